"""The curves behind `smoothppl plot`, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import smoothppl as sp
from smoothppl.optimisation.profiles import profile


@pytest.mark.parametrize(("samples", "allowed"), [(None, 1e-5), (200_000, 0.02)])
def test_on_biased_the_true_gradient_is_not_the_mean_of_reparam(samples, allowed):
    found = profile(sp.load("biased"), between=(-1, 1), points=11, samples=samples, seed=0)
    theta = found.points
    assert found.exact.objective == pytest.approx(stats.norm.cdf(theta) - theta**2 / 2, abs=allowed)
    assert found.exact.gradient == pytest.approx(stats.norm.pdf(theta) - theta, abs=allowed)
    assert found.reparam == pytest.approx(-theta, abs=allowed)
    smoothed, _ = integrate.quad(lambda s: special.expit((s + 1) / 0.1) * stats.norm.pdf(s), -9, 9)
    assert found.smoothed[0.1].objective[-1] == pytest.approx(smoothed - 0.5, abs=allowed)


def test_a_jump_has_no_gradient():
    found = profile(sp.load("parameter_guard"), points=5)
    np.testing.assert_array_equal(found.exact.objective, [0, 0, 1, 1, 1])
    np.testing.assert_array_equal(found.exact.gradient, [0, 0, np.nan, 0, 0])


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize("samples", [None, 10])
def test_where_the_objective_is_undefined_the_curve_has_a_gap(samples):
    program = sp.parse("param t : real = 0; log t + 0 * sample normal")
    found = profile(program, between=(-1, 2), points=4, samples=samples)
    np.testing.assert_allclose(found.exact.objective, [np.nan, np.nan, 0, np.log(2)], atol=1e-9)
    with pytest.raises(sp.DomainError, match="undefined for all"):
        profile(program, between=(-2, -1), points=4, samples=samples)


def test_the_other_parameters_stay_where_they_are_put():
    program = sp.parse("param a[2] : real = 1; param b : pos = 1; a[0] * a[1] * b")
    found = profile(program, {"b": 3}, against="a[1]", points=3)
    assert found.exact.objective == pytest.approx(3 * found.points)
    assert profile(program, against="b", points=3).points.min() > 0
