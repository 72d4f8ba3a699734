"""Inference, second step: the generic rules (paper, appendix C.3) with unknown base types.

The result is an outline of every derivation of the term, in any system: which rule stands where,
and what each unknown base type is computed from. Subsumption is needed only on arguments and
branches. The notation of the rules is explained in `checker`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeVar

from rpds import HashTrieMap

from smoothppl.syntax import limits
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
)
from smoothppl.typing_rules.inference.shapes import binder_shapes, too_large
from smoothppl.typing_rules.types import EMPTY, Arrow, Trace

# A type whose base types are indices into `Constraints.unknowns`.
Pattern: TypeAlias = int | Arrow[int]

Leaf = TypeVar("Leaf")


class Unknown(NamedTuple):
    """A base type, and the least that it can be.

    | `kind`             | `sources`                  | it is                                  |
    |--------------------|----------------------------|----------------------------------------|
    | join               | its subtypes               | their least upper bound                |
    | constant           |                            | that of a `Const` or `Param`           |
    | sample             |                            | that of the sample called `name`       |
    | prim               | the primitive's arguments  | the result of its rule                 |
    | transform_argument | the sample                 | what T is given                        |
    | transform, fold    | as `App`, and the argument | that of the sugar's rule, if it applies|
    """

    kind: str
    term: Term
    sources: list[int]
    name: int = 0


class Outline(NamedTuple):
    """A `Derivation` whose types are patterns."""

    rule: str
    term: Term
    trace: Trace
    type: Pattern
    premises: tuple[Outline, ...] = ()


@dataclass(eq=False)
class Constraints:
    unknowns: list[Unknown] = field(default_factory=list)
    guards: list[tuple[int, If]] = field(default_factory=list)
    branches: list[tuple[int, If]] = field(default_factory=list)  # the base types in safe types
    samples: list[Sample] = field(default_factory=list)  # by name


def outline(term: Term) -> tuple[Outline, Constraints]:
    """Raises a `TypingError` if no system can type `term`, whatever its base types are."""
    constraints = Constraints()
    unknowns = constraints.unknowns
    shapes = iter(binder_shapes(term))
    arrows = 0

    def unknown(kind: str, term: Term, sources: list[int], name: int = 0) -> int:
        unknowns.append(Unknown(kind, term, sources, name))
        return len(unknowns) - 1

    def fresh(shape: Leaf | Arrow[Leaf], term: Term) -> Pattern:
        if not isinstance(shape, Arrow):
            return unknown("join", term, [])
        count_arrow(term)
        return Arrow(fresh(shape.argument, term), shape.trace, fresh(shape.result, term))

    def count_arrow(term: Term) -> None:
        nonlocal arrows
        arrows += 1
        if arrows > limits.TYPE_NODES:
            raise too_large(term.span)

    def subtype(lower: Pattern, upper: Pattern, term: Term) -> None:
        if isinstance(lower, Arrow) and isinstance(upper, Arrow):
            # τ₁' ⊑ τ₁   τ₂ ⊑ τ₂'  ⟹  (τ₁ • Σ → τ₂) ⊑ (τ₁' • Σ → τ₂')
            count_arrow(term)
            subtype(upper.argument, lower.argument, term)
            subtype(lower.result, upper.result, term)
        else:
            assert isinstance(lower, int) and isinstance(upper, int)
            unknowns[upper].sources.append(lower)

    def subsume(premise: Outline, upper: Pattern) -> Outline:
        # Γ | Σ ⊢ M : τ   τ ⊑ τ'  ⟹  Γ | Σ ⊢ M : τ'
        subtype(premise.type, upper, premise.term)
        return Outline("sub", premise.term, premise.trace, upper, (premise,))

    def infer(term: Term, context: HashTrieMap[str, Pattern]) -> Outline:
        match term:
            case App(function, argument):
                # Σ₁ ⊢ M : τ₁ • Σ₃ → τ₂   Σ₂ ⊢ N : τ₁  ⟹  Σ₁ ++ Σ₂ ++ Σ₃ ⊢ M N : τ₂
                m, n = infer(function, context), infer(argument, context)
                assert isinstance(m.type, Arrow)
                trace, result = m.trace + n.trace + m.type.trace, m.type.result
                is_sugar = isinstance(term, Fold) or (
                    isinstance(term, Transform) and isinstance(argument, Sample)
                )
                if not (is_sugar and isinstance(result, int) and isinstance(n.type, int)):
                    return Outline("app", term, trace, result, (m, subsume(n, m.type.argument)))
                rule, given = "fold", n.type
                if isinstance(term, Transform):
                    rule, given = "transform", unknown("transform_argument", term, [n.type])
                subtype(given, m.type.argument, argument)
                return Outline(rule, term, trace, unknown(rule, term, [result, n.type]), (m, n))
            case Prim(name):
                # ⊢ ∘ : ι → ι → ι   and   ⊢ op : ι → ι, as the system's table has them
                takes = [unknown("join", term, []) for _ in range(ARITY[name])]
                type_: Pattern = unknown("prim", term, takes)
                for taken in reversed(takes):
                    type_ = Arrow(taken, EMPTY, type_)
                return Outline("prim", term, EMPTY, type_)
            case Var(name):
                # x : τ | [] ⊢ x : τ
                return Outline("var", term, EMPTY, context[name])
            case Const() | Param():
                # r ∈ ⟦ι⟧  ⟹  [] ⊢ r : ι   and   θ : ι | [] ⊢ θ : ι
                rule = "const" if isinstance(term, Const) else "param"
                return Outline(rule, term, EMPTY, unknown("constant", term, []))
            case Lam(name, body):
                # Γ, x : τ₁ | Σ ⊢ M : τ₂  ⟹  Γ | [] ⊢ λx. M : τ₁ • Σ → τ₂
                variable = fresh(next(shapes), term)
                m = infer(body, context.insert(name, variable))
                return Outline("lam", term, EMPTY, Arrow(variable, m.trace, m.type), (m,))
            case If(guard, below, otherwise):
                # Σ₁ ⊢ L : ι   Σ₂ ⊢ M : σ   Σ₃ ⊢ N : σ
                #   ⟹  Σ₁ ++ Σ₂ ++ Σ₃ ⊢ if L < 0 then M else N : σ
                g, m, n = infer(guard, context), infer(below, context), infer(otherwise, context)
                assert isinstance(g.type, int)
                constraints.guards.append((g.type, term))
                first = len(unknowns)
                safe = fresh(m.type, term)
                constraints.branches += [(index, term) for index in range(first, len(unknowns))]
                premises = g, subsume(m, safe), subsume(n, safe)
                return Outline("if", term, g.trace + m.trace + n.trace, safe, premises)
            case Sample(distribution):
                # [D] ⊢ sample D : real
                type_ = unknown("sample", term, [], name=len(constraints.samples))
                constraints.samples.append(term)
                return Outline("sample", term, Trace.of(distribution), type_)
        raise TypeError(f"not a term: {type(term).__name__}")

    return infer(term, HashTrieMap()), constraints
