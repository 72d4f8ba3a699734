"""Finding an optimum with no settings, and saying whether it was found.

1. `racing` tries a few starts and methods, and keeps the best by the exact objective.
2. `refining` takes more draws and narrower widths, until they no longer move the answer.
3. `exact_checks` holds the answer to the exact program, and looks for a runaway parameter.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.analysis.findings import at
from smoothppl.graph.branches.jumps import Kind
from smoothppl.graph.nodes import Graph, guard_span
from smoothppl.optimisation.automatic import exact_checks
from smoothppl.optimisation.automatic.problem import SECOND, OutOfSteps, Problem
from smoothppl.optimisation.automatic.racing import Entrant, race
from smoothppl.optimisation.automatic.refining import SETTLED, Refined, refine
from smoothppl.optimisation.automatic.small_steps import Walker
from smoothppl.optimisation.automatic.stages import Stage
from smoothppl.optimisation.endings import UNFINISHED, Found, cliff_finding
from smoothppl.optimisation.settings import BUDGET

__all__ = ["BUDGET", "PRECISION", "Found", "Search", "search"]

PRECISION = 0.003


def search(
    graph: Graph,
    start: ArrayLike,
    *,
    maximise: bool,
    seed: int,
    engine: str = "native",
    starts: Sequence[ArrayLike] = (),
    precision: float = PRECISION,
    race: bool = True,
    steps: int = BUDGET,
    progress: Callable[[int, int], object] | None = None,
) -> Found:
    """Optimise the mean of `graph`. Raises a `DomainError` if it is undefined at `start`.

    `starts` are raced with `start`; with `race`, so are random starts and other methods.
    `precision` is the error to aim for, as a share of how far one draw would move the answer.
    """
    begun = Found({0: np.array(start, dtype=np.float64)})
    whole = Search(graph, begun, maximise=maximise, seed=seed, engine=engine)
    return whole.run(steps, starts, precision, race, progress)


class Search:
    """A search that can be asked how it stands, as after Ctrl-C. It goes on from `earlier`."""

    def __init__(
        self, graph: Graph, earlier: Found, *, maximise: bool, seed: int, engine: str
    ) -> None:
        self.start = earlier.path[0]
        with np.errstate(all="ignore"):
            self.problem = problem = Problem(
                graph, self.start, maximise=maximise, engine=engine, seed=seed
            )
        problem.steps = earlier.steps
        problem.trail = {step: problem.point_of(theta) for step, theta in earlier.path.items()}
        self.entrants: list[Entrant] = []
        self.refined: Refined | None = None
        self.was_polished = False

    def standing(
        self, converged: bool | None = False, reason: str = UNFINISHED, is_finished: bool = False
    ) -> Found:
        problem = self.problem
        path = {step: problem.theta_of(x) for step, x in problem.trail.items()} | {0: self.start}
        rivals = tuple(problem.theta_of(each.x) for each in self.entrants[1:])
        return Found(path, problem.steps, converged, reason, self._method(), is_finished, rivals)

    def run(
        self,
        steps: int,
        starts: Sequence[ArrayLike] = (),
        precision: float = PRECISION,
        widely: bool = True,
        progress: Callable[[int, int], object] | None = None,
    ) -> Found:
        """`progress` is told thousandths. The work to come is not known, so they are a guess."""
        problem, walker = self.problem, Walker(self.problem)
        problem.budget = steps
        if progress:
            problem.tick = lambda: progress(self._thousandths(), 1000)
        points = [problem.point_of(np.asarray(each, dtype=np.float64)) for each in starts]
        points = [problem.leader, *points, *[problem.origin] * (problem.steps > 0)]
        try:
            with np.errstate(all="ignore"):
                self.entrants = race(problem, walker, points, widely=widely)
                winner = self.entrants[0]
                if problem.is_random and not problem.escaped(winner.x).any():
                    self.refined = refine(problem, walker, winner, precision)
                descents = (each.stage for each in self.entrants if each.stage)
                stage = self.refined.stage if self.refined else next(descents)
                converged, reason = self._verdict(stage, widely)
                return self.standing(converged, reason + self._elsewhere(), is_finished=True)
        except OutOfSteps:
            reason = f"the budget of {steps:,} steps ran out before the answer had settled"
            return self.standing(False, reason)

    def _thousandths(self) -> int:
        problem = self.problem
        expected = 3 + 100 * problem.sample_work * (32 if problem.is_random else 1) / SECOND
        by_work = problem.seconds / (problem.seconds + expected)
        return int(1000 * max(by_work, problem.steps / problem.budget))

    def _verdict(self, stage: Stage, widely: bool) -> tuple[bool | None, str]:
        problem, x = self.problem, self.problem.leader
        cliffs = problem.of_kind(Kind.CLIFF)
        is_polished, was = None, x
        has_jumps = problem.of_kind(Kind.JUMP, Kind.CLIFF) and not problem.escaped(x).any()
        if (
            has_jumps
            and problem.size <= exact_checks.MOST_PROBED
            and (widely or problem.unseen_jumps)
        ):
            x, is_polished = exact_checks.polish(problem, x, stage)
            self.was_polished = x is not was
        if found := exact_checks.runaway(problem, x, stage):
            index, is_level = found
            name = problem.graph.params[index].name
            way = "grows" if x[index] > problem.origin[index] else "falls"
            if not is_level or problem.is_random or not set(problem.kinds.values()) - {Kind.FIXED}:
                return False, (
                    f"no optimum was found: `{name}` runs away, "
                    f"and the objective gets no worse however far it {way}"
                )
            problem.moved(x := exact_checks.edge_of_level(problem, x, index))
            if not cliffs:
                return True, f"nothing nearby is better, and it is level as `{name}` {way}"
        if is_polished is False:
            return False, "a step along one parameter still improves the exact objective"
        if cliffs and (not self._is_settled(stage) or x is not was or not stage.at.slope.all()):
            finding = cliff_finding(problem.graph, cliffs[0])
            return (
                None,
                f"{finding.message}, and a better point may lie past a jump; {finding.note}",
            )
        if problem.unseen_jumps and not is_polished:
            span = guard_span(problem.graph, problem.graph.nodes[problem.unseen_jumps[0]])
            return None, (
                f"the jump{at(span)} cannot be smoothed, because a branch is undefined beyond it, "
                "so the gradient does not see it"
            )
        if widely and (flat := exact_checks.stranded(problem, x)) is not None:
            name = problem.graph.params[flat].name
            return None, f"`{name}` makes no difference here, so this may be only a plateau"
        if is_polished and (x is not was or not self._is_settled(stage)):
            return True, "no step along any parameter improves the exact objective"
        if self._is_settled(stage):
            if not problem.is_random:
                return True, "no step improves the objective"
            narrower = " and narrower smoothing" * bool(problem.smoothing.chosen)
            return True, f"more draws{narrower} no longer move the answer"
        if self.refined and stage.at_rest | bool(self.refined.gait):
            return None, "the gradient is too noisy to settle the answer in the work allowed"
        name = problem.graph.params[int(np.argmax(stage.at.slope**2 * stage.scales.softness))].name
        if stage.at_rest:
            return False, (
                f"the slope in `{name}` is not 0, but no step along it is both defined and better"
            )
        return False, f"`{name}` was still moving when the work allowed ran out"

    def _elsewhere(self) -> str:
        for index in (each.runs_away for each in self.entrants if each.runs_away is not None):
            name = self.problem.graph.params[index].name
            return f"; but this is only local: from another start, `{name}` ran away and did better"
        return ""

    def _is_settled(self, stage: Stage) -> bool:
        if self.refined is None:
            return self.entrants[0].is_sound
        if stage.is_wild and self.problem.smoothing.chosen:
            return False
        return self.refined.shift <= SETTLED and (stage.at_rest or self.refined.gait is not None)

    def _method(self) -> str:
        """What was chosen, on one line."""
        problem, refined = self.problem, self.refined
        if not self.entrants:
            return ""
        if refined and refined.gait:
            parts = [str(refined.gait)]
        else:
            parts = ["quasi-Newton" + (f" on {refined.draws:,} fixed draws" if refined else "")]
        guards = len(problem.smoothing.conditionals)
        if guards and refined and not (refined.gait and refined.gait.first is None):
            which = "the guard" if guards == 1 else f"each of {guards:,} guards"
            parts.append(f"{which} smoothed over {refined.share:.2g} of its spread")
        if self.was_polished:
            parts.append("finished on exact values")
        if len(self.entrants) > 1:
            parts.append(f"the best of {len(self.entrants)} tries")
        return "; ".join(parts)
