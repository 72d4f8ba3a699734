"""The compiled loop against its documented formulas, and against the autograd engine."""

import _thread
import threading

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.graph.draws import TRAINING, draws
from smoothppl.graph.optimiser_state import Coordinates, State
from smoothppl.native.training import Trainer
from smoothppl.syntax.terms import Param
from tests.native.agreement import graph_for, reference

SOURCE = """
    param m[9] : real; param r : real in [-0.1, 0.1]; param s : pos; param q : pos in [0.9, 1.1];
    let z = sample normal(m[0], s);
    (if z < r then (z - 2)^2 else q * sample gamma(2)) + (sum i in 0..9 of (m[i] - i)^2) - log s + r
"""
THETA = [*[0.0] * 10, 1.0, 1.0]


@pytest.fixture(scope="module")
def trainer():
    return Trainer(graph_for(SOURCE), smoothed=True)


def start_of(trainer, theta=THETA):
    return State.start(Coordinates(trainer.graph.params).raw(theta))


def bits(state):
    return state.step, state.raw.tobytes(), state.first.tobytes(), state.second.tobytes()


@pytest.mark.parametrize(
    ("optimiser", "batch", "maximise"),
    [("adam", 16, False), ("adam", 1, True), ("sgd", 37, False), ("sgd", 32, True)],
)
def test_steps_follow_the_formulas(trainer, optimiser, batch, maximise):
    graph, c, start = trainer.graph, Coordinates(trainer.graph.params), start_of(trainer)
    steps = np.arange(1, 31)
    rates, etas = 0.1 / steps**0.6, (1 / steps) ** 0.5
    raw, first, second = start.raw, 0, 0
    for k, rate, eta in zip(steps, rates, etas, strict=True):
        traces = draws(graph.trace, 9, TRAINING, range((k - 1) * batch, k * batch))
        g = reference(graph, c.theta(raw), traces, eta)[:, 1:].mean(axis=0) * c.slope(raw)
        move = g = -g if maximise else g
        if optimiser == "adam":
            first, second = 0.9 * first + 0.1 * g, 0.999 * second + 0.001 * g * g
            move = first / (1 - 0.9**k) / (np.sqrt(second / (1 - 0.999**k)) + 1e-8)
        raw = np.clip(raw - rate * move, c.raw_low, c.raw_high)
    end = trainer.run(
        start, rates, etas, seed=9, batch=batch, optimiser=optimiser, maximise=maximise
    )
    assert end.step == 30
    for got, expected in [(end.raw, raw), (end.first, first), (end.second, second)]:
        np.testing.assert_allclose(got, expected, rtol=1e-10, atol=1e-13)
    assert ((end.raw == c.raw_low) | (end.raw == c.raw_high)).any()


def test_the_division_into_calls_changes_no_bit(trainer):
    state = start = start_of(trainer)
    before = bits(start)
    for count in (1, 0, 2, 7, 990):
        state = trainer.run(state, np.full(count, 0.01), 0.2, seed=1, batch=19)
    assert bits(state) == bits(trainer.run(start, np.full(1000, 0.01), 0.2, seed=1, batch=19))
    assert bits(start) == before


def test_the_path_has_the_state_at_each_multiple_of_the_spacing(trainer):
    def after(state, count, **more):
        return trainer.run(state, np.full(count, 0.01), 0.2, seed=1, batch=16, **more)

    start, path = start_of(trainer), {}
    after(after(start, 7), 20, path=path, spacing=5)
    assert list(path) == [10, 15, 20, 25]
    assert all(path[k].tobytes() == after(start, k).raw.tobytes() for k in path)


@pytest.mark.parametrize("batch", [1, 21])
def test_a_run_stops_just_before_the_first_undefined_sample(batch):
    """The gradient is finite there, and lanes past the end of the batch do not count."""
    graph = graph_for("param t : real; t^2 + log (sample normal + 3)")
    trainer = Trainer(graph, smoothed=False)
    good = np.flatnonzero(draws(graph.trace, 0, TRAINING, range(10**5)) <= -3)[0] // batch
    start = start_of(trainer, [1.0])
    stopped = trainer.run(start, np.full(good + 50, 0.01), seed=0, batch=batch)
    assert stopped.step == good > 0
    assert bits(stopped) == bits(trainer.run(start, np.full(good, 0.01), seed=0, batch=batch))


@pytest.mark.parametrize(
    ("term", "optimiser"),
    [("-exp t", "sgd"), ("1e200 * t", "adam"), ("t + exp (800 + sample normal)", "sgd")],
)
def test_a_run_stops_with_a_finite_state_when_anything_overflows(term, optimiser):
    trainer = Trainer(graph_for(f"param t : real; {term}"), smoothed=False)
    end = trainer.run(start_of(trainer, [1.0]), np.ones(100), seed=0, batch=4, optimiser=optimiser)
    assert end.step < 5
    assert np.isfinite([end.raw, end.first, end.second]).all()


@pytest.mark.parametrize("s", [1e-300, 1e-12, 0.3, 30, 1e10])
def test_a_positive_parameter_is_accurate_at_any_size(s):
    trainer = Trainer(graph_for("param s : pos; log s"), smoothed=False)
    end = trainer.run(start_of(trainer, [s]), [0.0], seed=0, batch=1)
    assert end.first[0] == pytest.approx(0.1 * -np.expm1(-s) / s, rel=1e-12)


def test_coordinates_go_there_and_back_and_stay_in_range():
    c = Coordinates([Param("a"), Param("b", True), Param("c", True, (0.1, 0.7))])
    assert c.theta(c.raw([-3, 1e-200, 0.7])) == pytest.approx([-3, 1e-200, 0.7], rel=1e-12, abs=0)
    assert c.theta(c.raw_low)[1] > 0
    assert c.theta(c.raw_low)[2] >= 0.1


def test_ctrl_c_ends_a_run_that_would_take_hours(trainer):
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        trainer.run(start_of(trainer), np.full(10**5, 1e-3), 0.1, seed=0, batch=10**6)


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize(
    ("name", "estimator"),
    [("textmsg", "smooth"), *(("elbo", e) for e in ("smooth", "reparam", "score", "lyy18"))],
)
def test_both_engines_follow_one_trajectory(name, estimator):
    native, autograd = (
        sp.optimise(sp.load(name), estimator=estimator, steps=100, seed=3, samples=2, engine=engine)
        for engine in ("native", "autograd")
    )
    for parameter in native.params:
        assert native.params[parameter] == pytest.approx(autograd.params[parameter], abs=1e-8)
