"""`fit` against known posteriors, on one seed. benchmarks/posterior_accuracy.py runs ten.

With 1,000 effective draws or more, 0.3 spreads is over 9 standard errors of a mean, so noise alone
fails a test here less than once in a million.
"""

import copy
import json
import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.posteriors.guides import GuideLayout

ROOT = Path(__file__).parent.parent.parent
CASES = ROOT / "tests" / "cases"
STORED = json.loads((CASES / "posteriors.json").read_text())
PAIR = (
    "data y = [1, 2]; s ~ lognormal(0, 0.1); b[k in 1..3] ~ normal(y[k - 1], s); y ~ normal(s, 9);"
)


def assert_matches(posterior, answer):
    columns = posterior.columns()
    for label, (mean, spread) in answer.items():
        assert abs(columns[label].mean() - mean) < 0.3 * spread, label
        assert 1 / 1.5 < columns[label].std() / spread < 1.5, label


@pytest.fixture(scope="module")
def pair():
    return sp.fit(sp.parse(PAIR), seed=0)


@pytest.mark.parametrize("name", STORED)
def test_the_stored_posteriors(name):
    posterior = sp.fit(sp.load(CASES / "programs" / f"{name}.smp"), seed=0)
    assert posterior.converged and posterior.corrected and posterior.warnings == ()
    assert_matches(posterior, STORED[name])


@pytest.mark.parametrize(
    ("name", "data_seed"),
    [("bump", 0), ("faint_stick", 3), ("raw_columns_60", 0)],
    ids=["two modes", "a mode that tempering loses", "raw columns past the full covariance"],
)
def test_posteriors_that_one_gaussian_misses(name, data_seed):
    case = runpy.run_path(ROOT / "benchmarks" / "posterior_models.py")["case"](name, data_seed)
    assert_matches(sp.fit(sp.parse(case.text, data=case.data), seed=0), case.answer())


def test_a_symmetric_mixture_with_vague_priors_keeps_one_labelling():
    y = np.random.default_rng(0).normal(np.repeat([1000, 1060], [60, 140]), 10)
    text = """w ~ uniform(0, 1); m[k in 0..2] ~ normal(0, 10000); s ~ halfcauchy(100);
        target += sum i in 0..len(y) of log_sum_exp(
          log w + normal_logpdf(y[i], m[0], s), log (1 - w) + normal_logpdf(y[i], m[1], s));"""
    with pytest.warns(sp.ProgramWarning, match="trade places"):
        means = sp.fit(sp.parse(text, data={"y": y}), seed=0).summary["m"]["mean"]
    assert np.sort(means) == pytest.approx([y[:60].mean(), y[60:].mean()], abs=0.5)


def test_a_funnel_is_not_to_be_believed():
    text = "v ~ normal(0, 3); x[k in 0..30] ~ normal(0, exp(v / 2)); target += 0;"
    with pytest.warns(sp.ProgramWarning, match="do not rely"):
        posterior = sp.fit(sp.parse(text), seed=0)
    assert posterior.khat > 0.7 and "do not rely" in posterior._repr_html_()


def test_an_improper_posterior_does_not_converge(cli, tmp_path):
    text = "x ~ lognormal(0, 1); target += (log x)^2;"
    answer = cli("fit", "-e", text, "--seed", 0, "--json", "--plot", tmp_path / "x.png")
    assert answer.json["converged"] is not True and "warning" in answer.err


def test_a_bound_may_be_latent_and_a_parameter_is_optimised():
    text = """param p : real; a ~ uniform(0, 1); b ~ uniform(a, 1); target += -(p - 3)^2;"""
    posterior = sp.fit(sp.parse(text), seed=0)
    assert (posterior.draws["a"] < posterior.draws["b"]).all()
    assert_matches(posterior, {"a": (1 / 2, 12**-0.5), "b": (3 / 4, 7**0.5 / 12)})
    assert posterior.params["p"] == pytest.approx(3, abs=0.01) and "p (a param" in str(posterior)


def test_a_scale_that_can_be_negative_is_located():
    with pytest.raises(sp.DomainError, match="keep each scale") as caught:
        sp.fit(sp.parse("data y = 1; s ~ normal(-9, 1);\ny ~ normal(0, s);"), seed=0)
    assert caught.value.line == 2


def test_the_guide_that_matches_points_has_their_moments():
    model = sp.parse("x[k in 0..3] ~ normal(0, 1);")
    layout = GuideLayout(model, model.model)
    points = np.random.default_rng(0).random((50, 3)) @ [[1, 2, 3], [0, 1e3, 1], [0, 0, 1e-2]]
    theta = layout.matching(np.array(model.start), points)
    traces = layout.traces(theta, points)
    assert traces.T @ traces / 50 == pytest.approx(np.eye(3), abs=1e-8)
    assert layout.coordinates(theta, traces) == pytest.approx(points)


def test_arviz_takes_the_draws(pair):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    table = arviz.summary(pair.draws, kind="stats", round_to="none")
    assert list(table.index) == ["s", "b[0]", "b[1]"]
    assert table["mean"].to_numpy()[1:] == pytest.approx(pair.summary["b"]["mean"])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_a_copy_reads_the_same(pair, clone):
    assert clone(pair).as_json() == pair.as_json() and repr(clone(pair)) == repr(pair)


def test_each_marginal_has_an_axis_and_a_row(pair):
    assert [axes.get_xlabel() for axes in pair.plot().axes] == ["s", "b[1]", "b[2]"]
    assert pair._repr_html_().count("<tr>") == 4


def test_the_command_repeats_the_function_and_writes_its_draws(cli, pair, tmp_path):
    answer = cli("fit", "-e", PAIR, "--seed", 0, "--json", "--draws", tmp_path / "draws.csv").json
    assert answer == pair.as_json() and {"elbo", "khat", "converged"} <= answer.keys()
    assert list(answer["posterior"]["b"]) == ["mean", "sd", "q05", "q50", "q95"]
    assert answer["posterior"]["b"]["q95"] == pytest.approx([2.66, 3.66], abs=0.2)
    header, *rows = (tmp_path / "draws.csv").read_text().splitlines()
    assert header == "s,b[1],b[2]"
    assert (np.loadtxt(rows, delimiter=",")[:, 1:] == pair.draws["b"][0]).all()


@pytest.mark.parametrize(
    ("words", "says"),
    [
        (["elbo"], "is not a model"),
        (["coal", "--plot", "coal.gif"], "image format"),
        (["coal", "--draws", "nowhere/draws.csv"], "no folder"),
    ],
)
def test_unusable_input(cli, words, says):
    answer = cli("fit", *words)
    assert answer.status == 2 and says in answer.err and not answer.out
