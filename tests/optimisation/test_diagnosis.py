"""What a run with fixed settings says of its own result."""

import copy
import pickle
from pathlib import Path

import pytest

import smoothppl as sp

PROGRAMS = Path(__file__).parents[1] / "cases" / "programs"


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("far", "`m` is still moving"),
        ("steep_start", "`b` is still moving"),
        ("newsvendor", "`q` is still moving"),
        ("small_guard", r"small_guard.smp:3:5: smoothing at η = 0.1 has visibly changed"),
        ("data_guard", r"data_guard.smp:4:18: smoothing at η = 0.1 has visibly changed"),
        ("large_guard", r"large_guard.smp:3:5: .* hardly seen its jump"),
    ],
)
def test_a_run_that_misses_the_known_answer_says_so(name, message):
    with pytest.warns(sp.ProgramWarning, match=message):
        run = sp.optimise(sp.load(PROGRAMS / f"{name}.smp"), eta=0.1, seed=0, samples=2)
    assert run.converged is False


@pytest.mark.filterwarnings("error::smoothppl.ProgramWarning")
@pytest.mark.parametrize("given", [{"eta": 0.1}, {"lr": 0.01}, {"estimator": "lyy18"}])
def test_a_run_that_is_at_its_optimum_has_converged(given):
    run = sp.optimise(sp.load("elbo"), seed=0, samples=2, **given)
    assert run.converged is True
    for other in pickle.loads(pickle.dumps(run)), copy.deepcopy(run):
        assert repr(other) == repr(run)


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
def test_a_biased_gradient_at_rest_cannot_tell():
    run = sp.optimise(sp.load("elbo"), estimator="reparam", seed=0, samples=2)
    assert run.converged is None
    assert "misses the jump at 8:" in run.reason


@pytest.mark.filterwarnings("error::smoothppl.ProgramWarning")
def test_a_continuous_conditional_is_not_told_of_a_jump():
    program = sp.parse("param t : real = 1; abs(sample normal(t, 1))")
    assert sp.optimise(program, estimator="reparam", seed=0, samples=2).converged is True


def test_a_program_with_no_conditional_is_not_told_of_smoothing():
    run = sp.optimise(sp.parse("param t : real = 1; t^2"), eta_schedule=True, steps=2000)
    assert not any(word in repr(run) for word in ("smooth", "η", "uniform"))
