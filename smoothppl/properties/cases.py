"""A test case: a closed program, with a point at which to run it. And the recipes for cases."""

from __future__ import annotations

import functools
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypedDict, Unpack

from smoothppl.interpreter import inputs
from smoothppl.interpreter.loading import parse
from smoothppl.interpreter.pipeline import inference_of
from smoothppl.properties.generation.backward_rules import Task, derive
from smoothppl.properties.generation.choices import Choices, Recipe
from smoothppl.properties.generation.goals import Built, Number, derivation_in
from smoothppl.properties.generation.language import PARAMETERS, RANGED_PARAMETERS, Language
from smoothppl.stack import deep
from smoothppl.syntax.distributions import FAMILIES, FIRST_FAMILIES, Distribution
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.printer import show_number
from smoothppl.syntax.program import Program
from smoothppl.syntax.surface import building
from smoothppl.syntax.terms import Param, Term, subterms
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.systems import SYSTEMS

LARGEST_SIZE, MOST_DRAWS = 2_000, 100


@dataclass(frozen=True, repr=False)
class Case:
    """`program` starts at the case's parameters. `seed` is for a check that needs random numbers.

    `trace` has the right length, but may leave the distributions' supports.
    """

    program: Program
    trace: tuple[float, ...] = ()
    eta: float = 0.1
    seed: int = 0
    systems: tuple[str, ...] = ()  # those in which the generator derived the program's type
    step: Built | None = field(default=None, compare=False)

    @property
    def term(self) -> Term:
        return self.program.term

    @functools.cached_property
    def params(self) -> dict[str, float]:
        """θ by name, in the order of `program.elements`."""
        return {p.name: x for p, x in zip(self.program.elements, self.program.start, strict=True)}

    @property
    def distributions(self) -> tuple[Distribution, ...]:
        """The trace type."""
        return self.step.draws if self.step else tuple(inference_of(self.program).trace)

    @deep
    def derivation(self, system: str = "basic") -> Derivation:
        """The generator's own derivation, in `basic` and in `systems`; otherwise inference's."""
        if self.step and system in ("basic", *self.systems):
            if system not in self._derivations:
                self._derivations[system] = derivation_in(self.step, system)
            return self._derivations[system]
        inputs.one_of(system, "system", SYSTEMS)
        return inference_of(self.program).derivation(SYSTEMS[system])

    @functools.cached_property
    def _derivations(self) -> dict[str, Derivation]:
        return {}

    def __repr__(self) -> str:
        """The program as `.smp`, with the point as a comment."""
        trace = ",".join(map(show_number, self.trace))
        return f"{self.program}\n# --trace={trace or shlex.quote('')} --eta {self.eta:g}"

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:  # for Hypothesis's reports
        printer.text(repr(self))  # type: ignore[attr-defined]


def case_of(source: str, trace: Sequence[float] | None = None, eta: float = 0.1) -> Case:
    """The case of a program's text, at its declared start. By default every sample is 0.5."""
    program = parse(source, name="<case>")
    trace = [0.5] * len(inference_of(program).trace) if trace is None else trace
    return Case(program, tuple(map(float, trace)), eta)


class Options(TypedDict, total=False):
    size: int  # terms have up to about this many nodes (default 60)
    min_draws: int  # (default 0)
    max_draws: int  # (default 5)
    first_order: bool  # only saturated primitives, and redexes at base types (default False)
    max_params: int  # of theta, sigma, mu, rho and kappa, in that order (default 5)
    ranged: bool  # every parameter has a compact range (default False)
    distributions: Sequence[str]  # the families to draw from (default: the first five, if allowed)
    positive: bool  # the type is pos (default: now and then)


