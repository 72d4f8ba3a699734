"""`evaluate` and `gradient`: a program at one point and one trace."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from smoothppl.graph.execution import wide_gradient, wide_value
from smoothppl.interpreter import inputs
from smoothppl.interpreter.delayed_substitution import reduce_any_size
from smoothppl.interpreter.guarantees import warn_unless_total
from smoothppl.interpreter.inputs import Params
from smoothppl.interpreter.pipeline import derivation_of, graph_of, inference_of
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.numbers import FLOATS, Arithmetic, precise
from smoothppl.semantics.operational import Outcome, Step
from smoothppl.semantics.smoothed import smooth
from smoothppl.stack import deep
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.program import Program

T = TypeVar("T")

SEMANTICS = ("operational", "denotational", "smoothed")

# Where an intermediate leaves the floats' range, we start again with this many digits: enough
# that 1 survives being added to exp(1000).
_RESCUE_DIGITS = 500
_GUARD_DIGITS = 20
MOST_DIGITS = 10_000


@dataclass(frozen=True)
class Evaluation:
    """`value` is a float or, with `digits`, an mpmath number. The rest is operational only."""

    value: Any
    trace: list[float]
    weight: float | None = None
    log_weight: float | None = None
    derivation: Step | None = field(default=None, repr=False)


@deep
def evaluate(
    program: Program,
    params: Params | None = None,
    trace: Sequence[float] | None = None,
    *,
    semantics: str | None = None,
    eta: float | None = None,
    digits: int | None = None,
    seed: int | None = None,
    derivation: bool = False,
) -> Evaluation:
    """The program's value; `semantics` is by default "smoothed" if `eta` is given.

    With no `params` it takes the declared start, and with no `trace` it draws one from `seed`.
    `derivation` asks the operational semantics for its big-step derivation.
    """
    warn_unless_total(program)
    eta = inputs.eta_from(eta)
    default = "operational" if derivation else "denotational" if eta is None else "smoothed"
    semantics = inputs.one_of(semantics or default, "semantics", SEMANTICS)
    eta = (eta or inputs.DEFAULT_ETA) if semantics == "smoothed" else None
    theta, samples = inputs.theta_from(program, params), trace_for(program, trace, seed)

    def run(numbers: Arithmetic[Any]) -> tuple[list[Any], Outcome | None]:
        point = list(map(numbers.constant, theta))
        if semantics != "operational":
            return [_denotation(program, numbers, point, samples, eta)], None
        draws = list(map(numbers.constant, samples))
        outcome = reduce_any_size(
            program.term, numbers, _named(program, point), draws, derivation=derivation
        )
        return [outcome.value], outcome

    (value,), outcome = _finite(
        run, digits, lambda: wide_value(graph_of(program), theta, samples, eta)
    )
    if outcome is None:
        return Evaluation(value, samples)
    return Evaluation(value, samples, outcome.weight, outcome.log_weight, outcome.derivation)


@deep
def gradient(
    program: Program,
    params: Params | None = None,
    trace: Sequence[float] | None = None,
    *,
    eta: float | None = None,
    digits: int | None = None,
    seed: int | None = None,
) -> dict[str, Any]:
    """The partial derivatives by parameter name: of the η-smoothing, or with no `eta` exact."""
    from smoothppl.semantics.differentiation import value_and_gradient

    warn_unless_total(program)
    eta = inputs.eta_from(eta)
    theta, samples = inputs.theta_from(program, params), trace_for(program, trace, seed)

    def run(numbers: Arithmetic[Any]) -> tuple[list[Any], None]:
        value, slopes = value_and_gradient(
            lambda boxes, point: _denotation(program, boxes, point, samples, eta),
            numbers,
            list(map(numbers.constant, theta)),
        )
        return [value, *slopes], None

    results, _ = _finite(run, digits, lambda: wide_gradient(graph_of(program), theta, samples, eta))
    return inputs.by_name(program, results[1:])


def trace_for(program: Program, trace: Sequence[float] | None, seed: int | None) -> list[float]:
    """`trace`, checked against the program's trace type, or else one drawn from `seed`."""
    expected = inference_of(program).trace
    if trace is not None or not expected:
        return inputs.trace_from([] if trace is None else trace, expected)
    from smoothppl.graph.draws import EVALUATION, draws

    drawn = draws(tuple(expected), inputs.seed_from(seed), EVALUATION, range(1))
    return [float(s) for s in drawn.ravel()]


def _named(program: Program, point: Sequence[T]) -> dict[str, T]:
    return {param.name: x for param, x in zip(program.elements, point, strict=True)}


def _denotation(
    program: Program,
    numbers: Arithmetic[Any],
    point: Sequence[Any],
    samples: list[float],
    eta: float | None,
) -> Any:
    given = derivation_of(program), numbers, _named(program, point)
    draws = list(map(numbers.constant, samples))
    return denote(*given, draws) if eta is None else smooth(*given, draws, eta)


def _finite(
    run: Callable[[Arithmetic[Any]], tuple[list[Any], T]],
    digits: int | None,
    locate_fault: Callable[[], object],
) -> tuple[list[Any], T]:
    """The numbers that `run` gives, in a domain wide enough; or a located `DomainError`."""
    if digits is not None:
        digits = inputs.whole_number(digits, "digits", most=MOST_DIGITS)
        results, rest = run(precise(digits + _GUARD_DIGITS))
        if all(x - x == 0 for x in results):
            return list(map(precise(digits).constant, results)), rest
    else:
        try:
            results, rest = run(FLOATS)
        except OverflowError:
            results = [math.inf]
        if not all(map(math.isfinite, results)):
            results, rest = run(precise(_RESCUE_DIGITS))
        if all(map(math.isfinite, results)):
            return list(map(float, results)), rest
    locate_fault()
    raise DomainError("the result is undefined, or too large for a float")
