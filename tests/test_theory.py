"""The paper's four main claims as plain Hypothesis tests, each beside its control.

A control is a false variant of the claim, which the same kind of test must refute.
`smoothppl validate` has the full set of claims, and searches harder for the worst θ.
"""

import math

import numpy as np
import pytest
from hypothesis import Phase, assume, given, reject, settings, target

import smoothppl as sp
from smoothppl.properties import well_typed
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.syntax.terms import Sample, subterms

ONE_DRAW = {"size": 25, "min_draws": 1, "max_draws": 1, "ranged": True, "max_params": 2}


def control(test):
    """Passes if Hypothesis refutes `test`. The failure need not be shrunk."""

    def is_refuted():
        with pytest.raises(AssertionError):
            settings(phases=[Phase.generate], max_examples=500)(test)()

    return is_refuted


def value(case, semantics):
    eta = {"eta": case.eta} if semantics == "smoothed" else {}
    try:
        return sp.evaluate(case.program, trace=case.trace, semantics=semantics, **eta).value
    except sp.DomainError:  # a tower of exponentials, beyond the floats
        reject()


# Lemma 1: a term has one trace type.


@given(well_typed())
def test_two_derivations_of_a_term_have_the_same_trace_type(case):
    built, inferred = case.derivation(), sp.check(case.program)
    assert list(built.trace) == list(inferred.trace)


@control
@given(well_typed())
def test_control_the_trace_type_is_the_samples_as_written(case):
    written = [term.distribution for term in subterms(case.term) if isinstance(term, Sample)]
    assert written == list(sp.check(case.program).trace)


# Proposition 1: the operational and the denotational semantics agree.


@given(well_typed())
def test_the_operational_value_is_the_denotation(case):
    assert value(case, "operational") == pytest.approx(value(case, "denotational"), rel=1e-9, abs=0)


@control
@given(well_typed())
def test_control_the_operational_value_is_the_smoothed_one(case):
    assert value(case, "operational") == pytest.approx(value(case, "smoothed"), rel=1e-9, abs=0)


# Propositions 4 and 5: the gradient of the smoothing is unbiased. Means are by quadrature.


def assert_unbiased(case, eta):
    """E[∂f/∂θ] = ∂E[f]/∂θ, for the first parameter."""
    subject = Subject(case)
    assume(len(subject.theta) > 0)
    step = 1e-5 * np.eye(len(subject.theta))[0]
    gradient = subject.mean_gradients(subject.theta[None], eta, tolerance=1e-8)
    means = subject.means(subject.theta + np.outer((1, -1), step), eta, tolerance=1e-11)
    slope, scale = (means.value[0] - means.value[1]) / 2e-5, 1 + means.mass[0] + gradient.mass[0, 0]
    assume(means.error.sum() / 2e-5 + gradient.error[0, 0] < 1e-4 * scale)
    bias = abs(gradient.value[0, 0] - slope) / scale
    target(float(bias))
    assert bias < 1e-3


@given(well_typed("sgd", **ONE_DRAW))
def test_the_mean_of_the_smoothed_gradient_is_the_gradient_of_the_smoothed_mean(case):
    assert_unbiased(case, case.eta)


@control
@given(well_typed("sgd", **ONE_DRAW))
def test_control_the_plain_reparameterisation_gradient_is_unbiased(case):
    assert_unbiased(case, None)


# Theorem 1: the smoothed mean tends to the exact one, uniformly in θ.


def assert_converges(case):
    """At a tiny η, the gap is small at the case's θ, at corners of Θ, and where θ is nearest 0."""
    subject = Subject(case)
    thetas = subject.points(8)
    exact, smoothed = (subject.means(thetas, eta, tolerance=1e-6) for eta in (None, 1e-100))
    scale = 1 + exact.mass.max()
    assume(math.isfinite(scale) and (exact.error + smoothed.error).max() < 1e-4 * scale)
    gap = abs(smoothed.value - exact.value).max() / scale
    target(float(gap))
    assert gap < 1e-3


@given(well_typed("unif", "sgd", **ONE_DRAW))
def test_the_smoothed_mean_converges_uniformly_with_a_unif_and_an_sgd_type(case):
    assert_converges(case)


@control
@given(well_typed("sgd", **ONE_DRAW))
def test_control_an_sgd_type_alone_is_enough(case):
    assert_converges(case)
