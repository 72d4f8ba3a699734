"""Complete type inference for a closed term, in any of the systems, with no annotations."""

import functools
from collections.abc import Iterable

from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.terms import Prim, Term, Transform
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.diffeomorphisms import is_diffeomorphic
from smoothppl.typing_rules.inference import solving
from smoothppl.typing_rules.inference.constraints import Outline, Pattern, outline
from smoothppl.typing_rules.inference.explanations import explain
from smoothppl.typing_rules.inference.solving import Violation
from smoothppl.typing_rules.systems import BASIC, PARTIAL, System
from smoothppl.typing_rules.types import EMPTY, Arrow, Base, Trace, Type


def infer(term: Term, system: System = BASIC) -> Derivation:
    """A derivation for `term`, with the least base types, or a `TypingError`."""
    return Inference(term).derivation(system)


class Inference:
    """The work that the systems share, done once for one term.

    Raises a `TypingError` at once if the term has a fault other than positivity in `basic`.
    """

    def __init__(self, term: Term) -> None:
        self.term = term
        self._outline, self._constraints = outline(term)
        self._order = solving.evaluation_order(self._constraints.unknowns)
        self._positive: dict[int, list[bool]] = {}
        self._solved: dict[System, list[Base] | TypingError] = {}
        self._diffeomorphic: dict[int, bool] = {}

    @property
    def trace(self) -> Trace:
        return self._outline.trace

    def type(self, system: System) -> Type:
        """The term's type, with the least base types, or a `TypingError`."""
        return _filled(self._outline.type, self._types(system))

    def program_type(self, system: System) -> Base:
        """As `type`, but it must be what the system's theorem asks for: a safe base type."""
        type_, root = self.type(system), self._outline.type
        if isinstance(type_, Arrow) or isinstance(root, Arrow):
            raise TypingError(
                "the program is a function, not a number", self.term.span, "is an argument missing?"
            )
        if not system.branch(type_.annotation):
            violation = Violation("result", self.term, root)
            raise explain(system, violation, self._constraints, self._types(system))
        return type_

    def derivation(self, system: System) -> Derivation:
        types = self._types(system)

        def subsumed(premise: Derivation, type_: Type) -> Derivation:
            if _same(premise.type, type_):
                return premise
            return Derivation("sub", premise.term, premise.trace, type_, (premise,))

        def derive(node: Outline) -> Derivation:
            rule, term, trace, pattern, below = node
            premises = [derive(premise) for premise in below]
            if rule == "lam":  # as filling in the pattern, but sharing the body's type
                assert isinstance(pattern, Arrow)
                type_: Type = Arrow(
                    _filled(pattern.argument, types), pattern.trace, premises[0].type
                )
            elif rule == "app" and isinstance(premises[0].type, Arrow):
                type_ = premises[0].type.result
            else:
                type_ = _filled(pattern, types)
            if rule == "sub":
                return subsumed(premises[0], type_)
            if isinstance(term, Prim):
                return subsumed(Derivation(rule, term, trace, _rule(system, term, type_)), type_)
            if rule in ("transform", "fold"):
                function = premises[0].type
                assert isinstance(function, Arrow)
                if function.result == type_:  # the rule for applications gives as much
                    rule, premises[1] = "app", subsumed(premises[1], function.argument)
            return Derivation(rule, term, trace, type_, tuple(premises))

        return derive(self._outline)

    def _types(self, system: System) -> list[Base]:
        if system not in self._solved:
            if system not in (BASIC, PARTIAL):
                self._types(BASIC)  # the annotated systems refine it, and its reasons come first
            self._solved[system] = self._solve(system)
        solved = self._solved[system]
        if isinstance(solved, TypingError):
            raise solved.with_traceback(None)
        return solved

    def _solve(self, system: System) -> list[Base] | TypingError:
        unknowns, order = self._constraints.unknowns, self._order
        if id(system.positivity) not in self._positive:
            step = functools.partial(solving.positivity, system)
            self._positive[id(system.positivity)] = solving.least_solution(
                unknowns, order, True, step
            )
        annotations = [system.least] * len(unknowns)
        if system.least is not None:
            annotate = functools.partial(solving.annotation, system, self._is_diffeomorphic)
            annotations = solving.least_solution(unknowns, order, system.least, annotate)
        types = list(map(functools.cache(Base), self._positive[id(system.positivity)], annotations))
        first = _earliest(solving.violations(system, self._constraints, types))
        return explain(system, first, self._constraints, types) if first else types

    def _is_diffeomorphic(self, term: Term) -> bool:
        assert isinstance(term, Transform)
        if id(term) not in self._diffeomorphic:
            self._diffeomorphic[id(term)] = is_diffeomorphic(term.function)
        return self._diffeomorphic[id(term)]


def _earliest(violations: Iterable[Violation]) -> Violation | None:
    """The violation whose subterm ends first in the source: the innermost of the leftmost."""
    return min(violations, key=lambda v: v.term.span.end if v.term.span else 0, default=None)


def _filled(pattern: Pattern, types: list[Base]) -> Type:
    if isinstance(pattern, int):
        return types[pattern]
    return Arrow(_filled(pattern.argument, types), pattern.trace, _filled(pattern.result, types))


def _same(a: Type, b: Type) -> bool:
    """Equality of two types that have one shape and the same traces."""
    if isinstance(a, Arrow) and isinstance(b, Arrow):
        return _same(a.argument, b.argument) and _same(a.result, b.result)
    return a is b or a == b


def _rule(system: System, primitive: Prim, used_at: Type) -> Type:
    """The type that the primitive's rule gives it, of which `used_at` is a supertype."""
    arguments = []
    while isinstance(used_at, Arrow):
        assert isinstance(used_at.argument, Base)
        arguments.append(used_at.argument)
        used_at = used_at.result
    *takes, gives = solving.instance(system, primitive.name, arguments)
    type_: Type = gives
    for taken in reversed(takes):
        type_ = Arrow(taken, EMPTY, type_)
    return type_
