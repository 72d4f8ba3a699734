"""Long sums stay loops: what is rolled, what it computes, and what its errors say."""

import copy
import dataclasses
import math
import pickle
import statistics
import subprocess
import sys

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.graph.execution import node_values, wide_gradient, wide_value
from smoothppl.graph.nodes import unrolled
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.semantics.numbers import batches

N = 100_000  # too many rows to unroll
RANDOM = np.random.default_rng(0)
X, Y, G = RANDOM.normal(size=N), RANDOM.poisson(2, N), RANDOM.integers(1, 4, N)
W, T, Z = np.array([0.5, 1.0, 2.0]), 0.25, 0.75
OPENING = """param t : real = 0.25; param w[3] : pos = [0.5, 1, 2];
data x; data y; data g; data n = len(x); let z = sample normal;
"""


def on_data(body, rows=N, **changed):
    data = {"x": X[:rows], "y": Y[:rows], "g": G[:rows]} | changed
    return sp.parse(OPENING + body, data=data)


def value(program):
    graph = rolled_graph_of(program)
    return node_values(graph, batches(), program.start, [Z] * len(graph.trace), None, np)[-1]


LOG_FACTORIALS = np.log([float(math.factorial(k)) for k in range(20)])
ROLLED = {
    "sum i in 0..n of (x[i] - t)^2": ((X - T) ** 2).sum(),
    "sum i in 1..n of z * x[i] * x[i - 1] + i": (Z * X[1:] * X[:-1]).sum() + N * (N - 1) / 2,
    "sum i in 0..n of w[g[i] - 1] * x[n - 1 - i]": (W[G - 1] * X[::-1]).sum(),
    "sum i in 0..n of poisson_logpmf(y[i], w[2])": (Y * math.log(2) - 2 - LOG_FACTORIALS[Y]).sum(),
    "sum i in 0..n of if z < y[i] then t else x[i]": np.where(Z < Y, T, X).sum(),
    "sum i in 0..n of if y[i] == 0 then t else log(y[i])": np.log(Y[Y > 0]).sum() + T * sum(Y == 0),
    "sum i in 0..n of z^g[i]": (Z**G).sum(),
    "sum i in 0..n of let p[k in 1..4] = k * x[i] * t; p[g[i]]": (G * X * T).sum(),
    "sum i in 0..n / 2 of sum j in 2 * i..2 * i + 2 of t * x[j]": T * X.sum(),
    "sum k in 0..3 of sum i in 0..n of (x[i] - w[k])^2": ((X[:, None] - W) ** 2).sum(),
    "let m[i in 0..n] = z * x[i]; m[7] + (sum i in 0..n of m[i]^2)": Z * X[7] + Z**2 * X @ X,
    "let m = (sum i in 0..n of z * x[i]) / n; sum i in 0..n of (z * x[i] - m)^2": N * (Z * X).var(),
    "let f u = sum i in 0..n of u * x[i]; f (f t)": T * X.sum() ** 2,
    "sum i in 0..n of (x[i] - mean(x)) / sd(x) * y[i]": (X - X.mean()) / X.std(ddof=1) @ Y,
    "data s = sum i in 0..n of x[i]^2; data v = [x[0..5], x]; s * t + v[n + 4]": T * X @ X + X[-1],
    "let u[i in 0..n] = 2 * x[i]; t * mean(u) + mean(repeat(n, 3))": 2 * T * X.mean() + 3,
    "sum i in 0..n of z": N * Z,
}


@pytest.mark.parametrize("body", ROLLED)
def test_what_rolls(body):
    program = on_data(body)
    assert len(rolled_graph_of(program).nodes) < 100
    assert value(program) == pytest.approx(ROLLED[body], rel=1e-10)


@pytest.mark.parametrize(
    "body",
    [
        "sum i in 0..n of x[i] * sample normal",
        "let f u = u * sample normal; sum i in 0..n of f x[i]",
    ],
)
def test_a_sum_that_draws_is_unrolled(body):
    program = on_data(body, 200)
    assert len(sp.check(program).trace) == 201
    assert value(program) == pytest.approx(Z * X[:200].sum())


def test_a_long_let_is_computed_once_for_each_use():
    doubling = "".join(f"let v{k + 1}[i in 0..n] = v{k}[i] + v{k}[i];" for k in range(20))
    program = on_data(f"let v0[i in 0..n] = x[i] * t; {doubling} sum i in 0..n of v20[i]", 1000)
    assert value(program) == pytest.approx(2**20 * T * X[:1000].sum())
    levels = on_data("let a[j in 0..300] = exp(t * j / 300); sum i in 0..n of a[mod(i, 300)]")
    graph = rolled_graph_of(levels)
    assert [graph.nodes[i].op for i in graph.loops[graph.output].body] == ["pick"]
    assert value(levels) == pytest.approx(np.exp(T * (np.arange(N) % 300) / 300).sum())


