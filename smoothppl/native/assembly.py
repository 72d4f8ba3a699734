"""Putting the stages together: from a graph to scripts, their routines and their memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.draws import Floats, check_stream, round_keys
from smoothppl.graph.nodes import Graph
from smoothppl.native.fusion import Call, fuse
from smoothppl.native.lowering import Purpose, lower
from smoothppl.native.machine import Code, compile_functions
from smoothppl.native.memory import SLOT, THETA, WORD, Allocator, Header, aligned
from smoothppl.native.routines import Routine, expression
from smoothppl.native.samplers import drawing_routine, drawing_runs
from smoothppl.native.scheduling import schedule
from smoothppl.native.tape import PER_SAMPLE, Tape
from smoothppl.stack import deep

Script = NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class Assembly:
    """Run `per_batch` once θ and η are in place; then, for each block, `drawing` and `per_block`.

    The draws are in consecutive slots from `samples` on, and `results` lists the slots of the value
    and the partial derivatives. `work` is roughly the operations that one sample takes.
    """

    per_batch: Script
    drawing: Script
    per_block: Script
    samples: int
    results: NDArray[np.int64]
    work: int
    image: Floats
    code: tuple[Code, ...]  # which the scripts point into

    def memory(self, seed: int = 0, stream: int = 0) -> Floats:
        """A memory for one thread to run the scripts in."""
        check_stream(stream)
        memory = aligned(len(self.image))
        memory[:] = self.image
        words = [stream, *(key for pair in round_keys(seed) for key in pair)]
        memory.view(np.uint64)[Header.STREAM // WORD :][: len(words)] = words
        return memory


@deep  # for the pause of the cycle collector, which would walk a long tape again and again
def assemble(graph: Graph, smoothed: bool, purpose: Purpose) -> Assembly:
    tape, results = lower(graph, smoothed, purpose)
    calls = fuse(tape, results)
    once = schedule(tape, [call for call in calls if not call.shape.varies])
    often = schedule(tape, [call for call in calls if call.shape.varies])

    allocator = Allocator(len(graph.params))
    samples = allocator.block(len(graph.trace))
    drawing = list(drawing_runs(graph.trace, samples, allocator))
    place = _places(
        tape, [call for run in once + often for call in run], results, allocator, samples
    )
    image = np.zeros(allocator.size // WORD)
    image[[offset // WORD for offset in allocator.initial]] = list(allocator.initial.values())

    shapes = sorted({run[0].shape for run in once + often})
    routines = {shape: expression(f"shape{i}", shape) for i, shape in enumerate(shapes)}
    drawers = {name: drawing_routine(name) for name in sorted({name for name, _ in drawing})}
    fused, drawn = (compile_functions(list(group.values())) for group in (routines, drawers))

    def script(runs: list[list[Call]]) -> Script:
        rows = ([[place[i] for i in (*c.inputs, c.result)] for c in run] for run in runs)
        return _script(fused, zip((routines[run[0].shape] for run in runs), rows, strict=True))

    return Assembly(
        per_batch=script(once),
        drawing=_script(drawn, ((drawers[name], rows) for name, rows in drawing)),
        per_block=script(often),
        samples=samples,
        results=np.array([place[result] for result in results], dtype=np.int64),
        work=len(tape.kinds) + 30 * len(graph.trace) + len(results),
        image=image,
        code=(fused, drawn),
    )


def _places(
    tape: Tape, calls: Sequence[Call], results: Sequence[int], allocator: Allocator, samples: int
) -> dict[int, int]:
    """Where each result is kept. A slot is used again once its last reader has run."""
    last_reader = {operand: call.result for call in calls for operand in call.inputs}
    place: dict[int, int] = {}
    for index, value in tape.inputs.items():
        match tape.kinds[index]:
            case "const" if index in last_reader:
                place[index] = allocator.word(value)
            case "param":
                place[index] = THETA + WORD * int(value)
            case "sample":
                place[index] = samples + SLOT * int(value)
            case "eta":
                place[index] = Header.ETA
    for result in results:
        last_reader.pop(result, None)
    for call in calls:
        for operand in call.inputs:
            if tape.stages[operand] == PER_SAMPLE and last_reader.get(operand) == call.result:
                del last_reader[operand]
                allocator.free(place[operand])
        place[call.result] = allocator.slot() if call.shape.varies else allocator.word()
    return place


def _script(code: Code, runs: Iterable[tuple[Routine, Sequence[Sequence[int]]]]) -> Script:
    words: list[int] = []
    for routine, rows in runs:
        address = code.address(routine.name)
        operands = [word for row in routine.arranged(rows) for word in row]
        words += [*memoryview(np.uint64(address).tobytes()).cast("I"), 4 * len(operands), *operands]
    return np.array([*words, 0, 0], dtype=np.uint32)
