"""`accuracy` where the worst θ is in a sliver of the box."""

import pytest
from scipy import integrate, optimize, special, stats

import smoothppl as sp


def worst_gap(eta, spread=0.01):
    """Of a unit step whose guard is normal with this spread, over all means of that guard."""

    def gap(mean):
        def weighed(x):  # the guard is η·x, where x is logistic
            return stats.logistic.pdf(x) * special.ndtr((mean - eta * x) / spread)

        return -abs(integrate.fixed_quad(weighed, -30, 30, n=400)[0] - special.ndtr(mean / spread))

    return -optimize.minimize_scalar(gap, bounds=(0, 5 * spread), options={"xatol": 1e-6}).fun


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize(
    "guard",
    [
        "sample normal(30 * t, 0.01) < 40",
        "sample normal((300 * t - 411)^2, 0.01) < 0.02",
        "sample normal(7 * t + 11 * u, 0.01) < 173",
    ],
)
def test_the_eta_meets_the_tolerance_where_the_guard_crosses_zero(guard):
    declared = "param t : real in [-10, 10]; param u : real in [-10, 10]; "
    found = sp.accuracy(sp.parse(f"{declared} if {guard} then 0 else 1"), 1e-2)
    assert 0.5e-2 < worst_gap(found.eta) <= 1e-2
