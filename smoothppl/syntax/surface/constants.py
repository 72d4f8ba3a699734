"""What is evaluated before typing: indices, bounds, declarations and functions of constants."""

import math
import operator
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

from smoothppl.syntax.columns import Array, Turns
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.surface.forms import (
    Binding,
    Budget,
    Builtin,
    Definition,
    Form,
    Local,
    Scope,
    Vector,
    lookup,
    spine,
)
from smoothppl.syntax.surface.rolled.rows_values import LONG, Varying, all_rows, floor, row_by_row
from smoothppl.syntax.surface.rolled.rows_vectors import (
    LongElements,
    Pick,
    array_of,
    element_by_row,
    vector_of,
)
from smoothppl.syntax.terms import Prim

__all__ = ["BUILTINS", "Constants", "NotConstant", "vector_of"]


def _normal_quantile(p: float) -> float:
    from statistics import NormalDist

    return NormalDist().inv_cdf(p)


def _sd(values: Sequence[float]) -> float:
    if len(values) < LONG:
        from statistics import stdev  # exact, and slow

        return stdev(values)
    mean = math.fsum(values) / len(values)
    return math.dist(values, [mean] * len(values)) / math.sqrt(len(values) - 1)


OF_NUMBERS: dict[str, Callable[..., float]] = {
    "sqrt": lambda x: math.sqrt(x),
    "lgamma": lambda x: math.lgamma(x),
    "floor": floor,
    "mod": lambda x, n: x % n,
    "normal_quantile": _normal_quantile,
}
OF_VECTORS: dict[str, Callable[[Sequence[float]], float]] = {
    "mean": lambda values: math.fsum(values) / len(values),
    "sd": _sd,
    "min": min,
    "max": max,
}
BUILTINS = (*OF_NUMBERS, *OF_VECTORS, "len", "repeat", "times")

_PRIMITIVES: dict[str, Callable[..., float]] = {
    "add": lambda x, y: x + y,
    "mul": lambda x, y: x * y,
    "neg": lambda x: -x,
    "inv": lambda x: 1 / x,
    "exp": lambda x: math.exp(x),
    "log": lambda x: math.log(x),
}
_OPERATORS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": math.pow,
    "negate": operator.neg,
}
_COMPARISONS = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
# These work on all the rows of a `Varying` at once, and round there as they do on floats.
_ON_ALL_ROWS = {
    *(function for name, function in _OPERATORS.items() if name != "power"),
    *(_PRIMITIVES[name] for name in ("add", "mul", "neg", "inv")),
    *(OF_NUMBERS[name] for name in ("floor", "mod")),
}

# The budget counts forms. Making this many numbers in an array costs as much as one form.
_NUMBERS_TO_A_FORM = 500


def comparison(token: Form) -> str:
    """One of `<`, `>`, `<=`, `>=`, `==` and `!=`."""
    return {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}.get(token.text, token.text)


def literal(token: Form) -> float:
    text = unicodedata.normalize("NFKC", token.text).replace("−", "-")
    value = float(text)
    if math.isinf(value) or (value == 0 and text.lower().partition("e")[0].strip("-0.")):
        raise InputError("this number is outside the range of a float", token.span)
    return value


