"""Checks a derivation against the rules as the paper prints them, one rule at a time.

It shares nothing with inference but the data types and the test for diffeomorphisms, and does not
read the tables in `systems`: a mistake there shows up as a derivation that is refused here.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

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
from smoothppl.typing_rules.types import EMPTY, Arrow, Base, Safety, Trace, Type


class InvalidDerivation(Error):
    """A step that is no instance of its rule."""

    exit_status = 1


def verify(derivation: Derivation, system: str, context: Mapping[str, Type] | None = None) -> None:
    """Raises `InvalidDerivation` unless every step is right in the system of that name."""
    _verify(derivation, system, HashTrieMap(context or {}))


def _verify(step: Derivation, system: str, context: HashTrieMap[str, Type]) -> None:
    about = (step.term,) if step.rule == "sub" else children(step.term)
    premises_fit = len(about) == len(step.premises) and all(
        p.term is t or p.term == t for p, t in zip(step.premises, about, strict=True)
    )
    if not (premises_fit and _well_formed(step.type, system) and _follows(step, system, context)):
        message = f"not an instance of the rule `{step.rule}` of `{system}`, at type {step.type}"
        raise InvalidDerivation(message, step.term.span)
    if step.rule == "lam" and isinstance(step.term, Lam) and isinstance(step.type, Arrow):
        context = context.insert(step.term.name, step.type.argument)
    for premise in step.premises:
        _verify(premise, system, context)


def _follows(step: Derivation, system: str, context: HashTrieMap[str, Type]) -> bool:
    trace, type_ = step.trace, step.type
    plain = 0 if system == "sgd" else Safety(False) if system == "unif" else None
    match step.rule, step.term, step.premises, type_:
        case ("sub", _, (m,), _):
            return trace == m.trace and is_subtype(m.type, type_, system)
        case ("var", Var(name), (), _):
            return trace == EMPTY and context.get(name) == type_
        case ("param", Param(_, declared), (), _):
            return trace == EMPTY and type_ == Base(declared, plain)
        case ("const", Const(value), (), Base(positive, annotation)):
            return trace == EMPTY and annotation == plain and (value > 0 or not positive)
        case ("prim", Prim(name), (), Arrow(Base() as a, t, Arrow(Base() as b, u, Base() as c))):
            return not (trace or t or u) and _binary(name, a, b, c, system)
        case ("prim", Prim(name), (), Arrow(Base() as a, t, Base() as b)):
            return not (trace or t) and _unary(name, a, b, system)
        case ("sample", Sample(distribution), (), Base(False, annotation)):
            if system in ("poly", "sgd") and not distribution.family.finite_moments:
                return False
            if isinstance(annotation, Safety):
                plain = Safety(True, 1 << max(0, annotation.samples.bit_length() - 1))
            return trace == Trace.of(distribution) and annotation == plain
        case ("if", If(), (Derivation(type=Base(_, annotation)) as g, m, n), _):
            is_guard = annotation.safe if isinstance(annotation, Safety) else not annotation
            branches = m.type == n.type == type_ and _is_safe(type_)
            return is_guard and branches and trace == g.trace + m.trace + n.trace
        case ("lam", Lam(), (m,), Arrow(_, latent, result)):
            return trace == EMPTY and latent == m.trace and result == m.type
        case ("app", App(), (Derivation(type=Arrow(argument, latent, result)) as m, n), _):
            return (argument, result) == (n.type, type_) and trace == m.trace + n.trace + latent
        case ("transform", Transform(function, Sample()), (t, s), _) if system == "unif":
            is_endomorphism = isinstance(t.type, Arrow) and t.type.argument == t.type.result
            same = s.rule == "sample" and (trace, type_) == (s.trace, s.type)
            return is_endomorphism and same and is_diffeomorphic(function)
        case ("fold", Fold(_, argument, primitive, count), (_, m), Base(_, Safety(True))):
            is_sugar = step.term == fold(primitive, count, argument)
            return is_sugar and (trace, type_) == (m.trace, m.type)
    return False


def _binary(name: str, a: Base, b: Base, c: Base, system: str) -> bool:
    if name not in ("add", "mul") or not a.positive == b.positive == c.positive:
        return False
    x, y, z = _annotations(a, b, c)
    if system == "unif" and z.safe:
        disjoint = not x.samples & y.samples
        return bool(x.safe and y.safe and disjoint and z.samples == x.samples | y.samples)
    return bool(x == y == z and not (system == "sgd" and name == "add" and z == 1))


def _unary(name: str, a: Base, b: Base, system: str) -> bool:
    positive = {
        "neg": (False, False),
        "inv": (True, True),
        "exp": (False, True),
        "log": (True, False),
    }
    if positive.get(name) != (a.positive, b.positive) or (system == "poly" and name != "neg"):
        return False
    if system == "sgd":
        allowed = {
            "neg": [(0, 0)],
            "inv": [(0, 0), (1, 1)],
            "exp": [(0, 1)],
            "log": [(0, 0), (1, 0)],
        }
        return (a.annotation, b.annotation) in allowed[name]
    return a.annotation == b.annotation


def is_subtype(a: Type, b: Type, system: str) -> bool:
    if isinstance(a, Arrow) and isinstance(b, Arrow):
        return (
            a.trace == b.trace
            and is_subtype(b.argument, a.argument, system)
            and is_subtype(a.result, b.result, system)
        )
    if isinstance(a, Arrow) or isinstance(b, Arrow) or (b.positive and not a.positive):
        return False
    x, y = _annotations(a, b)
    if system == "unif":
        return bool((x.safe or not y.safe) and not x.samples & ~y.samples)
    return bool(x == y or (a.positive and x < y))


def _is_safe(type_: Type) -> bool:
    if isinstance(type_, Arrow):
        return not type_.trace and _is_safe(type_.argument) and _is_safe(type_.result)
    return type_.annotation != 1


def _well_formed(type_: Type, system: str) -> bool:
    if isinstance(type_, Arrow):
        return _well_formed(type_.argument, system) and _well_formed(type_.result, system)
    if system == "unif":
        return isinstance(type_.annotation, Safety)
    return type_.annotation in ((0, 1) if system == "sgd" else (None,))


def _annotations(*types: Base) -> list[Any]:
    return [type_.annotation for type_ in types]
