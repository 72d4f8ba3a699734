"""A stage: quasi-Newton descent on one set of draws, at one set of widths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from smoothppl.graph.averages import average
from smoothppl.graph.branches.smoothing import Smoothing
from smoothppl.graph.draws import Floats
from smoothppl.interpreter.means.fixed_draws import DrawSet
from smoothppl.optimisation.automatic import quasi_newton
from smoothppl.optimisation.automatic.problem import Problem
from smoothppl.optimisation.automatic.quasi_newton import ROUNDING, Memory, Point, Scales, Surface


@dataclass(frozen=True, eq=False)
class Stage:
    """A point on a surface, and what is known of the surface there.

    `noise` is the spread of one draw's gradient, which `is_wild` if a few draws make most of it.
    `gain` is how far the value fell on the way here, and `at_rest` whether the descent ended by
    itself.
    """

    surface: Surface
    at: Point
    noise: Floats
    scales: Scales
    is_wild: bool
    gain: float = 0.0
    at_rest: bool = False
    memory: Memory = field(default_factory=quasi_newton.new_memory)

    @property
    def x(self) -> Floats:
        return self.at.x

    @property
    def sway(self) -> float:
        """What a Newton step on one draw's gradient would lose. On n draws it loses 1/n of it."""
        return float(self.noise**2 @ self.scales.softness) / 2


def begin(
    problem: Problem,
    x: Floats,
    sample: DrawSet,
    knobs: Floats,
    earlier: Stage | None = None,
    smoothing: Smoothing | None = None,
) -> Stage:
    """The stage at `x` or, if the program is undefined there, at a point nearer to the start.

    Raises a `DomainError` if there is none.
    """
    smoothing = smoothing or problem.smoothing
    surface = problem.surface(smoothing, knobs, sample)
    at = next((at for at in map(surface, _retreat(problem, x)) if at.value < math.inf), None)
    if at is None and smoothing.chosen:
        problem.without_smoothing()
        return begin(problem, x, sample, np.empty(0), earlier)
    if at is None:
        raise problem.fault(problem.origin, sample)
    slopes = problem.slopes(smoothing, knobs, sample, at.x)
    noise = np.nan_to_num(average(slopes).deviation)
    known = earlier.scales if earlier else None
    scales = quasi_newton.scales_at(surface, at, noise, problem.box, known)
    memory = earlier.memory.copy() if earlier else quasi_newton.new_memory()
    pulls = scales.softness @ (slopes - slopes.mean(axis=1, keepdims=True)) ** 2
    is_wild = len(pulls) >= 256 and np.sort(pulls)[-4:].sum() > 0.75 * pulls.sum()
    return Stage(surface, at, noise, scales, bool(is_wild), memory=memory)


def _retreat(problem: Problem, x: Floats) -> Iterator[Floats]:
    """`x`, points on the way back to the start, and then smaller ones, in case it overflows."""
    yield x
    if not np.array_equal(x, problem.origin):
        for share in (0.99, 0.9, 0.5, 0.1, 0):
            yield problem.origin + share * (x - problem.origin)
    for power in range(1, 9):
        yield problem.box.clip(problem.origin * 0.1**power)


def settle(
    problem: Problem, stage: Stage, *, tolerance: float, iterations: int, rounds: int = 1
) -> Stage:
    """Descend until steps gain less than `tolerance` times the sway.

    Each round after the first measures the scales afresh, and the last is one that gains nothing.
    """
    at, scales, first, at_rest = stage.at, stage.scales, stage.at.value, False
    enough = tolerance * stage.sway
    for turn in range(rounds):
        if turn:
            scales = quasi_newton.scales_at(stage.surface, at, stage.noise, problem.box, scales)
        before = at
        at, at_rest = quasi_newton.descend(
            stage.surface,
            at,
            scales.softness,
            problem.box,
            stage.memory,
            enough=enough,
            iterations=iterations,
            moved=problem.moved,
        )
        is_idle = before.value - at.value <= max(10 * enough, 10 * ROUNDING * abs(at.value))
        is_idle |= np.allclose(at.x - problem.origin, before.x - problem.origin, 1e-10, 0)
        if (at_rest and is_idle) or problem.escaped(at.x).any() or problem.is_overdue:
            break
        if at_rest:
            stage.memory.clear()
    return replace(stage, at=at, scales=scales, gain=first - at.value, at_rest=at_rest)


def is_stationary(problem: Problem, stage: Stage) -> bool:
    """Would a Newton step change neither the point nor the value, to several digits?"""
    slope = stage.at.slope * problem.box.free(stage.at)
    step = abs(slope) * stage.scales.softness
    size = np.where(problem.positive, 1, np.maximum(abs(stage.x), abs(stage.x - problem.origin)))
    return bool((step * abs(slope))[step > 1e-6 * size].sum() <= 1e-11 * abs(stage.at.value))


def difference(after: Floats, before: Floats) -> tuple[float, float]:
    """The mean rise between values on the same draws, and its error with that of rounding."""
    if not np.isfinite([after, before]).all():
        return (-math.inf if np.isfinite(after).all() else math.inf), 0.0
    rise = average(after - before)
    return float(rise.mean), float(rise.error) + ROUNDING * float(abs(before).mean())
