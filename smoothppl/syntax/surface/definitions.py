"""`def`: an abbreviation, expanded afresh at each use. With a depth it may call itself."""

from dataclasses import replace

from smoothppl.syntax import terms
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.marks import CutOff
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.context import Context, Lets, wrap
from smoothppl.syntax.surface.effects import certain_parts, may_draw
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
    while_defining,
)
from smoothppl.syntax.surface.hints import BOUNDED_RECURSION
from smoothppl.syntax.surface.supports import check_call, marked, with_data_row
from smoothppl.syntax.terms import Const, Prim, Term

DEEPEST = 10_000


def define(context: Context, form: Form, scope: Scope) -> Definition:
    """What the statement `def f x y = body;` or `def f x y [depth n else e] = body;` binds."""
    name, formals, bound, body = form.parts
    context.may_capture |= context.has_variables
    names = tuple(formal.text for formal in formals.parts)
    outer = while_defining(name.text, scope)
    if bound.kind == "absent":
        return definition_of(name.text, names, body, outer)
    # Each level is a plain definition, in whose body the name stands for the next level down.
    word, count, fallback = bound.parts
    depth = _depth(context, word, count, scope)
    level = definition_of(name.text, names, Form("cut_off", (name, fallback), bound.span), outer)
    if depth == 0:
        return level
    first = definition_of(name.text, names, body, scope.insert(name.text, level))
    # From the second level on, the inner calls draw if the body does, and so none is left out.
    inner = scope.insert(name.text, first)
    calls = sum(_use_of(part, names, inner) is first for part in certain_parts(body, inner))
    rest = definition_of(name.text, names, body, inner).weight - calls * first.weight
    level = replace(first, callers=depth - 1)
    for callers in reversed(range(depth - 1)):
        weight = min(rest + calls * level.weight, 2 * Budget.LIMIT)
        level = replace(first, scope=scope.insert(name.text, level), weight=weight, callers=callers)
    return level


def _depth(context: Context, word: Form, count: Form, scope: Scope) -> int:
    if word.text != "depth":
        raise InputError(
            f"expected `depth`, not `{word.text}`", word.span, f"write {BOUNDED_RECURSION}"
        )
    depth = context.constants.whole(count, scope)
    if depth < 0:
        raise InputError("a depth cannot be negative", count.span)
    if depth > DEEPEST:
        raise LimitError(f"this depth is past the limit of {DEEPEST:,}", count.span)
    context.budget.spend(depth, count.span)
    return depth


def definition_of(name: str, formals: tuple[str, ...], body: Form, scope: Scope) -> Definition:
    """A definition that does not call itself, with its least size and whether it may draw."""
    uses = (_use_of(part, formals, scope) for part in certain_parts(body, scope))
    weight = sum(use.weight if use else 1 for use in uses)
    return Definition(formals, body, scope, weight, name, may_draw(body, scope, formals))


def _use_of(form: Form, formals: tuple[str, ...], scope: Scope) -> Definition | None:
    binding = scope.get(form.text) if form.text not in formals else None
    return binding if isinstance(binding, Definition) else None


def use(context: Context, definition: Definition, call: Form, scope: Scope) -> Term:
    """f a b, where def f x y = e, is let x = a in let y = b in e. Atoms go in as they are."""
    at, arguments = context.place(call), spine(call)[1]
    context.budget.foresee(definition.weight, at)
    is_ours = context.is_from_prelude(definition)
    if is_ours and definition.name in ("min", "max") and _is_one_vector(arguments, scope):
        return Const(context.constants.number(call, scope), span=at)
    is_literal = is_ours and definition.name == "_literal"
    if is_literal and (value := context.known(arguments[0], scope)) is not None:
        return Const(value, span=at)
    lets: Lets = []
    inner = definition.scope
    for formal, argument in zip(definition.formals, arguments, strict=False):
        inner = inner.insert(formal, _argument(context, formal, argument, scope, lets))
    context.calls.append(at)
    before = context.recursive_calls
    try:
        is_checked = is_ours and call.span.source is context.source
        if is_checked:
            check_call(context, definition, arguments, inner)
        missing = list(definition.formals[len(arguments) :])
        body = context.function(missing, definition.body, inner, at)
        if is_checked and not missing:
            body = marked(context, definition.name, body, inner, at)
        if definition.callers:
            _count_call(context, definition, before, at)
        return wrap(lets, body)
    except InputError as error:
        if error.span and error.span.source is not context.source:
            raise type(error)(error.message, at, error.note) from None
        raise with_data_row(context, error, definition, arguments, scope) from None
    finally:
        context.calls.pop()


def _is_one_vector(arguments: list[Form], scope: Scope) -> bool:
    return len(arguments) == 1 and (
        arguments[0].kind in ("slice", "list") or isinstance(scope.get(arguments[0].text), Vector)
    )


def _count_call(context: Context, level: Definition, before: int, at: Span) -> None:
    """Refuses early a recursion that branches in a way that its weight does not show.

    The branching may be in a `sum` or under an `==`. If each level has half as many calls again as
    the one below, we take it that the levels above go on so.
    """
    context.recursive_calls += 1
    calls = context.calls_within[level] = context.recursive_calls - before
    below = level.scope[level.name]
    assert isinstance(below, Definition)
    if calls > 1_000 and calls >= 1.5 * context.calls_within.get(below, calls):
        context.budget.foresee(calls * 1.5 ** min(level.callers, 100), at)


def _argument(context: Context, formal: str, argument: Form, scope: Scope, lets: Lets) -> Binding:
    if argument.kind in ("index", "slice", "list"):
        return context.constants.value(argument, scope)
    if argument.kind == "name":
        binding = lookup(argument, scope)
        if not isinstance(binding, Definition | Builtin | Prim):
            return binding
    term = context.term(argument, scope)
    if isinstance(term, Const):
        return term.value
    variable = context.fresh(formal)
    lets.append((variable.name, term, context.place(argument)))
    return Local(variable, (argument, scope))


def cut_off(context: Context, form: Form, scope: Scope) -> Term:
    """A call past the depth is `let x = e in x`, whose place says that it was cut off."""
    name, fallback = form.parts
    at, x = form.span, context.fresh("cut")
    term = terms.let(x.name, context.term(fallback, scope), replace(x, span=at), at)
    return replace(term, span=CutOff(at.source, at.start, at.end, name.text))
