"""The mean at one θ by Monte Carlo, with whatever doubts its samples leave."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from smoothppl.graph.nodes import Graph
from smoothppl.interpreter.digits import digits_for
from smoothppl.interpreter.means import monte_carlo
from smoothppl.interpreter.means.fixed_draws import work_of
from smoothppl.interpreter.means.rare_regions import Weighted, by_importance, missed_mass

DEFAULT_SAMPLES = 100_000

_WORK, _FEWEST_SAMPLES = 1e10, 400  # by default, a program with much data draws fewer samples
_HEAVY = 0.45  # a tail index that suggests that there is no variance
_HIDDEN = "the samples needed mpmath, and rounding may hide a small region from the search for one"

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Sampled:
    """`error` is one standard error, and `tail` the index that `monte_carlo.summary` gives."""

    value: float
    error: float
    tail: float
    count: int
    caveat: str | None = None


def by_sampling(
    graph: Graph,
    theta: Sequence[float],
    eta: float | None,
    *,
    samples: int | None,
    seed: int,
    engine: str,
    progress: Progress | None,
    searched: Graph | None,
) -> Sampled:
    """Small regions are sought in `searched`, and aimed at unless `samples` is given."""
    affordable = max(int(_WORK / work_of(graph)), _FEWEST_SAMPLES) if graph.loops else math.inf
    count = samples or int(min(affordable, DEFAULT_SAMPLES))
    noise, noisiest = monte_carlo.rounding_error(graph, theta, eta, seed)
    sample = monte_carlo.sampler(graph, theta, eta, seed, engine)
    found = Sampled(*monte_carlo.summary(graph, sample, count, progress), count)

    if noise > max(found.error / 10, 1e-13 * abs(found.value)):
        if (most := min(monte_carlo.precise_samples(graph), count)) < min(count, _FEWEST_SAMPLES):
            caveat = "rounding may matter more than sampling, and mpmath would take too long"
            error = found.error + (noise if noise < math.inf else 0.0)
            return replace(found, error=error, caveat=caveat)
        digits = digits_for(graph, theta, noisiest, eta)
        sample = monte_carlo.precise_sampler(graph, theta, eta, seed, digits)
        precise = Sampled(*monte_carlo.summary(graph, sample, most, progress), most)
        if searched is None:
            return _with_doubts(precise, 0.0)
        # The search works in floats, so only what stands out from their scatter can be seen.
        scatter = max(precise.error, found.error * math.sqrt(count / most))
        precise = _with_doubts(precise, missed_mass(searched, theta, eta, seed, scatter, most))
        if graph.guards:
            return replace(precise, caveat=precise.caveat or _HIDDEN)
        return precise
    if noise > found.error / 100 > 0:
        found = replace(found, error=found.error + noise)
    if searched is None:
        return _with_doubts(found, 0.0)

    given = searched, theta, eta, seed, found.error, count
    aimed = missed_mass(*given) if samples else by_importance(*given, is_heavy=found.tail > _HEAVY)
    if isinstance(aimed, Weighted):
        return _with_doubts(Sampled(aimed.value, aimed.error, 0.0, count), aimed.missed)
    return _with_doubts(found, aimed)


def _with_doubts(found: Sampled, missed: float) -> Sampled:
    """`missed` is the part of the mean that lies where the samples seldom fall."""
    error = max(found.error, missed)
    if found.error == 0:
        error = max(error, max(abs(found.value), 1.0) / found.count)
        caveat = (
            f"all {found.count:,} samples gave one value; a rarer event would not have been seen"
        )
    elif found.tail > _HEAVY:
        caveat = "a few very large samples dominate the variance, so the error may be far larger"
    elif missed > found.error:
        caveat = f"about {missed:.2g} of the mean lies in a region that the samples seldom reach"
    else:
        return found
    return replace(found, error=error, caveat=caveat)
