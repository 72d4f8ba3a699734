"""The autograd engine: each batch as NumPy arrays, and the update written out as formulas.

It has the interface of `native.kernel` and `native.training`, which are tested against it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.draws import TRAINING, Floats, draws
from smoothppl.graph.execution import node_values, wide_gradient, wide_value
from smoothppl.graph.nodes import Graph
from smoothppl.graph.optimiser_state import BETA1, BETA2, EPSILON, Coordinates, State
from smoothppl.optimisation.settings import Settings
from smoothppl.semantics.numbers import batches
from smoothppl.syntax.errors import DomainError

# Nodes times samples that are held in memory at once.
_PIECE = 2**22


def sample(
    graph: Graph,
    theta: ArrayLike,
    eta: float | None,
    seed: int,
    stream: int,
    indices: range,
    *,
    gradient: bool,
) -> Floats:
    """A row for each sample: the value and then, if asked, the gradient in θ.

    A row that is not finite is worked out again in wide arithmetic, or raises a `DomainError`.
    """
    point = np.asarray(theta, dtype=np.float64).tolist()
    size = max(16, _PIECE // (len(graph.nodes) + len(graph.trace)))
    pieces = []
    for start in range(0, len(indices), size):
        traces = draws(graph.trace, seed, stream, indices[start : start + size])
        rows = _on_arrays(graph, point, traces, eta, gradient)
        for row in np.flatnonzero(~np.isfinite(rows).all(axis=1)):
            rows[row, 0] = wide_value(graph, point, traces[row].tolist(), eta)
            if gradient:
                rows[row, 1:] = wide_gradient(graph, point, traces[row].tolist(), eta)
        pieces.append(rows)
    return np.concatenate(pieces)


def _on_arrays(
    graph: Graph, theta: Sequence[float], traces: Floats, eta: float | None, gradient: bool
) -> Floats:
    columns = list(np.ascontiguousarray(traces.T))
    with np.errstate(all="ignore"):
        if gradient:
            from smoothppl.semantics.differentiation import value_and_gradient

            value, slopes = value_and_gradient(
                lambda numbers, point: node_values(graph, numbers, point, columns, eta)[-1],
                batches(),
                [np.full(len(traces), x) for x in theta],
            )
        else:
            value, slopes = node_values(graph, batches(), theta, columns, eta)[-1], []
    return np.column_stack([np.broadcast_to(x, len(traces)) for x in (value, *slopes)])


def step(graph: Graph, state: State, settings: Settings, maximise: bool) -> State:
    """One step of Adam (Kingma and Ba, 2015) or of Robbins-Monro (paper, section 4).

    Raises a `DomainError` if the step has no finite result.
    """
    k, coordinates = state.step + 1, Coordinates(graph.params)
    (rate,) = settings.rates(range(k, k + 1))
    indices = range((k - 1) * settings.batch, k * settings.batch)
    theta, eta = coordinates.theta(state.raw), settings.eta_at(k)
    rows = sample(graph, theta, eta, settings.seed, TRAINING, indices, gradient=True)
    first, second = state.first, state.second
    with np.errstate(all="ignore"):
        g = (rows[:, 1:] / len(rows)).sum(axis=0) * coordinates.slope(state.raw)
        move = g = -g if maximise else g
        if settings.optimiser == "adam":
            first = BETA1 * first + (1 - BETA1) * g
            second = BETA2 * second + (1 - BETA2) * g * g
            move = first / (1 - BETA1**k) / (np.sqrt(second / (1 - BETA2**k)) + EPSILON)
        raw = state.raw - rate * move
    for index in np.flatnonzero(~np.isfinite([raw, second]).all(axis=0)):
        raise DomainError(
            f"the gradient in `{graph.params[index].name}` is {g[index]:.3g}, "
            "too large for a step to be taken",
            graph.nodes[-1].span,
        )
    return State(k, np.clip(raw, coordinates.raw_low, coordinates.raw_high), first, second)
