"""Derivations for the paper's sugar: `transform`, `^` and `times` (paper, section 5.1)."""

from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.generation.goals import (
    Built,
    Number,
    abstraction,
    application,
    primitive,
    subsumed,
)
from smoothppl.properties.generation.language import Language, literal
from smoothppl.syntax.terms import Transform, Var, fold


def binary(name: str, at: Number, left: Built, right: Built) -> Built:
    """left ∘ right, by the rule that asks for no guard safety."""
    return application(application(primitive(name, at, at, at), left), right)


def folded(name: str, count: int, argument: Built) -> Built:
    assert isinstance(argument.type, Number)
    at = argument.type._replace(safe=False)
    body = x = Built("var", Var("x"), (), at)
    for _ in range(count - 1):
        body = binary(name, at, body, x)
    rule, term = "fold" if argument.type.safe else "app", fold(name, count, argument.term)
    return Built(rule, term, argument.draws, argument.type, (abstraction("x", at, body), argument))


def transformed(choices: Choices, language: Language, sample: Built) -> Built:
    """`transform sample by T`, for a T that is a diffeomorphism for every θ."""
    assert isinstance(sample.type, Number)
    at = sample.type._replace(safe=False)
    body = s = Built("var", Var("s"), (), at)
    form = choices.weighted((4, 8, 2, 1, 1))
    if form == 1:
        body = binary("mul", at, s, _slope(choices, language))
    elif form == 2:
        body = binary("mul", at, _slope(choices, language), s)
    elif form == 3:
        body = application(primitive("neg", at, at), s)
    elif form == 4:
        body = binary("add", at, folded("mul", 3, s), s)
    if choices.chance(0.9):
        body = binary("add", at, body, _shift(choices, language, at))
    function = abstraction("s", at, subsumed(body, at))
    term = Transform(function.term, sample.term)
    return Built("transform", term, sample.draws, sample.type, (function, sample))


def _slope(choices: Choices, language: Language) -> Built:
    """A term that is 0 nowhere in Θ."""
    negative = [p for p in language.parameters if p.bounds and p.bounds[1] < 0]
    kind = choices.weighted((8, 1, len(negative), 0 if language.poly else 1))
    plain, pos = Number(False, 0, False, 0), Number(True, 0, False, 0)
    if kind == 1:
        return literal(choices.pick((-1.0, -0.5)))
    if kind == 2:
        return Built("param", negative[0], (), plain)
    if kind == 3 and not language.sgd:
        return application(primitive("exp", plain, pos), language.constant(choices, False))
    factor = language.constant(choices, True)
    return application(primitive("inv", pos, pos), factor) if kind == 3 else factor


def _shift(choices: Choices, language: Language, at: Number) -> Built:
    if language.parameters and choices.chance(0.6):
        first = language.parameters[0]
        return Built("param", first, (), Number(first.positive, 0, False, 0))
    shift = language.constant(choices, False)
    if choices.chance(0.25):
        return binary("mul", at, shift, language.constant(choices, False))
    return shift
