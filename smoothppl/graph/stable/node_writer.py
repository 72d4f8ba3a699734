"""Writing the nodes of a stable form, while noting which are constant and which are positive."""

import math
import sys
from fractions import Fraction
from typing import Any

from smoothppl.graph.nodes import Builder
from smoothppl.syntax.source import Span

_KEEP_POSITIVE = {"const", "add", "mul", "inv", "if", "stop", "pick", "total"}


class NodeWriter:
    """New nodes get the place `at`. More is written than is used, and `finish` drops the rest."""

    def __init__(self) -> None:
        self.builder = Builder()
        self.at: Span | None = None
        self.positive: set[int] = set()  # above 0 wherever they are defined
        self.numbers: dict[int, float] = {}  # from constants by +, − and ·, with no rounding
        self.zero = self.constant(0)

    def node(self, op: str, *operands: int, value: float = 0) -> int:
        """The node as it is given."""
        index = self.builder.node(op, operands, value, self.at)
        if op == "const" and math.isfinite(value):
            self.numbers[index] = value
        elif op == "neg" and operands[0] in self.numbers:
            self.numbers[index] = -self.numbers[operands[0]]
        elif op in ("add", "mul") and operands[0] in self.numbers and operands[1] in self.numbers:
            x, y = (Fraction(self.numbers[i]) for i in operands)
            exact = x + y if op == "add" else x * y
            if abs(exact) <= sys.float_info.max and float(exact) == exact:
                self.numbers[index] = float(exact)
        carriers = operands[1:] if op == "if" else operands
        if op in _KEEP_POSITIVE and self.positive.issuperset(carriers) and (carriers or value > 0):
            self.positive.add(index)
        return index

    def taken_apart(self, x: int) -> tuple[Any, ...]:
        """The operation of a node, and then its operands."""
        node = self.builder.nodes[x]
        return node.op, *node.operands

    def constant(self, value: float) -> int:
        return self.node("const", value=float(value))

    def negative(self, x: int) -> int:
        op, *operands = self.taken_apart(x)
        return int(operands[0]) if op == "neg" else self.node("neg", x)

    def plus(self, x: int, y: int) -> int:
        """x + y, where a − logaddexp(a, b) is −logaddexp(0, b − a)."""
        for term, other in ((x, y), (y, x)):
            if self.numbers.get(other) == 0:
                return term
            match self.taken_apart(other):
                case ("neg", inner) if (found := self.taken_apart(inner))[0] == "logaddexp":
                    if term in found[1:]:
                        gap = self.minus(found[1] + found[2] - term, term)
                        return self.negative(self.node("logaddexp", self.zero, gap))
        return self.node("add", x, y)

    def minus(self, x: int, y: int) -> int:
        return self.plus(x, self.negative(y))

    def select(self, guard: int, below: int, otherwise: int) -> int:
        """An `if` that is exact even under smoothing."""
        return self.node("if", guard, below, otherwise, value=1)

    def if_zero(self, x: int, yes: int, no: int) -> int:
        return self.select(x, no, self.select(self.negative(x), no, yes))
