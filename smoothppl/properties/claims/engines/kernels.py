"""Each engine gives the numbers of the unrolled graph, on programs that loop over data."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from smoothppl.graph.nodes import Graph
from smoothppl.graph.stepping import BLOCK_NUMBERS
from smoothppl.interpreter import pipeline
from smoothppl.properties.claims.engines.reference import compared, is_tame, outcome
from smoothppl.properties.claims.loops.data_programs import DataProgram, data_programs, on_data
from smoothppl.properties.claims.structural.running import first_failure
from smoothppl.properties.statements import Control, Verdict, claim, inconclusive
from smoothppl.syntax.columns import Column
from smoothppl.syntax.errors import DomainError, InputError, TypingError

_SEED, _STREAM = 3, 5
_SAMPLE = range(7, 8)
_LIMIT = 1e4

# From a graph, θ and η to the value and then the gradient of one sample. Where that needs no wide
# arithmetic, floats alone must give it.
Engine = Callable[[Graph, Any, float | None], Any]


def _arrays(graph: Graph, theta: Any, eta: float | None) -> Any:
    from smoothppl.graph import array_engine
    from smoothppl.graph.draws import draws

    array_engine.sample(graph, theta, eta, _SEED, _STREAM, _SAMPLE, gradient=False)  # may raise
    # So many copies that a block holds only a few rows.
    traces = draws(graph.trace, _SEED, _STREAM, _SAMPLE).repeat(BLOCK_NUMBERS // 3, axis=0)
    return array_engine.on_arrays(graph, theta, traces, eta, gradient=True)[-1]


def _native(graph: Graph, theta: Any, eta: float | None) -> Any:
    import numpy as np

    from smoothppl.native.kernel import Kernel
    from smoothppl.native.moments import finite_sample

    kernel = Kernel(graph, smoothed=eta is not None, gradient=True)
    finite_sample(kernel, theta, _SEED, _STREAM, _SAMPLE, eta)  # may raise
    return np.column_stack(kernel.sample(theta, _SEED, _STREAM, _SAMPLE, eta))[0]


def _agrees(
    case: DataProgram,
    engine: Engine,
    change: Callable[[Graph], Graph] = lambda graph: graph,
) -> Verdict:
    from smoothppl.graph.draws import draws

    try:
        plain = pipeline.graph_of(case.definition)
    except (InputError, TypingError):  # `rolled-values` and `rolled-verdicts` compare refusals
        return inconclusive("it cannot be run")
    rolled, theta = change(pipeline.rolled_graph_of(case.program)), case.program.start
    trace, verdicts = draws(plain.trace, _SEED, _STREAM, _SAMPLE)[0].tolist(), []
    for eta in (None, 0.5) if plain.guards else (None,):
        expected = outcome(plain, theta, trace, eta)
        try:
            found = engine(rolled, theta, eta)
        except DomainError as error:
            found = error
        verdict = compared(f"at η = {eta}, the engine", found, expected, 1e-9, 1e-14 * _LIMIT**2)
        if not verdict and not is_tame(plain, theta, trace, eta, _LIMIT):
            verdict = inconclusive("rounding may decide this value")
        verdicts.append(verdict)
    return first_failure(*verdicts)


def _without_last_row(graph: Graph) -> Graph:
    nodes = (x._replace(value=x.value - 1) if x.op == "total" else x for x in graph.nodes)
    columns = (Column(column.values[:-1]) for column in graph.columns)
    return replace(graph, nodes=tuple(nodes), columns=tuple(columns))


def _smoothing_nothing(graph: Graph) -> Graph:
    return replace(
        graph, nodes=tuple(x._replace(value=1) if x.op == "if" else x for x in graph.nodes)
    )


def _controls(engine: Engine) -> list[Control]:
    return [
        Control(
            description,
            lambda: on_data("sum i in 0..n of if z < x[i] then t else 2", x=[1, -2, 0.5]),
            functools.partial(_agrees, engine=engine, change=change),
        )
        for description, change in (
            ("the last row may be left out", _without_last_row),
            ("smoothing changes nothing in a loop", _smoothing_nothing),
        )
    ]


def _everything(rows: int) -> DataProgram:
    """Picks of draws and of parameters, a sum with no draws, and loops that wait for others."""
    return on_data(
        "let m = (sum i in 0..n of x[i] * w[g[i]]) / n;\n"
        "let e = sum i in 0..n of bernoulli_logpmf(y[i] / 2, sigmoid (a[g[i]] + t * x[i] - m));\n"
        "let q[j in 0..3] = sigmoid a[j];\n"
        "e * e / n + (sum i in 0..n of log (1 - q[g[i]]))\n"
        "  + (sum i in 0..n of y[i] * log (if z < x[i] then s else w[0]))",
        x=[(7 * i % 11 - 5) / 4 + 0.125 for i in range(rows)],
        y=[i % 3 for i in range(rows)],
        g=[i * i % 3 for i in range(rows)],
    )


@claim(
    "array-engine",
    "The autograd engine gives the value and the gradient of the unrolled program, exactly and "
    "smoothed, or an error where that has none.",
    cases=data_programs,
    examples=30,
    witnesses=(
        functools.partial(_everything, 5),
        lambda: on_data("if t < 0 then sum i in 0..n of log (x[i] * z) else z", x=[1, -1]),
        lambda: on_data(
            "sum i in 0..n of log (x[i] * exp t + p[i] * exp s) + log (x[i] * (x[i] * exp z))",
            x=[1, -0.25],
            p=[0.5, 2],
        ),
    ),
    controls=_controls(_arrays),
)
def array_engine_claim(case: DataProgram) -> Verdict:
    return _agrees(case, _arrays)


@claim(
    "native-code",
    "The native engine gives, in floats alone, the value and the gradient of the unrolled program, "
    "exactly and smoothed, or an error where that has none.",
    cases=data_programs,
    examples=5,
    witnesses=(functools.partial(_everything, 37),),
    controls=_controls(_native)[:1],
)
def native_code(case: DataProgram) -> Verdict:
    return _agrees(case, _native)
