"""The backend's side of the protocol, for the backends that ship with the package."""

import json
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from smoothppl.oracle.protocol import KNOWN_OFFERS, VERSION, read_request
from smoothppl.oracle.questions import Question
from smoothppl.oracle.term_formats import read_json
from smoothppl.syntax.errors import Error

# A case's value, and its gradient in the order of the program's elements if that is asked for.
Engine: TypeAlias = Callable[[Question], tuple[float, Sequence[float]]]


def reply(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    try:
        case = read_request(request)
    except Error as error:
        return {"unsupported": error.message}
    value, gradient = engine(case)
    if not case.gradient:
        return {"value": value}
    slopes = dict(zip((param.name for param in case.program.elements), gradient, strict=True))
    return {"value": value, "gradient": {name: slopes.get(name, 0.0) for name in request["params"]}}


def serve(engine: Engine, precision: str) -> None:
    """Greet, and answer each line of standard input."""
    greeting = {"protocol": VERSION, "offers": KNOWN_OFFERS, "precision": precision, "flat": True}
    print(json.dumps(greeting), flush=True)
    for line in sys.stdin:
        request = read_json(line)
        print(json.dumps({"id": request["id"], **reply(engine, request)}), flush=True)
