"""`optimise`, `compare` and `plot` at the command line."""

import signal
import subprocess
import sys
import time

import pytest

import smoothppl as sp
from smoothppl.optimisation.saving import load_run


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_optimise_says_the_guarantees_and_gives_the_contracts_keys(cli):
    answer = cli("optimise", "elbo", "--seed", 0, "--json")
    assert answer.status == 0
    assert "guarantees: total, sgd_correct, uniform_convergence\n" in answer.err
    assert answer.json["params"]["theta"] == pytest.approx(-1.4545, abs=0.1)
    assert answer.json["objective"].keys() == {"value", "error"}
    assert min(answer.json["loop_seconds"], answer.json["compile_seconds"]) > 0


def test_optimise_says_which_guarantee_is_missing(cli):
    assert "not shown: uniform_convergence" in cli("optimise", "parameter_guard").err


def test_reparam_warns_at_the_conditional(cli):
    assert "warning: elbo.smp:8:" in cli("optimize", "elbo", "--estimator", "reparam").err


@pytest.mark.parametrize(
    ("words", "schedule"),
    [
        (["elbo", "--eta-schedule"], [50, 0.5]),
        (["--eta-schedule", "elbo"], [50, 0.5]),
        (["--eta-schedule", "25,1", "elbo"], [25, 1]),
    ],
)
def test_the_schedule_is_a_bare_flag_or_takes_two_numbers(cli, words, schedule):
    result = cli("optimise", *words, "--steps", 200, "--json").json
    assert result["settings"]["eta_schedule"] == schedule
    assert result["last_eta"] == pytest.approx((schedule[0] / 200) ** schedule[1])


def test_the_same_command_with_resume_continues_the_run(cli, tmp_path):
    words = "optimise", "elbo", "--param", "theta=1", "--seed", 2, "--json"
    cli(*words, "--steps", 30, "--out", "run.json")
    resumed = cli(*words, "--steps", 90, "--out", "run.json", "--resume", "--plot", "run.svg")
    assert "resuming after step 30" in resumed.err
    assert resumed.json["params"] == cli(*words, "--steps", 90).json["params"]
    assert "<svg" in (tmp_path / "run.svg").read_text()


def test_a_stopped_run_reports_the_place_and_the_last_good_parameters(cli):
    answer = cli("optimise", "-e", "param t : real = 1; log t", "--lr", 0.1, "--json")
    assert (answer.status, answer.json["line"], answer.json["column"]) == (1, 1, 21)
    assert answer.json["params"]["t"] > 0
    assert "the last good parameters" in answer.err


def test_a_refused_estimator_exits_1_at_the_guard(cli):
    answer = cli("optimise", "xornet", "--estimator", "lyy18")
    assert answer.status == 1
    assert "not affine" in answer.err
    assert "def step x" in answer.err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_saves_a_run_that_continues_bit_for_bit(tmp_path):
    words = "optimise", "elbo", "--steps", str(10**11), "--seed", "1", "--out", "run.json"
    with subprocess.Popen(
        [sys.executable, "-m", "smoothppl", *words],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert "guarantees" in process.stderr.readline() + process.stderr.readline()
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert "--resume run.json" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    steps = load_run(tmp_path / "run.json").step + 10
    unbroken = sp.optimise(sp.load("elbo"), steps=steps, seed=1)
    assert sp.optimise(resume=tmp_path / "run.json", steps=steps).params == unbroken.params


def test_optimise_imports_nothing_heavy():
    code = """if True:
        import sys
        from smoothppl.cli.main import main
        assert main(["optimise", "textmsg", "--steps", "100"]) == 0
        heavy = {"scipy", "autograd", "matplotlib", "rich", "mpmath", "hypothesis"}
        assert not heavy & set(sys.modules), heavy & set(sys.modules)"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_compare_gives_the_contracts_keys_and_writes_its_files(cli, tmp_path):
    words = "--estimator", "smooth,score", "--eta", "0.1,0.3", "--steps", 50, "--out", "results"
    rows = cli("compare", "biased", *words, "--json").json["rows"]
    assert [(row["program"], row["estimator"], row["eta"]) for row in rows] == [
        ("biased", "smooth", 0.1),
        ("biased", "smooth", 0.3),
        ("biased", "score", None),
    ]
    keys = "objective", "cost", "mean_variance", "norm_variance"
    assert all(isinstance(row[key], float) for row in rows for key in keys)
    assert (tmp_path / "results/biased.png").read_bytes().startswith(b"\x89PNG")


def test_compare_exits_1_if_no_estimator_ran(cli):
    answer = cli("compare", "parameter_guard", "--estimator", "score,lyy18")
    assert (answer.status, answer.out.count("does not apply")) == (1, 2)


def test_plot_writes_an_image_named_after_the_program(cli, tmp_path):
    result = cli("plot", "biased", "--range", "-1,1", "--points", 5, "--json").json
    assert result["reparam"] == pytest.approx([1, 0.5, 0, -0.5, -1])
    assert (tmp_path / "biased.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("optimise", "no program"),
        ("optimise elbo --resume", "needs the file"),
        ("optimise --resume missing.json", "no file"),
        ("optimise elbo --eta-schedule fast", "numbers separated by commas"),
        ("compare elbo --eta 0.1,0", "positive"),
        ("compare elbo --estimator scor", "did you mean `score`"),
        ("compare elbo biased --param theta=1", "several"),
        ("compare elbo --out taken/results", "not a folder"),
        ("plot elbo --against thet", "did you mean `theta`"),
        ("plot elbo --range 1,1", "the lower first"),
        ("plot step --range -9,9", "ranges over"),
        ("plot elbo --out elbo.jpeg2", "image format"),
    ],
)
def test_unusable_input_gets_one_message(cli, tmp_path, words, message):
    (tmp_path / "taken").touch()
    answer = cli(*words.split())
    assert (answer.status, answer.out) == (2, "")
    assert message in answer.err
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
