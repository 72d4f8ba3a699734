"""Typing derivations of judgements Γ | Σ ⊢ M : τ (paper, figure 3 and appendix C.3)."""

from __future__ import annotations

import html
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from smoothppl.syntax.errors import LimitError
from smoothppl.syntax.printer import show_term
from smoothppl.syntax.terms import Lam, Term, subterms
from smoothppl.typing_rules.types import Arrow, Trace, Type

SHOWN_STEPS = 20_000  # each step shows its term, so the text grows with the square of the size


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
        """One judgement a line, each above its premises; `lam` shows what it adds to Γ."""
        lines = []
        for depth, step in self.steps():
            indent = "  " * depth if depth < 40 else f"{' ' * 80}({depth}) "
            trace, term = shortened(str(step.trace)), shortened(show_term(step.term))
            line = f"{indent}{step.rule}: {trace} ⊢ {term} : {step.type}"
            lines.append(line + ("   with {} : {}".format(*step.binding) if step.binding else ""))
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    @property
    def binding(self) -> tuple[str, Type] | None:
        """The variable that a `lam` rule adds to Γ, with its type."""
        if self.rule == "lam" and isinstance(self.term, Lam) and isinstance(self.type, Arrow):
            return self.term.name, self.type.argument
        return None

    def steps(self) -> list[tuple[int, Derivation]]:
        """For display: every use of a rule with its depth, each before its premises."""
        steps = list(islice(self._walk(), SHOWN_STEPS + 1))
        if len(steps) > SHOWN_STEPS:
            raise LimitError(
                f"the derivation is past the limit of {SHOWN_STEPS:,} steps for display"
            )
        return steps

    def _walk(self) -> Iterator[tuple[int, Derivation]]:
        waiting = [(0, self)]
        while waiting:
            depth, step = waiting.pop()
            yield depth, step
            waiting.extend((depth + 1, premise) for premise in reversed(step.premises))

    def __reduce__(self) -> tuple[object, ...]:
        """`pickle` and `deepcopy` recurse, so they are given a flat list, with premises first."""
        places = {id(term): place for place, term in enumerate(subterms(self.term))}
        rows = [
            (
                step.rule,
                places.get(id(step.term), step.term),
                step.trace,
                step.type,
                len(step.premises),
            )
            for _, step in self._walk()
        ]
        return _rebuilt, (self.term, rows[::-1])


def _rebuilt(whole: Term, rows: list[tuple[str, int | Term, Trace, Type, int]]) -> Derivation:
    terms, done = list(subterms(whole)), list[Derivation]()
    for rule, place, trace, type_, count in rows:
        premises = tuple(done.pop() for _ in range(count))
        term = terms[place] if isinstance(place, int) else place
        done.append(Derivation(rule, term, trace, type_, premises))
    return done[0]


def shortened(text: str, width: int = 60) -> str:
    return text if len(text) <= width else f"{text[: width - 4]} ..."
