"""Whether a program has a mean: what is shown of that, and the signs that it has none."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.draws import EVALUATION, draws
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.structure import used_samples
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.graph.tails.integrability import Integrability, integrability
from smoothppl.interpreter.digits import Request, settle
from smoothppl.stack import deep
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.terms import Param

_LINES = 16
_LINE_WORK = 100_000  # nodes times features, summed over the samples that are probed

_CAUSES = {
    "sample": "the sample{at} has heavy tails",
    "inv": "the divisor{at} may come too near 0",
    "exp": "the `exp`{at} may outgrow the density",
    "log": "the `log`{at} may be too large",
}


@deep
def shown_moments(
    graph: Graph, theta: Sequence[float], eta: float | None, integrable: Callable[[], bool]
) -> Integrability:
    """`integrable()` says that all moments are finite, for a reason from elsewhere."""
    shown = integrability(graph, theta, eta)
    return shown if shown.has_moment(2) or not integrable() else Integrability(math.inf)


def doubt(shown: Integrability, order: int) -> str | None:
    """The caveat for a result that needs the mean (`order` 1), or also the variance (2)."""
    if shown.has_moment(order) or shown.cause is None:
        return None
    op, span = shown.cause.op, shown.cause.span
    cause = _CAUSES.get(op, "the term{at} may have heavy tails")
    if shown.may_be_undefined:
        cause = "the `log`{at} may be of 0 or less" if op == "log" else "the divisor{at} may be 0"
    cause = cause.format(at=f" at {span.place}" if span else "")
    if shown.has_moment(1):
        return f"the variance is not shown to be finite, so the error may be far larger: {cause}"
    return f"the mean is not shown to exist: {cause}"


def no_mean(graph: Graph) -> DomainError:
    heavy = any(not graph.trace[j].family.finite_moments for j in used_samples(graph))
    return DomainError(
        "the mean seems not to exist: its integral diverges, or is beyond what can be computed",
        graph.nodes[-1].span,
        "a Cauchy sample has no mean unless its tails are damped"
        if heavy
        else "look for an `exp` that outgrows the density, or a divisor that can come near 0",
    )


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
    if not places or graph.loops:
        return False
    traces = draws(graph.trace, seed, EVALUATION, range(_LINES))
    points = np.hstack([np.broadcast_to(theta, (_LINES, len(theta))), traces])
    for place in places:
        found = quadrature.means(_along(graph, place), points, eta, tolerance=1e-4, budget=20_000)
        for row, line_trace in found.undefined_at.items():
            trace = traces[row].tolist()
            trace[place] = line_trace[place]
            settle(Request(lambda: graph, theta, trace, eta))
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
