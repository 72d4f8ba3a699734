"""The gradient of a program's mean, with an error that includes the bias of smoothing.

Differentiating each sample misses a jump that moves with θ. So each such guard is smoothed over
a ladder of widths, each half the last, on the same draws. Two neighbouring rungs give an estimate
without the bias that is linear in the width, and the other rungs show what bias is left.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from smoothppl.graph import array_engine
from smoothppl.graph.analysis.findings import at
from smoothppl.graph.averages import average
from smoothppl.graph.branches.jumps import Kind, conditionals
from smoothppl.graph.branches.smoothing import Smoothing, observe
from smoothppl.graph.draws import EVALUATION, Floats, draws
from smoothppl.graph.nodes import Graph, guard_span
from smoothppl.interpreter.means.fixed_draws import DrawSet, GraphEvaluator, work_of

__all__ = ["MeanGradient", "mean_gradient"]

_SHARES = 0.4 * 0.5 ** np.arange(8)  # of a guard's spread, for each rung
_BATCHES = 64  # in a round; errors come from the scatter of their means
_ROUNDS = 16  # at most
_WORK = 2**33  # of all rounds: a few seconds
_AUTOGRAD_COST = 20
_LARGEST_BATCH = 2**13
_PRECISE = 0.002  # a relative error at which the rounds stop
_PILOT_STREAM, _PILOT_WORK = 2, 2**22

# From a batch of samples to its mean gradient on each rung: an array (rungs, parameters).
Ladder = Callable[[DrawSet], Floats]


@dataclass(frozen=True)
class MeanGradient:
    """In the order of the graph's parameters. `caveat` says why the errors may be too small."""

    value: list[float]
    error: list[float]
    caveat: str = ""


class _Undefined(Exception):
    """The smoothed program has no value on some sample."""


