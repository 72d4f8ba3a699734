"""Where the prelude's densities and the draws are defined, and the error for a call outside that.

A formula such as `log rate - rate * x` gives a number for any x, so the support is checked apart.
Constants and data are checked here, when the call is expanded. For a variable the formula is
marked, and the interpreter checks it.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from smoothppl.syntax.errors import InputError
from smoothppl.syntax.marks import Bound, Supported
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.context import Context
from smoothppl.syntax.surface.forms import Binding, Definition, Form, Local, Scope, spine, subforms
from smoothppl.syntax.terms import Const, Param, Prim, Term


@dataclass(frozen=True)
class Requirement:
    """What `argument` must be. `holds` takes it, and then the arguments named in `others`."""

    argument: str
    text: str
    holds: Callable[..., object]
    others: tuple[str, ...] = ()
    # What must not decrease, of numbers and formals. It is given where no `log` is sure to fail.
    order: tuple[str | float, ...] = ()

    def complaint(self, function: str) -> str:
        return f"the argument `{self.argument}` of `{function}` must be {self.text}"


def _positive(*arguments: str) -> list[Requirement]:
    return [Requirement(name, "positive", lambda x: x > 0) for name in arguments]


def _not_negative(*arguments: str) -> list[Requirement]:
    return [Requirement(name, "at least 0", lambda x: x >= 0, (), (0, name)) for name in arguments]


def _unit(*arguments: str) -> list[Requirement]:
    text = "between 0 and 1"
    return [Requirement(name, text, lambda x: 0 <= x <= 1, (), (0, name, 1)) for name in arguments]


def _related(argument: str, text: str, holds: Callable[..., object], *order: str) -> Requirement:
    """A requirement on several arguments, which are named by the formals of `holds`."""
    return Requirement(argument, text, holds, holds.__code__.co_varnames[1:], order)


_DIVISOR_SD = Requirement("sd", "positive", lambda sd: sd > 0, order=(0, "sd"))
_ORDERED = _related("high", "above `low`", lambda high, low: high > low)

# At an edge of the support, a density is defined only if it is neither 0 nor infinite there.
SUPPORTS: dict[str, list[Requirement]] = {
    "normal_logpdf": _positive("sd"),
    "normal_pdf": [_DIVISOR_SD],
    "normal_cdf": [_DIVISOR_SD],
    "normal_logcdf": [_DIVISOR_SD],
    "logistic_logpdf": _positive("scale"),
    "cauchy_logpdf": _positive("scale"),
    "laplace_logpdf": _positive("scale"),
    "student_t_logpdf": _positive("df", "scale"),
    "lognormal_logpdf": _positive("x", "scale"),
    "halfnormal_logpdf": [*_not_negative("x"), *_positive("scale")],
    "halfcauchy_logpdf": [*_not_negative("x"), *_positive("scale")],
    "exponential_logpdf": [*_not_negative("x"), *_positive("rate")],
    "gamma_logpdf": [
        *_not_negative("x"),
        *_positive("shape", "rate"),
        _related("x", "positive unless `shape` is 1", lambda x, shape: shape == 1 or x > 0),
    ],
    "uniform_logpdf": [
        _ORDERED,
        _related("x", "at least `low`", lambda x, low: x >= low, "low", "x"),
        _related("x", "at most `high`", lambda x, high: x <= high, "x", "high"),
    ],
    "beta_logpdf": [
        *_unit("x"),
        *_positive("a", "b"),
        _related("x", "above 0 unless `a` is 1", lambda x, a: a == 1 or x > 0),
        _related("x", "below 1 unless `b` is 1", lambda x, b: b == 1 or x < 1),
    ],
    "poisson_logpmf": [
        *_not_negative("k", "rate"),
        _related("rate", "positive unless `k` is 0", lambda rate, k: rate > 0 or k == 0),
    ],
    "bernoulli_logpmf": [
        *_unit("y", "p"),
        _related("p", "above 0 unless `y` is 0", lambda p, y: p > 0 or y == 0),
        _related("p", "below 1 unless `y` is 1", lambda p, y: p < 1 or y == 1),
    ],
    "bernoulli_logit_logpmf": _unit("y"),
    "binomial_logpmf": [
        *_not_negative("k", "n"),
        *_unit("p"),
        _related("k", "at most `n`", lambda k, n: k <= n),
        _related("p", "above 0 unless `k` is 0", lambda p, k: p > 0 or k == 0),
        _related("p", "below 1 unless `k` is `n`", lambda p, k, n: p < 1 or k == n),
    ],
    "logit": [Requirement("p", "strictly between 0 and 1", lambda p: 0 < p < 1)],
    "log1p": [Requirement("x", "above -1", lambda x: x > -1)],
    "clip": [_related("high", "at least `low`", lambda high, low: high >= low)],
    "sample uniform": [_ORDERED],
    "sample lognormal": _positive("s"),
    "sample bernoulli": _unit("p"),
}

# These pass through `lgamma`, which the core cannot express.
_CONSTANT = {
    "gamma_logpdf": ("shape",),
    "student_t_logpdf": ("df",),
    "beta_logpdf": ("a", "b"),
    "poisson_logpmf": ("k",),
    "binomial_logpmf": ("k", "n"),
}


class OutsideSupport(InputError):
    """A constant argument for which a density or a draw is not defined."""


def check_call(context: Context, function: Definition, arguments: list[Form], inner: Scope) -> None:
    """Checks a call of the prelude. `inner` binds its formals to the `arguments`."""
    name, given = function.name, dict(zip(function.formals, arguments, strict=False))
    if name not in SUPPORTS:
        return
    names = {formal: Form("name", (), form.span, formal) for formal, form in given.items()}
    for formal in _CONSTANT.get(name, ()):
        if formal in names and context.constants.maybe(names[formal], inner) is None:
            message = f"the argument `{formal}` of `{name}` must be a constant, such as data"
            note = "it goes through `lgamma`, which cannot be written for a variable"
            raise InputError(message, given[formal].span, note)
    _check(context, name, names, inner)


def check_draw(context: Context, family: str, given: dict[str, Form], scope: Scope) -> None:
    """Checks the arguments of `sample family(...)`, which are `given` by name."""
    try:
        _check(context, f"sample {family}", given, scope)
    except OutsideSupport as error:
        raise _located(context, error, [*given.values()], scope) from None


def _check(context: Context, name: str, given: Mapping[str, Form], scope: Scope) -> None:
    values: dict[str, float | None] = {}
    for requirement in SUPPORTS[name]:
        needed = (requirement.argument, *requirement.others)
        for formal in needed:
            if formal not in values:
                values[formal] = _value(context, given[formal], scope) if formal in given else None
        numbers = [value for formal in needed if (value := values[formal]) is not None]
        if len(numbers) < len(needed) or requirement.holds(*numbers) or context.is_ruled_out():
            continue
        raise OutsideSupport(
            f"{requirement.complaint(name)}, but it is {numbers[0]:.15g}",
            given[requirement.argument].span,
        )


def _value(context: Context, form: Form, scope: Scope) -> float | None:
    """The argument, if it is a constant. A computed 0 or ±1 may be rounding, as in `sigmoid 40`."""
    value = context.known(form, scope)
    if value is None or value * (abs(value) - 1) != 0:
        return value
    while isinstance(binding := scope.get(form.text), Local) and binding.definition:
        form, scope = binding.definition
    form = form.parts[0] if form.kind == "negate" else form
    return value if form.kind in ("number", "index") or isinstance(binding, float) else None


def marked(context: Context, name: str, formula: Term, inner: Scope, at: Span) -> Term:
    """`formula`, marked with the bounds that its variable arguments are not sure to keep."""
    bounds = []
    for requirement in SUPPORTS.get(name, ()):
        chain = [inner[x] if isinstance(x, str) else float(x) for x in requirement.order]
        for lesser, greater in pairwise(chain):
            if not _is_settled(context, lesser, greater):
                bounds.append(Bound(_atom(lesser), _atom(greater), requirement.complaint(name)))
    if not bounds:
        return formula
    return replace(formula, span=Supported(at.source, at.start, at.end, tuple(bounds)))


def _is_settled(context: Context, lesser: Binding, greater: Binding) -> bool:
    """Whether lesser ≤ greater has been checked, or is plain. This only saves time."""
    if isinstance(lesser, float) and isinstance(greater, float):
        return True
    if isinstance(lesser, float):
        return _range(context, greater)[0] == 0 and lesser <= 0
    return isinstance(greater, float) and _range(context, lesser)[1] == 1 and greater >= 1


def _range(context: Context, binding: Binding | None) -> tuple[float, float]:
    """Of a `pos` parameter, and of a variable that is an `exp` or a `sigmoid`."""
    while isinstance(binding, Local) and binding.definition:
        head = spine(binding.definition[0])[0]
        binding = binding.definition[1].get(head.text)
        if isinstance(binding, Definition) and context.is_from_prelude(binding):
            return (0, 1) if binding.name == "sigmoid" else (-math.inf, math.inf)
        if isinstance(binding, Prim):
            return 0 if binding.name == "exp" else -math.inf, math.inf
    return 0 if isinstance(binding, Param) and binding.positive else -math.inf, math.inf


def _atom(binding: Binding) -> Term:
    if isinstance(binding, Local):
        return binding.variable
    # `float` unrolls a long sum in which this is data, since a mark cannot vary by row.
    return binding if isinstance(binding, Term) else Const(float(binding))  # type: ignore[arg-type]


def with_data_row(
    context: Context, error: InputError, function: Definition, arguments: list[Form], scope: Scope
) -> InputError:
    """`error`, which arose within a call, with the data row that the call's arguments read."""
    if not isinstance(error, OutsideSupport) or error.note or error.span is None:
        return error
    # The error is at one of these arguments, or in the function's body at a use of a formal.
    culprits = [argument for argument in arguments if argument.span == error.span]
    if not culprits and error.span.text in function.formals[: len(arguments)]:
        culprits = [arguments[function.formals.index(error.span.text)]]
        error = OutsideSupport(error.message, culprits[0].span)
    return _located(context, error, culprits, scope)


def _located(context: Context, error: InputError, forms: list[Form], scope: Scope) -> InputError:
    for form in (form for form in forms if form.span == error.span):
        for element, where in _elements(form, scope):
            index = context.known(element.parts[1], where)
            if index is not None and index >= 0:
                note = f"`{element.parts[0].text}[{index:.0f}]` is data row {index + 1:.0f}"
                return OutsideSupport(error.message, error.span, note)
    return error


def _elements(form: Form, scope: Scope) -> Iterator[tuple[Form, Scope]]:
    """The data elements `y[i]` that `form` reads, itself or through the names that it uses."""
    waiting, seen = [(form, scope)], set()
    while waiting:
        form, scope = waiting.pop()
        for part in subforms(form):
            binding = scope.get(part.text) if part.kind == "name" else None
            if part.kind == "index":
                yield part, scope
            elif isinstance(binding, Local) and binding.definition and binding not in seen:
                seen.add(binding)
                waiting.append(binding.definition)
