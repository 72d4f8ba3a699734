"""Any typed program as a first-order graph: the denotational clauses, run on graph nodes."""

from collections.abc import Sequence

from smoothppl.graph.nodes import Builder, Graph
from smoothppl.semantics.denotational import denote
from smoothppl.stack import deep
from smoothppl.syntax.terms import Param
from smoothppl.typing_rules.derivations import Derivation


@deep
def unfold(derivation: Derivation, params: Sequence[Param]) -> Graph:
    """The graph of a derivation at a base type. A node's span is that of its first use."""
    builder, trace = Builder(), tuple(derivation.trace)
    theta = {param.name: builder.node("param", value=i) for i, param in enumerate(params)}
    draws = [builder.node("sample", value=i) for i in range(len(trace))]
    return builder.finish(denote(derivation, builder, theta, draws), params, trace)
