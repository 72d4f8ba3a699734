"""The raw terms (paper, section 2.1).

    M ::= x | θ | r | + | · | − | ⁻¹ | exp | log | if M < 0 then M else M | sample D | λx. M | M M

    x   a variable (`Var`)       θ   a parameter (`Param`)     r   a number (`Const`)
    D   a distribution           λx. M   `Lam`                 M M `App`; the six primitives, `Prim`

`Transform` and `Fold` are applications that remember which of the paper's sugar they stand for
(section 5.1), because `unif` has a rule for each. To everything else they are an `App`.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import TypeAlias

from smoothppl.syntax import limits
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.source import Span

ARITY = {"add": 2, "mul": 2, "neg": 1, "inv": 1, "exp": 1, "log": 1}


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Term:
    """Terms are equal when they are the same tree, wherever they stand in a source.

    Python's arithmetic operators and calls build larger terms.
    """

    span: Span | None = field(default=None, kw_only=True)

    __array_ufunc__ = None  # a NumPy number on the left defers to the reflected operators

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Term):
            return NotImplemented
        pairs = zip_longest(map(_label, subterms(self)), map(_label, subterms(other)))
        return all(a == b for a, b in pairs)

    def __hash__(self) -> int:
        return hash(tuple(map(_label, subterms(self))))

    def __repr__(self) -> str:
        from smoothppl.syntax.printer import show_term

        return show_term(self)

    def __reduce__(self) -> tuple[object, ...]:
        """`pickle` and `deepcopy` recurse, so they are given the term as a flat list."""
        return _rebuilt, (_flattened(self),)

    def __call__(self, *arguments: Term | float) -> Term:
        return apply(self, *map(as_term, arguments))

    def __add__(self, other: Term | float) -> Term:
        return Prim("add")(self, other)

    def __radd__(self, other: float) -> Term:
        return as_term(other) + self

    def __mul__(self, other: Term | float) -> Term:
        return Prim("mul")(self, other)

    def __rmul__(self, other: float) -> Term:
        return as_term(other) * self

    def __neg__(self) -> Term:
        return Prim("neg")(self)

    def __sub__(self, other: Term | float) -> Term:
        return self + -as_term(other)

    def __rsub__(self, other: float) -> Term:
        return as_term(other) - self

    def __truediv__(self, other: Term | float) -> Term:
        return self * Prim("inv")(other)

    def __rtruediv__(self, other: float) -> Term:
        return as_term(other) / self

    def __pow__(self, count: int) -> Term:
        return fold("mul", count, self)


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Var(Term):
    name: str


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Param(Term):
    """One number θ, with its declared type and range. A vector's elements are named `mu[3]`."""

    name: str
    positive: bool = False
    bounds: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Const(Term):
    value: float


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Prim(Term):
    name: str  # a key of ARITY


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class If(Term):
    """if guard < 0 then below else otherwise"""

    guard: Term
    below: Term
    otherwise: Term


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Sample(Term):
    distribution: Distribution


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Lam(Term):
    name: str
    body: Term


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class App(Term):
    function: Term
    argument: Term


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Transform(App):
    """transform sample D by T, which is T (sample D)"""


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Fold(App):
    """M^n or times(n, M), which is (λx. x ∘ … ∘ x) M. Build one with `fold`."""

    primitive: str
    count: int


def as_term(value: Term | float) -> Term:
    """`value` itself, or the constant for a Python number."""
    if isinstance(value, Term):
        return value
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"expected a term or a finite number, not {value!r}")
    return Const(float(value))


def apply(function: Term, *arguments: Term, span: Span | None = None) -> Term:
    """The curried application of `function` to `arguments`."""
    for argument in arguments:
        function = App(function, argument, span=span)
    return function


def operation(primitive: str, *arguments: Term, span: Span | None = None) -> Term:
    """A primitive applied to `arguments`."""
    return apply(Prim(primitive, span=span), *arguments, span=span)


def let(name: str, bound: Term, body: Term, span: Span | None = None) -> Term:
    """let name = bound in body, which is the β-redex (λname. body) bound"""
    return App(Lam(name, body, span=span), bound, span=span)


def fold(primitive: str, count: int, argument: Term, span: Span | None = None) -> Term:
    """The `count`-fold sum ("add") or product ("mul") of `argument`, evaluated once."""
    if not isinstance(count, numbers.Integral) or count < 1:
        raise InputError(f"the count must be a whole number from 1 up, not {count!r}", span)
    if 4 * count > limits.TERM_NODES:
        raise LimitError(f"this unrolls past the limit of {limits.TERM_NODES:,} nodes", span)
    x = Var("x", span=span)
    body: Term = x
    for _ in range(count - 1):
        body = operation(primitive, body, x, span=span)
    return Fold(Lam("x", body, span=span), argument, primitive, int(count), span=span)


def children(term: Term) -> tuple[Term, ...]:
    """The immediate subterms, in the paper's order."""
    if isinstance(term, App):
        return term.function, term.argument
    if isinstance(term, Lam):
        return (term.body,)
    if isinstance(term, If):
        return term.guard, term.below, term.otherwise
    return ()


def subterms(term: Term) -> Iterator[Term]:
    """Every node of `term`, parents first, from left to right."""
    waiting = [term]
    while waiting:
        term = waiting.pop()
        yield term
        waiting.extend(children(term)[::-1])


def size(term: Term) -> int:
    """The number of core nodes."""
    return sum(1 for _ in subterms(term))


def _label(term: Term) -> tuple[object, ...]:
    names: tuple[str, ...] = type(term).__match_args__
    fields = (getattr(term, name) for name in names)
    return type(term), *(value for value in fields if not isinstance(value, Term))


# A node's class and span, and its fields in order. A subterm stands as [its row's number].
_Row: TypeAlias = tuple[type[Term], Span | None, list[object]]


def _flattened(root: Term) -> list[_Row]:
    """One row for each node, children first. A node that is shared has one row."""
    rows: list[_Row] = []
    numbered: dict[int, int] = {}
    waiting = [root]
    while waiting:
        term = waiting.pop()
        names: tuple[str, ...] = type(term).__match_args__
        fields = [getattr(term, name) for name in names]
        if missing := [x for x in fields if isinstance(x, Term) and id(x) not in numbered]:
            waiting += [term, *missing]
        elif id(term) not in numbered:
            numbered[id(term)] = len(rows)
            flat = [[numbered[id(x)]] if isinstance(x, Term) else x for x in fields]
            rows.append((type(term), term.span, flat))
    return rows


def _rebuilt(rows: list[_Row]) -> Term:
    terms: list[Term] = []
    for kind, span, fields in rows:
        terms.append(kind(*[terms[x[0]] if isinstance(x, list) else x for x in fields], span=span))
    return terms[-1]
