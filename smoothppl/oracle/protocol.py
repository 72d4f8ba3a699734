"""Version 1 of the backend protocol: the greeting, requests and answers, as JSON."""

import json
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from smoothppl.interpreter import inputs
from smoothppl.interpreter.pipeline import derivation_of
from smoothppl.oracle.precisions import FLOAT64, PRECISIONS, Precision
from smoothppl.oracle.questions import LATER_FAMILIES, Question
from smoothppl.oracle.term_formats import (
    excerpt,
    flat_nodes,
    nested_lists,
    one_number,
    read_flat,
    read_nested,
    term_member,
)
from smoothppl.syntax.errors import InputError, TypingError
from smoothppl.syntax.surface.building import param, program

VERSION = 1
OFFERS = ("exact", "smoothed", "gradient")
KNOWN_OFFERS = (*OFFERS, *LATER_FAMILIES)


class BackendError(Exception):
    """The backend gave no usable answer. `kind` is "start", "crash", "hang" or "protocol"."""

    def __init__(self, kind: str, message: str, stderr: str = "") -> None:
        super().__init__(message)
        self.kind, self.message, self.stderr = kind, message, stderr


@dataclass(frozen=True, slots=True)
class Greeting:
    """What a backend says that it can do."""

    offers: tuple[str, ...] = OFFERS
    precision: Precision = FLOAT64
    first_order: bool = False
    flat: bool = False  # it wants each term as a list of nodes


def greeting_of(offers: Any, precision: Any, first_order: Any, flat: Any = False) -> Greeting:
    if isinstance(offers, str | Mapping) or not isinstance(offers, Iterable):
        raise InputError(f"offers must be a list, such as {json.dumps(OFFERS)}")
    named = {inputs.one_of(offer, "offer", KNOWN_OFFERS) for offer in offers}
    if not named & {"exact", "smoothed"}:
        raise InputError("with neither `exact` nor `smoothed` on offer, there is nothing to test")
    for name, flag in (("first_order", first_order), ("flat", flat)):
        if not isinstance(flag, bool):
            raise InputError(f"{name} must be true or false")
    known = PRECISIONS[inputs.one_of(precision, "precision", PRECISIONS)]
    return Greeting(
        tuple(offer for offer in KNOWN_OFFERS if offer in named), known, first_order, flat
    )


def read_greeting(message: Any) -> Greeting:
    try:
        if not isinstance(message, Mapping) or "protocol" not in message:
            raise InputError(f'it must be an object with "protocol": {VERSION}')
        if message["protocol"] != VERSION or message["protocol"] is True:
            raise InputError(f"this smoothppl speaks protocol {VERSION}")
        flags = message.get("first_order", False), message.get("flat", False)
        return greeting_of(message.get("offers"), message.get("precision"), *flags)
    except InputError as error:
        reason = f"the backend's greeting {excerpt(message)} is unusable: {error}"
        raise BackendError("protocol", reason) from None


def request_of(case: Question, number: int, flat: bool = False) -> dict[str, Any]:
    term = case.program.term
    member = {"nodes": flat_nodes(term)} if flat else {"term": nested_lists(term)}
    return {"id": number, **member, **_inputs(case)}


def request_text(case: Question, number: int, flat: bool = False, **more: Any) -> str:
    """The request on one line, with `more` keys at the end."""
    rest = json.dumps(_inputs(case) | more, allow_nan=False)
    return f'{{"id": {number}, {term_member(case.program.term, flat)}, {rest[1:]}'


def _inputs(case: Question) -> dict[str, Any]:
    return {
        "params": dict(case.params),
        "trace": list(case.trace),
        "eta": case.eta,
        "gradient": case.gradient,
    }


def read_request(request: Any) -> Question:
    """The case that a request asks. Its term must have a meaning, and its trace must fit."""
    if not isinstance(request, Mapping) or not request.keys() & {"term", "nodes"}:
        raise InputError(f'{excerpt(request)} is not a request: it has no "term" and no "nodes"')
    given = request.get("params", {})
    if not isinstance(given, Mapping):
        raise InputError('a request\'s "params" must be an object')
    values = {name: one_number(value, f"parameter `{name}`") for name, value in given.items()}
    # A request does not carry declarations. `pos` wherever it is true types the most terms.
    signed = {name.partition("[")[0] for name, value in values.items() if value <= 0}
    params = {name: param(name, positive=name.partition("[")[0] not in signed) for name in values}
    if "term" in request:
        asked = program(read_nested(request["term"], params))
    else:
        asked = program(read_flat(request["nodes"], params))
    try:
        trace = inputs.trace_from(request.get("trace", []), derivation_of(asked).trace)
    except TypingError as error:
        raise InputError(f"the request's term is ill-typed: {error.message}") from None
    starts = {p.name: start for p, start in zip(asked.elements, asked.start, strict=True)}
    eta = inputs.eta_from(request.get("eta"))
    return Question(asked, starts | values, tuple(trace), eta, bool(request.get("gradient")))


@dataclass(frozen=True, slots=True)
class Answer:
    """A value and, if it was asked for, a gradient; or else why the case is `unsupported`."""

    value: float = math.nan
    gradient: Mapping[str, float] | None = None
    unsupported: str | None = None


def read_answer(message: Any, case: Question, number: int) -> Answer:
    def unusable(reason: str) -> BackendError:
        return BackendError("protocol", f"the backend's answer {excerpt(message)} {reason}")

    def read_number(item: Any, what: str) -> float:
        if item is None:  # how most JSON libraries write NaN
            return math.nan
        if getattr(item, "shape", None) == ():  # a scalar of NumPy, JAX or PyTorch
            item = item.item()
        if isinstance(item, bool) or not isinstance(item, numbers.Real):
            raise unusable(f"has no number as {what}")
        try:
            return float(item)
        except OverflowError:
            return -math.inf if item < 0 else math.inf

    if not isinstance(message, Mapping):
        raise unusable('is not an object such as {"id": 1, "value": 0.5}')
    if message.get("id") != number:
        raise unusable(f'does not have the request\'s "id", {number}')
    if message.get("unsupported") is not None:
        return Answer(unsupported=str(message["unsupported"])[:200])
    if "value" not in message:
        raise unusable('has neither "value" nor "unsupported"')
    value = read_number(message["value"], "its value")
    if not case.gradient or not case.params:
        return Answer(value)
    slopes = message.get("gradient")
    if not isinstance(slopes, Mapping):
        raise unusable('has no "gradient" object, with a number for each parameter')
    for name in slopes:
        if name not in case.params:
            raise unusable(f"has a gradient for `{name}`, which is not among the request's params")
    return Answer(value, {p: read_number(slopes.get(p, 0), f"∂/∂{p}") for p in case.params})
