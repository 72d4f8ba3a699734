"""Trying several starts and methods, and choosing among their ends by the exact objective."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from smoothppl.graph.branches.jumps import Kind
from smoothppl.graph.draws import Floats
from smoothppl.optimisation.automatic import quasi_newton
from smoothppl.optimisation.automatic.exact_checks import MOST_PROBED, runaway, scanned
from smoothppl.optimisation.automatic.problem import Problem
from smoothppl.optimisation.automatic.small_steps import LEGS, Gait, Walker
from smoothppl.optimisation.automatic.stages import Stage, begin, difference, is_stationary, settle
from smoothppl.syntax.errors import DomainError

_NO_KNOBS = np.empty(0)
_GAITS = (
    Gait(0.02, 1.0, reaching=True),
    Gait(0.02),
    Gait(0.01, 2.0),
    Gait(0.05, 0.4, reaching=True),
)
_RESTARTS = 8

# In nominal seconds: no restart begins after the first, and no walk after the second.
_RESTARTS_UNTIL, _WALKS_UNTIL, _LONGEST_DESCENT = 0.4, 6.0, 30.0


@dataclass(frozen=True, eq=False)
class Entrant:
    """Where one try ended: after a last `stage` of descent, or after a walk in some `gait`."""

    x: Floats
    stage: Stage | None = None
    gait: Gait | None = None
    is_sound: bool = True  # or it stopped at a point that is no optimum
    runs_away: int | None = None  # the parameter by which it beat the leader, with no end in sight


def first_count(problem: Problem) -> int:
    """Enough draws to pin down a Gaussian guide with a full covariance, and more for jumps."""
    if problem.smoothing.chosen:
        return problem.count_for(0.001, 32, 1024)
    needed = 4 * min(len(problem.graph.trace), int((2 * problem.size) ** 0.5))
    return problem.count_for(0.0002, max(16, needed + 7), max(256, needed + 7))


def race(
    problem: Problem, walker: Walker, starts: Sequence[Floats], *, widely: bool
) -> list[Entrant]:
    """Every entrant, the best first. Unless `widely`, only descents from `starts` are tried."""
    problem.deadline = _LONGEST_DESCENT
    entrants = [origin := _descent(problem, starts[0], 1.0, widely)]
    patience = 3 * problem.seconds + 0.1
    problem.moved(entrants[0].x)
    problem.is_leading = False

    def enter(attempt: Callable[[], Entrant | None]) -> None:
        problem.deadline = problem.seconds + patience
        with contextlib.suppress(DomainError):
            if rival := attempt():
                wins = rival.is_sound and _beats(problem, rival, entrants[0])
                if wins and (first := rival.stage or origin.stage):
                    lost = runaway(problem, rival.x, first)
                    if lost and not runaway(problem, entrants[0].x, first):
                        rival, wins = replace(rival, runs_away=lost[0]), False
                entrants.insert(0 if wins else len(entrants), rival)
                problem.trail[problem.steps] = entrants[0].x

    for attempt in _attempts(problem, walker, starts, entrants, widely):
        enter(attempt)
        if problem.steps > problem.budget / 2:
            break
    problem.is_leading = True
    return entrants


def _attempts(
    problem: Problem,
    walker: Walker,
    starts: Sequence[Floats],
    entrants: list[Entrant],
    widely: bool,
) -> Iterator[Callable[[], Entrant | None]]:
    def walk(x: Floats, gait: Gait) -> Entrant | None:
        # With a few parameters, half the legs are enough.
        end = walker.walk(x, gait, legs=LEGS // 2 if problem.size <= MOST_PROBED else LEGS)
        return None if end is None else Entrant(end, gait=gait)

    if problem.smoothing.chosen:
        yield partial(_descent, problem, starts[0], 0.25)
    for start in starts[1:]:
        yield partial(_descent, problem, start, 0.5)
    if not widely:
        return
    if problem.size <= MOST_PROBED:
        for centre in problem.origin, entrants[0].x:
            if (start := scanned(problem, centre)) is not centre:
                yield partial(_descent, problem, start, 0.25)
    random, first = np.random.default_rng(problem.seed), entrants[0].stage
    restarts_until = max(problem.seconds + _RESTARTS_UNTIL / 2, _RESTARTS_UNTIL)
    for turn in range(_RESTARTS):
        # One restart is always made, as the start may be a saddle at which nothing moves.
        if first and (turn == 0 or problem.seconds < restarts_until):
            size = (0.1, 1, 1, 3)[turn % 4] if turn or problem.seconds < 1 else 0.001
            yield partial(_descent, problem, _scattered(problem, first, size, random), 0.5)
    # Where walking beats descent, the optima are many, and a second lap is worth its cost.
    for turn, gait in enumerate(itertools.chain(_GAITS, _GAITS)):
        is_hard = entrants[0].gait is not None
        if problem.seconds < _WALKS_UNTIL and (turn < 2 or is_hard):
            yield partial(walk, starts[0], gait)


def _beats(problem: Problem, rival: Entrant, leader: Entrant) -> bool:
    """On fresh draws, the same for both. The leader keeps its place in a tie."""
    sample = problem.fresh(problem.count_for(0.15 if rival.gait else 0.01, 32, 2**18))
    theirs, ours = problem.exact(rival.x, sample), problem.exact(leader.x, sample)
    rise, error = difference(theirs, ours)
    if not problem.is_random:
        gained = abs(float(problem.exact(problem.origin, sample)[0] - ours[0]))
        return rise < -1e4 * error - 1e-24 * min(gained, 1e4)  # two values near 0 are a tie
    # A leader that pays dearly on a few rare draws has a large error, but is no less beaten.
    return rise < -3 * error or (rise < -0.9 * error and rise < -0.1 * float(theirs.std()))


def _scattered(problem: Problem, end: Stage, size: float, random: np.random.Generator) -> Floats:
    """A start about `end`, each parameter moved by `size` times a distance in its own units."""
    box = problem.box
    reach = np.maximum(abs(end.x - problem.origin), abs(end.x))
    natural = np.sqrt(end.scales.softness * (end.sway + abs(end.at.value)) / problem.size)
    reach = np.maximum(reach, np.clip(natural, end.scales.probe, 1e6 * end.scales.probe))
    reach = np.where(box.stride < np.inf, box.stride / 2, reach)
    return box.clip(end.x + size * reach * random.standard_normal(problem.size))


def _descent(problem: Problem, x: Floats, share: float, by_scipy: bool = False) -> Entrant:
    """Quasi-Newton descent from `x`, through widths that halve from `share` if there are jumps."""
    stage = _narrowing(problem, x, share) if problem.smoothing.chosen else None
    if stage and problem.is_random:
        return Entrant(stage.x, stage)
    if not problem.is_random:
        return _without_draws(problem, stage.x if stage else x, by_scipy)
    # On few draws the average may have no optimum although the mean has one.
    for growth in (1, 8, 64):
        sample = problem.fresh(first_count(problem) * growth, balance=True)
        stage = begin(problem, x, sample, _NO_KNOBS)
        stage = settle(problem, stage, tolerance=1e-8, iterations=30)
        if problem.escaped(stage.x).any():
            continue
        stage = begin(problem, stage.x, sample, _NO_KNOBS, stage)
        stage = settle(problem, stage, tolerance=1e-7, iterations=100, rounds=8)
        if not problem.escaped(stage.x).any() or problem.seconds > 1:
            break
    assert stage
    return Entrant(stage.x, stage)


def _narrowing(problem: Problem, x: Floats, share: float) -> Stage:
    stage, reaching, last = None, share >= 1, 0.1 if problem.is_random else 0.001
    while stage is None or (share > last and not problem.escaped(x).any()):
        knobs = problem.smoothing.knobs(problem.spreads(problem.smoothing, x), share, reaching)
        stage = begin(problem, x, problem.fresh(first_count(problem), balance=True), knobs, stage)
        stage = settle(problem, stage, tolerance=1e-6, iterations=30)
        x, share, reaching = stage.x, share / (1 if reaching else 2), False
    return stage


def _without_draws(problem: Problem, x: Floats, by_scipy: bool) -> Entrant:
    """The exact program's own gradient leads the way, unless it stops at a corner."""
    sample = problem.fresh(1)
    stage = begin(problem, x, sample, _NO_KNOBS, smoothing=problem.unsmoothed)
    if by_scipy:
        at = quasi_newton.descend_by_scipy(
            stage.surface,
            stage.at,
            stage.scales.softness,
            problem.box,
            iterations=200,
            moved=problem.moved,
        )
        stage = begin(problem, at.x, sample, _NO_KNOBS, stage, problem.unsmoothed)
    rounds = 2 if problem.of_kind(Kind.CORNER) else 100
    stage = settle(problem, stage, tolerance=0, iterations=200, rounds=rounds)
    if problem.of_kind(Kind.CORNER) and not problem.escaped(stage.x).any():
        return _round_corners(problem, stage)
    return Entrant(stage.x, stage, is_sound=stage.at_rest and is_stationary(problem, stage))


def _round_corners(problem: Problem, stalled: Stage) -> Entrant:
    """Descent can stall on a corner that is no optimum. So round the corners, and sharpen them."""
    rounded, sample = problem.rounded, problem.fresh(1)
    here, there = (problem.spreads(rounded, x) for x in (stalled.x, problem.origin))
    sizes = replace(here, spread=np.maximum(here.spread, there.spread / 100))
    best = stage = stalled
    for power in range(1, 10):
        stage = begin(problem, stage.x, sample, rounded.knobs(sizes, 0.1**power), stage, rounded)
        stage = settle(problem, stage, tolerance=0, iterations=100, rounds=3)
        exact = stalled.surface(stage.x)
        if exact.value < best.at.value:
            best = replace(stalled, at=exact)
        gap = abs(exact.value - stage.at.value) + stage.gain
        is_sharp = gap <= 1e-7 * abs(exact.value)
        if is_sharp or problem.is_overdue:
            break
    best = settle(problem, best, tolerance=0, iterations=50)
    return Entrant(best.x, best, is_sound=is_sharp or (power == 9 and stage.at_rest))
