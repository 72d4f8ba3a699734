"""Backends that crash, hang or print something else, through `smoothppl conform`."""

import json
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import smoothppl as sp

SCRIPT = Path(__file__).parent / "scripted.py"

pytestmark = pytest.mark.usefixtures("shared_cases")


def is_running(pid):
    found = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
    return found.stdout.strip()[:1] not in ("", "Z")


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


@pytest.fixture
def pids(tmp_path):
    """The file in which a backend notes its processes. None may outlive the test."""
    path = tmp_path / "pids"
    yield path
    started = path.read_text().split()
    assert started
    assert eventually(lambda: not any(map(is_running, started)))


def backend(how, *more):
    return [sys.executable, "-S", str(SCRIPT), how, *map(str, more)]


@pytest.mark.parametrize("how", ["right", "noisy", "linger", "windows"])
def test_a_right_backend_is_started_once_and_passes(cli, pids, how):
    answer = cli("conform", "--json", "--examples", 60, "--", *backend(how, pids))
    assert answer.status == 0
    assert (answer.json["ok"], answer.json["cases"], answer.json["failure"]) == (True, 60, None)
    assert len(pids.read_text().split()) == (2 if how == "linger" else 1)


@pytest.mark.parametrize(
    ("how", "kind", "words"),
    [
        ("exit", "crash", "exited with status 3"),
        ("signal", "crash", "killed by signal 9"),
        ("orphan", "crash", "exited with status 0"),
        ("close", "crash", "closed its standard output"),
        ("hang", "hang", "timed out after 3 s"),
        ("no newline", "hang", "no line end"),
        ("endless", "protocol", "without end"),
        ("chatter", "protocol", "`debug: hello`"),
        ("bytes", "protocol", "in place of an answer"),
        ("nested", "protocol", "in place of an answer"),
        ("wrong id", "protocol", '"id"'),
    ],
)
def test_misbehaviour_is_named_with_its_case_and_standard_error(cli, pids, how, kind, words):
    request = json.dumps({"term": ["app", ["prim", "log"], ["const", 1]]})
    wait = 3 if kind == "hang" else 30
    answer = cli(
        "conform", "--json", "--timeout", wait, "--replay", request, "--", *backend(how, pids)
    )
    failure = answer.json["failure"]
    assert (answer.status, answer.json["ok"], failure["kind"]) == (1, False, kind)
    assert words in failure["message"]
    assert failure["source"] == "log 1"
    assert "last words" in failure["stderr"]


@pytest.mark.parametrize(
    ("how", "kind", "words"),
    [
        ("stillborn", "crash", "no GPU found"),
        ("banner", "protocol", "`Welcome!` in place of its greeting"),
        ("mute", "hang", "flush"),
    ],
)
def test_a_backend_without_a_greeting(pids, how, kind, words):
    report = sp.conform(backend(how, pids), timeout=2 if kind == "hang" else 30)
    assert (report.ok, report.cases, report.failure.kind) == (False, 0, kind)
    assert words in str(report)


def test_a_backend_that_never_reads_cannot_block_a_long_request(pids):
    program = sp.parse("sum i in 0..1500 of i * sample normal")
    report = sp.conform(backend("deaf", pids), program=program, timeout=2)
    assert len(report.failure.request) > 2**16  # more than a pipe holds
    assert report.failure.kind == "hang"


def test_a_crash_is_shrunk_and_its_output_cannot_steer_the_terminal(cli, pids):
    answer = cli("conform", "--", *backend("overflow", pids))
    assert answer.status == 1
    assert "OverflowError" in answer.out
    assert "6 nodes" in answer.out
    assert "\x1b" not in cli("conform", "--", *backend("exit", pids)).out


@pytest.mark.parametrize("nan", ["-nan", "-nan(ind)", "1.#QNAN"])
def test_printf_s_nan_is_a_wrong_number(cli, pids, nan):
    failure = cli("conform", "--json", "--", *backend(nan, pids)).json["failure"]
    assert (failure["kind"], failure["got"]) == ("value", None)


def test_nothing_is_needed_that_windows_lacks(monkeypatch, pids):
    for name in ("os.killpg", "os.set_blocking", "select.select"):
        monkeypatch.delattr(name)
    assert sp.conform(backend("right", pids), examples=20)
    assert sp.conform(backend("mute", pids), timeout=1).failure.kind == "hang"


def test_the_replay_command_fails_again_and_passes_once_the_fault_is_mended(cli):
    failure = cli("conform", "--json", "--", *backend("<=")).json["failure"]
    words = shlex.split(failure["replay"])[1:]
    again = cli(words[0], "--json", *words[1:])
    assert (again.status, again.json["cases"]) == (1, 1)
    assert [again.json["failure"][key] for key in ("expected", "got")] == [
        failure["expected"],
        failure["got"],
    ]
    assert cli(*words[:-1], "right").status == 0


def test_a_failure_that_needs_earlier_requests_says_so(cli):
    failure = cli("conform", "--json", "--", *backend("stale")).json["failure"]
    assert "on its own, the case passes" in failure["message"]
    assert failure["replay"].startswith("smoothppl conform --examples 4 -- ")
    assert cli(*shlex.split(failure["replay"])[1:]).status == 1


def test_a_command_that_cannot_start_and_no_shell(cli, tmp_path):
    marker = tmp_path / "marker"
    answer = cli("conform", "--json", "--", f"touch {marker}")
    assert (answer.status, answer.json["ok"], answer.json["failure"]["kind"]) == (2, False, "start")
    assert "no shell" in answer.err
    assert cli("conform", "--", "echo", ";", "touch", marker).status == 1
    assert not marker.exists()
    assert "Permission denied" in cli("conform", "--", tmp_path).err


def test_terminating_the_command_ends_the_backend(pids):
    words = [sys.executable, "-m", "smoothppl", "conform", "--timeout", "60", "--"]
    with subprocess.Popen([*words, *backend("mute", pids)], stderr=subprocess.PIPE) as process:
        assert eventually(lambda: pids.exists() and pids.read_text())
        process.send_signal(signal.SIGTERM)
        assert b"interrupted" in process.communicate()[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "no backend"),
        (["--examples", "0", "--", "true"], "examples must be"),
        (["--timeout", "-1", "--", "true"], "timeout must be"),
        (["--seed", "-1", "--", "true"], "seed must be"),
        (["--replay", "{", "--", "true"], "cannot read the JSON"),
        (["--replay", "missing.jsonl", "--", "true"], "no file"),
        (["--replay", "{}", "--program", "elbo", "--", "true"], "not both"),
    ],
)
def test_unusable_arguments(cli, words, message):
    answer = cli("conform", *words)
    assert answer.status == 2
    assert message in answer.err
