"""Judging a fitted guide, and correcting its draws, by importance ratios under the exact model.

On any trace, the value of a model's ELBO is log p − log q at the guide's draw. That is the log of
the importance ratio, so the exact program gives the ratios as it stands.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.draws import Floats
from smoothppl.graph.execution import wide_value
from smoothppl.graph.nodes import Graph
from smoothppl.interpreter.means.fixed_draws import work_of
from smoothppl.native.kernel import Kernel
from smoothppl.posteriors.pareto import ImportanceWeights, smoothed_weights
from smoothppl.posteriors.proposals import Component, adapted_sample, around_guide
from smoothppl.posteriors.tempering import resampled
from smoothppl.syntax.errors import DomainError

DRAWS = 4000
_FEWEST = 1000  # ratios in one round, however much data there is
_ROUND_WORK = 1e9  # nodes
ADAPTED = 200  # coordinates, at most: past that, no proposal comes closer than the guide


class ExactModel:
    """The model's ELBO as machine code, with no `if` smoothed."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.work = graph, work_of(graph)
        self._kernel = Kernel(graph, smoothed=False, gradient=False)

    def log_ratios(self, theta: Floats, traces: Floats) -> Floats:
        """log p − log q on each trace; −∞ where the model is undefined."""
        pieces = np.array_split(traces, 1 + len(traces) // (4 * self._kernel.piece))
        values = np.concatenate([self._kernel.evaluate(theta, piece).values for piece in pieces])
        return np.where(np.isfinite(values), values, -np.inf)

    def log_density(self, theta: Floats, traces: Floats) -> Floats:
        """log p at the guide's draw on each trace, up to a constant."""
        return np.asarray(self.log_ratios(theta, traces) - np.square(traces).sum(axis=1) / 2)


@dataclass(frozen=True)
class Correction:
    """`traces` give `DRAWS` draws: the posterior's if `weights.usable`, else the guide's own."""

    traces: Floats
    weights: ImportanceWeights
    guide_khat: float
    guide_log_ratios: Floats


def corrected(
    exact: ExactModel,
    theta: Floats,
    others: Sequence[Floats],
    allows: Callable[[Floats], NDArray[np.bool_]],
    rugged: bool,
    random: np.random.Generator,
) -> Correction:
    """`others` are clusters of traces at which the posterior may have mass that the guide lacks.

    Even ratios cannot show mass that the guide never reaches, so a `rugged` model always gets the
    wider proposal. Its draws are kept to the traces that `allows` accepts.
    """
    size = len(exact.graph.trace)
    count = int(np.clip(_ROUND_WORK / exact.work, _FEWEST, DRAWS))
    traces = own_traces = random.standard_normal((DRAWS, size))
    log_ratios = exact.log_ratios(theta, traces[:count])
    if np.isinf(log_ratios).mean() > 0.5:
        first = int(np.isinf(log_ratios).argmax())
        wide_value(exact.graph, theta.tolist(), traces[first].tolist(), None)
        raise DomainError(
            "the model's density is too small for a float at most of the guide's draws"
        )
    weights = own = smoothed_weights(log_ratios)

    def log_posterior(points: Floats) -> Floats:
        return np.where(allows(points), exact.log_density(theta, points), -np.inf)

    is_close = own.khat < 0.5 and own.effective > 0.8 * count
    if size <= ADAPTED and (rugged or len(others) > 1 or not is_close):
        start = around_guide(traces[:count], own.values)
        start += [Component.around(group) for group in others]
        traces, weights = adapted_sample(log_posterior, start, count, random)
    if weights.usable:
        own_traces = traces[resampled(weights.values, DRAWS, random)]
    return Correction(own_traces, weights, own.khat, log_ratios)
