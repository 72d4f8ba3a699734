"""Pareto-smoothed importance sampling: whether ratios p/q can be trusted, and weights from them.

A generalised Pareto distribution is fitted to the largest ratios. Its shape k̂ says how heavy their
tail is: above 0.7, no practical number of draws gives a reliable weighted mean. Using it to judge a
variational fit is due to Yao, Vehtari, Simpson and Gelman (2018).
"""

import math
from dataclasses import dataclass

import numpy as np

from smoothppl.graph.draws import Floats

KHAT_LIMIT = 0.7
FEWEST_EFFECTIVE = 100
_ROUNDING = 1e-9  # ratios that differ by less are equal


@dataclass(frozen=True)
class ImportanceWeights:
    """`values` sum to 1."""

    values: Floats
    khat: float

    @property
    def effective(self) -> float:
        """How many equally weighted draws these are worth."""
        return float(1 / (self.values @ self.values))

    @property
    def reliable(self) -> bool:
        return self.khat <= KHAT_LIMIT and self.effective >= FEWEST_EFFECTIVE

    @property
    def usable(self) -> bool:
        """With a heavy tail but many effective draws, weighting still beats leaving it."""
        return self.reliable or self.effective >= 10 * FEWEST_EFFECTIVE


def smoothed_weights(log_ratios: Floats) -> ImportanceWeights:
    """The ratios, with the largest replaced by the quantiles of the fitted tail.

    A log ratio may be −∞. Ratios with a flat top have no tail, and k̂ = 0.
    """
    if not np.isfinite(log_ratios.max()):
        return ImportanceWeights(np.eye(1, len(log_ratios))[0], math.inf)
    ratios = np.exp(log_ratios - log_ratios.max())
    length = math.ceil(min(len(ratios) / 5, 3 * math.sqrt(len(ratios))))
    order = np.argsort(ratios)
    tail, threshold = order[-length:], ratios[order[-length - 1]]
    excesses = ratios[tail] - threshold
    if excesses[-1] < _ROUNDING:
        khat = 0.0
    elif excesses[_quartile(length)] < 1e-100:  # a few draws have all the weight
        khat = math.inf
    else:
        khat, scale = _generalised_pareto(excesses)
        levels = np.log1p(-(np.arange(length) + 0.5) / length)
        with np.errstate(over="ignore"):
            ratios[tail] = np.minimum(threshold + scale * np.expm1(-khat * levels) / khat, 1.0)
    return ImportanceWeights(ratios / ratios.sum(), khat)


def _quartile(length: int) -> int:
    return int(length / 4 + 0.5) - 1


def _generalised_pareto(excesses: Floats) -> tuple[float, float]:
    """The shape and the scale that fit the sorted `excesses`.

    Given b = −shape / scale, the likeliest shape has a closed form. So b is averaged over a grid,
    weighted by its likelihood. The shape is then drawn towards 0.5, as if by 10 more points.
    """
    n = len(excesses)
    points = 30 + math.isqrt(n)
    spacing = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    grid = 1 / excesses[-1] + spacing / (3 * excesses[_quartile(n)])
    shapes = np.log1p(-np.outer(grid, excesses)).mean(axis=1)
    log_likelihood = n * (np.log(-grid / shapes) - shapes - 1)
    likelihood = np.exp(log_likelihood - log_likelihood.max())
    b = grid @ likelihood / likelihood.sum()
    shape = float(np.log1p(-b * excesses).mean())
    return (n * shape + 5) / (n + 10), float(-shape / b)
