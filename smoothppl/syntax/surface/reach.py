"""The warning for a `sum` that seems to reach further than its author meant."""

from collections.abc import Iterator

from smoothppl.syntax.errors import located
from smoothppl.syntax.surface.forms import Form, subforms


def overreaching_sums(program: Form) -> Iterator[str]:
    """A warning for each unbracketed body whose last summand does not use the index.

    `sum i in 0..n of f(y[i]) + prior` counts the prior n times.
    """
    sums = [form for form in subforms(program) if form.kind == "sum"]
    for form in sorted(sums, key=lambda form: form.span.start):
        index, _, body = form.parts
        varying = {index.text}  # the names whose values may change with the index
        while body.kind == "block":
            statement, body = body.parts
            if _names(statement) & varying or _draws(statement):
                varying |= _bound(statement)
        # A bracket around the body would end after it.
        if body.kind not in ("add", "subtract") or body.span.end != form.span.end:
            continue
        if not _names(last := body.parts[1]) & varying:
            yield located(
                f"this is inside the `sum` at {form.span.place}, so it is counted once for each "
                f"`{index.text}`, which it does not use",
                last.span,
                "to count it once, put the `sum` in brackets; if you mean it, bracket the body",
            )


def _names(form: Form) -> set[str]:
    return {part.text for part in subforms(form) if part.kind == "name"}


def _draws(form: Form) -> bool:
    return any(part.kind == "draw" for part in subforms(form))


def _bound(statement: Form) -> set[str]:
    if statement.kind == "loop":
        return {name for inner in statement.parts[2:] for name in _bound(inner)}
    return {part.text for part in statement.parts[:1]}
