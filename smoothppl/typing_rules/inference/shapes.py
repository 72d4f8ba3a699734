"""Inference, first step: the shape and the latent traces of each binder's type, by unification.

Subtyping relates only types of one shape with the same traces, so all four systems share them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from rpds import HashTrieMap

from smoothppl.syntax import limits
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import InputError, LimitError, TypingError
from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import ARITY, App, Fold, If, Lam, Prim, Sample, Term, Var
from smoothppl.typing_rules.inference.trace_equations import Equation, solve
from smoothppl.typing_rules.types import EMPTY, Arrow, Trace

# A type with nothing said of its base types.
Shape: TypeAlias = Arrow[None] | None


@dataclass(slots=True, eq=False)
class _Cell:
    """A class of types that must be equal: a number, a function, or not known yet."""

    is_number: bool = False
    parts: tuple[_Cell, _Cell] | None = None  # of a function: argument and result
    same_as: _Cell | None = None
    name: int = 0  # of the unknown that is a function's latent trace

    def find(self) -> _Cell:
        root = cell = self
        while root.same_as:
            root = root.same_as
        while cell.same_as and cell.same_as is not root:
            cell.same_as, cell = root, cell.same_as
        return root


# What a term draws, in order: a distribution, or whatever a call of a function of this type draws.
_Draws: TypeAlias = list[Distribution | _Cell]


def binder_shapes(term: Term) -> list[Shape]:
    """The shape of the variable of each `Lam` in `term`, from left to right."""
    unifier = _Unifier()
    draws: _Draws = []
    unifier.infer(term, HashTrieMap(), draws)
    unifier.latent.append((unifier.function(unifier.number, unifier.number), draws, term.span))
    return unifier.finish()


class _Unifier:
    def __init__(self) -> None:
        self.functions = 0
        self.latent: list[tuple[_Cell, _Draws, Span | None]] = []
        self.branches: list[tuple[_Cell, Span | None]] = []
        self.binders: list[tuple[_Cell, Lam]] = []
        self.number = _Cell(is_number=True)
        unary = self.function(self.number, self.number)
        self.primitives = {1: unary, 2: self.function(self.number, unary)}
        self.latent += [(cell, [], None) for cell in self.primitives.values()]

    def function(self, argument: _Cell, result: _Cell) -> _Cell:
        self.functions += 1
        return _Cell(parts=(argument, result), name=self.functions)

    def infer(self, term: Term, context: HashTrieMap[str, _Cell], draws: _Draws) -> _Cell:
        match term:
            case App(function, argument):
                called = self.infer(function, context, draws).find()
                given = self.infer(argument, context, draws)
                if called.find().parts is None:
                    self.unify(called, self.function(given, _Cell()), term, "")
                takes, gives = called.find().parts or (given, given)
                self.unify(given, takes, argument, "the function takes")
                if isinstance(term, Fold):
                    self.unify(given, self.number, argument, "`^` and `times` take")
                if not isinstance(function, Prim):
                    draws.append(called)
                return gives
            case Prim(name):
                return self.primitives[ARITY[name]]
            case Var(name):
                if name not in context:
                    raise InputError(f"unbound name `{name}`", term.span)
                return context[name]
            case Lam(name, body):
                variable, inside = _Cell(), _Draws()
                self.binders.append((variable, term))
                result = self.infer(body, context.insert(name, variable), inside)
                self.latent.append((self.function(variable, result), inside, term.span))
                return self.latent[-1][0]
            case If(guard, below, otherwise):
                self.unify(self.infer(guard, context, draws), self.number, guard, "a guard must be")
                result = self.infer(below, context, draws)
                other = self.infer(otherwise, context, draws)
                self.unify(other, result, otherwise, "the other branch is")
                self.branches.append((result, term.span))
                return result
            case Sample(distribution):
                draws.append(distribution)
        return self.number

    def unify(self, found: _Cell, wanted: _Cell, where: Term, role: str) -> None:
        waiting = [(found, wanted, True)]
        while waiting:
            a, b, outermost = waiting.pop()
            a, b = a.find(), b.find()
            if a is b:
                continue
            if a.parts and b.parts:
                waiting += [(x, y, False) for x, y in zip(a.parts, b.parts, strict=True)]
            elif a.is_number or a.parts:
                if b.is_number or b.parts:
                    raise _mismatch(a.is_number, outermost, where, role)
                a, b = b, a
            a.same_as = b

    def finish(self) -> list[Shape]:
        sizes: dict[_Cell, int] = {}
        total = 0
        for cell, binder in self.binders:
            total += _size(cell, sizes, binder) - 1
            if total > limits.TYPE_NODES:
                raise too_large(binder.span)
        equations = [
            Equation(
                cell.find().name,
                tuple([x.find().name if isinstance(x, _Cell) else x for x in draws]),
                span,
            )
            for cell, draws, span in self.latent
        ]
        # σ ::= ι | σ • [] → σ
        seen: set[_Cell] = set()
        while self.branches:
            cell, span = self.branches.pop()
            if (cell := cell.find()).parts and cell not in seen:
                seen.add(cell)
                equations.append(Equation(cell.name, (), span, for_branch=True))
                self.branches += [(part, span) for part in cell.parts]
        traces = solve(equations[::-1] if seen else equations)
        return [_shape(cell, traces) for cell, _ in self.binders]


def _size(cell: _Cell, sizes: dict[_Cell, int], binder: Lam) -> int:
    """The size of the type as a tree. This is also the occurs check."""
    cell = cell.find()
    if cell.parts is None:
        return 1
    if cell not in sizes:
        sizes[cell] = 0
        sizes[cell] = 1 + _size(cell.parts[0], sizes, binder) + _size(cell.parts[1], sizes, binder)
    if sizes[cell] == 0:
        raise TypingError(
            f"the type of `{binder.name}` would have to contain itself",
            binder.span,
            "a function cannot be applied to itself; a `def` is typed afresh at each use",
        )
    return sizes[cell]


def _shape(cell: _Cell, traces: dict[int, Trace]) -> Shape:
    """A type that is still unknown is a number: that choice satisfies every other constraint."""
    cell = cell.find()
    if cell.parts is None:
        return None
    argument, result = _shape(cell.parts[0], traces), _shape(cell.parts[1], traces)
    return Arrow(argument, traces.get(cell.name, EMPTY), result)


def too_large(span: Span | None) -> LimitError:
    return LimitError(f"function types grow past the limit of {limits.TYPE_NODES:,} nodes", span)


def _mismatch(is_number: bool, outermost: bool, where: Term, role: str) -> TypingError:
    if not role:
        note = "is an operator or a `;` missing, or an argument too many?"
        return TypingError("this applies a number as if it were a function", where.span, note)
    if not outermost:
        return TypingError(f"this function's type is not of the shape that {role}", where.span)
    found, wanted = ("a number", "a function") if is_number else ("a function", "a number")
    note = "" if is_number else "is an argument missing?"
    return TypingError(f"this is {found}, but {role} {wanted}", where.span, note)
