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
from smoothppl.posteriors.pareto import ImportanceWeights, smoothed_weights

_TRAINING_ROUNDS, _KEPT_ROUNDS = 4, 4
_GOOD_KHAT = 0.6
_LEAST_SHARE = 0.08  # so that no component dies out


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
        borrowed = 1e-20 if count >= 3 * size + 20 else size + 2
        scatter = centred.T @ centred + borrowed * np.eye(size)
        return cls(points.mean(axis=0), _cholesky(scatter / (count + borrowed)))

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

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        counts = random.multinomial(count, self.shares)
        return np.vstack([c.draw(n, random) for c, n in zip(self.components, counts, strict=True)])

    def log_parts(self, points: Floats) -> Floats:
        """For each component and each point, the log of its share times its density."""
        densities = np.array([component.log_density(points) for component in self.components])
        return np.asarray(densities + np.log(self.shares)[:, None])

    def refitted(self, points: Floats, log_parts: Floats, weights: Floats) -> "Mixture":
        owned = np.exp(log_parts - _log_sum(log_parts)) * weights
        # Squared weights aim at the least variance of the ratios, which puts more into the tails.
        pulls = owned * weights / (weights @ weights)
        shares = (owned + pulls).sum(axis=1) / 2 + _LEAST_SHARE
        moved = [c.refitted(points, pull) for c, pull in zip(self.components, pulls, strict=True)]
        return Mixture(moved, shares / shares.sum())


def around_guide(traces: Floats, weights: Floats) -> list[Component]:
    """The guide, a wider copy, and two copies to each side where the weights say it is too narrow.

    Those can follow a long tail, or a funnel, in which some spreads depend on another variable.
    """
    size = traces.shape[1]
    same = np.eye(size)
    axis = same[np.argmax(np.sqrt(weights) @ np.square(traces))]
    wider = Component(np.zeros(size), same * (1 + 2 / math.sqrt(size)))
    return [wider, *(Component(step * axis, same) for step in (0, 2, -2, 5, -5))]


def adapted_sample(
    log_posterior: Callable[[Floats], Floats],
    start: Sequence[Component],
    count: int,
    random: np.random.Generator,
) -> tuple[Floats, ImportanceWeights]:
    """Weighted points. The proposal is first trained on other draws, `count` in each round.

    While k̂ is high, it is refitted and adds more points. None is thrown away, since trying again
    until k̂ happens to be low would make k̂ worthless: all count as draws of the mean proposal.
    """
    mixture = Mixture(start, np.full(len(start), 1 / len(start)))
    for _ in range(_TRAINING_ROUNDS):
        parts = mixture.log_parts(points := mixture.draw(count, random))
        weights = smoothed_weights(log_posterior(points) - _log_sum(parts))
        if weights.effective > 0.6 * count and weights.khat < _GOOD_KHAT:
            break
        mixture = mixture.refitted(points, parts, weights.values)

    used: list[Mixture] = []
    points, log_p = points[:0], np.empty(0)
    while True:
        more = mixture.draw(4 * count, random)
        points, log_p = np.vstack([points, more]), np.append(log_p, log_posterior(more))
        parts = mixture.log_parts(points)
        log_q = _log_sum(np.vstack([parts, *(earlier.log_parts(points) for earlier in used)]))
        weights = smoothed_weights(log_p - log_q)
        used.append(mixture)
        is_hopeless = weights.effective < len(points) / 1000
        if weights.khat < _GOOD_KHAT or is_hopeless or len(used) == _KEPT_ROUNDS:
            return points, weights
        mixture = mixture.refitted(points, parts, weights.values)


def _log_sum(logarithms: Floats) -> Floats:
    largest = logarithms.max(axis=0)
    return np.asarray(largest + np.log(np.exp(logarithms - largest).sum(axis=0)))


def _signal(estimate: Floats, noise: float) -> Floats:
    """`estimate`, shrunk by the share of its squared length that `noise` would explain."""
    return estimate * max(0.0, 1 - noise / (float(np.square(estimate).sum()) + 1e-300))


def _cholesky(covariance: Floats) -> Floats:
    return np.asarray(
        np.linalg.cholesky(covariance + np.diag(1e-12 * covariance.diagonal())), float
    )
