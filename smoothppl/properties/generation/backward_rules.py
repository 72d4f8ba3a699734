"""The typing rules read backwards: from a context, a trace type and a type to a term that has them.

A rule is tried only on premises that `Language.need` says can be finished, and `_finish` always
succeeds on those. So no term is ever generated and thrown away.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from smoothppl.properties.generation import goals, sugar
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.generation.goals import (
    NAMES,
    Built,
    Draws,
    FunctionGoal,
    Goal,
    Number,
    fits,
)
from smoothppl.properties.generation.language import Language, literal
from smoothppl.syntax.terms import Sample, Transform, Var

# Few names, so that binders shadow each other. `x` is also the binder of `^`, and `w` that of the
# compilation of `if`.
_NUMBER_NAMES, _FUNCTION_NAMES = ("x", "y", "z", "w"), ("f", "g", "x")
_GUARD = Number(safe=True)


class Task(NamedTuple):
    """Γ | Σ ⊢ ? : τ, in about `fuel` nodes. `unused` holds the variables that nothing uses yet."""

    language: Language
    context: dict[str, Goal]
    draws: Draws
    goal: Goal
    fuel: float
    unused: set[str]

    def need(self, goal: Goal) -> int:
        return self.language.need(self.context.values(), goal)

    def premise(self, goal: Goal, draws: Draws, share: float) -> Task:
        return Task(self.language, self.context, draws, goal, (self.fuel - 2) * share, self.unused)


def derive(choices: Choices, task: Task) -> Built:
    """A derivation of exactly the task's judgement."""

    def recipe(choices: Choices) -> Built:
        rule = _RULES[choices.weighted(_weights(task))]
        return goals.subsumed(rule(choices, task) or _finish(choices, task), task.goal)

    return choices.nested(recipe)


def _weights(task: Task) -> list[float]:
    """In the order of `_RULES`."""
    language, goal, draws = task.language, task.goal, len(task.draws)
    calls = [name for name, _ in _callable(task)]
    call = 40 if task.unused.intersection(calls) else 6 if calls and task.fuel > 0 else 0
    transform = (
        draws == 1 and isinstance(goal, Number) and fits(goals.draw(task.draws[0], 0).type, goal)
    )
    if task.fuel <= 0:
        return [2, call, 2 * transform]
    higher = 0 if language.first_order else 1
    can_branch = goals.is_branch(goal) and (
        language.unif * task.need(_GUARD) + 2 * task.need(goal) <= draws
    )
    if isinstance(goal, FunctionGoal):
        return [10, call / 4, 0, 0, 0, 4 * can_branch, 1, 0.5, 0.5, 0, 2, 8 * (task.fuel < 12)]
    large = task.fuel > 8
    has_random = task.need(_GUARD) == 0
    return [
        0.3 if large else 3,
        call,
        transform * (1 if large else 8),
        8,
        3,
        can_branch * (9 if has_random or draws else 2),
        3 if has_random or not draws or not large else 16,
        higher * (6 if large else 1),
        higher * 2,
        1.2,
        1,
    ]


def _finish(choices: Choices, task: Task) -> Built:
    """The least that inhabits the goal: an abstraction, a variable, a constant, or the samples."""
    language, context, draws, goal, _, unused = task
    if draws and isinstance(goal, Number) and language.can_sample(goal):
        if len(draws) == 1:
            return _sample(choices, task, goal)
        if not goal.safe:
            parts = [derive(choices, task.premise(goal, d, 0)) for d in (draws[:1], draws[1:])]
            return sugar.binary("mul" if goal.grade else "add", goal, *parts)
    if draws:  # let x = sample D in ...
        first = goals.draw(draws[0], choices.pick(NAMES))
        return goals.application(
            _bind(choices, task.premise(goal, draws[1:], 0), first.type), first
        )
    variables = [name for name in reversed(context) if fits(context[name], goal)]
    weights = [12 if name in unused else 3 for name in variables]
    other = 6 if isinstance(goal, FunctionGoal) else 3 * (not goal.safe)
    index = choices.weighted([*weights, other])
    if index < len(variables):
        return _variable(task, variables[index])
    if isinstance(goal, FunctionGoal):
        return _bind(choices, task.premise(goal.result, goal.draws, 1), goal.argument)
    return language.constant(choices, goal.positive or goal.grade == 1)


def _variable(task: Task, name: str) -> Built:
    task.unused.discard(name)
    return Built("var", Var(name), (), task.context[name])


def _sample(choices: Choices, task: Task, goal: Number) -> Built:
    sample = goals.draw(task.draws[0], choices.pick([j for j in NAMES if j & goal.samples]))
    if fits(sample.type, goal):
        return sample
    real = Number(False, 0, goal.safe, goal.samples)
    return goals.application(goals.primitive("exp", real, goal._replace(positive=True)), sample)


