"""The side condition of `transform`, which inference and the checker share, is sound."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from smoothppl.properties.cases import Case, case_at
from smoothppl.properties.claims.structural.running import shown
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.generation.language import PARAMETERS
from smoothppl.properties.second_opinion import formulas
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.syntax.distributions import NORMAL
from smoothppl.syntax.terms import (
    App,
    Const,
    Fold,
    If,
    Lam,
    Param,
    Prim,
    Sample,
    Term,
    Transform,
    Var,
    fold,
    subterms,
)
from smoothppl.typing_rules import intervals
from smoothppl.typing_rules.diffeomorphisms import is_diffeomorphic

_DIGITS = 120
_GRID = (-3.0, -2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0)
_CONSTANTS = tuple(map(Const, (1.0, 0.0, -1.0, 2.0, 0.5, -2.0, 0.1)))
_PARAMETERS = (*PARAMETERS, Param("tau", False, (0.0, 1.0)))


def _expression(choices: Choices, depth: int, variables: Sequence[Term]) -> Term:
    """Arithmetic with no regard for positivity."""

    def part(variables: Sequence[Term] = variables) -> Term:
        return choices.nested(lambda choices: _expression(choices, depth - 1, variables))

    form = choices.weighted((2, 4, 4, 3, 1) if depth else (1,))
    if form == 0:
        return choices.pick(
            choices.pick([*[variables] * 4 * len(variables), _CONSTANTS, _PARAMETERS])
        )
    if form in (1, 2):
        left, right = part(), part(variables if choices.chance(0.4) else ())
        operands = (right, left) if choices.chance(0.4) else (left, right)
        return Prim("add" if form == 1 else "mul")(*operands)
    if form == 3:
        return Prim(choices.pick(("neg", "exp", "inv", "log", "neg")))(part())
    return fold(choices.pick(("mul", "add", "mul")), choices.pick((2, 3, 1)), part())


def _transforms(choices: Choices) -> Case:
    depth, s = choices.pick((1, 2, 2, 3)), Var("s")
    body = choices.nested(lambda choices: _expression(choices, depth, [s]))
    form = choices.weighted((10, 6, 1))
    body = (body, s + body, If(body, s, s + 1))[form]
    return case_at(choices, Transform(Lam("s", body), Sample(NORMAL)), [NORMAL])


def _special_points(case: Case) -> Iterator[dict[str, float]]:
    """The case's θ, and then each parameter in turn at 0, ±1 and the ends of its range."""
    yield case.params
    for param in case.program.elements:
        low, high = param.bounds or (0.01 if param.positive else -5, 5)
        for x in {low, high, -1.0, 0.0, 1.0}:
            if low <= x <= high:
                yield {**case.params, param.name: x}


def _is_diffeomorphism(case: Case, passes: Callable[[Term], bool]) -> Verdict:
    assert isinstance(case.term, Transform)
    if not passes(case.term.function):
        return held()
    if any(isinstance(t, If) for t in subterms(case.term)):
        return refuted("T passes, but smoothing changes it")
    mp, signs = formulas.context(_DIGITS), set()
    step = mp.mpf(10) ** -40
    for theta in _special_points(case):

        def at(s: Any, theta: dict[str, float] = theta) -> Any:
            return formulas.value(case.term, theta, [s], None, _DIGITS)

        try:
            if not abs(at(0)) < 1e20:
                continue  # undefined, which positivity must reject; or too large to see a slope
            slopes = [(at(s + step) - at(s - step)) / (2 * step) for s in _GRID]
        except formulas.OutOfReach:
            return inconclusive("a tower of exponentials")
        if any(map(mp.isnan, slopes)):
            continue
        for s, slope in zip(_GRID, slopes, strict=True):
            signs.add(slope > 0)
            if abs(slope) < 1e-70 or len(signs) > 1:
                return refuted(
                    f"T passes, but its slope vanishes or turns: at s = {s}, θ = {theta}"
                )
        for side in (-1, 1):
            try:
                near, far = (at(side * mp.mpf(10) ** n) for n in (10, 25))
            except formulas.OutOfReach:
                continue
            if abs(far - near) < min(map(abs, slopes)):
                return refuted(
                    f"T passes, but it is not onto: it tends to {shown(far)}, θ = {theta}"
                )
    return held()


@claim(
    "diffeomorphisms",
    "A function that passes the test for `transform` has a slope that is never 0, and is onto, "
    "for every θ.",
    place="section 5.1",
    cases=_transforms,
    examples=1000,
    numerical=True,
    controls=[
        Control(
            description,
            f"transform sample normal by (fun s -> {body})",
            lambda case: _is_diffeomorphism(case, lambda _: True),
        )
        for description, body in (("s³ passes", "s^3"), ("exp passes", "exp s"))
    ],
)
def diffeomorphisms(case: Case) -> Verdict:
    return _is_diffeomorphism(case, is_diffeomorphic)


def _range(term: Term) -> intervals.Interval:
    match term:
        case Fold(_, argument, "mul", count):
            return _range(argument).power(count)
        case Fold(_, argument, _, count):
            return intervals.point(count) * _range(argument)
        case App(App(Prim(name), left), right):
            return _range(left) + _range(right) if name == "add" else _range(left) * _range(right)
        case App(Prim(name), argument):
            inner = _range(argument)
            return {"neg": inner.__neg__, "inv": inner.inv, "exp": inner.exp, "log": inner.log}[
                name
            ]()
        case Const(value):
            return intervals.point(value)
    assert isinstance(term, Param)
    return intervals.declared(term)


def _encloses(case: Case, bounds: intervals.Interval) -> Verdict:
    for theta in _special_points(case):
        try:
            rough, value = (formulas.value(case.term, theta, [], None, n) for n in (60, _DIGITS))
        except formulas.OutOfReach:
            return inconclusive("a tower of exponentials")
        slack = 2 * abs(rough - value) + 1e-50 * abs(value)  # NaN, if it is undefined
        if value + slack < bounds.low or value - slack > bounds.high:
            return refuted(f"it is {shown(value)} at θ = {theta}, outside {bounds}")
        if value == rough == 0 and bounds.excludes_zero:
            return refuted(f"it is 0 at θ = {theta}, which {bounds} excludes")
    return held()


def _expressions(choices: Choices) -> Case:
    depth = choices.pick((1, 2, 2, 3))
    return case_at(choices, choices.nested(lambda c: _expression(c, depth, ())), ())


@claim(
    "intervals",
    "The interval arithmetic behind that test encloses every value that a term takes on Θ.",
    cases=_expressions,
    examples=1000,
    numerical=True,
    controls=[
        Control(
            "floats need no outward rounding",
            "0.1 + 0.2",
            lambda case: _encloses(case, intervals.point(0.1 + 0.2)),
        )
    ],
)
def enclosure(case: Case) -> Verdict:
    return _encloses(case, _range(case.term))
