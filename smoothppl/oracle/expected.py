"""What a case's answer must be: the reference's numbers, each with its tolerance."""

import itertools
import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

from smoothppl.interpreter.pipeline import derivation_of
from smoothppl.oracle.precisions import Precision
from smoothppl.oracle.protocol import Answer
from smoothppl.oracle.questions import Question
from smoothppl.oracle.rounding import DIGITS, Rounding, UnfairError, is_in_doubt
from smoothppl.oracle.slopes import gradient_errors
from smoothppl.semantics.conditionals import blend
from smoothppl.semantics.denotational import interpret
from smoothppl.semantics.differentiation import value_and_gradient
from smoothppl.semantics.numbers import Arithmetic, precise
from smoothppl.stack import deep

MOST_OUTCOMES = 16


@dataclass(frozen=True, slots=True)
class Target:
    expected: float
    tolerance: float

    def admits(self, got: float) -> bool:
        return abs(got - self.expected) <= self.tolerance


@dataclass(frozen=True, slots=True)
class RightAnswer:
    """A right answer. `gradient` is empty if the case does not ask for one."""

    value: Target
    gradient: Mapping[str, Target]


@dataclass(frozen=True, slots=True)
class Difference:
    """A wrong number: the value, or else the derivative for `parameter`."""

    target: Target
    got: float
    parameter: str | None = None


def outcomes(case: Question, precision: Precision) -> list[RightAnswer]:
    """The true answer, then one for each way that rounding can turn the guards that are in doubt.

    Raises an `UnfairError` if IEEE arithmetic at this precision need not come near any.
    """
    found: list[RightAnswer] = []
    waiting: list[frozenset[int]] = [frozenset()]
    seen = set(waiting)
    while waiting:
        flipped = waiting.pop()
        outcome, in_doubt = _outcome(case, precision, flipped)
        found += [outcome] if outcome else []
        others = [other for turn in in_doubt if (other := flipped | {turn}) not in seen]
        seen.update(others)
        waiting += others
        if len(seen) > MOST_OUTCOMES:
            raise UnfairError("too many guards are within rounding of 0")
    return found


@deep
def _outcome(
    case: Question, precision: Precision, flipped: Set[int]
) -> tuple[RightAnswer | None, list[int]]:
    """The answer when the guards with these turns go the other way, and the turns in doubt.

    There is no answer if turning one of them has taken another out of doubt.
    """
    rounding = Rounding(precision, case.eta, flipped)
    params = {name: rounding.constant(value) for name, value in case.params.items()}
    trace = [rounding.constant(draw) for draw in case.trace]
    result = interpret(derivation_of(case.program), rounding, rounding.conditional, params, trace)
    if math.isinf(result.error):
        raise UnfairError(f"an intermediate result may overflow {precision.name}")
    relevant = rounding.relevant_to(result)
    matters = set(relevant)
    guards = {turn: c.operands[0] for turn, c in enumerate(rounding.choices) if c in matters}
    in_doubt = [turn for turn, guard in guards.items() if is_in_doubt(guard)]
    if any(turn in guards and turn not in in_doubt for turn in flipped):
        return None, []

    def target(true: Any, error: float) -> Target:
        expected = float(true)
        return Target(expected, error + precision.printing * (abs(expected) + error))

    gradient = {}
    if case.gradient and params:
        errors = gradient_errors(rounding, relevant, list(params.values()))
        is_constant = matters.isdisjoint(params.values())
        slopes = [0.0] * len(params) if is_constant else _gradient(case, flipped)
        gradient = dict(zip(params, map(target, slopes, errors), strict=True))
    return RightAnswer(target(result.value, result.error), gradient), in_doubt


@deep
def _gradient(case: Question, flipped: Set[int]) -> list[Any]:
    def denotation(numbers: Arithmetic[Any], point: Sequence[Any]) -> Any:
        turns = itertools.count()

        def select(guard: Any, below: Any, otherwise: Any, _: object) -> Any:
            if next(turns) in flipped:
                below, otherwise = otherwise, below
            return numbers.select(guard, below, otherwise)

        conditional = select if case.eta is None else blend(numbers, case.eta)
        params = dict(zip(case.params, point, strict=True))
        trace = list(map(numbers.constant, case.trace))
        return interpret(derivation_of(case.program), numbers, conditional, params, trace)

    true = precise(DIGITS)
    return value_and_gradient(denotation, true, list(map(true.constant, case.params.values())))[1]


def difference(admitted: Sequence[RightAnswer], answer: Answer) -> Difference | None:
    """What is wrong with `answer`, if anything.

    The value and the gradient may come from separate kernels that turn a doubtful guard
    differently, so each may match an outcome of its own.
    """
    if not any(outcome.value.admits(answer.value) for outcome in admitted):
        return Difference(admitted[0].value, answer.value)
    slopes = answer.gradient or {}
    wrong = [
        [Difference(t, slopes[p], p) for p, t in o.gradient.items() if not t.admits(slopes[p])]
        for o in admitted
    ]
    return wrong[0][0] if all(wrong) else None
