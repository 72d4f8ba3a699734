"""Saved runs: continued bit for bit, and refused when they cannot be trusted."""

import json
from pathlib import Path

import pytest

import smoothppl as sp
from smoothppl.optimisation import descent, optimising
from smoothppl.optimisation.saving import load_run

VERSION_1 = Path(__file__).with_name("run-version-1.json")

SOURCE = """param mu[2] : real in [-2, 2] = [0.5, 0]; param sigma : pos = 0.3;
    maximise let z = sample normal(mu[0], sigma);
    (if z < 0 then 1 else if z < 1 then 2 else 0) - (z - mu[1])^2 + log sigma"""


@pytest.mark.parametrize(
    ("given", "first", "total"),
    [
        ({"eta": 1, "eta_schedule": (20, 0.7)}, 333, 3001),
        ({"estimator": "lyy18", "optimiser": "sgd", "batch": 3}, 77, 1500),
        ({"estimator": "score", "lr": 0.01}, 1, 400),
        ({"engine": "autograd"}, 13, 30),
    ],
)
def test_a_resumed_run_is_the_unbroken_run_byte_for_byte(tmp_path, given, first, total):
    program, whole, parts = sp.parse(SOURCE), tmp_path / "whole.json", tmp_path / "parts.json"
    sp.optimise(program, {"sigma": 0.7}, steps=total, seed=5, out=whole, **given)
    sp.optimise(program, {"sigma": 0.7}, steps=first, seed=5, out=parts, **given)
    assert parts.read_bytes() != whole.read_bytes()
    sp.optimise(resume=parts, steps=total, out=parts)
    assert parts.read_bytes() == whole.read_bytes()


def test_a_saved_run_needs_neither_its_program_nor_its_data(tmp_path):
    (data := tmp_path / "y.csv").write_text("y\n1.5\n2.5\n")
    (model := tmp_path / "m.smp").write_text(
        'data y = csv("y.csv", "y"); param t : real = 0; sum i in 0..2 of (y[i] - t)^2'
    )
    sp.optimise(sp.load(model), steps=5, out=tmp_path / "run.json")
    data.unlink()
    model.unlink()
    assert sp.optimise(resume=tmp_path / "run.json", steps=2000).params["t"] == pytest.approx(2)


def test_a_version_1_file_continues_as_its_unbroken_run():
    saved = load_run(VERSION_1)
    assert (saved.step, saved.settings.seed, saved.program) == (40, 7, sp.parse(SOURCE))
    unbroken = sp.optimise(sp.parse(SOURCE), steps=100, seed=7, eta=0.5, eta_schedule=(10, 0.5))
    # Another processor may round the last bits of the first 40 steps differently.
    assert sp.optimise(resume=VERSION_1, steps=100).theta == pytest.approx(unbroken.theta, abs=1e-9)


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
def test_a_run_that_stops_is_saved_at_its_last_good_parameters(tmp_path):
    with pytest.raises(sp.DomainError) as stop:
        sp.optimise(sp.parse("param t : real = 1; log t"), lr=0.1, out=tmp_path / "run.json")
    assert load_run(tmp_path / "run.json").params == stop.value.params


def test_a_long_run_is_saved_on_the_way(tmp_path, monkeypatch):
    monkeypatch.setattr(optimising, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(descent, "_PIECE_SECONDS", 0)
    path, seen = tmp_path / "run.json", []

    def look(done, total):
        seen.append(load_run(path).step if path.exists() else None)

    sp.optimise(sp.parse(SOURCE), steps=3, out=path, progress=look)
    assert seen == [None, 1, 2]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"program": sp.load("elbo")}, "another program"),
        ({"seed": 8}, "has seed 7"),
        ({"lr": 0.1}, "has no lr"),
        ({"estimator": "score"}, "has estimator smooth"),
        ({"params": {"sigma": 2}}, "another start"),
        ({"steps": 39}, "40 steps already"),
    ],
)
def test_a_resumed_run_cannot_become_another_run(given, message):
    with pytest.raises(sp.InputError, match=message):
        sp.optimise(resume=VERSION_1, **given)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not JSON"),
        (VERSION_1.read_bytes()[:500], "cut short"),
        (b"\x89PNG\xff\xfe", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"[1]", "not a saved run"),
        (b'{"version": 1}', "not a saved run"),
        (VERSION_1.read_bytes().replace(b'"version": 1', b'"version": 3'), "version 3"),
        (VERSION_1.read_bytes().replace(b'"raw": [', b'"raw": [1, '), "a number for each"),
        (VERSION_1.read_bytes().replace(b'"sigma": ', b'"sigma": 1'), "damaged"),
    ],
    ids=range(9),
)
def test_a_foreign_or_damaged_file_is_refused_and_left_alone(tmp_path, content, message):
    (path := tmp_path / "run.json").write_bytes(content)
    with pytest.raises(sp.InputError, match=message):
        sp.optimise(resume=path, out=path)
    assert path.read_bytes() == content


def test_no_damage_to_a_field_gives_anything_but_an_input_error(tmp_path):
    record, path = json.loads(VERSION_1.read_text()), tmp_path / "run.json"
    places = [(record, key) for key in record if key not in ("name", "objective")]
    places += [(record[part], key) for part in ("settings", "state") for key in record[part]]
    places += [(record["path"][1], 0), (record["path"][1], 1), (record["state"]["second"], 0)]
    for holder, key in places:
        kept = holder[key]
        for holder[key] in ("x", -1, float("nan"), [[]], {"x": 1}, 10**400):
            path.write_text(json.dumps(record))
            with pytest.raises(sp.InputError):
                load_run(path)
        holder[key] = kept


@pytest.mark.parametrize("key", ["value", "error"])
@pytest.mark.parametrize("number", ["1" + "0" * 400, "1e400", "NaN"])
def test_an_objective_past_the_floats_is_damage(tmp_path, key, number):
    record, path = json.loads(VERSION_1.read_text()), tmp_path / "run.json"
    record["objective"][key] = "here"
    path.write_text(json.dumps(record).replace('"here"', number))
    with pytest.raises(sp.InputError, match="too large for a float"):
        load_run(path)


def test_a_run_on_many_rows_keeps_its_data_and_knows_other_data(tmp_path):
    (data := tmp_path / "y.csv").write_text("y\n" + "1.5\n2.5\n" * 500)
    text = 'data y = csv("y.csv", "y"); param t : real; sum i in 0..len(y) of (y[i] - k * t)^2'
    program, path = sp.parse(text, data={"k": 2}, folder=tmp_path), tmp_path / "run.json"
    sp.optimise(program, steps=5, batch=1, seed=0, out=path)
    with pytest.raises(sp.InputError, match="other data"):
        load_run(path, sp.parse(text, data={"k": 3}, folder=tmp_path))
    data.unlink()
    whole = sp.optimise(program, steps=9, batch=1, seed=0)
    assert sp.optimise(resume=path, steps=9).params == whole.params
    assert load_run(path, program).step == 5
