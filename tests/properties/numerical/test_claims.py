"""The numerical claims: they hold, and faults in the core are caught.

No verdict rests on a statistical test, so a failure here is never chance: see
docs/numerical-claims.md.
"""

import functools

import pytest

from smoothppl.interpreter.guarantees import check
from smoothppl.properties import catalogue
from smoothppl.properties.cases import case_of
from smoothppl.properties.claims.numerical.degeneracy import closest_calls
from smoothppl.properties.claims.numerical.integrands import numerical_cases
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.faults.injection import Fault, seeded_with
from smoothppl.properties.generation.choices import seeded
from smoothppl.properties.runner import seeded_driver

COUNTS = {
    "unbiasedness": 200,
    "uniform-convergence": 200,
    "almost-uniform": 60,
    "smoothness": 40,
    "moments": 60,
    "bounded-variance": 60,
    "lipschitz": 40,
    "sgd-convergence": 20,
    "guard-safety": 60,
}
CLAIMS = catalogue.claims()
THETA = "param theta : real in [-1, 2] = 0; "


@functools.cache
def tally(name):
    return seeded_driver.tally(name, 0, 0, COUNTS[name])


@pytest.mark.parametrize("name", COUNTS)
def test_holds_on_generated_terms(name):
    counts = tally(name)
    assert counts.refuted_at is None
    assert counts.held >= 0.9 * COUNTS[name]
    if COUNTS[name] == 200:
        assert counts.features["higher order"] >= 0.3 * 200
        assert counts.features["random guard"] >= 0.5 * 200


@pytest.mark.parametrize(
    ("name", "source"),
    [
        # The gap falls only as η^(1/9), or not at all until η is below 1e-27.
        (
            "uniform-convergence",
            THETA + "if sample normal(theta, 1)^9 < 0 then 0 else sample normal",
        ),
        ("uniform-convergence", THETA + "if sample normal(theta, 1e-3)^9 < 0 then 0 else 1"),
        # The gap is 0 at every η, by symmetry.
        ("uniform-convergence", "if sample normal < 0 then -1 else 1"),
        # In floats this guard is 0 on a quarter of the traces.
        ("guard-safety", "if exp(sample normal^41) - exp(sample normal^41) < 0 then 0 else 1"),
        # A sigmoid in θ that is narrower than the first step of the differences.
        ("unbiasedness", THETA + "if 300 * theta < 0 then sample normal else 1"),
        ("lipschitz", THETA + "if 300 * theta - 7 < 0 then sample normal else theta"),
        # The densities underflow in the tails.
        ("unbiasedness", THETA + "log(exp(-(sample normal(theta, 9))^4))"),
    ],
)
def test_hard_cases_that_are_true_hold(name, source):
    assert CLAIMS[name](case_of(source)).status == "held"


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("moments", "(sample exponential)^60"),  # the fourth moment is 240!
        ("unbiasedness", THETA + "if 1e9 * theta < 0 then sample normal else 1"),
        ("unbiasedness", THETA + "theta * sample cauchy"),
        ("uniform-convergence", "sample cauchy"),
    ],
)
def test_what_cannot_be_decided_is_inconclusive(name, source):
    assert CLAIMS[name](case_of(source)).status == "inconclusive"


@pytest.mark.parametrize(
    "term",
    [
        "1000 + (if theta - 0.3137 < 0 then 0 else 1)",
        "if (theta - 0.3137) * sample normal < 0 then 0 else 1",
        "let x = sample normal in if (if x < 1 then x - 2 else 0) < 0 then 0 else 1",
        "(if sample normal(theta, 1) < 0 then 0 else 5) + (if theta < 0 then 0 else 0.01)",
    ],
)
def test_subtle_failures_of_uniform_convergence(term):
    assert CLAIMS["uniform-convergence"](case_of(THETA + term)).status == "refuted"


def test_a_small_bias_is_refuted():
    from smoothppl.properties.claims.numerical.unbiasedness import commutes

    case = case_of(THETA + "theta + (if sample normal(theta, 1) < 0 then 0 else 0.001)")
    assert commutes(case, smoothed=False).status == "refuted"


def test_the_search_finds_where_a_guard_vanishes():
    source = THETA + "param mu : real in [0, 1]; if theta^3 + mu - 1.5 < 0 then 0 else 1"
    (call,) = closest_calls(Subject(case_of(source)))
    assert call.theta[0] ** 3 + call.theta[1] == pytest.approx(1.5, abs=1e-10)


def test_an_edited_term_is_kept_only_if_it_is_typed():
    recipe = numerical_cases("unif", "sgd", near_misses=1, min_draws=1)
    edited = [case for i in range(100) if (case := recipe(seeded(i))).step is None]
    assert edited
    assert all(check(case.program).unif.ok and check(case.program).sgd.ok for case in edited)


@pytest.mark.parametrize(
    ("name", "module", "old", "new"),
    [
        ("unbiasedness", "semantics.differentiation", "mul(r, logistic(neg(x)))", "mul(r, r)"),
        (
            "uniform-convergence",
            "semantics.conditionals",
            "(weight_below, below)",
            "(guard, below)",
        ),
        ("guard-safety", "typing_rules.systems", " and are_disjoint(a.samples, b.samples)", ""),
        ("moments", "typing_rules.systems", "distribution.family.finite_moments", "True"),
    ],
)
def test_a_fault_in_the_core_refutes_the_claim(name, module, old, new):
    with seeded_with(Fault("fault", "", module, old, new)):
        import smoothppl.properties.runner.seeded_driver as faulty

        outcomes = (faulty.trial(faulty.claim_of(name), 0, index) for index in range(1000))
        assert any(found.status == "refuted" and not found.crashed for found in outcomes)
