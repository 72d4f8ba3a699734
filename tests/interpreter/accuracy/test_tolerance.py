"""The η that `accuracy` returns, against SciPy's quadrature of the gap's own formula."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import smoothppl as sp

STEP = "param t : real in [-3, 3]; if sample normal(t, 1) < 0 then 0 else 1"


def gap(t, eta):
    """E[σ(z/η)] − P(z ≥ 0) for z ∼ N(t, 1), with z = ±η·u."""

    def integrand(u):
        left, right = (np.exp(-((z - t) ** 2) / 2) for z in (-eta * u, eta * u))
        return special.expit(-u) * (left - right)

    return eta * integrate.quad(integrand, 0, 60, epsabs=1e-14)[0] / np.sqrt(2 * np.pi)


def worst_gap(eta):
    """The gap is odd in t, with one peak on each side."""
    return -optimize.minimize_scalar(gap, bounds=(0, 3), args=(eta,)).fun


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_eta_meets_the_tolerance_and_twice_it_does_not(tolerance):
    found = sp.accuracy(sp.parse(STEP), tolerance)
    assert worst_gap(found.eta) <= tolerance < worst_gap(2 * found.eta)
    assert found.gap == pytest.approx(worst_gap(found.eta), rel=0.01)
    assert found.gap == pytest.approx(
        abs(gap(found.params["t"], found.eta)), abs=found.error + 1e-12
    )


def test_monte_carlo_gives_such_an_eta_too():
    """The bound is three standard errors out, so a false alarm has a chance of about 0.1%."""
    found = sp.accuracy(sp.parse(STEP), 1e-2, samples=10**6, seed=0)
    assert found.method == "monte-carlo"
    assert worst_gap(found.eta) <= 1e-2 < worst_gap(2 * found.eta)


@pytest.mark.parametrize(
    "term",
    [
        "if t < 0 then 0 else 1",
        "if t - 0.3137 < 0 then 0 else 1",
        "if (t - 0.3137) * sample normal < 0 then 0 else 1",
        "let x = sample normal(t, 1) in if x + -x < 0 then 0 else 1",
    ],
)
def test_a_gap_that_does_not_close_exits_1_at_the_guard(cli, term):
    answer = cli("accuracy", "-e", f"param t : real in [-1, 2]; {term}", "--tolerance", 1e-2)
    assert answer.status == 1
    assert "the gap does not close" in answer.err and "this guard may be 0" in answer.err


def test_the_command_says_that_it_estimates_and_plots(cli, tmp_path):
    answer = cli("accuracy", "-e", STEP, "--tolerance", 1e-2, "--plot", tmp_path / "gap.png")
    assert answer.status == 0 and "This is an estimate" in answer.out
    assert (tmp_path / "gap.png").read_bytes().startswith(b"\x89PNG")


def test_with_no_range_it_needs_a_saved_run(cli, tmp_path):
    refused = cli("accuracy", "elbo", "--tolerance", 0.01)
    assert refused.status == 2 and "`theta` has no range" in refused.err
    cli("optimise", "elbo", "--seed", 0, "--out", tmp_path / "run.json")
    found = cli(
        "accuracy", "elbo", "--tolerance", 0.01, "--around", tmp_path / "run.json", "--json"
    )
    # `elbo` jumps by 10.5 where `STEP` does by 1.
    theta, eta = found.json["params"]["theta"], found.json["eta"]
    assert -1.7 < theta < -1.3
    assert found.json["gap"] == pytest.approx(10.5 * abs(gap(theta, eta)), rel=1e-3)


def test_optimise_takes_its_eta_from_the_tolerance(cli):
    answer = cli("optimise", "-e", STEP, "--tolerance", 1e-3, "--steps", 10, "--json")
    eta = answer.json["settings"]["eta"]
    assert worst_gap(eta) <= 1e-3 < worst_gap(2 * eta)
