"""As η falls, the smoothing tends to the program: in the mean, and almost uniformly."""

import functools
import math
from typing import Any

import numpy as np

from smoothppl.properties.cases import Case
from smoothppl.properties.claims.numerical.degeneracy import (
    closest_calls,
    on_grid,
    precise_values,
    smallest_eta,
)
from smoothppl.properties.claims.numerical.integrands import numerical_cases
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.numbers import Arithmetic

# Convergence can be as slow as η^(1/9) for a guard like s^9, so the ladder goes a long way down.
_ETAS = (1e-1, 1e-4, 1e-7, 1e-10, 1e-20, 1e-50, 1e-120)
_OF_THE_MEAN, _OF_THE_WORST = 1e-3, 0.02  # what the gap must fall below

_THETA = "param theta : real in [-1, 2] = 1; "
ZERO_GUARD = _THETA + "if 0 < 0 then theta * theta + 1 else (theta - 1) * (theta - 1)"
PARAMETER_GUARD = _THETA + "if theta < 0 then 0 else 1"
HIDDEN_ZERO = _THETA + "if theta * theta - 2 < 0 then sample normal else 1"
CANCELLING = "let x = sample normal in if x + -x < 0 then 0 else 1"


def gap_closes(case: Case) -> Verdict:
    """Follow sup_θ |E⟦M⟧η − E⟦M⟧| down the ladder, searching for the worst θ at each η."""
    subject = Subject(case)
    calls = closest_calls(subject)
    (low, high), dear = subject.box, subject.is_dear
    tolerance, breadth = (1e-4, 2) if dear else (1e-6, 8)
    suspects = [call.theta for call in calls[:breadth]]
    thetas = np.unique(np.vstack([*suspects, subject.points(2 * breadth)]), axis=0)
    exact = subject.means(thetas, None, tolerance)
    means, errors, scale = exact.value, exact.error, float(exact.mass.max())

    gaps: list[tuple[float, float]] = []  # for each η: the least and the most that it can be
    etas = [eta for eta in _ETAS if eta >= smallest_eta(calls)]
    for rung, eta in enumerate(etas):
        smoothed = subject.means(thetas, eta, tolerance)
        gap, error = np.abs(smoothed.value - means), smoothed.error + errors
        if not np.isfinite(error).all():
            return inconclusive(f"a mean could not be computed at η = {eta:g}")
        worst = thetas[gap.argmax()]
        gaps.append((float((gap - error).max()), float((gap + error).max())))
        if rung == 0:
            scale = max(scale, float(smoothed.mass.max()))
        enough = min(_OF_THE_MEAN * scale, _OF_THE_WORST * max(most for _, most in gaps)) + 1e-10
        if rung > 0 and gaps[-1][0] <= enough and error.max() <= _OF_THE_MEAN * scale + 1e-10:
            return held(gap=rung + max(gaps[-1][0], 0) / enough)  # the slower, the worse
        if len(low):  # the next η also tries the neighbours of this one's worst θ
            steps = subject.random.normal(size=(breadth, len(low))) * (high - low) / 8 ** (rung + 1)
            near = np.clip(worst + steps, low, high)
            thetas, more = np.vstack([thetas, near]), subject.means(near, None, tolerance)
            means, errors = np.append(means, more.value), np.append(errors, more.error)
    if len(gaps) > 2 and gaps[-1][0] > max(enough, 0.9 * gaps[-2][1]):
        return refuted(
            f"at η = {eta:g} the gap is still {gap.max():.4g}, at {subject.shown(worst)}"
        )
    return inconclusive("the gap neither closed nor settled")


@claim(
    "uniform-convergence",
    "For a term with both a `unif` and an `sgd` type, the largest gap over Θ between the smoothed "
    "and the exact mean tends to 0 with η.",
    place="section 5.2, Theorem 1 (repaired)",
    cases=numerical_cases("unif", "sgd", two_axes=0.25, ranged=True, min_draws=1, max_draws=3),
    examples=200,
    numerical=True,
    controls=[
        Control("a guard that is 0", ZERO_GUARD),
        Control("a parameter as a guard", PARAMETER_GUARD),
        Control("a guard whose zero in θ is on no grid", HIDDEN_ZERO),
    ],
)
def uniform_convergence(case: Case) -> Verdict:
    return gap_closes(case)


_DRAWS = 200
_EPSILON, _DELTA = 1e-6, 0.02  # how near is near, and the share of traces that may be far


@claim(
    "almost-uniform",
    "For a `unif` term, as η falls the smoothing is near the exact value outside a set of traces "
    "whose probability is small for every θ at once.",
    place="section 5.2, Theorem 1",
    cases=numerical_cases("unif", needs=("if",), ranged=True, min_draws=1),
    examples=80,
    numerical=True,
    controls=[
        Control("a guard that cancels", CANCELLING),
        Control("a guard whose zero in θ is on no grid", HIDDEN_ZERO),
    ],
)
def almost_uniform(case: Case) -> Verdict:
    subject = Subject(case)
    calls = closest_calls(subject)
    thetas = np.vstack([*(call.theta for call in calls[:4]), subject.points(4)])
    traces = subject.traces(_DRAWS, first=1000)  # not those that chose θ

    def distance(eta: float, numbers: Arithmetic[Any], theta: Any, s: Any) -> list[Any]:
        """(f_η − f)² / (1 + f²)"""
        smoothed, exact = (subject.value(at, numbers, theta, s) for at in (eta, None))
        gap = smoothed + numbers.apply("neg", (exact,))
        return [gap * gap * numbers.apply("inv", (numbers.constant(1.0) + exact * exact,))]

    passes = 0
    for eta in [eta for eta in (*_ETAS[1:], 1e-280) if eta >= smallest_eta(calls)]:
        far = ~(on_grid(functools.partial(distance, eta), thetas, traces)[0] <= _EPSILON**2)
        worst = int(far.mean(axis=1).argmax())
        passes = passes + 1 if far[worst].mean() <= _DELTA else 0
        if passes == 2:
            return held(gap=-math.log10(eta))
    # One random trace on which the values stay apart is an event of probability 0.
    for s in traces[far[worst]][:10]:
        smoothed, exact = (
            precise_values(subject.graph, thetas[worst], s, at) for at in (eta, None)
        )
        if smoothed and exact and abs(smoothed[-1] - exact[-1]) > _EPSILON * abs(exact[-1]):
            return refuted(
                f"at η = {eta:g} and {subject.shown(thetas[worst])}, the smoothing is still apart "
                f"from the exact value on {far[worst].mean():.0%} of the traces"
            )
    return inconclusive("the values are too extreme to tell")
