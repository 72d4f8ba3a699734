"""The generator's own types and derivations, which carry every system's annotation at once.

Forgetting all annotations but one system's gives a derivation in that system. Nothing here reads
inference's tables, so a mistake in one of them cannot bend the generated terms to fit it.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.terms import App, If, Lam, Prim, Sample, Term
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.types import Arrow, Base, Safety, Trace, Type

Draws: TypeAlias = tuple[Distribution, ...]

# Samples take their names from a pool. Giving two of them one name only makes `unif` stricter.
NAMES = (1, 2, 4, 8)
ALL_NAMES = sum(NAMES)


class Number(NamedTuple):
    """ι with `sgd`'s annotation, `grade`, and `unif`'s, (`safe`, `samples`)."""

    positive: bool = False
    grade: int = 0
    safe: bool = False
    samples: int = ALL_NAMES


class FunctionGoal(NamedTuple):
    argument: Goal
    draws: Draws
    result: Goal


Goal: TypeAlias = Number | FunctionGoal


class Built(NamedTuple):
    """As a `Derivation`."""

    rule: str
    term: Term
    draws: Draws
    type: Goal
    premises: tuple[Built, ...] = ()


def fits(a: Goal, b: Goal) -> bool:
    """a ⊑ b, in every system."""
    if isinstance(a, Number):
        return (
            isinstance(b, Number)
            and (a.positive or not b.positive)
            and (a.grade == b.grade or (a.positive and a.grade == 0))
            and (a.safe or not b.safe)
            and not a.samples & ~b.samples
        )
    return (
        isinstance(b, FunctionGoal)
        and a.draws == b.draws
        and fits(b.argument, a.argument)
        and fits(a.result, b.result)
    )


def is_branch(goal: Goal) -> bool:
    """Whether `goal` is a safe type, as the branches of a conditional need."""
    if isinstance(goal, Number):
        return goal.grade == 0
    return not goal.draws and is_branch(goal.argument) and is_branch(goal.result)


def subsumed(step: Built, goal: Goal) -> Built:
    return step if step.type == goal else Built("sub", step.term, step.draws, goal, (step,))


def abstraction(name: str, argument: Goal, body: Built) -> Built:
    return Built(
        "lam", Lam(name, body.term), (), FunctionGoal(argument, body.draws, body.type), (body,)
    )


def application(function: Built, argument: Built) -> Built:
    assert isinstance(function.type, FunctionGoal)
    takes, latent, gives = function.type
    term, draws = App(function.term, argument.term), function.draws + argument.draws + latent
    return Built("app", term, draws, gives, (function, subsumed(argument, takes)))


def conditional(guard: Built, below: Built, otherwise: Built) -> Built:
    term = If(guard.term, below.term, otherwise.term)
    draws = guard.draws + below.draws + otherwise.draws
    return Built("if", term, draws, below.type, (guard, below, otherwise))


def draw(distribution: Distribution, name: int) -> Built:
    return Built("sample", Sample(distribution), (distribution,), Number(False, 0, True, name))


def primitive(name: str, *signature: Number) -> Built:
    """The primitive at the instance of its rule that takes, and then gives, `signature`."""
    type_: Goal = signature[-1]
    for taken in signature[-2::-1]:
        type_ = FunctionGoal(taken, (), type_)
    return Built("prim", Prim(name), (), type_)


def type_in(goal: Goal, system: str) -> Type:
    if isinstance(goal, FunctionGoal):
        argument, result = type_in(goal.argument, system), type_in(goal.result, system)
        return Arrow(argument, Trace.of(*goal.draws), result)
    if system == "unif":
        return Base(goal.positive, Safety(goal.safe, goal.samples))
    return Base(goal.positive, goal.grade if system == "sgd" else None)


def derivation_in(step: Built, system: str) -> Derivation:
    """`step` with only the annotations of `system`."""
    types: dict[Goal, Type] = {}

    def project(step: Built) -> Derivation:
        rule, term, draws, goal, premises = step
        if system != "unif" and rule in ("transform", "fold"):
            rule = "app"
        if goal not in types:
            types[goal] = type_in(goal, system)
        return Derivation(rule, term, Trace.of(*draws), types[goal], tuple(map(project, premises)))

    return project(step)
