"""Syntax errors in the user's terms: what was left open, or which habit is not our form."""

import re

import lark

from smoothppl.syntax.errors import InputError, suggestion
from smoothppl.syntax.source import Source, Span
from smoothppl.syntax.surface.hints import BOUNDED_RECURSION, MISSING_NAMES, WHILE

_CONDITIONAL = "write `if a < b then m else n`"

# A pattern that covers the offending character, and our form.
_HABITS = (
    (r"\*\*", "write a power as `x^2`"),
    (r"\blambda\b[^:.]*[:.]|\\|=>", "write a function as `fun x -> e`"),
    (r"\bwhile\b.*", WHILE),
    (r"!(?!=)", MISSING_NAMES["not"]),
    (r"\bdef\b[^=;]*:", "write `def f x y = e;`"),
    (
        r"\bfor\b.*:|\bfor\b.*\brange\b",
        "write `for i in 0..n { let ...; }` or `sum i in 0..n of e`",
    ),
    (r"\bif\b.*:|\?", _CONDITIONAL),
    (r"\bsum\s*\(", "write `sum i in 0..n of e`"),
    (r"\b(math|np|numpy|jnp|torch)\.", "write `exp(x)` and `log(x)`, with no module"),
    (r"//|/\*", "a comment starts with `#`"),
    (r"~", "write a draw as `let z = sample normal(m, s);`, or in a model `z ~ normal(m, s);`"),
    (r"(?<!&)&(?!&)|\band\b", MISSING_NAMES["and"]),
    (r"\|[^|]+\|(?!\|)", "write an absolute value as `abs x`"),
    (r"(?<!\|)\|(?!\|)|\bor\b", MISSING_NAMES["or"]),
    (r"\band\b.*?[<>=]", MISSING_NAMES["and"]),
    (r"\bor\b.*?[<>=]", MISSING_NAMES["or"]),
    (r"\bnot\b.*?[<>=]", MISSING_NAMES["not"]),
    (r"\bdef\b[^=;]*\[[^=;]*=?", f"write {BOUNDED_RECURSION}"),
    (r"\bparam\s+\w+(\[.*\])?\s*[=;]", "write `param name : real = 0;`, or `pos` for `real`"),
    (r"\w\[[^\]]*:", "write a slice as `y[0..n]`"),
    (r"\w\[[^\]]*,", "a vector has one index: write `w[i * columns + j]`"),
)

# What opens a construct, and the tokens that may go on with it.
_CLOSERS = {
    "(": (")",), "[": ("]",), "{": ("}",), "let": ("in", ";"), "param": (";",), "data": (";",),
    "def": (";",), "if": ("then",), "then": ("else",), "sum": ("of",), "for": ("{",),
    "transform": ("by",), "fun": ("->", "→", "↦", "."), "λ": (".", "->", "→", "↦"),
}  # fmt: skip

KEYWORDS = frozenset(
    {"by", "data", "def", "else", "for", "fun", "if", "in", "let", "of", "param", "sample", "sum"}
    | {"then", "transform", "maximise", "maximize", "minimise", "minimize"}
)


def explain_syntax_error(
    error: lark.UnexpectedInput, source: Source, parser: lark.Lark
) -> InputError:
    start = error.pos_in_stream or 0
    token = getattr(error, "token", None)
    at_end = token is not None and token.type == "$END"
    if at_end:
        start = token.end_pos or 0  # type: ignore[union-attr]
    found = "" if at_end else str(token or source.text[start])
    span = Span(source, start, start + len(found))
    before = list(parser.lex(source.text[:start]))
    if at_end and not before:
        return InputError("the program is empty", span, "write a term, such as `sample normal`")
    message = f"syntax error: unexpected {f'`{found[:40]}`' if found else 'end of the program'}"
    expected: set[str] = getattr(error, "expected", set())
    note = _habit(span) or _in_context(found, before, expected, source)
    return InputError(message, span, note)


def _habit(span: Span) -> str:
    offset = span.column - 1
    cut = max(0, offset - 200)
    line = span.source.text[span.start - offset + cut : span.start + 200].partition("\n")[0]
    for pattern, our_form in _HABITS:
        if any(m.start() <= offset - cut < m.end() for m in re.finditer(pattern, line)):
            return our_form
    return ""


def _in_context(found: str, before: list[lark.Token], expected: set[str], source: Source) -> str:
    unclosed: list[lark.Token] = []
    for token in before:
        if unclosed and token in _CLOSERS[unclosed[-1]]:
            unclosed.pop()
        if token in _CLOSERS:
            unclosed.append(token)
    after_a_term = "_TIMES" in expected and "IF" not in expected
    if found in KEYWORDS and expected == {"NAME"}:
        return f"`{found}` is a keyword: choose another name"
    if found == "if" and after_a_term:
        rest = source.text[before[-1].end_pos :].partition("\n")[0]
        if re.match(r"\s*if\b(?!.*\bthen\b)", rest):
            return _CONDITIONAL
    if "IF" in expected:
        return "a term is missing here"
    if found == "=" and unclosed and unclosed[-1] == "if":
        return "equality, between constants, is `==`"
    if found in ("then", "&&", "||") and unclosed and unclosed[-1] == "if":
        return f"a guard is a comparison: {_CONDITIONAL}"
    if unclosed:
        opener = unclosed[-1]
        closers = _CLOSERS[opener][: 2 if opener == "let" else 1]
        needs = " or ".join(f"`{closer}`" for closer in closers)
        if after_a_term or "SEMICOLON" in expected or not found or found in ")]}":
            return f"the `{opener}` at {opener.line}:{opener.column} has no {needs}"
    if found in ("=", ":"):
        firsts = [t for i, t in enumerate(before) if i == 0 or before[i - 1] == ";"]
        misspelt = firsts and firsts[-1] != before[-1] and suggestion(firsts[-1], KEYWORDS)
        return misspelt or "bind a name with `let x = e;`, or declare `param x : real = 0;`"
    if found in ("<", ">", "<=", ">=", "==", "!=", "&&", "||"):
        return f"a comparison stands only in a guard: {_CONDITIONAL}"
    if found == ";":
        return "the program's term ends without `;`"
    return _CONDITIONAL if found == "if" else ""
