"""Native values and gradients are the reference's, on generated terms and on irregular graphs."""

from collections import Counter

import numpy as np
import pytest

from smoothppl.graph.draws import draws
from smoothppl.graph.optimiser_state import Coordinates, State
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.native import fusion, routines
from smoothppl.native.training import Trainer
from smoothppl.properties.cases import any_system
from smoothppl.properties.generation.choices import seeded
from tests.native.agreement import hold_to_reference, random_graph, reference

THETA = [0.7, -0.4, 1.3]


def on_terms(seeds):
    recipe, counts = any_system(size=80), Counter()
    for seed in seeds:
        case = recipe(seeded(0, "native", seed))
        graph = keep_logarithms(graph_of(case.program))
        traces = np.vstack([case.trace, draws(graph.trace, case.seed, 0, range(4))])
        for eta in (None, case.eta):
            counts += hold_to_reference(graph, list(case.program.start), traces, eta)
    return counts


def on_graphs(seeds, size):
    counts = Counter()
    for seed in seeds:
        graph = random_graph(seed, size)
        traces = draws(graph.trace, seed, 0, range(5))
        for eta in (None, 0.5):
            counts += hold_to_reference(graph, THETA, traces, eta)
    return counts


def test_generated_terms():
    counts = on_terms(range(100))
    assert counts["compared"] > 0.9 * counts.total()


def test_small_untyped_graphs():
    counts = on_graphs(range(40), 20)
    assert counts["compared"] > 0.5 * counts.total()
    assert counts["undefined"] > 10


def test_graphs_beyond_the_budget_for_fused_code():
    assert on_graphs(range(5), 300)["compared"] > 10


def test_graphs_with_nothing_fused(monkeypatch):
    monkeypatch.setattr(fusion, "ROUNDS", fusion.ROUNDS[-1:])
    assert on_graphs(range(5), 60)["compared"] > 10


@pytest.mark.parametrize("eta", [None, 0.5])
def test_a_training_step_is_taken_just_where_the_reference_is_finite(eta):
    """The trainer skips work on the value, so it is a second lowering to hold to the reference."""
    outcomes = Counter()
    for seed in range(25):
        graph = random_graph(seed, 20)
        coordinates = Coordinates(graph.params)
        start = State.start(coordinates.raw(THETA))
        rows = reference(graph, THETA, draws(graph.trace, seed, 0, range(2)), eta)
        trainer = Trainer(graph, smoothed=eta is not None)
        after = trainer.run(start, [1.0], eta, seed=seed, batch=2, optimiser="sgd")
        assert after.step == np.isfinite(rows).all()
        if after.step:
            gradient = rows[:, 1:].mean(axis=0) * coordinates.slope(start.raw)
            assert start.raw - after.raw == pytest.approx(gradient, rel=1e-9, abs=1e-12)
        outcomes[after.step] += 1
    assert min(outcomes[0], outcomes[1]) >= 2


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("slope", abs),
        ("below", routines.OPERATIONS["otherwise"]),
        ("if_below", routines.OPERATIONS["if_otherwise"]),
        ("log", lambda x, log=routines.OPERATIONS["log"]: log(abs(x))),
        ("exp", lambda x, exp=routines.OPERATIONS["exp"]: exp(x) * (1 + 1e-9)),
    ],
)
def test_the_comparison_notices_a_faulty_operation(monkeypatch, kind, fault):
    monkeypatch.setitem(routines.OPERATIONS, kind, fault)
    with pytest.raises(AssertionError):
        on_graphs(range(40), 20)