def language_of(systems: Sequence[str], options: Options) -> Language:
    for name in options.keys() - Options.__annotations__.keys():
        inputs.one_of(name, "option", Options.__annotations__)
    for system in systems:
        inputs.one_of(system, "system", SYSTEMS)
    moments = "poly" in systems or "sgd" in systems
    allowed = [name for name in FAMILIES if FAMILIES[name].finite_moments or not moments]
    usual = [name for name in FIRST_FAMILIES if name in allowed]
    distributions = options.get("distributions") or ("normal", *usual)
    pool = RANGED_PARAMETERS if options.get("ranged") else PARAMETERS
    return Language(
        poly="poly" in systems,
        sgd="sgd" in systems,
        unif="unif" in systems,
        first_order=options.get("first_order", False),
        parameters=pool[: inputs.whole_number(options.get("max_params", 5), "max_params", 0)],
        distributions=tuple(inputs.one_of(d, "distribution", allowed) for d in distributions),
    )


def typed_cases(*systems: str, **options: Unpack[Options]) -> Recipe[Case]:
    """Programs that have, in every one of `systems`, the type that its theorem asks for."""
    systems = systems or ("basic",)
    language = language_of(systems, options)
    size = inputs.whole_number(options.get("size", 60), "size", 1, LARGEST_SIZE)
    least = inputs.whole_number(options.get("min_draws", 0), "min_draws", 0, MOST_DRAWS)
    most = inputs.whole_number(options.get("max_draws", max(least, 5)), "max_draws", 0, MOST_DRAWS)
    if most < least:
        raise InputError(f"max_draws is {most}, but min_draws is {least}")
    counts = [0.15 if n == 0 else 1 for n in range(least, most + 1)]
    positive = options.get("positive")

    def recipe(choices: Choices) -> Case:
        fuel = size * (0.1, 0.25, 0.5, 0.75, 1)[choices.weighted((1, 2, 5, 6, 6))]
        count = least + choices.weighted(counts)
        goal = Number(choices.chance(0.12) if positive is None else positive)
        draws = choices.nested(lambda choices: language.draws(choices, count))
        step = derive(choices, Task(language, {}, draws, goal, fuel, set()))
        return case_at(choices, step.term, draws, systems, step)

    return recipe


def any_system(**options: Unpack[Options]) -> Recipe[Case]:
    """Programs of each of the four systems, and of `unif` and `sgd` together."""
    kinds = (("basic",), ("poly",), ("sgd",), ("unif",), ("unif", "sgd"))
    recipes = [typed_cases(*systems, **options) for systems in kinds]
    return lambda choices: recipes[choices.weighted((3, 1, 2, 2, 1))](choices)


def case_at(
    choices: Choices,
    term: Term,
    draws: Sequence[Distribution],
    systems: tuple[str, ...] = (),
    step: Built | None = None,
) -> Case:
    """`term` at some parameters, trace and η."""
    found = {node.name: node for node in subterms(term) if isinstance(node, Param)}
    start = choices.nested(lambda choices: some_params(choices, found))
    trace = choices.nested(lambda choices: tuple(_some_sample(choices, d) for d in draws))
    eta, seed = choices.pick((0.5, 0.1, 1.0, 0.25, 2.0, 0.05)), choices.below(2**24)
    return Case(building.program(term, start=start), trace, eta, seed, systems, step)


def some_params(choices: Choices, params: Mapping[str, Param]) -> dict[str, float]:
    """A point of Θ, which is now and then 0 or the end of a range."""
    values = {}
    for name, param in params.items():
        low, high = param.bounds or ((0.1, 3.0) if param.positive else (-2.0, 2.0))
        special = [x for x in (1.0, 0.0, -1.0, low, high) if low <= x <= high]
        plain, other = choices.pick(special), choices.between(low, high)
        values[name] = (other if choices.chance(0.75) else plain) + 0.0
    return values


def _some_sample(choices: Choices, distribution: Distribution) -> float:
    plain, other = choices.pick((1.0, 0.0, -1.0, 2.0)), choices.between(-3, 3)
    if distribution.family.lowest == 0 and not choices.chance(0.1):
        plain, other = abs(plain), abs(other)
    return (other if choices.chance(0.85) else plain) + 0.0
