"""Putting the stages together: from a graph to scripts, their routines and their memory."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.draws import Floats, check_stream, round_keys
from smoothppl.graph.nodes import Graph
from smoothppl.native.crew import LoopRecord, crew, interruptibly, loop_routine
from smoothppl.native.fusion import Call, fuse
from smoothppl.native.ir import LANES
from smoothppl.native.loops import RowLoop, Step, steps_in_order
from smoothppl.native.lowering import Purpose, lower
from smoothppl.native.machine import compile_functions
from smoothppl.native.memory import SLOT, THETA, WORD, Allocator, Header, aligned, padded
from smoothppl.native.routines import Run, Script, expression, script_of
from smoothppl.native.row_routines import COLUMN, row_routine
from smoothppl.native.samplers import drawing_routine, drawing_runs
from smoothppl.native.tape import BY_ROW, PER_BATCH, PER_SAMPLE, Tape
from smoothppl.stack import deep

# A loop of fewer operations than this is over before another thread has woken.
_WORK_PER_THREAD = 2**20
# A call of more operations than this would keep Ctrl-C waiting for over a tenth of a second.
_LONG_CALL = 2**31


@dataclass(frozen=True, eq=False)
class Assembly:
    """Run `per_batch` once θ and η are in place; then, for each block, `drawing` and `per_block`.

    The draws are in consecutive slots from `samples` on, and `results` lists the slots of the value
    and the partial derivatives. `work` is roughly the operations that one sample takes, and
    `batch_work` those of the loops in `per_batch`. `threads` is how many a loop can keep busy.
    """

    per_batch: Script
    drawing: Script
    per_block: Script
    samples: int
    results: NDArray[np.int64]
    work: int
    batch_work: int
    threads: int
    initial: tuple[NDArray[np.int64], NDArray[np.uint64]]  # which words start as what
    size: int  # of the memory, in words
    frame_size: int
    kept: tuple[Any, ...]  # the code and the arrays that the scripts and the memory point into

    def memory(self, seed: int = 0, stream: int = 0) -> Floats:
        """A memory for one thread to run the scripts in."""
        check_stream(stream)
        memory = aligned(self.size)
        memory.view(np.uint64)[self.initial[0]] = self.initial[1]
        words = [stream, *(key for pair in round_keys(seed) for key in pair)]
        memory.view(np.uint64)[Header.STREAM // WORD :][: len(words)] = words
        return memory

    def running(self, memory: Floats) -> contextlib.AbstractContextManager[None]:
        """The scripts may be run in `memory` only inside this."""
        if not self.frame_size:
            return contextlib.nullcontext()
        return crew(memory, self.frame_size, self.threads)

    def work_on(self, samples: int) -> int:
        return self.work * padded(samples) + self.batch_work

    def call(self, driver: Callable[[Any], int], arguments: Any, samples: int) -> int:
        """Call a driver of `drivers`, whose longest stretch is a batch of `samples`."""
        if self.frame_size and self.work_on(samples) > _LONG_CALL:
            return interruptibly(arguments.memory, lambda: driver(arguments))
        return driver(arguments)


@deep  # for the pause of the cycle collector, which would walk a long tape again and again
def assemble(graph: Graph, smoothed: bool, purpose: Purpose, free: int) -> Assembly:
    tape, results = lower(graph, smoothed, purpose, free)
    calls = fuse(tape, results)
    once, often = (steps_in_order(tape, calls, stage) for stage in (PER_BATCH, PER_SAMPLE))
    loops = [step for step in once + often if isinstance(step, RowLoop)]

    allocator = Allocator(len(graph.params))
    samples = allocator.block(len(graph.trace))
    drawing = list(drawing_runs(graph.trace, samples, allocator))
    place = _input_places(tape, graph, calls, allocator, samples)
    _place_results(tape, once + often, results, allocator, place)

    shapes = sorted({call.shape for call in calls} | ({COLUMN} if loops else set()))
    routines = {
        shape: (row_routine if shape.stage & BY_ROW else expression)(f"shape{i}", shape)
        for i, shape in enumerate(shapes)
    }
    drawers = {name: drawing_routine(name) for name in sorted({name for name, _ in drawing})}
    fused, drawn = (compile_functions(list(group.values())) for group in (routines, drawers))

    def run_of(step: Step, local: dict[int, int]) -> Run:
        if isinstance(step, RowLoop):
            inside = step.in_frame | step.in_sums
            script = allocator.address(script_of(run_of(run, inside) for run in step.runs))
            sums = place[next(iter(step.in_sums))]
            job = LoopRecord(
                script, step.rows, step.chunk, step.block, step.chunks, sums, step.sums_size
            )
            return *loop_routine(), [job]
        if step[0].shape is COLUMN:
            return routines[COLUMN], fused, [[place[c.result], local[c.result]] for c in step]
        rows = [[local.get(i) or place[i] for i in call.inputs] for call in step]
        for row, call in zip(rows, step, strict=True):
            row.append((local or place)[call.result])
        return routines[step[0].shape], fused, rows

    per_batch, per_block = (script_of(run_of(step, {}) for step in part) for part in (once, often))
    return Assembly(
        per_batch=per_batch,
        drawing=script_of((drawers[name], drawn, rows) for name, rows in drawing),
        per_block=per_block,
        samples=samples,
        results=np.array([place[result] for result in results], dtype=np.int64),
        work=len(tape.kinds) + 30 * len(graph.trace) + len(results) + _loop_work(often) // LANES,
        batch_work=_loop_work(once),
        threads=max((min(x.chunks, x.work // _WORK_PER_THREAD) for x in loops), default=1),
        initial=allocator.contents(),
        size=allocator.size // WORD,
        frame_size=max((loop.frame_size for loop in loops), default=0),
        kept=(fused, drawn, *allocator.arrays.values()),
    )


def _loop_work(steps: Sequence[Step]) -> int:
    return sum(step.work for step in steps if isinstance(step, RowLoop))


def _input_places(
    tape: Tape, graph: Graph, calls: Sequence[Call], allocator: Allocator, samples: int
) -> dict[int, int]:
    """Where each source is. For a column, that is the place of its address."""
    read = {operand for call in calls for operand in call.inputs}
    place: dict[int, int] = {}
    for index, value in tape.inputs.items():
        match tape.kinds[index]:
            case "const" if index in read:
                place[index] = allocator.word(value)
            case "param":
                place[index] = THETA + WORD * int(value)
            case "sample":
                place[index] = samples + SLOT * int(value)
            case "eta":
                place[index] = Header.ETA
            case "column":
                place[index] = allocator.address(graph.columns[int(value)].values)
    return place


def _place_results(
    tape: Tape,
    steps: Sequence[Step],
    results: Sequence[int],
    allocator: Allocator,
    place: dict[int, int],
) -> None:
    """Add where each result is kept. A slot is used again once its last reader has run."""
    loops = [step for step in steps if isinstance(step, RowLoop)]
    calls = list(_calls([step for step in steps if not isinstance(step, RowLoop)]))

    def size_of(index: int) -> int:
        return SLOT if tape.stages[index] == PER_SAMPLE else WORD

    for loop in loops:
        start = allocator.block(loop.chunks * loop.sums_size // SLOT)
        place.update((index, start + offset) for index, offset in loop.in_sums.items())
    for index, length in tape.lengths.items():
        if tape.kinds[index] == "vector":
            place[index] = allocator.block(padded(length * size_of(index), SLOT) // SLOT)
    for member, (owner, position) in tape.members.items():
        if owner in place:
            place[member] = place[owner] + position * size_of(owner)

    last_reader = {operand: call.result for call in calls for operand in call.inputs}
    in_loops = (operand for loop in loops for call in _calls(loop.runs) for operand in call.inputs)
    for kept in (*results, *in_loops):
        last_reader.pop(kept, None)
    for call in calls:
        for operand in call.inputs:
            if tape.stages[operand] == PER_SAMPLE and last_reader.get(operand) == call.result:
                del last_reader[operand]
                allocator.free(place[operand])
        if call.result not in place:
            is_slot = call.shape.stage == PER_SAMPLE
            place[call.result] = allocator.slot() if is_slot else allocator.word()


def _calls(runs: Sequence[list[Call]]) -> Iterator[Call]:
    return (call for run in runs for call in run)
