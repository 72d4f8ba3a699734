"""Carrying products of densities as logarithms, so that `log(normal_pdf(...))` does not underflow.

    log(exp a) = a      log(inv x) = −log x      log(x · y) = log x + log y, if x or y is positive

The rules apply to products with an `exp` among their factors; any other `log` stays as written.
The value and the gradient are unchanged, exactly and smoothed, and so is where they are undefined.
"""

from smoothppl.graph.nodes import Builder, Graph
from smoothppl.syntax.source import Span

__all__ = ["keep_logarithms"]

# What each operation on numbers is on their logarithms.
_ON_LOGARITHMS = {"mul": "add", "inv": "neg", "stop": "stop"}


def keep_logarithms(graph: Graph) -> Graph:
    """`graph` with no `log` of a product that has an `exp` in it."""
    splits = _splitting(graph)
    # The nodes whose logarithm is needed, each with the place of a `log` that needs it.
    wanted: dict[int, Span | None] = {}
    for index in range(graph.output, -1, -1):
        op, operands, _, span = graph.nodes[index]
        if op == "log" and splits[operands[0]]:
            wanted[operands[0]] = span
        elif index in wanted and splits[index] and op != "exp":
            wanted.update(dict.fromkeys(operands, wanted[index]))
    if not wanted:
        return graph

    builder = Builder()
    new: list[int] = []
    logarithm: dict[int, int] = {}
    for index, (op, operands, value, span) in enumerate(graph.nodes):
        if op == "log" and splits[operands[0]]:
            new.append(logarithm[operands[0]])
        else:
            new.append(builder.node(op, tuple(new[i] for i in operands), value, span))
        if index not in wanted:
            continue
        if not splits[index]:
            logarithm[index] = builder.apply("log", (new[index],), wanted[index])
        elif op == "exp":
            logarithm[index] = new[operands[0]]
        else:
            parts = [logarithm[i] for i in operands]
            logarithm[index] = builder.apply(_ON_LOGARITHMS[op], parts, span)
    return builder.finish(new[-1], graph.params, graph.trace, graph.columns)


def _splitting(graph: Graph) -> list[bool]:
    """For each node: do the rules lead from its logarithm to an `exp`?"""
    positive: list[bool] = []  # or 0, or undefined: never negative
    splits: list[bool] = []
    for op, operands, value, _ in graph.nodes:
        if op == "const":
            positive.append(value > 0)
        elif op == "param":
            positive.append(graph.params[int(value)].positive)
        elif op == "sample":
            positive.append(graph.trace[int(value)].family.lowest >= 0)
        elif op == "column":
            positive.append(bool(graph.columns[int(value)].values.min() >= 0))
        elif op in ("add", "if", "pick", "total", *_ON_LOGARITHMS):
            positive.append(all(positive[i] for i in (operands[1:] if op == "if" else operands)))
        else:
            positive.append(op == "exp")
        has_rule = op in _ON_LOGARITHMS and (op != "mul" or any(positive[i] for i in operands))
        splits.append(op == "exp" or (has_rule and any(splits[i] for i in operands)))
    return splits
