"""Planning the loops over rows: which calls each runs, in what order, and on how many rows at once.

All the sums over equally many rows that are ready at one time share a loop. A gradient's sums
usually are ready with the value's, so one pass over the data gives both. A result that varies by
row lives only for one block; a later loop that needs it computes it again.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from smoothppl.native.fusion import Call
from smoothppl.native.ir import LANES
from smoothppl.native.memory import SLOT, WORD, padded
from smoothppl.native.row_routines import COLUMN
from smoothppl.native.scheduling import schedule
from smoothppl.native.tape import BY_ROW, BY_SAMPLE, PER_BOTH, PER_ROW, SUMS, Tape

# A block's intermediate results should fit in this much of the first-level cache. Fewer rows than
# the least would not repay the trips into the routines, even if they spill to the second level.
_CACHE = 24_000
_FEWEST_ROWS, _MOST_ROWS = 32, 512

# Threads take the rows in chunks, each with sums of its own that are added up in order. The chunks
# depend on the graph alone, so the number of threads does not change a bit of the result. A chunk
# has at least so many operations, and so many for each number in its sums.
_MOST_CHUNKS = 128
_CHUNK_WORK = 2**19
_WORK_PER_SUM = 128


@dataclass(frozen=True)
class RowLoop:
    """`runs` on `rows` rows, in chunks of `chunk`, and within those in blocks of `block`.

    `in_frame` and `in_sums` give each result's place, in bytes, in a thread's frame or among a
    chunk's sums. `work` is roughly the operations on single numbers in the whole loop.
    """

    runs: list[list[Call]]
    rows: int
    chunk: int
    block: int
    in_frame: dict[int, int]
    frame_size: int
    in_sums: dict[int, int]
    sums_size: int
    work: int

    @property
    def chunks(self) -> int:
        return -(-self.rows // self.chunk)


Step = list[Call] | RowLoop


def steps_in_order(tape: Tape, calls: Sequence[Call], stage: int) -> list[Step]:
    """The runs and the loops that give the results of one stage, PER_BATCH or PER_SAMPLE."""
    depths = _depths(tape)
    by_row = {call.result: call for call in calls if tape.stages[call.result] & BY_ROW}
    plain: dict[int, list[Call]] = {}
    sums: dict[int, dict[int, list[Call]]] = {}
    for call in calls:
        if tape.stages[call.result] != stage:
            continue
        depth = depths[call.result]
        if call.shape.kind in SUMS:
            sums.setdefault(depth, {}).setdefault(tape.rows[call.result], []).append(call)
        else:
            plain.setdefault(depth, []).append(call)
    steps: list[Step] = []
    for depth in sorted(plain.keys() | sums.keys()):
        steps += [_loop(tape, ends, by_row, rows) for rows, ends in sums.get(depth, {}).items()]
        steps += schedule(tape, plain.get(depth, []))
    return steps


def _depths(tape: Tape) -> list[int]:
    """For each operation, how many loops must run, one after another, before it is known."""
    depths = [0] * len(tape.kinds)
    for index in range(min(tape.rows, default=len(depths)), len(depths)):
        deepest = max((depths[i] for i in tape.operands[index]), default=0)
        depths[index] = deepest + (index in tape.rows)
    return depths


def _loop(tape: Tape, ends: list[Call], by_row: dict[int, Call], rows: int) -> RowLoop:
    calls, waiting = {call.result: call for call in ends}, list(ends)
    while waiting:
        for index in waiting.pop().inputs:
            if tape.stages[index] & BY_ROW and index not in calls:
                calls[index] = by_row.get(index) or Call(COLUMN, (), index)
                waiting.append(calls[index])
    runs = schedule(tape, list(calls.values()))

    numbers, counts = _buffers(tape, (call for run in runs for call in run))
    fitting = _CACHE // (WORD * counts[PER_ROW] + SLOT * counts[PER_BOTH])
    block = min(max(fitting - fitting % LANES, _FEWEST_ROWS), _MOST_ROWS)
    sizes = {PER_ROW: WORD * block, PER_BOTH: SLOT * block}
    starts = {PER_ROW: SLOT, PER_BOTH: SLOT + counts[PER_ROW] * sizes[PER_ROW]}
    in_frame = {i: starts[tape.stages[i]] + n * sizes[tape.stages[i]] for i, n in numbers.items()}
    frame_size = starts[PER_BOTH] + counts[PER_BOTH] * sizes[PER_BOTH]

    in_sums, sums_size = {}, 0
    for call in ends:
        in_sums[call.result] = sums_size
        sums_size += tape.lengths.get(call.result, 1) * WORD * _width(call)
    sums_size = padded(sums_size, SLOT)

    work = rows * sum(call.shape.cost * _width(call) for call in calls.values())
    chunks = min(work // max(_CHUNK_WORK, _WORK_PER_SUM * sums_size // WORD), _MOST_CHUNKS)
    chunk = padded(-(-rows // max(chunks, 1)), block)
    return RowLoop(runs, rows, chunk, block, in_frame, frame_size, in_sums, sums_size, work)


def _width(call: Call) -> int:
    return LANES if call.shape.stage & BY_SAMPLE else 1


def _buffers(tape: Tape, ordered: Iterable[Call]) -> tuple[dict[int, int], dict[int, int]]:
    """The number of each result's buffer among those of its stage, and how many each stage has."""
    calls = list(ordered)
    last_reader = {operand: call.result for call in calls for operand in call.inputs}
    numbers: dict[int, int] = {}
    counts = {PER_ROW: 0, PER_BOTH: 0}
    free: dict[int, list[int]] = {PER_ROW: [], PER_BOTH: []}
    for call in calls:
        for operand in dict.fromkeys(call.inputs):
            if operand in numbers and last_reader[operand] == call.result:
                free[tape.stages[operand]].append(numbers[operand])
        if (stage := tape.stages[call.result]) & BY_ROW:
            if not free[stage]:
                free[stage].append(counts[stage])
                counts[stage] += 1
            numbers[call.result] = free[stage].pop()
    return numbers, counts
