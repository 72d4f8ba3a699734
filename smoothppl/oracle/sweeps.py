"""One operation at a time across its range, to find clamps, cut-offs and lost digits."""

import functools
import itertools
from collections.abc import Iterator

from smoothppl.oracle.probes import probe
from smoothppl.oracle.questions import Question
from smoothppl.properties.generation.choices import Choices
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import Const

# Each is just past a round number at which someone might cut off.
_SIGMOID = (1e-9, 1e-4, 0.02, 0.6, 2, 4, 6, 8, 10, 12, 15, 16, 18, 20, 25, 30, 32, 45, 95, 250)
_SATURATED = (800, 1e4, 1e9)
_EXPONENTS = (1e-10, 1e-5, 0.01, 0.3, 1, 3, 7, 12, 25, 45, 60, 75, 86, 105, 250, 520, 700)
_DECADES = (1, 3, 5, 7, 9, 13, 17, 22, 31, 37, 60, 140, 300)
_ETA_DECADES = (1, 2, 3, 4, 5, 7, 9, 11, 13, 17, 40)


def sweeps(choices: Choices) -> Iterator[Question]:
    """One case of each sweep in turn. Some are beyond float32, and are left out there."""
    each = (_sigmoid, _eta, _exp, _log_and_inv, _magnitudes, _guards)
    for row in itertools.zip_longest(*(sweep(choices) for sweep in each)):
        yield from filter(None, row)


def uniform(choices: Choices, low: float, high: float) -> float:
    """A number that needs all its digits."""
    return low + (high - low) * choices.below(2**52) / 2**52


def _past(choices: Choices, number: float) -> float:
    return number * uniform(choices, 1.001, 1.012)


def _both_signs(numbers: tuple[float, ...]) -> list[float]:
    return [sign * number for number in numbers for sign in (1, -1)]


def _powers_of_ten(decades: tuple[int, ...]) -> list[float]:
    return [float(f"1e{decade}") for decade in _both_signs(decades)]


@functools.cache
def _program(source: str) -> Program:
    return probe(source)


def _sigmoid(choices: Choices) -> Iterator[Question]:
    aim = "saturated sigmoids"
    for x in _both_signs(_SATURATED + _SIGMOID):
        eta = choices.pick((1.0, 0.5, 0.1, 0.01))
        # The result is the small weight itself, where an error shows best.
        tail = _program("if a < 0 then 1 else 0" if x > 0 else "if a < 0 then 0 else 1")
        yield Question(tail, {"a": _past(choices, x) * eta}, (), eta, True, aim)
        if abs(x) in (*_SATURATED, 10, 20, 95):
            params = {"a": _past(choices, x) * eta, "b": uniform(choices, 1, 3), "c": -1.5}
            yield Question(_program("if a < 0 then b else c"), params, (), eta, False, aim)


def _eta(choices: Choices) -> Iterator[Question]:
    step, aim = _program("if a < 0 then 1 else 3"), "tiny and large eta"
    for eta in _powers_of_ten(_ETA_DECADES):
        x = choices.pick((1, -1)) * uniform(choices, 0.3, 2)
        yield Question(step, {"a": x * eta}, (), eta, True, aim)
        yield Question(step, {"a": x * choices.pick((1, eta))}, (), _past(choices, eta), False, aim)


def _exp(choices: Choices) -> Iterator[Question]:
    for x in (*_both_signs(_EXPONENTS), 0, -800, -1e6):
        eta = choices.pick((None, 1.0))
        yield Question(
            _program("exp a"), {"a": _past(choices, x)}, (), eta, True, "the range of exp"
        )


def _log_and_inv(choices: Choices) -> Iterator[Question]:
    points = [_past(choices, x) for x in _powers_of_ten(_DECADES)]
    for x, name in itertools.product((*points, 1.0, 1 + 2**-20, 1 - 2**-12), ("log", "inv")):
        eta = choices.pick((None, 1.0))
        yield Question(_program(f"{name} p"), {"p": x}, (), eta, True, f"the range of {name}")


def _magnitudes(choices: Choices) -> Iterator[Question]:
    aim = "very large and very small numbers"
    for x in _powers_of_ten(_DECADES[1::2]):
        a, b = (choices.pick((1, -1)) * x * uniform(choices, 1, 9) for _ in range(2))
        yield Question(
            _program("a * b"), {"a": uniform(choices, 1, 2), "b": b}, (), None, True, aim
        )
        yield Question(_program("a + s"), {"a": a}, (b,), None, False, aim)
        yield Question(Program(Const(a)), {}, (), None, False, aim)
    for whole in (3.0, 100_000.0, 2.0**33):  # a host may take these for integers
        yield Question(probe(Const(whole) * whole + 0.5), {}, (), None, False, aim)


def _guards(choices: Choices) -> Iterator[Question]:
    aim = "guards close to 0"
    for x in _both_signs((0.0, 1e-300, 1e-36, 1e-20, 1e-13, 1e-8, 1e-4)):
        yield Question(_program("if a < 0 then 1 else 2"), {"a": x}, (), None, x > 0, aim)
    for x in (0.0, -0.0, -1e-30):
        yield Question(_program("if s < 0 then 1 else 2"), {}, (x,), None, False, aim)
    for gap in (0.0, *_both_signs((2.0**-50, 2.0**-30, 2.0**-21))):
        params = {"a": 1.5 + gap, "b": 1.5}
        yield Question(_program("if a < b then 1 else 2"), params, (), None, False, aim)
    params = {"a": 1.5, "b": choices.pick((-0.25, 2.0, 3.0))}
    params["c"] = params["a"] * params["b"]
    yield Question(_program("if a * b < c then a else b"), params, (), None, True, aim)
