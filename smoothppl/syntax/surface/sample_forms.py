"""The expansion of `sample D(...)`: a standard draw, and the transform that its arguments ask for.

The standard draw comes first in the trace, before any draws in the arguments.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from smoothppl.syntax import terms
from smoothppl.syntax.distributions import FAMILIES, Distribution
from smoothppl.syntax.errors import InputError, unknown
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.context import Context, Lets, wrap
from smoothppl.syntax.surface.forms import Definition, Form, Local, Scope, spine
from smoothppl.syntax.surface.hints import MISSING_DISTRIBUTIONS
from smoothppl.syntax.surface.supports import check_draw, marked
from smoothppl.syntax.terms import Const, If, Lam, Sample, Term, Transform, Var


def draw(context: Context, form: Form, scope: Scope) -> Term:
    """The term for `sample D` or `sample D(a, ...)`."""
    at, (name, *arguments) = context.place(form), form.parts
    if name.text in _DERIVED:
        expand, formals, counts = _DERIVED[name.text]
        if len(arguments) not in counts:
            message = f"`sample {name.text}` takes {max(counts)} argument(s), not {len(arguments)}"
            raise InputError(message, at, f"write `sample {name.text}({', '.join(formals)})`")
        check_draw(context, name.text, dict(zip(formals, arguments, strict=False)), scope)
        return expand(context, arguments, scope, at)
    if note := MISSING_DISTRIBUTIONS.get(name.text.casefold()):
        raise InputError(f"unknown distribution `{name.text}`", name.span, note)
    if name.text not in FAMILIES:
        raise unknown("distribution", name.text, [*FAMILIES, *_DERIVED], name.span)
    family = FAMILIES[name.text]
    if family.has_shape:
        shapes = [context.constants.number(argument, scope) for argument in arguments]
        try:
            distribution = Distribution(name.text, float(shapes[0]) if len(shapes) == 1 else None)
        except InputError as error:
            raise InputError(error.message, at) from None
        return Sample(distribution, span=at)
    if arguments and not family.location_scale:
        note = f"for a rate r, write `sample {name.text} / r`"
        raise InputError(f"`sample {name.text}` takes no arguments", at, note)
    if len(arguments) not in (0, 2):
        message = f"`sample {name.text}` takes a location and a scale, or nothing"
        raise InputError(message, at, f"write `sample {name.text}(m, s)`")
    return _location_scale(context, name.text, arguments, scope, at)


def _transformed(context: Context, family: str, of: Callable[[Term], Term], at: Span) -> Term:
    s = replace(context.fresh("s"), span=at)
    return Transform(Lam(s.name, of(s), span=at), Sample(Distribution(family), span=at), span=at)


def _location_scale(
    context: Context, family: str, arguments: list[Form], scope: Scope, at: Span
) -> Term:
    """transform sample D by (fun s -> s * scale + location)"""
    if not arguments:
        return Sample(Distribution(family), span=at)
    location, scale = [context.term(argument, scope) for argument in arguments]
    return _transformed(context, family, lambda s: _affine(s, scale, location, at), at)


def _lognormal(context: Context, arguments: list[Form], scope: Scope, at: Span) -> Term:
    """exp (sample normal(m, s))"""
    return terms.operation("exp", _location_scale(context, "normal", arguments, scope, at), span=at)


def _uniform(context: Context, arguments: list[Form], scope: Scope, at: Span) -> Term:
    """transform sample logistic by (fun s -> sigmoid s * (high - low) + low)"""
    if not arguments:
        return _transformed(context, "logistic", lambda s: _sigmoid(s, at), at)
    lets: Lets = []
    low, high = [context.term(argument, scope) for argument in arguments]
    # Between constants the width is a literal, and a lower end of 0 is left out. So the draw is
    # typed `pos` wherever it is positive.
    from_zero = isinstance(low, Const) and low.value == 0
    if from_zero:
        width = high
    elif isinstance(low, Const) and isinstance(high, Const) and high.value - low.value < math.inf:
        width = Const(high.value - low.value, span=at)
    else:
        low = context.shared(low, "low", lets)
        width = _difference(high, low, at)

    def stretched(s: Term) -> Term:
        if not from_zero:
            return wrap(lets, _affine(_sigmoid(s, at), width, low, at))
        if isinstance(width, Const) and width.value == 1:
            return _sigmoid(s, at)
        return terms.operation("mul", _sigmoid(s, at), width, span=at)

    return _transformed(context, "logistic", stretched, at)


def _bernoulli(context: Context, arguments: list[Form], scope: Scope, at: Span) -> Term:
    """if sample uniform < p then 1 else 0, or if sample logistic < logit p then 1 else 0

    The second guard is safe in `unif`, and is smoothed evenly however small p is. It serves where
    the log odds are at hand. The first is defined for every p, even 0 and 1.
    """
    (p,) = arguments
    log_odds = _log_odds(context, p, scope)

    def guard(s: Term) -> Term:
        if log_odds:
            return _difference(s, log_odds, at)
        lets: Lets = []
        chance = context.shared(context.term(p, scope), "p", lets)
        binding = Local(chance, (p, scope)) if isinstance(chance, Var) else chance
        given = scope.insert("p", chance.value if isinstance(chance, Const) else binding)
        difference = _difference(_sigmoid(s, at), chance, at)
        return wrap(lets, marked(context, "sample bernoulli", difference, given, at))

    one, zero = Const(1.0, span=at), Const(0.0, span=at)
    return If(_transformed(context, "logistic", guard, at), one, zero, span=at)


def _log_odds(context: Context, p: Form, scope: Scope) -> Term | None:
    """Of `sigmoid t`, or of a number or a datum strictly between 0 and 1."""
    head, arguments = spine(p)
    binding = scope.get(head.text) if head.kind == "name" else None
    is_ours = isinstance(binding, Definition) and context.is_from_prelude(binding)
    if is_ours and head.text == "sigmoid" and len(arguments) == 1:
        return context.term(arguments[0], scope)
    value = context.known(p, scope) if p.kind in ("number", "name", "index") else None
    if value is None or not 0 < value < 1:
        return None
    return Const(math.log(value) - math.log1p(-float(value)), span=context.place(p))


def _difference(a: Term, b: Term, at: Span) -> Term:
    return terms.operation("add", a, terms.operation("neg", b, span=at), span=at)


def _affine(s: Term, scale: Term, location: Term, at: Span) -> Term:
    return terms.operation("add", terms.operation("mul", s, scale, span=at), location, span=at)


def _sigmoid(s: Term, at: Span) -> Term:
    falling = terms.operation("exp", terms.operation("neg", s, span=at), span=at)
    total = terms.operation("add", Const(1.0, span=at), falling, span=at)
    return terms.operation("inv", total, span=at)


# The draws that are transforms of a standard one: how to expand each, its arguments, and how
# many of them may be given.
_DERIVED = {
    "uniform": (_uniform, ("low", "high"), (0, 2)),
    "lognormal": (_lognormal, ("m", "s"), (0, 2)),
    "bernoulli": (_bernoulli, ("p",), (1,)),
}
