"""Quadrature against closed forms: the true value lies within the error, and that is small."""

import math

import mpmath as mp
import numpy as np
import pytest

import smoothppl as sp
from smoothppl.graph import quadrature
from smoothppl.graph.execution import node_values
from smoothppl.interpreter.pipeline import graph_of

X = "let x = sample normal in "
XY = X + "let y = sample normal in "
WAIT = "let x = sample exponential in "
cdf, pdf = mp.ncdf, mp.npdf


def graph(source):
    return graph_of(sp.parse(source))


def below(guard):
    return f"(if {guard} < 0 then 1 else 0)"


def between(low, high):
    return cdf(high) - cdf(low)


def small_disc(x, y, radius):
    """A series in the radius, with a relative error of its fourth power."""
    return math.pi * radius**2 * pdf(x) * pdf(y) * (1 + radius**2 * (x * x + y * y - 2) / 8)


def gamma_cdf(k, x):
    return mp.gammainc(k, 0, x, regularized=True)


def voigt(centre, width):
    z = mp.mpc(centre, width) / mp.sqrt(2)
    return (mp.exp(-z * z) * mp.erfc(-1j * z)).real * mp.sqrt(mp.pi / 2) / width


# With t = exp(−x)/η, it is the integral of σ'(t) tanh(t/2) / t.
FAR_BUMP = mp.quad(lambda t: mp.sech(t / 2) ** 2 / 4 * mp.tanh(t / 2) / t, [0, 5, 60])
WIDER = mp.hypot(1, 1e-5)

