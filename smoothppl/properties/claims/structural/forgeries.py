"""The derivation checker, on which the other claims lean, refuses what is not a derivation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from smoothppl.properties.cases import Case, any_system
from smoothppl.properties.generation import goals
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.generation.goals import Built, FunctionGoal, Goal, Number
from smoothppl.properties.second_opinion import declarative_rules
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.syntax.distributions import NORMAL, Distribution
from smoothppl.syntax.program import Program
from smoothppl.syntax.surface import building
from smoothppl.syntax.terms import ARITY, App, Const, Lam, Prim, Sample, Transform, fold
from smoothppl.typing_rules.checker import InvalidDerivation, verify
from smoothppl.typing_rules.systems import SYSTEMS

_Context = dict[str, Goal]
_RULES = ("sub", "var", "param", "const", "prim", "sample", "if", "lam", "app", "transform", "fold")
_SOURCES = any_system(size=16, max_draws=3, max_params=2)


@dataclass(frozen=True, repr=False)
class _Forgery:
    """Part of a derivation, most often with its last step tampered with."""

    step: Built
    context: _Context
    system: str

    @property
    def program(self) -> Program:
        return building.program(self.step.term)

    def __repr__(self) -> str:
        context = [f"{x} : {goals.type_in(t, self.system)}" for x, t in self.context.items()]
        lines = [f"in {self.system}, given {', '.join(context) or 'nothing'}:"]
        lines += str(goals.derivation_in(self.step, self.system)).splitlines()
        return "\n# ".join([str(self.program), *lines])


def _steps(step: Built, context: _Context) -> Iterator[tuple[Built, _Context]]:
    yield step, context
    if step.rule == "lam" and isinstance(step.term, Lam) and isinstance(step.type, FunctionGoal):
        context = {**context, step.term.name: step.type.argument}
    for premise in step.premises:
        yield from _steps(premise, context)


def _other_type(choices: Choices, goal: Goal) -> Goal:
    if isinstance(goal, FunctionGoal):
        part = choices.weighted((3, 4, 2))
        if part == 0:
            return goal._replace(argument=_other_type(choices, goal.argument))
        if part == 1:
            return goal._replace(result=_other_type(choices, goal.result))
        return goal._replace(draws=_other_draws(choices, goal.draws))
    return choices.pick(
        (
            goal._replace(positive=not goal.positive),
            goal._replace(grade=1 - goal.grade),
            goal._replace(safe=not goal.safe),
            goal._replace(samples=goal.samples ^ choices.pick(goals.NAMES)),
        )
    )


def _other_draws(choices: Choices, draws: goals.Draws) -> goals.Draws:
    return choices.pick([d for d in (draws[::-1], draws[1:], (*draws, NORMAL)) if d != draws])


def _other_instance(choices: Choices, step: Built) -> Built:
    """A primitive at a type whose base types are all alike but for a change or two."""
    name = choices.pick(list(ARITY))
    common = Number(choices.chance(0.5), choices.below(2), choices.chance(0.5), choices.below(4))
    signature: list[Goal] = [common] * (ARITY[name] + 1)
    for _ in range(choices.below(4)):
        index = choices.below(len(signature))
        signature[index] = _other_type(choices, signature[index])
    return goals.primitive(name, *[type_ for type_ in signature if isinstance(type_, Number)])


def _tampered(choices: Choices, step: Built) -> Built:
    term, premises, changed = step.term, step.premises, _other_type(choices, step.type)
    sample = goals.draw(NORMAL, 1)
    match choices.weighted((1, 5, 4, 3, 3 * bool(premises), 2, 3, 4, 2, 2, 1)):
        case 1:
            return step._replace(type=changed)
        case 2:
            return goals.subsumed(step, changed)
        case 3:
            return step._replace(draws=_other_draws(choices, step.draws))
        case 4:
            i = choices.below(len(premises))
            other = goals.subsumed(premises[i], _other_type(choices, premises[i].type))
            other = sample if choices.chance(0.1) else other
            return step._replace(premises=(*premises[:i], other, *premises[i + 1 :]))
        case 5 if isinstance(term, Const | Sample):
            cauchy = Distribution("cauchy")
            if isinstance(term, Sample):
                return step._replace(term=Sample(cauchy), draws=(cauchy,))
            return step._replace(term=Const(choices.pick((0.0, -1.0))))
        case 5:
            return step._replace(rule=choices.pick(_RULES))
        case 6:
            branch = goals.subsumed(step, changed) if choices.chance(0.3) else step
            roles = (step, sample, sample) if choices.chance(0.3) else (sample, branch, branch)
            return goals.conditional(*roles)
        case 7:
            return _other_instance(choices, step)
        case 8 if isinstance(step.type, Number):
            count, type_ = choices.pick((1, 2)), changed if choices.chance(0.3) else step.type
            identity = fold("mul", 1, term)
            assert isinstance(identity, App) and isinstance(identity.function, Lam)
            variable = Built("var", identity.function.body, (), step.type)
            function = goals.abstraction("x", step.type, variable)
            sugar = replace(identity, count=count)  # type: ignore[call-arg]
            return Built("fold", sugar, step.draws, type_, (function, step))
        case 9 if isinstance(step.type, Number) and not step.draws:
            function = goals.abstraction("s", step.type, step)
            sugar = Transform(function.term, sample.term)
            return Built("transform", sugar, sample.draws, sample.type, (function, sample))
        case 10 if isinstance(term, Prim):
            return step._replace(term=Prim(choices.pick(list(ARITY))))
    return step


def _forgeries(choices: Choices) -> _Forgery:
    case: Case = choices.nested(_SOURCES)
    assert case.step
    steps = list(_steps(case.step, {}))
    rule = choices.pick(sorted({step.rule for step, _ in steps}))
    step, context = choices.pick([found for found in steps[::-1] if found[0].rule == rule])
    system = choices.pick(list(SYSTEMS) if choices.chance(0.3) else case.systems)
    system = choices.pick(("unif", "sgd")) if system == "basic" and choices.chance(0.5) else system
    return _Forgery(choices.nested(lambda choices: _tampered(choices, step)), context, system)


def _judges(case: _Forgery, system: str) -> Verdict:
    derivation = goals.derivation_in(case.step, case.system)
    context = {name: goals.type_in(type_, case.system) for name, type_ in case.context.items()}
    is_right = declarative_rules.is_derivation(derivation, case.system, context)
    try:
        verify(derivation, system, context)
    except InvalidDerivation as refusal:
        return (
            refuted(f"the checker refuses a derivation: {refusal.message}") if is_right else held()
        )
    return held() if is_right else refuted("the checker accepts what is not a derivation")


@claim(
    "checker",
    "The derivation checker accepts a tree exactly if each step is an instance of its rule, also "
    "when a step has been tampered with.",
    place="figure 3, and appendices C and D",
    cases=_forgeries,
    examples=2000,
    controls=[
        Control(
            "the rules of `poly` are those of `basic`",
            check=lambda case: _judges(case, case.system.replace("poly", "basic")),
        )
    ],
)
def checker(case: _Forgery) -> Verdict:
    return _judges(case, case.system)
