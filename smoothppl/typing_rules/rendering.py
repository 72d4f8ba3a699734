"""Derivations as LaTeX."""

import re
import unicodedata

from smoothppl.syntax.printer import show_term
from smoothppl.syntax.terms import Lam
from smoothppl.typing_rules.derivations import Derivation, shortened
from smoothppl.typing_rules.types import Arrow, Base, Safety, Trace, Type

# The letters that LaTeX has a command for, and knows by their Unicode names.
_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"


def as_latex(derivation: Derivation) -> str:
    r"""A formula for the `proof` package, as in the paper. Γ shows its newest variable."""
    derivation.steps()

    def tree(step: Derivation, context: str) -> str:
        inner = context
        if step.rule == "lam" and isinstance(step.term, Lam) and isinstance(step.type, Arrow):
            inner = rf"\Gamma, {_code(step.term.name)} : {_type(step.type.argument)}"
        premises = " &\n".join([tree(premise, inner) for premise in step.premises])
        term = _code(shortened(show_term(step.term)))
        judgement = rf"{context} \mid {_trace(step.trace)} \vdash {term} : {_type(step.type)}"
        return rf"\infer[\mathrm{{{step.rule}}}]{{{judgement}}}{{{premises}}}"

    return f"% needs \\usepackage{{proof}}\n\\[\n{tree(derivation, chr(92) + 'Gamma')}\n\\]"


def _code(text: str) -> str:
    def escaped(found: re.Match[str]) -> str:
        character = found[0]
        if character in _GREEK:
            name = unicodedata.name(character).split()[-1]
            return rf"\ensuremath{{\{name.title() if character.isupper() else name.lower()}}}"
        return rf"\symbol{{{ord(character)}}}" if character.isascii() else f"U+{ord(character):04X}"

    return rf"\texttt{{{re.sub(r'[^A-Za-z0-9 ().,+*/=-]', escaped, text)}}}"


def _trace(trace: Trace) -> str:
    return rf"\mathrm{{{shortened(str(trace))}}}"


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
