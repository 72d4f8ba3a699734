"""Substitution and reduction keep a term's type and its meaning."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from smoothppl.properties.cases import Case, case_at, language_of
from smoothppl.properties.claims.structural.running import (
    denotation,
    operational,
    point,
    same,
    semantics_name,
    shown,
    wide,
)
from smoothppl.properties.generation import editing, goals
from smoothppl.properties.generation.backward_rules import Task, derive
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.generation.goals import FunctionGoal, Goal, Number
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.numbers import FLOATS
from smoothppl.semantics.operational import reduce
from smoothppl.semantics.smoothed import smooth
from smoothppl.syntax.substitution import free_variables, substitute
from smoothppl.syntax.terms import App, Const, Fold, Lam, Param, Prim, Term, Var, let
from smoothppl.typing_rules.checker import verify
from smoothppl.typing_rules.inference.algorithm import Inference
from smoothppl.typing_rules.systems import SYSTEMS

_LANGUAGES = [((system,), language_of([system], {})) for system in SYSTEMS]


def _redexes(choices: Choices) -> Case:
    """let y = L in let x = N in M, where N draws nothing and most often mentions y."""
    systems, language = choices.pick(_LANGUAGES)
    fuel = choices.pick((0, 6, 12, 20, 20, 28))
    draws = choices.nested(lambda c: language.draws(c, c.below(4)))
    outer, inner = choices.pick(("y", "x", "z", "w")), choices.pick(("v", "x", "y", "f"))
    first = Number(safe=bool(draws) and choices.chance(0.5))
    before, draws = (draws[:1], draws[1:]) if first.safe else ((), draws)
    type_: Goal = choices.nested(language.number)
    if choices.chance(0.4):
        type_ = choices.nested(lambda c: language.function(c, Number(), draws))
    if language.need([first], type_):
        type_ = Number()
    goal, context = Number(choices.chance(0.15)), {outer: first, inner: type_}
    bound = derive(choices, Task(language, {}, before, first, 0, set()))
    argument = derive(choices, Task(language, {outer: first}, (), type_, fuel / 3, {outer}))
    body = derive(choices, Task(language, context, draws, goal, fuel, {inner}))
    redex = goals.application(goals.abstraction(inner, type_, body), argument)
    step = goals.application(goals.abstraction(outer, first, redex), bound)
    return case_at(choices, step.term, step.draws, systems, step)


def _preserves(case: Case, after: Term, what: str) -> Verdict:
    """`after` has the case's type and trace type in its systems, and its two meanings."""
    inference, numbers = Inference(after), wide()
    if list(inference.trace) != list(case.distributions):
        return refuted(f"{what}, {after}, has the trace type {inference.trace}")
    for system in case.systems:
        derivation = inference.derivation(SYSTEMS[system])
        verify(derivation, system)
        type_ = inference.program_type(SYSTEMS[system])
        if case.step and isinstance(goal := case.step.type, Number):  # noqa: SIM102
            if goal.positive and not type_.positive:
                return refuted(f"{what}, {after}, is no longer positive")
    given = derivation, numbers, *point(case, numbers)
    for eta, found in ((None, denote(*given)), (case.eta, smooth(*given, case.eta))):
        if not same(found, wanted := denotation(case, numbers, eta)):
            values = f"{semantics_name(eta)} value {shown(found)}, not {shown(wanted)}"
            return refuted(f"{what}, {after}, has the {values}")
    return held()


def _free(term: Term) -> set[str]:
    return {
        place.term.name
        for place in editing.places(term)
        if isinstance(place.term, Var) and place.term.name not in place.scope
    }


def _substituting_a_draw(case: Case) -> Verdict:
    assert isinstance(case.term, App) and isinstance(case.term.function, Lam)
    function = case.term.function
    return _preserves(case, substitute(function.body, {function.name: case.term.argument}), "it")


