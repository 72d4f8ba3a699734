"""A search through the declarative rules, with subsumption allowed at every node.

Each base type in a would-be derivation is a variable over the system's finitely many base types,
and each rule is a relation between variables. Backtracking, with the usual pruning of values that
no tuple supports, finds a derivation if there is one. It knows nothing of least solutions.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from smoothppl.properties.second_opinion import declarative_rules
from smoothppl.properties.second_opinion.skeletons import Skeleton, SkeletonOutline, TooHard
from smoothppl.syntax.terms import (
    App,
    Const,
    Fold,
    If,
    Lam,
    Param,
    Prim,
    Sample,
    Var,
    subterms,
)
from smoothppl.typing_rules.types import Base

_MOST_NAMES = 4

# A variable's number, or the argument and the result of a function.
_Type: TypeAlias = "int | tuple[_Type, _Type]"


class _Constraint(NamedTuple):
    relation: tuple[Any, ...]  # a function, and the arguments that come before the base types
    variables: tuple[int, ...]


class DerivationSearch:
    """The derivations of one term in one system."""

    def __init__(self, whole: Skeleton, system: str) -> None:
        self.system = system
        samples = sum(isinstance(term, Sample) for term in subterms(whole.term))
        self.names = samples if system == "unif" else 0
        if self.names > _MOST_NAMES:
            raise TooHard
        self._variables, self._samples = 0, itertools.count()
        self._constraints: list[_Constraint] = []
        self._alternatives: list[list[list[_Constraint]]] = []  # for each node with two rules
        self._root = self._judge(whole, {})

    def finds(self, wanted: Callable[[Base], bool] | None = None) -> bool:
        """Whether the term has any type at all; or, given `wanted`, such a base type."""
        types = _base_types(self.system, self.names)
        domains = [2 ** len(types) - 1] * self._variables  # bit i: types[i] is still possible
        if wanted:
            if not isinstance(self._root, int):
                return False
            domains[self._root] = sum(1 << i for i, type_ in enumerate(types) if wanted(type_))
        return all(domains) and self._choose_rules(domains, self._constraints, 0, 0)

    def _judge(self, node: Skeleton, context: dict[str, _Type]) -> _Type:
        """Γ | Σ ⊢ M : τ   τ ⊑ τ'  ⟹  Γ | Σ ⊢ M : τ'"""
        lower, upper = self._by_rule(node, context), self._fresh(node.shape)
        self._constraints += _related((declarative_rules.below, self.system), lower, upper)
        return upper

    def _by_rule(self, node: Skeleton, context: dict[str, _Type]) -> _Type:
        system, term, type_ = self.system, node.term, self._fresh(node.shape)

        def require(*relation: Any, of: _Type = type_) -> None:
            self._constraints.append(_Constraint(relation, tuple(_leaves(of))))

        if isinstance(term, Lam) and isinstance(type_, tuple):
            return type_[0], self._judge(node.premises[0], {**context, term.name: type_[0]})
        premises = [self._judge(premise, context) for premise in node.premises]
        match term, premises:
            case (Var(name), _):
                return context[name]
            case (Const(value), _):
                require(declarative_rules.constant, system, value > 0)
            case (Param(_, positive), _):
                require(declarative_rules.constant, system, positive)
            case (Prim(name), _):
                require(declarative_rules.primitive, system, name)
            case (Sample(distribution), _):
                require(declarative_rules.sample, system, distribution.name, next(self._samples))
            case (If(), [guard, below, otherwise]):
                require(declarative_rules.guard, system, of=guard)
                for leaf in _leaves(type_):
                    require(declarative_rules.branch, system, of=leaf)
                self._constraints += [*_same(below, type_), *_same(otherwise, type_)]
            case (App(), [(takes, gives), given]):
                application = [*_same(takes, given), *_same(gives, type_)]
                if system == "unif" and isinstance(type_, int) and declarative_rules.is_sugar(term):
                    sugar = [
                        *_same(given, type_),
                        _Constraint((declarative_rules.guard, system), (type_,)),
                    ]
                    if not isinstance(term, Fold):  # T : real^α → real^α
                        sugar += [
                            *_same(takes, gives),
                            _Constraint((_is_real,), (*_leaves(takes),)),
                        ]
                    self._alternatives.append([sugar, application])
                else:
                    self._constraints += application
        return type_

    def _fresh(self, shape: SkeletonOutline) -> _Type:
        if parts := shape.root.parts:
            return self._fresh(parts[0]), self._fresh(parts[1])
        self._variables += 1
        return self._variables - 1

    def _choose_rules(
        self, domains: list[int], constraints: list[_Constraint], pruned: int, chosen: int
    ) -> bool:
        watchers: list[list[_Constraint]] = [[] for _ in domains]
        for constraint in constraints:
            for variable in constraint.variables:
                watchers[variable].append(constraint)
        if not self._prune(domains, watchers, constraints[pruned:]):
            return False
        if chosen == len(self._alternatives):
            return self._choose_types(domains, watchers, 0)
        return any(
            self._choose_rules(list(domains), constraints + rule, len(constraints), chosen + 1)
            for rule in self._alternatives[chosen]
        )

    def _choose_types(
        self, domains: list[int], watchers: Sequence[list[_Constraint]], start: int
    ) -> bool:
        for variable in range(start, len(domains)):
            while (left := domains[variable]) & (left - 1):
                tried = list(domains)
                tried[variable], domains[variable] = left & -left, left & (left - 1)
                if self._prune(tried, watchers, watchers[variable]) and self._choose_types(
                    tried, watchers, variable + 1
                ):
                    return True
                if not self._prune(domains, watchers, watchers[variable]):
                    return False
        return True

    def _prune(
        self, domains: list[int], watchers: Sequence[list[_Constraint]], first: list[_Constraint]
    ) -> bool:
        waiting = first[::-1]
        while waiting:
            relation, variables = constraint = waiting.pop()
            before = tuple([domains[variable] for variable in variables])
            after = _supported(self.system, self.names, relation, before)
            if after != before:
                if not all(after):
                    return False
                for variable, old, new in zip(variables, before, after, strict=True):
                    if new != old:
                        domains[variable] = new
                        waiting += [c for c in watchers[variable] if c is not constraint]
        return True


def _leaves(type_: _Type) -> Iterator[int]:
    if isinstance(type_, int):
        yield type_
    else:
        for part in type_:
            yield from _leaves(part)


def _related(relation: tuple[Any, ...], a: _Type, b: _Type) -> list[_Constraint]:
    """`relation` on each pair of base types, turned round on the left of an arrow."""
    if isinstance(a, tuple) and isinstance(b, tuple):
        return _related(relation, b[0], a[0]) + _related(relation, a[1], b[1])
    return [_Constraint(relation, (*_leaves(a), *_leaves(b)))]


def _same(a: _Type, b: _Type) -> list[_Constraint]:
    return _related((Base.__eq__,), a, b)


def _is_real(type_: Base) -> bool:
    return not type_.positive


_base_types = functools.cache(declarative_rules.base_types)


@functools.cache
def _table(system: str, names: int, relation: tuple[Any, ...], arity: int) -> list[list[int]]:
    function, *leading = relation
    holds = functools.partial(function, *leading)
    types = list(enumerate(_base_types(system, names)))
    rows = itertools.product(types, repeat=arity)
    return [[1 << i for i, _ in row] for row in rows if holds(*[type_ for _, type_ in row])]


@functools.lru_cache(100_000)
def _supported(
    system: str, names: int, relation: tuple[Any, ...], domains: tuple[int, ...]
) -> tuple[int, ...]:
    """The values in `domains` that are part of some tuple of `relation` within them."""
    supported = [0] * len(domains)
    for row in _table(system, names, relation, len(domains)):
        if all(map(int.__and__, row, domains)):
            supported = list(map(int.__or__, supported, row))
    return tuple(supported)
