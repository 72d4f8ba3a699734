"""A run as a JSON file, which holds all that continuing it needs, the program and its data too."""

import json
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.graph.optimiser_state import State
from smoothppl.interpreter import inputs
from smoothppl.interpreter.files import read_bytes, writing
from smoothppl.interpreter.loading import parse
from smoothppl.optimisation.descent import Progress
from smoothppl.optimisation.objectives import Objective
from smoothppl.optimisation.runs import Run
from smoothppl.optimisation.settings import Settings, settings_from
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.program import Program

FORMAT = "smoothppl run"
VERSION = 1


def save_run(run: Run, path: str | os.PathLike[str]) -> None:
    """Floats are written with all their digits, and nothing that depends on the clock is."""
    state = run.progress.state
    record = {
        "format": FORMAT,
        "version": VERSION,
        "name": run.program.name,
        "step": run.step,
        "params": {name: np.asarray(value).tolist() for name, value in run.params.items()},
        "objective": run.objective.as_json(),
        "settings": vars(run.settings),
        "state": {name: getattr(state, name).tolist() for name in ("raw", "first", "second")},
        "path": [[step, theta.tolist()] for step, theta in run.progress.path.items()],
        "program": str(run.program),
    }
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items())
    with writing(path) as temporary:
        temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load_run(path: str | os.PathLike[str], program: Program | None = None) -> Run:
    """The run saved in `path`. If `program` is given, it must be the one that was run."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a run or the path of a saved one, not {type(path).__name__}")
    record = _record(Path(path))
    if program is not None and str(inputs.checked_program(program)) != record.get("program"):
        raise InputError(
            f"{path} is a run of another program, or of other data, than {program.name}",
            note="leave the program out to continue the saved one",
        )
    try:
        return _run(record, program or _program(record, path))
    except LimitError as error:
        note = "give the program's own file as well"
        raise InputError(f"cannot read the program in {path}: {error.message}", note=note) from None
    except InputError as error:
        cause = error.message
    except KeyError as error:
        cause = f"it has no {error}"
    except (TypeError, ValueError, AttributeError):
        cause = "a field has the wrong form"
    raise InputError(f"{path} is damaged: {cause}")


def _record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(read_bytes(path))
    except (ValueError, RecursionError) as error:
        message = f"{path} is not a saved run, or is cut short: it is not JSON"
        raise InputError(message, note=str(error)[:200]) from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved run", note="`optimise --out` writes one")
    if record.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {repr(record.get('version'))[:20]}, "
            f"and this smoothppl reads version {VERSION}",
            note="a newer smoothppl may read it",
        )
    return record


def _program(record: dict[str, Any], path: object) -> Program:
    program = parse(record["program"], name=f"<the program in {path}>")
    return replace(program, name=str(record["name"]))


def _run(record: dict[str, Any], program: Program) -> Run:
    def vector(value: Any, what: str) -> Floats:
        numbers = inputs.numbers_from(value, what)
        if not isinstance(numbers, list) or len(numbers) != len(program.start):
            raise InputError(f"{what} must have a number for each parameter")
        return np.array(numbers)

    stored = {field.name: record["settings"][field.name] for field in fields(Settings)}
    settings = settings_from(**stored)
    if any(value is None and getattr(settings, name) is not None for name, value in stored.items()):
        raise InputError("one of its settings is missing")
    step = inputs.whole_number(record["step"], "the step", 0, settings.steps)
    raw, first, second = (
        vector(record["state"][name], f"`{name}`") for name in ("raw", "first", "second")
    )
    path = {
        inputs.whole_number(k, "a step of the path", 0, step): vector(theta, "a point of the path")
        for k, theta in record["path"]
    }
    if 0 not in path or list(path) != sorted(path) or (second < 0).any():
        raise InputError("its path or its state is not one that a run can have")
    for theta in path.values():
        inputs.theta_from(program, inputs.by_name(program, theta.tolist()))
    found = record["objective"]
    value, error = (None if found[key] is None else float(found[key]) for key in ("value", "error"))
    objective = Objective(value, error, found.get("reason"))
    run = Run(program, settings, Progress(State(step, raw, first, second), path), objective)
    if not np.allclose(inputs.theta_from(program, record["params"]), run.theta, rtol=1e-9, atol=0):
        raise InputError("its `params` are not those of its `state`")
    return run
