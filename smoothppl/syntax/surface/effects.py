"""What can be told of a form without expanding it: whether it may draw, and its least size."""

from collections.abc import Iterable

from smoothppl.syntax.surface.constants import comparison
from smoothppl.syntax.surface.forms import Builtin, Definition, Form, Scope, spine, subforms
from smoothppl.syntax.terms import Prim


def has_equality(guard: Form) -> bool:
    """Whether `guard` has an `==` or a `!=` of its own."""
    if guard.kind != "comparison":
        return has_equality(guard.parts[0]) or has_equality(guard.parts[1])
    return any(comparison(sign) in ("==", "!=") for sign in guard.parts[1::2])


def may_draw(form: Form, scope: Scope, formals: Iterable[str] = ()) -> bool:
    """False only if evaluating `form` draws nothing. A call of a variable is taken to draw."""
    parts = list(subforms(form))
    bound = {*formals, *(name.text for part in parts for name in _binders(part))}
    for part in parts:
        if part.kind == "draw":
            return True
        head, arguments = spine(part)
        binding = scope.get(head.text) if head.kind == "name" else None
        if isinstance(binding, Definition):
            if binding.draws or len(arguments) > len(binding.formals):
                return True
        elif arguments and not isinstance(binding, Builtin | Prim):
            return True
        if arguments and head.text in bound:
            return True
    return False


def _binders(form: Form) -> tuple[Form, ...]:
    """The names in `form` that may come to stand for a function."""
    if form.kind in ("let", "definition"):
        return form.parts[:1]
    return form.parts if form.kind in ("names", "formals") else ()


def certain_parts(form: Form, scope: Scope) -> Iterable[Form]:
    """The subforms that every expansion reaches: not those that an `==` may rule out."""
    waiting = [form]
    while waiting:
        form = waiting.pop()
        yield form
        if form.kind == "conditional" and has_equality(form.parts[0]):
            waiting += [branch for branch in form.parts[1:] if may_draw(branch, scope)]
        else:
            waiting += form.parts
