"""Free variables and capture-avoiding substitution (paper, appendix A.3).

M[N/x] is the term M with N in place of each free x.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from rpds import HashTrieMap, HashTrieSet

from smoothppl.syntax.terms import App, Fold, If, Lam, Term, Var, children, subterms

# Several variables replaced at once.
Substitution: TypeAlias = "HashTrieMap[str, Term]"


def free_variables(term: Term) -> set[str]:
    free: set[str] = set()
    waiting: list[tuple[Term, HashTrieSet[str]]] = [(term, HashTrieSet())]
    while waiting:
        term, bound = waiting.pop()
        if isinstance(term, Var) and term.name not in bound:
            free.add(term.name)
        inner = bound.insert(term.name) if isinstance(term, Lam) else bound
        waiting.extend((child, inner) for child in children(term))
    return free


def substitute(term: Term, replacements: Mapping[str, Term]) -> Term:
    """`term` with its free variables replaced, renaming each binder that would capture."""
    exposed = {name for new in replacements.values() for name in free_variables(new)}
    return substitute_avoiding(term, HashTrieMap(replacements), frozenset(exposed))


def substitute_closed(term: Term, name: str, closed: Term) -> Term:
    """M[V/x] for a V with no free variables, which no binder can capture."""
    return substitute_avoiding(term, HashTrieMap({name: closed}), frozenset())


def substitute_avoiding(term: Term, replacements: Substitution, exposed: frozenset[str]) -> Term:
    """`exposed` holds the free variables of the replacements: none, if they are closed."""
    match term:
        case Fold(_, argument):  # its function is closed, and must keep its form
            return replace(term, argument=substitute_avoiding(argument, replacements, exposed))
        case App(function, argument):
            function = substitute_avoiding(function, replacements, exposed)
            argument = substitute_avoiding(argument, replacements, exposed)
            if type(term) is App:
                return App(function, argument, span=term.span)
            return replace(term, function=function, argument=argument)
        case Var(name):
            return replacements.get(name, term)
        case Lam(name, body) if name in exposed:
            taken = exposed | {t.name for t in subterms(body) if isinstance(t, Var | Lam)}
            fresh = name
            while fresh in taken:
                fresh += "'"
            renaming = replacements.insert(name, Var(fresh, span=term.span))
            body = substitute_avoiding(body, renaming, exposed | {fresh})
            return Lam(fresh, body, span=term.span)
        case Lam(name, body):
            body = substitute_avoiding(body, replacements.discard(name), exposed)
            return Lam(name, body, span=term.span)
        case If(guard, below, otherwise):
            parts = [
                substitute_avoiding(t, replacements, exposed) for t in (guard, below, otherwise)
            ]
            return If(*parts, span=term.span)
    return term
