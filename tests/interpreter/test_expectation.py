"""`expect`. A Monte Carlo test allows 5 standard errors: a false alarm has probability 6e-7."""

import math
import threading

import mpmath as mp
import numpy as np
import pytest

import smoothppl as sp
from smoothppl.interpreter.means import monte_carlo
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.native import moments
from smoothppl.native.kernel import Kernel

STEP = "param t : real = 0; if sample normal(t, 1) < 0 then 0 else 1"
COIN = "(if (sum i in 0..4 of sample normal) < 0 then 0 else 1)"
ENGINES = pytest.mark.parametrize("engine", ["native", "autograd"])
UNTYPED = pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")


def test_few_samples_go_to_quadrature():
    found = sp.expect(sp.parse(STEP), {"t": 0.3})
    assert found.method == "quadrature"
    assert abs(found.value - mp.ncdf(0.3)) <= found.error < 1e-8
    assert float(found) == found.value


def test_the_smoothed_mean():
    true = mp.quad(lambda s: mp.npdf(s) / (1 + mp.exp(-(s + 0.3) / 0.1)), [-12, -2, -0.3, 2, 12])
    found = sp.expect(sp.parse(STEP), {"t": 0.3}, eta=0.1)
    assert abs(found.value - true) <= found.error < 1e-8


def test_three_samples_in_a_guard_still_go_to_quadrature():
    found = sp.expect(sp.parse("if (sum i in 0..3 of sample normal) < 1 then 1 else 0"))
    assert abs(found.value - mp.ncdf(3**-0.5)) <= found.error < 1e-6


def test_unused_samples_do_not_count():
    found = sp.expect(sp.parse(f"let unused = {COIN} + sample cauchy in 2.5"))
    assert (found.value, found.method) == (2.5, "exact")


@ENGINES
def test_many_samples_go_to_monte_carlo(engine):
    found = sp.expect(sp.parse(COIN), seed=0, engine=engine)
    assert (found.method, found.samples, found.seed) == ("monte-carlo", 100_000, 0)
    assert found.error == pytest.approx(0.5 / 100_000**0.5, rel=0.01)
    assert abs(found.value - 0.5) < 5 * found.error


def test_the_engines_agree_and_the_seed_decides():
    def mean(seed, engine):
        return sp.expect(sp.load("elbo"), eta=0.1, samples=300_000, seed=seed, engine=engine)

    native, arrays = mean(1, "native"), mean(1, "autograd")
    assert (native.value, native.error) == pytest.approx((arrays.value, arrays.error), rel=1e-9)
    assert mean(2, "autograd").value != arrays.value


def test_the_standard_error_is_calibrated():
    """The mean square of 200 z-scores is outside [0.6, 1.6] with probability below 1e-5."""
    program = sp.parse("1e9 + sample exponential + sample logistic")
    graph = graph_of(program)
    samplers = (monte_carlo.sampler(graph, [], None, seed, "autograd") for seed in range(200))
    runs = [monte_carlo.summary(graph, sample, 2000, None) for sample in samplers]
    assert 0.6 < np.mean([((value - 1e9 - 1) / error) ** 2 for value, error, _ in runs]) < 1.6
    found = sp.expect(program, samples=2000, seed=0, engine="autograd")
    assert (found.value, found.error) == runs[0][:2]


@ENGINES
def test_huge_values_and_intermediates(engine):
    program = sp.parse("1e300 * log(1 + exp(1000 * sample normal))")
    found = sp.expect(program, samples=1000, seed=0, engine=engine)
    assert abs(found.value - 1e303 / math.sqrt(2 * math.pi)) < 5 * found.error < 2e302


@UNTYPED
@pytest.mark.parametrize("beside", ["0", COIN], ids=["quadrature", "monte-carlo"])
@pytest.mark.parametrize(
    "term",
    [
        "sample cauchy",
        "1e-9 * sample cauchy",
        "exp((sample normal)^2)",
        "1e-9 * exp(0.5 * (sample normal)^2)",
        "exp(sample normal * sample normal)",
        "1 / sample normal",
        "1 / (sample normal^2 + sample normal^2)",
    ],
)
def test_a_divergent_mean_is_an_error(beside, term):
    with pytest.raises(sp.DomainError, match="seems not to exist"):
        sp.expect(sp.parse(f"{beside} + {term}"), seed=0, engine="autograd")


@UNTYPED
@pytest.mark.parametrize("samples", [None, 10])
def test_even_a_rare_domain_error_is_located(samples):
    with pytest.raises(sp.DomainError, match="log of") as caught:
        sp.expect(sp.parse("1 +\nlog(sample normal + 9)"), samples=samples, engine="autograd")
    assert caught.value.line == 2


@UNTYPED
def test_rounding_is_not_a_domain_error():
    """Near 0, 1 − exp(−x) rounds to 0. The true mean is −Σ (1 + n)^−0.5 / n."""
    found = sp.expect(sp.parse("log(1 - exp(-sample gamma(0.5)))"), seed=0, engine="autograd")
    true = -mp.nsum(lambda n: (1 + n) ** -0.5 / n, [1, mp.inf], method="euler-maclaurin")
    assert abs(found.value - true) < 5 * found.error < 0.1


def test_samples_that_all_agree_do_not_give_an_error_of_zero():
    with pytest.warns(sp.ProgramWarning, match="gave one value"):
        found = sp.expect(sp.parse(STEP), {"t": -6}, samples=1000, seed=0, engine="autograd")
    assert found.value == 0
    assert found.error > mp.ncdf(-6)


def test_a_heavy_tail_has_a_caveat_under_plain_sampling_and_is_otherwise_aimed_at():
    program = sp.parse(f"{COIN} + exp(3 * sample normal)")
    with pytest.warns(sp.ProgramWarning, match="far larger"):
        sp.expect(program, samples=100_000, seed=0, engine="autograd")
    found = sp.expect(program, seed=0, engine="autograd")
    assert abs(found.value - 0.5 - math.exp(4.5)) < 5 * found.error
    assert found.error < 0.05 * found.value and not found.caveat


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eta": 0}, "eta must be a positive"),
        ({"samples": 1}, "from 2 up"),
        ({"samples": 2.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"engine": "nativ"}, "did you mean `native`"),
        ({"params": {}}, "no value for parameter `t`"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.expect(sp.parse(STEP), **options)


def test_sampling_uses_every_core_and_their_number_changes_no_bit(monkeypatch):
    program, threads, found = sp.load("xornet"), set(), []
    sample = Kernel.sample

    def watched(*arguments, **keywords):
        threads.add(threading.get_ident())
        return sample(*arguments, **keywords)

    monkeypatch.setattr(Kernel, "sample", watched)
    for count in (1, 3):
        monkeypatch.setattr(moments, "cores", lambda count=count: count)
        found.append(sp.expect(program, samples=500_000, seed=0))
    assert found[0] == found[1]
    assert len(threads) > 2
