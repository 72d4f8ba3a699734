"""`sp.optimise`: where it ends, how it steps, and how it stops."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import smoothppl as sp
from smoothppl.optimisation import descent
from smoothppl.optimisation.runs import Interrupted
from smoothppl.optimisation.settings import settings_from

ENGINES = ("native", "autograd")

# `elbo` is −θ²/2 + 10.5·Φ(−θ) and a constant.
ELBO_OPTIMUM = optimize.brentq(lambda theta: theta + 10.5 * stats.norm.pdf(theta), -3, 0)


def ends(program, seeds, **given):
    """The first parameter at the end of a run for each seed, with one compilation."""
    compiled = descent.Descent(program, given.get("estimator", "smooth"), "native")
    start = descent.Progress.start(program, np.array(program.start))
    runs = (compiled.steps(start, settings_from(seed=seed, **given)) for seed in range(seeds))
    return np.array([list(run)[-1].state.raw[0] for run in runs])


# Each bound below is at least 6 standard deviations of the result between seeds.
@pytest.mark.parametrize(
    "given", [{}, {"optimiser": "sgd"}, {"estimator": "score"}, {"estimator": "lyy18"}]
)
def test_with_the_defaults_elbo_ends_at_its_optimum(given):
    assert pytest.approx(-1.4545, abs=1e-4) == ELBO_OPTIMUM
    assert abs(ends(sp.load("elbo"), 10, **given) - ELBO_OPTIMUM).max() < 0.1


def test_reparam_ends_at_the_wrong_answer():
    assert abs(ends(sp.load("elbo"), 10, estimator="reparam")).max() < 0.1


def test_the_schedule_solves_the_exact_problem_and_a_fixed_eta_does_not():
    assert abs(ends(sp.load("elbo"), 5, eta=1, eta_schedule=True) - ELBO_OPTIMUM).max() < 0.03
    assert abs(ends(sp.load("elbo"), 10, eta=1).mean() - ELBO_OPTIMUM) > 0.03


def test_the_schedule_holds_eta_until_k0_and_then_lowers_it():
    settings = settings_from(eta=2, eta_schedule=(4, 0.5))
    etas = settings.etas(range(1, 65))
    assert (etas[0], etas[3], etas[15], etas[63]) == (2, 2, 1, 0.5)


@pytest.mark.filterwarnings("ignore:a parameter has no range")
@pytest.mark.parametrize(("name", "jump"), [("step", 1), ("elbo", 10.5)])
def test_a_tolerance_chooses_an_eta_that_meets_it(name, jump):
    eta = sp.optimise(sp.load(name), tolerance=1e-2, steps=2000, seed=0).eta
    # To second order the gap is jump · π²η²/6 · |θ|φ(θ), which is largest at |θ| = 1.
    assert 0.2e-2 < jump * math.pi**2 * eta**2 / 6 * stats.norm.pdf(1) < 1.1e-2


def test_the_objective_is_the_exact_programs_in_its_own_sign():
    run = sp.optimise(sp.load("biased"), eta=0.5, steps=500, seed=0)
    theta = run.params["theta"]
    assert run.objective.value == pytest.approx(-(theta**2) / 2 + stats.norm.cdf(theta), abs=1e-8)
    assert run.objective.error < 1e-8


@pytest.mark.parametrize("samples", [None, 5000])
def test_beyond_quadrature_the_objective_has_a_standard_error(samples):
    program = sp.parse("param t : real = 1; sum i in 0..20 of exp(0.1 * sample normal(t, 1))")
    run = sp.optimise(program, steps=10, samples=samples, seed=0)
    expected = 20 * math.exp(0.1 * run.params["t"] + 0.005)
    assert abs(run.objective.value - expected) < 5 * run.objective.error < 0.05


@pytest.mark.parametrize("engine", ENGINES)
def test_robbins_monro_steps_are_the_formula(engine):
    program = sp.parse("param t : real = 1; t^2")
    run = sp.optimise(program, optimiser="sgd", lr=0.1, steps=3, engine=engine)
    expected = math.prod(1 - 2 * 0.1 / (1 + k / 100) for k in range(3))
    assert run.params["t"] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("engine", ENGINES)
def test_on_a_constant_slope_adam_moves_by_its_rate(engine):
    program = sp.parse("param t : real = 0; param s : pos = 1; maximise 7 * t - s")
    run = sp.optimise(program, lr=0.25, steps=1, engine=engine)
    assert run.params["t"] == pytest.approx(0.25)
    assert run.params["s"] == pytest.approx(math.log1p((math.e - 1) * math.exp(-0.25)))
    assert sp.optimise(program, lr=0.25, steps=8, engine=engine).params["t"] == pytest.approx(2)


@pytest.mark.parametrize("engine", ENGINES)
def test_parameters_stay_positive_and_in_their_ranges(engine):
    program = sp.parse("""param a[2] : real in [-1, 2] = 0; param b : pos = 1;
        param c : pos in [0.3, 5] = 1; a[0] - a[1] + b + c""")
    run = sp.optimise(program, lr=1, steps=60, engine=engine)
    assert run.params["a"].tolist() == [-1, 2]
    assert 0 < run.params["b"] < 1e-2
    assert 0.3 <= run.params["c"] < 0.3 + 1e-12


EVERY_DISTRIBUTION = """param m[2] : real in [-0.2, 3] = [0.1, 0.5]; param s : pos = 0.7;
    let x = sample normal(m[0], s); let y = sample logistic(m[1], 1);
    (if x + y < 0.5 then sample exponential * s else x^2) + (if x < 0 then 1 else y)
      + (if sample cauchy(m[1], s) < 1 then 0 else 1) + (sample gamma(2) * s - 1)^2"""


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize(
    ("source", "given"),
    [
        (EVERY_DISTRIBUTION, {"eta": 0.5, "eta_schedule": (10, 0.5)}),
        (EVERY_DISTRIBUTION, {"estimator": "reparam", "optimiser": "sgd", "batch": 5}),
        (EVERY_DISTRIBUTION, {"estimator": "score", "lr": 0.01}),
        (EVERY_DISTRIBUTION, {"estimator": "lyy18", "batch": 37}),
        ("textmsg", {"lr": 0.001}),
    ],
)
def test_both_engines_follow_one_trajectory(source, given):
    program = sp.load(source) if source.isalpha() else sp.parse(source)
    native, autograd = (sp.optimise(program, steps=100, seed=3, engine=e, **given) for e in ENGINES)
    assert list(native.path) == list(range(101))
    assert abs(native.theta - program.start).min() > 1e-3
    np.testing.assert_allclose(list(native.path.values()), list(autograd.path.values()), atol=1e-8)


def test_a_seed_repeats_a_run_and_a_fresh_one_is_reported():
    program = sp.load("elbo")
    first, second = sp.optimise(program, steps=20), sp.optimise(program, steps=20)
    assert first.params != second.params
    assert sp.optimise(program, steps=20, seed=first.settings.seed).params == first.params


@pytest.mark.parametrize("engine", ENGINES)
def test_products_of_densities_do_not_underflow(engine):
    program = sp.parse("""param t : real = 0;
        maximise log(normal_pdf(150, sample normal(t, 1), 1) * normal_pdf(-140, t, 1))""")
    run = sp.optimise(program, optimiser="sgd", lr=0.2, steps=100, engine=engine, seed=0)
    assert run.params["t"] == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_step_whose_intermediates_overflow_is_taken_all_the_same(engine):
    program = sp.parse("param t : real = 712; softplus t")  # which is t, until exp t fits a float
    run = sp.optimise(program, lr=1, steps=10, batch=2, engine=engine)
    assert run.params["t"] == pytest.approx(702)


def test_a_run_that_keeps_overflowing_says_why_it_is_slow():
    with pytest.warns(sp.ProgramWarning, match="wide arithmetic"):
        text = "param t : real = 2000; log(exp t * exp t + t + exp t)"
        sp.optimise(sp.parse(text), steps=101, batch=1)


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("start", [0.05, 0.15, 2.05, 7.35, 10.05])
def test_a_domain_error_is_located_and_gives_the_last_good_parameters(engine, start):
    program = sp.parse(f"param t : real = {start};\nt + 0 * log t")
    with pytest.raises(sp.DomainError, match="which is not positive") as stop:
        sp.optimise(program, lr=0.1, engine=engine)
    assert (stop.value.line, stop.value.column) == (2, 9)
    assert stop.value.params["t"] == pytest.approx(0.05, abs=1e-6)
    assert stop.value.run.step == round((start - 0.05) / 0.1)
    assert pickle.loads(pickle.dumps(stop.value)).params == stop.value.params


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("given", [{"optimiser": "sgd", "lr": 10}, {"lr": 20}])
def test_a_run_that_diverges_stops_with_finite_parameters(engine, given):
    program = sp.parse("param t : real = 1; maximise exp t")
    with pytest.raises(sp.DomainError, match="too large") as stop:
        sp.optimise(program, engine=engine, batch=1, **given)
    assert math.isfinite(stop.value.params["t"])


def test_a_log_of_0_in_the_exact_objective_does_not_lose_the_run():
    # As in `cheating`, with so few students that sometimes none says yes.
    program = sp.parse("""param t : real = 0;
        let yes = sum i in 0..4 of if sample normal < t then 1 else 0 in (log yes - log 2)^2""")
    with pytest.warns(sp.ProgramWarning) as warned:
        run = sp.optimise(program, eta=0.5, steps=500, seed=0)
    assert "undefined at the result: log of 0" in str(warned[-1].message)
    assert run.objective.value is None
    assert "2:75: log of 0" in run.objective.reason
    assert 0 < run.params["t"] < 1


def test_ctrl_c_keeps_the_run_so_far():
    def interrupt(done, total):
        if done > 100:
            raise KeyboardInterrupt

    program = sp.load("elbo")
    with pytest.raises(Interrupted) as interruption:
        sp.optimise(program, steps=1000, seed=0, progress=interrupt)
    assert 100 < interruption.value.run.step < 1000
    finished = sp.optimise(resume=interruption.value.run)
    assert finished.params == sp.optimise(program, steps=1000, seed=0).params


def test_reparam_warns_only_where_it_may_be_biased(recwarn):
    sp.optimise(sp.parse("param t : real = 1; sample normal(t, 1)^2"), estimator="reparam", steps=1)
    assert not recwarn.list
    with pytest.warns(sp.ProgramWarning, match="bias"):
        sp.optimise(sp.load("elbo"), estimator="reparam", steps=1)


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize("name", ["elbo", "densities", "parameter_guard", "cheating"])
def test_a_runs_guarantees_are_those_of_check(name):
    program = sp.load(name)
    run = sp.optimise(program, steps=1, engine="autograd")
    assert run.guarantees == sp.check(program).guarantees


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"estimator": "smoth"}, "did you mean `smooth`"),
        ({"engine": "jax"}, "unknown engine"),
        ({"optimizer": "adagrad"}, "unknown optimiser"),
        ({"eta": 0}, "eta must be a positive"),
        ({"lr": math.nan}, "finite"),
        ({"steps": 2.5}, "whole number"),
        ({"batch": 10**9}, "at most"),
        ({"seed": -1}, "seed"),
        ({"samples": 1}, "from 2 up"),
        ({"eta_schedule": (50, 0)}, "two numbers"),
        ({"eta_schedule": True, "estimator": "score"}, "does not smooth"),
        ({"tolerance": 0.1, "eta": 0.1}, "chooses the η"),
        ({"params": {"thta": 1}}, "did you mean `theta`"),
        ({"out": "no/such/folder/run.json"}, "no folder"),
        ({"plot": "run.txt"}, "image format"),
    ],
)
def test_bad_input_is_refused_before_any_step(given, message):
    with pytest.raises(sp.InputError, match=message):
        sp.optimise(sp.load("elbo"), progress=lambda *_: pytest.fail("it ran"), **given)


def test_a_program_without_parameters_is_refused():
    with pytest.raises(sp.InputError, match="no parameters"):
        sp.optimise(sp.parse("sample normal"))


def test_a_run_displays_in_a_notebook():
    run = sp.optimise(sp.parse("param mu[2] : real = 1; mu[0]^2 + mu[1]^2", name="<b>"), steps=5)
    assert "&lt;b&gt;" in run._repr_html_()
    assert "guarantees: total" in repr(run)
    assert f"{run.params['mu'][0]:.6g}" in repr(run)
    assert run.plot()._repr_png_().startswith(b"\x89PNG")
