"""Whether a result depends on a call that was cut off, or on a density outside its support.

The expansion marks such terms (`syntax.marks`). A result *depends* on one if the term's value flows
into it, through arithmetic, a guard or a branch that is taken. This is of the exact program.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from smoothppl.graph.nodes import Builder, Graph
from smoothppl.graph.unfolding import unfold
from smoothppl.interpreter.pipeline import once, rolled_derivation_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.syntax import terms
from smoothppl.syntax.errors import DomainError, located
from smoothppl.syntax.marks import CutOff, Supported
from smoothppl.syntax.program import Program
from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import Const, If, Lam, Param, Term, Var
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.types import EMPTY

NEGLIGIBLE = 1e-9  # a cut-off that is less likely than this gets no warning

_SAMPLES = 100_000
_FEWEST_SAMPLES = 200
_DRAWS = 4e6  # a long trace or a large graph gets fewer samples, to take under a second
_STEPS = 2e8
_BLOCK = 4e6  # numbers held at once


@dataclass(frozen=True)
class Truncation:
    """How likely the result is to depend on a call that a `[depth …]` cut off.

    `samples` is the number of traces tried, or None if the probability was computed. `warning` is
    None unless it is likely enough to matter.
    """

    probability: float
    samples: int | None = None
    warning: str | None = None

    def __str__(self) -> str:
        if not self.samples:
            return f"probability {self.probability:.2g}"
        if self.probability:
            return f"probability {self.probability:.2g}, from {self.samples:,} traces"
        # The rule of three: the end of a 95% confidence interval after no occurrence.
        return f"in none of {self.samples:,} traces (probability under {3 / self.samples:.1g})"


def truncation_of(program: Program, theta: Sequence[float], seed: int = 0) -> Truncation | None:
    """None if the program has no recursion that reaches its depth. It warns if that may matter."""
    flags = _flags_of(program, CutOff)
    if flags is None:
        return None
    found = _probability(flags, theta, seed)
    if found.probability <= NEGLIGIBLE:
        return found
    at = flags.marks[flags.first_raised(theta, _traces(flags.graph, seed))][0]
    assert isinstance(at, CutOff)
    message = f"the result depends on a call of `{at.function}` that is cut off: {found}"
    warning = located(message, at, "raise the depth, unless this bound is part of the model")
    warnings.warn(ProgramWarning(warning), stacklevel=3)
    return replace(found, warning=warning)


def check_trace(program: Program, theta: Sequence[float], trace: Sequence[float]) -> None:
    """For one trace: raises if a density is outside its support, and warns of a cut-off call."""
    for kind in Supported, CutOff:
        if (flags := _flags_of(program, kind)) and flags.count(theta, [[trace]]):
            at, message = flags.marks[flags.first_raised(theta, [[trace]])]
            if kind is Supported:
                raise DomainError(message, at, "it is not, with these parameters and this trace")
            warnings.warn(ProgramWarning(located(message, at, "raise the depth")), stacklevel=4)


def support_fault(program: Program, theta: Sequence[float], seed: int = 0) -> DomainError | None:
    """The error for a density that is outside its support on some of a few thousand traces."""
    if flags := _flags_of(program, Supported):
        traces = _traces(flags.graph, seed, most=_SAMPLES // 20)
        if count := flags.count(theta, traces):
            at, message = flags.marks[flags.first_raised(theta, traces)]
            share = f"on {count:,} of {sum(map(len, traces)):,} traces"
            return DomainError(message, at, f"it is not, {share if flags.draws else 'here'}")
    return None


@dataclass(frozen=True)
class _Flags:
    """`graph` is 1 where the result depends on a mark that is switched on, and 0 elsewhere.

    Its parameters are the program's, and then a switch for each of `marks`: −1 is on, and 0 off.
    """

    graph: Graph
    marks: list[tuple[Span, str]]

    @property
    def draws(self) -> bool:
        return any(node.op == "sample" for node in self.graph.nodes)

    def point(self, theta: Sequence[float], on: int | None = None) -> list[float]:
        """θ with the first `on` switches on, or all of them."""
        return [*theta, *(-1.0 if on is None or k < on else 0.0 for k in range(len(self.marks)))]

    def count(self, theta: Sequence[float], blocks: Sequence[Any], on: int | None = None) -> int:
        """The number of traces on which the result depends on one of the first `on` marks."""
        import numpy as np

        from smoothppl.graph.execution import node_values
        from smoothppl.semantics.numbers import batches

        numbers, total = batches(), 0
        point = [numbers.constant(x) for x in self.point(theta, on)]
        for block in blocks:
            with np.errstate(all="ignore"):
                flag = node_values(self.graph, numbers, point, [*np.transpose(block)], None, np)[-1]
            total += int(np.sum(np.broadcast_to(flag, len(block)) == 1))
        return total

    def first_raised(self, theta: Sequence[float], blocks: Sequence[Any]) -> int:
        """The first mark on which the result depends, by bisection."""
        low, high = 0, len(self.marks) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (
                (low, middle) if self.count(theta, blocks, middle + 1) else (middle + 1, high)
            )
        return low


def _probability(flags: _Flags, theta: Sequence[float], seed: int) -> Truncation:
    from smoothppl.graph import quadrature

    if flags.draws and not flags.graph.loops and quadrature.feasible(flags.graph):
        found = quadrature.means(flags.graph, [flags.point(theta)], None, tolerance=1e-3)
        if not found.undefined_at and found.error[0] <= max(NEGLIGIBLE, found.value[0] / 10):
            return Truncation(min(1.0, max(0.0, float(found.value[0]))))
    traces = _traces(flags.graph, seed)
    samples = sum(map(len, traces))
    return Truncation(flags.count(theta, traces) / samples, samples if flags.draws else None)


def _traces(graph: Graph, seed: int, most: int = _SAMPLES) -> list[Any]:
    """Blocks of traces, one row each."""
    from smoothppl.graph.draws import EVALUATION, draws

    if not any(node.op == "sample" for node in graph.nodes):
        return [[[0.0] * len(graph.trace)]]
    size = sum(max(1, rows) for rows in graph.rows)
    count = max(_FEWEST_SAMPLES, int(min(most, _DRAWS / len(graph.trace), _STEPS / size)))
    step = max(1, int(_BLOCK / len(graph.nodes)))
    blocks = (range(first, min(count, first + step)) for first in range(0, count, step))
    return [draws(graph.trace, seed, EVALUATION, block) for block in blocks]


def _flags_of(program: Program, kind: type[Span]) -> _Flags | None:
    return _all_flags(program).get(kind)


@once
def _all_flags(program: Program) -> dict[type[Span], _Flags]:
    kinds = {type(term.span) for term in terms.subterms((program.rolled or program).term)}
    return {kind: _flags(program, kind) for kind in (CutOff, Supported) if kind in kinds}


def _flags(program: Program, kind: type[Span]) -> _Flags:
    switches: dict[tuple[Span, str], Param] = {}

    def switch(at: Span, message: str) -> Param:
        return switches.setdefault((at, message), Param(f"switch {len(switches)}"))

    def signal(at: Span) -> Term:
        """A term that depends on a switch wherever the mark applies."""
        if isinstance(at, CutOff):
            return switch(at, f"the result depends on a call of `{at.function}` that is cut off")
        assert isinstance(at, Supported)
        place, zero = Span(at.source, at.start, at.end), Const(0.0)
        faults = (If(b.greater - b.lesser, switch(place, b.complaint), zero) for b in at.bounds)
        return sum(faults, start=zero)

    def wired(step: Derivation) -> Derivation:
        """A marked M becomes (λv. if signal < 0 then v else v) M, which serves at any type."""
        step = replace(step, premises=tuple([wired(premise) for premise in step.premises]))
        if step.rule == "sub" or type(at := step.term.span) is not kind or at is None:
            return step
        v = Var("the marked value")
        function = Lam(v.name, If(signal(at), v, v))
        premises = _drawing_nothing(function, step), step
        return replace(step, rule="app", term=function(step.term), premises=premises)

    derivation = wired(rolled_derivation_of(program))
    params = (*program.elements, *switches.values())
    graph = unfold(derivation, params, program.rolled.sums if program.rolled else ())
    return _Flags(_dependence(graph, len(program.elements)), list(switches))


def _drawing_nothing(term: Term, marked: Derivation) -> Derivation:
    """As much of a derivation as the semantics reads: the traces, and the type of each `if`.

    A signal's `if` is on numbers, and so is the term that it marks.
    """
    premises = tuple(_drawing_nothing(child, marked) for child in terms.children(term))
    return Derivation("", term, EMPTY, marked.type, premises)


def _dependence(graph: Graph, first_switch: int) -> Graph:
    """The graph that is 1 where `graph`'s value depends on a switch that is on, and 0 elsewhere."""
    builder = Builder()
    for node in graph.nodes:
        builder.node(*node)
    off, on = builder.constant(0.0), builder.constant(-1.0)
    flags: list[int] = []  # for each node, one that is negative where it depends on such a switch
    by_row: set[int] = set()  # those of them that vary by row

    def made(op: str, operands: Sequence[int], value: float = 0) -> int:
        index = builder.node(op, tuple(operands), value)
        varies = any(i in by_row or (i < len(graph.nodes) and graph.rows[i]) for i in operands)
        if op == "pick" or (varies and op != "total"):
            by_row.add(index)
        return index

    def either(given: Sequence[int]) -> int:
        raised = sorted(set(given) - {off})
        return made("if", (made("add", raised), on, off)) if raised[1:] else [*raised, off][0]

    for index, (op, operands, value, _) in enumerate(graph.nodes):
        given = [flags[i] for i in operands]
        if op == "param" and value >= first_switch:
            flags.append(index)
        elif op == "if" and given[1] != given[2]:
            flags.append(either([given[0], made("if", (operands[0], *given[1:]))]))
        elif (op == "pick" and len(set(given)) > 1) or (op == "total" and given[0] in by_row):
            flags.append(made(op, given, value))
        else:
            flags.append(either(given))
    output = builder.select(flags[-1], builder.constant(1.0), off)
    return builder.finish(output, graph.params, graph.trace, graph.columns)