@claim(
    "substitution",
    "If N draws nothing, M[N/x] has the type and the trace type of M, and denotes what M does "
    "with x bound to the denotation of N.",
    place="appendices A.2 and A.3",
    cases=_redexes,
    examples=150,
    controls=[Control("the same holds for an N that draws", check=_substituting_a_draw)],
)
def substitution(case: Case) -> Verdict:
    match case.term:
        case App(Lam(y, App(Lam(x, m), n)), bound):
            after = substitute(m, {x: n})
            free = _free(m) - {x} | (_free(n) if x in _free(m) else set())
            if not free == _free(after) == free_variables(after):
                return refuted(f"the free variables of {after} should be {sorted(free)}")
            return _preserves(case, let(y, bound, after), "the substitution instance")
    return inconclusive("it is not of the form let y = L in let x = N in M")


@dataclass(frozen=True, repr=False)
class _Call(Case):
    """M N, where M is any term of a function type and takes the first `cut` of the trace."""

    cut: int = 0


def _calls(choices: Choices) -> _Call:
    systems, language = choices.pick(_LANGUAGES)
    fuel = choices.pick((0, 10, 20, 30, 30))
    draws = choices.nested(lambda c: language.draws(c, c.below(5)))
    cut = choices.below(len(draws) + 1)
    latent = draws[len(draws) - choices.below(len(draws) - cut + 1) :]
    between = draws[cut : len(draws) - len(latent)]
    takes: Goal = choices.nested(language.number)
    if choices.chance(0.3):
        takes = choices.nested(lambda c: language.function(c, Number(), latent, 1))
    if language.need((), takes) > len(between):
        takes = Number()
    type_ = FunctionGoal(takes, latent, Number(choices.chance(0.15)))
    function = derive(choices, Task(language, {}, draws[:cut], type_, fuel, set()))
    argument = derive(choices, Task(language, {}, between, takes, fuel / 4, set()))
    step = goals.application(function, argument)
    return _Call(**vars(case_at(choices, step.term, draws, systems, step)), cut=cut)


def _is_value(term: Term) -> bool:
    return isinstance(term, Lam | Const | Prim | Var | Param)


def _contracted(term: Term, is_argument: Callable[[Term], bool], seed: int) -> Term:
    """`term` after up to three β-steps, anywhere in it. `^` and `times` have rules of their own."""
    for _ in range(3):
        redexes = [
            (path, function, redex.argument)
            for redex, path, _ in editing.places(term)
            if isinstance(redex, App) and not isinstance(redex, Fold)
            if isinstance(function := redex.function, Lam) and is_argument(redex.argument)
        ]
        if redexes:
            seed, index = divmod(seed, len(redexes))
            path, function, argument = redexes[index]
            term = editing.put(term, path, substitute(function.body, {function.name: argument}))
    return term


def _by_name(case: Case) -> Verdict:
    return _preserves(case, _contracted(case.term, lambda _: True, case.seed), "its reduct")


@claim(
    "subject-reduction",
    "Call-by-value β-reduction keeps the type, the trace type and the meaning; and if M ⇓ V, then "
    "V has the basic type of M and draws nothing.",
    place="appendix A.3",
    cases=_calls,
    examples=150,
    controls=[Control("call-by-name β-reduction does too", check=_by_name)],
)
def subject_reduction(case: _Call) -> Verdict:
    assert isinstance(case.term, App)
    reduct = _contracted(case.term, _is_value, case.seed)
    if reduct is not case.term and (found := _preserves(case, reduct, "its reduct")).reason:
        return found
    try:  # on floats, because the numbers in V are written as floats
        value = reduce(case.term.function, FLOATS, case.params, case.trace[: case.cut]).value
        rest = replace(case.program, definition=App(value, case.term.argument))
        after = Case(rest, case.trace[case.cut :])
        wanted, got = operational(case, FLOATS).value, operational(after, FLOATS).value
    except OverflowError:
        return inconclusive("a number in it is beyond the floats")
    typed = after.derivation()
    if tuple(typed.trace) != case.distributions[case.cut :]:
        return refuted(f"its function evaluates to {value}, and the call then draws {typed.trace}")
    if not same(wanted, got):
        return refuted(f"its function evaluates to {value}, which gives {got}, not {wanted}")
    return held()