def _bind(choices: Choices, body: Task, type_: Goal) -> Built:
    """λx. body, where x may shadow any variable that the body can do without."""
    name = choices.pick(_NUMBER_NAMES if isinstance(type_, Number) else _FUNCTION_NAMES)
    others = {other: t for other, t in body.context.items() if other != name}
    if name in body.unused or body.language.need([*others.values(), type_], body.goal) > len(
        body.draws
    ):
        others = dict(body.context)
        name = next(f"{name}{i}" for i in range(1, len(others) + 2) if f"{name}{i}" not in others)
    body.unused.add(name)
    step = derive(choices, body._replace(context={**others, name: type_}))
    body.unused.discard(name)
    return goals.abstraction(name, type_, step)


def _split(choices: Choices, draws: Draws, needs: Sequence[int]) -> list[Draws] | None:
    """`draws` in consecutive parts, each at least as long as its need."""
    spare = len(draws) - sum(needs)
    if spare < 0:
        return None
    cuts = [0, *sorted(choices.below(spare + 1) for _ in needs[1:]), spare]
    parts = []
    for need, start, end in zip(needs, cuts, cuts[1:], strict=False):
        parts.append(draws[: need + end - start])
        draws = draws[need + end - start :]
    return parts


def _premises(choices: Choices, task: Task, wanted: Sequence[Goal]) -> list[Built] | None:
    parts = _split(choices, task.draws, [task.need(goal) for goal in wanted])
    return parts and [  # type: ignore[return-value]
        derive(choices, task.premise(goal, draws, 1 / len(wanted)))
        for goal, draws in zip(wanted, parts, strict=True)
    ]


def _callable(task: Task) -> Iterator[tuple[str, list[FunctionGoal]]]:
    """The variables that give the goal after some arguments, with the type before each."""
    for name in reversed(task.context):
        type_, spine = task.context[name], []
        while isinstance(type_, FunctionGoal):
            spine.append(type_)
            last, type_ = type_.draws, type_.result
            if fits(type_, task.goal) and task.draws[len(task.draws) - len(last) :] == last:
                yield name, list(spine)


def _layouts(task: Task, spine: Sequence[FunctionGoal], draws: Draws) -> Iterator[list[Draws]]:
    """The ways to read `draws` as each argument's draws, followed by those of its call."""
    if not spine:
        yield from [] if draws else [[]]
        return
    latent = spine[0].draws
    for cut in range(task.need(spine[0].argument), len(draws) - len(latent) + 1):
        if draws[cut : cut + len(latent)] == latent:
            for rest in _layouts(task, spine[1:], draws[cut + len(latent) :]):
                yield [draws[:cut], *rest]


def _call(choices: Choices, task: Task) -> Built | None:
    options = list(_callable(task))
    name, spine = choices.pick([o for o in options if o[0] in task.unused] or options)
    if not (layouts := list(_layouts(task, spine, task.draws))):
        return None
    step = _variable(task, name)
    for function, draws in zip(spine, choices.pick(layouts), strict=True):
        argument = derive(choices, task.premise(function.argument, draws, 0.8 / len(spine)))
        step = goals.application(step, argument)
    return step


def _transform(choices: Choices, task: Task) -> Built | None:
    assert isinstance(task.goal, Number)
    if not task.goal.samples:
        return None
    return sugar.transformed(choices, task.language, _sample(choices, task, task.goal))


def _binary_instance(choices: Choices, goal: Number) -> tuple[str, Number, Number]:
    name = "mul" if choices.chance(0.5) or goal.grade else "add"
    if not goal.safe:
        return name, goal, goal
    left = goal.samples & choices.pick((5, 10, 3, 12, 9, 6))  # Δ₁ ∩ Δ₂ = ∅
    return name, goal._replace(samples=left), goal._replace(samples=goal.samples - left)


def _binary(choices: Choices, task: Task) -> Built | None:
    assert isinstance(task.goal, Number)
    name, left, right = _binary_instance(choices, task.goal)
    if not (operands := _premises(choices, task, (left, right))):
        return None
    function = goals.primitive(name, left, right, task.goal)
    return goals.application(goals.application(function, operands[0]), operands[1])


def _unary(choices: Choices, task: Task) -> Built | None:
    assert isinstance(task.goal, Number)
    instances = [i for i in task.language.unary(task.goal) if task.need(i[1]) <= len(task.draws)]
    if not instances:
        return None
    name, takes, gives = choices.pick(instances)
    argument = derive(choices, task.premise(takes, task.draws, 1))
    return goals.application(goals.primitive(name, takes, gives), argument)


