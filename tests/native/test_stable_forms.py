"""Programs whose plain formulas leave the floats take every step in machine code."""

from pathlib import Path

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.graph.array_engine import wide_sample
from smoothppl.graph.optimiser_state import State
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.native.training import Trainer

PROGRAMS = Path(__file__).parents[1] / "cases" / "programs"


@pytest.mark.parametrize(
    "source",
    [
        (PROGRAMS / "large_logit.smp").read_text().replace(": real", ": real = 20"),
        (PROGRAMS / "outlier.smp").read_text(),
        "param b : real = 40; 1 * log (sigmoid b) + (1 - 1) * log (1 - sigmoid b)",
        "param b : real = 60; log (normal_cdf(b + 1, 0, 1) - normal_cdf(b, 0, 1))",
        "param b : real; b * log (sample gamma(0.001))",
    ],
    ids=["large_logit", "outlier", "zero_times_log", "far_interval", "tiny_gamma"],
)
def test_no_step_is_left_to_wide_arithmetic(source):
    program = sp.parse(source)
    trainer = Trainer(graph_of(program), smoothed=True)
    start, rates = State.start(program.start), np.full(200, 0.01)
    assert trainer.run(start, rates, 0.1, seed=0, batch=16, maximise=True).step == 200


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("engine", ["native", "autograd"])
@pytest.mark.parametrize(
    ("source", "mean"),
    [
        ("log (sample gamma(0.001))", -1000.5755719318103),  # ψ(0.001)
        ("if sample gamma(0.001) > 0 then 1 else 0", 1),
        ("if sample gamma(0.001) < sample gamma(0.001) then 1 else 0", 0.5),
    ],
)
def test_monte_carlo_on_draws_that_underflow(source, mean, engine):
    """Five standard errors: a false alarm has probability below 1e-6."""
    found = sp.expect(sp.parse(source), samples=20_000, seed=0, engine=engine)
    assert abs(found.value - mean) <= 5 * found.error
    assert found.error < 0.01 * abs(mean)


def test_an_error_quotes_the_number_that_the_program_has():
    graph = graph_of(sp.parse("param t : real; log (t * exp (1 + 0 * sample normal))"))
    with pytest.raises(sp.Error, match=r"log of -5\.43656"):
        wide_sample(graph, [-2.0], None, 0, 0, 0, gradient=False)
