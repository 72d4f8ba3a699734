"""Checks a derivation against the generic rules (paper, appendix C.3), one step at a time.

    Γ | Σ ⊢ M : τ   in the context Γ, the term M draws Σ and has the type τ
    Σ₁ ++ Σ₂        one trace type after another      []       the empty trace type
    τ ⊑ τ'          τ is a subtype of τ'              ι^α      a base type with its annotation
    P  ⟹  C         from the premises P, conclude C   cond. X  a side condition of the system

In the code, `m` and `n` are the derivations for the terms M and N. Γ is left out of a rule in which
it does not change. Each system's side conditions are in `printed_conditions`. The checker shares
nothing with inference but the data types and the test for diffeomorphisms.
"""

from __future__ import annotations

from collections.abc import Mapping

from rpds import HashTrieMap

from smoothppl.syntax.errors import Error
from smoothppl.syntax.terms import (
    App,
    Const,
    Fold,
    If,
    Lam,
    Param,
    Prim,
    Sample,
    Transform,
    Var,
    children,
    fold,
)
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.diffeomorphisms import is_diffeomorphic
from smoothppl.typing_rules.printed_conditions import PRINTED, SIGNATURES
from smoothppl.typing_rules.types import EMPTY, Arrow, Base, Safety, Trace, Type


class InvalidDerivation(Error):
    """A step that is no instance of its rule."""

    exit_status = 1


def verify(derivation: Derivation, system: str, context: Mapping[str, Type] | None = None) -> None:
    """Raises `InvalidDerivation` unless every step is right in the system of that name."""
    waiting = [(derivation, HashTrieMap(context or {}))]
    while waiting:
        step, gamma = waiting.pop()
        _check_step(step, system, gamma)
        if step.rule == "lam" and isinstance(step.term, Lam) and isinstance(step.type, Arrow):
            gamma = gamma.insert(step.term.name, step.type.argument)
        waiting += [(premise, gamma) for premise in reversed(step.premises)]


