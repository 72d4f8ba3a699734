"""Importance sampling, with more draws wherever the search has found a small region."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smoothppl.graph.averages import average
from smoothppl.graph.draws import Floats, logarithmic
from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.wide import evaluate
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.interpreter.means.rare_regions.landscape import Landscape
from smoothppl.interpreter.means.rare_regions.particles import Particles, search

_PARTICLES, _FEWEST_PARTICLES = 1500, 300
_SEARCH_WORK = 1_000_000  # nodes times particles
_MOST_NODES = 10_000
_MOST_AXES = 10  # beyond this, the particles cannot show a region's shape
_ROUNDS = 3
_CLUSTERS = 10  # added in each round
_FREEDOM = 4  # of the Student distribution about each, whose tails cover what the particles missed
_OUTLYING = 16  # deviations; a region that far out is hit by fewer than 1 draw in 256
_STREAM = 41


@dataclass(frozen=True)
class Weighted:
    """A mean by importance sampling. `missed` is the mass that its draws still seldom reach."""

    value: float
    error: float
    missed: float = 0.0


def missed_mass(
    graph: Graph, theta: Sequence[float], eta: float | None, seed: int, error: float, count: int
) -> float:
    """How much of the mean lies where `count` plain draws, with this `error`, seldom fall."""
    with np.errstate(all="ignore"):
        if (land := _landscape(graph, theta, eta, seed)) is None:
            return 0.0
        deviation = error * math.sqrt(count)
        return _missed(search(land, _Proposal(land).log_ratio, deviation, seed), deviation, count)


def by_importance(
    graph: Graph,
    theta: Sequence[float],
    eta: float | None,
    seed: int,
    error: float | None,
    count: int,
    *,
    is_heavy: bool = False,
) -> Weighted | float:
    """The mean, if a small region matters and can be aimed at; and otherwise `missed_mass`.

    `error` is that of `count` plain draws, if they were made, and `is_heavy` says that a few of
    them dominated it.
    """
    with np.errstate(all="ignore"):
        if (land := _landscape(graph, theta, eta, seed)) is None:
            return 0.0
        can_aim = len(land.places) <= _MOST_AXES
        can_aim &= logarithmic(land.distributions) == tuple(land.distributions)
        deviation = land.deviation if error is None else error * math.sqrt(count)
        proposal, random, found = _Proposal(land), np.random.default_rng(seed), None
        for rounds_left in range(_ROUNDS * can_aim, -1, -1):
            particles = search(land, proposal.log_ratio, deviation, seed)
            outlying = particles.mass_beyond(_OUTLYING * deviation)
            bearable = 0.0 if is_heavy and not found else deviation / math.sqrt(count) / 2
            if not rounds_left or outlying <= bearable:
                break
            proposal.add(particles.points[particles.terms > _OUTLYING * deviation], random)
            if (aimed := _sampled(land, proposal, count, random)) is None:
                break
            found, deviation = aimed, aimed.error * math.sqrt(count)
        missed = _missed(particles, deviation, count)
        return missed if found is None else replace(found, missed=missed)


def _landscape(
    graph: Graph, theta: Sequence[float], eta: float | None, seed: int
) -> Landscape | None:
    if graph.loops or len(graph.nodes) > _MOST_NODES:
        return None
    size = min(max(_SEARCH_WORK // len(graph.nodes), _FEWEST_PARTICLES), _PARTICLES)
    return Landscape(graph, theta, eta, seed, size)


def _missed(particles: Particles, deviation: float, count: int) -> float:
    """The mass where a single draw would move the mean by a quarter of its standard error."""
    return particles.mass_beyond(deviation * max(math.sqrt(count) / 4, 10))


class _Proposal:
    """Half the samples' own distribution, which bounds the weights, and half Student clusters."""

    def __init__(self, land: Landscape) -> None:
        self.land = land
        self.clusters: list[tuple[Floats, Floats]] = []  # a centre, and a covariance's square root

    def add(self, points: Floats, random: np.random.Generator) -> None:
        """One cluster over all of `points`, and others that each fit a neighbourhood."""
        count, axes = points.shape
        scaled = points / (points.std(axis=0) + 1e-300)
        self._fit(points)
        for anchor in random.choice(count, _CLUSTERS - 1):
            nearest = np.argsort(((scaled - scaled[anchor]) ** 2).sum(axis=1))
            self._fit(points[nearest[: max(12 * axes, count // random.choice([3, 8]))]])

    def _fit(self, points: Floats) -> None:
        centre = points.mean(axis=0)
        spread = (points - centre).T @ (points - centre) / len(points)
        # Too few points would make it flat; and if they all coincide, it is of no use but no harm.
        share = 1e-12 if len(np.unique(points, axis=0)) > 3 * len(centre) else 0.3
        spread += np.diag(share * np.diag(spread) + (1e-13 * (1 + np.abs(centre))) ** 2)
        self.clusters.append((centre, np.linalg.cholesky(spread)))

    def drawn(self, each: int, random: np.random.Generator) -> Floats:
        """So many points from each cluster, and as many again in all from the samples' own."""
        parts = [self.land.drawn(_STREAM + len(self.clusters), each * len(self.clusters))]
        for centre, root in self.clusters:
            stretch = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (each, 1)))
            parts.append(centre + stretch * random.standard_normal((each, len(centre))) @ root.T)
        return np.vstack(parts)

    def log_ratio(self, points: Floats) -> Floats:
        """log(p/q)"""
        if not self.clusters:
            return np.zeros(len(points))
        axes, logs = points.shape[1], []
        shape = (_FREEDOM + axes) / 2
        for centre, root in self.clusters:
            squares = (((points - centre) @ np.linalg.inv(root).T) ** 2).sum(axis=1)
            logs.append(-shape * np.log1p(squares / _FREEDOM) - np.log(np.diag(root)).sum())
        top = np.max(logs, axis=0)
        aimed = top + np.log(np.exp(logs - top).mean(axis=0)) + math.lgamma(shape)
        aimed -= math.lgamma(_FREEDOM / 2) + axes / 2 * math.log(_FREEDOM * math.pi)
        ratio: Floats = math.log(2) - np.logaddexp(0, aimed - self.land.log_density(points))
        return ratio


def _sampled(
    land: Landscape, proposal: _Proposal, count: int, random: np.random.Generator
) -> Weighted | None:
    """None if some draw has no finite value."""
    points = proposal.drawn(-(-count // (2 * len(proposal.clusters))), random)
    stable = stable_graph(land.graph, land.eta is not None, logarithmic_draws=False)
    (values,) = evaluate(
        lambda numbers, theta, trace: node_values(stable, numbers, theta, trace, land.eta)[-1:],
        [np.broadcast_to(x, len(points)) for x in land.theta],
        land.trace(points),
        len(points),
    )
    weights = np.exp(proposal.log_ratio(points))
    found = average(np.where(weights > 0, weights * (values - land.centre), 0.0))
    if not found.is_finite:
        return None
    value = land.centre + float(found.mean)
    return Weighted(value, float(found.error) + math.ulp(value))
