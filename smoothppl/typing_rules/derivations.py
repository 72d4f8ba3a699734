"""Typing derivations of judgements Γ | Σ ⊢ M : τ (paper, figure 3 and appendix C.3)."""

from __future__ import annotations

from dataclasses import dataclass

from smoothppl.syntax.terms import Term
from smoothppl.typing_rules.types import Trace, Type


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Derivation:
    """One use of a rule. Γ is implicit: the argument types of the `lam` rules around it.

    | `rule`                          | `premises`                                        |
    |---------------------------------|---------------------------------------------------|
    | var, param, const, prim, sample |                                                   |
    | sub                             | the same term at a subtype                        |
    | if                              | guard, below, otherwise                           |
    | lam                             | body                                              |
    | app                             | function, argument                                |
    | transform, fold (`unif` only)   | function, argument, of the application they sugar |
    """

    rule: str
    term: Term
    trace: Trace
    type: Type
    premises: tuple[Derivation, ...] = ()

    def __str__(self) -> str:
        from smoothppl.typing_rules.rendering import as_text

        return as_text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from smoothppl.typing_rules.rendering import as_html

        return as_html(self)
