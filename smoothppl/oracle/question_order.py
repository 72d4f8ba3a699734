"""The cases for a backend, in order: probes and sweeps first, then mostly generated terms."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from smoothppl.interpreter.pipeline import derivation_of
from smoothppl.oracle.expected import RightAnswer, outcomes
from smoothppl.oracle.probes import probe, probes
from smoothppl.oracle.protocol import Greeting
from smoothppl.oracle.questions import LATER_FAMILIES, Question, depth, is_first_order, with_params
from smoothppl.oracle.rounding import UnfairError
from smoothppl.oracle.sweeps import sweeps, uniform
from smoothppl.properties.cases import typed_cases
from smoothppl.properties.generation.choices import Choices, seeded
from smoothppl.syntax.distributions import FAMILIES
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import Const, If, Param, subterms

DEEPEST = 100  # of a generated term; some JSON readers stop at 128 levels

Judged = tuple[Question, list[RightAnswer]]


def cases_for(greeting: Greeting, seed: int) -> Iterator[Judged]:
    """An endless stream that depends on its arguments alone."""
    candidates = itertools.chain(_of_later_families(greeting, seed), _candidates(greeting, seed))
    return fair(candidates, greeting, seeded(seed, "semantics"))


def _of_later_families(greeting: Greeting, seed: int) -> Iterator[Question]:
    for name in LATER_FAMILIES:
        if name in greeting.offers:
            draw = f"(sample {name}{'(2)' * FAMILIES[name].has_shape})"
            program = probe(f"if a + {draw} < 0 then s * b else p * {draw}")
            yield from _visit(seeded(seed, name), program, f"draws from {name}")


def fair(candidates: Iterable[Question], greeting: Greeting, choices: Choices) -> Iterator[Judged]:
    """The candidates, cut down to what the backend offers and to what its precision can answer."""
    offers = greeting.offers
    for case in candidates:
        if greeting.first_order and not is_first_order(case.program.term):
            continue
        if case.needs[0] not in offers:
            case = replace(case, eta=_some_eta(choices) if case.eta is None else None)
        for gradient in (True, False) if case.gradient and "gradient" in offers else (False,):
            asked = replace(case, gradient=gradient)
            try:
                admitted = outcomes(asked, greeting.precision)
            except UnfairError:
                continue
            yield asked, admitted
            break


def _candidates(greeting: Greeting, seed: int) -> Iterator[Question]:
    yield from _aimed(seed, 0)
    again = itertools.chain.from_iterable(_aimed(seed, turn) for turn in itertools.count(1))
    for index in itertools.count():
        yield from _generated(seeded(seed, "term", index), greeting.first_order)
        if index % 2:
            yield next(again)


def _aimed(seed: int, turn: int) -> Iterator[Question]:
    """Every probe and every sweep. After the first turn, some parameters become constants."""
    choices = seeded(seed, "probes", turn)
    swept = sweeps(seeded(seed, "sweeps", turn))
    for aim, program in _probes() if turn else probes():
        visit = [*_visit(choices, program, aim), *itertools.islice(swept, 2)]
        yield from (_frozen(choices, case) if turn else case for case in visit)
    yield from swept


@functools.cache
def _probes() -> list[tuple[str, Program]]:
    return list(probes())


def _visit(choices: Choices, program: Program, aim: str) -> Iterator[Question]:
    """One program several times in a row, which also finds a cache with too short a key."""
    params = {param.name: _some_value(choices, param) for param in program.elements}
    trace = some_trace(choices, program)
    yield Question(program, params, trace, None, True, aim)
    yield Question(program, params, trace, _some_eta(choices), True, aim)
    params = params | {"a": -params["a"]} if "a" in params else params
    trace, etas = some_trace(choices, program), (None, _some_eta(choices))
    branches = any(isinstance(node, If) for node in subterms(program.term))
    for eta in etas if branches else (choices.pick(etas),):
        yield Question(program, params, trace, eta, branches and choices.chance(0.4), aim)


def _frozen(choices: Choices, case: Question) -> Question:
    constants = {name: Const(x) for name, x in case.params.items() if choices.chance(0.3)}
    return case.with_term(with_params(case.program.term, constants), case.trace)


def _generated(choices: Choices, first_order: bool) -> Iterator[Question]:
    size = choices.pick((15, 25, 40, 40, 60, 100))
    found = typed_cases(size=size, max_draws=6, first_order=first_order)(choices)
    if depth(found.term) > DEEPEST:
        return
    trace = tuple(
        (abs(draw) or 1.0) if distribution.family.lowest == 0 else draw
        for draw, distribution in zip(found.trace, found.distributions, strict=True)
    )
    for eta in (None, _some_eta(choices)):
        yield Question(
            found.program, found.params, trace, eta, choices.chance(0.8), "a generated term"
        )


def cases_at(program: Program, choices: Choices) -> Iterator[Question]:
    """An endless stream of cases of one program, at and around its declared start."""
    start = dict(zip((p.name for p in program.elements), program.start, strict=True))
    for index in itertools.count():
        params = _near(choices, program.elements, start) if index else start
        trace = some_trace(choices, program)
        for eta in (None, _some_eta(choices)):
            yield Question(program, params, trace, eta, index % 4 != 3, program.name)


def _near(
    choices: Choices, params: Sequence[Param], start: Mapping[str, float]
) -> dict[str, float]:
    moved = {}
    for param in params:
        step, value = uniform(choices, -0.5, 0.5), start[param.name]
        value = value * (1 + step) if param.positive else value + step
        low, high = param.bounds or (value, value)
        moved[param.name] = min(high, max(low, value))
    return moved


def some_trace(choices: Choices, program: Program) -> tuple[float, ...]:
    """Distinct numbers in the distributions' supports."""
    return tuple(
        _moderate(choices, distribution.family.lowest == 0)
        for distribution in derivation_of(program).trace
    )


def _some_value(choices: Choices, param: Param) -> float:
    return 0.0 if param.name == "z" else _moderate(choices, param.positive)


def _moderate(choices: Choices, positive: bool) -> float:
    return uniform(choices, 0.2, 2) * (1 if positive else choices.pick((1, -1)))


def _some_eta(choices: Choices) -> float:
    """Wide enough that both branches of a moderate guard show."""
    return choices.pick((0.3, 0.5, 0.7, 1.3, 2.0))
