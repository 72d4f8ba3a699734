"""The exact program's mean at the parameters that a run has reached."""

import math
from dataclasses import dataclass
from typing import Any

from smoothppl.graph import array_engine
from smoothppl.graph.averages import average
from smoothppl.graph.draws import EVALUATION, Floats
from smoothppl.graph.nodes import Graph, unrolled
from smoothppl.interpreter import inputs
from smoothppl.interpreter.means.fixed_draws import work_of
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.optimisation.endings import UNFINISHED
from smoothppl.syntax.errors import DomainError, Error
from smoothppl.syntax.program import Program

# By default the objective gets about this many nodes times samples: less than compiling takes.
_WORK = 2**22
_SAMPLES_PER_DRAW = 32  # a draw costs about as much as this many nodes
_FEWEST, _MOST = 1000, 100_000
_NATIVE_WORK, _FEWEST_ON_ROWS = 2**29, 64
_QUADRATURE_DRAWS = 2
_SHORT, _LONG = 20_000, 1_000_000  # the work of one sample
_ROUNDING = 1e-13  # of a long sum, relative to its size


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
            return f"not measured: {UNFINISHED}" if self.reason == UNFINISHED else "undefined"
        if not self.error > 1e-7 * abs(self.value):
            return f"{self.value:.8g}"
        digits = 2 + math.floor(math.log10(max(abs(self.value), self.error) / self.error))
        return f"{self.value:.{max(digits, 7 if abs(self.value) > 100 else 0)}g} ± {self.error:.2g}"


def objective_at(
    program: Program,
    theta: Floats,
    seed: int,
    samples: int | None,
    engine: str = "native",
    *,
    thorough: bool = False,
) -> Objective:
    """Raises a `DomainError` where the exact program has no mean, as far as can be seen.

    If `thorough`, it takes enough samples to meet rare jumps.
    """
    graph = rolled_graph_of(program)
    work = work_of(graph)
    is_short = not graph.loops or (graph.trace and work <= (_SHORT if thorough else _LONG))
    if samples is not None or (len(graph.trace) <= _QUADRATURE_DRAWS and is_short):
        from smoothppl.interpreter.means.expectation import expect

        found = expect(program, inputs.by_name(program, theta.tolist()), samples=samples, seed=seed)
        return Objective(found.value, found.error)
    indices = range(_count(graph, thorough and engine == "native"))
    if graph.trace and engine == "native" and (graph.loops or thorough):
        from smoothppl.native.kernel import Kernel
        from smoothppl.native.moments import moments

        kernel = Kernel(graph, smoothed=False, gradient=False)
        measured = moments(kernel, theta, seed, EVALUATION, indices)
        return Objective(measured.mean, measured.error)
    values = array_engine.sample(graph, theta, None, seed, EVALUATION, indices, gradient=False)[
        :, 0
    ]
    if not graph.trace:
        return Objective(float(values[0]), _ROUNDING * abs(float(values[0])))
    return mean_of(values)


def _count(graph: Graph, thorough: bool) -> int:
    """How many samples the objective gets."""
    work = work_of(graph)
    if not graph.trace:
        return 1
    if thorough or work > _LONG:
        return min(max(_NATIVE_WORK // work, _FEWEST_ON_ROWS), 10 * _MOST)
    nodes = len(unrolled(graph).nodes) if work <= _SHORT else work
    return min(max(_WORK // (nodes + _SAMPLES_PER_DRAW * len(graph.trace)), _FEWEST), _MOST)


def mean_of(values: Floats) -> Objective:
    """The mean of at least two finite values, and its standard error."""
    found = average(values)
    return Objective(float(found.mean), float(found.error))


def undefined(error: DomainError) -> Objective:
    return Objective(None, None, in_brief(error))


def in_brief(error: Error) -> str:
    """The place and the cause, on one line."""
    return f"{error.span}: {error.message}" if error.span else error.message
