"""A Gaussian with the curvature of the log density, from which the optimiser starts.

Raw columns make the posterior a long, thin ridge, and a gradient method needs many steps to learn
its shape. Newton's method learns it at once, whatever the units. The gradient and the curvature are
averages over the Gaussian itself, so a hierarchical prior does not collapse as it would at a mode.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smoothppl.graph.draws import Floats

_STEPS, _HALVINGS = 100, 12
_ENOUGH = 0.02  # a step that raises the ELBO by less is the last
_MOST_WIDENING = 8  # in one step


class Gaussian(NamedTuple):
    """The distribution of `mean` + `factor` · (a standard normal vector)."""

    mean: Floats
    factor: Floats

    def points(self, standard: Floats) -> Floats:
        return np.asarray(self.mean + standard @ self.factor.T)


def whitened(size: int, count: int, random: np.random.Generator) -> Floats:
    """Normal draws in opposite pairs, with exactly the mean 0 and the covariance I."""
    half = random.standard_normal((count // 2, size))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half])


def by_curvature(
    log_density: Callable[[Floats], tuple[Floats, Floats]], start: Gaussian, standard: Floats
) -> tuple[Gaussian, float]:
    """The Gaussian, and its ELBO up to a constant.

    `log_density` gives values and gradients at points, and `standard` comes from `whitened`.
    """

    def elbo(gaussian: Gaussian) -> tuple[float, Floats]:
        values, gradients = log_density(gaussian.points(standard))
        value = float(values.mean() + np.linalg.slogdet(gaussian.factor)[1])
        is_finite = np.isfinite(value) and (abs(gradients) < 1e150).all()
        return value if is_finite else -np.inf, gradients @ gaussian.factor

    best, (value, slopes) = start, elbo(start)
    for _ in range(_HALVINGS):  # the start may be so wide that the density overflows
        narrower = Gaussian(best.mean, best.factor / 10)
        if (trial := elbo(narrower))[0] <= value > -np.inf:
            break
        best, (value, slopes) = narrower, trial
    if value == -np.inf:
        return start, value
    for _ in range(_STEPS):
        # By Stein's lemma, the gradient's covariance with the draw is the mean curvature.
        bend = -slopes.T @ standard / len(standard)
        curvatures, axes = np.linalg.eigh(bend + bend.T)
        curvatures = np.maximum(abs(curvatures) / 2, _MOST_WIDENING**-2.0)
        shift = best.factor @ axes @ (slopes.mean(axis=0) @ axes / curvatures)
        for share in 0.5 ** np.arange(_HALVINGS):
            stretch = (axes * curvatures ** (-share / 2)) @ axes.T
            moved = Gaussian(best.mean + share * shift, best.factor @ stretch)
            if (trial := elbo(moved))[0] > value:
                break
        else:
            break
        best, gain, (value, slopes) = moved, trial[0] - value, trial
        if gain < _ENOUGH:
            break
    return best, value
