"""Stochastic gradient steps in machine code: draws, gradient and update, with no Python between."""

from typing import Literal

from numpy.typing import ArrayLike

from smoothppl.graph.nodes import Graph
from smoothppl.native.draws import TRAINING
from smoothppl.native.state import State

__all__ = ["Trainer"]


class Trainer:
    """The optimiser's loop for `graph`, compiled as it stands.

    Step k = 1, 2, ... takes a `State` with `step` k − 1 to one with `step` k. With
    `c = Coordinates(graph.params)`, and the constants of `native.state`:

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
    ) -> State:
        """The state after one more step for each of `rates`. `state` is not changed.

        `etas` is one number or one for each step, and None if the trainer is not smoothed. The
        result is the same, bit for bit, however the steps are divided among calls.

        The run stops before a step in which a value, the gradient, a moment or the unclipped raw
        parameters are not finite. The result then has `step` < `state.step + len(rates)` and is
        the last good state; step `step + 1` is for `graph.evaluation.wide_gradient` to settle.

        Ctrl-C is answered within a fraction of a second however long the run, but the steps of
        the interrupted call are lost: call in chunks to keep them.
        """
        raise NotImplementedError
