"""A case: one question that a backend is asked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from smoothppl.syntax.distributions import FAMILIES, FIRST_FAMILIES
from smoothppl.syntax.program import Program
from smoothppl.syntax.surface.building import program
from smoothppl.syntax.terms import (
    ARITY,
    App,
    If,
    Lam,
    Param,
    Prim,
    Sample,
    Term,
    children,
    subterms,
)

# A backend is asked about these distributions only if it offers them.
LATER_FAMILIES = tuple(name for name in FAMILIES if name not in FIRST_FAMILIES)


@dataclass(frozen=True, slots=True)
class Question:
    """`params` has a number for every element of the program's parameters."""

    program: Program
    params: Mapping[str, float]
    trace: tuple[float, ...]
    eta: float | None = None
    gradient: bool = False
    aim: str = ""  # what it was written to test

    @property
    def source(self) -> str:
        """The program as `.smp`, with these parameters as its start."""
        parameters = tuple(
            replace(declared, start=tuple(self.params[p.name] for p in declared.elements))
            for declared in self.program.parameters
        )
        return str(Program(self.program.term, parameters))

    @property
    def needs(self) -> tuple[str, ...]:
        """What a backend must offer to be asked this."""
        semantics = "exact" if self.eta is None else "smoothed"
        drawn = {t.distribution.name for t in subterms(self.program.term) if isinstance(t, Sample)}
        later = [name for name in LATER_FAMILIES if name in drawn]
        return (semantics, *["gradient"] * self.gradient, *later)

    def with_term(self, term: Term, trace: Sequence[float], **more: float) -> "Question":
        """The same question about another term, which may have `more` parameters."""
        new, known = program(term), {**self.params, **more}
        starts = zip(new.elements, new.start, strict=True)
        params = {param.name: known.get(param.name, start) for param, start in starts}
        return replace(self, program=new, params=params, trace=tuple(trace))


def with_children(term: Term, parts: Sequence[Term]) -> Term:
    """`term` around other immediate subterms. Sugar becomes the application that it stands for."""
    match term:
        case App():
            return App(*parts)
        case If():
            return If(*parts)
        case Lam(name):
            return Lam(name, *parts)
    return term


def with_params(term: Term, replacements: Mapping[str, Term]) -> Term:
    """`term` with closed terms in place of some of its parameters."""
    if isinstance(term, Param):
        return replacements.get(term.name, term)
    return with_children(term, [with_params(child, replacements) for child in children(term)])


def is_first_order(term: Term) -> bool:
    """Whether a typed term has only saturated primitives and `let`-redexes of base type.

    It does if every λ and primitive is applied on the spot, and nothing else is ever applied.
    """
    functions = applied = 0
    for node in subterms(term):
        functions += isinstance(node, Lam | Prim)
        match node:
            case App(Lam()):
                applied += 1
            case App(Prim(name)):
                applied += ARITY[name] == 1
            case App(App(Prim(name))) if ARITY[name] == 2:
                applied += 1
            case App():
                return False
    return functions == applied


def depth(term: Term) -> int:
    levels, row = 0, [term]
    while row:
        levels, row = levels + 1, [child for node in row for child in children(node)]
    return levels
