"""Small edits of a term, which make the near misses of well-typed terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from smoothppl.properties.generation.choices import Choices
from smoothppl.syntax.distributions import NORMAL, Distribution
from smoothppl.syntax.terms import (
    ARITY,
    App,
    Const,
    Fold,
    If,
    Lam,
    Param,
    Prim,
    Sample,
    Term,
    Transform,
    Var,
    children,
)


class Place(NamedTuple):
    """A subterm, the indices of the children that lead to it, and the variables in its scope."""

    term: Term
    path: tuple[int, ...]
    scope: tuple[str, ...]


def places(term: Term, path: tuple[int, ...] = (), scope: tuple[str, ...] = ()) -> Iterator[Place]:
    """Every subterm that is written: not the function that `^` and `times` stand for."""
    yield Place(term, path, scope)
    inner = (term.name, *scope) if isinstance(term, Lam) else scope
    for index, child in enumerate(children(term)):
        if index or not isinstance(term, Fold):
            yield from places(child, (*path, index), inner)


def put(term: Term, path: tuple[int, ...], new: Term) -> Term:
    if not path:
        return new
    parts = list(children(term))
    parts[path[0]] = put(parts[path[0]], path[1:], new)
    if isinstance(term, Lam):
        return Lam(term.name, *parts)
    if isinstance(term, If):
        return If(*parts)
    assert isinstance(term, App)
    if isinstance(term, Transform) and not isinstance(parts[1], Sample):
        return App(*parts)
    return replace(term, function=parts[0], argument=parts[1])


def mutated(choices: Choices, term: Term) -> Term:
    """`term` with one change, after which it is closed but may have any type, or none."""
    options = list(places(term))
    old, path, scope = choices.pick(options)
    return put(term, path, _variant(choices, old, scope))


def made_partial(choices: Choices, term: Term) -> Term:
    """`term` with `log` or `inv` around a number that may be outside its domain."""
    options = [place for place in places(term) if isinstance(place.term, Const | Param | Sample)]
    old, path, _ = choices.pick(options)
    argument = choices.pick((old, -old, old * 0))
    return put(term, path, Prim(choices.pick(("log", "inv")))(argument))


def _variant(choices: Choices, old: Term, scope: tuple[str, ...]) -> Term:
    sample, unary = Sample(NORMAL), [name for name in ARITY if ARITY[name] == 1]
    leaves = [Const(0.0), Const(1.0), Const(-1.0), Param("theta"), sample, *map(Var, scope * 2)]
    if choices.chance(0.1):
        anything = [*leaves, *map(Prim, ARITY), Lam("x", old), old(sample), old(old)]
        return choices.pick(anything)
    match old:
        case Prim(name):
            return Prim(choices.pick([p for p in ARITY if ARITY[p] == ARITY[name] and p != name]))
        case Lam(name, body):
            draws_more = Lam(name, Lam("unused", body)(sample))
            return choices.pick([draws_more, If(sample, old, old), *map(Prim, unary)])
        case Sample() if choices.chance(0.4):
            return Sample(Distribution(choices.pick(("cauchy", "logistic", "normal"))))
        case App(App() | Lam()) | If() | Var() | Const() | Param() | Sample():
            wrapped = Prim(choices.pick(("exp", *unary)))(old)
            twice = Lam("twice", Var("twice") + Var("twice"))(old)
            other = choices.pick(leaves)
            return choices.pick(
                [other, other, wrapped, wrapped, twice, old * other, old**2, If(sample, old, old)]
            )
    return If(sample, old, old)
