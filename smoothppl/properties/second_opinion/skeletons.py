"""The shape of every subterm's type, and a trace for each arrow, by textbook means.

Shapes come from Robinson's unification. Latent traces come from trying every short word.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.terms import ARITY, App, If, Lam, Prim, Sample, Term, Var

_LONGEST_GUESS, _GUESSES = 3, 20_000


class TooHard(Exception):
    """The search would take too long."""


class _Clash(Exception):
    pass


@dataclass(eq=False)
class SkeletonOutline:
    """A number, or a function with these `parts`. An arrow also stands for its latent trace."""

    parts: tuple[SkeletonOutline, ...] | None = None  # None: not known yet; (): a number
    link: SkeletonOutline | None = None

    @property
    def root(self) -> SkeletonOutline:
        return self.link.root if self.link else self

    def arrows(self) -> Iterator[SkeletonOutline]:
        if parts := self.root.parts:
            yield self.root
            for part in parts:
                yield from part.arrows()


class Skeleton(NamedTuple):
    term: Term
    shape: SkeletonOutline
    draws: tuple[Distribution | SkeletonOutline, ...]
    premises: tuple[Skeleton, ...] = ()


_Equation = tuple[SkeletonOutline, Sequence[Distribution | SkeletonOutline]]


def skeleton(term: Term) -> tuple[Skeleton, list[Distribution]] | None:
    """With the term's trace type; or None, if no choice of shapes and traces fits the rules."""
    equations: list[_Equation] = []
    branches: list[SkeletonOutline] = []

    def arrow(
        argument: SkeletonOutline,
        draws: Sequence[Distribution | SkeletonOutline],
        result: SkeletonOutline,
    ) -> SkeletonOutline:
        equations.append((SkeletonOutline((argument, result)), draws))
        return equations[-1][0]

    def build(term: Term, context: dict[str, SkeletonOutline]) -> Skeleton:
        match term:
            case Var(name):
                return Skeleton(term, context[name], ())
            case Prim(name):
                shape = SkeletonOutline(())
                for _ in range(ARITY[name]):
                    shape = arrow(SkeletonOutline(()), (), shape)
                return Skeleton(term, shape, ())
            case Lam(name, body):
                variable = SkeletonOutline()
                m = build(body, {**context, name: variable})
                return Skeleton(term, arrow(variable, m.draws, m.shape), (), (m,))
            case App(function, argument):
                m, n, result = build(function, context), build(argument, context), SkeletonOutline()
                _unify(m.shape, SkeletonOutline((n.shape, result)))
                if getattr(term, "count", None):  # M^1 is a number too
                    _unify(result, SkeletonOutline(()))
                return Skeleton(term, result, (*m.draws, *n.draws, m.shape), (m, n))
            case If(guard, below, otherwise):
                g, m, n = (build(part, context) for part in (guard, below, otherwise))
                _unify(g.shape, SkeletonOutline(()))
                _unify(m.shape, n.shape)
                branches.append(m.shape)
                return Skeleton(term, m.shape, g.draws + m.draws + n.draws, (g, m, n))
        return Skeleton(
            term, SkeletonOutline(()), (term.distribution,) if isinstance(term, Sample) else ()
        )

    try:
        whole = build(term, {})
    except _Clash:
        return None
    equations += [(inner, ()) for shape in branches for inner in shape.arrows()]
    top = arrow(SkeletonOutline(()), whole.draws, SkeletonOutline(()))
    traces = _traces(equations)
    return None if traces is None else (whole, list(traces[top]))


def _unify(a: SkeletonOutline, b: SkeletonOutline) -> None:
    a, b = (a.root, b.root) if a.root.parts is None else (b.root, a.root)
    if a is b:
        return
    if a.parts is None:
        if _occurs(a, b):
            raise _Clash
    elif b.parts is not None:
        if len(a.parts) != len(b.parts):
            raise _Clash
        for x, y in zip(a.parts, b.parts, strict=True):
            _unify(x, y)
    if a.root is not b.root:
        a.root.link = b.root


def _occurs(unknown: SkeletonOutline, shape: SkeletonOutline) -> bool:
    return shape.root is unknown or any(_occurs(unknown, part) for part in shape.root.parts or ())


def _traces(
    equations: Sequence[_Equation],
) -> dict[SkeletonOutline, tuple[Distribution, ...]] | None:
    letters = list({x: 0 for _, word in equations for x in word if isinstance(x, Distribution)})
    words = [w for n in range(_LONGEST_GUESS + 1) for w in itertools.product(letters, repeat=n)]
    defined, guesses = {arrow.root for arrow, _ in equations}, itertools.count()

    def solve(
        waiting: Sequence[_Equation], known: dict[SkeletonOutline, tuple[Distribution, ...]]
    ) -> dict[SkeletonOutline, tuple[Distribution, ...]] | None:
        left, unknowns = [], []
        for arrow, word in waiting:
            if missing := [
                x.root for x in word if isinstance(x, SkeletonOutline) and x.root not in known
            ]:
                left.append((arrow, word))
                unknowns += missing
                continue
            spelt = tuple(
                d for x in word for d in (known[x.root] if isinstance(x, SkeletonOutline) else [x])
            )
            if known.setdefault(arrow.root, spelt) != spelt:
                return None
        if len(left) < len(waiting) or not left:
            return solve(left, known) if left else known
        unknown = min(unknowns, key=defined.__contains__)
        for guess in words:
            if next(guesses) > _GUESSES:
                raise TooHard
            if found := solve(left, {**known, unknown: guess}):
                return found
        return None

    return solve(equations, {})
