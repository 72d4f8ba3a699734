"""Stochastic gradient steps in machine code: draws, gradient and update, with no Python between."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.draws import TRAINING, Floats
from smoothppl.graph.nodes import Graph
from smoothppl.graph.optimiser_state import BETA1, BETA2, Coordinates, State
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.native import drivers
from smoothppl.native.assembly import assemble
from smoothppl.native.memory import ZEROS, aligned, padded

__all__ = ["Trainer"]

# Python, and so Ctrl-C, gets a turn after about this many operations: some hundredths of a second.
_WORK_BETWEEN_TURNS = 2**27


class Trainer:
    """The optimiser's loop for `graph`, compiled in its stable form.

    Step k = 1, 2, ... takes a `State` with `step` k − 1 to one with `step` k. With
    `c = Coordinates(graph.params)`, and the constants of `graph.optimiser_state`:

        traces = draws(graph.trace, seed, stream, range((k − 1) · batch, k · batch))
        g      = mean over traces of ∇graph(c.theta(raw), trace; η_k) · c.slope(raw)
        g      = −g if maximising
        "adam":  first  = BETA1 · first + (1 − BETA1) · g
                 second = BETA2 · second + (1 − BETA2) · g²
                 move   = (first / (1 − BETA1^k)) / (√(second / (1 − BETA2^k)) + EPSILON)
        "sgd":   move   = g, and the moments stay as they are
        raw    = clip(raw − rate_k · move, c.raw_low, c.raw_high)
    """

    def __init__(self, graph: Graph, *, smoothed: bool) -> None:
        self.graph = graph
        self.smoothed = smoothed
        self._assembly = assemble(
            stable_graph(graph, smoothed), smoothed, "training", len(graph.params)
        )
        self._driver = drivers.training()
        c = Coordinates(graph.params)
        self._limits = self._by_parameter([c.positive, c.low, c.high, c.raw_low, c.raw_high])

    def run(
        self,
        state: State,
        rates: ArrayLike,
        etas: ArrayLike | None = None,
        *,
        seed: int,
        batch: int,
        optimiser: Literal["adam", "sgd"] = "adam",
        maximise: bool = False,
        stream: int = TRAINING,
        path: dict[int, Floats] | None = None,
        spacing: int = 2**62,
    ) -> State:
        """The state after one more step for each of `rates`. `state` is not changed.

        `etas` is one number or one for each step, and None if the trainer is not smoothed. The
        result is the same, bit for bit, however the steps are divided among calls. `path` is
        given the raw parameters after each step whose number is a multiple of `spacing`.

        The run stops before a step in which a value, the gradient, a moment or the unclipped raw
        parameters are not finite. The result then has `step` < `state.step + len(rates)` and is
        the last good state; step `step + 1` is for the autograd engine to settle.

        Ctrl-C is answered within a fraction of a second however long the run, but the steps of
        the interrupted call are lost: call in chunks to keep them.
        """
        if (etas is None) == self.smoothed:
            raise ValueError("a smoothed trainer needs etas, and an exact one takes none")
        if batch < 1 or optimiser not in ("adam", "sgd"):
            raise ValueError(f"cannot take steps of {optimiser!r} on batches of {batch}")
        assembly, size = self._assembly, len(self.graph.params)
        schedule = _schedule(state.step, np.asarray(rates), 0.0 if etas is None else etas)
        memory = assembly.memory(seed, stream)
        states = self._by_parameter([state.raw, state.first, state.second] * 2)
        # A step writes over the row of the next such multiple.
        rows = (state.step % spacing + np.arange(len(schedule))) // spacing
        raws = np.empty((rows.max(initial=0) + 1, states.shape[1]))
        turn = max(1, _WORK_BETWEEN_TURNS // assembly.work_on(batch))
        done = 0
        with assembly.running(memory):
            while done < len(schedule):
                steps = min(turn, len(schedule) - done)
                arguments = drivers.Training(
                    memory=memory,
                    per_batch=assembly.per_batch,
                    drawing=assembly.drawing,
                    per_block=assembly.per_block,
                    results=np.append(assembly.results, [ZEROS] * 3),
                    schedule=schedule[done:],
                    states=states,
                    rows=rows[done : done + steps] * states[0].nbytes,
                    path=raws,
                    limits=self._limits,
                    totals=np.zeros(4 + padded(size)),
                    factor=np.array([(-1 if maximise else 1) / batch]),
                    columns=1 + size,
                    size=states[0].nbytes,
                    first=(state.step + done) * batch,
                    batch=batch,
                    steps=steps,
                    adam=optimiser == "adam",
                )
                taken = assembly.call(self._driver, arguments, batch)
                done += taken
                if taken % 2:
                    states[:3] = states[3:]
                if taken < steps:
                    break
        if path is not None:
            marks = range((state.step // spacing + 1) * spacing, state.step + done + 1, spacing)
            path.update(zip(marks, raws[:, :size], strict=False))
        return State(state.step + done, *states[:3, :size].copy())

    def _by_parameter(self, rows: list[ArrayLike]) -> Floats:
        size = len(self.graph.params)
        table = aligned(len(rows) * padded(size, drivers.UPDATE_LANES)).reshape(len(rows), -1)
        table[:, :size] = np.array(rows).reshape(len(rows), size)
        return table


def _schedule(done: int, rates: Floats, etas: ArrayLike) -> Floats:
    k = np.arange(done + 1, done + 1 + len(rates), dtype=np.float64)
    with np.errstate(under="ignore"):
        corrections = [1 / (1 - beta**k) for beta in (BETA1, BETA2)]
    return np.column_stack([np.broadcast_to(etas, k.shape), rates, *corrections])
