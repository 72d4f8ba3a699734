"""What is evaluated before typing: indices, bounds, declarations and functions of constants."""

import math
import operator
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

from rpds import HashTrieMap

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
from smoothppl.syntax.terms import Prim


def _normal_quantile(p: float) -> float:
    from statistics import NormalDist

    return NormalDist().inv_cdf(p)


def _sd(values: list[float]) -> float:
    from statistics import stdev

    return stdev(values)


OF_NUMBERS: dict[str, Callable[..., float]] = {
    "sqrt": lambda x: math.sqrt(x),
    "lgamma": lambda x: math.lgamma(x),
    "floor": lambda x: math.floor(x),
    "mod": lambda x, n: x % n,
    "normal_quantile": _normal_quantile,
}
OF_VECTORS: dict[str, Callable[[list[float]], float]] = {
    "mean": lambda values: math.fsum(values) / len(values),
    "sd": _sd,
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
_COMPARISONS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}


def comparison(token: Form) -> str:
    """One of `<`, `>`, `<=` and `>=`."""
    return {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">="}.get(token.text, token.text)


def literal(token: Form) -> float:
    text = unicodedata.normalize("NFKC", token.text).replace("−", "-")
    value = float(text)
    if math.isinf(value) or (value == 0 and text.lower().partition("e")[0].strip("-0.")):
        raise InputError("this number is outside the range of a float", token.span)
    return value


def vector_of(elements: Iterable[Binding]) -> Vector:
    return Vector(HashTrieMap(enumerate(elements)))


class Constants:
    """Evaluates forms that may mention only numbers, data, indices and other constants."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._summaries: dict[tuple[str, Vector], float] = {}

    def number(self, form: Form, scope: Scope) -> float:
        return self._as_number(self.value(form, scope), form)

    def whole(self, form: Form, scope: Scope) -> int:
        value = self.number(form, scope)
        if not value.is_integer():
            raise InputError(f"expected a whole number, but this is {value:g}", form.span)
        return int(value)

    def indices(self, form: Form, scope: Scope) -> Iterable[int]:
        """The turns of `a..b`."""
        first, stop = (self.whole(part, scope) for part in form.parts)
        return self.budget.each(range(first, stop), form.span)

    def numbers(self, form: Form, scope: Scope) -> float | list[float]:
        """A number, or the elements of a vector of numbers."""
        value = self.value(form, scope)
        if isinstance(value, Vector):
            return [self._as_number(element, form) for element in self._elements(value, form)]
        return self._as_number(value, form)

    def value(self, form: Form, scope: Scope) -> Binding:
        self.budget.spend(1, form.span)
        match form.kind, form.parts:
            case ("number" | "superscript", _):
                return literal(form)
            case ("name" | "apply", _):
                return self._call(form, scope)
            case ("index", (name, index)):
                return self._element(name, self.whole(index, scope), index, scope)
            case ("slice", (name, span)):
                return vector_of(
                    [self._element(name, i, span, scope) for i in self.indices(span, scope)]
                )
            case ("list", items):
                elements: list[Binding] = []
                for item in items:
                    found = self.numbers(item, scope)
                    elements.extend(found if isinstance(found, list) else [found])
                return vector_of(elements)
            case (kind, operands) if kind in _OPERATORS:
                return _checked(_OPERATORS[kind], [self.number(o, scope) for o in operands], form)
            case ("conditional", (left, sign, right, then, otherwise)):
                holds = _COMPARISONS[comparison(sign)]
                taken = holds(self.number(left, scope), self.number(right, scope))
                return self.value(then if taken else otherwise, scope)
            case ("sum", (index, span, body)):
                turns = self.indices(span, scope)
                terms = [self.number(body, scope.insert(index.text, float(i))) for i in turns]
                return _checked(math.fsum, [terms], form)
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
            case Definition(formals, body, inner, weight):
                self.budget.foresee(weight, form.span)
                check_count(len(formals), arguments, form)
                for formal, argument in zip(formals, arguments, strict=True):
                    inner = inner.insert(formal, self.value(argument, scope))
                return self.value(body, inner)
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
                return _checked(operator.mul, [count, value], form)
            self.budget.spend(max(0, count), form.span)
            return vector_of([value] * max(0, count))
        check_count(1, arguments, form)
        vector = self.value(arguments[0], scope)
        if not isinstance(vector, Vector):
            raise InputError(f"`{name}` takes a vector", arguments[0].span)
        if name == "len":
            return float(len(vector.elements))
        if (name, vector) not in self._summaries:
            values = self.numbers(arguments[0], scope)
            self._summaries[name, vector] = _checked(OF_VECTORS[name], [values], form)
        return self._summaries[name, vector]

    def _apply(
        self, function: Callable[..., float], arguments: list[Form], form: Form, scope: Scope
    ) -> float:
        check_count(function.__code__.co_argcount, arguments, form)
        return _checked(function, [self.number(a, scope) for a in arguments], form)

    def _element(self, name: Form, index: int, where: Form, scope: Scope) -> Binding:
        vector = lookup(name, scope)
        if not isinstance(vector, Vector):
            raise InputError(f"`{name.text}` is not a vector", name.span)
        element = vector.elements.get(index)
        if element is None:
            known = sorted(vector.elements)
            note = f"it has elements {known[0]} to {known[-1]} here" if known else "it is empty"
            raise InputError(f"`{name.text}` has no element {index:g}", where.span, note)
        return element

    def _elements(self, vector: Vector, form: Form) -> list[Binding]:
        self.budget.spend(len(vector.elements), form.span)
        return [vector.elements[i] for i in sorted(vector.elements)]

    def _as_number(self, binding: Binding, form: Form) -> float:
        if isinstance(binding, float):
            return binding
        if isinstance(binding, Vector):
            raise whole_vector(form)
        if not isinstance(binding, Local) or binding.definition is None:
            raise _not_constant(form)
        if binding.value is None:
            try:
                binding.value = self.number(binding.definition[0], binding.definition[1])
            except _NotConstant:
                raise _not_constant(form) from None
        return binding.value


class _NotConstant(InputError):
    pass


def _not_constant(form: Form) -> InputError:
    return _NotConstant(
        "a constant is needed here: indices, bounds, declarations, exponents and the arguments of "
        "functions such as `sqrt` are evaluated before the program runs",
        form.span,
        "this is not a constant (a root of a positive term is `exp(0.5 * log x)`)",
    )


def whole_vector(form: Form) -> InputError:
    return InputError(
        "expected a number, but this is a vector", form.span, "take an element, as in `y[0]`"
    )


def check_count(count: int, arguments: list[Form], form: Form) -> None:
    if len(arguments) != count:
        name = spine(form)[0].text
        raise InputError(f"`{name}` takes {count} argument(s), not {len(arguments)}", form.span)


def _checked(function: Callable[..., float], operands: list[Any], form: Form) -> float:
    try:
        value = float(function(*operands))
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError("this constant is undefined, or too large for a float", form.span)
    return value
