"""Rewriting a graph so that floats keep their digits, for both engines.

    1 / (1 + exp(−x))  is logistic x         exp x − 1           is expm1 x
    1 − logistic x     is logistic(−x)       log(1 + x)          is log1p x
    2 logistic x − 1   is tanh(x / 2)        log(exp a + exp b)  is logaddexp(a, b)

Beside its value, a product, quotient, sum or difference of exponentials is carried as
± coefficient · exp(exponent). Its logarithm, a quotient of two of them, and the sign of a guard
are taken from that form, in which nothing underflows. A gamma draw of small shape is drawn as its
logarithm, so that it is such an exponential too.

The value and the gradient stay the same real functions, exactly and smoothed, and are undefined in
the same places, with one exception: k · log 0 is 0 where k is a constant, or data, and is 0.
"""

import weakref

from smoothppl.graph.draws import Logarithm, logarithmic
from smoothppl.graph.nodes import Graph, Node
from smoothppl.graph.stable.exponentials import Algebra
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.syntax.distributions import Distribution

__all__ = ["data_nodes", "stable_graph"]

_REWRITTEN: weakref.WeakKeyDictionary[Graph, dict[bool, Graph]] = weakref.WeakKeyDictionary()


def stable_graph(graph: Graph, smoothed: bool, *, logarithmic_draws: bool = True) -> Graph:
    """`graph` with the operations of `stable_operations`, for one of the two semantics.

    With `logarithmic_draws`, its trace may hold a `draws.Logarithm` in the place of a distribution.
    """
    trace = logarithmic(graph.trace) if logarithmic_draws else graph.trace
    if trace == graph.trace and not _may_change(graph):
        return graph
    known = _REWRITTEN.setdefault(graph, {}) if logarithmic_draws else {}
    if smoothed not in known:
        known[smoothed] = _rewritten(keep_logarithms(graph), smoothed, trace)
    return known[smoothed]


def data_nodes(graph: Graph) -> list[bool]:
    """For each node: is it computed from constants and columns alone?"""
    found: list[bool] = []
    for op, operands, _, _ in graph.nodes:
        found.append(op not in ("param", "sample") and all(found[i] for i in operands))
    return found


def _may_change(graph: Graph) -> bool:
    """Whether any rule may apply. This spares many programs the time of a rewrite."""
    logs: set[int] = set()
    ones: set[int] = set()  # 1, and the sums that have it as a term
    for index, (op, operands, value, _) in enumerate(graph.nodes):
        if op == "exp" or (
            op == "log" and operands[0] in ones and graph.nodes[operands[0]].operands
        ):
            return True
        if op == "log":
            logs.add(index)
        elif (op, value) == ("const", 1) or (op == "add" and not ones.isdisjoint(operands)):
            ones.add(index)
        elif op == "mul" and not logs.isdisjoint(operands):
            factors = (graph.nodes[i] for i in operands)
            if not any(factor.op == "const" and factor.value for factor in factors):
                return True
    return False


def _rewritten(graph: Graph, smoothed: bool, trace: tuple[Distribution, ...]) -> Graph:
    algebra, is_data = Algebra(), data_nodes(graph)
    new: list[int] = []
    fragile: set[int] = set()  # the nodes whose values are computed from logarithmic draws
    for index, (op, old, value, span) in enumerate(graph.nodes):
        algebra.at, operands = span, [new[i] for i in old]
        if not fragile.isdisjoint(old[1:] if op == "if" else old):
            fragile.add(index)
        if op == "mul" and (order := _data_times_logarithm(graph, old, is_data)):
            factor, logarithm = order
            new.append(algebra.times_log(new[factor], new[logarithm.operands[0]], logarithm.span))
        elif op in ("add", "mul", "neg", "inv", "exp", "log"):
            new.append(getattr(algebra, op)(*operands))
        elif op == "if" and (value or not smoothed):
            new.append(algebra.choice(*operands, may_underflow=old[0] in fragile))
        elif op == "if":
            new.append(algebra.blend(*operands))
        elif op == "pick":
            new.append(algebra.pick(*operands, value=value))
        else:
            new.append(algebra.node(op, *operands, value=value))
        if op == "sample" and isinstance(trace[int(value)], Logarithm):
            new[-1] = algebra.exp(new[-1])
            fragile.add(index)
        elif _is_positive_source(graph, op, value):
            algebra.positive.add(new[-1])
    return algebra.builder.finish(new[-1], graph.params, trace, graph.columns)


def _is_positive_source(graph: Graph, op: str, value: float) -> bool:
    if op == "column":
        return bool(graph.columns[int(value)].values.min() > 0)
    return op == "param" and graph.params[int(value)].positive


def _data_times_logarithm(
    graph: Graph, operands: tuple[int, ...], is_data: list[bool]
) -> tuple[int, Node] | None:
    for factor, other in (operands, operands[::-1]):
        if is_data[factor] and graph.nodes[other].op == "log":
            return factor, graph.nodes[other]
    return None
