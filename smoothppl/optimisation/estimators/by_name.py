"""The gradient estimators (paper, section 7), each a graph whose plain gradient is the estimate.

An engine therefore needs to know only whether to smooth that graph.
"""

from collections.abc import Callable
from dataclasses import dataclass

from smoothppl.graph.logarithms import keep_logarithms
from smoothppl.graph.nodes import Graph
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.optimisation.estimators.lyy18 import lyy18
from smoothppl.optimisation.estimators.score import score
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
    return ESTIMATORS[estimator].transform(keep_logarithms(graph_of(program)))
