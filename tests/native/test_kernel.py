"""Kernels on the five models, at the edges, and on large graphs."""

import math
from collections import Counter

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.graph.draws import draws
from smoothppl.graph.nodes import Builder
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.native import fusion, machine
from smoothppl.native.kernel import Kernel
from smoothppl.native.lowering import lower
from smoothppl.native.tape import PER_BATCH
from smoothppl.syntax.distributions import NORMAL
from smoothppl.syntax.terms import Param
from tests.native.agreement import graph_for, hold_to_reference, random_graph


def at(source, theta, trace=(), eta=None):
    kernel = Kernel(graph_for(source), smoothed=eta is not None, gradient=True)
    batch = kernel.evaluate(theta, [trace], eta)
    return [batch.values[0], *batch.gradients[0]]


def test_the_models_match_their_cases(models_case):
    graph = graph_of(sp.load(models_case["name"]))
    theta = models_case["params"]["mu"] + models_case["params"]["sigma"]
    for result in models_case["results"]:
        kernel = Kernel(graph, smoothed=result["eta"] is not None, gradient=True)
        batch = kernel.evaluate(theta, [models_case["trace"]], result["eta"])
        gradient = result["gradient"]["mu"] + result["gradient"]["sigma"]
        assert batch.values[0] == pytest.approx(result["value"], rel=1e-12)
        assert batch.gradients[0] == pytest.approx(gradient, rel=1e-9)


@pytest.mark.parametrize("branch", ["log t", "inv (t + 2)", "exp (-900 * t) * t", "t * log (-1)"])
def test_an_untaken_branch_poisons_neither_value_nor_gradient(branch):
    assert at(f"param t : real; if t < 0 then t * t else {branch}", [-2.0]) == [4, -4]
    nested = f"param t : real; if 0 < t then (if {branch} < 0 then t else {branch}) else t * t"
    assert at(nested, [-2.0]) == [4, -4]


@pytest.mark.parametrize("eta", [None, 0.1])
@pytest.mark.parametrize(
    "term",
    [
        "exp (log t)",
        "inv (inv t)",
        "0 * log (t - 1)",
        "log t - log t",
        "if log t < 0 then 0 else 0",
    ],
)
def test_nothing_hides_an_undefined_result(term, eta):
    assert math.isnan(at(f"param t : real; {term}", [0.0], eta=eta)[0])


def test_smoothing_uses_both_branches():
    assert math.isnan(at("param t : real; if t < 0 then 1 else log t", [-500.0], eta=0.1)[0])


@pytest.mark.parametrize(
    ("guard", "t"),
    [
        ("t * 10 - 1", 0.1),
        ("1 - t * 10", 0.1),
        ("t * 0.1 * 3 - t * 0.3", 7),
        ("(-t + u) - u", 1e-20),
    ],
)
def test_an_exact_guard_is_rounded_as_it_is_written(guard, t):
    value = at(f"param t : real; param u : real; if {guard} < 0 then 1 else 0", [t, 1.0])[0]
    assert value == (eval(guard, {"t": t, "u": 1.0}) < 0)


def test_stop_hides_a_gradient_but_not_a_value():
    builder = Builder()
    t = builder.node("param", value=0)
    graph = builder.finish(builder.apply("mul", [t, builder.apply("stop", [t])]), [Param("t")], [])
    batch = Kernel(graph, smoothed=False, gradient=True).evaluate([3.0], np.empty((1, 0)))
    assert (batch.values[0], batch.gradients[0, 0]) == (9, 3)


def test_graphs_that_compute_nothing():
    assert at("2", []) == [2]
    assert at("param t : real; param u : real; u", [1.0, 5.0]) == [5, 0, 1]
    assert at("param t : real; sample normal", [1.0], [0.25]) == [0.25, 0]


@pytest.mark.parametrize("count", [0, 1, 16, 37])
def test_sampling_is_evaluation_at_the_draws(count):
    graph = graph_for("param t : real; if sample normal(t, 1) < 0 then sample logistic else t")
    kernel, indices = Kernel(graph, smoothed=True, gradient=True), range(5, 5 + count)
    drawn = kernel.sample([0.3], 7, 2, indices, 0.2)
    given = kernel.evaluate([0.3], draws(graph.trace, 7, 2, indices), 0.2)
    assert drawn.gradients.shape == (count, 1)
    np.testing.assert_allclose(drawn.values, given.values, atol=1e-13)
    np.testing.assert_allclose(drawn.gradients, given.gradients, atol=1e-13)


def test_arguments_of_the_wrong_shape_never_reach_the_machine_code():
    kernel = Kernel(graph_for("param t : real; t * sample normal"), smoothed=False, gradient=False)
    for theta, traces, eta in [([1, 2], [[1]], None), ([1], [[1, 2]], None), ([1], [[1]], 0.1)]:
        with pytest.raises(ValueError, match=r"theta|traces|eta"):
            kernel.evaluate(theta, traces, eta)


def test_a_kernel_outlives_the_cache_of_code():
    kernel = Kernel(graph_for("exp (sample normal) + 1"), smoothed=False, gradient=False)
    machine._compile.cache_clear()
    assert kernel.evaluate([], [[0.0]]).values[0] == 2


def test_a_guard_costs_one_exponential_and_parameters_are_handled_once_a_batch():
    graph = graph_for("""
        param s : pos;
        let x = sample normal;
        (if x < 1 then log s else 2) + (if x < 1 then 3 else x) + (if 1 < x then 4 else 5)
    """)
    tape, _ = lower(graph, smoothed=True, purpose="gradient", free=3)
    assert Counter(tape.kinds)["tail"] == 1
    assert tape.stages[tape.kinds.index("log")] == PER_BATCH


def test_the_amount_of_machine_code_is_bounded():
    tape, results = lower(random_graph(0, 5000), smoothed=True, purpose="gradient", free=3)
    shapes = {call.shape for call in fusion.fuse(tape, results)}
    assert len(tape.kinds) > 5000
    assert sum(len(shape.steps) for shape in shapes) < 250


def test_a_regression_on_10_000_rows():
    rng, builder = np.random.default_rng(0), Builder()
    x, y = rng.normal(size=(2, 10_000))
    slope = builder.apply("add", [builder.node("param"), builder.node("sample")])
    total = builder.constant(0)
    for a, b in zip(x, y, strict=True):
        fitted = builder.apply("mul", [slope, builder.constant(a)])
        miss = builder.apply("add", [builder.constant(b), builder.apply("neg", [fitted])])
        total = builder.apply("add", [total, builder.apply("mul", [miss, miss])])
    kernel = Kernel(builder.finish(total, [Param("w")], [NORMAL]), smoothed=True, gradient=True)
    batch = kernel.evaluate([0.5], [[0.25]], 0.1)
    assert batch.values[0] == pytest.approx(((y - 0.75 * x) ** 2).sum(), rel=1e-12)
    assert batch.gradients[0, 0] == pytest.approx((-2 * x * (y - 0.75 * x)).sum(), rel=1e-12)


def test_a_model_on_a_processor_without_vector_extensions(monkeypatch):
    monkeypatch.setattr(machine, "host", lambda: ("generic", ""))
    program = sp.load("textmsg")
    graph = graph_of(program)
    traces = draws(graph.trace, 0, 0, range(20))
    assert hold_to_reference(graph, list(program.start), traces, 0.15) == {"compared": 20}
