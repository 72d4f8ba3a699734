"""Each node as c·bⁿ, so that the other passes see `x^4`, `0.5*x*x` and `2*x + -x` whole."""

from typing import NamedTuple

from smoothppl.graph.analysis.row_constants import enclosure, row_constants
from smoothppl.graph.nodes import Graph
from smoothppl.typing_rules.intervals import Interval, point

ONE = point(1.0)
ZERO = point(0.0)
NO_BASE = -1

_HIGHEST_POWER = 2**30  # repeated squaring would make the exponents themselves huge


class Monomial(NamedTuple):
    """One fixed real in `coefficient`, times node `base` to the `power`. A constant has power 0.

    In a loop, each row has a real of its own.
    """

    coefficient: Interval
    base: int = NO_BASE
    power: int = 0

    @property
    def is_constant(self) -> bool:
        return self.power == 0

    @property
    def is_zero(self) -> bool:
        return self.coefficient == ZERO

    def __neg__(self) -> "Monomial":
        return Monomial(-self.coefficient, self.base, self.power)


def monomials(graph: Graph) -> list[Monomial]:
    """A node with no shorter form is its own base."""
    found: list[Monomial] = []
    by_rows = row_constants(graph)
    for index, (op, operands, value, _) in enumerate(graph.nodes):
        form: Monomial | None = None
        if op == "const":
            form = Monomial(point(value))
        elif op == "add":
            form = _sum(found[operands[0]], found[operands[1]])
        elif op == "mul":
            form = _product(found[operands[0]], found[operands[1]])
        elif op == "column" or (op == "pick" and index in by_rows):
            form = Monomial(enclosure(by_rows[index]))
        elif op == "total":
            form = _total(graph, index, found[operands[0]])
        elif op == "neg":
            form = -found[operands[0]]
        elif op in ("inv", "exp", "log") and found[operands[0]].is_constant:
            form = Monomial(getattr(found[operands[0]].coefficient, op)())
        if form and index in by_rows and operands and (op == "total" or graph.rows[index]):
            form = Monomial(meet(form.coefficient, enclosure(by_rows[index])))
        if form is None:
            form = Monomial(ONE, index, 1)
        found.append(Monomial(ZERO) if form.is_zero else form)
    return found


def added(summand: Interval, rows: float) -> Interval:
    """The total of `rows` numbers in `summand`. Though none is 0, those of two signs can cancel."""
    total = point(rows) * summand
    return Interval(total.low, total.high, summand.positive or summand.negative)


def meet(a: Interval, b: Interval) -> Interval:
    """What is known of a number that lies in both."""
    return Interval(max(a.low, b.low), min(a.high, b.high), a.nonzero or b.nonzero)


def _total(graph: Graph, index: int, summand: Monomial) -> Monomial | None:
    """If all rows are multiples of one bⁿ then so is the total, and b = 1 gives its coefficient."""
    if not summand.is_constant and graph.rows[summand.base]:
        return None
    coefficient = added(summand.coefficient, graph.nodes[index].value)
    if not (summand.is_constant or coefficient.excludes_zero):
        at_one = row_constants(graph, one=summand.base).get(index)
        coefficient = meet(coefficient, enclosure(at_one)) if at_one else coefficient
    return summand._replace(coefficient=coefficient)


def _sum(a: Monomial, b: Monomial) -> Monomial | None:
    if a.base == b.base and a.power == b.power:
        return Monomial(a.coefficient + b.coefficient, a.base, a.power)
    return b if a.is_zero else a if b.is_zero else None


def _product(a: Monomial, b: Monomial) -> Monomial | None:
    if (a.is_constant or b.is_constant or a.base == b.base) and a.power + b.power < _HIGHEST_POWER:
        c, d = a.coefficient, b.coefficient
        product = d if c is ONE else c if d is ONE else c.square() if a is b else c * d
        return Monomial(product, max(a.base, b.base), a.power + b.power)
    return None
