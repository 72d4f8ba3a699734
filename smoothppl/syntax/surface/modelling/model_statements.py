"""The statements of a model as parsed: their parts, their mistakes, and the loops that are sums."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from smoothppl.syntax.errors import InputError, LimitError, unknown
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.constants import Constants
from smoothppl.syntax.surface.forms import MODEL_STATEMENTS, Form, Scope, spine, subforms
from smoothppl.syntax.surface.modelling.model_distributions import LAWS


@dataclass(frozen=True)
class Tilde:
    """`name ~ law(arguments);`, perhaps with an `index`, which may run over `turns`."""

    name: Form
    index: Form | None
    turns: tuple[Form, Form] | None  # the index's name and its range
    law: str
    arguments: list[Form]
    span: Span  # of the distribution

    @property
    def left(self) -> Form:
        if self.index is None:
            return self.name
        return Form("index", (self.name, self.index), self.name.span)

    def for_each_element(self) -> "Tilde":
        """`y ~ D;` for a vector y is `y[i in 0..len(y)] ~ D;`."""
        at = self.name.span
        span = Form("range", (Form("number", (), at, "0"), call("len", [self.name], at)), at)
        return replace(self, index=hidden("i", at), turns=(hidden("i", at), span))


def is_model(form: Form) -> bool:
    return any(part.kind in MODEL_STATEMENTS for part in subforms(form))


def tilde_of(form: Form) -> Tilde:
    name, *subscript, right = form.parts
    head, arguments = spine(right)
    if head.kind != "name":
        note = (
            "write `x ~ normal(location, scale);`, with no `sample`, `if` or arithmetic around it"
        )
        raise InputError("a distribution must follow `~`", right.span, note)
    if head.text not in LAWS:
        error = unknown("distribution", head.text, LAWS, head.span)
        note = f"{error.note.rstrip('?')}{'?' * error.note.endswith('?') or ';'}"
        raise InputError(error.message, head.span, f"{note} any other density is a `target +=`")
    formals = LAWS[head.text].arguments
    if len(arguments) != len(formals):
        message = f"`{head.text}` takes {len(formals)} argument(s), not {len(arguments)}"
        raise InputError(message, right.span, f"write `{head.text}({', '.join(formals)})`")
    turns = (subscript[0], subscript[1]) if len(subscript) == 2 else None
    return Tilde(name, subscript[0] if subscript else None, turns, head.text, arguments, right.span)


def check_statement(form: Form) -> None:
    """Refuse what no model may hold, whatever its names stand for."""
    for part in subforms(form):
        if part.kind == "target" and (name := part.parts[0]).text != "target":
            note = f"write `let {name.text} = {name.text} + ...;`"
            raise InputError("only `target`, the log density, takes `+=`", name.span, note)
        if part.kind.startswith("tilde"):
            tilde_of(part)
        if part.kind == "draw":
            note = "give the random number a name and a prior, as in `z ~ normal(0, 1);`"
            raise InputError("a model cannot `sample`", part.span, note)


def rolled_loop(loop: Form) -> list[tuple[Form, list[Form]]] | None:
    """Each observation of a loop, with the `let`s before it; or None if the loop is not a sum.

    It is one if its turns are independent: no `let` is used before its place in the body.
    """
    body = loop.parts[2:]
    pending = {statement.parts[0].text for statement in body if statement.kind == "let"}
    lets: list[Form] = []
    found = []
    for statement in body:
        if statement.kind not in ("let", "tilde_element", "target"):
            return None
        if _names(*statement.parts[1:]) & pending:
            return None
        if statement.kind == "let":
            pending.discard(statement.parts[0].text)
            lets.append(statement)
            continue
        bound = {let.parts[0].text for let in lets}
        if statement.kind != "target":  # what must be constant is checked without the `let`s
            checked = (
                statement.parts if tilde_of(statement).law == "uniform" else statement.parts[:2]
            )
            if _names(*checked) & bound:
                return None
        found.append((statement, list(lets)))
    return found


def numbers_of(forms: Sequence[Form], constants: Constants, scope: Scope) -> list[float] | None:
    """The values of `forms`, if they are constants."""
    try:
        return [constants.number(form, scope) for form in forms]
    except LimitError:
        raise
    except InputError:
        return None


def hidden(name: str, at: Span) -> Form:
    """A name that no model can spell, and so none can redefine."""
    return Form("name", (), at, f"~{name}")


def call(function: str, arguments: list[Form], at: Span) -> Form:
    return Form("apply", (hidden(function, at), *arguments), at)


def _names(*forms: Form) -> set[str]:
    return {part.text for form in forms for part in subforms(form) if part.kind == "name"}
