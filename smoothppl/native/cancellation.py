"""Undoing a location and a scale: (x + μ) − μ = x and (x · σ) / σ = x, for parameters μ and σ > 0.

Every ELBO does both, when it takes the guide's density at the guide's own draw. Parameters are
finite, so the rules hide nothing that is undefined.
"""

from smoothppl.graph.nodes import Graph

_INVERSES = {"add": "neg", "mul": "inv"}


def cancelled_operands(graph: Graph, literal: set[int]) -> list[tuple[int, ...]]:
    """The operands of each node, skipping what cancels. Nodes in `literal` are not skipped."""
    nodes = graph.nodes
    same = list(range(len(nodes)))
    operands: list[tuple[int, ...]] = []
    for index, node in enumerate(nodes):
        operands.append(tuple([same[i] for i in node.operands]))
        if node.op not in _INVERSES or index in literal:
            continue
        done, undoing = operands[index]
        if nodes[done].op != node.op or nodes[undoing].op != _INVERSES[node.op]:
            continue
        (undone,) = operands[undoing]
        if nodes[undone].op != "param" or undone not in operands[done]:
            continue
        if node.op == "add" or graph.params[int(nodes[undone].value)].positive:
            same[index] = sum(operands[done]) - undone
    return operands
