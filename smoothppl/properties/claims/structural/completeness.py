"""Inference and the checker accept what the declarative rules derive, and nothing else.

A rule that accepts too much cannot show on well-typed terms, so these claims run on every small
term, and on near misses: terms of one system tried in the others, and terms with one change.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from smoothppl.properties.cases import Case, any_system, case_at
from smoothppl.properties.claims.structural.agreement import agreement, totality
from smoothppl.properties.claims.structural.running import first_failure
from smoothppl.properties.generation import editing, enumeration
from smoothppl.properties.generation.choices import Choices, seeded
from smoothppl.properties.second_opinion import declarative_rules
from smoothppl.properties.second_opinion.derivation_search import DerivationSearch
from smoothppl.properties.second_opinion.skeletons import Skeleton, TooHard, skeleton
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.terms import Term
from smoothppl.typing_rules.checker import verify
from smoothppl.typing_rules.inference.algorithm import Inference
from smoothppl.typing_rules.systems import BASIC, SGD, SYSTEMS, UNIF, System
from smoothppl.typing_rules.types import Base


def _accepts(judge: Callable[[System], object], system: System) -> bool:
    try:
        judge(system)
    except TypingError:
        return False
    return True


def _decides_as_the_rules(case: Case, systems: Sequence[System] = ()) -> Verdict:
    try:
        inference: Inference | None = Inference(case.term)
    except TypingError:
        inference = None
    try:
        outline = skeleton(case.term)
        if not (inference and outline):
            if inference or outline:
                who = "inference finds" if inference else "the rules allow"
                return refuted(f"only {who} shapes and traces for its functions")
            return held()
        for system in systems or SYSTEMS.values():
            if difference := _difference(inference, outline[0], system):
                return refuted(f"in {system.name}, {difference}")
    except TooHard:
        return inconclusive("the naive search would take too long")
    if not _accepts(inference.program_type, BASIC):
        return held()
    if list(inference.trace) != outline[1]:
        return refuted(f"its trace type is {outline[1]}, but inference gives {inference.trace}")
    return first_failure(totality(case), agreement(case))


def _difference(inference: Inference, whole: Skeleton, system: System) -> str | None:
    name, search = system.name, DerivationSearch(whole, system.name)
    if not _accepts(inference.type, system):
        return "the rules type it, but inference does not" if search.finds() else None
    derivation = inference.derivation(system)
    least = derivation.type
    if not search.finds(least.__eq__ if isinstance(least, Base) else None):
        return f"inference gives it the type {least}, but the rules do not"
    verify(derivation, name)
    if isinstance(least, Base) and search.finds(
        lambda t: not declarative_rules.below(name, least, t)
    ):
        return f"inference gives it the type {least}, which is not its least"
    is_program = isinstance(least, Base) and declarative_rules.branch(name, least)
    if _accepts(inference.program_type, system) != is_program:
        return f"inference is wrong on whether {least} is a type that the theorem takes"
    return None


def _at_some_point(choices: Choices, term: Term) -> Case:
    try:
        outline = skeleton(term)
    except TooHard:
        outline = None
    draws: Sequence[Distribution] = outline[1] if outline else ()
    return case_at(choices, term, draws)


def _nth_case(number: int) -> Case:
    return _at_some_point(seeded("enumeration", number), enumeration.nth_term(number))


_SMALL = any_system(size=18, max_draws=3, max_params=3)


def _near_misses(choices: Choices) -> Case:
    term = choices.nested(_SMALL).term
    for _ in range(choices.weighted((3, 6, 1))):
        term = choices.nested(lambda choices: editing.mutated(choices, term))  # noqa: B023
    return _at_some_point(choices, term)


_ANY_GUARD = replace(UNIF, guard=lambda annotation: True)
_NO_SUBTYPING = replace(SGD, subtype=lambda a, b: a.annotation == b.annotation)


@claim(
    "completeness",
    "On every small term, each system's verdict and least type are those of a naive search "
    "through the declarative rules; and what is typed is total and agrees with its denotation.",
    place="figure 3, and appendices C and D",
    listed=_nth_case,
    examples=enumeration.count_up_to(4),
    controls=[
        Control(
            "`unif` may have any guard",
            "if 0 < 0 then 0 else 1",
            lambda case: _decides_as_the_rules(case, [_ANY_GUARD]),
        )
    ],
)
def completeness(case: Case) -> Verdict:
    return _decides_as_the_rules(case)


@claim(
    "near-misses",
    "The same holds of larger terms that are one change away from a well-typed one.",
    place="figure 3, and appendices C and D",
    cases=_near_misses,
    examples=200,
    controls=[
        Control(
            "`sgd` needs no subtyping of its own",
            check=lambda case: _decides_as_the_rules(case, [_NO_SUBTYPING]),
        )
    ],
)
def near_misses(case: Case) -> Verdict:
    return _decides_as_the_rules(case)
