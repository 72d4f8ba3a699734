"""`optimise` and `validate` say nothing that would mislead a newcomer."""

import json

import pytest

import smoothppl as sp
from smoothppl.optimisation.runs import Interrupted


@pytest.mark.parametrize("settings", [{}, {"steps": 100_000}], ids=["automatic", "fixed"])
def test_after_ctrl_c_the_objective_is_not_called_undefined(settings):
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        sp.optimise(sp.load("biased"), seed=0, progress=interrupt, **settings)
    assert "not measured" in repr(caught.value.run) and "undefined" not in repr(caught.value.run)


@pytest.mark.parametrize("settings", [[], ["--steps", 5]], ids=["automatic", "fixed"])
def test_optimise_does_not_speak_of_smoothing_without_a_conditional(cli, settings):
    answer = cli("optimise", "-e", "param t : real; (sample normal(t, 1) - 1)^2", *settings)
    assert answer.status == 0
    assert not any(word in answer.out + answer.err for word in ("smooth", "η", "uniform"))


def test_a_saved_run_with_a_number_too_large_for_a_float(cli, tmp_path):
    path = tmp_path / "run.json"
    sp.optimise(sp.load("biased"), steps=5, seed=0, out=path)
    record = json.loads(path.read_text())
    record["state"]["raw"] = [10**400]
    path.write_text(json.dumps(record))
    answer = cli("optimise", "--resume", path)
    assert answer.status == 2 and "damaged" in answer.err


def test_validate_leads_with_the_answer_and_does_not_sound_like_a_failure(cli):
    printed = cli("validate", "tables", "--examples", 2, "--driver", "seeded", "--seed", 0).out
    assert printed.startswith("All is well") and "refuted" not in printed
    assert printed.count("\n") < 10
