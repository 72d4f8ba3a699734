"""Checks on an answer that use only the exact program's values, on common draws."""

import math

import numpy as np

from smoothppl.graph.branches.jumps import Kind
from smoothppl.graph.draws import Floats
from smoothppl.optimisation.automatic.problem import SECOND, Problem
from smoothppl.optimisation.automatic.stages import Stage, difference

MOST_PROBED = 12  # parameters, for the checks that take one at a time
_MAGNITUDES, _SCAN_SECONDS = 65, 0.2
_SUSPECTS = 12
_SWEEPS, _SECONDS = 40, 6.0


def polish(problem: Problem, x: Floats, stage: Stage) -> tuple[Floats, bool]:
    """Move one parameter at a time while that gains more than noise explains.

    Gives the end, and whether a whole sweep found nothing better. No smoothing is involved, so
    this also serves where a jump cannot be smoothed or the gradient is wild. It then takes more
    draws, and acts on less evidence.
    """
    is_alone = bool(problem.unseen_jumps) or stage.is_wild
    evidence, seconds = (1.5, 0.1) if is_alone else (3, 0.03)
    sample = problem.fresh(
        problem.count_for(seconds / problem.size, 256, 2**21 if is_alone else 2**19)
    )
    here, deadline = problem.exact(x, sample), problem.seconds + _SECONDS
    reach = np.maximum(stage.scales.probe, abs(x - problem.origin) / 20)
    reach = np.minimum(reach, problem.box.stride / 4)

    def accepted(point: Floats, values: Floats | None = None) -> bool:
        nonlocal x, here
        values = problem.exact(point, sample) if values is None else values
        rise, error = difference(values, here)
        if is_better := rise < -evidence * error - 1e-12 * abs(float(here.mean())):
            x, here = point, values
            problem.moved(x)
        return is_better

    for _ in range(_SWEEPS):
        before = x
        for index, axis in enumerate(np.eye(problem.size)):
            trend = 0
            for _ in range(8):
                points = [problem.box.clip(x + way * reach[index] * axis) for way in (-1, 1)]
                sides = [problem.exact(point, sample) for point in points]
                (down, down_error), (up, up_error) = (difference(side, here) for side in sides)
                lower = int(up < down)
                if accepted(points[lower], sides[lower]):
                    reach[index], trend = reach[index] * 2, 0
                    continue
                bend, error = up + down, up_error + down_error
                if bend > 4 * error and bend < math.inf:
                    vertex = np.clip((down - up) / (2 * bend), -1, 1) * reach[index]
                    if abs(up - down) > evidence * error:
                        accepted(problem.box.clip(x + vertex * axis))
                # Seek the least reach at which the bend stands clear of the noise.
                wanted = 1 if bend <= 4 * error else -1 if bend > 16 * error else 0
                if wanted in (0, -trend):
                    break
                reach[index], trend = reach[index] * 2.0**wanted, wanted
        if x is before:
            return x, True
        while accepted(problem.box.clip(2 * x - before)) and not problem.escaped(x).any():
            pass
        if problem.seconds > deadline or problem.escaped(x).any():
            break
    return x, False


def scanned(problem: Problem, x: Floats) -> Floats:
    """`x`, with each parameter in turn at the best dip of a scan over all its magnitudes.

    This finds a valley across a plateau, where no gradient leads to it.
    """
    sample = problem.fresh(problem.count_for(2e-5, 16, 256))
    affordable = min(
        _SCAN_SECONDS * SECOND / (len(sample) * problem.sample_work),
        (problem.budget - problem.steps) / 8,
    )
    if (count := min(int(affordable / problem.size / 4), _MAGNITUDES)) < 9:
        return x
    sizes, best = np.geomspace(1e-8, 1e8, count), float(problem.exact(x, sample).mean())
    for _ in range(min(problem.size, 2)):
        for index in range(problem.size):
            places = np.log(sizes) if problem.positive[index] else np.append(-sizes[::-1], sizes)
            if problem.bounded[index]:
                places = np.linspace(problem.box.low[index], problem.box.high[index], count)
            points = np.where(np.arange(problem.size) == index, places[:, None], x)
            values = np.array([problem.exact(point, sample).mean() for point in points])
            dips = np.where((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))[0] + 1
            if len(dips) and values[dips].min() < best - 1e-9 * abs(values[dips].min()):
                x, best = points[dips[np.argmin(values[dips])]], values[dips].min()
    return x


