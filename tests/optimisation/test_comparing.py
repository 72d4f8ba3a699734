"""`sp.compare`: its measurements against closed forms, its files, and the paper's findings."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.optimisation import autograd_engine
from smoothppl.optimisation.descent import Descent, Progress
from smoothppl.optimisation.estimators.by_name import surrogate
from smoothppl.optimisation.experiments import experiment, measurements
from smoothppl.optimisation.settings import settings_from

pytestmark = pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")


@pytest.mark.parametrize("engine", ["native", "autograd"])
def test_variances_are_their_closed_forms(engine):
    # At t = 0 and p = ln 2, where softplus has the slope 1/2, the estimates in raw coordinates are
    # (1, s/2) for reparam and (s², (s³ − s)/2) for score, for a standard normal s.
    program = sp.parse("param t : real = 0; param p : pos = log 2; sample normal(t, p)")
    given = {"steps": 4, "lr": 1e-9, "samples": 100_000, "engine": engine, "seed": 0}
    reparam, score = sp.compare(program, estimator=["reparam", "score"], **given).rows
    s = np.linspace(-12, 12, 4801)
    mean_norm = np.trapezoid(np.hypot(1, s / 2) * np.exp(-(s**2) / 2), s) / math.sqrt(2 * math.pi)
    # Each tolerance is more than 5 standard errors.
    assert reparam.absolute_mean_variance == pytest.approx(0.25 / 2, rel=0.02)
    assert reparam.absolute_norm_variance == pytest.approx(1.25 - mean_norm**2, rel=0.03)
    assert score.absolute_mean_variance == pytest.approx((2 + 2.5) / 2, rel=0.07)
    assert (score.cost, score.mean_variance, score.norm_variance) == (1, 1, 1)
    assert reparam.cost == reparam.step_seconds / score.step_seconds
    ratio = reparam.absolute_mean_variance / score.absolute_mean_variance
    assert reparam.mean_variance == pytest.approx(ratio * reparam.cost)


def test_a_row_is_the_run_that_optimise_makes_measured_on_common_samples():
    program = sp.load("elbo")
    rows = sp.compare(program, steps=3000, seed=1).rows
    assert [row.label for row in rows][2:] == ["smooth, η = 0.2", "reparam", "score", "lyy18"]
    assert len({row.trajectory[0] for row in rows}) == 1
    run = sp.optimise(program, eta=0.2, lr=0.001, steps=3000, seed=1)
    assert abs(rows[2].objective - run.objective.value) < 5 * rows[2].objective_error


def test_estimators_that_do_not_apply_or_stop_get_the_reason_in_their_row():
    program = sp.parse("""param t : real = 0.5;
        let z = sample normal(t, 1) in if z * z < t then log(t - z * z) else 1""")
    comparison = sp.compare(program, eta=0.1, steps=20, seed=0)
    smooth, reparam, score, lyy18 = comparison.rows
    assert "log of" in smooth.reason
    assert "other than through a draw" in score.reason
    assert "not affine" in lyy18.reason
    assert (score.line, score.column) == (lyy18.line, lyy18.column) == (2, 43)
    assert reparam.cost is None
    assert reparam.absolute_mean_variance > 0
    assert "absolute figures" in str(comparison)
    assert "not affine" in comparison._repr_html_()


def test_names_stay_text_in_files_and_plots(tmp_path):
    program = replace(sp.load("biased"), name="=../$\\x{$<i>")
    comparison = sp.compare([program, program], estimator="score", steps=5, out=tmp_path / "a/b")
    files = sorted(path.name for path in tmp_path.rglob("*.*"))
    assert files == ["table.csv", "trajectories.csv", "x_i.png", "x_i_2.png"]
    with (tmp_path / "a/b/table.csv").open(encoding="utf-8", newline="") as file:
        first, second = csv.DictReader(file)
    assert (first["program"], second["program"]) == (f"'{program.name}", f"'{program.name} (2)")
    assert float(first["objective"]) == comparison.rows[0].objective
    assert "<i>" not in comparison._repr_html_()


def test_only_the_example_xornet_gets_its_own_rate():
    assert experiment._rate(sp.load("xornet")) == 0.01
    assert experiment._rate(replace(sp.load("elbo"), name="xornet")) == 0.001


def final_objectives(name, estimators, seeds=1):
    """At the start, and the median at the end of the paper's run with each estimator."""
    program = sp.load(name)
    start = Progress.start(program, np.array(program.start))
    objective = measurements.exact_objective(program, "autograd", 0)
    found = {"start": objective(start.path[0], 2000).value}
    for estimator in estimators:
        descent, ends = Descent(program, estimator, "native"), []
        settings = settings_from(estimator=estimator, eta=0.15, lr=experiment._rate(program))
        for seed in range(seeds):
            *_, end = descent.steps(start, replace(settings, seed=seed))
            ends.append(objective(end.path[10_000], 2000).value)
        found[estimator] = np.median(ends)
    return found


# The authors' implementation ends at the figures in the comments.
def test_on_temperature_reparam_is_biased_and_score_does_not_converge():
    # `lyy18` ends lower on about 3 seeds in 20, so the median of 9 fails by chance 1 time in 200.
    found = final_objectives("temperature", ["smooth", "reparam", "score", "lyy18"], seeds=9)
    assert min(found["smooth"], found["lyy18"]) > -20_000  # −9,764
    assert found["reparam"] < -300_000  # −705,462
    assert found["score"] < found["start"] / 2


def test_on_cheating_reparam_ends_below_its_start():
    found = final_objectives("cheating", ["smooth", "reparam", "lyy18"])
    assert found["smooth"] == pytest.approx(-65.4, abs=0.3)
    assert found["lyy18"] == pytest.approx(-65.4, abs=0.3)
    assert found["reparam"] == pytest.approx(-79.6, abs=2.5)


def test_on_cheating_the_variance_of_reparam_is_only_rounding():
    # No gradient passes a guard, which leaves that of the entropy: (0, 1/sigma) on every sample.
    program = sp.load("cheating")
    graph = surrogate(program, "reparam")
    rows = autograd_engine.sample(graph, [0.3, 0.8], None, 0, 0, range(200), gradient=True)
    assert abs(rows[:, 1:] - [0, 1 / 0.8]).max() < 1e-13


def test_on_xornet_reparam_learns_nothing():
    # A point that the network gets wrong costs 5,000, and guessing gets two of the four wrong.
    # Where one run ends turns on the last bit of a rounding, so this takes several.
    found = final_objectives("xornet", ["smooth", "reparam"], seeds=5)
    assert found["reparam"] == pytest.approx(-9987, abs=300)
    assert found["smooth"] > found["reparam"] + 4000


@pytest.mark.parametrize(
    ("name", "smooth", "reparam", "spread"),
    [("textmsg", -295.8, -296.2, 0.003), ("influenza", -8893, -10_157, 0.2)],
)
def test_elsewhere_smooth_and_reparam_end_close_together(name, smooth, reparam, spread):
    found = final_objectives(name, ["smooth", "reparam"])
    assert found["smooth"] == pytest.approx(smooth, rel=spread)
    assert found["reparam"] == pytest.approx(reparam, rel=spread)
