"""`optimise` with no settings: where it ends, what it says of that, and how it is continued.

Each run has one seed. `benchmarks/optima.py` runs the known cases on ten, and none missed, so a
test here that fails after a change of the draws is very unlikely to be a false alarm.
"""

import copy
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import smoothppl as sp
from smoothppl.graph.branches.jumps import Kind, conditionals
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.optimisation import optimising
from smoothppl.optimisation.runs import Interrupted
from smoothppl.optimisation.saving import load_run
from smoothppl.properties.claims.automatic.optima import known_optima
from smoothppl.properties.claims.automatic.solved_problems import solved_problem
from smoothppl.properties.generation.choices import seeded

CASES = Path(__file__).parents[1] / "cases"
OPTIMA = json.loads((CASES / "optima.json").read_text())
DEAR = ("inventory", "small_guard")  # left to the benchmark

pytestmark = pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")


def case(name):
    return sp.load(CASES / "programs" / f"{name}.smp")


def solved(text, **data):
    return sp.optimise(sp.parse(text, data=data), seed=0, samples=2)


@pytest.mark.parametrize("name", [name for name in OPTIMA if name not in DEAR])
def test_the_known_cases(name):
    run, wanted = sp.optimise(case(name), seed=0, samples=2), OPTIMA[name]
    assert run.converged is wanted.get("converged", True)
    found = dict(zip((element.name for element in run.program.elements), run.theta, strict=True))
    for parameter, (value, tolerance) in wanted.get("params", {}).items():
        assert found[parameter] == pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize(
    ("term", "kind"),
    [
        ("if z < 0 then t else 1", Kind.FIXED),
        ("max(t + z, 2 * k)", Kind.CORNER),
        ("if 3 < k then 3 * t else t * k + z * (3 - k)", Kind.CORNER),
        ("if t < 0 then exp t - 1 else t", Kind.CORNER),
        ("let r = t - z in if abs r < 2 then r^2 / 2 else 2 * (abs r - 1)", Kind.CORNER),
        ("let r = t - z in if abs r < 2 then r^2 / 2 else 2 * abs r", Kind.JUMP),
        ("if t + z < 0 then 1e-6 else t + z", Kind.JUMP),
        ("if t < 0 then max(k - 1000, 0) else 0", Kind.CLIFF),
    ],
)
def test_only_a_jump_that_moves_is_smoothed(term, kind):
    program = sp.parse(f"param t : real; param k : real; let z = sample normal; {term}")
    assert list(conditionals(rolled_graph_of(program)).values())[-1] is kind


def test_a_quadratic_in_raw_years_is_least_squares():
    x = np.arange(1900.0, 2020)
    y = 0.01 * (x - 1930) ** 2 + np.random.default_rng(0).normal(size=120)
    run = solved(
        "param b[3] : real; sum i in 0..120 of (y[i] - b[0] * x[i]^2 - b[1] * x[i] - b[2])^2",
        x=x,
        y=y,
    )
    assert run.converged
    assert run.theta == pytest.approx(np.polyfit(x, y, 2), rel=1e-5)


def test_a_thousand_parameters_in_units_from_a_millionth_to_a_million():
    random = np.random.default_rng(0)
    k, v = 10 ** random.uniform(-6, 6, 1000), random.normal(size=1000)
    text = "param w[1000] : real; sum i in 0..1000 of exp(w[i] * k[i] - v[i]) - w[i] * k[i]"
    run = solved(text, k=k, v=v)
    assert run.converged
    assert run.theta * k == pytest.approx(v, abs=1e-4)


def test_corners_do_not_stall_it():
    v = np.random.default_rng(0).normal(size=30)
    run = solved("param w[30] : real; sum i in 0..30 of (w[i] - v[i])^2 + abs w[i]", v=v)
    assert run.converged
    assert run.theta == pytest.approx(np.sign(v) * np.maximum(abs(v) - 0.5, 0), abs=1e-4)


def test_it_leaves_a_saddle():
    run = solved("param a : real; param b : real; (a * b - 3)^2 + 0.1 * (a^2 + b^2)")
    assert abs(run.theta) == pytest.approx(math.sqrt(2.9))


def test_it_finds_a_valley_across_a_plateau():
    t = np.linspace(0, 3000, 30)
    run = solved(
        """param top : pos; param rate : pos; param middle : real;
        sum i in 0..30 of (y[i] - top * sigmoid(rate * (t[i] - middle)))^2""",
        t=t,
        y=5e4 * stats.logistic.cdf(0.004 * (t - 1400)),
    )
    assert run.theta == pytest.approx([5e4, 0.004, 1400])


@pytest.mark.parametrize(
    "index", [61, 117, 298], ids=["a wide smoothing", "the same, skewed", "a corner at the start"]
)
def test_generated_problems_that_mislead_the_search(index):
    verdict = known_optima(solved_problem(seeded("optima", index)))
    assert verdict.status != "refuted" and "runs away" not in verdict.reason


def test_on_a_plateau_it_cannot_tell():
    run = solved("param t : real = 5; maximise exp(-(1e6 * (t - 4.3))^2)")
    assert (run.converged, "plateau" in run.reason) == (None, True)