def _check_step(step: Derivation, system: str, gamma: HashTrieMap[str, Type]) -> None:
    conditions, trace, type_ = PRINTED[system], step.trace, step.type

    def require(holds: bool, premise: str) -> None:
        if not holds:
            message = f"not an instance of the rule `{step.rule}` of `{system}`, at type {type_}"
            raise InvalidDerivation(message, step.term.span, f"it requires that {premise}")

    require(_is_about_subterms(step), "its premises are about the term's parts")
    for typed in (step, *step.premises):
        require(_is_type(typed.type, system), "its annotations are the system's")

    match step.rule, step.term, step.premises, type_:
        case ("sub", _, (m,), _):
            # Σ ⊢ M : τ   τ ⊑ τ'  ⟹  Σ ⊢ M : τ'
            require(is_subtype(m.type, type_, system), "the premise has a subtype")
            require(trace == m.trace, "the trace type stays")

        case ("var", Var(name), (), _):
            # x : τ | [] ⊢ x : τ
            require(gamma.get(name) == type_, "the context gives the variable this type")
            require(trace == EMPTY, "nothing is drawn")

        case ("param", Param(_, declared_positive), (), Base(positive, annotation)):
            # cond. Para  ⟹  θ : ι^α | [] ⊢ θ : ι^α
            require(positive == declared_positive, "the base type is the declared one")
            require(annotation == conditions.constant, "cond. Para holds")
            require(trace == EMPTY, "nothing is drawn")

        case ("const", Const(value), (), Base(positive, annotation)):
            # r ∈ ⟦ι⟧   cond. Const  ⟹  [] ⊢ r : ι^α
            require(value > 0 or not positive, "the number is in its base type")
            require(annotation == conditions.constant, "cond. Const holds")
            require(trace == EMPTY, "nothing is drawn")

        case ("prim", Prim(name), (), _) if bases := _signature(type_):
            # cond. Add … cond. Log  ⟹  [] ⊢ op : ι₁^α₁ → … → ι^α
            require(name in conditions.primitives, "the system has a rule for the primitive")
            positives = tuple(base.positive for base in bases)
            require(positives in SIGNATURES[name], "the base types are the primitive's")
            annotations = [base.annotation for base in bases]
            require(conditions.primitives[name](*annotations), "its side condition holds")
            require(trace == EMPTY, "nothing is drawn")

        case ("sample", Sample(distribution), (), Base(False, annotation)):
            # cond. Sample  ⟹  [D] ⊢ sample D : real^α
            require(conditions.sample(distribution, annotation), "cond. Sample holds")
            require(trace == Trace.of(distribution), "the trace type is this one draw")

        case ("if", If(), (Derivation(type=Base(_, annotation)) as guard, m, n), _):
            # Σ₁ ⊢ L : ι^α   Σ₂ ⊢ M : σ   Σ₃ ⊢ N : σ   cond. If   σ is a safe type
            #   ⟹  Σ₁ ++ Σ₂ ++ Σ₃ ⊢ if L < 0 then M else N : σ
            require(conditions.guard(annotation), "cond. If holds")
            require(m.type == n.type == type_, "both branches have the conclusion's type")
            require(_is_safe(type_, system), "the branches have a safe type")
            require(trace == guard.trace + m.trace + n.trace, "the trace types join in order")

        case ("lam", Lam(), (m,), Arrow(_, latent, result)):
            # Γ, x : τ₁ | Σ ⊢ M : τ₂  ⟹  Γ | [] ⊢ λx. M : τ₁ • Σ → τ₂
            require(result == m.type, "the result has the body's type")
            require(latent == m.trace, "a call draws what the body does")
            require(trace == EMPTY, "nothing is drawn")

        case ("app", App(), (Derivation(type=Arrow(argument, latent, result)) as m, n), _):
            # Σ₁ ⊢ M : τ₁ • Σ₃ → τ₂   Σ₂ ⊢ N : τ₁  ⟹  Σ₁ ++ Σ₂ ++ Σ₃ ⊢ M N : τ₂
            require(argument == n.type, "the argument has the type that the function takes")
            require(result == type_, "the conclusion has the type that the function gives")
            require(trace == m.trace + n.trace + latent, "the trace types join in order")

        case ("transform", Transform(function, Sample()), (t, s), _):
            # [] ⊢ T : τ → τ   T is diffeomorphic
            #   ⟹  [sⱼ ∼ D] ⊢ transform sample D by T : real^(t,{sⱼ})
            require(conditions.has_sugar_rules, "the system has a rule for `transform`")
            require(isinstance(t.type, Arrow) and t.type.argument == t.type.result, "T : τ → τ")
            require(is_diffeomorphic(function), "T is diffeomorphic")
            require(s.rule == "sample", "the sample is typed by its own rule")
            require((trace, type_) == (s.trace, s.type), "the conclusion is typed as the sample")

        case ("fold", Fold(_, argument, primitive, count), (_, m), Base(_, Safety(safe))):
            # Σ ⊢ M : ι^(t,Δ)  ⟹  Σ ⊢ Mⁿ : ι^(t,Δ)   and   Σ ⊢ times(n, M) : ι^(t,Δ)
            require(safe, "M is a safe guard")
            require(step.term == fold(primitive, count, argument), "the term is this sugar")
            require((trace, type_) == (m.trace, m.type), "the conclusion is typed as M")

        case _:
            require(False, "the term, the premises and the type have the rule's form")


def is_subtype(a: Type, b: Type, system: str) -> bool:
    match a, b:
        case (Arrow() as a, Arrow() as b):
            # τ₁' ⊑ τ₁   τ₂ ⊑ τ₂'  ⟹  (τ₁ • Σ → τ₂) ⊑ (τ₁' • Σ → τ₂')
            return (
                a.trace == b.trace
                and is_subtype(b.argument, a.argument, system)
                and is_subtype(a.result, b.result, system)
            )
        case (Base() as a, Base() as b):
            # cond. subt.  ⟹  ι^α ⊑ ι^α'   and   pos^α ⊑ real^α'
            return (a.positive or not b.positive) and PRINTED[system].subtype(a, b)
    return False


def _is_safe(type_: Type, system: str) -> bool:
    """σ ::= ι^α | σ • [] → σ, with the annotations that the system calls safe."""
    if isinstance(type_, Base):
        return PRINTED[system].safe(type_.annotation)
    return not type_.trace and _is_safe(type_.argument, system) and _is_safe(type_.result, system)


def _is_type(type_: Type, system: str) -> bool:
    if isinstance(type_, Base):
        return PRINTED[system].is_annotation(type_.annotation)
    return _is_type(type_.argument, system) and _is_type(type_.result, system)


def _is_about_subterms(step: Derivation) -> bool:
    parts = (step.term,) if step.rule == "sub" else children(step.term)
    return len(parts) == len(step.premises) and all(
        premise.term is part or premise.term == part
        for premise, part in zip(step.premises, parts, strict=True)
    )


def _signature(type_: Type) -> list[Base] | None:
    """ι₁, …, ιₙ, if the type is ι₁ → … → ιₙ and no call draws."""
    bases = []
    while isinstance(type_, Arrow):
        if type_.trace or not isinstance(type_.argument, Base):
            return None
        bases.append(type_.argument)
        type_ = type_.result
    return [*bases, type_]
