"""Wide numbers agree with mpmath where floats overflow."""

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.graph.execution import node_values, wide_value
from smoothppl.graph.quadrature.wide import evaluate
from smoothppl.interpreter.pipeline import graph_of

POINTS = np.array([-2000.0, -730.0, -1.5, 0.0, 0.25, 709.0, 5000.0])


def on_points(graph, eta):
    def value(numbers, theta, trace):
        return node_values(graph, numbers, theta, trace, eta)[-1:]

    return evaluate(value, [], [POINTS], len(POINTS))[0]


@pytest.mark.parametrize("eta", [None, 0.5])
@pytest.mark.parametrize(
    "body",
    [
        "log(exp x + 1e-300 * exp(-x))",
        "exp x * exp(-x) + 0 * exp x",
        "exp x * inv(1 + exp x)",
        "if -exp x < 0 then 1 else 2",
        "if exp x - exp(-x) < 0 then x else log(inv(exp x))",
    ],
)
def test_against_mpmath(body, eta):
    graph = graph_of(sp.parse(f"let x = sample normal in {body}"))
    true = [wide_value(graph, [], [x], eta) for x in POINTS]
    assert on_points(graph, eta) == pytest.approx(true, rel=1e-11, abs=1e-300)


def test_nan_is_a_domain_error_and_infinity_a_large_result():
    found = on_points(graph_of(sp.parse("let x = sample normal in exp x * log x")), None)
    assert np.isnan(found).tolist() == (POINTS <= 0).tolist()
    assert found[-1] == np.inf
