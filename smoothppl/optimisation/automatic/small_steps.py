"""Adam on fresh draws at every step, in machine code, with each parameter in its own units.

Descent on fixed draws learns to dodge those very draws where a rare jump is costly, and it ends
in the nearest optimum. Many small noisy steps do neither.
"""

from dataclasses import dataclass

import numpy as np

from smoothppl.graph.branches.smoothing import EXACT
from smoothppl.graph.draws import Floats
from smoothppl.graph.nodes import Builder, Graph
from smoothppl.graph.optimiser_state import State
from smoothppl.native.training import Trainer
from smoothppl.optimisation.automatic import stages
from smoothppl.optimisation.automatic.problem import SECOND, Problem
from smoothppl.optimisation.estimators.by_name import ESTIMATORS, transformed
from smoothppl.optimisation.estimators.surrogates import NotApplicable
from smoothppl.syntax.terms import Param

LEGS = 20  # of a walk; the widths and the units are measured again for each
BATCH = 16
_LEG_STEPS, _LEG_SECONDS = 2000, 0.04
_UNROLLED_WORK = 20_000  # `lyy18` writes out a loop that has a jump
_AVERAGED = 20  # iterates of a leg


@dataclass(frozen=True)
class Gait:
    """Widths fall from `first` to `last` times each guard's size. With None, `lyy18` is used."""

    rate: float
    first: float | None = None
    last: float = 0.1
    reaching: bool = False

    def __str__(self) -> str:
        return "averaged Adam" + (" on lyy18's gradient" if self.first is None else "")


class Walker:
    """Compiles what it needs when it first needs it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._trainers: dict[bool, Trainer | None] = {}

    @property
    def leg_steps(self) -> int:
        """0 where walking would cost too much."""
        problem = self.problem
        steps = min(_LEG_STEPS, int(_LEG_SECONDS * SECOND / (BATCH * problem.sample_work)))
        steps = min(steps, (problem.budget - problem.steps) // (4 * LEGS))
        is_useful = problem.engine == "native" and problem.is_random and problem.smoothing.chosen
        return steps if is_useful and steps >= 100 else 0

    def walk(self, x: Floats, gait: Gait, batch: int = BATCH, legs: int = LEGS) -> Floats | None:
        """The average of the last iterates, or None if `gait` does not apply to the program."""
        problem, steps, size = self.problem, self.leg_steps, self.problem.size
        if not steps or (trainer := self._trainer(gait.first is not None)) is None:
            return None
        units, squares, stage, visited = np.zeros(size), np.zeros(size), None, [x]
        for leg in range(legs):
            spreads = problem.spreads(problem.smoothing, x)
            if leg % 2 == 0:
                wide = problem.smoothing.knobs(spreads, 1.0, reaching=True)
                sample = problem.fresh(problem.count_for(0.002, 16, 256), balance=True)
                stage = stages.begin(problem, x, sample, wide, stage)
                if not problem.smoothing.chosen:
                    return None
                pull = np.hypot(stage.at.slope, stage.noise)
                # A unit is the Newton step on one draw's gradient. It may fall only slowly.
                units = np.maximum(pull * stage.scales.softness, units / 2)
                units = np.where(problem.positive, 1, np.clip(units, 1e-100, problem.box.stride))
                worth = float(np.median(pull * units)) or float((pull * units).max()) or 1.0
            knobs = np.empty(0)
            if gait.first is not None:
                share = gait.first * (gait.last / gait.first) ** (leg / legs)
                knobs = problem.smoothing.knobs(spreads, share, gait.reaching)
            raw = np.concatenate([x / units, knobs, units, [problem.sign / worth]])
            second = np.zeros(len(raw))
            second[:size] = squares * (units / worth) ** 2
            path: dict[int, Floats] = {}
            problem.charge(batch, 1 if gait.first else 2, steps)
            end = trainer.run(
                State(leg * steps, raw, np.zeros(len(raw)), second),
                np.full(steps, gait.rate * min(1, 2 * (1 - leg / legs))),
                None if gait.first is None else 1.0,
                seed=problem.seed,
                batch=batch,
                stream=problem.fresh(1).stream,
                path=path,
                spacing=steps // _AVERAGED,
            )
            squares = end.second[:size] * (worth / units) ** 2
            x = problem.box.clip(end.raw[:size] * units)
            if leg >= 0.75 * legs:
                visited += [problem.box.clip(each[:size] * units) for each in path.values()]
        return problem.box.clip(np.mean(visited[1:] or [x], axis=0))

    def _trainer(self, smoothed: bool) -> Trainer | None:
        problem = self.problem
        if smoothed not in self._trainers:
            self._trainers[smoothed] = None
            try:
                if smoothed:
                    graph = problem.smoothing.graph
                elif problem.graph.loops and problem.sample_work > _UNROLLED_WORK:
                    return None
                else:
                    graph = transformed(problem.graph, ESTIMATORS["lyy18"])
            except NotApplicable:
                return None
            with problem.compiling():
                self._trainers[smoothed] = Trainer(_in_units(graph, problem), smoothed=smoothed)
        return self._trainers[smoothed]


def _in_units(graph: Graph, problem: Problem) -> Graph:
    """`graph` as a function of x / unit. Its last parameters are the units, and a factor for all.

    Past a bound a parameter counts as being on it, and the gradient there still leads back.
    """
    builder, count = Builder(), len(graph.params)

    def knob(index: int) -> int:
        return builder.apply("stop", [builder.node("param", value=count + index)])

    def held(x: int, bound: float, sign: float) -> int:
        past = builder.apply("add", (x, builder.constant(-bound)))
        inside = builder.apply("mul", (past, builder.constant(sign)))
        excess = builder.node("if", (inside, past, builder.constant(0)), EXACT)
        return builder.apply("add", (x, builder.apply("neg", [builder.apply("stop", [excess])])))

    new: list[int] = []
    for op, operands, value, span in graph.nodes:
        made = builder.node(op, tuple(new[i] for i in operands), value, span)
        if op == "param" and (k := int(value)) < problem.size:
            made = builder.apply("mul", (made, knob(k)))
            if problem.bounded[k]:
                made = held(held(made, problem.box.low[k], 1), problem.box.high[k], -1)
            if problem.positive[k]:
                made = builder.apply("exp", [made])
        new.append(made)
    output = builder.apply("mul", (new[-1], knob(problem.size)))
    params = [Param(f"x {k}") for k in range(count + problem.size + 1)]
    return builder.finish(output, params, graph.trace, graph.columns)
