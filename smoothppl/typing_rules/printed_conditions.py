"""The side conditions of each system as the paper prints them, for the checker.

`systems` says which instance of a rule to choose, and inference reads it. This file says only
whether a given instance is allowed, and inference does not read it. A mistake in either therefore
shows as a derivation that the checker refuses.

    x, y, z   the annotations on a primitive's arguments and on its result
    e         an annotation of `sgd`: 1 if the number may be as large as an exponential, else 0
    (g, Δ)    an annotation of `unif`: `safe` and `samples`
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from smoothppl.syntax.distributions import Distribution
from smoothppl.typing_rules.types import Base, Safety, are_disjoint, is_singleton, is_subset

# The base types that each primitive may take and give (figure 3b). True is pos, and False real.
SIGNATURES: Mapping[str, Sequence[tuple[bool, ...]]] = {
    "add": [(False, False, False), (True, True, True)],
    "mul": [(False, False, False), (True, True, True)],
    "neg": [(False, False)],
    "inv": [(True, True)],
    "exp": [(False, True)],
    "log": [(True, False)],
}


@dataclass(frozen=True, kw_only=True)
class PrintedConditions:
    is_annotation: Callable[[Any], bool]
    constant: Any  # cond. Const and cond. Para: the one annotation that they allow
    primitives: Mapping[str, Callable[..., bool]]  # cond. Add … cond. Log; if absent, no rule
    sample: Callable[[Distribution, Any], bool]  # cond. Sample
    guard: Callable[[Any], bool]  # cond. If
    safe: Callable[[Any], bool]  # the annotations that a safe type may hold
    subtype: Callable[[Base, Base], bool]  # cond. subt.
    has_sugar_rules: bool = False


def _always(*_: object) -> bool:
    return True


_BASIC = PrintedConditions(  # figure 3
    is_annotation=lambda x: x is None,
    constant=None,
    primitives=dict.fromkeys(SIGNATURES, _always),
    sample=_always,
    guard=_always,
    safe=_always,
    subtype=_always,
)

_POLY = PrintedConditions(  # appendix C.2
    is_annotation=lambda x: x is None,
    constant=None,
    primitives=dict.fromkeys(("add", "mul", "neg"), _always),
    sample=lambda distribution, _: distribution.family.finite_moments,
    guard=_always,
    safe=_always,
    subtype=_always,
)

_SGD = PrintedConditions(  # appendix C.4
    is_annotation=lambda e: e in (0, 1),
    constant=0,
    primitives={
        "add": lambda x, y, z: x == y == z == 0,
        "mul": lambda x, y, z: x == y == z,
        "neg": lambda x, z: x == z == 0,
        "inv": lambda x, z: x == z,
        "exp": lambda x, z: x == 0 and z == 1,
        "log": lambda x, z: z == 0,
    },
    sample=lambda distribution, e: distribution.family.finite_moments and e == 0,
    guard=lambda e: e == 0,
    safe=lambda e: e == 0,
    # pos^(e) ⊑ real^(e) and pos^(0) ⊑ pos^(1), and what follows from the two.
    subtype=lambda a, b: a.annotation == b.annotation or (a.positive and b.annotation == 1),
)


def _unif_binary(x: Safety, y: Safety, z: Safety) -> bool:
    # ι^(f,Δ) → ι^(f,Δ) → ι^(f,Δ)
    if not z.safe:
        return x == y == z
    # Δ₁ ∩ Δ₂ = ∅  ⟹  ι^(t,Δ₁) → ι^(t,Δ₂) → ι^(t,Δ₁∪Δ₂)
    disjoint = are_disjoint(x.samples, y.samples)
    return x.safe and y.safe and disjoint and z.samples == x.samples | y.samples


def _unif_subtype(a: Any, b: Any) -> bool:
    # g ≥ g' and Δ ⊆ Δ'  ⟹  ι^(g,Δ) ⊑ ι^(g',Δ'), where t ≥ f
    x, y = a.annotation, b.annotation
    return bool(x.safe >= y.safe and is_subset(x.samples, y.samples))


_UNIF = PrintedConditions(  # appendix D
    is_annotation=lambda x: isinstance(x, Safety),
    constant=Safety(False),
    primitives={
        **dict.fromkeys(("add", "mul"), _unif_binary),
        **dict.fromkeys(("neg", "inv", "exp", "log"), lambda x, z: x == z),
    },
    sample=lambda _, z: z.safe and is_singleton(z.samples),
    guard=lambda x: x.safe,
    safe=_always,
    subtype=_unif_subtype,
    has_sugar_rules=True,
)

PRINTED = {"basic": _BASIC, "poly": _POLY, "sgd": _SGD, "unif": _UNIF}
