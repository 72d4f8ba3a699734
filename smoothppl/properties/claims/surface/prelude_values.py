"""Every function of the prelude is the textbook's, in value, gradient and domain."""

import functools
import itertools
import sys
import warnings
from dataclasses import dataclass, replace
from typing import Any

from smoothppl.interpreter.evaluation import evaluate, gradient
from smoothppl.interpreter.loading import parse
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.properties.claims.surface.prelude_formulas import (
    CONSTANT_SORTS,
    FORMULAS,
    VALUES,
    Textbook,
)
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.syntax.errors import DomainError, InputError
from smoothppl.syntax.program import Program

_DIGITS, _STEP = 120, 1e-40  # a difference quotient is then good to 1e-70 of the value
_TINY = 1e-300  # a number below this may be taken for 0


@dataclass(frozen=True, repr=False)
class PreludeCall:
    """`name(*arguments)`. Those that are `variable` are parameters, and the others are data."""

    name: str
    arguments: tuple[float, ...]
    variable: tuple[bool, ...]

    def __repr__(self) -> str:
        names = [f"x{k}" for k in range(len(self.arguments))]
        lines = [
            f"param {name} : real = {x!r}; " if is_variable else f"data {name} = {x!r}; "
            for name, x, is_variable in zip(names, self.arguments, self.variable, strict=True)
        ]
        written = FORMULAS[self.name].written.format(*names) or f"{self.name}({', '.join(names)})"
        return "".join(lines) + written


def _calls_of(name: str, choices: Choices) -> PreludeCall:
    sorts = FORMULAS[name].sorts.split()
    # A root or a whole power of a constant is not the prelude's formula, and is defined at 0.
    always = name in ("sqrt", "power")
    variable = [sort not in CONSTANT_SORTS and (always or choices.chance(0.6)) for sort in sorts]
    return PreludeCall(name, tuple(choices.pick(VALUES[sort]) for sort in sorts), tuple(variable))


def prelude_calls(choices: Choices) -> list[PreludeCall]:
    """One call of each function, so that no run leaves one out."""
    return [choices.nested(functools.partial(_calls_of, name)) for name in FORMULAS]


@functools.cache
def _context() -> Any:
    import mpmath

    context = mpmath.mp.clone()
    context.dps = _DIGITS
    return context


def _reference(formula: Textbook, point: list[Any]) -> Any:
    """None where the function is not defined."""
    mp = _context()
    try:
        value = formula.value(mp, *point)
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mp.mpf) and mp.isfinite(value) else None


def _slope(formula: Textbook, point: list[Any], k: int) -> Any:
    """The derivative in argument k, or None at an edge or a kink."""
    h = _STEP * (abs(point[k]) or 1)
    below, here, above = (
        _reference(formula, [*point[:k], point[k] + step, *point[k + 1 :]]) for step in (-h, 0, h)
    )
    if below is None or above is None or abs(above - 2 * here + below) > 1e-20 * abs(above - below):
        return None
    return (above - below) / (2 * h) if abs(above - below) > 1e-100 * abs(here) else None


def _is_the_formula(call: PreludeCall, formula: Textbook) -> Verdict:
    point = [_context().mpf(x) for x in call.arguments]
    wanted = _reference(formula, point)
    slopes = {
        f"x{k}": slope
        for k, is_variable in enumerate(call.variable)
        if is_variable and wanted is not None and (slope := _slope(formula, point, k)) is not None
    }
    overflows = any(abs(x) > sys.float_info.max for x in (wanted or 0, *slopes.values()))
    try:
        program = parse(repr(call))
        found = _numbers(program, with_gradient=bool(slopes))
    except (InputError, DomainError) as error:
        return held() if wanted is None or overflows else refuted(f"{call!r}: {error.message}")
    if wanted is None:
        return refuted(f"{call!r} is outside the domain, but gives {found['the value']}")
    for name, number in {"the value": wanted, **slopes}.items():
        rounding = formula.absolute if name == "the value" else 0
        if not abs(found[name] - number) <= formula.relative * abs(number) + rounding + _TINY:
            return refuted(f"{call!r}: for {name} it gives {found[name]}, not {float(number)}")
    return held()


def _numbers(program: Program, with_gradient: bool) -> dict[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ProgramWarning)  # a `real` parameter is no positive scale
        return {"the value": evaluate(program).value} | (gradient(program) if with_gradient else {})


def _taken_for(description: str, call: PreludeCall, **changes: Any) -> Control:
    formula = replace(FORMULAS[call.name], **changes)
    return Control(description, lambda: call, lambda call: _is_the_formula(call, formula))


@claim(
    "prelude",
    "Each function of the prelude has mpmath's value and gradient throughout its domain, edges "
    "included, and is refused outside it.",
    cases=prelude_calls,
    examples=16,
    controls=[
        _taken_for(
            "softplus x is exp x at x = −19",
            PreludeCall("softplus", (-19.0,), (True,)),
            value=lambda mp, x: mp.exp(x),
        ),
        _taken_for(
            "a formula serves outside its support",
            PreludeCall("exponential_logpdf", (-3.0, 2.0), (False, True)),
            value=lambda mp, x, rate: mp.log(rate) - rate * x,
        ),
        _taken_for(
            "the fitted normal_cdf has 12 digits",
            PreludeCall("normal_cdf", (1.0, 0.0, 1.0), (True, False, False)),
            relative=1e-12,
        ),
    ],
)
def prelude(calls: list[PreludeCall]) -> Verdict:
    verdicts = (_is_the_formula(call, FORMULAS[call.name]) for call in calls)
    return next((verdict for verdict in verdicts if not verdict), held())


_EDGES = (-1.0, 0.0, 0.5, 1.0, 2.0)
_CHECKED = [name for name in FORMULAS if name not in ("sqrt", "power")]


def _refuses_just_the_outside(name: str, formula: Textbook) -> Verdict:
    sorts = formula.sorts.split()
    grids = [(0.5,) if sort in ("real", "near") and sorts[1:] else _EDGES for sort in sorts]
    for arguments in itertools.product(*grids):
        call = PreludeCall(name, arguments, (False,) * len(sorts))
        is_inside = _reference(formula, [_context().mpf(x) for x in arguments]) is not None
        try:
            parse(repr(call))
        except InputError as error:
            named = error.span and error.span.text.startswith("x") and f"`{name}`" in error.message
            if is_inside or not named:
                return refuted(f"{call!r}: {error.message}")
        else:
            if not is_inside:
                return refuted(f"{call!r} is outside the domain, but is accepted")
    return held()


@claim(
    "supports",
    "A call of the prelude on data is refused, at an argument, exactly where the textbook's "
    "function is not finite.",
    listed=lambda i: _CHECKED[i % len(_CHECKED)],
    examples=len(_CHECKED),
    controls=[
        Control(
            "a Bernoulli label may be any count",
            lambda: "bernoulli_logpmf",
            lambda name: _refuses_just_the_outside(name, FORMULAS["poisson_logpmf"]),
        )
    ],
)
def supports(name: str) -> Verdict:
    return _refuses_just_the_outside(name, FORMULAS[name])
