"""A wider proposal for importance sampling, where the guide's own ratios are too uneven.

The ELBO prefers a guide that is too narrow to one that is too wide, so its draws miss the tails of
a posterior that is skewed, flat-topped or in several pieces. The proposal is a mixture of Student's
t distributions that starts around the guide, and is refitted a few times to its own weighted draws.
It lives in the space of traces, where the guide is the standard normal.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.posteriors.pareto import smoothed_weights

_ROUNDS = 6
_LEAST_SHARE = 0.02  # so that no component dies out


@dataclass(frozen=True)
class Component:
    """A t distribution: `centre` + `factor` · (a standard t vector)."""

    centre: Floats
    factor: Floats  # lower triangular

    @classmethod
    def around(cls, points: Floats) -> "Component":
        """With the points' moments. A few points cannot give a shape, and borrow the guide's."""
        count, size = points.shape
        centred = points - points.mean(axis=0)
        scatter = centred.T @ centred + (size + 2) * np.eye(size)
        return cls(points.mean(axis=0), _cholesky(scatter / (count + size + 2)))

    @property
    def freedom(self) -> float:
        """In many dimensions, heavy tails would put most draws at the wrong distance."""
        return max(5.0, 2.0 * len(self.centre) - 5)

    def standardised(self, points: Floats) -> Floats:
        return (points - self.centre) @ np.linalg.inv(self.factor).T

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        normal = random.standard_normal((count, len(self.centre)))
        stretch = np.sqrt(self.freedom / random.chisquare(self.freedom, (count, 1)))
        return self.centre + (normal * stretch) @ self.factor.T

    def log_density(self, points: Floats) -> Floats:
        size, freedom = len(self.centre), self.freedom
        constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        constant -= size / 2 * math.log(freedom * math.pi) + np.log(self.factor.diagonal()).sum()
        distances = np.square(self.standardised(points)).sum(axis=1)
        return np.asarray(constant - (freedom + size) / 2 * np.log1p(distances / freedom))

    def refitted(self, points: Floats, weights: Floats) -> "Component":
        """Moved towards the points' mean and covariance, by as much as is not sampling noise."""
        if not weights.sum() > 1e-100:
            return self
        weights = weights / weights.sum()
        size, effective = len(self.centre), 1 / (weights @ weights)
        standard = self.standardised(points)
        shift = weights @ standard
        standard -= shift
        change = (standard.T * weights) @ standard - np.eye(size)
        diagonal = np.diag(change.diagonal())
        trust = effective / (effective + size)
        change = _signal(diagonal, 2 * size / effective) + _signal(
            change - diagonal, size * (size - 1) / effective
        )
        values, vectors = np.linalg.eigh(np.eye(size) + trust * change)
        covariance = (vectors * np.maximum(values, 0.1)) @ vectors.T
        centre = self.centre + self.factor @ _signal(shift, size / effective)
        return Component(centre, self.factor @ _cholesky(covariance))


@dataclass(frozen=True)
class Mixture:
    components: Sequence[Component]
    shares: Floats

    def draw(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and for each component and point the log of its share times its density."""
        counts = random.multinomial(count, self.shares)
        points = np.vstack(
            [c.draw(n, random) for c, n in zip(self.components, counts, strict=True)]
        )
        densities = np.array([component.log_density(points) for component in self.components])
        return points, densities + np.log(self.shares)[:, None]


def adapted_sample(
    log_posterior: Callable[[Floats], Floats],
    start: Sequence[Component],
    count: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Points and their log ratios. They are fresh draws, to which the proposal was not fitted."""
    mixture = Mixture(start, np.full(len(start), 1 / len(start)))
    for _ in range(_ROUNDS):
        points, parts = mixture.draw(count, random)
        log_proposal = np.logaddexp.reduce(parts)
        weights = smoothed_weights(log_posterior(points) - log_proposal)
        if weights.effective > 0.7 * count:
            break
        owned = np.exp(parts - log_proposal) * weights.values
        shares = owned.sum(axis=1) + _LEAST_SHARE
        components = [c.refitted(points, w) for c, w in zip(mixture.components, owned, strict=True)]
        mixture = Mixture(components, shares / shares.sum())
    points, parts = mixture.draw(4 * count, random)
    return points, log_posterior(points) - np.logaddexp.reduce(parts)


def _signal(estimate: Floats, noise: float) -> Floats:
    """`estimate`, shrunk by the share of its squared length that `noise` would explain."""
    return estimate * max(0.0, 1 - noise / (float(np.square(estimate).sum()) + 1e-300))


def _cholesky(covariance: Floats) -> Floats:
    return np.asarray(
        np.linalg.cholesky(covariance + np.diag(1e-12 * covariance.diagonal())), float
    )
