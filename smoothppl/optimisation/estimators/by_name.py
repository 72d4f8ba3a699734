"""The gradient estimators (paper, section 7), each a graph whose plain gradient is the estimate.

An engine therefore needs to know only whether to smooth that graph.
"""

from collections.abc import Callable
from dataclasses import dataclass

from smoothppl.graph.branches.straightening import straightened
from smoothppl.graph.nodes import Graph
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.optimisation.estimators.lyy18 import lyy18
from smoothppl.optimisation.estimators.score import score
from smoothppl.optimisation.estimators.surrogates import NotApplicable
from smoothppl.syntax.program import Program


@dataclass(frozen=True)
class Estimator:
    """`transform` raises `NotApplicable` where the estimator does not apply."""

    transform: Callable[[Graph], Graph]
    smoothed: bool = False


ESTIMATORS = {
    "smooth": Estimator(lambda graph: graph, smoothed=True),
    "reparam": Estimator(lambda graph: graph),
    "score": Estimator(score),
    "lyy18": Estimator(lyy18),
}


def surrogate(program: Program, estimator: str) -> Graph:
    return transformed(rolled_graph_of(program), ESTIMATORS[estimator])


def transformed(graph: Graph, estimator: Estimator) -> Graph:
    """If `graph` is refused, a guard such as `exp z < 2` may still do once written `z < log 2`."""
    try:
        return estimator.transform(keep_logarithms(graph))
    except NotApplicable as refusal:
        try:
            return estimator.transform(keep_logarithms(straightened(graph)))
        except NotApplicable:
            raise refusal from None