def mean_gradient(
    graph: Graph,
    theta: Sequence[float],
    eta: float | None,
    *,
    samples: int | None = None,
    seed: int = 0,
    engine: str = "native",
    progress: Callable[[int, int], object] | None = None,
) -> MeanGradient:
    """Of the exact mean or, with `eta`, of the η-smoothing's. Raises a located `DomainError`."""
    point, size = np.array(theta, dtype=np.float64), len(graph.params)
    if not size:
        return MeanGradient([], [])
    kinds = conditionals(graph) if eta is None else {}
    count = min(max(_PILOT_WORK // work_of(graph), 8), 1024) if graph.trace else 1
    pilot = draws(graph.trace, seed, _PILOT_STREAM, range(count))
    caveat = _on_an_edge(graph, kinds, point, pilot)
    if not any(node.op == "sample" for node in graph.nodes):
        row = array_engine.sample(graph, point, eta, seed, EVALUATION, range(1), gradient=True)[0]
        return MeanGradient(row[1:].tolist(), (1e-13 * abs(row[1:])).tolist(), caveat)

    cost = work_of(graph) * (1 if engine == "native" else _AUTOGRAD_COST)
    climb = functools.partial(_estimate, samples=samples, seed=seed, progress=progress)
    smoothing = Smoothing(graph, [index for index, kind in kinds.items() if kind is Kind.JUMP])
    with np.errstate(all="ignore"):
        if not smoothing.chosen:
            plain = GraphEvaluator(graph, engine, eta, size)
            found = climb(lambda batch: _mean(plain, point, batch)[None, 1:], cost)
        else:
            try:
                found = climb(_by_smoothing(smoothing, point, pilot, engine), cost * len(_SHARES))
            except _Undefined:
                ladder = _by_differences(smoothing, point, pilot, engine)
                found = climb(ladder, cost * len(_SHARES) * size)
    return MeanGradient(found.value, found.error, caveat or found.caveat)


def _on_an_edge(graph: Graph, kinds: dict[int, Kind], theta: Floats, pilot: Floats) -> str:
    """A caveat if θ itself lies on a jump or a corner, where the mean has no gradient."""
    moving = [index for index, kind in kinds.items() if kind in (Kind.CLIFF, Kind.CORNER)]
    guards = observe(graph, [graph.nodes[index].operands[0] for index in moving], theta, pilot)
    for index, values in zip(moving, guards, strict=True):
        if (values == 0).all(axis=1).any():
            place = at(guard_span(graph, graph.nodes[index]))
            return f"the guard{place} is exactly 0 here, so the mean may have no gradient"
    return ""


def _mean(evaluator: GraphEvaluator, theta: Floats, batch: DrawSet) -> Floats:
    """A batch that leaves the floats is done again in wide arithmetic, or gets its error."""
    found = evaluator.mean_on(batch)(theta)
    if np.isfinite(found).all():
        return found
    where = batch.seed, batch.stream, batch.indices
    graph, eta, gradient = evaluator.graph, evaluator.eta, evaluator.free > 0
    return average(array_engine.sample(graph, theta, eta, *where, gradient=gradient).T).mean


def _by_smoothing(smoothing: Smoothing, theta: Floats, pilot: Floats, engine: str) -> Ladder:
    evaluator = GraphEvaluator(smoothing.graph, engine, smoothing.eta, len(theta))
    spreads = smoothing.spreads(theta, pilot)
    rungs = [np.concatenate([theta, smoothing.knobs(spreads, share)]) for share in _SHARES]

    def ladder(batch: DrawSet) -> Floats:
        found = np.array(list(map(evaluator.mean_on(batch), rungs)))
        if not np.isfinite(found).all():
            raise _Undefined
        return found[:, 1:]

    return ladder


def _by_differences(smoothing: Smoothing, theta: Floats, pilot: Floats, engine: str) -> Ladder:
    """Central differences of the exact program, for one such as `if x > 0 then log x else 0`."""
    graph, spread = smoothing.exact, smoothing.spreads(theta, pilot).spread
    evaluator = GraphEvaluator(graph, engine, None, free=0)
    guards = [graph.nodes[index].operands[0] for index in smoothing.conditionals]
    before, moves = observe(graph, guards, theta, pilot), []
    for axis, param, size in zip(np.eye(len(theta)), graph.params, abs(theta), strict=True):
        nudge = 1e-6 * size or 1e-9
        after = observe(graph, guards, theta + nudge * axis, pilot)
        shifts = np.array([np.nanmedian(abs(a - b)) for a, b in zip(after, before, strict=True)])
        # The step that moves some guard by its spread; a small one if it moves no guard.
        step = nudge / (np.nan_to_num(shifts / spread).max() or 1e-3)
        moves.append(axis * (min(step, size) if param.positive else step))

    def slope(batch: DrawSet, move: Floats) -> float:
        rise = _mean(evaluator, theta + move, batch) - _mean(evaluator, theta - move, batch)
        return float(rise[0] / (2 * move.sum()))

    return lambda batch: np.array([[slope(batch, s * move) for move in moves] for s in _SHARES])


def _estimate(
    ladder: Ladder,
    cost: int,
    *,
    samples: int | None,
    seed: int,
    progress: Callable[[int, int], object] | None,
) -> MeanGradient:
    """Rounds of batches, until the errors are small or the work is spent."""
    affordable = max(_WORK // cost // _BATCHES, 4)
    size = min(max(affordable // _ROUNDS, min(affordable, 16)), _LARGEST_BATCH)
    batches, rounds = _BATCHES, min(affordable // size, _ROUNDS)
    if samples is not None:
        batches, rounds = min(samples, max(_BATCHES, samples // 2**16)), 1
        size = samples // batches
    means: list[Floats] = []
    for _ in range(rounds):
        for k in range(len(means), len(means) + batches):
            means.append(ladder(DrawSet(seed, EVALUATION, range(k * size, (k + 1) * size))))
            if progress:
                progress(k + 1, rounds * batches)
        found = _best_rung(np.stack(means, axis=-1))
        if (np.array(found.error) <= _PRECISE * np.abs(found.value)).all() and not found.caveat:
            break
    return found


def _best_rung(means: Floats) -> MeanGradient:
    """For each parameter, the estimate with the least error. `means` is (rungs, θ, batches)."""
    is_ladder = len(means) > 1
    if is_ladder:
        means = 2 * means[1:] - means[:-1]
    found = average(means)
    bias = np.zeros_like(found.mean)
    if is_ladder:
        # What is left falls fourfold a rung. Two rungs may agree by chance, so the one before
        # counts too; and a narrower rung may contradict this one.
        bias[0], bias[1:] = np.inf, abs(np.diff(found.mean, axis=0)) / 2
        bias[2:] = np.maximum(bias[2:], bias[1:-1] / 4)
        for k in range(len(means) - 1):
            beyond = abs(found.mean[k + 1 :] - found.mean[k]) - 2 * found.error[k + 1 :]
            bias[k] = np.maximum(bias[k], beyond.max(axis=0))
    error = np.hypot(found.error, bias) + 1e-13 * abs(found.mean)
    # Where one batch makes most of the scatter, the samples are too few for their own error.
    farthest = abs(means - found.mean[..., None]).max(axis=-1)
    is_wild = farthest > 0.75 * found.error * found.count + 1e-12 * abs(found.mean)
    is_wild = np.logical_or.accumulate(is_wild & (found.count >= _BATCHES), axis=0)
    has_tame = np.isfinite(np.where(is_wild, np.inf, error)).any(axis=0)
    best = np.argmin(np.where(is_wild & has_tame, np.inf, error), axis=0), np.arange(means.shape[1])
    caveat = "a few samples dominate the gradient, so its error may be far larger"
    return MeanGradient(
        found.mean[best].tolist(), error[best].tolist(), caveat * (not has_tame.all())
    )
