"""What the convergence of SGD asks of an `sgd` term: SGD0, SGD2 and SGD3 (paper, section 4.1)."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.quadrature.wide import Array, Integrand, evaluate
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.numerical.integrands import numerical_cases
from smoothppl.properties.claims.numerical.subject import Subject, effort
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.numbers import Arithmetic
from smoothppl.syntax.distributions import Distribution

_THETA = "param theta : real in [-1, 2] = 1; "
_NO_MEAN = [
    Control("exp(s * s)", _THETA + "theta * (fun s -> exp(s * s)) (sample normal)"),
    Control("a Cauchy sample", _THETA + "theta * sample cauchy"),
]
_TOLERANCE = 1e-3
_FAR = 1e6


def finite_mean(
    subject: Subject, eta: float | None, integrand: Integrand, power: int, what: str
) -> Verdict:
    """Whether quadrature converges, at several θ, on the `power` of the program that is `what`."""
    thetas = subject.points(2 if subject.is_dear else 6)
    found = quadrature.integrate(
        subject.graph, thetas, eta, integrand, power=power, **effort(_TOLERANCE)
    )
    if (verdict := _without_mean(subject, thetas, found, integrand, what)) is not None:
        return verdict
    if (found.error > 0.1 * found.mass + 1e-9).any():
        return inconclusive(f"the error of {what} is too wide")
    return held()


def _without_mean(
    subject: Subject, thetas: Array, found: quadrature.Integral, integrand: Integrand, what: str
) -> Verdict | None:
    for row in np.flatnonzero(np.isinf(found.error).any(axis=1)):
        where = subject.shown(thetas[row])
        if row in found.undefined_at:
            return refuted(f"{what} is undefined at {where}, on {found.undefined_at[int(row)]}")
        # An integral that overflows may yet be finite, as that of a very high power is.
        is_heavy = not all(d.family.finite_moments for d in subject.graph.trace)
        overflows = not np.isfinite(found.mass[row]).all()
        if not overflows or is_heavy or _outgrows(subject, thetas[row], integrand):
            return refuted(f"the integral of {what} diverges at {where}")
        return inconclusive(f"the mean of {what} is too large for a float")
    return None


def _outgrows(subject: Subject, theta: Array, integrand: Integrand) -> bool:
    """Whether the integrand beats the density a million out, as no generated polynomial can."""
    trace, count = subject.graph.trace, 64
    traces = subject.traces(count)
    traces *= np.where(subject.random.random(traces.shape) < 0.5, _FAR, 1.0)
    log_weight = np.array([sum(map(Distribution.log_density, trace, s)) for s in traces], float)
    point = [np.full(count, x) for x in theta]
    found = evaluate(integrand, point, list(traces.T), count, log_weight)
    return bool(np.isinf(found[:, log_weight < -1e4]).any())


@claim(
    "moments",
    "An `sgd` term and its smoothings have finite moments.",
    place="sections 4.2 and 4.4, SGD0",
    cases=numerical_cases(
        "sgd", two_axes=0.2, near_misses=0.8, ranged=True, min_draws=1, max_draws=3
    ),
    examples=60,
    numerical=True,
    controls=[*_NO_MEAN, Control("a mean but no fourth moment", "exp(0.3 * sample exponential)")],
)
def moments(case: Case) -> Verdict:
    subject = Subject(case)

    def fourth_power(eta: float | None, numbers: Arithmetic[Any], theta: Any, s: Any) -> list[Any]:
        value = subject.value(eta, numbers, theta, s)
        square = value * value
        return [square * square]

    for eta, what in ((None, "⟦M⟧⁴"), (case.eta, "⟦M⟧η⁴")):
        verdict = finite_mean(subject, eta, functools.partial(fourth_power, eta), 4, what)
        if verdict.status != "held":
            break
    return verdict


_WITH_PARAMETERS = numerical_cases(
    "sgd", needs=("param",), two_axes=0.1, ranged=True, min_draws=1, max_draws=3
)


@claim(
    "bounded-variance",
    "For an `sgd` term, the smoothed gradient has a finite second moment throughout Θ.",
    place="sections 4.2 and 4.4, SGD3",
    cases=_WITH_PARAMETERS,
    examples=50,
    numerical=True,
    controls=[
        *_NO_MEAN,
        Control("a mean but no variance", _THETA + "theta * exp(0.3 * (sample normal)^2)"),
    ],
)
def bounded_variance(case: Case) -> Verdict:
    subject = Subject(case)

    def square_norm(numbers: Arithmetic[Any], theta: Sequence[Any], s: Sequence[Any]) -> list[Any]:
        slopes = subject.gradient(case.eta, numbers, theta, s)
        return [sum((slope * slope for slope in slopes), numbers.constant(0.0))]

    return finite_mean(subject, case.eta, square_norm, 2, "‖∇⟦M⟧η‖²")


def quotients_settle(case: Case, *, smoothed: bool = True) -> Verdict:
    """Zoom in on where ∇g changes fastest along a chord of Θ, until its slope stops growing."""
    subject, eta = Subject(case), case.eta if smoothed else None
    if not len(subject.theta):
        return inconclusive("there is no parameter")
    start, end = subject.points(4)[2:]
    pieces, steepest = 4 if subject.is_dear else 16, []
    while np.abs(end - start).max() > 1e-9:
        thetas = np.linspace(start, end, pieces + 1)
        found = subject.mean_gradients(thetas, eta, 1e-4 if subject.is_dear else 1e-6)
        gradient = functools.partial(subject.gradient, eta)
        if (verdict := _without_mean(subject, thetas, found, gradient, "the gradient")) is not None:
            return verdict
        rises = np.abs(np.diff(found.value, axis=0)).sum(axis=1)
        at, run = int(rises.argmax()), np.abs(end - start).max() / pieces
        noise = found.error[at : at + 2].sum() + 1e-9
        steepest.append(rises[at] / run)
        if noise > 0.01 * found.mass.max() + 1e-8:
            return inconclusive("the error of the gradient is too wide")
        has_settled = len(steepest) > 1 and steepest[-1] <= 1.1 * steepest[-2]
        if has_settled or rises[at] <= 2 * noise:
            return held()
        start, end = thetas[at : at + 2]
    if len(steepest) > 2 and steepest[-1] > 2 * steepest[-2]:
        return refuted(f"the gradient's slope passes {steepest[-1]:.3g} at {subject.shown(start)}")
    return inconclusive("the gradient's slope neither settled nor diverged")


@claim(
    "lipschitz",
    "For an `sgd` term, the gradient of the smoothed mean is Lipschitz on Θ.",
    place="sections 4.2 and 4.4, SGD2",
    cases=_WITH_PARAMETERS,
    examples=40,
    numerical=True,
    controls=[
        *_NO_MEAN,
        Control(
            "a kink that is not smoothed",
            _THETA + "if theta - 0.3 < 0 then 0.3 - theta else theta - 0.3",
            functools.partial(quotients_settle, smoothed=False),
        ),
    ],
)
def lipschitz(case: Case) -> Verdict:
    return quotients_settle(case)
