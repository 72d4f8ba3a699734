"""The gradient of the exact mean, against closed forms.

Each is held to 4 stated errors, which a right estimate misses about once in 10,000 seeds.
"""

import math
from pathlib import Path

import pytest
from scipy import integrate, stats

import smoothppl as sp
from smoothppl.interpreter.means.mean_gradient import mean_gradient
from smoothppl.interpreter.pipeline import rolled_graph_of

DIGITAL = (Path(__file__).parents[1] / "cases" / "programs" / "digital.smp").read_text()
pdf, cdf = stats.norm.pdf, stats.norm.cdf
STEP = "(if sample normal(t, 1) < 0 then 0 else 1)"


def gradient(text, eta=None, **given):
    program = sp.parse(text if "param" in text else f"param t : real = 0.3; {text}")
    return mean_gradient(rolled_graph_of(program), program.start, eta, seed=0, **given)


@pytest.mark.parametrize(
    ("text", "samples", "expected"),
    [
        (DIGITAL, 400_000, 8.87376),
        (f"(sum i in 0..50 of {STEP})^2", 20_000, (50 + 4900 * cdf(0.3)) * pdf(0.3)),
        (f"exp(8 * {STEP})", 400_000, (math.exp(8) - 1) * pdf(0.3)),
        ("max(sample normal(t, 1), 0)", 100_000, cdf(0.3)),
        (
            "let z = sample normal(t, 1) in if z > 0 then 2 + z * log z else 0",
            400_000,
            integrate.quad(lambda z: (2 + z * math.log(z)) * (z - 0.3) * pdf(z - 0.3), 0, 30)[0],
        ),
    ],
    ids=["digital", "fifty guards", "a jump inside exp", "a corner", "an undefined branch"],
)
def test_it_is_within_three_percent_and_four_errors(text, samples, expected):
    found = gradient(text, samples=samples)
    assert abs(found.value[0] - expected) < min(4 * found.error[0], 0.03 * expected)
    assert found.error[0] < 0.03 * expected
    assert not found.caveat


def test_both_engines_agree():
    native, autograd = (gradient(STEP, samples=640, engine=e) for e in ("native", "autograd"))
    assert native.value == pytest.approx(autograd.value, rel=1e-9)


def test_with_an_eta_it_is_the_smoothings():
    found = gradient(STEP, eta=2.0, samples=10_000)
    expected = stats.norm.expect(lambda z: stats.logistic.pdf(z, scale=2), loc=0.3)
    assert abs(found.value[0] - expected) < 4 * found.error[0] < 0.01


def test_on_a_jump_of_the_mean_it_says_that_there_may_be_none():
    assert "may have no gradient" in gradient("if t < 0.3 then 0 else 1").caveat
    assert gradient("if t < 0.4 then t^2 else 1").value == pytest.approx([0.6])


def test_an_undefined_mean_is_a_located_error():
    with pytest.raises(sp.DomainError, match="log of"):
        gradient(f"{STEP} + log(sample normal(t, 1))", samples=1000)
