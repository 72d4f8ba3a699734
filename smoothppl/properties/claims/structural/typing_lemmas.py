"""What the paper says of its type systems: unique traces, erasure and subtyping."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from smoothppl.properties.cases import Case, case_at, language_of, typed_cases
from smoothppl.properties.claims.structural.populations import TYPED
from smoothppl.properties.claims.structural.running import operational, wide
from smoothppl.properties.generation import goals
from smoothppl.properties.generation.backward_rules import Task, derive
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.generation.goals import FunctionGoal, Goal, Number
from smoothppl.properties.second_opinion import declarative_rules
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.semantics import operational as big_step
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.terms import Sample, subterms
from smoothppl.typing_rules.checker import is_subtype, verify
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.inference.algorithm import Inference
from smoothppl.typing_rules.systems import BASIC, SYSTEMS
from smoothppl.typing_rules.types import Arrow, Base, Type


def _is_the_samples_as_written(case: Case) -> Verdict:
    written = [t.distribution for t in subterms(case.term) if isinstance(t, Sample)]
    inferred = list(Inference(case.term).trace)
    return held() if written == inferred else refuted(f"{inferred} is not {written}")


@claim(
    "trace-uniqueness",
    "Two derivations for one term have one trace type, and it is what evaluation consumes.",
    place="section 2.2, Lemma 1",
    cases=TYPED,
    controls=[
        Control("the trace type lists the samples as written", check=_is_the_samples_as_written)
    ],
)
def trace_uniqueness(case: Case) -> Verdict:
    inference = Inference(case.term)
    for system in case.systems:
        own, inferred = case.derivation(system), inference.derivation(SYSTEMS[system])
        verify(own, system)
        verify(inferred, system)
        if list(own.trace) != list(inferred.trace):
            return refuted(f"in {system}, it has the trace types {own.trace} and {inferred.trace}")
    steps = operational(case, wide(), steps=True).derivation
    consumed = list(_drawn(steps)) if steps else []
    if consumed != list(inference.trace):
        return refuted(f"its trace type is {inference.trace}, but evaluation draws {consumed}")
    return held()


def _drawn(step: big_step.Step) -> Iterator[Distribution]:
    if isinstance(step.term, Sample):
        yield step.term.distribution
    for premise in step.premises:
        yield from _drawn(premise)


def _relabelled(derivation: Derivation, annotation: int | None) -> Derivation:
    """Every annotation replaced, and `unif`'s sugar read as the applications that it stands for."""

    def relabel(type_: Type) -> Type:
        if isinstance(type_, Base):
            return Base(type_.positive, annotation)
        return Arrow(relabel(type_.argument), type_.trace, relabel(type_.result))

    def rewrite(step: Derivation) -> Derivation:
        rule, premises = step.rule, tuple(map(rewrite, step.premises))
        if rule in ("transform", "fold") and isinstance(function := premises[0].type, Arrow):
            given = premises[1]
            given = Derivation("sub", given.term, given.trace, function.argument, (given,))
            rule, premises = "app", (premises[0], given)
        return Derivation(rule, step.term, step.trace, relabel(step.type), premises)

    return rewrite(derivation)


def _is_also(system: str) -> Callable[[Case], Verdict]:
    def check(case: Case) -> Verdict:
        Inference(case.term).program_type(SYSTEMS[system])
        return held()

    return check


_ANNOTATED = [typed_cases(system, size=40) for system in ("poly", "sgd", "unif")]


@claim(
    "erasure",
    "Erasing its annotations makes a derivation a basic one, and annotating a `poly` derivation "
    "with 0 makes it an `sgd` one.",
    place="sections 4.3 and 4.4",
    cases=lambda choices: choices.pick(_ANNOTATED)(choices),
    examples=150,
    controls=[
        Control("`sgd` implies `poly`", check=_is_also("poly"), cases=_ANNOTATED[1]),
        Control("`unif` implies `sgd`", check=_is_also("sgd"), cases=_ANNOTATED[2]),
    ],
)
def erasure(case: Case) -> Verdict:
    (system,), inference = case.systems, Inference(case.term)
    annotated = inference.derivation(SYSTEMS[system])
    verify(_relabelled(annotated, None), "basic")
    basic, refined = inference.program_type(BASIC), inference.program_type(SYSTEMS[system])
    if basic.positive != refined.positive:
        return refuted(f"its least type is {refined} in {system}, but {basic} in basic")
    if system == "poly":
        verify(_relabelled(annotated, 0), "sgd")
        inference.program_type(SYSTEMS["sgd"])
    return held()


@dataclass(frozen=True, repr=False)
class _Chain(Case):
    """`let f = M in N`: M has the first of `types`, N uses f at the third. The last is any type."""

    types: tuple[Goal, ...] = ()

    def __repr__(self) -> str:
        types = (goals.type_in(goal, self.systems[0]) for goal in self.types)
        return "\n# type: ".join([super().__repr__(), *map(str, types)])


_LANGUAGES = [((system,), language_of([system], {})) for system in SYSTEMS]


def _chains(choices: Choices) -> _Chain:
    systems, language = choices.pick(_LANGUAGES)
    fuel, draws = choices.pick((0, 8, 16)), language.draws(choices, choices.below(3))
    lowest: Goal = choices.nested(lambda c: language.function(c, language.number(c), draws))
    if language.need((), lowest):
        lowest = FunctionGoal(Number(), draws, Number(True))
    middle = choices.nested(lambda c: language.neighbour(c, lowest, lower=False))
    highest = choices.nested(lambda c: language.neighbour(c, middle, lower=False))
    other = choices.nested(lambda c: language.neighbour(c, highest, lower=True))
    if isinstance(other, FunctionGoal) and choices.chance(0.2):
        other = other._replace(draws=draws[::-1])
    bound = goals.subsumed(derive(choices, Task(language, {}, (), lowest, fuel, set())), middle)
    body = derive(choices, Task(language, {"f": highest}, draws, Number(), fuel, {"f"}))
    step = goals.application(goals.abstraction("f", highest, body), bound)
    case = case_at(choices, step.term, step.draws, systems, step)
    return _Chain(**vars(case), types=(lowest, middle, highest, other))


def _is_symmetric(case: _Chain) -> Verdict:
    return subtyping(replace(case, types=(*case.types[2::-1], case.types[3])))


@claim(
    "subtyping",
    "Subtyping is a preorder, contravariant in arguments, and a term can stand wherever a "
    "supertype of its type is expected.",
    place="section 2.2, figure 3a",
    cases=_chains,
    examples=150,
    controls=[Control("subtyping is symmetric", check=_is_symmetric)],
)
def subtyping(case: _Chain) -> Verdict:
    (system,) = case.systems
    a, b, c, other = (goals.type_in(goal, system) for goal in case.types)
    for lower, upper in ((a, a), (a, b), (b, c), (a, c)):
        if not is_subtype(lower, upper, system):
            return refuted(f"in {system}, {lower} is not a subtype of {upper}")
    for one, two in ((a, other), (other, a), (c, a), (c, other)):
        if is_subtype(one, two, system) != declarative_rules.subtype(system, one, two):
            return refuted(f"in {system}, the checker is wrong on whether {one} ⊑ {two}")
    verify(case.derivation(system), system)
    inferred = Inference(case.term).derivation(SYSTEMS[system])
    verify(inferred, system)
    return held()
