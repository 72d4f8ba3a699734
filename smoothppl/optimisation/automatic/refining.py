"""Making the winner precise: more draws and narrower widths, until they no longer move it."""

import math
from dataclasses import dataclass, replace

from smoothppl.graph.draws import Floats
from smoothppl.optimisation.automatic.exact_checks import MOST_PROBED
from smoothppl.optimisation.automatic.problem import Problem
from smoothppl.optimisation.automatic.quasi_newton import ROUNDING
from smoothppl.optimisation.automatic.racing import Entrant, first_count
from smoothppl.optimisation.automatic.small_steps import BATCH, Gait, Walker
from smoothppl.optimisation.automatic.stages import Stage, begin, difference, settle

# From one level to the next. Widths fall like draws^(−1/3), which balances bias against noise.
_MORE_DRAWS, _NARROWER = 4, 0.6
_FIRST_SHARE, _MOST_DRAWS = 0.1, 2**22

# A shift under this is settled, once more precision would cost more than the lesser allowance.
SETTLED = 0.05
_ALLOWANCE, _LONG_ALLOWANCE, _CHEAP = 1.5, 8.0, 0.04  # nominal seconds


@dataclass(frozen=True, eq=False)
class Refined:
    """`shift` is how far the last level moved the answer, in units of one draw's pull on it."""

    x: Floats
    stage: Stage
    shift: float
    draws: int
    share: float
    gait: Gait | None


def refine(problem: Problem, walker: Walker, winner: Entrant, precision: float) -> Refined:
    """Each level descends on fresh draws, or walks if descent does the exact objective harm."""
    x, stage, gait, began = winner.x, winner.stage, winner.gait, problem.seconds
    count, share, shift, walks, failures = first_count(problem), _FIRST_SHARE, math.inf, 0, 0
    is_small = problem.size <= MOST_PROBED  # so that the exact values can finish the work
    problem.deadline = began + 2 * _LONG_ALLOWANCE
    while True:
        level_began, earlier = problem.seconds, shift
        most = problem.count_for(0.01 if gait else 0.5, 16, _MOST_DRAWS)
        count = max(count, min(count * _MORE_DRAWS, most))
        knobs = problem.smoothing.knobs(problem.spreads(problem.smoothing, x), share)
        stage = begin(problem, x, problem.fresh(count, balance=True), knobs, stage)
        has_jumps = bool(problem.smoothing.chosen)
        problem.is_leading = not has_jumps
        end = None
        if gait:
            gentle = replace(gait, rate=0.01 / 2**walks, last=share, reaching=False)
            gentle = replace(gentle, first=gait.first and share)
            end, walks = walker.walk(x, gentle, BATCH * 2 ** (walks + 1), legs=8), walks + 1
        if end is None:
            gait = None
            stage = settle(problem, stage, tolerance=0.003 / count, iterations=60, rounds=3)
            end, gain = stage.x, stage.gain
        else:
            # A slow walk hardly moves, so the slope where it began counts too, less its noise.
            slope, softness = stage.at.slope * problem.box.free(stage.at), stage.scales.softness
            left = float(slope**2 @ softness) / 2 - stage.sway / count
            gain = max(float((end - x) ** 2 @ (1 / softness)) / 2, left)
        # Narrow widths add noise of their own, which must not pass for the problem's.
        sway = stage.sway * (share / _FIRST_SHARE / 2 if has_jumps else 1)
        is_exact = gain <= 100 * ROUNDING * abs(stage.at.value) or _is_same(problem, x, end)
        shift = 0.0 if is_exact else math.sqrt(gain / sway) if sway else math.inf
        if has_jumps and _is_worse(problem, end, x):
            failures += 1
            # With few parameters and a tame gradient, narrower widths get a turn first.
            if walker.leg_steps and (failures > 1 or stage.is_wild or not is_small):
                gait = gait or Gait(0.01, share)
        else:
            x, failures = end, 0
        problem.is_leading = True
        problem.moved(x)

        cost = problem.seconds - level_began
        foreseen = problem.seconds - began + cost * (2 if gait else _MORE_DRAWS)
        is_precise = shift <= 2 * precision and (earlier <= 8 * precision or cost > 10 * _CHEAP)
        # Rare events show only in many draws, so those are taken wherever they are cheap.
        is_thorough = cost > _CHEAP or count >= (2**16 if is_exact else 2**20)
        if (
            (is_precise and is_thorough)
            or foreseen > (_ALLOWANCE if shift <= SETTLED and not gait else _LONG_ALLOWANCE)
            or count >= _MOST_DRAWS
            or failures == 3
            or walks == 4
            or (has_jumps and stage.is_wild and not gait and is_small and cost > _CHEAP)
            or problem.escaped(x).any()
        ):
            return Refined(x, stage, shift, count, share, gait)
        # A shift that noise does not explain is the bias of the widths.
        is_biased = shift > 3 * math.sqrt(_MORE_DRAWS / count * _FIRST_SHARE * 2 / share)
        share *= _NARROWER / 2 if is_biased and earlier < math.inf and not gait else _NARROWER


def _is_same(problem: Problem, before: Floats, after: Floats) -> bool:
    """To twelve digits of the way that each parameter has come."""
    start, old, new = map(problem.theta_of, (problem.origin, before, after))
    return not problem.smoothing.chosen and bool((abs(new - old) <= 1e-12 * abs(new - start)).all())


def _is_worse(problem: Problem, after: Floats, before: Floats) -> bool:
    count = problem.count_for(0.3, 32, 2**20 if problem.size > 8 else 2**15)
    sample = problem.fresh(count)
    theirs, ours = problem.exact(after, sample), problem.exact(before, sample)
    rise, error = difference(theirs, ours)
    return rise > 4 * error or (rise > 0.9 * error and rise > 0.1 * float(ours.std()))
