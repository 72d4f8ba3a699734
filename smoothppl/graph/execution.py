"""Running a graph on a number domain, and in high precision where floats fail."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from smoothppl.graph.easy_rows import EasyRows, easy_rows
from smoothppl.graph.nodes import Graph
from smoothppl.graph.stepping import (
    BLOCK_NUMBERS,
    Step,
    added_up,
    one_row,
    row_blocks,
    run_nodes,
    stepper,
)
from smoothppl.semantics.numbers import N, Numbers, precise
from smoothppl.syntax.errors import DomainError

__all__ = [
    "BLOCK_NUMBERS",
    "WIDE_DIGITS",
    "node_values",
    "one_row",
    "row_blocks",
    "stepper",
    "wide_gradient",
    "wide_value",
]

# Used where floats overflow or underflow: more than twice their digits, and any exponent.
WIDE_DIGITS = 40


def node_values(
    graph: Graph,
    numbers: Numbers[N],
    theta: Sequence[N],
    trace: Sequence[N],
    eta: float | None,
    arrays: Any = None,
) -> list[N]:
    """The value of every node; the last is the program's. `eta` None is the exact program.

    Loops take one row at a time, which suits any domain. For a domain of arrays, such as
    `batches()`, pass its module as `arrays` (`numpy`, `autograd.numpy`): loops then take blocks of
    rows, along a new first axis. A node that varies by row has no one value, and is left None.
    """
    step = stepper(numbers, eta)

    def total(index: int, values: Sequence[N]) -> N:
        loop = graph.loops[index]
        if arrays is None:
            rows = (one_row(graph, loop, step, values, row) for row in range(loop.rows))
            return added_up(numbers, (row[loop.body[-1]] for row in rows), graph.nodes[index].span)
        blocks = row_blocks(graph, loop, step, values, arrays)
        parts = (arrays.sum(block[loop.body[-1]], axis=0) for _, block in blocks)
        return added_up(numbers, parts, graph.nodes[index].span)

    return run_nodes(graph, step, total, theta, trace)


def wide_value(
    graph: Graph,
    theta: Sequence[float],
    trace: Sequence[float],
    eta: float | None,
    digits: int = WIDE_DIGITS,
) -> float:
    """The value at one point, whatever the intermediates' size, or a located `DomainError`.

    This is where a fast engine takes a point at which it met a NaN or an infinity. Of a long loop,
    only the rows that floats cannot hold are computed to `digits` digits.
    """
    return _WideRun(graph, theta, trace, eta, digits).value()


def wide_gradient(
    graph: Graph,
    theta: Sequence[float],
    trace: Sequence[float],
    eta: float | None,
    digits: int = WIDE_DIGITS,
) -> list[float]:
    """The gradient at one point, as `wide_value` gives the value."""
    from smoothppl.semantics.differentiation import value_and_gradient

    run = _WideRun(graph, theta, trace, eta, digits, with_slopes=True)
    run.value()
    _, gradient = value_and_gradient(lambda *given: run.values(*given)[-1], run.numbers, run.point)
    for param, slope in zip(graph.params, gradient, strict=True):
        if not math.isfinite(slope):
            message = f"the gradient with respect to `{param.name}` is too large for a float"
            raise DomainError(message, graph.nodes[-1].span)
    return [float(slope) for slope in gradient]


class _WideRun:
    """One point in high precision. `value` must be called before `values` is differentiated."""

    def __init__(
        self,
        graph: Graph,
        theta: Sequence[float],
        trace: Sequence[float],
        eta: float | None,
        digits: int,
        with_slopes: bool = False,
    ) -> None:
        self.graph, self.eta, self.with_slopes = graph, eta, with_slopes
        self.numbers = precise(digits)
        self.point, self.draws = (
            [self.numbers.constant(float(x)) for x in xs] for xs in (theta, trace)
        )
        self._plain: list[Any] = []  # the values that `value` found
        self._easy: dict[int, EasyRows] = {}  # by total
        self._failing: dict[int, tuple[int, dict[int, Any]]] = {}  # by total: a row, and its values

    def value(self) -> float:
        self._plain = self.values(self.numbers, self.point)
        if not math.isfinite(self._plain[-1]):
            raise self._blame()
        return float(self._plain[-1])

    def values(self, numbers: Numbers[Any], point: Sequence[Any]) -> list[Any]:
        step = stepper(numbers, self.eta)

        def total(index: int, values: list[Any]) -> Any:
            return added_up(numbers, self._parts(numbers, step, index, values), None)

        return run_nodes(self.graph, step, total, point, self.draws)

    def _parts(
        self, numbers: Numbers[Any], step: Step, total: int, values: list[Any]
    ) -> Iterator[Any]:
        loop = self.graph.loops[total]
        if total not in self._easy:
            self._easy[total] = easy_rows(self.graph, loop, values, self.eta, self.with_slopes)
        value, slopes, others = self._easy[total]
        yield numbers.constant(value)
        for index, slope in slopes.items() if self._plain else ():  # 0, with the rows' gradient
            moved = numbers.apply("add", (values[index], -self._plain[index]))
            yield numbers.apply("mul", (numbers.constant(slope), moved))
        for row in others:
            found = one_row(self.graph, loop, step, values, row)
            yield (summand := found[loop.body[-1]])
            if not self._plain and not math.isfinite(summand):
                self._failing.setdefault(total, (row, found))
                if math.isnan(summand):
                    self._failing[total] = row, found
                    return

    def _blame(self) -> DomainError:
        """Follow what is not finite from the result back to the node at which it arose."""
        graph, values, index, row = self.graph, dict(enumerate(self._plain)), self.graph.output, 0
        while True:
            op, operands, value, span = graph.nodes[index]
            if op == "total":
                if index not in self._failing:
                    break
                row, found = self._failing[index]
                values |= found
            elif op == "pick":
                operands = (operands[graph.columns[int(value)].values[row]],)
            elif op == "if" and (self.eta is None or value) and not math.isnan(values[operands[0]]):
                operands = (operands[1 if values[operands[0]] < 0 else 2],)
            causes = [i for i in operands if math.isnan(values[i])]
            if not causes and not (math.isnan(values[index]) and op in ("log", "log1p", "inv")):
                causes = [i for i in operands if not math.isfinite(values[i])]
            if not causes:
                break
            index = causes[0]
        undefined, where = math.isnan(values[index]), graph.where(index, row)
        if undefined and op in ("log", "log1p"):
            return DomainError(
                f"log of {float(values[operands[0]]):g}, which is not positive{where}",
                span,
                "" if self.eta is None else "(smoothing uses both branches of every `if`)",
            )
        if undefined and op == "inv":
            return DomainError(f"division by zero: inv of 0{where}", span)
        return DomainError(f"the result is too large for a float{where}", span, "it overflows here")
