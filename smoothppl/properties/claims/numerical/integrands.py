"""The cases of the numerical claims: typed terms that are worth integrating, and near misses.

The generator has typing rules of its own, so its terms stay sound if inference is not. To test
the side conditions of inference too, a term is now and then edited in a way that may break a
guarantee, and the edit is kept if inference still accepts it.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

from smoothppl.graph import quadrature
from smoothppl.graph.quadrature.structure import used_samples
from smoothppl.interpreter.pipeline import inference_of
from smoothppl.properties.cases import Case, Options, case_at, language_of, typed_cases
from smoothppl.properties.claims.numerical.subject import graph_of_case
from smoothppl.properties.generation.choices import Choices, Recipe
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.surface.building import exp, inv, log
from smoothppl.syntax.terms import App, Const, If, Lam, Sample, Term, Transform, Var, subterms
from smoothppl.typing_rules.systems import SYSTEMS

_ATTEMPTS = 30
_ONE_AXIS, _TWO_AXES = 4_000, 200_000  # in evaluations, with some samples that are polynomial

# Functions of x and a parameter that lose finite moments, or make a guard 0 too often.
_X, _ZERO, _ONE = Var("x"), Const(0.0), Const(1.0)
_HAZARDS: tuple[Callable[[Term], Term], ...] = (
    lambda t: _X - _X,
    lambda t: exp(_X * _X),
    lambda t: t,
    lambda t: _ZERO,
    lambda t: t * _X,
    lambda t: _X * _ZERO,
    lambda t: If(_X, _X, _ZERO),
    lambda t: If(_X, t, _X),
    lambda t: _X**2 - _X**2,
    lambda t: exp(_X) - exp(_X),
    lambda t: log(exp(_X)) - _X,
    lambda t: If(_X, _ONE, exp(_X * _X)),
    lambda t: inv(exp(-(_X * _X))),
    lambda t: exp(_X * _X) * exp(t),
    lambda t: log(exp(exp(_X * _X))),
    lambda t: inv(_X * _X),
    lambda t: log(_X),
)


def numerical_cases(
    *systems: str,
    needs: tuple[str, ...] = (),
    two_axes: float | None = None,
    near_misses: float = 0.3,
    **options: Unpack[Options],
) -> Recipe[Case]:
    """Typed cases whose value depends on a node of each kind in `needs`, such as "param".

    With `two_axes`, quadrature applies, and that share of the cases may need two adaptive axes.
    The first candidate that qualifies is taken, or else the last, times a parameter if need be.
    """
    typed = typed_cases(*systems, **options)
    params = language_of(systems, options).parameters

    def recipe(choices: Choices) -> Case:
        limit = _TWO_AXES if choices.chance(two_axes or 0.0) else _ONE_AXIS
        wanted = {*needs, "if"} if choices.chance(0.6) else set(needs)

        def qualifies(case: Case) -> bool:
            graph = graph_of_case(case)
            is_cheap = two_axes is None or quadrature.cost(graph, 2) <= limit
            has_draws = "if" not in wanted or bool(used_samples(graph))
            return is_cheap and has_draws and wanted <= {node.op for node in graph.nodes}

        def candidates(choices: Choices) -> Case:
            for _ in range(_ATTEMPTS):
                if qualifies(case := choices.nested(typed)):
                    break
            return case

        case = choices.nested(candidates)
        if "param" in needs and not case.params:
            case = _if_accepted(choices, case.term * params[0], systems) or case
        if not choices.chance(near_misses):
            return case
        edited = _edited(choices, case.term, choices.pick(params))
        return _if_accepted(choices, edited, systems) or case

    return recipe


def _edited(choices: Choices, term: Term, param: Term) -> Term:
    """`term` with a hazard around one guard or sample, or with one sample drawn otherwise."""
    places = [node for node in subterms(term) if isinstance(node, If | Sample)]
    if not places:
        return term
    target = choices.below(len(places))
    hazard = Lam("x", choices.pick(_HAZARDS)(param))
    kind = choices.weighted((5, 2, 2))
    count = itertools.count()

    def edit(node: Term) -> Term:
        is_target = isinstance(node, If | Sample) and next(count) == target
        match node:
            case Sample() if is_target:
                cauchy = Sample(Distribution("cauchy"))
                return (App(hazard, node), Transform(hazard, node), cauchy)[kind]
            case If(guard, below, otherwise):
                guard = App(hazard, edit(guard)) if is_target else edit(guard)
                return If(guard, edit(below), edit(otherwise))
            case Lam(name, body):
                return Lam(name, edit(body))
            case Transform(function, argument):
                function, argument = edit(function), edit(argument)
                return (Transform if isinstance(argument, Sample) else App)(function, argument)
            case App(function, argument):
                return replace(node, function=edit(function), argument=edit(argument))
        return node

    return edit(term)


def _if_accepted(choices: Choices, term: Term, systems: tuple[str, ...]) -> Case | None:
    case = case_at(choices, term, ())
    try:
        inference = inference_of(case.program)
        for system in systems:
            inference.program_type(SYSTEMS[system])
    except TypingError:
        return None
    return replace(case, trace=(0.5,) * len(inference.trace))
