"""Carrying products of densities as logarithms, so that `log(normal_pdf(...))` does not underflow.

The rules, for x and y known to be positive wherever they are defined:

    log(exp a) = a      log(x · y) = log x + log y      log(inv x) = −log x

They apply where x or y has an `exp` among its factors; any other `log` stays as it is written.
The value and the gradient are unchanged, exactly and smoothed, and so is where they are undefined.
"""

from smoothppl.graph.nodes import Builder, Graph

__all__ = ["keep_logarithms"]


def keep_logarithms(graph: Graph) -> Graph:
    """`graph` with no `log` of a product that has an `exp` in it."""
    exponential = _exponential_products(graph)
    # The nodes whose logarithm is needed. Operands come first, so one backward sweep finds them.
    wanted = {x for op, xs, _, _ in graph.nodes if op == "log" for x in xs if exponential[x]}
    if not wanted:
        return graph
    for index in range(graph.output, -1, -1):
        if index in wanted and exponential[index] and graph.nodes[index].op != "exp":
            wanted.update(graph.nodes[index].operands)

    builder = Builder()
    new: list[int] = []
    logarithm: dict[int, int] = {}
    for index, (op, operands, value, span) in enumerate(graph.nodes):
        if op == "log" and exponential[operands[0]]:
            new.append(logarithm[operands[0]])
        else:
            new.append(builder.node(op, tuple(new[i] for i in operands), value, span))
        if index not in wanted:
            continue
        if not exponential[index]:
            logarithm[index] = builder.apply("log", (new[index],), span)
        elif op == "exp":
            logarithm[index] = new[operands[0]]
        else:
            logarithm[index] = builder.apply(_OF_LOGS[op], [logarithm[i] for i in operands], span)
    return builder.finish(new[-1], graph.params, graph.trace)


_OF_LOGS = {"mul": "add", "inv": "neg", "stop": "stop"}


def _exponential_products(graph: Graph) -> list[bool]:
    """For each node: is it a product of positive factors, one an `exp`?"""
    positive: list[bool] = []
    exponential: list[bool] = []
    for op, operands, value, _ in graph.nodes:
        if op == "const":
            known = value > 0
        elif op == "param":
            known = graph.params[int(value)].positive
        elif op == "sample":
            known = graph.trace[int(value)].family.lowest >= 0
        elif op in ("add", "if", *_OF_LOGS):
            known = all(positive[i] for i in (operands[1:] if op == "if" else operands))
        else:
            known = op == "exp"
        positive.append(known)
        is_product = known and op in _OF_LOGS and any(exponential[i] for i in operands)
        exponential.append(op == "exp" or is_product)
    return exponential
