"""SGD1: differentiation and integration commute for a smoothed `poly` or `sgd` term."""

import functools
import math

import numpy as np

from smoothppl.graph.quadrature.wide import Array
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.numerical.integrands import numerical_cases
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted

RESOLUTION = 1e-3  # of E|∂f| + E|f|: a case holds only if its errors are below this
_FLOOR = 1e-7
# The step in θ, and the tolerance of the quadrature that such a step needs.
_ATTEMPTS = ((2e-3, 1e-7), (1e-4, 1e-9), (5e-6, 1e-11))

BIASED = "param theta : real = 0; -0.5 * theta^2 + (if sample normal + theta < 0 then 0 else 1)"

_RECIPES = [
    numerical_cases(system, needs=("param",), two_axes=0.25, min_draws=1, max_draws=3)
    for system in ("poly", "sgd")
]


def _cases(choices: Choices) -> Case:
    return _RECIPES[choices.weighted((1, 2))](choices)


def commutes(case: Case, *, smoothed: bool = True) -> Verdict:
    """Compare E[∇f] with ∇E[f] along a random direction.

    On the left is autograd under the integral. On the right are differences of means, each from
    a quadrature of its own, whose panels move with the guards' zeros.
    """
    subject, eta = Subject(case), case.eta if smoothed else None
    if not len(subject.theta):
        return held()
    direction = subject.random.uniform(0.3, 1, len(subject.theta))
    direction *= subject.random.choice((-1, 1), len(direction))
    direction *= np.where([p.positive for p in subject.graph.params], subject.theta, 1).clip(max=1)
    gradient = subject.mean_gradients(subject.theta[None], eta, 1e-6)
    left = float(gradient.value[0] @ direction)
    if math.isnan(left):
        return inconclusive("the mean of the gradient could not be computed")

    always_apart, most = True, math.inf
    for step, tolerance in _ATTEMPTS:
        right, error, mass = _slope_of_mean(subject, eta, direction * step, tolerance)
        right, error = right / step, error / step + float(gradient.error[0] @ abs(direction))
        scale = mass + float(gradient.mass[0] @ abs(direction))
        if abs(left - right) <= error + _FLOOR <= RESOLUTION * scale + 2 * _FLOOR:
            return held(gap=abs(left - right) / (error + _FLOOR))
        # A slope that grows as the step shrinks is that of a sigmoid narrower than the step.
        always_apart &= abs(left - right) > 10 * (error + _FLOOR) and abs(right) - error <= 2 * most
        most = abs(right) + error + _FLOOR
        if always_apart and step == _ATTEMPTS[-2][0] and error < 0.01 * abs(left - right):
            return refuted(
                f"along {np.round(direction, 3).tolist()}, the mean of the gradient is {left:.6g}, "
                f"but the gradient of the mean is {right:.6g} ± {error:.1g}"
            )
    return inconclusive(f"{left:.6g} against {right:.6g} ± {error:.1g}")


def _slope_of_mean(
    subject: Subject, eta: float | None, step: Array, tolerance: float
) -> tuple[float, float, float]:
    """The rise of the mean over one `step`, by Richardson's extrapolation; its error; and E|f|."""
    found = subject.means(subject.theta + np.outer((1, -1, 2, -2), step), eta, tolerance)
    near, far = (found.value[::2] - found.value[1::2]) / (2, 4)
    error = abs(near - far) / 3 + found.error @ (2 / 3, 2 / 3, 1 / 12, 1 / 12)
    return float(near + (near - far) / 3), float(error), float(found.mass.max())


_unsmoothed = functools.partial(commutes, smoothed=False)


@claim(
    "unbiasedness",
    "For a `poly` or `sgd` term, the mean of the smoothed gradient is the gradient of the smoothed "
    "mean.",
    place="sections 4.2 and 4.4, SGD1",
    cases=_cases,
    examples=200,
    numerical=True,
    controls=[
        Control("the plain reparameterisation gradient", BIASED, _unsmoothed),
        Control("the same, on generated terms", check=_unsmoothed, examples=200),
    ],
)
def unbiasedness(case: Case) -> Verdict:
    return commutes(case)
