"""The declarative typing rules, transcribed from the paper's figures as relations on base types."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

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
    fold,
)
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.diffeomorphisms import is_diffeomorphic
from smoothppl.typing_rules.types import Arrow, Base, Safety, Type

# Whether the argument and the result are pos.
_UNARY = {"neg": (False, False), "inv": (True, True), "exp": (False, True), "log": (True, False)}


def base_types(system: str, names: int) -> list[Base]:
    """All of them, given the number of samples' names; subtypes come before their supertypes."""
    annotations: list[Any] = [0, 1] if system == "sgd" else [None]
    if system == "unif":
        annotations = [Safety(g, delta) for g in (True, False) for delta in range(2**names)]
    return [Base(positive, a) for positive in (True, False) for a in annotations]


def below(system: str, a: Any, b: Any) -> bool:
    """a ⊑ b, for base types, in one or more uses of subsumption."""
    x, y, erased = a.annotation, b.annotation, a.positive >= b.positive
    if system == "unif":
        return bool(erased and x.safe >= y.safe and x.samples | y.samples == y.samples)
    return bool(erased and (x == y or (a.positive and (x, y) == (0, 1))))


def subtype(system: str, a: Type, b: Type) -> bool:
    if isinstance(a, Base) or isinstance(b, Base):
        return type(a) is type(b) and below(system, a, b)
    parts = subtype(system, b.argument, a.argument) and subtype(system, a.result, b.result)
    return parts and list(a.trace) == list(b.trace)


def primitive(system: str, name: str, *types: Any) -> bool:
    """Whether the primitive takes, and then gives, `types`."""
    signs = tuple(type_.positive for type_ in types)
    *takes, gives = (type_.annotation for type_ in types)
    if not (signs == _UNARY[name] if name in _UNARY else len(set(signs)) == 1):
        return False
    if system == "poly":
        return name in ("add", "mul", "neg")
    if system == "sgd" and name in ("exp", "log"):
        return (takes, gives) == ([0], 1) if name == "exp" else bool(gives == 0)
    if system == "sgd" and name in ("add", "neg") and gives != 0:
        return False
    if system == "unif" and len(takes) == 2 and gives.safe:
        one, other = (a.samples for a in takes)
        return all(a.safe for a in takes) and (one & other, one | other) == (0, gives.samples)
    return all(a == gives for a in takes)


def constant(system: str, positive: bool, type_: Base) -> bool:
    """Of a constant or parameter, which is known to be `positive` or not."""
    plain = {"sgd": 0, "unif": Safety(False, 0)}.get(system)
    return type_.annotation == plain and type_.positive <= positive


def sample(system: str, family: str, name: int, type_: Base) -> bool:
    has_rule = family != "cauchy" or system in ("basic", "unif")
    annotations: dict[str, Any] = {"sgd": 0, "unif": Safety(True, 2**name)}
    return has_rule and type_ == Base(False, annotations.get(system))


def guard(system: str, type_: Any) -> bool:
    return bool(type_.annotation.safe if system == "unif" else type_.annotation != 1)


def branch(system: str, type_: Base) -> bool:
    """Whether a safe type may contain `type_`."""
    return system != "sgd" or type_.annotation == 0


def is_derivation(step: Derivation, system: str, context: Mapping[str, Type]) -> bool:
    about = [step.term] if step.rule == "sub" else list(children(step.term))
    if about != [premise.term for premise in step.premises]:
        return False
    if not all(_belongs(leaf, system) for leaf in _leaves(step.type)):
        return False
    inner = context
    if step.rule == "lam" and isinstance(step.term, Lam) and isinstance(step.type, Arrow):
        inner = {**context, step.term.name: step.type.argument}
    premises = all(is_derivation(premise, system, inner) for premise in step.premises)
    return premises and _is_instance(step, system, context)


def _is_instance(step: Derivation, system: str, context: Mapping[str, Type]) -> bool:
    type_, trace = step.type, list(step.trace)
    types, drawn = [p.type for p in step.premises], [d for p in step.premises for d in p.trace]
    match step.rule, step.term, types:
        case ("sub", _, [lower]):
            return trace == drawn and subtype(system, lower, type_)
        case ("var", Var(name), _):
            return not trace and context.get(name) == type_
        case ("const", Const(value), _) if isinstance(type_, Base):
            return not trace and constant(system, value > 0, type_)
        case ("param", Param(_, positive), _) if isinstance(type_, Base):
            return not trace and type_.positive == positive and constant(system, positive, type_)
        case ("prim", Prim(name), _):
            leaves = _leaves(type_)
            has_shape = len(leaves) == ARITY[name] + 1 and _is_curried(type_)
            return not trace and has_shape and primitive(system, name, *leaves)
        case ("sample", Sample(distribution), _) if isinstance(type_, Base):
            named = any(sample(system, distribution.name, j, type_) for j in range(16))
            return trace == [distribution] and named
        case ("if", If(), [Base() as tested, m, n]):
            safe = _draws_nothing(type_) and all(branch(system, leaf) for leaf in _leaves(type_))
            return trace == drawn and guard(system, tested) and m == n == type_ and safe
        case ("lam", Lam(), [body]) if isinstance(type_, Arrow):
            return not trace and list(type_.trace) == drawn and type_.result == body
        case ("app", App(), [Arrow(takes, latent, gives), given]):
            return trace == [*drawn, *latent] and takes == given and gives == type_
        case ("transform", Transform(function, Sample()), [Arrow(takes, _, gives), given]):
            is_drawn = step.premises[1].rule == "sample" and given == type_
            fits = system == "unif" and is_drawn and trace == drawn and takes == gives
            return fits and isinstance(takes, Base) and is_diffeomorphic(function)
        case ("fold", Fold(_, argument, name, count), [_, Base() as given]):
            is_sugar = system == "unif" and step.term == fold(name, count, argument)
            return is_sugar and trace == drawn and given == type_ and guard(system, given)
    return False


def _leaves(type_: Type) -> list[Base]:
    return [type_] if isinstance(type_, Base) else _leaves(type_.argument) + _leaves(type_.result)


def _belongs(type_: Base, system: str) -> bool:
    return type(type_.annotation) is {"sgd": int, "unif": Safety}.get(system, type(None))


def _is_curried(type_: Type) -> bool:
    if isinstance(type_, Base):
        return True
    return isinstance(type_.argument, Base) and not type_.trace and _is_curried(type_.result)


def _draws_nothing(type_: Type) -> bool:
    if isinstance(type_, Base):
        return True
    return not type_.trace and _draws_nothing(type_.argument) and _draws_nothing(type_.result)


def is_sugar(term: Term) -> bool:
    """Whether a rule of `unif`'s own may apply to `term`, which must have a basic type's shape."""
    if isinstance(term, Transform):
        return isinstance(term.argument, Sample) and is_diffeomorphic(term.function)
    return isinstance(term, Fold)
