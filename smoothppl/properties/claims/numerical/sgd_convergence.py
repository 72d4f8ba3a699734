"""Robbins-Monro steps on a smoothed `sgd` term reach a stationary point, or leave Θ."""

import functools

import numpy as np

from smoothppl.graph.quadrature.wide import Array
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.numerical.degeneracy import on_grid
from smoothppl.properties.claims.numerical.integrands import numerical_cases
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.claims.numerical.unbiasedness import BIASED
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted

_BATCH = 256
_CHECKS = (12, 30, 80, 200)  # the steps after which the gradient is measured
_STATIONARY = 0.02  # of the gradient estimator's root mean square over Θ


def descends(case: Case, *, smoothed: bool = True) -> Verdict:
    """Run SGD on the term plus a bowl around the middle of Θ, and measure ∇g by quadrature.

    The sum has an `sgd` type too. Without the bowl most runs would just slide out of Θ.
    """
    subject, eta = Subject(case), case.eta if smoothed else None
    if not len(subject.theta):
        return inconclusive("there is no parameter")
    low, high = subject.box
    centre, radius = (low + high) / 2, float((high - low).min() / 2)
    estimator = functools.partial(subject.gradient, eta)
    pilot = on_grid(estimator, subject.points(8), subject.traces(_BATCH))
    scale = float(np.sqrt((pilot**2).sum(axis=0).mean(axis=1).max()))
    if not np.isfinite(scale):
        return inconclusive("the gradient is too large for a float")
    scale = max(scale, 1e-3)
    curvature = 2 * scale / radius

    theta, done = subject.theta, 0
    for check in _CHECKS:
        traces = subject.traces((check - done) * _BATCH, first=(done + 1) * _BATCH)
        for k, batch in enumerate(np.split(traces, check - done), done):
            gradient = on_grid(estimator, theta[None], batch)[:, 0].mean(axis=1)
            theta = theta - (gradient + curvature * (theta - centre)) / curvature / (2 + k / 2)
            if np.isnan(theta).any():
                return refuted("a step is undefined")
            if ((theta < low) | (theta > high)).any():
                return held()
        done = check
        bowl = curvature * (theta - centre)
        slope, error = _gradient_of_mean(subject, theta, eta)
        norm = float(np.linalg.norm(slope + bowl))
        if norm + error <= _STATIONARY * scale:
            return held()
    # If the estimator's mean is near 0 here, further steps would stay.
    drift = subject.mean_gradients(theta[None], eta, 1e-4)
    pull = float(np.linalg.norm(drift.value[0] + bowl) + drift.error.sum())
    if pull <= _STATIONARY * scale and norm - 10 * error > 3 * _STATIONARY * scale:
        return refuted(f"the steps settle at {subject.shown(theta)}, where ‖∇g‖ = {norm:.3g}")
    return inconclusive(f"after {done} steps ‖∇g‖ = {norm:.3g}, on a scale of {scale:.3g}")


def _gradient_of_mean(subject: Subject, theta: Array, eta: float | None) -> tuple[Array, float]:
    """By central differences of quadrature, so that it owes nothing to the estimator."""
    step = 5e-4
    steps = step * np.eye(len(theta))
    found = subject.means(np.vstack([theta + steps, theta - steps]), eta, 1e-8)
    ahead, behind = found.value.reshape(2, -1)
    return (ahead - behind) / (2 * step), float(found.error.sum() / (2 * step))


@claim(
    "sgd-convergence",
    "On a smoothed `sgd` term with Θ compact, Robbins-Monro steps reach a stationary point or "
    "leave Θ.",
    place="section 4.1, Proposition 3 (repaired)",
    cases=numerical_cases(
        "sgd", needs=("param",), two_axes=0.1, ranged=True, min_draws=1, max_draws=3, max_params=3
    ),
    examples=20,
    numerical=True,
    controls=[
        Control(
            "the plain reparameterisation gradient",
            BIASED,
            functools.partial(descends, smoothed=False),
        )
    ],
)
def sgd_convergence(case: Case) -> Verdict:
    return descends(case)
