"""Loops over rows, against NumPy's formulas, at sizes that end inside a vector, block or chunk."""

import os
import signal
import threading

import numpy as np
import pytest
from scipy.special import expit

import smoothppl as sp
from smoothppl.graph.array_engine import on_arrays
from smoothppl.graph.draws import draws
from smoothppl.graph.optimiser_state import State
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.native import crew, kernel
from smoothppl.native.kernel import Kernel
from smoothppl.native.moments import finite_sample
from smoothppl.native.training import Trainer
from smoothppl.syntax.errors import DomainError

GROUPS = 7
THETA = np.linspace(-1, 1, GROUPS + 1)


def grouped(rows, noise="+ 0.5 * sample normal"):
    """A logistic regression with a level for each group; then its data."""
    rng = np.random.default_rng(rows)
    x, y, g = rng.normal(size=rows), rng.random(rows), rng.integers(0, GROUPS - 1, rows)
    source = f"""
        data x; data y; data g;
        param b : real; param m[{GROUPS}] : real;
        let a[j in 0..{GROUPS}] = m[j] {noise};
        sum i in 0..len(x) of bernoulli_logpmf(y[i], sigmoid (a[g[i]] + b * x[i]))
    """
    graph = rolled_graph_of(sp.parse(source, data={"x": x, "y": y, "g": g * 1.0}))
    assert graph.loops
    return graph, (x, y, g)


def by_formula(data, noise):
    x, y, g = data
    z = (THETA[1:] + 0.5 * noise)[g] + THETA[0] * x
    residual = y - expit(z)
    return [(y * z - np.logaddexp(0, z)).sum(), residual @ x, *np.bincount(g, residual, GROUPS)]


@pytest.mark.parametrize("rows", [256, 1001, 70_001])
@pytest.mark.parametrize("noise", ["", "+ 0.5 * sample normal"])
def test_both_engines_give_the_value_and_the_gradient(rows, noise):
    graph, data = grouped(rows, noise)
    traces = draws(graph.trace, 0, 0, range(3))
    expected = np.array([by_formula(data, trace if noise else 0) for trace in traces])
    native = Kernel(graph, smoothed=False, gradient=True).evaluate(THETA, traces)
    assert np.column_stack(native) == pytest.approx(expected, rel=1e-10)
    assert on_arrays(graph, THETA, traces, None, True) == pytest.approx(expected, rel=1e-10)


def test_the_number_of_cores_does_not_change_a_bit(monkeypatch):
    graph, _ = grouped(70_001)
    compiled, trainer = Kernel(graph, smoothed=False, gradient=True), Trainer(graph, smoothed=False)
    started, run_helper = [], crew._run_helper
    monkeypatch.setattr(crew, "_run_helper", lambda *given: (started.append(1), run_helper(*given)))
    results, before = [], threading.active_count()
    for count in (1, 2, 5):
        monkeypatch.setattr(crew, "cores", lambda count=count: count)
        batch = np.column_stack(compiled.sample(THETA, 0, 0, range(20)))
        state = trainer.run(State.start(THETA), [0.01] * 5, seed=0, batch=16)
        results.append([batch.tobytes(), state.step, state.raw.tobytes()])
    assert results[0] == results[1] == results[2]
    assert len(started) == 2 * (1 + 4)
    assert threading.active_count() == before


def test_a_step_follows_the_mean_gradient():
    graph, data = grouped(1001)
    state = Trainer(graph, smoothed=False).run(
        State.start(THETA), [1e-3], seed=4, batch=19, optimiser="sgd"
    )
    slopes = [by_formula(data, trace)[1:] for trace in draws(graph.trace, 4, 0, range(19))]
    assert state.raw == pytest.approx(THETA - 1e-3 * np.mean(slopes, axis=0), rel=1e-12)


def test_sums_on_fixed_draws(monkeypatch):
    graph, data = grouped(256)
    compiled, indices = Kernel(graph, smoothed=False, gradient=True, free=3), range(5, 106)
    compiled.piece = 32
    traces = draws(graph.trace, 2, 1, indices)
    expected = np.sum([by_formula(data, trace)[:4] for trace in traces], axis=0)
    found = []
    for count in (1, 3):
        monkeypatch.setattr(kernel, "cores", lambda count=count: count)
        for sums in (compiled.summed(traces), compiled.summed(seed=2, stream=1, indices=indices)):
            sums(THETA + 1, None)
            found.append(sums(THETA, None))
    assert np.array(found) == pytest.approx(np.array([expected] * 4), rel=1e-11)
    assert np.array_equal(found[:2], found[2:])


@pytest.mark.parametrize("summand", ["log (x[i] + t)", "(x[i] - 700) * log (x[i] + t)"])
def test_one_undefined_row_stops_a_run_and_is_named(summand):
    x = np.ones(1001)
    x[700] = -3
    source = f"data x; param t : real; sum i in 0..len(x) of {summand}"
    graph = rolled_graph_of(sp.parse(source, data={"x": x}))
    assert Trainer(graph, smoothed=False).run(State.start([1.0]), [0.1], seed=0, batch=1).step == 0
    with pytest.raises(DomainError, match=r"log of -2.*700"):
        finite_sample(Kernel(graph, smoothed=False, gradient=False), [1.0], 0, 0, range(1), None)


def test_a_zero_in_the_data_times_the_logarithm_of_zero_is_zero():
    y = np.arange(1000.0) % 2
    source = "data y; param t : real; sum i in 0..len(y) of y[i] * log (t * y[i])"
    graph = rolled_graph_of(sp.parse(source, data={"y": y}))
    native = Kernel(graph, smoothed=False, gradient=True).sample([2.0], 0, 0, range(1))
    for found in (np.column_stack(native), on_arrays(graph, [2.0], np.empty((1, 0)), None, True)):
        assert found[0] == pytest.approx([500 * np.log(2), 250])


@pytest.mark.parametrize("batch", [16, 2**16])
def test_ctrl_c_ends_a_run_and_its_helpers(monkeypatch, batch):
    """Even one step of the larger batch would take seconds."""
    monkeypatch.setattr(crew, "cores", lambda: 3)
    trainer, before = Trainer(grouped(70_001)[0], smoothed=False), threading.active_count()
    driver = trainer._driver
    trainer._driver = lambda given: (os.kill(os.getpid(), signal.SIGINT), driver(given))[1]
    with pytest.raises(KeyboardInterrupt):
        trainer.run(State.start(THETA), np.full(10**5, 1e-3), seed=0, batch=batch)
    assert threading.active_count() == before
    assert not crew._CORES.locked()
