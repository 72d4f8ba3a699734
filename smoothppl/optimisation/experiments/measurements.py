"""What the paper measures along a run: the exact objective, an estimator's variance and cost."""

import functools
import time
from collections.abc import Callable, Sequence

import numpy as np

from smoothppl.graph.draws import EVALUATION, Floats
from smoothppl.graph.nodes import Graph
from smoothppl.graph.optimiser_state import Coordinates, State
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.optimisation import autograd_engine
from smoothppl.optimisation.descent import Descent
from smoothppl.optimisation.estimators.by_name import surrogate
from smoothppl.optimisation.objectives import Objective, mean_of, undefined
from smoothppl.optimisation.settings import Settings
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.program import Program

# From θ, η, the seed, the stream and the samples' numbers to the rows of `autograd_engine.sample`.
Sampler = Callable[[Floats, float | None, int, int, range], Floats]

MANY_ROWS = 1000

_FEWEST = 16  # samples
_VARIANCE = EVALUATION + 1  # a stream
_TIMINGS, _TIMING_SECONDS = 12, 0.004


def rows_of(program: Program) -> int:
    """How many rows the program's long sums have in all."""
    return sum(loop.rows for loop in rolled_graph_of(program).loops.values())


def affordable(program: Program, samples: int) -> int:
    """A default number of samples for each point of a curve, less in proportion on large data."""
    return max(_FEWEST, min(samples, samples * MANY_ROWS // max(rows_of(program), 1)))


def sampler(graph: Graph, engine: str, *, smoothed: bool, gradient: bool) -> Sampler:
    if engine == "autograd":
        return functools.partial(autograd_engine.sample, graph, gradient=gradient)
    from smoothppl.native.kernel import Kernel
    from smoothppl.native.moments import finite_sample

    kernel = Kernel(graph, smoothed=smoothed, gradient=gradient)
    return lambda theta, eta, seed, stream, indices: np.column_stack(
        finite_sample(kernel, theta, seed, stream, indices, eta)
    )


def exact_objective(program: Program, engine: str, seed: int) -> Callable[[Floats, int], Objective]:
    """From θ and a count to the exact program's mean, on the same samples at every θ."""
    rows = sampler(surrogate(program, "reparam"), engine, smoothed=False, gradient=False)

    def at(theta: Floats, samples: int) -> Objective:
        try:
            return mean_of(rows(theta, None, seed, EVALUATION, range(samples))[:, 0])
        except DomainError as error:
            return undefined(error)

    return at


def variances(
    rows: Sampler, coordinates: Coordinates, path: list[Floats], settings: Settings, samples: int
) -> tuple[float, float]:
    """Of a one-sample estimate in raw coordinates: its components' mean variance, and its norm's.

    Each is the mean over `path`, with fresh samples at every point.
    """
    found = np.zeros(2)
    for k, theta in enumerate(path):
        indices = range(k * samples, (k + 1) * samples)
        estimates = rows(theta, settings.eta, settings.seed, _VARIANCE, indices)[:, 1:]
        with np.errstate(all="ignore"):
            estimates = estimates * coordinates.slope(coordinates.raw(theta))
            norms = np.linalg.norm(estimates, axis=1)
            found += estimates.var(axis=0, ddof=1).mean(), norms.var(ddof=1)
    if not np.isfinite(found).all():
        raise DomainError("the variance is too large for a float")
    return float(found[0]) / len(path), float(found[1]) / len(path)


def step_seconds(runs: Sequence[tuple[Descent, Settings]], start: State) -> list[float]:
    """For each run, the processor time of a step: the best of several timings.

    The runs take turns, so that other load on the machine falls on all of them alike.
    """
    timers = [_timer(descent, settings, start) for descent, settings in runs]
    rounds = [[timer() for timer in timers] for _ in range(_TIMINGS)]
    return [min(timings) for timings in zip(*rounds, strict=True)]


def _timer(descent: Descent, settings: Settings, start: State) -> Callable[[], float]:
    def timed(count: int) -> tuple[float, int]:
        began = time.process_time()
        taken = descent.advance(start, count, settings)[0].step - start.step
        return time.process_time() - began, taken

    count = 1
    seconds, taken = timed(count)
    while seconds < _TIMING_SECONDS and taken == count < settings.steps:
        count = min(2 * count, settings.steps)
        seconds, taken = timed(count)
    return lambda: timed(count)[0] / taken
