"""The gradient estimators (paper, section 7), each a graph whose plain gradient is the estimate.

An engine therefore needs to know only whether to smooth that graph.
"""

from collections.abc import Callable
from dataclasses import dataclass

from smoothppl.graph.logarithms import keep_logarithms
from smoothppl.graph.nodes import Graph
from smoothppl.interpreter.pipeline import graph_of, rolled_graph_of
from smoothppl.optimisation.estimators.lyy18 import lyy18
from smoothppl.optimisation.estimators.score import score
from smoothppl.syntax.program import Program


@dataclass(frozen=True)
class Estimator:
    """`transform` raises `NotApplicable` where the estimator does not apply."""

    transform: Callable[[Graph], Graph]
    smoothed: bool = False
    takes_loops: bool = True  # or a long sum is written out for it


ESTIMATORS = {
    "smooth": Estimator(lambda graph: graph, smoothed=True),
    "reparam": Estimator(lambda graph: graph),
    "score": Estimator(score, takes_loops=False),
    "lyy18": Estimator(lyy18, takes_loops=False),
}


def surrogate(program: Program, estimator: str) -> Graph:
    chosen = ESTIMATORS[estimator]
    graph = rolled_graph_of(program) if chosen.takes_loops else graph_of(program)
    return chosen.transform(keep_logarithms(graph))
