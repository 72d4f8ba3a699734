"""Routines: machine code for one shape of expression, applied to a table of operands.

A script is an array of 32-bit words. Each run in it is a routine's address (two words), the size
of its rows in bytes, and the rows; a row holds one call's operands, as offsets into the memory.
A routine takes the address of its first row and of the end of its last, and the memory.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from smoothppl.native import elementary
from smoothppl.native.fusion import Shape
from smoothppl.native.ir import LANES, Function, Value, joined
from smoothppl.native.machine import Code, has_avx512
from smoothppl.native.tape import PER_SAMPLE

Script = NDArray[np.uint32]


def _select(guard: Value, below: Value, otherwise: Value) -> Value:
    return elementary.undefined_unless(guard.is_nan() ^ 1, (guard < 0).select(below, otherwise))


def _nonzero(x: Value) -> Value:
    return x.binary("fcmp une", 0, "i1")


# What each kind of operation on a tape computes.
OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": lambda x, y: x + y,
    "sub": lambda x, y: x - y,
    "mul": lambda x, y: x * y,
    "muladd": lambda x, y, z: x * y + z,
    "neg": lambda x: -x,
    "inv": lambda x: elementary.undefined_unless(_nonzero(x), 1.0 / x),
    "reciprocal": lambda x: elementary.quotient(None, x),
    "exp": elementary.exp,
    "log": elementary.log,
    "positive": elementary.positive,
    "spread": lambda x: x,
    "element": lambda x: x,
    # The stable forms.
    "expm1": elementary.expm1,
    "log1p": elementary.log1p,
    "larger": lambda tail, x, y: tail.sign_bit().select(y, x),
    "log_of_larger": elementary.log_of_larger,
    # The exact `if`. Literal operations round as they are written: none is fused with the next.
    "literal_add": lambda x, y: x.binary("fadd", y),
    "literal_mul": lambda x, y: x.binary("fmul", y),
    "select": _select,
    "if_below": lambda guard, weight: (guard < 0).select(weight, 0.0),
    "if_otherwise": lambda guard, weight: (guard < 0).select(0.0, weight),
    "chain": lambda weight, slope: _nonzero(weight).select(weight * slope, 0.0),
    # The smoothed `if`.
    "tail": lambda guard, rate: elementary.tail(guard * rate),
    "blend": elementary.blend,
    "below": elementary.weighted_below,
    "otherwise": elementary.weighted_otherwise,
    "slope": lambda tail: abs(tail) - tail * tail,
}


class Routine(Function):
    """A function that `run_script` can call.

    A long chain of dependent instructions leaves the processor idle. Where there are the registers
    for it, such a routine takes two rows at once, as one vector.
    """

    def __init__(self, name: str, is_long: bool = False) -> None:
        super().__init__(name, "ptr", ["ptr", "ptr", "ptr"])
        self.memory = self.arguments[2]
        self.at_once = 2 if is_long and has_avx512() else 1

    def load(self, places: Sequence[Value], element: str = "double", width: int = LANES) -> Value:
        """From the place of each row: a slot, or with a `width` of 1, a word for all its lanes."""
        return joined([self.memory.at(p).load(element, width).spread(LANES) for p in places])

    def store(self, places: Sequence[Value], value: Value) -> None:
        for place, part in zip(places, value.split(self.at_once), strict=True):
            self.memory.at(place).store(part)

    def arranged(self, rows: Sequence[Sequence[int]]) -> Sequence[Sequence[int]]:
        """`rows` as a script must hold them: one that has no partner is its own.

        The last word of a row is the only place that it writes and a later row may read.
        """
        if self.at_once == 1:
            return rows
        paired: list[Sequence[int]] = []
        for row in rows:
            if len(paired) % 2 and paired[-1][-1] in row[:-1]:
                paired.append(paired[-1])
            paired.append(row)
        return paired + paired[-1:] * (len(paired) % 2)

    @contextmanager
    def rows(self, length: int) -> Iterator[list[list[Value]]]:
        """The routine's loop, and then its end. It gives the `length` columns of the next rows."""
        start, end, _ = self.arguments
        with self.repeat(start) as loop:
            (row,) = loop.values
            count = length * self.at_once
            words = [row.at(4 * i).load("i32").cast("zext", "i64") for i in range(count)]
            yield [words[i::length] for i in range(length)]
            following = row.at(4 * count)
            loop.again(following < end, following)
        self.finish(end)


def expression(name: str, shape: Shape) -> Routine:
    """A row holds the places of the inputs, then of the result, which may be one of theirs."""
    varies = shape.stage == PER_SAMPLE
    routine = Routine(name, varies and shape.is_heavy)
    with routine.rows(len(shape.input_stages) + 1) as columns:
        inputs = [
            routine.load(places, width=LANES if stage == PER_SAMPLE else 1)
            if varies
            else routine.memory.at(places[0]).load()
            for places, stage in zip(columns, shape.input_stages, strict=False)
        ]
        routine.store(columns[-1], value_of(shape, inputs))
    return routine


def value_of(shape: Shape, inputs: Sequence[Value]) -> Value:
    """Emit the steps of `shape`. For a total, this is the summand."""
    steps: list[Value] = []
    for kind, operands in shape.steps:
        values = [steps[i] if i >= 0 else inputs[~i] for i in operands]
        steps.append(values[0] if kind == "total" else OPERATIONS[kind](*values))
    return steps[-1]


# A routine, the code that holds it, and the rows to call it on.
Run = tuple[Routine, Code, Sequence[Sequence[int]]]


def script_of(runs: Iterable[Run]) -> Script:
    words: list[int] = []
    for routine, code, rows in runs:
        address = memoryview(np.uint64(code.address(routine.name)).tobytes()).cast("I")
        operands = [word for row in routine.arranged(rows) for word in row]
        words += [*address, 4 * len(operands), *operands]
    return np.array([*words, 0, 0], dtype=np.uint32)


def run_script(function: Function, script: Value, memory: Value) -> None:
    """Emit, into `function`, the loop over the runs of a script. The address 0 ends it."""
    first = script.load("i64")
    with function.when(first > 0), function.repeat(script, first) as loop:
        run, address = loop.values
        rows = run.at(12)
        end = rows.at(run.at(8).load("i32").cast("zext", "i64"))
        function.call(address.cast("inttoptr", "ptr"), [rows, end, memory])
        following = end.load("i64")
        loop.again(following > 0, end, following)
