"""Any typed program as a first-order graph: the denotational clauses, run on graph nodes."""

from collections.abc import Callable, Sequence
from typing import Any

from smoothppl.graph.nodes import Builder, Graph
from smoothppl.semantics.denotational import denote
from smoothppl.stack import deep
from smoothppl.syntax import limits
from smoothppl.syntax.columns import Column, RolledSum, too_long_to_unroll
from smoothppl.syntax.terms import Param
from smoothppl.typing_rules.derivations import Derivation


@deep
def unfold(
    derivation: Derivation, params: Sequence[Param], sums: Sequence[RolledSum] = ()
) -> Graph:
    """The graph of a derivation at a base type. A node's span is that of its first use.

    `sums` are those of a rolled term (see `syntax.columns`). Each becomes a loop.
    """
    builder = _LoopBuilder()
    output = _run(builder, derivation, params, sums)
    return builder.finish(output, params, tuple(derivation.trace), builder.columns)


@deep
def unfold_whole(
    derivation: Derivation, params: Sequence[Param], sums: Sequence[RolledSum] = ()
) -> Graph:
    """Every number that the program computes, also those on which its result does not depend.

    Evaluation is by value, so an unused `log` of a negative number is a fault all the same. This
    graph has no `output`; it serves only to find such faults, which a basic type rules out.
    """
    builder = _LoopBuilder()
    _run(builder, derivation, params, sums)
    trace = tuple(derivation.trace)
    return Graph(tuple(builder.nodes), tuple(params), trace, tuple(builder.columns))


def _run(
    builder: "_LoopBuilder",
    derivation: Derivation,
    params: Sequence[Param],
    sums: Sequence[RolledSum],
) -> int:
    theta = {param.name: builder.node("param", value=i) for i, param in enumerate(params)}
    draws = [builder.node("sample", value=i) for i in range(len(derivation.trace))]
    if not sums:
        return denote(derivation, builder, theta, draws)  # type: ignore[no-any-return]
    # (λtotal₁ … λtotalₖ. M) T₁ … Tₖ: the function gets real loops in place of the stand-ins T.
    for _ in sums:
        derivation = derivation.premises[0]
    value = denote(derivation, builder, theta, ())
    for loop in sums:
        value = value(builder.total(loop), draws if loop is sums[-1] else ())
    return value  # type: ignore[no-any-return]


class _LoopBuilder(Builder):
    """A builder that also gives `total` its meaning."""

    def __init__(self) -> None:
        super().__init__()
        self.columns: list[Column] = []
        self._numbered: dict[Column, int] = {}
        self._open: list[RolledSum] = []  # the loops being unfolded
        self._loops: list[frozenset[object]] = []  # for each node, the `Turns` by which it varies
        self._steps = 0

    def total(self, loop: RolledSum) -> Callable[[Any, Any], Any]:
        """The function of a row's function and then of each list of elements."""

        def given(arguments: list[Any]) -> Any:
            if len(arguments) <= len(loop.picks):
                return lambda argument, _: given([*arguments, argument])
            return self._total(loop, arguments[0], [_listed(each) for each in arguments[1:]])

        return given([])  # type: ignore[no-any-return]

    def _total(self, loop: RolledSum, function: Any, vectors: list[list[Any]]) -> Any:
        if loop in self._open or any(type(x) is not int for vector in vectors for x in vector):
            return self._row_by_row(loop, function, vectors)
        before, rows = len(self.nodes), len(loop.turns.values)
        arguments = [self._by_row("column", (), column) for column in loop.columns]
        for vector, positions in zip(vectors, loop.picks, strict=True):
            arguments.append(self._by_row("pick", tuple(vector), positions))
        self._open.append(loop)
        summand = _applied(function, arguments)
        self._open.pop()
        if any(len(self._varies_by(index)) > 1 for index in range(before, len(self.nodes))):
            # It also varies with the rows of a loop around it, and loops do not nest.
            self._forget_from(before)
            return self._row_by_row(loop, function, vectors)
        if not loop.adds:
            return summand
        if loop.turns in self._varies_by(summand):
            return self.node("total", (summand,), rows, loop.span)
        return self.apply("mul", (self.constant(rows), summand), loop.span)

    def _row_by_row(self, loop: RolledSum, function: Any, vectors: list[list[Any]]) -> Any:
        total: Any = None
        for row in range(len(loop.turns.values)):
            before = len(self.nodes)
            arguments = [self.constant(column.values[row]) for column in loop.columns]
            arguments += [v[p.values[row]] for v, p in zip(vectors, loop.picks, strict=True)]
            summand = _applied(function, arguments)
            total = self.apply("add", (total, summand), loop.span) if row and loop.adds else summand
            self._steps += max(10, len(self.nodes) - before)
            if self._steps > limits.TERM_NODES // 2:
                raise too_long_to_unroll(loop.span)
        return total

    def _forget_from(self, first: int) -> None:
        for op, operands, value, _ in self.nodes[first:]:
            del self._made[op, operands, value]
        del self.nodes[first:], self._loops[first:]

    def _by_row(self, op: str, operands: tuple[int, ...], column: Column) -> int:
        number = self._numbered.setdefault(column, len(self.columns))
        if number == len(self.columns):
            self.columns.append(column)
        return self.node(op, operands, number)

    def _varies_by(self, index: int) -> frozenset[object]:
        for op, operands, value, _ in self.nodes[len(self._loops) :]:
            loops = frozenset[object]().union(*[self._loops[i] for i in operands if op != "total"])
            if op in ("column", "pick"):
                loops |= {self.columns[int(value)].turns}
            self._loops.append(loops)
        return self._loops[index]


def _listed(listing: Any) -> list[Any]:
    """The elements that `λnote. note a₀; …; note aₖ` names."""
    elements: list[Any] = []
    listing(lambda element, _: elements.append(element), ())
    return elements


def _applied(function: Any, arguments: list[Any]) -> Any:
    for argument in arguments:
        function = function(argument, ())
    return function