def _conditional(choices: Choices, task: Task) -> Built | None:
    can_be_safe = task.need(_GUARD) + 2 * task.need(task.goal) <= len(task.draws)
    unsafe = 0 if task.language.unif else 1
    kind = choices.weighted((2 * unsafe, 7 * can_be_safe, unsafe))
    if kind == 2:
        guard, branches = _zero(choices, task), _premises(choices, task, (task.goal, task.goal))
        return goals.conditional(guard, *branches) if branches else None
    premises = _premises(choices, task, (_GUARD if kind else Number(), task.goal, task.goal))
    return goals.conditional(*premises) if premises else None


def _zero(choices: Choices, task: Task) -> Built:
    """A guard that is exactly 0: the literal, or x − x."""
    if not choices.chance(0.6):
        return literal(0.0)
    variables = [name for name in reversed(task.context) if fits(task.context[name], Number())]
    x = (
        _variable(task, choices.pick(variables))
        if variables
        else task.language.constant(choices, False)
    )
    minus_x = goals.application(goals.primitive("neg", Number(), Number()), x)
    return sugar.binary("add", Number(), x, minus_x)


def _let(choices: Choices, task: Task, type_: Goal, share: float) -> Built | None:
    inside = task.language.need([*task.context.values(), type_], task.goal)
    wanted = task.need(type_)
    if isinstance(type_, FunctionGoal):  # leave the draws to the calls
        parts = None if wanted or inside > len(task.draws) else [(), task.draws]
    else:
        parts = _split(choices, task.draws, (wanted, inside))
    if not parts:
        return None
    bound = derive(choices, task.premise(type_, parts[0], share))
    return goals.application(
        _bind(choices, task.premise(task.goal, parts[1], 1 - share), type_), bound
    )


def _let_number(choices: Choices, task: Task) -> Built | None:
    if choices.chance(0.7) and task.draws and task.need(_GUARD):
        return _let(choices, task, Number(safe=True, samples=choices.pick(NAMES)), 0.1)
    return _let(choices, task, task.language.number(choices), 0.3)


def _let_function(choices: Choices, task: Task) -> Built | None:
    return _let(choices, task, task.language.function(choices, task.goal, task.draws), 0.45)


def _application(choices: Choices, task: Task) -> Built | None:
    """M N, where M need not be an abstraction, and may itself draw."""
    language = task.language
    if choices.chance(0.3):
        takes: Goal = language.function(choices, language.number(choices), task.draws, 1)
    else:
        takes = language.number(choices)
    inside = language.need([*task.context.values(), takes], task.goal)
    if not (parts := _split(choices, task.draws, (0, task.need(takes), inside))):
        return None
    function = derive(
        choices, task.premise(FunctionGoal(takes, parts[2], task.goal), parts[0], 0.7)
    )
    step = goals.application(function, derive(choices, task.premise(takes, parts[1], 0.3)))
    argument = step.premises[1].term
    if isinstance(argument, Sample) and choices.chance(0.5):  # by the rule for applications
        return step._replace(term=Transform(function.term, argument))
    return step


def _fold(choices: Choices, task: Task) -> Built | None:
    assert isinstance(task.goal, Number)
    name = "mul" if choices.chance(0.5) or task.goal.grade else "add"
    argument = derive(choices, task.premise(task.goal, task.draws, 0.6))
    return sugar.folded(name, choices.pick((2, 1, 3, 2)), argument)


def _subsumption(choices: Choices, task: Task) -> Built | None:
    lower = task.language.neighbour(choices, task.goal, lower=True)
    if task.need(lower) > len(task.draws):
        return None
    return derive(choices, task.premise(lower, task.draws, 1))


def _primitive(choices: Choices, task: Task) -> Built | None:
    """A bare or partly applied primitive."""
    match task.goal:
        case FunctionGoal(_, (), FunctionGoal(_, (), Number() as gives)) if not task.draws:
            name, left, right = _binary_instance(choices, gives)
            step = goals.primitive(name, left, right, gives)
            return step if fits(step.type, task.goal) else None
        case FunctionGoal(Number() as takes, (), Number() as gives):
            bare = [goals.primitive(*instance) for instance in task.language.unary(gives)]
            bare = [step for step in bare if fits(step.type, task.goal) and not task.draws]
            if bare and not choices.chance(0.4):
                return choices.pick(bare)
            name, left, right = _binary_instance(choices, gives)
            if fits(takes, right) and (operand := _premises(choices, task, (left,))):
                return goals.application(goals.primitive(name, left, right, gives), operand[0])
    return None


_RULES: tuple[Callable[[Choices, Task], Built | None], ...] = (
    _finish,
    _call,
    _transform,
    _binary,
    _unary,
    _conditional,
    _let_number,
    _let_function,
    _application,
    _fold,
    _subsumption,
    _primitive,
)
