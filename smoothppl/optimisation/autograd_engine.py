"""The autograd engine's step: `graph.array_engine`'s gradient, and the update as formulas.

`native.training` is tested against it.
"""

import numpy as np

from smoothppl.graph.array_engine import sample
from smoothppl.graph.draws import TRAINING
from smoothppl.graph.nodes import Graph
from smoothppl.graph.optimiser_state import BETA1, BETA2, EPSILON, Coordinates, State
from smoothppl.optimisation.settings import Settings
from smoothppl.syntax.errors import DomainError

__all__ = ["sample", "step"]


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