# The logistic density of scale η has the variance π²η²/3.
CLOSED_FORMS = [
    # jumps
    (X + below("x - 0.3"), None, cdf(0.3)),
    (X + below("x - 2.999"), None, cdf(2.999)),
    (X + below("30 - x"), None, cdf(-30)),
    (X + below("exp x - 1e9") + " * exp(20 * x - 200)", None, cdf(math.log(1e9) - 20)),
    (X + below("(x - 0.3) * (x - 0.30001)"), None, between(0.3, 0.30001)),
    (X + below("(x - 0.3)^2 - 1e-10"), None, between(0.29999, 0.30001)),
    (
        X + below("(x - 0.3) * (x - 0.301) * (x - 0.302) + 0"),
        None,
        cdf(0.3) + between(0.301, 0.302),
    ),
    (X + below("x^3 + 1e-9"), None, cdf(-1e-3)),
    (X + below("(if x < 1 then 0.999 - x else x - 1.002)"), None, between(0.999, 1.002)),
    # narrow sigmoids and peaks
    (X + below("x * x - 8.99"), 1e-40, between(-(8.99**0.5), 8.99**0.5)),
    (X + below("x - 0.3"), 1e-6, cdf(0.3) - 0.3 * pdf(0.3) * math.pi**2 * 1e-12 / 6),
    (X + f"let a = {below('x - 0.3')} in a * (1 - a)", 1e-6, 1e-6 * pdf(0.3)),
    (X + f"let a = {below('exp x - 2')} in a * (1 - a)", 1e-6, 1e-6 * pdf(math.log(2)) / 2),
    (X + "exp(-0.5 * ((x - 0.3) * 1e5)^2)", None, math.tau**0.5 * 1e-5 * mp.npdf(0.3, 0, WIDER)),
    (X + "inv(1e-12 + (x - 0.3)^2)", None, voigt(0.3, 1e-6)),
    (WAIT + "exp(-1e6 * x)", None, 1 / (1 + 1e6)),
    (WAIT + f"let a = {below('exp(-x)')} in a * (1 - a) * exp x * (1 - 2 * a)", 1e-120, FAR_BUMP),
    # tails, and intermediates that no float holds
    (X + "exp(10 * x)", None, math.exp(50)),
    (X + "exp(100 * x - 5000)", None, 1),
    (X + "exp(0.49 * x * x)", None, 50**0.5),
    (X + "log(exp(x^4))", None, 3),
    (X + "log(exp(1000 * x) + exp(1000 * x))", None, math.log(2)),
    (WAIT + "exp(0.99 * x)", None, 100),
    # every distribution, and integrable singularities
    (X + "log(x * x)", None, -mp.euler - math.log(2)),
    (WAIT + "log x", None, -mp.euler),
    ("log(1 + (sample cauchy)^2)", None, 2 * math.log(2)),
    ("exp(0.25 * log(1 + (sample cauchy)^2))", None, mp.beta(0.25, 0.5) / mp.pi),
    (below("1e6 - sample cauchy"), None, math.atan(1e-6) / math.pi),
    (below("sample logistic - 1"), None, 1 / (1 + math.exp(-1))),
    *((f"log(sample gamma({k}))", None, mp.digamma(k)) for k in (0.1, 0.5, 2, 2.5, 9.5, 1e6)),
    (below("sample gamma(0.01) - 1e-30"), None, gamma_cdf(0.01, 1e-30)),
    ("1 / sample gamma(1.5)", None, 2),
    # polynomials
    ("(sample logistic)^4", None, 7 * math.pi**4 / 15),
    ("(sample gamma(0.5))^3 * (sample exponential)^4", None, 0.5 * 1.5 * 2.5 * 24),
    ("(sample normal)^40", None, mp.fac2(39)),
    ("(sample normal)^42", None, mp.fac2(41)),
    ("(sum i in 0..8 of sample normal)^2", None, 8),
    ("if sample normal < 1 then sample exponential else sample normal^2 * 3", None, 3 - 2 * cdf(1)),
    # two and three adaptive axes
    (XY + below("x + y - 1"), None, cdf(0.5**0.5)),
    (XY + below("x + 1e-5 * y - 0.3"), None, cdf(0.3 / math.hypot(1, 1e-5))),
    (XY + below("(x - 0.01) * (y - 1)"), None, cdf(0.01) * cdf(-1) + cdf(-0.01) * cdf(1)),
    (XY + below("x*x + y*y - 1"), None, 1 - math.exp(-0.5)),
    (XY + below("x*x + y*y - 1"), 1e-4, 1 - math.exp(-0.5) * (1 + math.pi**2 * 1e-8 / 24)),
    (XY + below("(x - 0.3)^2 + (y - 0.2)^2 - 1e-6"), None, small_disc(0.3, 0.2, 1e-3)),
    (
        XY + below("(x + y - 0.6)^2 - 1e-6") + " * " + below("(x - y)^2 - 1e-6"),
        None,
        between(0.599 / 2**0.5, 0.601 / 2**0.5) * between(-1e-3 / 2**0.5, 1e-3 / 2**0.5),
    ),
    (XY + "if x + y < 0 then (if x - y < 0.3 then 1 else 0) else 0", None, cdf(0.3 / 2**0.5) / 2),
    (XY + "exp(0.5 * x * y)", None, 0.75**-0.5),
    (below("sample exponential + sample exponential - 1e-3"), None, gamma_cdf(2, 1e-3)),
    (
        "exp(-1.98 * log(sample gamma(1.07) + sample gamma(1.07)))",
        None,
        mp.gammaprod([0.16], [2.14]),
    ),
    (below("sample gamma(0.3) + sample gamma(0.4) - 1"), None, gamma_cdf(0.7, 1)),
    (below("sample normal + sample normal + sample normal - 1"), None, cdf(3**-0.5)),
]


@pytest.mark.parametrize(("source", "eta", "true"), CLOSED_FORMS)
def test_the_error_is_honest_and_small(source, eta, true):
    found = quadrature.means(graph(source), [[]], eta)
    assert abs(found.value[0] - true) <= found.error[0] <= 1e-6 * found.mass[0]


