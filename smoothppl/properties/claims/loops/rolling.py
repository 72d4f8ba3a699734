"""Rolling a sum changes no verdict, no value and no gradient."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random
from typing import Any

from smoothppl.graph.analysis.conditions import Analysis, analyse_as_given
from smoothppl.graph.analysis.row_classes import in_classes
from smoothppl.graph.execution import WIDE_DIGITS, node_values, wide_gradient, wide_value
from smoothppl.graph.nodes import Builder, Graph, unrolled
from smoothppl.graph.unfolding import unfold_whole
from smoothppl.interpreter import pipeline
from smoothppl.interpreter.evaluation import evaluate, gradient
from smoothppl.interpreter.guarantees import check
from smoothppl.properties.claims.loops.data_programs import DataProgram, data_programs, on_data
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.numbers import batches, precise
from smoothppl.stack import deep
from smoothppl.syntax import terms
from smoothppl.syntax.columns import Column
from smoothppl.syntax.errors import DomainError, InputError, TypingError
from smoothppl.syntax.program import Program
from smoothppl.syntax.surface.supports import OutsideSupport
from smoothppl.typing_rules.inference.algorithm import Inference
from smoothppl.typing_rules.systems import SYSTEMS

Change = Callable[[Graph], Graph]

# Sums taken in another order differ by rounding, so a guard or a divisor within this of 0 may fall
# on either side, and numbers beyond its reciprocal may cancel.
_NEAR_ZERO = 1e-6
_ALLOWANCE = 1e-8  # of the largest number in the graph, for floats
_TRACES = 64


def _on_refusal(case: DataProgram) -> Verdict | None:
    """The verdict, if either reading of the text refuses its data. Then both must."""
    refusals = {}
    for reading in ("program", "definition"):
        try:
            getattr(case, reading)
        except InputError as error:
            refusals[reading] = error.message
    if len(refusals) == 1:
        return refuted(f"only one is refused: {refusals}")
    return held() if refusals else None


def _same_numbers(case: DataProgram, change: Change = lambda graph: graph) -> Verdict:
    import numpy as np

    if (verdict := _on_refusal(case)) is not None:
        return verdict
    if check(case.definition).trace is None:
        return held()  # it cannot be run; `rolled-verdicts` compares the refusals
    plain, rolled = (
        pipeline.graph_of(case.definition),
        change(pipeline.rolled_graph_of(case.program)),
    )
    if plain.trace != rolled.trace:
        return refuted(f"the rolled program draws {rolled.trace}, and the unrolled {plain.trace}")
    theta, trace = case.program.start, [(5 * k % 13 - 6.5) / 4 for k in range(len(plain.trace))]
    gap = 0.0
    for eta in (None, 0.5):
        numbers = precise(WIDE_DIGITS)
        point, draws = ([numbers.constant(x) for x in xs] for xs in (theta, trace))
        runs = [
            (graph, node_values(graph, numbers, point, draws, eta)) for graph in (plain, rolled)
        ]
        largest = max(abs(float(x)) for x in runs[0][1] if not math.isnan(x))
        if largest > 1 / _NEAR_ZERO or any(_is_delicate(*run) for run in runs):
            return inconclusive("rounding may decide this value")
        expected, found = (_outcome(graph, theta, trace, eta) for graph in (plain, rolled))
        if not any(map(math.isnan, expected)):
            found += _from_evaluate(case.program, trace, eta)
            expected += expected[: len(found) - len(expected)]
        with np.errstate(all="ignore"):
            for graph in (rolled, unrolled(rolled), in_classes(rolled)):
                expected.append(expected[0])
                found.append(float(node_values(graph, batches(), theta, trace, eta, np)[-1]))
        if [math.isnan(x) for x in expected] != [math.isnan(x) for x in found]:
            return refuted(f"at η = {eta} one is undefined: {found} rolled, {expected} unrolled")
        pairs = [(a, b) for a, b in zip(expected, found, strict=True) if not math.isnan(a)]
        gap = max([gap, *(abs(a - b) / (_ALLOWANCE * (1 + abs(a) + largest)) for a, b in pairs)])
        if gap > 1:
            return refuted(f"at η = {eta}, value and gradient: {found} rolled, {expected} unrolled")
    return held(gap)


def _is_delicate(graph: Graph, values: list[Any]) -> bool:
    at_risk = [node.operands[0] for node in graph.nodes if node.op in ("if", "log", "inv")]
    return any(not graph.rows[i] and 0 < abs(values[i]) < _NEAR_ZERO for i in at_risk)


def _outcome(graph: Graph, *given: Any) -> list[float]:
    """The value and then the gradient, in high precision. All are NaN where it is undefined."""
    try:
        return [wide_value(graph, *given), *wide_gradient(graph, *given)]
    except DomainError:
        return [math.nan] * (1 + len(graph.params))


def _from_evaluate(program: Program, trace: list[float], eta: float | None) -> list[float]:
    """The same numbers, as a user gets them. There are none if a density refuses its arguments."""
    import numpy as np

    with contextlib.suppress(OutsideSupport), warnings.catch_warnings(action="ignore"):
        slopes = gradient(program, None, trace, eta=eta).values()
        return list(np.hstack([evaluate(program, None, trace, eta=eta).value, *slopes]))
    return []


def _with_columns(change: Callable[[Any], Any]) -> Callable[[DataProgram], Verdict]:
    def changed(graph: Graph) -> Graph:
        return replace(graph, columns=tuple(Column(change(c.values)) for c in graph.columns))

    return functools.partial(_same_numbers, change=changed)


def _stopped_picks(graph: Graph) -> Graph:
    builder, new = Builder(), list[int]()
    for op, operands, value, span in graph.nodes:
        index = builder.node(op, tuple(new[i] for i in operands), value, span)
        new.append(builder.apply("stop", (index,)) if op == "pick" else index)
    return builder.finish(new[-1], graph.params, graph.trace, graph.columns)


def _grouped() -> DataProgram:
    return on_data("sum i in 0..n of x[i] * a[g[i]]", x=[1, -2, 0.5], g=[0, 2, 2])


def _long() -> DataProgram:
    """Enough rows for the data to be arrays, and for high precision to leave most to floats."""
    x, g = [(7 * i % 11 - 5) / 4 for i in range(230)], [i * i % 3 for i in range(230)]
    return on_data(
        "data u = [x[3..n], repeat(3, mean(x))]; data q = sum i in 0..n of u[i] * g[i];"
        "sum i in 1..n of normal_logpdf(u[i - 1], a[g[i]] + q * t * x[n - i], w[g[i]] + s)"
        " + (if x[i] < z then t else z * z) / n",
        x=x,
        g=g,
    )


@claim(
    "rolled-values",
    "A program with rolled sums has the value and the gradient of the unrolled one, exactly and "
    "smoothed, and is undefined where that is.",
    cases=data_programs,
    examples=30,
    witnesses=(_long,),
    controls=(
        Control("a loop may leave out a row", _grouped, _with_columns(lambda values: values[:-1])),
        Control(
            "a pick may use the positions of other rows",
            _grouped,
            _with_columns(lambda values: values[::-1] if values.dtype == int else values),
        ),
        Control(
            "no gradient flows through a pick",
            _grouped,
            functools.partial(_same_numbers, change=_stopped_picks),
        ),
    ),
)
def rolled_values(case: DataProgram) -> Verdict:
    return _same_numbers(case)


@deep
def _typed(term: terms.Term) -> set[str]:
    """The systems in which `term` is a program."""
    found = set()
    with contextlib.suppress(TypingError):
        inference = Inference(term)
        for name, system in SYSTEMS.items():
            with contextlib.suppress(TypingError):
                inference.program_type(system)
                found.add(name)
    return found


def _shown(analysis: Analysis | None) -> set[str]:
    """What an analysis vouches for."""
    if analysis is None:
        return set()
    shown = {name for name, fault in analysis.conditions.items() if fault is None}
    return shown if analysis.reparam_bias else shown | {"no bias"}


def _on_large_data(program: Program, change: Change) -> Iterator[Analysis]:
    """The analyses that a program gets when it has too many rows to take one by one."""
    graph, whole = change(pipeline.rolled_graph_of(program)), None
    if program.rolled and pipeline.positivity_fault(program):
        derivation = pipeline.rolled_derivation_of(program)
        whole = unfold_whole(derivation, program.elements, program.rolled.sums)
    yield analyse_as_given(graph, whole)
    yield analyse_as_given(in_classes(graph), whole and in_classes(whole, whole=True))


def _has_zero_guard(case: DataProgram) -> bool:
    """Is a guard of the unrolled program 0 on one of some traces that have nothing special?"""
    graph, numbers, random = pipeline.graph_of(case.definition), precise(WIDE_DIGITS), Random(0)
    theta = [numbers.constant(x) for x in case.program.start]
    for _ in range(_TRACES):
        trace = [numbers.constant(random.uniform(-4, 4)) for _ in graph.trace]
        values = node_values(graph, numbers, theta, trace, None)
        if any(abs(values[guard]) < 1e-30 for guard in graph.guards):
            return True
    return False


def _same_verdicts(
    case: DataProgram,
    retype: Callable[[terms.Term], terms.Term] = lambda term: term,
    change: Change = lambda graph: graph,
) -> Verdict:
    if (verdict := _on_refusal(case)) is not None:
        return verdict
    if case.program.term != case.definition.term:
        return refuted("unrolled on demand, the term is not the one that expansion gives")
    rolled = case.program.rolled
    assert rolled, "every case has a sum of two rows"
    reports = check(case.program), check(case.definition)
    found, expected = (
        {name for name, verdict in report.systems.items() if verdict.ok} | _shown(report.analysis)
        for report in reports
    )
    if found != expected or reports[0].trace != reports[1].trace:
        return refuted(f"rolled, it has {sorted(found)}; unrolled, {sorted(expected)}")
    # `check` has turned to the unrolled program wherever it was in doubt. On large data it cannot.
    alone = _typed(retype(rolled.term))
    for analysis in _on_large_data(case.program, change) if reports[1].analysis else ():
        alone |= _shown(analysis)
    if alone - expected == {"guards"} and not _has_zero_guard(case):
        # Equal rows are one row times their number, which cannot cancel. Unrolled, they are a sum.
        return inconclusive("only the rolled program shows (A), and no guard was found to be 0")
    if alone - expected:
        return refuted(f"only the rolled program has {sorted(alone - expected)}")
    return held()


def _typed_as_times(term: terms.Term) -> terms.Term:
    assert isinstance(term, terms.App)
    row = terms.Var("row")
    return term.function(terms.Lam("row", terms.fold("add", 2, row)))


def _totals_as_products(graph: Graph) -> Graph:
    builder, new = Builder(), list[int]()
    for op, operands, value, span in graph.nodes:
        given = tuple(new[i] for i in operands)
        if op == "total":
            op, given, value = "mul", (builder.constant(value), *given), 0
        new.append(builder.node(op, given, value, span))
    return builder.finish(new[-1], graph.params, graph.trace, graph.columns)


def _ranges_for_columns(graph: Graph) -> Graph:
    return replace(graph, columns=tuple(Column(c.values[[0, -1]]) for c in graph.columns))


@claim(
    "rolled-verdicts",
    "`check` gives a program with rolled sums the verdicts of the unrolled one, and the shortcuts "
    "that it takes on large data show nothing that is false.",
    cases=data_programs,
    examples=30,
    controls=(
        Control(
            "a total may be typed by the rule for `times`",
            lambda: on_data("if (sum i in 0..n of z) < 0 then 0 else 1", x=[1, 2]),
            functools.partial(_same_verdicts, retype=_typed_as_times),
        ),
        Control(
            "a total of rows that are not 0 is not 0",
            lambda: on_data("if (sum i in 0..n of x[i] * z) < 0 then 0 else 1", x=[1, -1]),
            functools.partial(_same_verdicts, change=_totals_as_products),
        ),
        Control(
            "a column is never 0 if its least and greatest values are not",
            lambda: on_data("sum i in 0..n of if x[i] < 0 then z else 1", x=[-1, 0, 1]),
            functools.partial(_same_verdicts, change=_ranges_for_columns),
        ),
    ),
)
def rolled_verdicts(case: DataProgram) -> Verdict:
    return _same_verdicts(case)
