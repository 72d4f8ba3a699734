import io
import os
import subprocess
import sys

import pytest

import smoothppl as sp
from smoothppl.cli.main import COMMANDS


def feed(monkeypatch, text):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-8-sig"))))


def test_check_follows_the_chosen_system(cli):
    assert cli("check", "biased").status == 0
    answer = cli("check", "biased", "--system", "unif", "--json")
    assert answer.status == 1 and answer.json["trace"] == ["normal"]
    assert answer.json["systems"]["sgd"] == {"ok": True, "type": "real^(0)"}
    unif = answer.json["systems"]["unif"]
    assert (unif["ok"], unif["line"], unif["column"]) == (False, 7, 24)


def test_eval(cli, values_case):
    params = [f"--param={name}={value}" for name, value in values_case["params"].items()]
    trace = ",".join(map(str, values_case["trace"]))
    for result in values_case["results"]:
        how = ["smoothed", "--eta", result["eta"]] if result["eta"] else ["operational"]
        words = "-e", values_case["source"], "--trace", trace, *params, "--semantics", *how
        answer = cli("eval", *words, "--grad", "--json").json
        assert answer["value"] == pytest.approx(result["value"], rel=1e-9)
        assert answer["gradient"] == pytest.approx(result.get("gradient", {}), rel=1e-9)


def test_eval_outside_the_support_has_weight_zero(cli):
    answer = cli("eval", "-e", "-sample exponential", "--trace=-1", "--json").json["operational"]
    assert (answer["value"], answer["weight"], answer["log_weight"]) == (1, 0, None)


def test_eval_draws_a_trace_from_the_seed(cli, monkeypatch):
    feed(monkeypatch, "sample normal")
    first = cli("eval", "-", "--seed", 3, "--json").json
    assert first == cli("eval", "-e", "sample normal", "--seed", 3, "--json").json
    assert first != cli("eval", "-e", "sample normal", "--seed", 4, "--json").json


def test_eval_digits(cli):
    assert "2.718281828459045235360287471352662497757" in cli("eval", "-eexp 1", "--digits", 40).out


def test_a_program_that_may_be_undefined_runs_with_one_warning(cli):
    answer = cli("eval", "-e", "log (sample normal)", "--trace", 1)
    assert answer.status == 0 and answer.err.count("warning:") == 1


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["eval", "-e", "1 +"], 2, "<text>:1:4: syntax error"),
        (["eval", "-e", "1 2"], 1, "<text>:1:1: this applies a number"),
        (["eval", "-e", "log 0"], 1, "<text>:1:1: log of 0"),
        (["eval", "elbo", "--eta", "-1"], 2, "eta must be a positive number"),
        (["eval", "elbo", "--eta", "x"], 2, "invalid float value"),
        (["eval", "elbo", "--trace=1,2"], 2, "the program draws 1"),
        (["eval", "elbo", "--param", "theta"], 2, "has no value"),
        (["eval", "elbo", "--param", "thet=1"], 2, "did you mean `theta`?"),
        (["eval", "log_exp", "--param", "theta=-1"], 2, "not positive"),
        (["eval", "elbo", "--gard"], 2, "did you mean `--grad`?"),
        (["eval"], 2, "no program"),
        (["eval", "elbo", "-e", "1"], 2, "not both"),
        (["chek"], 2, "did you mean `check`?"),
        (["examples", "xor"], 2, "did you mean `xornet`?"),
    ],
)
def test_errors(cli, words, status, message):
    answer = cli(*words, "--json")
    assert answer.status == status and message in answer.err and answer.json["error"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(cli, capsys, command):
    with pytest.raises(SystemExit) as stopped:
        cli(command, "--help")
    assert stopped.value.code == 0
    assert f"smoothppl {command}" in capsys.readouterr().out.partition("example:")[2]


def test_examples_are_listed_and_short(cli):
    names = [example["name"] for example in cli("examples", "--json").json["examples"]]
    assert {"biased", "elbo", "temperature", "xornet"} <= set(names)
    assert all(1 < cli("examples", name).out.count("\n") < 40 for name in names)


def test_version(cli):
    assert cli("--version").out == f"smoothppl {sp.__version__}\n"


def test_check_starts_without_the_heavy_libraries():
    script = (
        "import sys; from smoothppl.cli.main import main; assert main(['check', 'elbo']) == 0\n"
        "assert not {'numpy', 'scipy', 'hypothesis', 'matplotlib', 'llvmlite'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_repl(cli, monkeypatch):
    lines = [
        "param t : real = 5;", "let f x = x * t;", "param t : real = 2;", "oops", ":trace 0",
        ":eta 0.5", "if sample normal < 0 then 0 else f 3", ":derive unif", "f", ":derve",
        ":quit", "1",
    ]  # fmt: skip
    feed(monkeypatch, "\n".join(lines))
    answer = cli("repl", "--json")
    conditional, function = answer.json["terms"]
    values = [conditional[name]["value"] for name in ("operational", "denotational", "smoothed")]
    assert values == [6, 6, 3] and function["types"]["basic"] == "pos → real"
    assert "sample: [normal] ⊢ sample normal : real^(t,{s1})" in answer.err
    assert "unbound name `oops`" in answer.err and "did you mean `:derive`?" in answer.err
    assert answer.status == 2


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("words", [["check", "elbo"], ["check", "nothing", "--json"]])
def test_a_full_disk_on_standard_output(words, unbuffered):
    command = [sys.executable, "-m", "smoothppl", *words]
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            command, stdout=full, stderr=subprocess.PIPE, text=True, env=environment
        )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.endswith("cannot write the output: No space left on device\n")