def stranded(problem: Problem, x: Floats) -> int | None:
    """A parameter on a plateau: the program uses it, but its value here makes no difference.

    Corners with no draws make level optima, such as the median of two numbers. Those do not count.
    """
    if problem.size > MOST_PROBED or (problem.of_kind(Kind.CORNER) and not problem.is_random):
        return None
    sample = problem.fresh(problem.count_for(0.001, 16, 2**14))
    here, travel = problem.exact(x, sample), x - problem.origin
    reach = np.where(problem.positive, 0.1, np.maximum(abs(x), abs(travel)) / 10)
    used = {int(node.value) for node in problem.graph.nodes if node.op == "param"}
    for index in sorted(used):
        move = reach * (np.arange(problem.size) == index)
        if move.any() and not (problem.positive[index] and travel[index] < 0):
            sides = (problem.exact(problem.box.clip(x + way * move), sample) for way in (-1, 1))
            if all(np.array_equal(side, here) for side in sides):
                return index
    return None


def runaway(problem: Problem, x: Floats, stage: Stage) -> tuple[int, bool] | None:
    """A parameter that has gained by moving, and would lose nothing by going on for ever.

    Gives its index, and whether the objective is exactly level out there. A `pos` parameter that
    nears 0 has found an optimum, unless the objective falls on as fast as its logarithm.
    """
    travel = x - problem.origin
    if (escaped := problem.escaped(x)).any():
        return int(np.argmax(escaped * (1 + problem.positive))), False
    is_open = ~problem.bounded & (travel != 0)
    sinking = problem.positive & (travel < -20) & (problem.box.low < -200)
    if sinking.any():
        now, before = (stage.surface(x - share * travel * sinking).slope for share in (0, 0.5))
        if (steep := sinking & (now > 0.1 * abs(before))).any():
            return int(np.argmax(steep)), False
    is_open &= ~(problem.positive & (travel < 0))
    if not is_open.any():
        return None
    stiffness = np.where(is_open, travel**2 / stage.scales.softness, math.inf)
    suspects = np.argsort(stiffness)[: _SUSPECTS if problem.sample_work < 1e6 else 2]
    ways = [travel * (np.arange(problem.size) == i) for i in suspects if is_open[i]]
    # Several may run away together: all of them, or those that were still moving near the end.
    trail = list(problem.trail.values())
    late = x - trail[len(trail) // 2]
    ways += [travel * is_open, late * is_open * (abs(late) > abs(travel) / 20)] * (problem.size > 1)
    sample = problem.fresh(problem.count_for(0.003, 16, 2**14))
    here = problem.exact(x, sample)

    def rise(point: Floats) -> float:
        """Beyond what noise explains."""
        found, error = difference(problem.exact(problem.box.clip(point), sample), here)
        return found if abs(found) > 3 * error + 1e-11 * abs(float(here.mean())) else 0.0

    stride = problem.box.stride
    for way in ways:
        onward = (rise(x + factor * way) for factor in (1, 4))
        if way.any() and all(each <= 0 for each in onward) and rise(x - travel * (way != 0)) > 0:
            # Noise can hide a small loss, so with draws the last look is much further out.
            factor = min(1000 if problem.is_random else 16, 20 / (abs(way) / stride).max())
            # A parameter that has hardly left its start crosses no jump even there.
            is_short = factor == 1000 and np.count_nonzero(way) == 1
            turns = is_short and any(0 < rise(x + far * way) < math.inf for far in (1e6, 1e10))
            if not turns and (last := rise(x + factor * way)) <= 0:
                return int(np.argmax(abs(way) / np.sqrt(stage.scales.softness))), last == 0
    return None


def edge_of_level(problem: Problem, x: Floats, index: int) -> Floats:
    """In a program with no draws: `x`, with one parameter taken back as far as costs nothing."""
    sample, near, far = problem.fresh(1), x.copy(), x.copy()
    level, near[index] = problem.exact(x, sample), problem.origin[index]
    for _ in range(80):
        middle = (near + far) / 2
        near, far = (near, middle) if problem.exact(middle, sample) <= level else (middle, far)
    return far
