"""Models as programs. The claim `model-elbo` holds their values to SciPy's densities."""

import copy
import pickle

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.interpreter.pipeline import rolled_graph_of

SMALL = "data y = [1, 2, 4]; m ~ normal(0, 3); s ~ uniform(0, 5); y ~ normal(m, s);"


def test_a_model_prints_as_its_elbo():
    model = sp.parse(SMALL)
    printed = sp.parse(str(model))
    assert printed == model and printed.model is None
    assert str(model).count("transform sample normal") == 2
    assert sp.check(model).basic.ok


def test_coal_has_the_guarantees_and_a_biased_plain_gradient(cli):
    report = cli("check", "coal", "--json").json
    assert all(report["guarantees"].values()) and report["reparam_bias"]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_a_copy_is_still_a_model(clone):
    model = sp.parse("a[j in 0..300] ~ normal(0, 1);")
    assert clone(model).model == model.model


@pytest.mark.parametrize(
    "observations",
    [
        "y[i in 0..len(y)] ~ normal(a[g[i]], 1);",
        "y ~ normal(a[0], 1);",
        "for i in 0..len(y) { let m = a[g[i]]; y[i] ~ normal(m, 1); }",
        "for i in 0..len(y) { target += normal_logpdf(y[i], a[g[i]], 1); }",
        "let m[i in 0..len(y)] = 2 * a[g[i]]; y[i in 0..len(y)] ~ normal(m[i], 1);",
    ],
)
def test_observations_stay_rolled(observations):
    data = {"y": np.linspace(0, 1, 5000), "g": np.arange(5000) % 3}
    model = sp.parse(f"data y; data g; a[j in 0..3] ~ normal(0, 1); {observations}", data=data)
    graph = rolled_graph_of(model)
    assert len(graph.nodes) < 200 and [loop.rows for loop in graph.loops.values()] == [5000]


def test_a_loop_that_carries_state_means_the_same_as_a_vector():
    start = "data y = [1, 3, 2]; a ~ normal(0, 1);"
    carried = "let m = 0; for i in 0..3 { let m = m + a; y[i] ~ normal(m, 1); }"
    direct = "y[i in 0..3] ~ normal((i + 1) * a, 1);"
    first, second = (sp.evaluate(sp.parse(start + s), trace=[3.0]).value for s in (carried, direct))
    assert first == pytest.approx(second)


def test_a_model_may_reuse_the_names_of_the_prelude_and_the_guide():
    plain = sp.parse("p ~ beta(2, 3); m ~ normal(p, 1);")
    renamed = sp.parse(
        "def normal_logpdf x = x; def sigmoid x = x; pi ~ beta(2, 3); slope ~ normal(pi, 1);"
    )
    values = [sp.evaluate(model, trace=[0.3, 0.7]).value for model in (plain, renamed)]
    assert values[0] == values[1] and sp.parse(str(renamed)) == renamed


def test_past_the_full_covariance_an_element_keeps_three_kinds_of_parent():
    model = sp.parse(
        "a[j in 0..30] ~ normal(0, 1); s ~ exponential(1);"
        "x[0] ~ normal(0, s); x[t in 1..30] ~ normal(x[t - 1], s);"
    ).model
    a, s, x = (latent.coordinates for latent in model.latents)
    assert model.coordinates[a[7]].parents == (s[0],)
    assert model.coordinates[x[7]].parents == (s[0], a[7], x[6])


@pytest.mark.parametrize(
    ("text", "place", "says"),
    [
        ("data y = [1, -2]; r ~ exponential(1); y ~ poisson(r);", "y ~", "row 2"),
        ("data y = [1, 2.5]; r ~ exponential(1); y ~ poisson(r);", "y ~", "y[1] is 2.5"),
        ("data y = [1, 0.5]; p ~ beta(1, 1); y ~ bernoulli(p);", "y ~", "only whole"),
        ("data y = [1, 12]; p ~ beta(1, 1); y ~ binomial(10, p);", "y ~", "row 2"),
        ("data y = [1, 0]; m ~ normal(0, 1); y ~ lognormal(m, 1);", "y ~", "positive"),
        ("data y = [1]; r ~ exponential(1); y ~ uniform(0, r);", "r);", "must be constants"),
        ("k ~ poisson(3);", "k ~", "cannot be discrete"),
        ("a ~ normal(b, 1); b ~ normal(0, 1);", "b,", "before its prior"),
        ("a ~ normal(0, sd); sd ~ exponential(1);", "sd)", "before its prior"),
        ("a ~ normal(a, 1);", "a,", "before its prior"),
        ("a ~ normal(0, 1); a ~ normal(0, 2);", "a ~ normal(0, 2", "has a prior already"),
        ("a ~ Normal(0, 1);", "Normal", "did you mean `normal`"),
        ("a ~ normal(0);", "normal", "normal(location, scale)"),
        ("a ~ 2 * normal(0, 1);", "2", "a distribution must follow"),
        ("a ~ uniform(3, 1);", "uniform", "low < high"),
        ("a ~ normal(sample normal, 1);", "sample", "cannot `sample`"),
        ("a ~ normal(0, 1); let b = 2 * a; b ~ normal(0, 1);", "b ~", "is not data"),
        ("data y = [1]; a ~ normal(0, 1); y[i] ~ normal(a, 1);", "i]", "y[i in 0..n]"),
        ("a ~ normal(0, 1); a + 1", "a + 1", "no final term"),
        ("a ~ normal(0, 1); lp += a;", "lp", "only `target`"),
        ("data y = 1; y ~ normal(0, 1);", "y ~", "no latent variable"),
    ],
)
def test_mistakes(text, place, says):
    with pytest.raises(sp.InputError) as caught:
        sp.parse(text)
    error = caught.value
    assert says in f"{error.message} {error.note}" and error.column == text.index(place) + 1
