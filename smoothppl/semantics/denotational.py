"""The denotational value semantics ⟦Γ | Σ ⊢ M : τ⟧ (paper, section 2.3).

    ⟦M⟧(γ, s)   the meaning of M, given values γ for its variables and a trace s
    s₁ ++ s₂    one trace after another            θ       the parameters
    L, M, N     terms; in the code, `m` and `n` are the derivations or the meanings of M and N

The meaning is compositional over the typing derivation: each premise gets the part of the trace
that its trace type measures out. A function denotes a Python function of an argument and a trace.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from rpds import HashTrieMap

from smoothppl.semantics.conditionals import Conditional
from smoothppl.semantics.numbers import N, Numbers
from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import ARITY, App, Const, If, Lam, Param, Prim, Sample, Var
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.types import Arrow, Type


def denote(
    derivation: Derivation, numbers: Numbers[N], params: Mapping[str, N], trace: Sequence[N]
) -> Any:
    """⟦M⟧(θ, s): a number, or at a function type a function of (argument, trace)."""
    return interpret(derivation, numbers, numbers.select, params, trace)


def interpret(
    derivation: Derivation,
    numbers: Numbers[N],
    conditional: Conditional[N],
    params: Mapping[str, N],
    trace: Sequence[N],
) -> Any:
    """The clauses, given what `if` means at base types."""
    if len(trace) != len(derivation.trace):
        raise ValueError(f"the trace type is {derivation.trace}, but the trace has {len(trace)}")

    def meaning(step: Derivation, gamma: HashTrieMap[str, Any], s: Sequence[N]) -> Any:
        if step.rule == "sub":
            # A subtype's values are values of the larger type.
            return meaning(step.premises[0], gamma, s)
        match step.term:
            case App():
                # ⟦M N⟧(γ, s₁ ++ s₂ ++ s₃) = ⟦M⟧(γ, s₁)(⟦N⟧(γ, s₂), s₃)
                m, n = step.premises
                s1, s2, s3 = _split(s, m.trace.length, n.trace.length)
                return meaning(m, gamma, s1)(meaning(n, gamma, s2), s3)
            case Prim(name, span=at):
                # ⟦op⟧(γ, []) is op itself, curried, and it draws nothing
                if ARITY[name] == 1:
                    return lambda x, _: numbers.apply(name, (x,), at)
                return lambda x, _: lambda y, _: numbers.apply(name, (x, y), at)
            case Var(name):
                # ⟦x⟧(γ, []) = γ(x)
                return gamma[name]
            case Const(value):
                # ⟦r⟧(γ, []) = r
                return numbers.constant(value)
            case Param(name):
                # ⟦θᵢ⟧(γ, []) = θᵢ
                return params[name]
            case Lam(name):
                # ⟦λy. M⟧(γ, []) = (v, s) ↦ ⟦M⟧((γ, v), s)
                return lambda v, later: meaning(step.premises[0], gamma.insert(name, v), later)
            case If(span=at):
                # ⟦if L < 0 then M else N⟧(γ, s₁ ++ s₂ ++ s₃)
                #   = ⟦M⟧(γ, s₂) if ⟦L⟧(γ, s₁) < 0, else ⟦N⟧(γ, s₃); smoothing blends the two
                guard, m, n = step.premises
                s1, s2, s3 = _split(s, guard.trace.length, m.trace.length)
                r = meaning(guard, gamma, s1)
                return pointwise(step.type, r, meaning(m, gamma, s2), meaning(n, gamma, s3), at)
            case Sample():
                # ⟦sample D⟧(γ, [s]) = s
                return s[0]

    def pointwise(type_: Type, r: N, m: Any, n: Any, at: Span | None) -> Any:
        """The conditional at a safe type, whose functions draw nothing."""
        if isinstance(type_, Arrow):
            return lambda v, none: pointwise(type_.result, r, m(v, none), n(v, none), at)
        return conditional(r, m, n, at)

    return meaning(derivation, HashTrieMap(), trace)


class _Part(Sequence[Any]):
    """Consecutive elements of a trace, without a copy: a slice would make long traces quadratic."""

    __slots__ = ("length", "start", "whole")

    def __init__(self, whole: Sequence[Any], start: int, length: int) -> None:
        self.whole, self.start, self.length = whole, start, length

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        return self.whole[range(self.start, self.start + self.length)[index]]


def _split(s: Sequence[Any], first: int, second: int) -> tuple[Sequence[Any], ...]:
    """s₁, s₂ and s₃, where s = s₁ ++ s₂ ++ s₃ and the first two have the given lengths."""
    if not s:
        return s, s, s
    whole, start = (s.whole, s.start) if isinstance(s, _Part) else (s, 0)
    return (
        _Part(whole, start, first) if first else (),
        _Part(whole, start + first, second) if second else (),
        _Part(whole, start + first + second, len(s) - first - second),
    )
