"""The loops around the scripts: over blocks of samples, and over the optimiser's steps.

A driver takes the address of one array of 64-bit words, which are its arguments in the order of a
named tuple's fields.
"""

import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from smoothppl.graph.optimiser_state import BETA1, BETA2, EPSILON
from smoothppl.native import elementary
from smoothppl.native.ir import LANES, Function, Value
from smoothppl.native.machine import compile_functions
from smoothppl.native.memory import SLOT, THETA, WORD, Header
from smoothppl.native.routines import run_script

T = TypeVar("T")

# Parameters that the update handles at once.
UPDATE_LANES = 8


class EvaluationArguments(NamedTuple, Generic[T]):
    """Arrays, then counts. `traces` has, for each block, `given` bytes to copy to the draws."""

    memory: T
    per_batch: T
    drawing: T
    per_block: T
    results: T
    traces: T
    table: T  # a row for each result, with a float for each sample, padded to whole blocks
    columns: T
    samples: T
    given: T
    first: T
    length: T
    stride: T  # in bytes, from one row of `table` to the next
    summing: T  # if 1, the blocks are added up, each lane on its own, in rows of LANES floats


class Training(NamedTuple, Generic[T]):
    """Arrays, then counts. An array by parameter has `size` bytes, and a state is three of them."""

    memory: T
    per_batch: T
    drawing: T
    per_block: T
    results: T  # padded to a multiple of 4 with the place of a slot of zeros
    schedule: T  # for each step: η, the rate, and the reciprocals of Adam's two corrections
    states: (
        T  # two; the step with an even number in this call reads the first, and writes the other
    )
    rows: T  # for each step: where in `path`, in bytes, its new raw parameters also go
    path: T
    limits: T  # by parameter: 1 if positive, low, high, raw_low, raw_high
    totals: T  # of the batch, for each result, and zeros after them
    factor: T  # one float, from a total to the slope to descend
    columns: T
    size: T
    first: T
    batch: T
    steps: T
    adam: T


def evaluation() -> Callable[[EvaluationArguments[Any]], int]:
    return _compiled(_evaluation())


def training() -> Callable[[Training[Any]], int]:
    """It returns the number of steps that it took."""
    return _compiled(_training())


def _compiled(driver: Function) -> Callable[[Sequence[Any]], int]:
    code = compile_functions([driver])
    # ctypes lets go of the interpreter's lock, so other threads run meanwhile.
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)

    def call(arguments: Sequence[Any]) -> int:
        words = [x.ctypes.data if isinstance(x, np.ndarray) else int(x) for x in arguments]
        packed = np.array(words, dtype=np.uint64)
        return int(signature(code.address(driver.name))(packed.ctypes.data))

    return call


def _driver(name: str, arguments: Callable[..., T], fields: Sequence[str]) -> tuple[Function, T]:
    function = Function(name, "i64", ["ptr"])
    words = [function.arguments[0].at(WORD * i).load("i64") for i in range(len(fields))]
    arrays = fields.index("columns")
    pointers = [word.cast("inttoptr", "ptr") for word in words[:arrays]]
    return function, arguments(*pointers, *words[arrays:])


@functools.cache
def _evaluation() -> Function:
    a: EvaluationArguments[Value]
    function, a = _driver("evaluate", EvaluationArguments, EvaluationArguments._fields)
    run_script(function, a.per_batch, a.memory)
    with function.count(a.length, LANES) as done:
        with function.when(a.given > 0), function.count(a.given, SLOT) as offset:
            trace = a.traces.at(done.binary("udiv", LANES) * a.given + offset)
            a.memory.at(a.samples + offset).store(trace.load(width=LANES))
        a.memory.at(Header.INDEX).store(a.first + done)
        run_script(function, a.drawing, a.memory)
        run_script(function, a.per_block, a.memory)
        with function.count(a.columns) as column:
            result = a.memory.at(a.results.at(column * WORD).load("i64")).load(width=LANES)
            row = a.table.at(column * a.stride)
            with function.when(a.summing < 1):
                row.at(done * WORD).store(result)
            with function.when(a.summing > 0):
                row.increase((function.lane_numbers(LANES) < a.length - done).select(result, 0.0))
    return function.finish(a.length)


