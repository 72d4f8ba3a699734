"""Derivations as text, HTML and LaTeX."""

import html
import re
import unicodedata
from collections.abc import Iterator

from smoothppl.syntax.errors import LimitError
from smoothppl.syntax.printer import show_term
from smoothppl.syntax.terms import Lam
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.types import Arrow, Base, Safety, Trace, Type

STEPS = 20_000  # each step shows its term, so the text grows with the square of the size
_TERM_WIDTH = 60

# The letters that LaTeX has a command for, and knows by their Unicode names.
_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"


def as_text(derivation: Derivation) -> str:
    """One judgement a line, each above its premises; `lam` shows what it adds to Γ."""
    lines = []
    for depth, step in _steps(derivation):
        indent = "  " * depth if depth < 40 else f"{' ' * 80}({depth}) "
        trace = _shortened(str(step.trace))
        line = f"{indent}{step.rule}: {trace} ⊢ {_shortened(show_term(step.term))} : {step.type}"
        if step.rule == "lam" and isinstance(step.term, Lam) and isinstance(step.type, Arrow):
            line += f"   with {step.term.name} : {step.type.argument}"
        lines.append(line)
    return "\n".join(lines)


def as_html(derivation: Derivation) -> str:
    return f"<pre>{html.escape(as_text(derivation))}</pre>"


def as_latex(derivation: Derivation) -> str:
    r"""A formula for the `proof` package, as in the paper. Γ shows its newest variable."""
    list(_steps(derivation))

    def tree(step: Derivation, context: str) -> str:
        inner = context
        if step.rule == "lam" and isinstance(step.term, Lam) and isinstance(step.type, Arrow):
            inner = rf"\Gamma, {_code(step.term.name)} : {_type(step.type.argument)}"
        premises = " &\n".join([tree(premise, inner) for premise in step.premises])
        term = _code(_shortened(show_term(step.term)))
        judgement = rf"{context} \mid {_trace(step.trace)} \vdash {term} : {_type(step.type)}"
        return rf"\infer[\mathrm{{{step.rule}}}]{{{judgement}}}{{{premises}}}"

    return f"% needs \\usepackage{{proof}}\n\\[\n{tree(derivation, chr(92) + 'Gamma')}\n\\]"


def _steps(derivation: Derivation) -> Iterator[tuple[int, Derivation]]:
    steps, waiting = [], [(0, derivation)]
    while waiting:
        depth, step = waiting.pop()
        steps.append((depth, step))
        if len(steps) > STEPS:
            raise LimitError(f"the derivation is past the limit of {STEPS:,} steps for display")
        waiting.extend((depth + 1, premise) for premise in reversed(step.premises))
    return iter(steps)


def _shortened(text: str) -> str:
    return text if len(text) <= _TERM_WIDTH else f"{text[: _TERM_WIDTH - 4]} ..."


def _code(text: str) -> str:
    def escaped(found: re.Match[str]) -> str:
        character = found[0]
        if character in _GREEK:
            name = unicodedata.name(character).split()[-1]
            return rf"\ensuremath{{\{name.title() if character.isupper() else name.lower()}}}"
        return rf"\symbol{{{ord(character)}}}" if character.isascii() else f"U+{ord(character):04X}"

    return rf"\texttt{{{re.sub(r'[^A-Za-z0-9 ().,+*/=-]', escaped, text)}}}"


def _trace(trace: Trace) -> str:
    return rf"\mathrm{{{_shortened(str(trace))}}}"


def _type(type_: Type) -> str:
    match type_:
        case Arrow(argument, trace, result):
            left = f"({_type(argument)})" if isinstance(argument, Arrow) else _type(argument)
            return left + (rf" \bullet {_trace(trace)}" if trace else "") + rf" \to {_type(result)}"
        case Base(positive, annotation):
            base = "R_{>0}" if positive else "R"
            if isinstance(annotation, Safety):
                shown = re.sub(r"s(\d+)", r"s_{\1}", str(annotation)[3:-1]).replace("…", r"\dots")
                return rf"{base}^{{(\mathbf{{{str(annotation)[0]}}},\{{{shown}\}})}}"
            return base if annotation is None else f"{base}^{{({annotation})}}"