def test_a_loop_within_itself():
    body = "let over h = sum i in 0..n of h x[i]; over (fun a -> over (fun b -> (a - b)^2))"
    assert value(on_data(body, 200)) == pytest.approx(((X[:200, None] - X[:200]) ** 2).sum())


@pytest.mark.parametrize("name", ["temperature", "textmsg", "influenza", "cheating", "xornet"])
def test_the_papers_models_are_not_rolled_and_can_be_copied(name):
    program = sp.load(name)
    assert program.rolled is None
    assert pickle.loads(pickle.dumps(program)) == program == copy.deepcopy(program)


def changed(values, row, to):
    values = values.astype(float)
    values[row] = to
    return values


@pytest.mark.parametrize(
    ("body", "data", "message"),
    [
        ("sum i in 0..n of x[i + 1]", {}, f"`x` has no element {N} (where i = {N - 1})"),
        ("sum i in 0..n of w[g[i] - 1]", {"g": changed(G, 77, 9)}, "no element 8 (where i = 77)"),
        ("sum i in 0..n of w[g[i] - 1]", {"g": changed(G, 0, 1.5)}, "is 0.5 (where i = 0)"),
        ("sum j in 5..n of lgamma(g[j])", {"g": changed(G, 900, 0)}, "float (where j = 900)"),
        ("sum i in 0..n of poisson_logpmf(y[i], 2)", {"y": changed(Y, 41, -1)}, "(where i = 41)"),
    ],
)
def test_bad_data_names_its_row(body, data, message):
    with pytest.raises(sp.InputError) as caught:
        on_data(body, **data)
    assert caught.value.message.endswith(message) and caught.value.line == 3


@pytest.mark.parametrize("summand", ["normal_logpdf(x[i], t)", "x[i] t", "w[g[i] - 1] t"])
def test_a_type_error_reads_as_in_a_short_sum(summand):
    long, short = (sp.check(on_data(f"sum i in 0..n of {summand}", n)).basic for n in (N, 3))
    assert not long.ok and (long.reason, long.column) == (short.reason, short.column)


def test_a_domain_error_names_its_row():
    program = on_data("sum i in 3..n of log(t + g[i])", g=changed(G, 54_321, -1))
    with pytest.raises(sp.DomainError, match=r"log of -0.75, .* \(where i = 54321\)"):
        wide_value(rolled_graph_of(program), program.start, [Z], None)


def test_only_some_rows_leave_the_floats():
    x = changed(X, 99, 5000)
    program = on_data("sum i in 0..n of log(1 + exp(w[g[i] - 1] * x[i] + t))", x=x)
    given, logits = (rolled_graph_of(program), program.start, [Z], None), W[G - 1] * x + T
    slopes = np.exp(-np.logaddexp(0, -logits))
    assert wide_value(*given) == pytest.approx(np.logaddexp(0, logits).sum())
    assert wide_gradient(*given) == pytest.approx([slopes.sum(), *np.bincount(G - 1, slopes * x)])


def test_a_large_program_is_a_value_like_any_other():
    body = "sum i in 0..n of normal_logpdf(x[i], t * y[i], w[0]) + normal_logpdf(y[i], z, 2)"
    program = on_data(body)
    twins = pickle.loads(pickle.dumps(program)), copy.deepcopy(program)
    assert all(twin == program and value(twin) == value(program) for twin in twins)
    assert dataclasses.replace(program, name="other").rolled is program.rolled
    assert program != on_data(body, x=changed(X, 5, 0))
    assert sp.parse(str(program), data=program.recipe.data) == program
    for ask in (lambda: program.term, lambda: unrolled(rolled_graph_of(program))):
        with pytest.raises(sp.LimitError, match="past the limit"):
            ask()


def test_a_small_rolled_program_prints_as_its_definition():
    program = on_data("sum i in 0..n of " + "-(" * 1200 + "x[i] * t" + ")" * 1200, 16)
    plain = sp.parse(str(program))
    assert program.rolled and not plain.rolled
    assert plain == program and hash(plain) == hash(program)


def test_the_recipe_needs_no_file(tmp_path):
    (tmp_path / "d.csv").write_text("y\n" + "\n".join(map(str, range(300))))
    text = 'data y = csv("d.csv", "y"); data y = y[100..300]; sum i in 0..200 of y[i]'
    recipe = sp.parse(text, folder=tmp_path).recipe
    assert value(sp.parse(recipe.source.text, data=recipe.data)) == sum(range(100, 300))


def test_the_deviation_of_a_long_vector_keeps_its_digits():
    x = 1e9 + X[:300]
    assert value(on_data("sd(x)", 300, x=x)) == pytest.approx(statistics.stdev(x), rel=1e-12)


def test_a_program_without_data_needs_no_numpy():
    script = (
        "import sys, smoothppl as sp; sp.check(sp.load('xornet')); print('numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
