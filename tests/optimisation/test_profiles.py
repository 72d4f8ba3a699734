"""The curves behind `smoothppl plot`, against closed forms."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, special, stats

import smoothppl as sp
from smoothppl.optimisation import figures
from smoothppl.optimisation.profiles import profile


@pytest.mark.parametrize(("samples", "allowed"), [(None, 1e-5), (200_000, 0.02)])
def test_on_biased_the_true_gradient_is_not_the_mean_of_reparam(samples, allowed):
    found = profile(sp.load("biased"), between=(-1, 1), points=11, samples=samples, seed=0)
    theta = found.points
    assert found.exact.objective == pytest.approx(stats.norm.cdf(theta) - theta**2 / 2, abs=allowed)
    assert found.exact.gradient == pytest.approx(stats.norm.pdf(theta) - theta, abs=allowed)
    assert found.reparam == pytest.approx(-theta, abs=allowed)
    smoothed, _ = integrate.quad(lambda s: special.expit((s + 1) / 0.1) * stats.norm.pdf(s), -9, 9)
    assert found.smoothed[0.1].objective[-1] == pytest.approx(smoothed - 0.5, abs=allowed)


def test_a_jump_has_no_gradient():
    found = profile(sp.load("parameter_guard"), points=5)
    np.testing.assert_array_equal(found.exact.objective, [0, 0, 1, 1, 1])
    np.testing.assert_array_equal(found.exact.gradient, [0, 0, np.nan, 0, 0])


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize("samples", [None, 10])
def test_where_the_objective_is_undefined_the_curve_has_a_gap(samples):
    program = sp.parse("param t : real = 0; log t + 0 * sample normal")
    found = profile(program, between=(-1, 2), points=4, samples=samples)
    np.testing.assert_allclose(found.exact.objective, [np.nan, np.nan, 0, np.log(2)], atol=1e-9)
    with pytest.raises(sp.DomainError, match="undefined for all"):
        profile(program, between=(-2, -1), points=4, samples=samples)


def test_the_other_parameters_stay_where_they_are_put():
    program = sp.parse("param a[2] : real = 1; param b : pos = 1; a[0] * a[1] * b")
    found = profile(program, {"b": 3}, against="a[1]", points=3)
    assert found.exact.objective == pytest.approx(3 * found.points)
    assert profile(program, against="b", points=3).points.min() > 0


CHANGE_POINT = """param c : KIND = START; param rate[2] : real = [3, 1];
maximise let t = sample normal(c, 2) in
-(sum i in 0..len n of (n[i] - (if year[i] < t then rate[0] else rate[1]))^2)"""


def change_point(rows, kind="real", start=1900):
    """Readings from 1850 to 1960, which fall from 3 to 1 in 1890."""
    year = np.linspace(1850, 1960, rows)
    text = CHANGE_POINT.replace("KIND", kind).replace("START", str(start))
    return sp.parse(text, data={"year": year, "n": np.where(year < 1890, 3, 1)})


@pytest.mark.parametrize(
    ("rows", "kind", "start"), [(23, "real", 1900), (23, "pos", 1), (40_000, "real", 0)]
)
def test_the_range_shows_a_change_point(rows, kind, start):
    found = profile(change_point(rows, kind, start), points=41, samples=20, seed=0)
    assert 1780 < found.points[0] < 1850 and 1960 < found.points[-1] < 2030
    assert found.points[found.exact.objective.argmax()] == pytest.approx(1890, abs=6)


@pytest.mark.parametrize(
    "term", ["t * t", "if t < 1 then 0 else 1", "if t + sample normal < 0 then 0 else 1"]
)
def test_the_usual_range_stays_where_it_hides_nothing(term):
    found = profile(sp.parse(f"param t : real; {term}"), points=3)
    assert list(found.points) == [-3, 0, 3]


def test_plot_says_where_the_other_parameters_are_held(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "param a : real; param b[2] : real = [1, 2]; (a - b[0])^2 + (b[1] - 5)^2"
    words = "plot", "-e", text, "--points", 3, "--out", "p.svg", "--param", "b=7,8"
    assert "held fixed: b[0] = 7, b[1] = 8" in cli(*words).out
    picture = (tmp_path / "p.svg").read_text()
    assert "held fixed: b[0] = 7, b[1] = 8" in picture and "smoothed" not in picture
    run = sp.optimise(sp.parse(text), steps=20, seed=0, out="run.json")
    held = cli(*words[:-2], "--around", "run.json", "--json").json["held"]
    assert list(held.values()) == list(run.params["b"])


@pytest.mark.parametrize("rates", [5, 40])
def test_a_year_does_not_share_an_axis_with_rates(rates):
    text = f"param x[{1 + rates}] : real = [1890, repeat({rates}, 0.5)]; sum i in 0..len x of x[i]"
    figure = sp.optimise(sp.parse(text), steps=3, seed=0).plot()
    starts = [{line.get_ydata()[0] for line in axes.lines} for axes in figure.axes[1:]]
    assert starts == [{1890}] + [{0.5}] * (5 if rates == 5 else 1)


def test_compare_keeps_long_sums_rolled_and_explains_its_columns():
    found = sp.compare(change_point(40_000), estimator="smooth", eta=1, steps=2, seed=0)
    assert found.rows[0].objective < 0 and found.rows[0].lr == 0.001
    header = str(found).split("\n")[1]
    for column in re.split(r"  +", header)[1:]:
        assert re.search(rf"(?m)^{column}  +the ", str(found))


def test_an_automatic_run_is_drawn_without_the_tries_that_it_gave_up():
    path = {step: np.array([t]) for step, t in enumerate([3.0, 2.0, -80.0, 1.0, 0.0])}
    settings = SimpleNamespace(estimator="auto", engine="autograd", seed=0)
    run = SimpleNamespace(program=sp.parse("param t : real; t * t"), settings=settings, path=path)
    drawn = [list(axes.lines[0].get_ydata()) for axes in figures.of_run(run).axes]
    assert drawn == [[9, 4, 1, 0], [3, 2, 1, 0]]
