"""Where the time of `optimise` goes, for 10,000 steps of 16 samples with `smooth`.

The loop is timed whole, and then with one script after another left out.
"""

import dataclasses
import json
import timeit

import numpy as np
from processes import heading, row
from speed import MODELS, REPEATS, ours

import smoothppl as sp
from smoothppl.optimisation.descent import Descent, Progress

NO_SCRIPT = np.zeros(2, dtype=np.uint32)


def loop_phases(model: str) -> list[float]:
    """The seconds in the draws, in the gradient kernel, and in the rest of the loop."""
    program = sp.load(model)
    trainer = Descent(program, "smooth", "native").trainer
    assert trainer
    start, rates = Progress.start(program, np.array(program.start)).state, np.full(10_000, 1e-3)

    def run() -> None:
        assert trainer.run(start, rates, 0.15, seed=0, batch=16, maximise=True).step == len(rates)

    seconds = []
    for left_out in ((), ("per_block", "per_batch"), ("drawing",)):
        emptied = dict.fromkeys(left_out, NO_SCRIPT)
        trainer._assembly = dataclasses.replace(trainer._assembly, **emptied)
        seconds.append(min(timeit.repeat(run, number=1, repeat=REPEATS)))
    whole, without_kernel, rest = seconds
    return [without_kernel - rest, whole - without_kernel, rest]


if __name__ == "__main__":
    heading("Milliseconds", "Draws", "Gradient", "Sums and Adam", "Compilation", "All else")
    for model, rate in MODELS.items():
        command = min(ours(model, rate) for _ in range(REPEATS))
        found = json.loads(command.output)
        rest = command.seconds - found["compile_seconds"] - found["loop_seconds"]
        phases = *loop_phases(model), found["compile_seconds"], rest
        row(model, *(f"{1000 * seconds:.0f}" for seconds in phases))
