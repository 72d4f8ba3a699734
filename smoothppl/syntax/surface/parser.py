"""From text to surface forms, with lark."""

import functools
import json
import zlib
from pathlib import Path
from typing import Any

import lark

from smoothppl.syntax import limits
from smoothppl.syntax.errors import LimitError
from smoothppl.syntax.source import Source, Span
from smoothppl.syntax.surface.forms import Form
from smoothppl.syntax.surface.mistakes import explain_syntax_error

GRAMMAR = Path(__file__).with_name("grammar.lark")

# Building the LALR tables takes longer than most commands do, so we ship them. They serve only
# the grammar and the release of lark that made them; for any other they are built afresh.
TABLES = GRAMMAR.with_suffix(".json")

_MEANINGFUL_TOKENS = frozenset({"NAME", "NUMBER", "STRING", "COMPARISON", "SUPERSCRIPT"})


def build_parser() -> lark.Lark:
    grammar = GRAMMAR.read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", lexer="basic", keep_all_tokens=True)


def fingerprint() -> dict[str, Any]:
    grammar = GRAMMAR.read_text(encoding="utf-8").encode()
    return {"grammar": zlib.crc32(grammar), "lark": lark.__version__}


def write_tables() -> None:
    data, memo = build_parser().memo_serialize([lark.lexer.TerminalDef, lark.grammar.Rule])
    tables = {"made_from": fingerprint(), "data": data, "memo": memo}
    TABLES.write_text(json.dumps(tables, separators=(",", ":")) + "\n", encoding="utf-8")


@functools.cache
def _parser() -> lark.Lark:
    tables = json.loads(TABLES.read_bytes(), object_hook=_with_numeric_keys)
    return lark.Lark.load(tables) if tables["made_from"] == fingerprint() else build_parser()


def _with_numeric_keys(mapping: dict[str, Any]) -> dict[Any, Any]:
    return {int(key) if key.isdigit() else key: value for key, value in mapping.items()}


def parse_forms(source: Source) -> Form:
    if len(source.text) > limits.SOURCE_CHARACTERS:
        raise LimitError(
            f"{source.name} is past the limit of {limits.SOURCE_CHARACTERS:,} characters",
            note='keep data in a file: data y = csv("file.csv", "column");',
        )
    try:
        parsing, token = _parser().parse_interactive(source.text), None
        for token in parsing.iter_parse():
            if len(parsing.parser_state.state_stack) > limits.NESTING:
                message = f"the nesting here is past the limit of {limits.NESTING:,}"
                raise LimitError(message, _token_span(token, source))
        tree = parsing.feed_eof(token)  # type: ignore[no-untyped-call]
    except lark.UnexpectedInput as error:
        mistake = explain_syntax_error(error, source, _parser())
    else:
        return _form(tree.children[0], source, 0)[0]
    # Raised out here so that it does not hold lark's error, which cannot be pickled.
    raise mistake


def _token_span(token: lark.Token, source: Source) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def _form(node: lark.Tree[lark.Token] | lark.Token, source: Source, at: int) -> tuple[Form, Span]:
    """The form of `node`, which starts after `at`, and its extent with any brackets around it."""
    if isinstance(node, lark.Token):
        extent = _token_span(node, source)
        return Form(node.type.lower(), (), extent, str(node)), extent
    parts, start = [], None
    for child in node.children:
        if isinstance(child, lark.Token) and child.type not in _MEANINGFUL_TOKENS:
            extent = _token_span(child, source)
        else:
            part, extent = _form(child, source, at)
            parts.append(part)
        start, at = extent.start if start is None else start, extent.end
    extent = Span(source, at if start is None else start, at)
    return parts[0] if node.data == "group" else Form(str(node.data), tuple(parts), extent), extent