class Constants:
    """Evaluates forms that may mention only numbers, data, indices and other constants.

    In a rolled loop a float may be a `Varying`, which has a value for each row.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._summaries: dict[tuple[str, Vector], float] = {}

    def number(self, form: Form, scope: Scope) -> float:
        return self._as_number(self.value(form, scope), form)

    def maybe(self, form: Form, scope: Scope) -> float | None:
        """The number, or None if `form` is not a constant."""
        try:
            return self.number(form, scope)
        except NotConstant:
            return None

    def whole(self, form: Form, scope: Scope) -> int:
        return int(self._index(form, scope))

    def extent(self, form: Form, scope: Scope) -> tuple[float, int]:
        """The first turn of `a..b`, and the number of turns."""
        first, stop = (self._index(part, scope) for part in form.parts)
        return first, int(min(max(stop - first, 0), 2**62))

    def indices(self, form: Form, scope: Scope) -> Iterable[int]:
        """The turns of `a..b`."""
        first, stop = (self.whole(part, scope) for part in form.parts)
        return self.budget.each(range(first, stop), form.span)

    def numbers(self, form: Form, scope: Scope) -> float | list[float]:
        """A number, or the elements of a vector of numbers."""
        found = self.data(form, scope)
        return found if isinstance(found, float | list) else found.tolist()

    def data(self, form: Form, scope: Scope) -> float | list[float] | Array:
        """As `numbers`, but a vector that is held in an array stays one."""
        value = self.value(form, scope)
        if not isinstance(value, Vector):
            return self._as_number(value, form)
        if isinstance(long := cast(object, value.elements), LongElements):
            return long.numbers()
        self.budget.spend(len(value.elements), form.span)
        return [self._as_number(value.elements[i], form) for i in sorted(value.elements)]

    def series(self, form: Form, index: str, span: Form, scope: Scope) -> list[float]:
        """The value of `form` at each turn of `index in span`."""
        first, count = self.extent(span, scope)

        def at(turn: float) -> float:
            return self.number(form, scope.insert(index, turn))

        if count >= LONG and not isinstance(first, Varying):
            turns = Turns(index, range(int(first), int(first) + count))
            if (values := all_rows(turns, at, span.span)) is not None:
                self._charge(count, span)
                return values.tolist()  # type: ignore[no-any-return]
        return [at(first + turn) for turn in self.budget.each(range(count), span.span)]

    def holds(self, guard: Form, scope: Scope) -> bool:
        """Whether a guard between constants is true."""
        if guard.kind != "comparison":
            first, second = guard.parts
            if self.holds(first, scope) == (guard.kind == "any"):
                return guard.kind == "any"
            return self.holds(second, scope)
        values = [self.number(operand, scope) for operand in guard.parts[::2]]
        links = zip(values, guard.parts[1::2], values[1:], strict=False)
        return all(_COMPARISONS[comparison(sign)](a, b) for a, sign, b in links)

    def value(self, form: Form, scope: Scope) -> Binding:
        self.budget.spend(1, form.span)
        match form.kind, form.parts:
            case ("number" | "superscript", _):
                return literal(form)
            case ("name" | "apply", _):
                return self._call(form, scope)
            case ("index", (name, index)):
                return self._element(name, self._index(index, scope), index, scope)
            case ("slice", (name, span)):
                return self._slice(name, span, scope)
            case ("list", items):
                parts = []
                for item in items:
                    parts.append(self.data(item, scope))
                return self._joined(parts, form)
            case (kind, operands) if kind in _OPERATORS:
                numbers = [self.number(operand, scope) for operand in operands]
                return self._checked(_OPERATORS[kind], numbers, form)
            case ("conditional", (guard, then, otherwise)):
                return self.value(then if self.holds(guard, scope) else otherwise, scope)
            case ("cut_off", (name, _)):
                message = f"`{name.text}` goes past its depth here, so this is not a constant"
                raise NotConstant(message, form.span, "raise the depth")
            case ("sum", (index, span, body)):
                terms = self.series(body, index.text, span, scope)
                return self._checked(lambda *terms: math.fsum(terms), terms, form)
            case ("block", (Form("let", (name, Form(_, ()), bound)), body)):
                return self.value(body, scope.insert(name.text, self.value(bound, scope)))
        raise _not_constant(form)

    def _call(self, form: Form, scope: Scope) -> Binding:
        head, arguments = spine(form)
        if head.kind != "name":
            raise _not_constant(head)
        match lookup(head, scope):
            case Builtin(name):
                return self._builtin(name, arguments, form, scope)
            case Prim(name):
                return self._apply(_PRIMITIVES[name], arguments, form, scope)
            case Definition(name="min" | "max" as name, body=body) if (
                len(arguments) == 1 and body.span.source.name == "<prelude>"
            ):  # of a vector
                return self._builtin(name, arguments, form, scope)
            case Definition(formals, body, inner, weight):
                self.budget.foresee(weight, form.span)
                check_count(len(formals), arguments, form)
                for formal, argument in zip(formals, arguments, strict=True):
                    inner = inner.insert(formal, self.value(argument, scope))
                return self.value(body, inner)
            case Local() if arguments:
                raise _not_constant(head)
            case binding:
                check_count(0, arguments, form)
                return binding

    def _builtin(self, name: str, arguments: list[Form], form: Form, scope: Scope) -> Binding:
        if name in OF_NUMBERS:
            return self._apply(OF_NUMBERS[name], arguments, form, scope)
        if name in ("repeat", "times"):
            check_count(2, arguments, form)
            count, value = self.whole(arguments[0], scope), self.number(arguments[1], scope)
            if name == "times":
                return self._checked(operator.mul, [count, value], form)
            if count < LONG or isinstance(value, Varying):
                self.budget.spend(max(0, count), form.span)
                return vector_of([value] * max(0, count))
            import numpy as np

            self._charge(10 * count, form)
            return vector_of(np.full(count, value))
        check_count(1, arguments, form)
        vector = self.value(arguments[0], scope)
        if not isinstance(vector, Vector):
            raise InputError(f"`{name}` takes a vector", arguments[0].span)
        if name == "len":
            return float(len(vector.elements))
        if (name, vector) not in self._summaries:
            values: Any = self.numbers(arguments[0], scope)
            self._charge(10 * len(values), form)
            summary = self._checked(lambda *values: OF_VECTORS[name](values), values, form)
            self._summaries[name, vector] = summary
        return self._summaries[name, vector]

    def _apply(
        self, function: Callable[..., float], arguments: list[Form], form: Form, scope: Scope
    ) -> float:
        check_count(function.__code__.co_argcount, arguments, form)
        return self._checked(function, [self.number(a, scope) for a in arguments], form)

    def _index(self, form: Form, scope: Scope) -> float:
        value = self.number(form, scope)
        if not value.is_integer():
            raise InputError(f"expected a whole number, but this is {value:g}", form.span)
        return value

    def _element(self, name: Form, index: float, where: Form, scope: Scope) -> Binding:
        vector = lookup(name, scope)
        if not isinstance(vector, Vector):
            raise InputError(f"`{name.text}` is not a vector", name.span)
        if isinstance(index, Varying):
            element = element_by_row(vector, index, name.span)
            is_view = isinstance(element, Varying) and element.values.base is not None
            self._charge(len(index.values) // (20 if is_view else 1), where)
        else:
            element = vector.elements.get(int(index))
        if element is None:
            known = sorted(vector.elements)
            note = f"it has elements {known[0]} to {known[-1]} here" if known else "it is empty"
            raise InputError(f"`{name.text}` has no element {index:g}", where.span, note)
        return element

    def _slice(self, name: Form, span: Form, scope: Scope) -> Vector:
        first, count = self.extent(span, scope)
        array = array_of(lookup(name, scope))
        if array is not None and count and not isinstance(first, Varying):
            for end in first, min(first + count - 1, max(first, len(array))):
                self._element(name, end, span, scope)
            return vector_of(array[int(first) : int(first) + count])
        turns = self.budget.each(range(count), span.span)
        return vector_of([self._element(name, first + turn, span, scope) for turn in turns])

    def _joined(self, parts: list[Any], form: Form) -> Vector:
        """The vector of numbers, lists and arrays, one after another."""
        parts = [[part] if isinstance(part, float) else part for part in parts]
        if all(isinstance(part, list) for part in parts):
            return vector_of([number for part in parts for number in part])
        import numpy as np

        self._charge(10 * sum(map(len, parts)), form)
        return vector_of(
            np.concatenate([[*map(float, p)] if isinstance(p, list) else p for p in parts])
        )

    def _as_number(self, binding: Binding, form: Form) -> float:
        if isinstance(binding, float):
            return binding
        if isinstance(binding, Vector):
            raise whole_vector(form)
        if isinstance(binding, Pick) and binding.index is not None:
            numbers = [self._as_number(element, form) for element in binding.elements]
            positions = Varying(binding.index.rows, binding.positions)
            return element_by_row(vector_of(numbers), positions, form.span)  # type: ignore[return-value]
        if not isinstance(binding, Local) or binding.definition is None or binding.varies:
            raise _not_constant(form)
        if binding.value is None:
            try:
                binding.value = self.number(binding.definition[0], binding.definition[1])
            except NotConstant:
                binding.varies = True
                raise _not_constant(form) from None
        return binding.value

    def _checked(self, function: Callable[..., float], operands: list[Any], form: Form) -> float:
        """`function` of `operands`, which must be a finite number."""

        def of_floats(*floats: Any) -> float:
            try:
                return float(function(*floats))
            except (ArithmeticError, ValueError):
                return math.nan

        if Varying in map(type, operands):
            value = (
                function(*operands) if function in _ON_ALL_ROWS else row_by_row(of_floats, operands)
            )
            self._charge(len(value.values), form)  # type: ignore[attr-defined]
        else:
            value = of_floats(*operands)
        if not abs(value) < math.inf:
            raise InputError("this constant is undefined, or too large for a float", form.span)
        return value

    def _charge(self, numbers: int, form: Form) -> None:
        self.budget.spend(numbers // _NUMBERS_TO_A_FORM, form.span)


class NotConstant(InputError):
    """A form that needs a value which is known only when the program runs."""


def _not_constant(form: Form) -> InputError:
    return NotConstant(
        "a constant is needed here: indices, bounds, declarations and the arguments of "
        "functions such as `lgamma` are evaluated before the program runs",
        form.span,
        "this is not a constant",
    )


def whole_vector(form: Form) -> InputError:
    return InputError(
        "expected a number, but this is a vector", form.span, "take an element, as in `y[0]`"
    )


def check_count(count: int, arguments: list[Form], form: Form) -> None:
    if len(arguments) != count:
        name = spine(form)[0].text
        raise InputError(f"`{name}` takes {count} argument(s), not {len(arguments)}", form.span)