def _training() -> Function:
    a: Training[Value]
    function, a = _driver("train", Training, Training._fields)
    with function.count(a.steps) as step:
        schedule = [a.schedule.at(step * (4 * WORD) + WORD * i).load() for i in range(4)]
        old, new = (a.states.at((number & 1) * a.size * 3) for number in (step, step + 1))
        a.memory.at(Header.ETA).store(schedule[0])
        _parameters(function, a, old, new)
        run_script(function, a.per_batch, a.memory)
        with function.count(a.batch, LANES) as done:
            a.memory.at(Header.INDEX).store(a.first + step * a.batch + done)
            run_script(function, a.drawing, a.memory)
            run_script(function, a.per_block, a.memory)
            _add_to_totals(function, a, done)
        function.leave_if(_not_finite(a.totals.load()), step)
        _update(function, a, step, old, new, schedule[1:])
    return function.finish(a.steps)


def _rows(array: Value, size: Value, offset: Value, count: int) -> list[Value]:
    return [array.at(size * row + offset) for row in range(count)]


def _load(places: Sequence[Value]) -> list[Value]:
    return [place.load(width=UPDATE_LANES) for place in places]


def _parameters(function: Function, a: Training[Value], old: Value, new: Value) -> None:
    """θ into the memory. Its slope waits in the place of the new raw parameters."""
    with function.count(a.size, WORD * UPDATE_LANES) as offset:
        theta, slope = a.memory.at(offset + THETA), new.at(offset)
        flag, low, high, raw = _load([*_rows(a.limits, a.size, offset, 3), old.at(offset)])
        theta.store(raw)
        slope.store(raw.like(1.0))
        with function.when((flag > 0).any()):
            tail = elementary.tail(raw * elementary.LOG2_E)
            softplus = elementary.at_least(raw, 0.0) - elementary.log_of_larger(tail)
            theta.store((flag > 0).select(softplus, raw))
            slope.store((flag > 0).select(elementary.weighted_otherwise(tail, raw.like(1)), 1.0))
        theta.store(_clip(theta.load(width=UPDATE_LANES), low, high))


def _add_to_totals(function: Function, a: Training[Value], done: Value) -> None:
    """Four results at a time, which share the shuffles that add across lanes."""
    left = a.batch - done
    with function.when(left < LANES), function.count(a.columns * WORD, WORD) as offset:
        slot = a.memory.at(a.results.at(offset).load("i64"))
        slot.store((function.lane_numbers(LANES) < left).select(slot.load(width=LANES), 0.0))
    with function.count(a.columns * WORD, 4 * WORD) as offset:
        places = [a.results.at(offset + WORD * i).load("i64") for i in range(4)]
        sums = [a.memory.at(place).load(width=LANES) for place in places]
        while (half := sums[0].width // 2) >= 4:
            sums = [x.shuffle(range(half)) + x.shuffle(range(half, 2 * half)) for x in sums]
        x, y = (
            p.shuffle([0, 4, 2, 6], q) + p.shuffle([1, 5, 3, 7], q) for p, q in (sums[:2], sums[2:])
        )
        total = x.shuffle([0, 1, 4, 5], y) + x.shuffle([2, 3, 6, 7], y)
        with function.when(done > 0):
            a.totals.at(offset).increase(total)
        with function.when(done < 1):
            a.totals.at(offset).store(total)


def _update(
    function: Function, a: Training[Value], step: Value, old: Value, new: Value, rates: list[Value]
) -> None:
    rate, first_correction, second_correction = rates
    is_adam = a.adam > 0
    with function.count(a.size, WORD * UPDATE_LANES) as offset:
        raw, first, second = _load(_rows(old, a.size, offset, 3))
        total, slope = _load([a.totals.at(offset + WORD), new.at(offset)])
        g = total * a.factor.load() * slope
        first = is_adam.select(first * BETA1 + g * (1 - BETA1), first)
        second = is_adam.select(second * BETA2 + g * g * (1 - BETA2), second)
        corrected = second * second_correction
        move = first * first_correction / (corrected.intrinsic("sqrt") + EPSILON)
        raw = raw - is_adam.select(move, g) * rate
        function.leave_if((_not_finite(raw) | _not_finite(corrected)).any(), step)
        raw = _clip(raw, *_load(_rows(a.limits, a.size, offset, 5)[3:]))
        for place, value in zip(_rows(new, a.size, offset, 3), (raw, first, second), strict=True):
            place.store(value)
        a.path.at(a.rows.at(step * WORD).load("i64") + offset).store(raw)


def _clip(x: Value, low: Value, high: Value) -> Value:
    return elementary.at_most(elementary.at_least(x, low), high)


def _not_finite(x: Value) -> Value:
    return (abs(x) < math.inf) ^ 1