@pytest.mark.parametrize(
    "source",
    [
        "sample cauchy",
        "1 + 1e-30 * sample cauchy",
        "if sample cauchy < 0 then 0 else sample cauchy",
        X + "exp(x * x)",
        X + "exp(0.5 * x * x)",
        X + "exp(0.001 * x^3)",
        X + "if x < 50 then 0 else exp(x * x)",
        X + "1 / x",
        X + "1 + 1e-6 / (x - 0.3)",
        X + "1 / (x - 0.3)^2",
        WAIT + "exp x",
        WAIT + "1 / x",
        "exp(sample logistic)",
        "1 / sample gamma(0.5)",
        XY + "exp(x * y)",
        XY + "1 / (x - y)",
    ],
)
def test_a_divergent_mean_is_no_number(source):
    found = quadrature.means(graph(source), [[]], None)
    assert np.isnan(found.value[0])
    assert found.error[0] == math.inf


def test_an_undefined_mean_has_a_witness_and_spoils_no_other_theta():
    source = "param t : real = 0; log(t + sample exponential)"
    found = quadrature.means(graph(source), [[1.0], [-1e-9]], None)
    assert found.value[0] == pytest.approx(math.e * mp.e1(1), abs=1e-8)
    assert found.error[1] == math.inf
    assert list(found.undefined_at) == [1]
    assert 0 < found.undefined_at[1][0] < 1e-9


def test_an_untaken_branch_poisons_only_the_smoothing():
    guarded = graph(X + "if 0 < x then log x else 0")
    exact = quadrature.means(guarded, [[]], None)
    assert exact.value[0] == pytest.approx(-(mp.euler + math.log(2)) / 4, abs=1e-8)
    assert quadrature.means(guarded, [[]], 0.1).undefined_at


@pytest.mark.parametrize("eta", [1e-3, 1e-6])
def test_gradients_at_many_theta(eta):
    thetas = np.linspace(-3, 3, 2001)  # more than are integrated at a time
    found = quadrature.mean_gradients(graph_of(sp.load("biased")), thetas[:, None], eta)
    true = -thetas + np.exp(-(thetas**2) / 2) / math.sqrt(2 * math.pi)
    assert np.abs(found.value[:, 0] - true).max() < eta**2 + 1e-8


def test_gradients_survive_overflow_in_the_tails():
    softplus = graph("param t : real = 0; log(1 + exp(400 * sample normal + t))")
    found = quadrature.mean_gradients(softplus, [[0.0]], None)
    assert found.value[0, 0] == pytest.approx(0.5, abs=1e-8)


def test_other_integrands():
    shifted = graph("param t : real = 0; sample normal + t")

    def powers(numbers, theta, trace):
        x = node_values(shifted, numbers, theta, trace, None)[-1]
        square = numbers.apply("mul", (x, x))
        return [square, numbers.apply("mul", (square, square))]

    found = quadrature.integrate(shifted, [[0.0], [2.0]], None, powers, power=4)
    assert found.value == pytest.approx(np.array([[1, 3], [5, 43]]))


def test_an_exhausted_budget_shows_in_the_error():
    found = quadrature.means(graph(X + "log(x * x)"), [[]], None, budget=1)
    assert 1e-4 < abs(found.value[0] + mp.euler + math.log(2)) <= found.error[0]


def test_only_samples_that_matter_count():
    unused = "let a = sample cauchy in let b = sample cauchy in let c = sample cauchy in "
    assert quadrature.feasible(graph(unused + XY + below("x + y")))
    assert not quadrature.feasible(graph(unused + XY + below("x + y + a")))


@pytest.mark.parametrize("seed", range(25))
def test_random_clusters_of_zeros(seed):
    """A guard with up to five zeros, from 1e-5 to 1 apart, hidden from the search for factors."""
    random = np.random.default_rng(seed)
    zeros = random.uniform(-3, 1) + np.cumsum(10 ** random.uniform(-5, 0, random.integers(2, 6)))
    guard = " * ".join(f"(x - ({zero!r}))" for zero in zeros.tolist()) + " + 0"
    true = sum((-1) ** i * cdf(zero) for i, zero in enumerate(zeros[::-1]))
    found = quadrature.means(graph(X + below(guard)), [[]], None)
    assert abs(found.value[0] - true) <= found.error[0] + 1e-15
