"""The rules of `stable_forms`: an algebra of nodes that knows which of them are exponentials."""

import functools
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

from smoothppl.graph.stable.node_writer import NodeWriter
from smoothppl.syntax.source import Span

# exp of anything smaller in size is far from both ends of the floats.
_SAFE_EXPONENT = 600.0


class Factored(NamedTuple):
    """sign · coefficient · exp(exponent). A coefficient of None is 1."""

    sign: float
    coefficient: int | None
    exponent: int


class Shifted(NamedTuple):
    """offset + slope · base, where the base is an exponential with no coefficient."""

    offset: float
    slope: float
    base: int


class Algebra(NodeWriter):
    """A method for each primitive, which takes nodes and gives the node of the stable result."""

    def __init__(self) -> None:
        super().__init__()
        # Other ways to write a node, where they are known.
        self._forms: dict[int, Factored] = {}
        self._lines: dict[int, Shifted] = {}
        self._excess: dict[int, int] = {}  # x, for a node that is 1 + x
        self._complements: dict[int, int] = {}  # 1 − x, for a choice x among probabilities

    def exp(self, x: int) -> int:
        match self.taken_apart(x):
            case ("neg", y) if (softplus := self.taken_apart(y))[:2] == ("logaddexp", self.zero):
                return self._logistic(self.negative(softplus[2]))
        return self._exponential(self.node("exp", x), x)

    def neg(self, x: int) -> int:
        result = self.negative(x)
        if form := self._forms.get(x):
            self._forms.setdefault(result, form._replace(sign=-form.sign))
        self._scale_line(result, x, -1.0)
        return result

    def inv(self, x: int) -> int:
        result = self.node("inv", x)
        if x not in self._forms:
            return result
        sign, coefficient, exponent = self._forms[x]
        if (sign, coefficient) == (1, None):
            whole = self.exp(self.negative(exponent))
            if self._is_logistic(whole):
                return whole
            if self._lines.get(x) == (0, 1, x):
                return self._exponential(result, self.negative(exponent))
        inverse = None if coefficient is None else self.node("inv", coefficient)
        self._forms[result] = Factored(sign, inverse, self.negative(exponent))
        return result

    def mul(self, x: int, y: int) -> int:
        if x in self._forms and y in self._forms:
            return self._product(x, y)
        result = self.node("mul", x, y)
        for factor, other in ((x, y), (y, x)):
            number = self.numbers.get(factor, math.nan)
            if number == 1:
                return other
            self._scale_line(result, other, number)
            if form := self._forms.get(other):
                sign, size = (-1, self.constant(-number)) if number < 0 else (1, factor)
                coefficient = self._times(form.coefficient, None if number == -1 else size)
                self._forms[result] = Factored(sign * form.sign, coefficient, form.exponent)
        return result

    def add(self, x: int, y: int) -> int:
        for term, other in ((x, y), (y, x)):
            if term in self.numbers:
                return self._shifted(other, term)
            if self._is_logistic(term) and self._is_logistic(self.negative(other)):
                return self._logistic_difference(term, self.negative(other))
        result = self.plus(x, y)
        if x in self._forms and y in self._forms:
            self._forms[result] = self._form_of_sum(self._forms[x], self._forms[y])
        for term, other in ((x, y), (y, x)):
            if term in self._excess:
                self._excess[result] = self.node("add", self._excess[term], other)
        return result

    def log(self, x: int, cushion: int | None = None) -> int:
        """`cushion` is added to whatever float has its logarithm taken."""
        form = self._forms.get(x)
        if form is None:
            return self._plain_log(x, cushion)
        if form[:2] == (1, None):
            return form.exponent
        return self.plus(self._plain_log(self._signed(form), cushion), form.exponent)

    def times_log(self, k: int, x: int, at: Span | None) -> int:
        """k · log x, with the `log` at `at`. Where k is 0, x may be 0 too."""
        least = self.constant(sys.float_info.min)
        may_be_zero = not self.numbers.get(k) and k not in self.positive
        cushion = self.if_zero(k, least, self.zero) if may_be_zero else None
        here, self.at = self.at, at
        logarithm = self.log(x, cushion)
        self.at = here
        return self.mul(k, logarithm)

    def choice(self, guard: int, below: int, otherwise: int, *, may_underflow: bool) -> int:
        """The exact `if`. A guard that is out of the floats' range has its coefficient's sign.

        If it `may_underflow` and is still 0, floats get NaN, for wide arithmetic to settle.
        """
        if form := self._forms.get(guard):
            square = self.node("mul", form.exponent, form.exponent)
            room = self.minus(self.constant(_SAFE_EXPONENT**2), square)
            guard = self.select(room, self._signed(form), guard)
        if may_underflow:
            too_large = self.node("exp", self.constant(2 * _SAFE_EXPONENT))
            guard = self.if_zero(guard, self.node("mul", self.zero, too_large), guard)
        return self._among(functools.partial(self._exact_if, guard), below, otherwise)

    def blend(self, guard: int, below: int, otherwise: int) -> int:
        """The smoothed `if`. Only densities are factored: a rate would pay for a second blend."""
        result = self._among(functools.partial(self.node, "if", guard), below, otherwise)
        first, second = self._forms.get(below), self._forms.get(otherwise)
        if first and second and None not in (first.coefficient, second.coefficient):
            *parts, top = self._on_one_scale(first, second)
            self._forms[result] = Factored(1, self.node("if", guard, *parts), top)
        return result

    def pick(self, *elements: int, value: float) -> int:
        return self._among(functools.partial(self.node, "pick", value=value), *elements)

    def _among(self, choose: Callable[..., int], *branches: int) -> int:
        """`choose(*branches)`. Its weights add up to 1, so 1 − x can be taken in each branch."""
        result = choose(*branches)
        if any(self._is_logistic(x) or x in self._complements for x in branches):
            rest = choose(*(self._shifted(self.neg(x), self.constant(1)) for x in branches))
            self._complements[result], self._excess[rest] = rest, self.negative(result)
        return result

    def _exact_if(self, guard: int, below: int, otherwise: int) -> int:
        result = self.select(guard, below, otherwise)
        if (first := self._forms.get(below)) and (second := self._forms.get(otherwise)):
            coefficient = None
            if not first[:2] == second[:2] == (1, None):
                coefficient = self.select(guard, self._signed(first), self._signed(second))
            exponent = self.select(guard, first.exponent, second.exponent)
            self._forms[result] = Factored(1, coefficient, exponent)
        return result

    def _product(self, x: int, y: int) -> int:
        first, second = self._forms[x], self._forms[y]
        coefficient = self._times(first.coefficient, second.coefficient)
        exponent = self.plus(first.exponent, second.exponent)
        form = Factored(first.sign * second.sign, coefficient, exponent)
        result, kinds = self.node("mul", x, y), {self.taken_apart(i)[0] for i in (x, y)}
        # The two parts of a quotient may leave the floats where it does not.
        if kinds & {"inv", "logistic"} and kinds != {"logistic"}:
            result = self.exp(exponent)
            if form[:2] != (1, None):
                result = self.node("mul", self._signed(form), result)
        if form[:2] == (1, None):
            return self._exponential(result, exponent)
        self._forms[result] = form
        return result

    def _shifted(self, x: int, term: int) -> int:
        """x + term, for a constant term."""
        number = self.numbers[term]
        if not number:
            return x
        if number == 1 and self.negative(x) in self._complements:
            return self._complements[self.negative(x)]
        match self.taken_apart(self.negative(x)):
            case ("mul", t, same) if number == 1 and t == same and t in self._lines:
                return self.mul(self._shifted(t, term), self._shifted(self.neg(t), term))  # 1 − t²
        result = self.node("add", term, x)
        if number == 1:
            self._excess[result] = x
        elif x in self._excess:
            self._excess[result] = self.node("add", self._excess[x], term)
        if line := self._lines.get(x):
            line = line._replace(offset=line.offset + number)
            cancelled = self._without_cancellation(*line)
            self._lines.setdefault(result if cancelled is None else cancelled, line)
            if cancelled is not None:
                return cancelled
        if number > 0 and (form := self._forms.get(x)) and self._is_positive(form):
            exponent = self.zero if number == 1 else self.node("log", term)
            self._forms[result] = self._form_of_sum(Factored(1, None, exponent), form)
        return result

    def _without_cancellation(self, offset: float, slope: float, base: int) -> int | None:
        """offset + slope · base, if its two terms can cancel and there is a better way."""
        argument = self.taken_apart(base)[1]
        if not offset:
            return self.mul(self.constant(slope), base)
        if offset == -slope and self._is_logistic(base):
            return self.mul(self.constant(offset), self._logistic(self.negative(argument)))
        if offset == -slope:
            exponent = self._forms[base].exponent
            less_one = self.node("expm1", exponent)
            self._forms[less_one] = self._difference(exponent, self.zero)
            self._forms[self.neg(less_one)] = self._difference(self.zero, exponent)
            return self.mul(
                self.constant(abs(slope)), less_one if slope > 0 else self.neg(less_one)
            )
        if 2 * offset == -slope and self._is_logistic(base):
            # logistic x − 1/2 is tanh(x / 2) / 2, which is odd: take the side where exp is below 1.
            side = self.select(argument, self.constant(1), self.constant(-1))
            less_one = self.node("expm1", self.node("mul", side, argument))
            inverse = self.node("inv", self.plus(less_one, self.constant(2)))
            half_tanh = self.node("mul", side, self.node("mul", less_one, inverse))
            return self.node("mul", self.constant(slope / 2), half_tanh)
        return None

    def _logistic_difference(self, x: int, y: int) -> int:
        """σ(a) − σ(b) is σ(−b) − σ(−a), and is (exp a − exp b) · σ(−a) · σ(−b)."""
        a, b = (self.taken_apart(i)[1] for i in (x, y))
        rest_a, rest_b = (self._logistic(self.negative(i)) for i in (a, b))
        result = self.select(self.plus(a, b), self.minus(x, y), self.minus(rest_b, rest_a))
        sign, coefficient, _ = self._difference(a, b)
        first = self.plus(self._forms[y].exponent, self._forms[rest_a].exponent)
        second = self.plus(self._forms[x].exponent, self._forms[rest_b].exponent)
        self._forms[result] = Factored(
            sign, coefficient, self.select(self.minus(a, b), first, second)
        )
        return result

    def _form_of_sum(self, first: Factored, second: Factored) -> Factored:
        if all(self._is_positive(form._replace(sign=1)) for form in (first, second)):
            a, b = (self._log_of_size(form) for form in (first, second))
            if first.sign == second.sign:
                return Factored(first.sign, None, self.node("logaddexp", a, b))
            return self._difference(a, b) if first.sign > 0 else self._difference(b, a)
        *parts, top = self._on_one_scale(first, second)
        return Factored(1, self.node("add", *parts), top)

    def _on_one_scale(self, first: Factored, second: Factored) -> tuple[int, ...]:
        """Each divided by exp(top), and then top, which is the larger exponent."""
        a, b = first.exponent, second.exponent
        top = self.node("stop", self.select(self.minus(a, b), b, a))
        parts = (
            self.node("mul", self._signed(form), self.node("exp", self.minus(form.exponent, top)))
            for form in (first, second)
        )
        return *parts, top

    def _difference(self, a: int, b: int) -> Factored:
        """exp a − exp b, with the larger taken out."""
        gap = self.minus(a, b)
        falling = self.select(gap, gap, self.negative(gap))
        less_one = self.node("expm1", falling)
        coefficient = self.select(gap, less_one, self.negative(less_one))
        self._excess[coefficient] = self.negative(self.node("exp", falling))  # where it has a log
        return Factored(1, coefficient, self.select(gap, b, a))

    def _logistic(self, x: int) -> int:
        softplus = self.node("logaddexp", self.zero, self.negative(x))
        return self._exponential(self.node("logistic", x), self.negative(softplus))

    def _exponential(self, node: int, exponent: int) -> int:
        self._forms[node] = Factored(1, None, exponent)
        self._lines[node] = Shifted(0.0, 1.0, node)
        self.positive.add(node)
        return node

    def _scale_line(self, result: int, x: int, factor: float) -> None:
        if (line := self._lines.get(x)) and 0 < abs(factor * line.slope) < math.inf:
            scaled = Shifted(factor * line.offset, factor * line.slope, line.base)
            self._lines.setdefault(result, scaled)

    def _log_of_size(self, form: Factored) -> int:
        if form.coefficient is None:
            return form.exponent
        return self.plus(self._plain_log(form.coefficient, None), form.exponent)

    def _plain_log(self, x: int, cushion: int | None) -> int:
        argument = x if cushion is None else self.node("add", x, cushion)
        if x in self._excess:
            return self.node("log1p", argument, self._excess[x])
        return self.node("log", argument)

    def _signed(self, form: Factored) -> int:
        """The sign times the coefficient."""
        if form.coefficient is None:
            return self.constant(form.sign)
        return form.coefficient if form.sign > 0 else self.negative(form.coefficient)

    def _times(self, x: int | None, y: int | None) -> int | None:
        return y if x is None else x if y is None else self.node("mul", x, y)

    def _is_positive(self, form: Factored) -> bool:
        return form.sign > 0 and (form.coefficient is None or form.coefficient in self.positive)

    def _is_logistic(self, x: int) -> bool:
        return self.builder.nodes[x].op == "logistic"
