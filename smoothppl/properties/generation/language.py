"""What a generated term may use: the options, the primitives' rules, the constants, the types."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.generation.goals import (
    ALL_NAMES,
    NAMES,
    Built,
    Draws,
    FunctionGoal,
    Goal,
    Number,
    fits,
)
from smoothppl.syntax.distributions import FAMILIES, Distribution
from smoothppl.syntax.terms import Const, Param

IMPOSSIBLE = 1_000_000  # more draws than any trace has

PARAMETERS = (
    Param("theta"),
    Param("sigma", True),
    Param("mu", False, (-2.0, 2.0)),
    Param("rho", True, (0.5, 2.0)),
    Param("kappa", False, (-3.0, -0.5)),
)
RANGED_PARAMETERS = (
    Param("theta", False, (-2.0, 2.0)),
    Param("sigma", True, (0.5, 2.0)),
    Param("mu", False, (-1.0, 1.0)),
    *PARAMETERS[3:],
)
_ROUND = (1.0, 2.0, 0.5, 3.0, 0.0, -1.0, -0.5, -2.0)  # the positive ones first
_SHAPES = (2.0, 1.0, 3.5, 0.5)


@dataclass(frozen=True, slots=True)
class Language:
    poly: bool
    sgd: bool
    unif: bool
    first_order: bool
    parameters: tuple[Param, ...]
    distributions: tuple[str, ...]

    def draws(self, choices: Choices, count: int) -> Draws:
        """A trace type. It repeats itself, so that a function that draws can be called twice."""
        draws: list[Distribution] = []
        for _ in range(count):
            name, shape = choices.pick(self.distributions), choices.pick(_SHAPES)
            fresh = Distribution(name, shape if FAMILIES[name].has_shape else None)
            draws.append(draws[-1] if choices.chance(0.45) and draws else fresh)
        return tuple(draws)

    def constant(self, choices: Choices, positive: bool) -> Built:
        """A literal or a parameter."""
        parameters = [p for p in self.parameters if p.positive or not positive]
        kind = choices.weighted((3, 4 if parameters else 0, 1))
        if kind == 1:
            parameter = choices.pick(parameters)
            return Built("param", parameter, (), Number(parameter.positive, 0, False, 0))
        if kind == 0:
            return literal(choices.pick(_ROUND[:4] if positive else _ROUND), positive)
        return literal(choices.between(0.1 if positive else -3, 3), positive)

    def unary(self, goal: Number) -> list[tuple[str, Number, Number]]:
        """The instances (name, takes, gives) of unary primitives that give a subtype of `goal`."""
        positive, grade, safe, samples = goal
        real, pos = Number(False, 0, safe, samples), Number(True, grade, safe, samples)
        is_plain = not positive and grade == 0
        found = [("neg", real, real)] if is_plain else []
        if self.poly:
            return found
        found.append(("inv", pos, pos))
        if grade or not self.sgd:
            found.append(("exp", real, pos))
        if is_plain:
            found += [("log", pos, real), ("log", pos._replace(grade=int(self.sgd)), real)]
        return found

    def need(self, context: Iterable[Goal], goal: Goal) -> int:
        """The fewest draws with which the generator can finish a term at `goal`."""
        if isinstance(goal, FunctionGoal):
            inside = self.need([*context, goal.argument], goal.result)
            return 0 if inside <= len(goal.draws) else IMPOSSIBLE
        if not goal.safe or any(fits(type_, goal) for type_ in context):
            return 0
        return 1 if self.can_sample(goal) else IMPOSSIBLE

    def can_sample(self, goal: Number) -> bool:
        """Whether a sample, or its `exp`, has the type `goal`."""
        by_exp = not self.poly and (goal.grade == 1 or not self.sgd)
        return bool(goal.samples) and (by_exp or not (goal.positive or goal.grade))

    def number(self, choices: Choices) -> Number:
        """Some base type."""
        kind = choices.weighted((8, 6, 3, 2, 1))
        if kind == 0:
            return Number()
        if kind == 1:
            return Number(False, 0, True, choices.pick(NAMES))
        if kind == 2:
            return Number(True, int(self.sgd and choices.chance(0.5)))
        samples = ALL_NAMES - choices.below(ALL_NAMES + 1)
        grade = int(self.sgd and choices.chance(0.3))
        return Number(choices.chance(0.3), grade, kind == 3 and bool(samples), samples)

    def function(
        self, choices: Choices, result: Goal, draws: Draws, depth: int = 2
    ) -> FunctionGoal:
        """Some function type that ends in `result`, and may draw the end of `draws`."""
        cut = len(draws) - min(len(draws), choices.weighted((5, 5, 2)))
        shape = choices.weighted((6, 2, 3) if depth else (1,))
        if shape == 2:  # it takes a function
            inner = self.function(choices, self.number(choices), draws[cut:], depth - 1)
            return FunctionGoal(inner, draws[cut:], result)
        last = FunctionGoal(self.number(choices), draws[cut:], result)
        return self.function(choices, last, draws[:cut], depth - 1) if shape == 1 else last

    def neighbour(self, choices: Choices, goal: Goal, lower: bool) -> Goal:
        """A subtype of `goal` if `lower`, and otherwise a supertype."""
        if isinstance(goal, FunctionGoal):
            argument = self.neighbour(choices, goal.argument, not lower)
            return FunctionGoal(argument, goal.draws, self.neighbour(choices, goal.result, lower))
        options = (
            goal,
            goal._replace(positive=lower),
            goal._replace(safe=lower),
            goal._replace(samples=goal.samples & 5 if lower else ALL_NAMES),
            goal._replace(positive=lower or goal.positive, grade=int(self.sgd and not lower)),
        )
        other = choices.pick(options)
        return other if (fits(other, goal) if lower else fits(goal, other)) else goal


def literal(value: float, positive: bool = False) -> Built:
    return Built("const", Const(value + 0.0), (), Number(positive, 0, False, 0))
