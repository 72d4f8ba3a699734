"""`evaluate` and `gradient`: a program at one point and one trace."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from smoothppl.graph.nodes import guard_span
from smoothppl.interpreter import inputs
from smoothppl.interpreter.delayed_substitution import reduce_any_size
from smoothppl.interpreter.digits import Meaning, Request, Settled, settle
from smoothppl.interpreter.guarantees import warn_unless_total
from smoothppl.interpreter.inputs import Params
from smoothppl.interpreter.marked_terms import check_trace
from smoothppl.interpreter.pipeline import derivation_of, rolled_graph_of, trace_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.numbers import Arithmetic
from smoothppl.semantics.operational import Outcome, Step
from smoothppl.semantics.smoothed import smooth
from smoothppl.stack import deep
from smoothppl.syntax.errors import located
from smoothppl.syntax.program import Program

SEMANTICS = ("operational", "denotational", "smoothed")
MOST_DIGITS = 10_000


@dataclass(frozen=True)
class Evaluation:
    """`value` is a float or, with `digits`, an mpmath number.

    The true value is within `rounding_error` of it, which is under 1e-9 of its size unless there
    is a `caveat`. The weight and the derivation come from the operational semantics only.
    """

    value: Any
    trace: list[float]
    weight: float | None = None
    log_weight: float | None = None
    derivation: Step | None = field(default=None, repr=False)
    rounding_error: float = field(default=0.0, repr=False, compare=False)
    caveat: str | None = field(default=None, repr=False)

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return f"{self.value} ({self.caveat})" if self.caveat else str(self.value)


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
    request = _request(program, params, trace_for(program, trace, seed), eta, digits)
    outcomes: list[Outcome] = []

    def by_reduction(numbers: Arithmetic[Any], theta: Sequence[Any], trace: Sequence[Any]) -> Any:
        given = program.term, numbers, _named(program, theta), trace
        outcomes[:] = [reduce_any_size(*given, derivation=derivation)]
        return outcomes[0].value

    reduces = semantics == "operational" and (derivation or not program.rolled)
    found = _settled(request, by_reduction if reduces else _denotation(program, eta))
    operational: tuple[Any, ...] = None, None, None
    if semantics == "operational":
        outcome = outcomes[0] if outcomes else _weighed(program, request.trace)
        operational = outcome.weight, outcome.log_weight, outcome.derivation
    weight, log_weight, steps = operational
    (value,), (error,) = found.numbers, found.errors
    return Evaluation(value, list(request.trace), weight, log_weight, steps, error, found.caveat)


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
    """The partial derivatives by parameter name: of the η-smoothing, or with no `eta` exact.

    An exact gradient is that of the branches taken. It warns of a guard that is exactly 0.
    """
    warn_unless_total(program)
    eta = inputs.eta_from(eta)
    request = _request(program, params, trace_for(program, trace, seed), eta, digits, gradient=True)
    guards: list[Any] = []
    found = _settled(request, _denotation(program, eta, guards))
    if eta is None and request.theta and (program.rolled or any(map(_may_be_zero, guards))):
        _warn_of_ties(request)
    return inputs.by_name(program, found.numbers)


def trace_for(program: Program, trace: Sequence[float] | None, seed: int | None) -> list[float]:
    """`trace`, checked against the program's trace type, or else one drawn from `seed`."""
    expected = trace_of(program)
    if trace is not None or not expected:
        return inputs.trace_from([] if trace is None else trace, expected)
    from smoothppl.graph.draws import EVALUATION, draws

    drawn = draws(tuple(expected), inputs.seed_from(seed), EVALUATION, range(1))
    return [float(s) for s in drawn.ravel()]


def _request(
    program: Program,
    params: Params | None,
    trace: list[float],
    eta: float | None,
    digits: int | None,
    gradient: bool = False,
) -> Request:
    if digits is not None:
        digits = inputs.whole_number(digits, "digits", most=MOST_DIGITS)
    theta = inputs.theta_from(program, params)
    check_trace(program, theta, trace)
    return Request(lambda: rolled_graph_of(program), theta, trace, eta, gradient, digits)


def _settled(request: Request, meaning: Meaning | None) -> Settled:
    found = settle(request, meaning)
    if found.caveat:
        warnings.warn(ProgramWarning(found.caveat), stacklevel=4)
    return found


def _named(program: Program, theta: Sequence[Any]) -> dict[str, Any]:
    return {param.name: x for param, x in zip(program.elements, theta, strict=True)}


def _denotation(
    program: Program, eta: float | None, guards: list[Any] | None = None
) -> Meaning | None:
    """None for a program with a long `sum`, which runs as a graph, with arrays for its rows.

    The exact semantics notes each guard that it meets in `guards`.
    """
    if program.rolled:
        return None

    def meaning(numbers: Arithmetic[Any], theta: Sequence[Any], trace: Sequence[Any]) -> Any:
        numbers = numbers if guards is None else _noting(numbers, guards)
        given = derivation_of(program), numbers, _named(program, theta), trace
        return denote(*given) if eta is None else smooth(*given, eta)

    return meaning


def _noting(numbers: Arithmetic[Any], guards: list[Any]) -> Arithmetic[Any]:
    def select(guard: Any, below: Any, otherwise: Any) -> Any:
        guards.append(guard)
        return numbers.select(guard, below, otherwise)

    return Arithmetic(numbers.lift, {**numbers.operations, "select": select})


def _weighed(program: Program, trace: Sequence[float]) -> Outcome:
    """The weight that reduction would give: every run takes its samples in the trace's order."""
    logs = [d.log_density(s) for d, s in zip(trace_of(program), trace, strict=True)]
    return Outcome(None, -math.inf if -math.inf in logs else sum(logs, 0.0), None)


def _may_be_zero(guard: Any) -> bool:
    from smoothppl.semantics.differentiation import unboxed

    ball = unboxed(guard)
    return ball is not guard and abs(ball.centre) <= ball.radius  # without a box, it cannot move


def _warn_of_ties(request: Request) -> None:
    from smoothppl.graph.branches.ties import moving_ties

    graph = request.graph()
    if ties := moving_ties(graph, request.theta, request.trace):
        more = f" (as are {len(ties) - 1} more)" if len(ties) > 1 else ""
        message = (
            f"a guard that moves with a parameter is exactly 0 here{more}: "
            "the gradient is that of the branches taken, and may not be the program's"
        )
        note = "move the parameter a little, or use the smoothed semantics"
        warning = ProgramWarning(located(message, guard_span(graph, ties[0]), note))
        warnings.warn(warning, stacklevel=4)
