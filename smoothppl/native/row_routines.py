"""The routines of a loop over rows. Each call handles one block of rows, in a thread's frame.

| An operand's stage | Where it is       | What it holds                      |
|--------------------|-------------------|------------------------------------|
| PER_BATCH          | the shared memory | one word                           |
| PER_SAMPLE         | the shared memory | one slot                           |
| PER_ROW            | the frame         | a word for each row of the block   |
| PER_BOTH           | the frame         | a slot for each row of the block   |

So the lanes of a vector are samples where a result depends on the draws, and rows where it does
not. The result of a total or a scatter is a place among the sums of the chunk.
"""

from smoothppl.native.fusion import Shape
from smoothppl.native.ir import LANES, Value
from smoothppl.native.memory import SLOT, WORD, Frame
from smoothppl.native.routines import Routine, value_of
from smoothppl.native.tape import BY_ROW, BY_SAMPLE, PER_BATCH, PER_BOTH, PER_ROW, SUMS

# Copies a block of a column to the frame, from the address that its input holds.
COLUMN = Shape((("column", (~0,)),), (PER_BATCH,), PER_ROW)


def row_routine(name: str, shape: Shape) -> Routine:
    """A row of its script holds the places of the inputs, and then of the result."""
    routine = Routine(name)
    frame = routine.memory
    shared, sums = (frame.at(field).load("ptr") for field in (Frame.MEMORY, Frame.SUMS))
    count = frame.at(Frame.COUNT).load("i64")
    with routine.rows(len(shape.input_stages) + 1) as (*places, (last,)):
        inputs = [
            (frame if stage & BY_ROW else shared).at(place)
            for (place,), stage in zip(places, shape.input_stages, strict=True)
        ]
        result = (sums if shape.kind in SUMS else frame).at(last)
        if shape.kind == "column":
            first = frame.at(Frame.FIRST).load("i64")
            result.copy_from(inputs[0].load("ptr").at(first * WORD), count * WORD)
        elif shape.kind in ("pick", "scatter"):
            _by_position(routine, shape, inputs, result, count)
        else:
            _expression(routine, shape, inputs, result, count)
    return routine


def _in_row(place: Value, stage: int, row: Value) -> Value:
    return place.at(row * (SLOT if stage & BY_SAMPLE else WORD)) if stage & BY_ROW else place


def _by_position(
    routine: Routine, shape: Shape, inputs: list[Value], result: Value, count: Value
) -> None:
    (given, positions), width = inputs, LANES if shape.stage & BY_SAMPLE else 1
    with routine.count(count) as row:
        offset = positions.at(row * WORD).load("i64") * (WORD * width)
        if shape.kind == "pick":
            _in_row(result, shape.stage, row).store(given.at(offset).load(width=width))
        else:
            result.at(offset).increase(_in_row(given, shape.input_stages[0], row).load(width=width))


def _expression(
    routine: Routine, shape: Shape, inputs: list[Value], result: Value, count: Value
) -> None:
    by_sample = shape.stage == PER_BOTH
    operands = list(zip(inputs, shape.input_stages, strict=True))
    words = {place: place.load().spread(LANES) for place, stage in operands if stage == PER_BATCH}

    def load(place: Value, stage: int, row: Value) -> Value:
        width = 1 if by_sample and stage == PER_ROW else LANES
        return words.get(place) or _in_row(place, stage, row).load(width=width).spread(LANES)

    with routine.repeat(count.like(0), routine.constant(0.0, width=LANES)) as loop:
        row, total = loop.values
        value = value_of(shape, [load(place, stage, row) for place, stage in operands])
        if shape.kind != "total":
            _in_row(result, shape.stage, row).store(value)
        elif by_sample:
            total += value
        else:  # the last lanes of the last block are past the end of the data
            total += (routine.lane_numbers(LANES) < count - row).select(value, 0.0)
        following = row + (1 if by_sample else LANES)
        loop.again(following < count, following, total)
    if shape.kind == "total":
        result.increase(total if by_sample else total.lane_sum())
