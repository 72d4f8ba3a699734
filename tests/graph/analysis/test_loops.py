"""The analysis on data that are too large to take row by row. Verdicts are worked out by hand."""

import itertools

import mpmath
import numpy as np
import pytest

import smoothppl as sp
from smoothppl.graph.analysis.row_constants import row_constants
from smoothppl.interpreter.pipeline import rolled_graph_of

N = 50_000
RANDOM = np.random.default_rng(0)
DATA = {
    "x": RANDOM.normal(size=N),
    "y": RANDOM.integers(0, 2, N),
    "c": np.resize([3.0, -1.0, -2.0, 0.5, -0.5], N),  # never 0, with a total of 0
    "g": RANDOM.integers(0, 4, N),
}
OPENING = """data x; data y; data c; data g; data n = len(x); param t : real; param s : pos;
let z = sample normal(t, s); let a[j in 0..4] = sample normal(t, s);
"""
ALL = {"domains", "guards", "bound", "derivatives"}

NOT_SHOWN = {
    "sum i in 0..n of bernoulli_logpmf(y[i], sigmoid(a[g[i]] + z * x[i]))": set(),
    "sum i in 0..n of if y[i] > 0.5 then z else t": set(),
    "sum i in 0..n of if y[i] > 0 then z else t": {"guards"},
    "sum i in 0..n of if c[i] * z < 0 then 1 else t": set(),
    "sum i in 0..n of if (2 * y[i] - 1) * x[i] < 0 then z else t": set(),
    "sum i in 0..n of if y[i] * z < 0 then 1 else t": {"guards"},
    "if (sum i in 0..n of c[i] * z) < 0 then 1 else t": {"guards"},
    "if (sum i in 0..n of c[i] * (z + y[0] * a[0])) < 0 then 1 else t": {"guards"},
    "if (sum i in 0..n of x[i] * z) < 0 then 1 else t": set(),
    "if (sum i in 0..n of z + x[i]) < 0 then 1 else t": set(),
    "sum i in 0..n of if a[g[i]] < a[mod(g[i] + 1, 4)] then x[i] else t": set(),
    "sum i in 0..n of if a[g[i]] < a[y[i]] then x[i] else t": {"guards"},
    "sum i in 0..n of z / c[i]": set(),
    "sum i in 0..n of z / y[i]": ALL,
    "z / (sum i in 0..n of c[i])": ALL,
    "z / (sum i in 0..n of x[i])": set(),
    "sum i in 0..n of log(1 + (x[i] * z)^2)": set(),
    "sum i in 0..n of log(y[i] * sigmoid z + (1 - y[i]) * sigmoid(-z))": set(),
    "let unused[i in 0..n] = log(x[i] + s); z": ALL,
    "sum i in 0..n of exp(x[i] * z * z)": {"bound", "derivatives"},
    "let b[0] = z; let b[1] = sample cauchy; sum i in 0..n of b[y[i]]": {"bound"},
}


@pytest.mark.parametrize("body", NOT_SHOWN)
def test_conditions(body):
    conditions = sp.check(sp.parse(OPENING + body, data=DATA)).conditions
    assert {name for name, fault in conditions.items() if fault} == NOT_SHOWN[body]


@pytest.mark.parametrize(
    ("conditional", "jumps"),
    [
        ("if z < x[i] then z else x[i]", False),
        ("if z < 1 then z * z * x[i] else (2 * z - 1) * x[i]", False),
        ("let r = abs(z - x[i]); if r < 2 then r^2 / 2 else 2 * (r - 1)", False),
        ("if z < x[i] then z else c[i]", True),
        ("if z < 1 then z * z * x[i] else 2 * z * x[i]", True),
        ("let r = abs(z - x[i]); if r < 2 then r^2 / 2 else 2 * (r - 0.5)", True),
    ],
)
def test_kinks_and_jumps(conditional, jumps):
    program = sp.parse(f"{OPENING} sum i in 0..n of {conditional}", data=DATA)
    assert bool(sp.check(program).reparam_bias) == jumps


def test_a_guard_that_is_zero_in_some_rows_types_as_when_unrolled():
    text = "data y; let z = sample normal; sum i in 0..len(y) of if z < y[i] then 0 else 1"
    assert sp.check(sp.parse(text, data={"y": np.zeros(N)})).unif.ok
    assert not sp.check(sp.parse(text, data={"y": DATA["y"]})).unif.ok


def test_the_rounding_of_constants_is_bounded():
    ends = [
        1.0,
        -1.0,
        0.0,
        0.1,
        3.0,
        1 / 3,
        1e-200,
        -1e150,
        1 + 2**-52,
        700.0,
        2**24 + 1,
        0.3,
        7,
        9,
        2,
    ]
    pairs = np.array(list(itertools.product(ends, repeat=2)))
    formulas = {
        "x[i] * y[i] - 0.3": lambda x, y: x * y - 0.3,
        "(x[i] + y[i]) * (x[i] - 1) * y[i]": lambda x, y: (x + y) * (x - 1) * y,
        "inv(x[i] * 0.1 + y[i])": lambda x, y: 1 / (x * 0.1 + y),
        "log(exp(x[i] * 0.1) + y[i])": lambda x, y: mpmath.log(mpmath.exp(x * 0.1) + y),
    }
    for text, formula in formulas.items():
        data = {"x": pairs[:, 0], "y": pairs[:, 1]}
        graph = rolled_graph_of(sp.parse(f"sum i in 0..len(x) of ({text})", data=data))
        values, errors = row_constants(graph)[graph.nodes[-1].operands[0]]
        known = np.flatnonzero(np.isfinite(values) & np.isfinite(errors))
        assert len(known) > 150
        with mpmath.workprec(3000):
            for row in known:
                assert abs(formula(*map(mpmath.mpf, pairs[row])) - values[row]) <= errors[row]
