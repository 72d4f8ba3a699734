"""Reading a saved run, and refusing one that cannot be trusted. `Run.save` writes it."""

import math
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.graph.optimiser_state import State
from smoothppl.interpreter import inputs
from smoothppl.optimisation.descent import Progress
from smoothppl.optimisation.endings import Found
from smoothppl.optimisation.objectives import Objective
from smoothppl.optimisation.run_records import holds, program_in, read_record
from smoothppl.optimisation.runs import Run
from smoothppl.optimisation.settings import AutomaticSettings, Settings, chosen_settings
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.program import Program


def load_run(path: str | os.PathLike[str], program: Program | None = None) -> Run:
    """The run saved in `path`. If `program` is given, it must be the one that was run."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a run or the path of a saved one, not {type(path).__name__}")
    record = read_record(Path(path))
    if program is not None:
        inputs.checked_program(program)
    try:
        if program is None or holds(record, program, path):
            return _run(record, program or program_in(record, path))
    except LimitError as error:
        note = "give the program's own file as well"
        raise InputError(f"cannot read the program in {path}: {error.message}", note=note) from None
    except InputError as error:
        cause = error.message
    except KeyError as error:
        cause = f"it has no {error}"
    except OverflowError:
        cause = "a number is too large for a float"
    except (TypeError, ValueError, AttributeError):
        cause = "a field has the wrong form"
    else:
        raise InputError(
            f"{path} is a run of another program, or of other data, than {program.name}",
            note="leave the program out to continue the saved one",
        )
    raise InputError(f"{path} is damaged: {cause}")


def _run(record: dict[str, Any], program: Program) -> Run:
    def vector(value: Any, what: str) -> Floats:
        numbers = inputs.numbers_from(value, what)
        if not isinstance(numbers, list) or len(numbers) != len(program.start):
            raise InputError(f"{what} must have a number for each parameter")
        return np.array(numbers)

    stored = {field.name: record["settings"][field.name] for field in fields(Settings)}
    settings = chosen_settings(**stored)
    if any(value is None and getattr(settings, name) is not None for name, value in stored.items()):
        raise InputError("one of its settings is missing")
    step = inputs.whole_number(record["step"], "the step", 0, settings.steps)
    path = {
        inputs.whole_number(k, "a step of the path", 0, step): vector(theta, "a point of the path")
        for k, theta in record["path"]
    }
    if 0 not in path or list(path) != sorted(path):
        raise InputError("its path is not one that a run can have")
    for theta in path.values():
        inputs.theta_from(program, inputs.by_name(program, theta.tolist()))
    converged = _typed(record.get("converged"), bool | None)
    reason = _typed(record.get("reason", "it was saved without a verdict"), str)
    state = record["state"]
    progress: Found | Progress
    if isinstance(settings, AutomaticSettings):
        method, is_finished = _typed(state["method"], str), _typed(state["finished"], bool)
        progress = Found(path, step, converged, reason, method, is_finished)
    else:
        raw, first, second = (vector(state[key], f"`{key}`") for key in ("raw", "first", "second"))
        if (second < 0).any():
            raise InputError("its state is not one that a run can have")
        progress = Progress(State(step, raw, first, second), path)
    objective = _objective(record["objective"])
    run = Run(program, settings, progress, objective, converged=converged, reason=reason)
    if not np.allclose(inputs.theta_from(program, record["params"]), run.theta, rtol=1e-9, atol=0):
        raise InputError("its `params` are not those of its `state`")
    return run


def _objective(found: dict[str, Any]) -> Objective:
    value, error = (None if found[key] is None else float(found[key]) for key in ("value", "error"))
    if not math.isfinite(value or 0) or not math.isfinite(error or 0):
        raise OverflowError
    return Objective(value, error, _typed(found.get("reason"), str | None))


def _typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError
    return value
