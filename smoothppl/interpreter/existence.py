"""Whether a program has a mean."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.draws import EVALUATION, draws
from smoothppl.graph.execution import wide_value
from smoothppl.graph.logarithms import keep_logarithms
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.structure import used_samples
from smoothppl.syntax.terms import Param

_LINES = 16
_LINE_WORK = 100_000  # nodes times features, summed over the samples that are probed


def probe_lines(graph: Graph, theta: Sequence[float], eta: float | None, seed: int) -> bool:
    """Whether quadrature finds no mean along some line on which only one sample varies.

    By Fubini's theorem an integrable program is integrable along almost every such line. This
    sees what sampling would need very many draws for, such as a small Cauchy term or a rare
    domain error, which is raised. On a large graph only the first few samples are probed.
    """
    graph = keep_logarithms(graph)
    curved = sum(node.op in ("inv", "exp", "log") for node in graph.nodes)
    guards = sum(node.op == "if" for node in graph.nodes)
    places = sorted(used_samples(graph), key=lambda j: graph.trace[j].family.finite_moments)
    if not curved:
        places = [j for j in places if not graph.trace[j].family.finite_moments]
    places = places[: _LINE_WORK // (len(graph.nodes) * (curved + guards + 5) + 1000)]
    if not places:
        return False
    traces = draws(graph.trace, seed, EVALUATION, range(_LINES))
    points = np.hstack([np.broadcast_to(theta, (_LINES, len(theta))), traces])
    for place in places:
        found = quadrature.means(_along(graph, place), points, eta, tolerance=1e-4, budget=20_000)
        for row, line_trace in found.undefined_at.items():
            trace = traces[row].tolist()
            trace[place] = line_trace[place]
            wide_value(graph, theta, trace, eta)
        if set(np.flatnonzero(np.isinf(found.error)).tolist()) - found.undefined_at.keys():
            return True
    return False


def _along(graph: Graph, place: int) -> Graph:
    """`graph` with every sample but one read from further parameters."""
    nodes = (
        node._replace(op="param", value=len(graph.params) + node.value)
        if node.op == "sample" and node.value != place
        else node
        for node in graph.nodes
    )
    others = (Param(f"s{j}") for j in range(len(graph.trace)))
    return replace(graph, nodes=tuple(nodes), params=(*graph.params, *others))
