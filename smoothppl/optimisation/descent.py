"""The optimiser's loop, on either engine, in pieces short enough to answer Ctrl-C between them."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.graph.optimiser_state import Coordinates, State
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.optimisation import autograd_engine
from smoothppl.optimisation.estimators.by_name import ESTIMATORS, surrogate
from smoothppl.optimisation.settings import MOST_STEPS, Settings
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.program import Program

_PIECE_SECONDS = 0.1
_PIECE_STEPS = 2**16
_MANY_RESCUES = 100

# A run remembers at most so many points of its path, and so many numbers.
_POINTS = 100
_NUMBERS = 500_000


@dataclass(frozen=True, eq=False)
class Progress:
    """The optimiser's state, and θ at the start and at evenly spaced steps on the way to it."""

    state: State
    path: dict[int, Floats]

    @staticmethod
    def start(program: Program, theta: Floats) -> "Progress":
        return Progress(State.start(Coordinates(program.elements).raw(theta)), {0: theta})


class Descent:
    """An estimator of a program, compiled once for any number of runs."""

    def __init__(self, program: Program, estimator: str, engine: str) -> None:
        self.program = program
        self.graph = surrogate(program, estimator)
        self.coordinates = Coordinates(self.graph.params)
        self.rescues = 0
        self.trainer = None
        if engine == "native":
            from smoothppl.native.training import Trainer

            self.trainer = Trainer(self.graph, smoothed=ESTIMATORS[estimator].smoothed)

    def steps(self, start: Progress, settings: Settings) -> Iterator[Progress]:
        """The progress after each piece of the run.

        On a `DomainError`, it first goes back to the last parameters at which a step succeeded.
        """
        spacing = _spacing(settings.steps, len(self.graph.params))
        path = {step: theta for step, theta in start.path.items() if step % spacing == 0}
        before = state = start.state
        size = 1
        while state.step < settings.steps:
            count, began = min(size, settings.steps - state.step), time.perf_counter()
            try:
                after, passed = self.advance(state, count, settings, spacing)
            except DomainError:
                if state.step - before.step > 1:
                    before, _ = self.advance(before, state.step - before.step - 1, settings)
                yield Progress(before, {k: path[k] for k in path if k <= before.step})
                raise
            pace = (after.step - state.step) / max(time.perf_counter() - began, 1e-6)
            size = min(max(int(pace * _PIECE_SECONDS), 1), _PIECE_STEPS)
            before, state = state, after
            if passed:
                thetas = self.coordinates.theta(np.array(list(passed.values())))
                path = path | dict(zip(passed, thetas, strict=True))
            yield Progress(state, path)

    def advance(
        self, state: State, count: int, settings: Settings, spacing: int = MOST_STEPS
    ) -> tuple[State, dict[int, Floats]]:
        """From 1 to `count` steps on, with the raw parameters at the multiples of `spacing`.

        The native engine stops before a step that leaves the floats; the reference takes that one,
        and raises a `DomainError` if it has no finite result.
        """
        if self.trainer:
            passed: dict[int, Floats] = {}
            steps = range(state.step + 1, state.step + count + 1)
            after = self.trainer.run(
                state,
                settings.rates(steps),
                settings.etas(steps),
                seed=settings.seed,
                batch=settings.batch,
                optimiser=settings.optimiser,
                maximise=self.program.maximise,
                path=passed,
                spacing=spacing,
            )
            if after.step > state.step:
                return after, passed
            self.rescues += 1
            if self.rescues == _MANY_RESCUES:
                warnings.warn(ProgramWarning(_SLOW), stacklevel=2)
        after = autograd_engine.step(self.graph, state, settings, self.program.maximise)
        return after, {after.step: after.raw} if after.step % spacing == 0 else {}


_SLOW = (
    "intermediate results keep leaving the range of floats; "
    "those steps are taken in wide arithmetic, which is thousands of times slower"
)


def _spacing(steps: int, params: int) -> int:
    """Each spacing divides the next, so that a run made longer can thin out the path it has."""
    points = max(1, min(_POINTS, _NUMBERS // params))
    spacing = 1
    while steps > spacing * points:
        spacing *= 5 if spacing < 25 else 2
    return spacing