def test_a_count_that_lies_on_its_guard_is_not_blended_half_and_half():
    run = solved("""param t : real;
        t^2 + (if (sum i in 0..5 of sample bernoulli(sigmoid t)) < 3 then 5 else 0)""")
    best = optimize.minimize_scalar(
        lambda t: t * t + 5 * stats.binom.cdf(2, 5, stats.logistic.cdf(t))
    )
    assert run.params["t"] == pytest.approx(best.x, abs=0.03)


def test_a_jump_whose_branch_is_undefined_beyond_it():
    run = solved("""param t : real = 1;
        let z = sample normal(t, 1) in (if z > 0 then 2 + z * log z else 0) + t^2 / 2""")

    def mean(t):
        inside = integrate.quad(
            lambda z: (2 + z * math.log(z)) * math.exp(-((z - t) ** 2) / 2), 0, 20
        )
        return inside[0] / math.sqrt(2 * math.pi) + t * t / 2

    assert run.params["t"] == pytest.approx(
        optimize.minimize_scalar(mean, bounds=(-3, 3)).x, abs=0.05
    )


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("param u : real; param t : real; t + (u - 1)^2", "t"),
        ("param t : real; exp(-t)", "t"),
        ("param m : real; param s : pos; maximise normal_logpdf(3, m, s)", "s"),
        (
            """param a : real; param b : real; data x = [0, 0, 1, 1]; data y = [0, 0, 1, 0];
            maximise sum i in 0..4 of bernoulli_logpmf(y[i], sigmoid(a + b * x[i]))""",
            "[ab]",
        ),
    ],
)
def test_with_no_optimum_it_names_the_parameter_that_runs_away(text, name):
    with pytest.warns(sp.ProgramWarning, match=f"`{name}` runs away"):
        assert solved(text).converged is False


@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("param s : pos; (sample normal(2, s) - 2)^2", 0),
        ("param t : real in [0, 1]; (t - 2)^2", 1),
        ("param t : real; max(0, 1 - t)", 1),
        ("param s : pos; maximise normal_logpdf(1e-12, 0, s)", 1e-12),
    ],
)
def test_an_optimum_at_an_edge_is_no_runaway(text, best):
    run = solved(text)
    assert run.converged
    assert run.theta[0] == pytest.approx(best, rel=1e-5, abs=0 if best else 1e-5)


def test_the_edge_of_the_domain_is_no_optimum():
    run = solved("param t : real = 1; t + 0 * log t")
    assert run.converged is False


def test_a_guard_on_a_parameter_alone_gets_advice():
    with pytest.warns(sp.ProgramWarning, match="(?s)the mean itself jumps.*make it a draw"):
        run = solved("param c : real = 1; sum i in 0..9 of if i < c then i - 5.5 else 0")
    assert run.converged is None
    assert 5 < run.params["c"] <= 6


def test_a_start_outside_the_domain_is_a_located_error():
    with pytest.raises(sp.DomainError, match="log of -1") as stop:
        solved("param t : real = -1;\nt - log t")
    assert (stop.value.line, stop.value.params) == (2, {"t": -1})


@pytest.mark.parametrize("name", ["hurdle", "small_guard"])
def test_the_autograd_engine_finds_the_same(name):
    run = sp.optimise(case(name), engine="autograd", seed=0, samples=2)
    assert run.converged
    for parameter, (value, tolerance) in OPTIMA[name]["params"].items():
        assert run.params[parameter] == pytest.approx(value, abs=2 * tolerance)


def test_a_seed_repeats_a_run_which_survives_copying_and_saving(tmp_path):
    first = sp.optimise(case("newsvendor"), out=tmp_path / "run.json")
    again = sp.optimise(case("newsvendor"), seed=first.settings.seed)
    resumed = sp.optimise(resume=tmp_path / "run.json")
    for other in again, resumed, pickle.loads(pickle.dumps(first)), copy.deepcopy(first):
        assert (other.params, other.step, str(other)) == (first.params, first.step, str(first))


def test_steps_are_a_budget_and_a_larger_one_continues_the_run(tmp_path):
    path = tmp_path / "run.json"
    cut = sp.optimise(case("steep_start"), estimator="auto", steps=20, out=path)
    assert (cut.step, cut.converged) == (20, False)
    assert "budget of 20 steps" in cut.reason
    assert 0.11 < cut.params["b"] < 1
    whole = sp.optimise(resume=path, steps=10_000)
    assert whole.converged
    assert whole.params["b"] == pytest.approx(0.0996448, abs=1e-6)
    assert whole.path[20] == cut.theta


def test_ctrl_c_and_a_long_run_save_the_best_so_far(tmp_path, monkeypatch):
    monkeypatch.setattr(optimising, "_SAVE_SECONDS", 0)
    path, seen = tmp_path / "run.json", []

    def interrupt(done, total):
        seen.append(load_run(path).step if path.exists() else None)
        if len(seen) == 25:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as interruption:
        sp.optimise(case("incomes"), out=path, progress=interrupt)
    assert seen[-1] == 23
    assert load_run(path).params == interruption.value.run.params != {"m": 0, "s": 1}
    assert "objective  not measured" in str(interruption.value.run)
    assert sp.optimise(resume=path).params["m"] == pytest.approx(500)


@pytest.mark.parametrize("given", [{"eta": 1}, {"lr": 1}, {"batch": 2}, {"tolerance": 1}])
def test_auto_takes_no_fixed_setting(given):
    with pytest.raises(sp.InputError, match="chooses"):
        sp.optimise(case("far"), estimator="auto", **given)
