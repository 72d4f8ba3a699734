"""`expect` on programs that plain methods get wrong.

A sampled mean is allowed 5 standard errors: a false alarm has probability 6e-7.
"""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import smoothppl as sp

pytestmark = pytest.mark.filterwarnings("ignore:.*no guarantee of totality")

FOUR = "".join(f"let {name} = sample normal in " for name in "abcd")
DISTANCE = "(a - 1)^2 + (b - 1)^2 + (c - 1)^2 + (d - 1)^2"
MIRRORED = DISTANCE.replace("-", "+")
IN_BALL = stats.ncx2.cdf(1e-3, 4, 4)


def mean(source, **options):
    return sp.expect(sp.parse(source), seed=0, engine="autograd", **options)


def assert_right(found, true, share=0.05):
    assert found.caveat is None
    assert abs(found.value - true) <= 5 * found.error <= 5 * share * abs(true)


@pytest.mark.parametrize(
    ("source", "true"),
    [
        (FOUR + f"a + (if {DISTANCE} < 1e-3 then 1e8 else 0)", 1e8 * IN_BALL),
        (
            FOUR + f"if {DISTANCE} < 1e-3 || {MIRRORED} < 1e-3 then 1e8 else a",
            2e8 * IN_BALL,
        ),
        (
            FOUR + "if a + b > 4 && a - b > 4 && c + d > 4 && c - d > 4 + 0 * a then 1 else 0",
            special.ndtr(-math.sqrt(8)) ** 4,
        ),
    ],
    ids=["ball", "two balls", "corner"],
)
def test_a_small_region_is_found(source, true):
    assert_right(mean(source), true)


def test_with_a_given_number_of_samples_a_small_region_is_a_caveat():
    source = FOUR + f"a + (if {DISTANCE} < 1e-3 then 1e8 else 0)"
    with pytest.warns(sp.ProgramWarning, match="seldom reach"):
        found = mean(source, samples=10_000)
    assert abs(found.value) < 0.1 and abs(found.value - 1e8 * IN_BALL) < 4 * found.error


@pytest.mark.parametrize(
    ("cancelling", "caveat"),
    [("(a + 1e8)^2 - 1e16 - 2e8 * a + {}", "seldom reach"), ("a + {} + 1e40 - 1e40", "rounding")],
)
def test_a_small_region_beside_cancellation_is_a_caveat(cancelling, caveat):
    source = FOUR + cancelling.format(f"(if {DISTANCE} < 1e-3 then 1e9 else 0)")
    with pytest.warns(sp.ProgramWarning, match=caveat):
        mean(source, samples=2000)


def test_independent_pieces_are_integrated_apart():
    source = "exp (sum i in 0..6 of 2 * sample normal) * (if sample normal > 6 then 1 else 0)"
    found = mean(source)
    assert found.method == "quadrature"
    assert_right(found, math.exp(12) * special.ndtr(-6), share=1e-6)


def test_a_branch_that_is_never_taken_need_not_have_a_mean():
    source = "if sample exponential < 0 then exp ((sample normal)^2) else 1"
    assert_right(mean(source), 1)


def test_rounding_that_only_a_rare_branch_suffers():
    source = "let x = sample normal in if x > 5 then (x + 1e9)^2 - 1e18 - 2e9 * x - x^2 + 1 else 0"
    assert_right(mean(source), special.ndtr(-5), share=1e-6)


def test_sampling_goes_to_more_digits():
    assert_right(mean("sample exponential + 1e17 - 1e17", samples=2000), 1)


@pytest.mark.parametrize(
    ("source", "options", "caveat"),
    [
        ("log (sample normal(50, 1))", {}, "mean is not shown to exist: the `log` at 1:1"),
        ("exp (0.6 * sample exponential)", {"samples": 1000}, "variance is not shown to be finite"),
    ],
)
def test_what_is_not_shown_is_a_caveat(source, options, caveat):
    with pytest.warns(sp.ProgramWarning, match=caveat):
        assert caveat in str(mean(source, **options))


def test_many_rows_are_not_unrolled():
    y = np.random.default_rng(0).normal(size=40_000)
    source = "data y; let m = sample normal in sum i in 0..len(y) of (y[i] - m)^2"
    found = sp.expect(sp.parse(source, data={"y": y}), samples=2000, seed=0)
    assert_right(found, (y**2).sum() + len(y))


def test_the_gradient_of_the_mean(cli):
    source = "param t[2] : real = 0.3; t[1]^2 + (if sample normal(t[0], 1) < 0 then 0 else 1)"
    found = cli("expect", "-e", source, "--grad", "--seed", 0, "--json").json
    slopes, errors = found["gradient"]["t"], found["gradient_error"]["t"]
    assert abs(slopes[0] - stats.norm.pdf(0.3)) < 5 * errors[0] < 0.02
    assert slopes[1] == pytest.approx(0.6)


def test_a_result_prints_and_travels():
    found = mean("param t : real = -40; softplus t", grad=True)
    assert found.gradient["t"] == pytest.approx(math.exp(-40), rel=1e-9, abs=0)
    assert str(found).splitlines()[1].startswith("∂/∂t  4.248")
    assert pickle.loads(pickle.dumps(found)) == copy.deepcopy(found) == found


def test_a_cut_off_call_is_reported(cli):
    source = "def f n [depth 2 else n] = if sample normal < 0 then n else f (n + 1); f 0"
    found = cli("expect", "-e", source, "--seed", 0, "--json").json
    assert found["cut_off_probability"] == pytest.approx(0.25, abs=0.01)
    assert "cut-off" in found["caveat"]
