"""Version 1 of the backend protocol: the greeting, terms, requests and answers, as JSON."""

import json
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from smoothppl.interpreter import inputs
from smoothppl.interpreter.pipeline import derivation_of
from smoothppl.oracle.precisions import FLOAT64, PRECISIONS, Precision
from smoothppl.oracle.questions import Question
from smoothppl.stack import deep
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import InputError, TypingError
from smoothppl.syntax.surface.building import param, program
from smoothppl.syntax.terms import ARITY, App, Const, If, Lam, Param, Prim, Sample, Term, Var
from smoothppl.syntax.terms import children as children_of

VERSION = 1
OFFERS = ("exact", "smoothed", "gradient")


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


def greeting_of(offers: Any, precision: Any, first_order: Any) -> Greeting:
    if isinstance(offers, str | Mapping) or not isinstance(offers, Iterable):
        raise InputError(f"offers must be a list, such as {json.dumps(OFFERS)}")
    named = {inputs.one_of(offer, "offer", OFFERS) for offer in offers}
    if not named & {"exact", "smoothed"}:
        raise InputError("with neither `exact` nor `smoothed` on offer, there is nothing to test")
    if not isinstance(first_order, bool):
        raise InputError("first_order must be true or false")
    known = PRECISIONS[inputs.one_of(precision, "precision", PRECISIONS)]
    return Greeting(tuple(offer for offer in OFFERS if offer in named), known, first_order)


def read_greeting(message: Any) -> Greeting:
    try:
        if not isinstance(message, Mapping) or "protocol" not in message:
            raise InputError(f'it must be an object with "protocol": {VERSION}')
        if message["protocol"] != VERSION or message["protocol"] is True:
            raise InputError(f"this smoothppl speaks protocol {VERSION}")
        return greeting_of(
            message.get("offers"), message.get("precision"), message.get("first_order", False)
        )
    except InputError as error:
        reason = f"the backend's greeting {excerpt(message)} is unusable: {error}"
        raise BackendError("protocol", reason) from None


def term_text(term: Term) -> str:
    """The core term as JSON. A loop writes it, as `json` cannot nest as deep as a term can."""
    pieces: list[str] = []
    waiting: list[Term | str] = [term]
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            pieces.append(item)
            continue
        pieces.append(json.dumps(_head(item))[:-1])
        waiting.append("]")
        for child in reversed(children_of(item)):
            waiting += [child, ", "]
    return "".join(pieces)


@deep
def term_lists(term: Term) -> list[Any]:
    """The core term as the lists that its JSON stands for."""

    def lists(node: Term) -> list[Any]:
        return _head(node) + [lists(child) for child in children_of(node)]

    return lists(term)


def _head(term: Term) -> list[Any]:
    """A term's JSON, up to its subterms."""
    match term:
        case Var(name):
            return ["var", name]
        case Param(name):
            return ["param", name]
        case Const(value):
            return ["const", float(value)]
        case Prim(name):
            return ["prim", name]
        case Sample(Distribution(name, shape)):
            return ["sample", name] if shape is None else ["sample", name, float(shape)]
        case Lam(name):
            return ["lam", name]
    return ["if" if isinstance(term, If) else "app"]


@deep
def read_term(data: Any, params: Mapping[str, Term]) -> Term:
    """The inverse of `term_lists`, given the term for each parameter's name."""

    def read(node: Any) -> Term:
        match node:
            case ["app", function, argument]:
                return App(read(function), read(argument))
            case ["prim", str(name)]:
                return Prim(inputs.one_of(name, "primitive", ARITY))
            case ["var", str(name)]:
                return Var(name)
            case ["param", str(name)]:
                return params[inputs.one_of(name, "parameter", params)]
            case ["const", value]:
                return Const(_finite(value, "a constant"))
            case ["lam", str(name), body]:
                return Lam(name, read(body))
            case ["if", guard, below, otherwise]:
                return If(read(guard), read(below), read(otherwise))
            case ["sample", str(name)]:
                return Sample(Distribution(name))
            case ["sample", str(name), shape]:
                return Sample(Distribution(name, _finite(shape, "a shape")))
        raise InputError(f"{excerpt(node)} is not a term")

    return read(data)


def request_of(case: Question, number: int) -> dict[str, Any]:
    return {"id": number, "term": term_lists(case.program.term), **_inputs(case)}


def request_text(case: Question, number: int, **more: Any) -> str:
    """The request on one line, with `more` keys at the end."""
    rest = json.dumps(_inputs(case) | more, allow_nan=False)
    return f'{{"id": {number}, "term": {term_text(case.program.term)}, {rest[1:]}'


def _inputs(case: Question) -> dict[str, Any]:
    return {
        "params": dict(case.params),
        "trace": list(case.trace),
        "eta": case.eta,
        "gradient": case.gradient,
    }


def read_request(request: Any) -> Question:
    """The case that a request asks. Its term must have a meaning, and its trace must fit."""
    if not isinstance(request, Mapping) or "term" not in request:
        raise InputError(f'{excerpt(request)} is not a request: it has no "term"')
    given = request.get("params", {})
    if not isinstance(given, Mapping):
        raise InputError('a request\'s "params" must be an object')
    values = {name: _finite(value, f"parameter `{name}`") for name, value in given.items()}
    # A request does not carry declarations. `pos` wherever it is true types the most terms.
    signed = {name.partition("[")[0] for name, value in values.items() if value <= 0}
    params = {name: param(name, positive=name.partition("[")[0] not in signed) for name in values}
    asked = program(read_term(request["term"], params))
    try:
        trace = inputs.trace_from(request.get("trace", []), derivation_of(asked).trace)
    except TypingError as error:
        raise InputError(f"the request's term is ill-typed: {error.message}") from None
    starts = {p.name: start for p, start in zip(asked.elements, asked.start, strict=True)}
    eta = inputs.eta_from(request.get("eta"))
    return Question(asked, starts | values, tuple(trace), eta, bool(request.get("gradient")))


def _finite(value: Any, what: str) -> float:
    number = inputs.numbers_from(value, what)
    if isinstance(number, list):
        raise InputError(f"{what} must be one number")
    return number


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


def excerpt(message: Any) -> str:
    """Enough of a message to recognise it by."""
    try:
        text = message if isinstance(message, str) else json.dumps(message, default=str)
    except (TypeError, ValueError, RecursionError):
        text = f"<{type(message).__name__}>"
    return f"`{text[:200]}{'…' if len(text) > 200 else ''}`"
