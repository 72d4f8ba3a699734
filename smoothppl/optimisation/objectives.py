"""The exact program's mean at the parameters that a run has reached."""

import math
from dataclasses import dataclass
from typing import Any

from smoothppl.graph.averages import average
from smoothppl.graph.draws import EVALUATION, Floats
from smoothppl.graph.logarithms import keep_logarithms
from smoothppl.interpreter import inputs
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.optimisation import autograd_engine
from smoothppl.syntax.errors import DomainError, Error
from smoothppl.syntax.program import Program

# By default the objective gets about this many nodes times samples: less than compiling takes.
_WORK = 2**22
_SAMPLES_PER_DRAW = 32  # a draw costs about as much as this many nodes
_FEWEST, _MOST = 1000, 100_000
_QUADRATURE_DRAWS = 2


@dataclass(frozen=True)
class Objective:
    """Of the exact program, in its own sign. Where it is undefined, only `reason` is not None."""

    value: float | None
    error: float | None
    reason: str | None = None

    def as_json(self) -> dict[str, Any]:
        return {"value": self.value, "error": self.error} | (
            {"reason": self.reason} if self.reason else {}
        )

    def __str__(self) -> str:
        if self.value is None or self.error is None:
            return "undefined"
        if not self.error > 1e-7 * abs(self.value):
            return f"{self.value:.8g}"
        digits = 2 + math.floor(math.log10(max(abs(self.value), self.error) / self.error))
        return f"{self.value:.{max(digits, 7 if abs(self.value) > 100 else 0)}g} ± {self.error:.2g}"


def objective_at(program: Program, theta: Floats, seed: int, samples: int | None) -> Objective:
    """Raises a `DomainError` where the exact program has no mean, as far as can be seen."""
    graph = graph_of(program)
    if samples is not None or len(graph.trace) <= _QUADRATURE_DRAWS:
        from smoothppl.interpreter.expectation import expect

        found = expect(program, inputs.by_name(program, theta.tolist()), samples=samples, seed=seed)
        return Objective(found.value, found.error)
    count = _WORK // (len(graph.nodes) + _SAMPLES_PER_DRAW * len(graph.trace))
    indices = range(min(max(count, _FEWEST), _MOST))
    graph = keep_logarithms(graph)
    rows = autograd_engine.sample(graph, theta, None, seed, EVALUATION, indices, gradient=False)
    return mean_of(rows[:, 0])


def mean_of(values: Floats) -> Objective:
    """The mean of at least two finite values, and its standard error."""
    found = average(values)
    return Objective(float(found.mean), float(found.error))


def undefined(error: DomainError) -> Objective:
    return Objective(None, None, in_brief(error))


def in_brief(error: Error) -> str:
    """The place and the cause, on one line."""
    return f"{error.span}: {error.message}" if error.span else error.message
