"""exp, log and the sigmoid against mpmath, on this processor and on the plainest of its family."""

import math
import sys

import mpmath
import numpy as np
import pytest

from smoothppl.native import machine
from smoothppl.native.kernel import Kernel
from tests.native.agreement import graph_for

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True, params=["host", "generic"])
def processor(request, monkeypatch):
    """On x86, "generic" has SSE2 and no fused multiply-add."""
    if request.param == "generic":
        monkeypatch.setattr(machine, "host", lambda: ("generic", ""))


def values(source, points, eta=None):
    kernel = Kernel(graph_for(source), smoothed=eta is not None, gradient=False)
    return kernel.evaluate([], np.reshape(points, (-1, 1)), eta).values


def ulps(got, function, points):
    with mpmath.workdps(30):
        true = [function(mpmath.mpf(x)) for x in points]
        return np.array([float(abs(y - t) / math.ulp(t)) for y, t in zip(got, true, strict=True)])


def test_exp_is_within_2_ulp_down_to_the_subnormals():
    rng = np.random.default_rng(0)
    points = [*rng.uniform(-745, 709.78, 2000), *rng.normal(size=2000), 709.782712893, -745, 1e-20]
    assert ulps(values("exp (sample normal)", points), mpmath.exp, points).max() < 2


def test_log_is_within_2_ulp_down_to_the_subnormals():
    rng = np.random.default_rng(0)
    points = [*np.exp(rng.uniform(-744, 709, 1500)), *rng.uniform(0.3, 3, 2000)]
    points += [*(1 + rng.normal(size=500) * 1e-9), 5e-324, sys.float_info.min, sys.float_info.max]
    assert ulps(values("log (sample normal)", points), mpmath.log, points).max() < 2


@pytest.mark.parametrize(("branches", "sign"), [("0 else 1", -1), ("1 else 0", 1)])
def test_both_weights_keep_their_relative_accuracy_far_into_the_tails(branches, sign):
    """Rounding guard / η, as the reference does too, alone costs up to about |guard / η| ulp."""
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.uniform(-700, 700, 1000), rng.normal(size=2000)])
    got = values(f"if sample normal < 0 then {branches}", points, eta=1.0)
    errors = ulps(got, lambda x: 1 / (1 + mpmath.exp(sign * x)), points)
    assert (errors < 4 + 2 * np.abs(points)).all()


def test_a_run_of_calls_that_each_need_the_last():
    points = np.linspace(-3, 0.5, 40)
    got = values("exp (exp (exp (sample normal)))", points)
    np.testing.assert_allclose(got, np.exp(np.exp(np.exp(points))), rtol=1e-14)


def test_the_ends_of_the_ranges():
    inf, nan = math.inf, math.nan
    points = [-inf, -1e300, -800, -0.0, 0, 1, 800, inf, nan]
    same = np.testing.assert_array_equal
    same(values("exp (sample normal)", points)[[0, 1, 2, 4, 6, 7, 8]], [0, 0, 0, 1, inf, inf, nan])
    same(values("log (sample normal)", points)[[0, 1, 3, 4, 5, 7, 8]], [*[nan] * 4, 0, inf, nan])
    same(values("inv (sample normal)", points)[[3, 4, 5, 7]], [nan, nan, 1, 0])
    step = "if sample normal < 0 then 0 else 1"
    same(values(step, points), [0, 0, 0, 1, 1, 1, 1, 1, nan])
    same(values(step, points, eta=1e-3), [0, 0, 0, 0.5, 0.5, 1, 1, 1, nan])
