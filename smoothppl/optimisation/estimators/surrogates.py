"""Writing a surrogate: a graph with the program's value, whose gradient is an estimator's."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from smoothppl.graph.nodes import Builder, Graph, Node
from smoothppl.syntax.distributions import Distribution, Maths
from smoothppl.syntax.errors import Error


class NotApplicable(Error):
    """An estimator that would be wrong for this program, located at the guard that makes it so."""

    exit_status = 1


@dataclass(frozen=True, slots=True)
class Real:
    """A node of a graph under construction, on which formulas are written with operators."""

    builder: Builder
    index: int

    def apply(self, op: str, *others: Real | float) -> Real:
        rest = (x.index if isinstance(x, Real) else self.builder.constant(x) for x in others)
        span = self.builder.nodes[self.index].span
        return Real(self.builder, self.builder.apply(op, (self.index, *rest), span))

    def __add__(self, other: Real | float) -> Real:
        return self.apply("add", other)

    def __mul__(self, other: Real | float) -> Real:
        return self.apply("mul", other)

    def __neg__(self) -> Real:
        return self.apply("neg")

    def __sub__(self, other: Real | float) -> Real:
        return self + -other

    def __truediv__(self, other: Real) -> Real:
        return self * other.apply("inv")

    def __rtruediv__(self, other: float) -> Real:
        return self.apply("inv") * other

    def __abs__(self) -> Real:
        return if_below(self, -self, self)


def constant(builder: Builder, value: float) -> Real:
    return Real(builder, builder.constant(value))


def if_below(guard: Real, below: Real | float, otherwise: Real | float) -> Real:
    return guard.apply("if", below, otherwise)


def stop(x: Real) -> Real:
    """The value of `x`, with gradient 0."""
    return x.apply("stop")


def variation(x: Real) -> Real:
    """0, with the gradient of `x`."""
    return x - stop(x)


def total(terms: Iterable[Real]) -> Real:
    """The sum of at least one term."""
    result, *rest = terms
    for term in rest:
        result += term
    return result


def copy(
    graph: Graph, builder: Builder, rewrite: Callable[[int, Node, list[Real]], Real | None]
) -> list[Real]:
    """Every node of `graph` in `builder`: `rewrite(index, node, earlier)`, or as it is for None."""
    nodes: list[Real] = []
    for index, node in enumerate(graph.nodes):
        nodes.append(rewrite(index, node, nodes) or same(node, builder, nodes))
    return nodes


def same(node: Node, builder: Builder, earlier: list[Real]) -> Real:
    """`node`, on the copies of its operands."""
    operands = tuple(earlier[i].index for i in node.operands)
    return Real(builder, builder.node(node.op, operands, node.value, node.span))


def depends_on_parameters(graph: Graph) -> list[bool]:
    found: list[bool] = []
    for node in graph.nodes:
        found.append(node.op == "param" or any(found[i] for i in node.operands))
    return found


_MATHS = Maths(lambda x: x.apply("exp"), lambda x: x.apply("log"))


def log_density(distribution: Distribution, s: Real) -> Real:
    """log pdf(s), for `s` inside the support."""
    return _formula(distribution.family.log_density, distribution, s)


def log_density_slope(distribution: Distribution, s: Real) -> Real:
    """The derivative of `log_density` at `s`."""
    return _formula(distribution.family.log_density_slope, distribution, s)


def _formula(
    formula: Callable[[Maths, Real, float], Real | float], distribution: Distribution, s: Real
) -> Real:
    result = formula(_MATHS, s, distribution.shape or 0.0)
    return result if isinstance(result, Real) else constant(s.builder, result)
