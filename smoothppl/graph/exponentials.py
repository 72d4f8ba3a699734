"""The algebra behind `stable_forms`: it builds nodes, and knows which of them are exponentials."""

import math
import sys
from typing import Any, NamedTuple

from smoothppl.graph.nodes import Builder
from smoothppl.syntax.source import Span

# exp of anything smaller in size is far from both ends of the floats.
_SAFE_EXPONENT = 600.0

_KEEP_POSITIVE = {"const", "add", "mul", "inv", "if", "stop", "pick", "total"}


class Form(NamedTuple):
    """sign · coefficient · exp(exponent). A coefficient of None is 1."""

    sign: float
    coefficient: int | None
    exponent: int


class Line(NamedTuple):
    """offset + slope · base, where the base is a product of exponentials and logistics."""

    offset: float
    slope: float
    base: int


class Algebra:
    """A method for each primitive, which takes nodes and gives the node of the stable result.

    More is built than will be used, and `Builder.finish` drops the rest.
    """

    def __init__(self) -> None:
        self.builder = Builder()
        self.at: Span | None = None
        self.positive: set[int] = set()  # above 0 wherever they are defined
        self._numbers: dict[int, float] = {}  # the nodes that are constant
        self._forms: dict[int, Form] = {}
        self._lines: dict[int, Line] = {}
        self._excess: dict[int, int] = {}  # x, for a node that is 1 + x
        self._zero = self.constant(0)

    def node(self, op: str, *operands: int, value: float = 0) -> int:
        """The node as it is given."""
        index = self.builder.node(op, operands, value, self.at)
        if op == "const":
            self._numbers[index] = value
        carriers = operands[1:] if op == "if" else operands
        if op in _KEEP_POSITIVE and self.positive.issuperset(carriers) and (carriers or value > 0):
            self.positive.add(index)
        return index

    def constant(self, value: float) -> int:
        return self.node("const", value=float(value))

    def exp(self, x: int) -> int:
        match self._taken_apart(x):
            case ("neg", y) if (softplus := self._taken_apart(y))[:2] == ("logaddexp", self._zero):
                return self._logistic(self._negative(softplus[2]))
        return self._exponential(self.node("exp", x), x)

    def neg(self, x: int) -> int:
        result = self._negative(x)
        if x in self._numbers:
            self._numbers[result] = -self._numbers[x]
        if form := self._forms.get(x):
            self._forms.setdefault(result, form._replace(sign=-form.sign))
        return self._scaled_line(result, x, -1.0)

    def inv(self, x: int) -> int:
        result = self.node("inv", x)
        if (form := self._forms.get(x)) is None:
            return result
        sign, coefficient, exponent = form
        inverse = None if coefficient is None else self.node("inv", coefficient)
        form = Form(sign, inverse, self._negative(exponent))
        if inverse is None and sign > 0:
            whole = self.exp(form.exponent)
            if self._taken_apart(whole)[0] == "logistic":
                return whole
            if self._is_base(x):
                return self._exponential(result, form.exponent)
        self._forms[result] = form
        return result

    def mul(self, x: int, y: int) -> int:
        result = self.node("mul", x, y)
        if x in self._numbers and y in self._numbers:
            self._numbers[result] = self._numbers[x] * self._numbers[y]
        if x in self._forms and y in self._forms:
            return self._product(result, x, y)
        for factor, other in ((x, y), (y, x)):
            if self._numbers.get(factor) == 1:
                return other
            if form := self._forms.get(other):
                number = self._numbers.get(factor, 1.0)
                size = self.constant(-number) if number < 0 else factor
                coefficient = self._times(form.coefficient, None if number == -1 else size)
                sign = -form.sign if number < 0 else form.sign
                self._forms[result] = Form(sign, coefficient, form.exponent)
            if factor in self._numbers:
                self._scaled_line(result, other, self._numbers[factor])
        return result

    def add(self, x: int, y: int) -> int:
        if x in self._numbers and y in self._numbers:
            result = self.node("add", x, y)
            self._numbers[result] = self._numbers[x] + self._numbers[y]
            return result
        for term, other in ((x, y), (y, x)):
            if term in self._numbers:
                return self._shifted(other, term)
        result = self._sum(x, y)
        if x in self._forms and y in self._forms:
            self._forms[result] = self._form_of_sum(self._forms[x], self._forms[y])
        for term, other in ((x, y), (y, x)):
            if term in self._excess:
                self._excess[result] = self.node("add", self._excess[term], other)
        return result

    def log(self, x: int, cushion: int | None = None) -> int:
        """`cushion` is added to whatever float has its logarithm taken."""
        form = self._forms.get(x)
        if form is None or (form.sign < 0 and form.coefficient is None):
            return self._log_of_factor(x, cushion)
        if form.sign > 0 and form.coefficient is None:
            return form.exponent
        return self._sum(self._log_of_factor(self._signed(form), cushion), form.exponent)

    def times_log(self, k: int, x: int, at: Span | None) -> int:
        """k · log x, with the `log` at `at`. Where k is 0, x may be 0 too."""
        cushion: int | None = self.constant(sys.float_info.min)
        if k not in self._numbers and cushion is not None:
            cushion = self._if_zero(k, cushion, self._zero)
        elif self._numbers[k]:
            cushion = None
        here, self.at = self.at, at
        logarithm = self.log(x, cushion)
        self.at = here
        return self.mul(k, logarithm)

    def choice(self, guard: int, below: int, otherwise: int, *, alarm: int | None) -> int:
        """The exact `if`. A guard that is out of the floats' range has its coefficient's sign.

        One that is 0 while `alarm` is not finite becomes NaN, for wide arithmetic to settle.
        """
        if form := self._forms.get(guard):
            square = self.node("mul", form.exponent, form.exponent)
            room = self._sum(self.constant(_SAFE_EXPONENT**2), self._negative(square))
            guard = self._select(room, self._signed(form), guard)
        if alarm is not None:
            guard = self._if_zero(guard, self.node("mul", self._zero, alarm), guard)
        result = self._select(guard, below, otherwise)
        if (first := self._forms.get(below)) and (second := self._forms.get(otherwise)):
            coefficient = None
            if (first[:2], second[:2]) != ((1, None), (1, None)):
                coefficient = self._select(guard, self._signed(first), self._signed(second))
            exponent = self._select(guard, first.exponent, second.exponent)
            self._forms[result] = Form(1, coefficient, exponent)
        return result

    def _product(self, result: int, x: int, y: int) -> int:
        first, second = self._forms[x], self._forms[y]
        coefficient = self._times(first.coefficient, second.coefficient)
        form = Form(
            first.sign * second.sign, coefficient, self._sum(first.exponent, second.exponent)
        )
        if any(self._taken_apart(i)[0] in ("inv", "logistic") for i in (x, y)) and not (
            self._is_bounded(x) and self._is_bounded(y)
        ):
            # A quotient, whose two parts may leave the floats where it does not.
            result = self.exp(form.exponent)
            if form[:2] != (1, None):
                result = self.node("mul", self._signed(form), result)
        if form[:2] == (1, None):
            return self._exponential(result, form.exponent)
        self._forms[result] = form
        return result

    def _shifted(self, x: int, term: int) -> int:
        """x + term, for a constant term."""
        number = self._numbers[term]
        if not number:
            return x
        if number == 1 and (root := self._root_of_negative(x)) is not None:
            return self.mul(self._shifted(root, term), self._shifted(self.neg(root), term))
        result = self.node("add", term, x)
        if number == 1:
            self._excess[result] = x
        elif x in self._excess:
            self._excess[result] = self.node("add", self._excess[x], term)
        if line := self._lines.get(x):
            line = line._replace(offset=line.offset + number)
            if (cancelled := self._without_cancellation(line)) is not None:
                self._lines.setdefault(cancelled, line)
                return cancelled
            self._lines[result] = line
        if number > 0 and (form := self._forms.get(x)) and self._is_positive(form):
            self._forms[result] = self._form_of_sum(
                Form(1, None, self.constant(math.log(number))), form
            )
        return result

    def _root_of_negative(self, x: int) -> int | None:
        """t, if x is −t² for a t that has a line. Then 1 + x is (1 + t) · (1 − t)."""
        match self._taken_apart(x):
            case ("neg", y) if (square := self._taken_apart(y))[0] == "mul":
                if square[1] == square[2] and square[1] in self._lines:
                    return int(square[1])
        return None

    def _without_cancellation(self, line: Line) -> int | None:
        offset, slope, base = line
        op, argument, *_ = self._taken_apart(base)
        if not offset:
            return self.mul(self.constant(slope), base)
        if offset == -slope and op == "logistic":
            return self.mul(self.constant(offset), self._logistic(self._negative(argument)))
        if offset == -slope:
            return self.mul(self.constant(offset), self._complement(self._forms[base].exponent))
        if 2 * offset == -slope and op == "logistic":
            # logistic x − 1/2 is tanh(x / 2) / 2, which is odd: take the side where exp is below 1.
            side = self._select(argument, self.constant(1), self.constant(-1))
            less = self.node("expm1", self.node("mul", side, argument))
            ratio = self.node("mul", less, self.node("inv", self._sum(less, self.constant(2))))
            return self.node("mul", self.node("mul", self.constant(slope / 2), side), ratio)
        return None

    def _complement(self, x: int) -> int:
        """1 − exp x."""
        result = self.node("neg", self.node("expm1", x))
        self._excess[result] = self._negative(self.node("exp", x))
        return result

    def _form_of_sum(self, first: Form, second: Form) -> Form:
        if all(self._is_positive(form._replace(sign=1)) for form in (first, second)):
            a, b = (self._logarithm(form) for form in (first, second))
            if first.sign == second.sign:
                return Form(first.sign, None, self.node("logaddexp", a, b))
            a, b = (a, b) if first.sign > 0 else (b, a)
            return Form(1, self._complement(self._sum(b, self._negative(a))), a)
        gap = self._sum(first.exponent, self._negative(second.exponent))
        top = self.node("stop", self._select(gap, second.exponent, first.exponent))
        parts = (
            self.node(
                "mul",
                self._signed(form),
                self.node("exp", self._sum(form.exponent, self._negative(top))),
            )
            for form in (first, second)
        )
        return Form(1, self.node("add", *parts), top)

    def _sum(self, x: int, y: int) -> int:
        """x + y, where a − logaddexp(a, b) is −logaddexp(0, b − a)."""
        for term, other in ((x, y), (y, x)):
            if other == self._zero:
                return term
            match self._taken_apart(other):
                case ("neg", inner) if (found := self._taken_apart(inner))[0] == "logaddexp":
                    if term in found[1:]:
                        gap = self._sum(found[1] + found[2] - term, self._negative(term))
                        return self._negative(self.node("logaddexp", self._zero, gap))
        return self.node("add", x, y)

    def _logistic(self, x: int) -> int:
        softplus = self.node("logaddexp", self._zero, self._negative(x))
        return self._exponential(self.node("logistic", x), self._negative(softplus))

    def _exponential(self, node: int, exponent: int) -> int:
        self._forms[node] = Form(1, None, exponent)
        self._lines[node] = Line(0.0, 1.0, node)
        self.positive.add(node)
        return node

    def _scaled_line(self, result: int, x: int, factor: float) -> int:
        if (line := self._lines.get(x)) and 0 < abs(factor * line.slope) < math.inf:
            self._lines.setdefault(
                result, Line(factor * line.offset, factor * line.slope, line.base)
            )
        return result

    def _logarithm(self, form: Form) -> int:
        """Of the size of a form whose coefficient is positive."""
        if form.coefficient is None:
            return form.exponent
        return self._sum(self._log_of_factor(form.coefficient), form.exponent)

    def _log_of_factor(self, x: int, cushion: int | None = None) -> int:
        argument = x if cushion is None else self.node("add", x, cushion)
        if x in self._excess:
            return self.node("log1p", argument, self._excess[x])
        return self.node("log", argument)

    def _signed(self, form: Form) -> int:
        """The sign times the coefficient."""
        if form.coefficient is None:
            return self.constant(form.sign)
        return form.coefficient if form.sign > 0 else self._negative(form.coefficient)

    def _is_positive(self, form: Form) -> bool:
        return form.sign > 0 and (form.coefficient is None or form.coefficient in self.positive)

    def _is_base(self, x: int) -> bool:
        return self._lines.get(x) == Line(0.0, 1.0, x)

    def _is_bounded(self, x: int) -> bool:
        return self.builder.nodes[x].op == "logistic"

    def _times(self, x: int | None, y: int | None) -> int | None:
        return y if x is None else x if y is None else self.node("mul", x, y)

    def _negative(self, x: int) -> int:
        op, *operands = self._taken_apart(x)
        return int(operands[0]) if op == "neg" else x if x == self._zero else self.node("neg", x)

    def _select(self, guard: int, below: int, otherwise: int) -> int:
        return self.node("if", guard, below, otherwise, value=1)

    def _if_zero(self, x: int, yes: int, no: int) -> int:
        return self._select(x, no, self._select(self._negative(x), no, yes))

    def _taken_apart(self, x: int) -> tuple[Any, ...]:
        node = self.builder.nodes[x]
        return node.op, *node.operands
