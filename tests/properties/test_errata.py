"""Each erratum's witness refutes the printed statement, and nothing else is to blame for that."""

import mpmath as mp
import pytest

import smoothppl as sp
from smoothppl.properties import catalogue
from smoothppl.properties.cases import case_of
from smoothppl.properties.claims.errata.limit_theorems import UNBOUNDED_SMOOTHINGS
from smoothppl.properties.claims.errata.misprints import transitive
from smoothppl.properties.claims.numerical.repairs import notched
from smoothppl.properties.runner import seeded_driver
from smoothppl.semantics.numbers import precise
from smoothppl.typing_rules.systems import SGD

CLAIMS = catalogue.claims()

# For each erratum, a case on which even the printed statement holds.
HARMLESS = {
    "uniform-convergence-as-printed": "if sample normal(-1, 1) < 0 then 0 else 1",
    "sgd-convergence-as-printed": "param theta : real = 0; theta * sample normal",
    "divergence-example-as-printed": "param theta : real = 0; if sample normal < 0 then 0 else 1",
    "positive-terms-as-printed": "let x = sample normal in inv 2",
    "sigmoid-assumptions-as-printed": "if sample normal < 0 then 1 else 2",
    "totality-as-printed": "(fun f -> f 1 2) (fun x y -> if x < 0 then exp y else x + y)",
    "erasure-as-printed": "(fun f -> f (f 1)) (fun x -> sample normal) * exp(sample normal)",
    "subtyping-as-printed": "sample normal",
}


def test_every_erratum_is_covered():
    assert {name for name in CLAIMS if name.endswith("-as-printed")} == set(HARMLESS)


@pytest.mark.parametrize("name", HARMLESS)
def test_the_witness_refutes_it(name):
    found = seeded_driver.trial(CLAIMS[name], 0, 0)
    assert (found.status, found.crashed, CLAIMS[name].expected) == ("refuted", False, "refuted")


@pytest.mark.parametrize("name", HARMLESS)
def test_its_check_can_also_hold(name):
    assert CLAIMS[name](case_of(HARMLESS[name])).status == "held"


@pytest.mark.parametrize("name", HARMLESS)
def test_it_names_a_repaired_claim(name):
    repaired = CLAIMS[name].statement.split("Repaired: ")[1].replace(",", ".").split(".")[0]
    assert CLAIMS[repaired].expected == "held"


@pytest.mark.parametrize("name", ["divergence-example", "positive-lower-bound"])
def test_the_repairs_hold(name):
    assert seeded_driver.tally(name, 0, 0, 50).held == 50


@pytest.mark.parametrize("eta", [1e-2, 1e-4, 1e-50, 1e-120])
def test_the_smoothed_mean_of_the_first_witness(eta):
    """With t = exp(−x)/η, it is 1/η times the integral of σ'(t) tanh²(t/2) / t² up to 1/η."""
    constant = mp.quad(lambda t: (mp.sech(t / 2) * mp.tanh(t / 2) / t) ** 2 / 4, [0, 5, 100])
    program = sp.parse(UNBOUNDED_SMOOTHINGS)
    assert sp.expect(program, eta=eta).value * eta == pytest.approx(float(constant), rel=1e-7)
    assert sp.expect(program).value == 0
    assert (sp.check(program).unif.ok, sp.check(program).sgd.ok) == (True, False)


def test_the_notched_sigmoid_meets_the_assumptions():
    numbers = precise(30)

    def sigmoid(x):
        return notched(numbers, numbers.constant(x))

    grid = [x / 4 for x in range(-200, 201)]
    assert all(0 <= sigmoid(x) <= 1 for x in grid)
    assert all(abs(sigmoid(x + 0.01) - 2 * sigmoid(x) + sigmoid(x - 0.01)) < 2e-4 for x in grid)
    assert (sigmoid(-1e5), sigmoid(0), sigmoid(1e5)) == pytest.approx((0, 0, 1), abs=1e-9)


def test_the_subtyping_in_use_is_transitive():
    assert transitive(SGD.below, case_of("1")).status == "held"
