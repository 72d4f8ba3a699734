"""An estimator's mean, by sampling, against the exact objective's slope, by quadrature.

Each comparison allows 5 standard errors, so that the few hundred of them together raise a false
alarm on about one seed in 5,000. The claims `score-unbiased` and `lyy18-unbiased` do the same on
generated programs.
"""

import numpy as np
import pytest
from scipy import stats

import smoothppl as sp
from smoothppl.graph import quadrature
from smoothppl.graph.draws import draws
from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Builder
from smoothppl.interpreter.pipeline import graph_of, rolled_graph_of
from smoothppl.optimisation import autograd_engine
from smoothppl.optimisation.estimators import lyy18, surrogates
from smoothppl.optimisation.estimators.boundaries import moving_boundaries
from smoothppl.optimisation.estimators.by_name import surrogate
from smoothppl.optimisation.estimators.score import score
from smoothppl.optimisation.estimators.surrogates import NotApplicable, Real
from smoothppl.semantics.numbers import FLOATS
from smoothppl.syntax.distributions import Distribution

DECLARED = "param t : real = 0.3; param u : real = -0.4; param s : pos = 0.8;\n"


def true_gradient(program, h=1e-3):
    steps = h * np.eye(len(program.start))
    thetas = np.array(program.start) + np.vstack([steps, -steps])
    means = quadrature.means(graph_of(program), thetas, None, tolerance=1e-7)
    assert means.error.max() < 1e-5
    ahead, behind = means.value.reshape(2, -1)
    return (ahead - behind) / (2 * h)


def outcome(program, estimator, expected, samples=60_000):
    return compared(surrogate(program, estimator), program, expected, samples)


def compared(graph, program, expected, samples):
    """'refuted'; else 'held' if the comparison could have seen a bias of a tenth."""
    drawn = autograd_engine.sample(graph, program.start, None, 1, 0, range(samples), gradient=True)
    rows = drawn[:, 1:]
    allowed = 5 * rows.std(axis=0) / samples**0.5 + 1e-3
    if (abs(rows.mean(axis=0) - expected) > allowed).any():
        return "refuted"
    return "held" if allowed.max() < 0.1 * max(1, abs(expected).max()) else "inconclusive"


SHARED = "let z = sample normal(t, s) in (if z < 0.3 then 1 else 2) * (if {} then 3 else -1)"


@pytest.mark.parametrize(
    "guard", ["z < 0.3", "z > 0.3", "2 * z < 0.6", "z - 0.1 - 0.2 < 0", "(0.3 - z) / 7 <= 0"]
)
def test_conditionals_that_share_a_boundary_flip_together_and_count_once(guard):
    program = sp.parse(DECLARED + SHARED.format(guard))
    assert len(moving_boundaries(graph_of(program))) == 1
    for estimator in ("score", "lyy18"):
        assert outcome(program, estimator, true_gradient(program)) == "held"


TWINS = "let z = sample normal(t + 1, s) in (if z < {} then 1 else 2) * (if {} then 3 else -1)"


@pytest.mark.parametrize(
    ("threshold", "twin"),
    [
        ("log 4", "z < 2 * log 2"),
        ("log 4", "z > -log 0.25"),
        ("log(s^2)", "z < 2 * log s"),
        ("exp(t + u)", "z * exp(-t) < exp u"),
        ("abs t", "z < t"),  # only where t > 0
        ("1 / 3", "z < 0.3333333333333333"),
    ],
)
def test_lyy18_is_unbiased_where_one_boundary_is_listed_twice(threshold, twin):
    program = sp.parse(DECLARED + TWINS.format(threshold, twin))
    assert len(moving_boundaries(graph_of(program))) == 2
    assert outcome(program, "lyy18", true_gradient(program), samples=150_000) == "held"


def test_the_test_refutes_an_lyy18_that_leaves_a_twin_to_rounding(monkeypatch):
    program = sp.parse(DECLARED + TWINS.format("log 4", "z < 2 * log 2"))
    monkeypatch.setattr(lyy18, "_HAIR", 0.0)
    assert outcome(program, "lyy18", true_gradient(program)) == "refuted"


ROWS = np.linspace(-1, 1, 250)


