"""`to_jax` and `jax_sampler`."""

import functools
import math

import jax
import numpy as np
import pytest
import scipy.special
import scipy.stats

import smoothppl as sp
from smoothppl.oracle import assert_conforms
from smoothppl.oracle.jax_backend import computed
from smoothppl.oracle.serving import reply
from smoothppl.syntax.distributions import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")


@pytest.fixture(autouse=True)
def float64():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def test_the_models(models_case):
    program = sp.load(models_case["name"])
    params = {name: np.array(value, float) for name, value in models_case["params"].items()}
    for result in models_case["results"]:
        function = compiled_model(models_case["name"], result["eta"])
        value, gradient = function(params, np.array(models_case["trace"]))
        assert value == pytest.approx(result["value"], rel=1e-8)
        for name, expected in result.get("gradient", {}).items():
            assert np.asarray(gradient[name]) == pytest.approx(np.array(expected), rel=1e-8)
    assert set(params) == {parameter.name for parameter in program.parameters}


@functools.cache
def compiled_model(name, eta):
    return jax.jit(jax.value_and_grad(sp.to_jax(sp.load(name), eta)))


@pytest.mark.usefixtures("shared_cases")
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_it_conforms(precision):
    engine = functools.partial(computed, precision=precision, jit=False)
    report = assert_conforms(functools.partial(reply, engine), precision=precision, examples=150)
    assert report.unsupported == 0


@pytest.mark.parametrize("other", ["log(-x)", "1 / (x - 2)", "exp(1000 * x) * x", "x * log(x - 2)"])
@pytest.mark.parametrize("mode", [jax.grad, jax.jacfwd])
def test_an_untaken_branch_does_not_poison_the_gradient(other, mode):
    f = sp.to_jax(sp.parse(f"param x : real; if x > 0 then x^3 else {other}"))
    assert jax.jit(mode(f))({"x": 2.0})["x"] == 12
    assert jax.hessian(f)({"x": 2.0})["x"]["x"] == 12


def test_a_taken_branch_that_is_undefined_has_no_gradient():
    f = sp.to_jax(sp.parse("param x : real; x + (if x < 0 then log x else 0)"))
    value, gradient = jax.value_and_grad(f)({"x": -1.0})
    assert math.isnan(value) and math.isnan(gradient["x"])


def test_a_sum_over_data_is_a_few_array_operations():
    rng = np.random.default_rng(0)
    x, group = rng.normal(size=50_000), rng.integers(0, 3, 50_000)
    text = """data x; data g; param a[3] : real; param b : real;
        sum i in 0..len(x) of (if x[i] < b then a[g[i]] * x[i] else 0)"""
    f = sp.to_jax(sp.parse(text, data={"x": x, "g": group}), eta=0.5)
    params = {"a": np.array([1.0, -2.0, 3.0]), "b": 0.25}
    assert len(jax.make_jaxpr(f)(params).eqns) < 50
    weights = scipy.special.expit((0.25 - x) / 0.5)
    value, gradient = jax.jit(jax.value_and_grad(f))(params)
    assert value == pytest.approx(np.sum(weights * params["a"][group] * x), rel=1e-10)
    assert np.asarray(gradient["a"]) == pytest.approx(np.bincount(group, weights * x), rel=1e-10)


def test_vmap_over_drawn_traces_gives_the_mean():
    """Within 5 standard errors: a false alarm once in 1,700,000 seeds."""
    program = sp.parse("param t : real; if sample normal(t, 1) < 0 then 1 else 0")
    traces = jax.jit(sp.jax_sampler(program), static_argnums=1)(jax.random.key(0), 40_000)
    values = jax.vmap(sp.to_jax(program), in_axes=(None, 0))({"t": 0.5}, traces)
    assert values.mean() == pytest.approx(scipy.stats.norm.cdf(-0.5), abs=5 * 0.5 / 200)


def test_each_draw_has_its_distribution():
    """Kolmogorov-Smirnov tests and a correlation, each with a false-alarm rate under 1e-6."""
    forms = [f"sample {name}{'(0.7)' * family.has_shape}" for name, family in FAMILIES.items()]
    draw = sp.jax_sampler(sp.parse(" + ".join([*forms, "sample normal"])))
    traces = np.asarray(jax.jit(draw, static_argnums=1)(jax.random.key(1), 20_000))
    for column, family in zip(traces.T, FAMILIES.values(), strict=False):
        shape = (0.7,) * family.has_shape
        assert scipy.stats.kstest(column, family.scipy_name, shape).pvalue > 1e-6
    assert abs(np.corrcoef(traces[:, 0], traces[:, -1])[0, 1]) < 5 / math.sqrt(20_000)
    assert jax.eval_shape(draw, jax.random.key(1)).shape == (len(forms) + 1,)


@pytest.mark.parametrize(
    ("params", "trace", "words"),
    [
        ({"mu": [1.0, 2.0]}, [], "draws 1 number"),
        ({"mu": [1.0, 2.0]}, [[0.0], [1.0]], "vmap"),
        ({"mu": [1.0]}, [0.0], "2 element"),
        ({"nu": 1.0}, [0.0], "unknown parameter"),
        ({}, [0.0], "no value"),
        ([1.0, 2.0], [0.0], "by name"),
    ],
)
def test_unusable_arguments(params, trace, words):
    f = sp.to_jax(sp.parse("param mu[2] : real; mu[0] * sample normal"))
    with pytest.raises(sp.InputError, match=words):
        f(params, trace)


@pytest.mark.parametrize(
    ("body", "x", "value", "slope"),
    [
        ("softplus x", -40.0, math.exp(-40), math.exp(-40)),
        ("bernoulli_logpmf(0, sigmoid x)", 1200.0, -1200, -1),
        ("expm1 x", 1e-20, 1e-20, 1),
        ("log1p x", -1e-20, -1e-20, 1),
        ("tanh x", 1e-20, 1e-20, 1),
        ("log(normal_pdf(x, 0, 1))", 100.0, -5000 - math.log(2 * math.pi) / 2, -100),
    ],
)
def test_the_stable_forms_keep_their_digits(body, x, value, slope):
    """Under `jit`, XLA simplifies away a correction for rounding that is written out."""
    f = sp.to_jax(sp.parse(f"param x : real; {body}"))
    found, gradient = jax.jit(jax.value_and_grad(f))({"x": x})
    assert [found, gradient["x"]] == pytest.approx([value, slope], rel=1e-12, abs=0)
