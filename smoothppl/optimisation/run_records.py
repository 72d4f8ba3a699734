"""The JSON file of a saved run: its versions, how it is written, and how it holds a program.

Version 1 holds a run with fixed settings, of a program written out in full. Version 2 adds
automatic runs, and programs kept as their source with their data. A run is saved in the lowest
version that can hold it.
"""

import base64
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from smoothppl.interpreter.files import read_bytes, writing
from smoothppl.interpreter.loading import parse
from smoothppl.stack import deep
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.program import Program
from smoothppl.syntax.surface.prelude import same_but_for_edges

FORMAT = "smoothppl run"
VERSIONS = (1, 2)


def write_record(
    path: str | os.PathLike[str], program: Program, fields: dict[str, Any], *, automatic: bool
) -> None:
    """Floats are written with all their digits."""
    version = 2 if automatic or program.recipe else 1
    record = {"format": FORMAT, "version": version, "name": program.name, **fields}
    if recipe := program.recipe:
        record["program"] = recipe.source.text
        record["data"] = {name: _packed(values) for name, values in recipe.data.items()}
    else:
        record["program"] = str(program)
    with writing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        for place, (key, value) in enumerate(record.items()):
            file.write(f'{"," if place else "{"}\n "{key}": ')
            file.write(json.dumps(value, allow_nan=False))
        file.write("\n}\n")


def read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(read_bytes(path))
    except (ValueError, RecursionError) as error:
        message = f"{path} is not a saved run, or is cut short: it is not JSON"
        raise InputError(message, note=str(error)[:200]) from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved run", note="`optimise --out` writes one")
    if record.get("version") not in VERSIONS:
        raise InputError(
            f"{path} has format version {repr(record.get('version'))[:20]}, "
            f"and this smoothppl reads versions up to {VERSIONS[-1]}",
            note="a newer smoothppl may read it",
        )
    return record


def program_in(record: dict[str, Any], path: object) -> Program:
    data = {name: _unpacked(value) for name, value in record.get("data", {}).items()}
    program = parse(record["program"], data=data, name=f"<the program in {path}>")
    return replace(program, name=str(record["name"]))


@deep
def holds(record: dict[str, Any], program: Program, path: object) -> bool:
    """Is `program` the one in `record`?"""
    if "data" in record:
        return program_in(record, path) == program
    if str(program) == record["program"]:
        return True
    # An earlier release wrote `0 * log x` in a density where today's expansion writes 0.
    saved = program_in(record, path)
    is_alike = (saved.parameters, saved.maximise) == (program.parameters, program.maximise)
    return is_alike and same_but_for_edges(saved.term, program.term)


def _packed(values: Any) -> float | str:
    """A number as it is, and a vector as the Base64 of its little-endian doubles."""
    array = np.asarray(values, dtype="<f8")
    return base64.b64encode(array.tobytes()).decode() if array.ndim else float(array)


def _unpacked(value: Any) -> Any:
    if isinstance(value, str):
        return np.frombuffer(base64.b64decode(value, validate=True), dtype="<f8")
    return value
