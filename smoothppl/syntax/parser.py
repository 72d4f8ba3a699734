"""From text to surface forms, with lark."""

import functools
import re
from importlib import resources

import lark

from smoothppl.syntax import limits
from smoothppl.syntax.errors import LimitError
from smoothppl.syntax.forms import Form
from smoothppl.syntax.mistakes import explain_syntax_error
from smoothppl.syntax.source import Source, Span


@functools.cache
def _parser() -> lark.Lark:
    grammar = (resources.files(__package__) / "grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", lexer="basic", propagate_positions=True)


@limits.deep
def parse_forms(source: Source) -> Form:
    _check_limits(source)
    try:
        tree = _parser().parse(source.text)
    except lark.UnexpectedInput as error:
        raise explain_syntax_error(error, source, _parser()) from None
    return _form(tree, Span(source, 0, 0)).parts[0]


def _form(node: lark.Tree[lark.Token] | lark.Token | None, around: Span) -> Form:
    if isinstance(node, lark.Token):
        span = Span(around.source, node.start_pos or 0, node.end_pos or 0)
        return Form(node.type.lower(), (), span, str(node))
    if node is None:
        return Form("absent", (), around)
    span = (
        around if node.meta.empty else Span(around.source, node.meta.start_pos, node.meta.end_pos)
    )
    parts = [_form(child, span) for child in node.children]
    return Form(str(node.data), tuple(parts), span)


def _check_limits(source: Source) -> None:
    if len(source.text) > limits.SOURCE_CHARACTERS:
        raise LimitError(
            f"{source.name} is past the limit of {limits.SOURCE_CHARACTERS:,} characters",
            note='keep data in a file: data y = csv("file.csv", "column");',
        )
    depth = 0
    for found in re.finditer(r"#.*|([(\[{])|([)\]}])", source.text):
        depth += bool(found[1]) - bool(found[2])
        if depth > limits.BRACKET_DEPTH:
            message = f"brackets are nested past the limit of {limits.BRACKET_DEPTH:,}"
            raise LimitError(message, Span(source, *found.span()))
