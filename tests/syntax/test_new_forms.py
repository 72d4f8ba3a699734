"""Functions, guards, draws and recursion that are sugar over the core, as a user meets them."""

import copy
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

import smoothppl as sp
from smoothppl.properties.claims.surface.prelude_formulas import FORMULAS
from smoothppl.properties.claims.surface.promises import PROMISES, promises
from smoothppl.syntax.surface.forms import Definition
from smoothppl.syntax.surface.prelude import prelude

TESTS = Path(__file__).parent.parent
CASES = json.loads((TESTS / "cases" / "language.json").read_text())
TAILS = "def tails [depth {} else 0] = if sample bernoulli(p) > 0.5 then 0 else 1 + tails; "

quietly = pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["source"][:50])
def test_the_shared_cases(case):
    """One mean is sampled. It is 4 standard errors out with a probability of 6e-5."""
    program, tolerance = sp.parse(case["source"]), case.get("tolerance", 1e-9)
    if case["command"] == "expect":
        found = sp.expect(program, seed=0)
        assert found.value == pytest.approx(case["value"], abs=4 * found.error + 1e-12)
        assert found.error < (0.01 if found.samples else 1e-8)
        assert not found.caveat
    else:
        assert sp.evaluate(program).value == pytest.approx(case["value"], rel=tolerance)
        if "gradient" in case:
            assert sp.gradient(program) == pytest.approx(case["gradient"], rel=tolerance)


def test_every_listed_promise_is_kept():
    assert [promise for promise in PROMISES if not promises(promise)] == []


def test_the_prelude_claim_leaves_no_function_out():
    assert {name for name, x in prelude().items() if isinstance(x, Definition)} <= FORMULAS.keys()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("laplace_logpdf(0.3, 1, 2)", stats.laplace.logpdf(0.3, 1, 2)),
        ("student_t_logpdf(0.3, 4, 1, 2)", stats.t.logpdf(0.3, 4, 1, 2)),
        ("lognormal_logpdf(0.3, 1, 2)", stats.lognorm.logpdf(0.3, 2, scale=math.e)),
        ("halfnormal_logpdf(0.3, 2)", stats.halfnorm.logpdf(0.3, scale=2)),
        ("halfcauchy_logpdf(0.3, 2)", stats.halfcauchy.logpdf(0.3, scale=2)),
        ("uniform_logpdf(0.3, -1, 2)", stats.uniform.logpdf(0.3, -1, 3)),
        ("beta_logpdf(0.3, 2, 0.5)", stats.beta.logpdf(0.3, 2, 0.5)),
        ("binomial_logpmf(3, 10, 0.2)", stats.binom.logpmf(3, 10, 0.2)),
        ("bernoulli_logit_logpmf(0, 1.5)", stats.bernoulli.logpmf(0, special.expit(1.5))),
    ],
)
def test_a_density_takes_the_arguments_that_scipy_does(text, expected):
    assert sp.evaluate(sp.parse(text)).value == pytest.approx(expected, rel=1e-12)


def test_the_normal_tail_from_minus_40_to_5():
    program = sp.parse("param z : real; normal_logcdf(z, 0, 1)")
    for z in np.linspace(-40, 5, 91):
        log_cdf = special.log_ndtr(z)
        assert sp.evaluate(program, {"z": z}).value == pytest.approx(log_cdf, rel=1e-7, abs=0)
        slope = math.exp(stats.norm.logpdf(z) - log_cdf)
        assert sp.gradient(program, {"z": z})["z"] == pytest.approx(slope, rel=1e-6, abs=0)


FAR = {
    "tanh z": (np.tanh, (1e-12, -400)),
    "expm1 z": (np.expm1, (1e-12,)),
    "log1p z": (np.log1p, (1e-12,)),
    "log_sum_exp(z, z - 1)": (lambda z: np.logaddexp(z, z - 1), (-1000, 1000)),
    "normal_logcdf(z, 0, 1)": (special.log_ndtr, (-40, 5, 20)),
}


@quietly
@pytest.mark.parametrize("engine", ["native", "autograd"])
@pytest.mark.parametrize("text", FAR)
def test_both_engines_keep_the_digits(text, engine):
    function, points = FAR[text]
    program = sp.parse(f"param t : real; let z = if sample normal < 99 then t else 0 in {text}")
    for z in points:
        found = sp.expect(program, {"t": z}, samples=16, engine=engine).value
        assert found == pytest.approx(function(z), rel=1e-7, abs=0)


def test_censored_regression_reaches_scipys_maximum_likelihood():
    table = np.genfromtxt(TESTS / "data" / "weight.csv", delimiter=",", names=True)
    w, h = table["weight"], table["height"] - table["height"].mean()

    def loss(theta):
        mu, sigma = theta[0] + theta[1] * h, theta[2]
        seen, beyond = stats.norm.logpdf(w, mu, sigma), stats.norm.logsf(200, mu, sigma)
        return -np.where(w < 200, seen, beyond).sum()

    best = optimize.minimize(loss, [155, 5, 26], method="Nelder-Mead", options={"xatol": 1e-6})
    run = sp.optimise(sp.load(TESTS / "cases" / "programs" / "censored.smp"), seed=0)
    assert [run.params[name] for name in ("a", "b", "sigma")] == pytest.approx(best.x, rel=5e-5)


@pytest.mark.parametrize("estimator", ["auto", "score", "lyy18"])
@pytest.mark.parametrize("draw", ["sample bernoulli(sigmoid t)", "sample bernoulli(p)"])
def test_a_bernoulli_draw_can_be_optimised(draw, estimator):
    """`score` varies most, by 0.004 over seeds: a false alarm has a probability of about 2e-4."""
    best = optimize.brentq(lambda t: special.expit(t) * special.expit(-t) - t, 0, 1)
    program = sp.parse(f"param t : real; let p = sigmoid t; maximise {draw} - t^2 / 2")
    found = sp.optimise(program, estimator=estimator, seed=0).params["t"]
    assert found == pytest.approx(best, abs=0.015)


def test_expect_and_optimise_say_when_a_depth_matters(cli):
    short = "param p : real in [0.4, 0.5] = 0.5; " + TAILS.format(2) + "minimise tails"
    for command in ("expect", "optimise"):
        answer = cli(command, "-e", short, "--json")
        assert answer.json["cut_off_probability"] == pytest.approx(0.25, abs=0.005)
        assert "`tails` that is cut off" in answer.err
    answer = cli("expect", "-e", "data p = 0.5; " + TAILS.format(40) + "tails", "--json")
    assert (answer.json["cut_off_probability"], answer.err) == (0, "")


def test_a_variable_outside_a_support_is_an_error_at_the_call():
    program = sp.parse("param x : real = -3; 1 + exponential_logpdf(x, 2)")
    for command in (sp.evaluate, sp.gradient, sp.expect):
        with pytest.raises(sp.DomainError, match="`x` of `exponential_logpdf`") as caught:
            command(program)
        assert caught.value.column == 26
    assert sp.evaluate(program, {"x": 0}).value == pytest.approx(1 + math.log(2))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_marks_survive_a_copy(duplicate):
    text = "param p : real = 0.5; " + TAILS.format(1) + "exponential_logpdf(p - tails, 1)"
    with pytest.raises(sp.DomainError, match="at least 0"):
        sp.expect(duplicate(sp.parse(text)))


@quietly
def test_the_deepest_recursion_does_not_overflow_the_stack():
    program = sp.parse("def f x [depth 10000 else x] = f (x + 1); f 0")
    assert sp.evaluate(program).value == 10_000
