"""Checking what users pass in: parameters, traces, η, counts and seeds."""

import math
import numbers
import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from smoothppl.syntax.errors import InputError, unknown
from smoothppl.syntax.program import Program
from smoothppl.typing_rules.types import Trace

if TYPE_CHECKING:
    from smoothppl.graph.draws import Floats

Params = Mapping[str, Any]  # by name: a number, or a sequence for a vector

DEFAULT_ETA = 0.1


def numbers_from(value: Any, what: str) -> float | list[float]:
    """A finite number, or a flat list of them, from Python's or NumPy's."""
    value = value.tolist() if hasattr(value, "tolist") else value
    is_vector = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    found = []
    for index, item in enumerate(value if is_vector else [value]):
        try:
            found.append(math.nan if isinstance(item, str | bytes) else float(item))
        except (TypeError, ValueError, OverflowError):
            found.append(math.nan)
        if not math.isfinite(found[-1]):
            place = f"element {index} of {what}" if is_vector else what
            raise InputError(f"{place} must be a finite number, not {repr(item)[:40]}")
    return found if is_vector else found[0]


def data_from(value: Any, what: str) -> "float | list[float] | Floats":
    """As `numbers_from`, but an array of numbers stays one: a copy, of finite doubles."""
    if getattr(value, "ndim", None) == 1:
        import numpy as np

        array = np.asarray(value)
        if array.dtype.kind in "biuf" and not np.ma.is_masked(value):
            array = array.astype(np.float64)
            if np.isfinite(array).all():
                return array
    return numbers_from(value, what)


def checked_program(program: Any) -> Program:
    if not isinstance(program, Program):
        message = f"expected a program, not {type(program).__name__}"
        raise InputError(message, note="make one with `parse`, `load` or `program`")
    return program


def with_parameters(program: Any) -> Program:
    """`program`, if it is one that has something to optimise."""
    if not checked_program(program).start:
        note = "declare one, as in `param theta : real = 0;`"
        raise InputError(f"{program.name} has no parameters to optimise", note=note)
    return checked_program(program)


def theta_from(program: Program, params: Params | None, *, partial: bool = False) -> list[float]:
    """The parameters in the order of `program.elements`. One number fills a vector.

    None means the declared start. A mapping must name every parameter, unless `partial`.
    """
    if params is None:
        return list(program.start)
    if not isinstance(params, Mapping):
        raise InputError('parameters are given by name, as in {"theta": 0.3}')
    declared = {parameter.name for parameter in program.parameters}
    for name in params:
        if name not in declared:
            raise unknown("parameter", str(name), sorted(declared))
    theta: list[float] = []
    for parameter in program.parameters:
        name, count = parameter.name, len(parameter.start)
        if name not in params and not partial:
            note = "give every parameter, or None for the declared start"
            raise InputError(f"no value for parameter `{name}`", note=note)
        given = numbers_from(params.get(name, parameter.start), f"parameter `{name}`")
        values = given if isinstance(given, list) else [given] * count
        if len(values) != count:
            raise InputError(f"parameter `{name}` has {count} element(s), not {len(values)}")
        for value in values:
            if objection := parameter.objection(value):
                raise InputError(objection)
        theta += values
    return theta


def by_name(program: Program, theta: Sequence[Any]) -> dict[str, Any]:
    """The inverse of `theta_from`: a number for each scalar, and a NumPy array for each vector."""
    named: dict[str, Any] = {}
    rest = iter(theta)
    for parameter in program.parameters:
        values = [next(rest) for _ in parameter.start]
        if parameter.vector:
            import numpy as np

            named[parameter.name] = np.array(values)
        else:
            named[parameter.name] = float(values[0]) if isinstance(values[0], float) else values[0]
    return named


def trace_from(trace: Any, expected: Trace) -> list[float]:
    given = numbers_from(trace, "the trace")
    samples = given if isinstance(given, list) else [given]
    if len(samples) != len(expected):
        drawn = f" {expected}" if 0 < len(expected) <= 10 else ""
        raise InputError(
            f"the trace has {len(samples)} sample(s), but the program draws {len(expected)}{drawn}",
            note="both branches of an `if` draw their samples" if expected else "",
        )
    return samples


def positive_number(value: Any, what: str) -> float:
    number = numbers_from(value, what)
    if isinstance(number, list) or number <= 0:
        raise InputError(f"{what} must be a positive number, not {value}")
    return number


def eta_from(eta: Any) -> float | None:
    """None stands for the exact program."""
    return None if eta is None else positive_number(eta, "eta")


def whole_number(value: Any, what: str, least: int = 1, most: int = 2**62) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number from {least} up, not {value}")
    if int(value) > most:
        raise InputError(f"{what} must be at most {most:,}, not {value}")
    return int(value)


def seed_from(seed: Any) -> int:
    """`seed`, or a fresh one for None."""
    return secrets.randbits(32) if seed is None else whole_number(seed, "the seed", 0, 2**64 - 1)


def one_of(value: Any, what: str, choices: Iterable[str]) -> str:
    names = list(choices)
    if value not in names:
        raise unknown(what, str(value), names)
    return str(value)