@pytest.mark.parametrize("transform", [score, lyy18.lyy18])
@pytest.mark.parametrize(
    ("summand", "keeps_its_loop"),
    [("(y[i] - z * u)^2", True), ("abs(y[i] - z)", True), ("if y[i] < z then 0 else u", False)],
)
def test_both_take_a_rolled_sum(transform, summand, keeps_its_loop):
    body = f"(if z < 0.5 then 1 else 2) * (sum i in 0..len(y) of {summand}) / 250"
    text = f"data y; {DECLARED} let z = sample normal(t, s) in {body}"
    program = sp.parse(text, data={"y": list(ROWS)})
    graph = transform(rolled_graph_of(program))
    assert bool(graph.loops) == (keeps_its_loop or transform is score)
    assert compared(graph, program, true_gradient(program), 20_000) != "refuted"


@pytest.mark.parametrize(
    "body",
    [
        "if sample cauchy(t, s) < 0.5 then u else 2",
        "if sample exponential / s < 1 then t else 2",
        "if -(sample normal + t) * s < 0.5 then u else 2",
        "if t + s * sample normal(0, 1) < 0 then u else 2",
        "if sample normal < t then 0 else 1",
        "if sample normal(t, 1 + u^2) < 0 then 0 else 1",
        "let x = sample normal in let y = sample normal(x + t, s) in if x + y < 0 then x else y",
        # No parameter moves the guard that is not affine.
        "if (sample normal)^2 < 1 then (if sample normal(t, s) < 0 then 0 else 2) else u",
        "if sample laplace(t, s) < 0.5 then u else 2",
        "if sample lognormal(t, s) < 1.5 then u else 2",
        "if sample uniform(0, 2) < sigmoid t then u else 2",
        "sample uniform(u, s)^2",
        "sample bernoulli(sigmoid t) - t^2 / 2",
        "3 * sample bernoulli(1 / (1 + s))",
        # A kink has no jump, whatever its guard is.
        "let z = sample normal in abs(z * z - t) + max(exp z, s) + clip(z, u, t) + abs u",
        # The untaken branch is undefined.
        "let z = sample normal(t, s) in if z < 0.5 then 0 else log z",
        "let z = sample normal(t, s) in if z < 0.5 then 0 else sample normal(log z + u, s)",
    ],
)
@pytest.mark.parametrize("estimator", ["score", "lyy18"])
def test_both_are_unbiased(body, estimator):
    program = sp.parse(DECLARED + body)
    assert outcome(program, estimator, true_gradient(program)) == "held"


@pytest.mark.parametrize(
    "body",
    [
        "if exp(sample normal(t, 0.5)) * s < 1 then 0 else 1",
        "if s / sample gamma(3) < 0.4 then 0 else 1",
        "if inv(s * sample gamma(3)) * exp t < 0.4 then 0 else 1",
        "if log(s * sample exponential) + t < 0 then 0 else 1",
        "let z = sample normal(t, s) in if z * z < 1 then u else 1",
        "let a = (if sample normal(t, 1) < 0 then 0 else 1) in a * sample normal(u, s)",
        # These draws cannot be held fixed, and are differentiated through.
        "(sample exponential + t)^2 / 4 + (u * sample normal)^2",
    ],
)
def test_score_is_unbiased_beyond_affine_guards(body):
    program = sp.parse(DECLARED + body)
    assert outcome(program, "score", true_gradient(program)) == "held"


@pytest.mark.parametrize(
    "body",
    [
        "let z = sample normal(t, s) in if z < u then z else 2",
        "if sample exponential + t < 1 then 0 else 1",
        "let x = sample exponential in if x < t then log x else 2",
        # At the start, x has the coefficient 0.
        "if (t - 0.3) * sample normal + u * sample logistic + 0.5 < 0 then 0 else 1",
        "let x = sample normal in if x + sample normal - x < t then x else 2",
        "if (if 1 < 2 then sample normal else sample logistic) < t then 0 else 1",
        # Two boundaries that coincide at the start, and move apart.
        "let z = sample normal in (if z < t then 1 else 0) + (if z < u + 0.7 then 5 else 0)",
        # A factor whose sign is a parameter's.
        "let z = sample normal(t, 1) in (if z < 0 then 1 else 2) * (if u * z < 0 then 3 else -1)",
    ],
)
def test_lyy18_is_unbiased_where_parameters_reach_guards_directly(body):
    program = sp.parse(DECLARED + body)
    assert outcome(program, "lyy18", true_gradient(program), samples=150_000) == "held"


def test_on_the_papers_first_example_each_estimate_is_its_closed_form():
    program, theta = sp.load("biased"), 0.7
    s = draws(graph_of(program).trace, 0, 0, range(50))[:, 0]
    f = -0.5 * theta**2 + (s + theta >= 0)
    expected = {"reparam": -theta, "score": f * s - theta, "lyy18": -theta + stats.norm.pdf(theta)}
    for estimator, slopes in expected.items():
        graph = surrogate(program, estimator)
        rows = autograd_engine.sample(graph, [theta], None, 0, 0, range(50), gradient=True)
        np.testing.assert_allclose(rows[:, 0], f, rtol=1e-12)
        np.testing.assert_allclose(rows[:, 1], slopes, rtol=1e-12)


@pytest.mark.parametrize(
    ("estimator", "body", "guard", "reason"),
    [
        ("score", "if t < 0 then 0 else 1", "if t < 0", "`t` reaches"),
        ("score", "let z = sample normal(t, 1) in if z < u then z else 1", "z < u", "`u` reaches"),
        ("score", "if sample normal(t, 1) < u then 0 else 1", "sample normal(t, 1) < u", "`u`"),
        ("score", "if sample exponential < t then 0 else 1", "sample exponential < t", "`t`"),
        ("score", "if t * sample normal < 1 then 0 else 1", "t * sample normal < 1", "`t`"),
        ("lyy18", "if t < 1 then 0 else 1", "t < 1", "on no sample"),
        ("lyy18", "let x = sample normal in if x - x < t then 0 else 1", "x - x < t", "no sample"),
        ("lyy18", "let z = sample normal(t, 1) in if z * z < 1 then 0 else 1", "z * z", "affine"),
        (
            "lyy18",
            "let z = sample normal in if exp z + z < s then 0 else 1",
            "exp z + z < s",
            "affine",
        ),
    ],
)
def test_a_refusal_points_at_the_guard(estimator, body, guard, reason):
    with pytest.raises(NotApplicable, match=reason) as refusal:
        surrogate(sp.parse(DECLARED + body), estimator)
    assert (refusal.value.line, refusal.value.column) == (2, body.index(guard) + 1)


def test_boundaries_that_differ_by_a_hair_are_distinct():
    body = "let z = sample normal(t, 1) in sum i in 0..2 of if z < 1e9 + i * 1e-9 then 0 else 1"
    assert len(moving_boundaries(graph_of(sp.parse(DECLARED + body)))) == 2


@pytest.mark.parametrize("estimator", ["score", "lyy18"])
def test_surrogates_grow_linearly_although_each_guard_depends_on_every_earlier_draw(estimator):
    def size(count):
        program = sp.parse(f"""{DECLARED} let x[0] = 0;
            let x[i in 1..{count}] = sample normal(x[i - 1] + t, s);
            sum i in 1..{count} of if x[i] < 1 then 0 else i""")
        return len(surrogate(program, estimator).nodes)

    assert size(400) < 10.5 * size(40)


@pytest.mark.parametrize(
    ("distribution", "frozen"),
    [
        (Distribution("normal"), stats.norm()),
        (Distribution("exponential"), stats.expon()),
        (Distribution("logistic"), stats.logistic()),
        (Distribution("cauchy"), stats.cauchy()),
        (Distribution("gamma", 2.5), stats.gamma(2.5)),
    ],
)
@pytest.mark.parametrize("x", [0.2, 3.0])
def test_densities_are_scipys(distribution, frozen, x):
    def at_x(formula):
        builder = Builder()
        result = formula(distribution, Real(builder, builder.constant(x)))
        return node_values(builder.finish(result.index, (), ()), FLOATS, [], [], None)[-1]

    slope = (frozen.logpdf(x + 1e-6) - frozen.logpdf(x - 1e-6)) / 2e-6
    assert at_x(surrogates.log_density) == pytest.approx(frozen.logpdf(x), rel=1e-12)
    assert at_x(surrogates.log_density_slope) == pytest.approx(slope, rel=1e-6)
