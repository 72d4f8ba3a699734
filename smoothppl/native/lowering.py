"""From a graph to a tape: the value, and the gradient by reverse mode.

The rules are those of `semantics.conditionals` and `semantics.differentiation`, in the forms that
cost least. Only the rounding differs, and not even that in the sums and products on which an exact
guard depends, since there one ulp can choose the branch.
"""

import math
from typing import Literal

from smoothppl.graph.nodes import Graph
from smoothppl.graph.stable.stable_forms import data_nodes
from smoothppl.native.cancellation import cancelled_operands
from smoothppl.native.tape import ONE, PER_BATCH, PER_ROW, PER_SAMPLE, UNIT, ZERO, Scaled, Tape

# "training" is the gradient with a cheaper stand-in for the value, finite where the value is.
Purpose = Literal["value", "gradient", "training"]


def lower(graph: Graph, smoothed: bool, purpose: Purpose, free: int) -> tuple[Tape, list[int]]:
    """The tape, and its results for each sample.

    They are the value, and then the partial derivatives in the first `free` parameters.
    """
    forward = _Forward(graph, smoothed)
    tape = forward.tape
    tape.now = 0
    results = [_stand_in(forward) if purpose == "training" else forward.values[-1]]
    if purpose != "value":
        results += _gradient(forward, free)
    plain = map(tape.plain, results)
    return tape, [i if tape.stages[i] == PER_SAMPLE else tape.operation("spread", i) for i in plain]


def _negative(x: Scaled) -> Scaled:
    return -x[0], x[1]


class _Forward:
    """The value of each node of the graph, as a number on the tape."""

    def __init__(self, graph: Graph, smoothed: bool) -> None:
        self.graph = graph
        self.blends = {
            index
            for index, node in enumerate(graph.nodes)
            if smoothed and node.op == "if" and not node.value
        }
        self.tape = tape = Tape()
        self.steepness = tape.inv((1.0, tape.source("eta", 0, PER_BATCH)))
        literal = _under_exact_guards(graph, self.blends)
        self.operands = cancelled_operands(graph, literal)
        self.tails: dict[int, Scaled] = {}  # of each node that has a sigmoid in it
        self.values: list[Scaled] = []
        for index, (op, _, value, _) in enumerate(graph.nodes):
            tape.now = index
            operands = [self.values[i] for i in self.operands[index]]
            if index in literal and op in ("add", "mul") and any(x[1] != UNIT for x in operands):
                self.values.append(tape.apply(f"literal_{op}", *operands))
            else:
                self.values.append(self._node(index, op, value, operands))

    def _node(self, index: int, op: str, value: float, operands: list[Scaled]) -> Scaled:
        tape = self.tape
        match op:
            case "add":
                return tape.add(*operands)
            case "mul":
                return tape.mul(*operands)
            case "neg":
                return _negative(operands[0])
            case "const":
                return value, UNIT
            case "param" | "sample":
                return 1.0, tape.source(op, int(value), PER_BATCH if op == "param" else PER_SAMPLE)
            case "inv":
                return tape.inv(operands[0])
            case "exp":
                return tape.exp(operands[0])
            case "log":
                return tape.log(operands[0])
            case "stop":
                return operands[0]
            case "column":
                return 1.0, tape.source("column", int(value), PER_ROW)
            case "pick":
                return tape.pick(operands, tape.source("column", int(value), PER_ROW))
            case "total":
                return tape.over_rows(operands[0], int(value))
            case "expm1":
                return tape.apply("expm1", operands[0], tape.exp(operands[0]))
            case "log1p":
                return tape.apply("log1p", *operands)
            case "logistic":
                self.tails[index] = tape.tail(operands[0])
                return self.weighted(index, ONE, below=False)
            case "logaddexp":
                return self._logaddexp(index, *operands)
            case "if" if index in self.blends:
                return self._blend(index, *operands)
            case "if":
                return tape.apply("select", *operands)
        raise ValueError(f"a graph has no operation {op!r}")

    def _blend(self, index: int, guard: Scaled, below: Scaled, otherwise: Scaled) -> Scaled:
        sign, tail = self.tails[index] = self.tape.tail(guard, self.steepness)
        if sign < 0:
            below, otherwise = otherwise, below
        return self.tape.apply("blend", (1.0, tail), below, otherwise)

    def _logaddexp(self, index: int, a: Scaled, b: Scaled) -> Scaled:
        tape = self.tape
        sign, tail = self.tails[index] = tape.tail(tape.add(a, _negative(b)))
        larger = tape.apply("larger", (1.0, tail), *((a, b) if sign > 0 else (b, a)))
        return tape.add(larger, (-1.0, tape.operation("log_of_larger", tail)))

    def weighted(self, index: int, y: Scaled, below: bool) -> Scaled:
        """σ(−x) · y if `below`, else σ(x) · y, for the x whose tail node `index` has."""
        sign, tail = self.tails[index]
        kind = "below" if below == (sign > 0) else "otherwise"
        return self.tape.scale(y[0], (1.0, self.tape.operation(kind, tail, y[1])))


def _under_exact_guards(graph: Graph, blends: set[int]) -> set[int]:
    """The nodes on which the guard of some exact `if` depends."""
    found: set[int] = set()
    for index in range(graph.output, -1, -1):
        op, operands, _, _ = graph.nodes[index]
        if index in found:
            found.update(operands)
        elif op == "if" and index not in blends:
            found.add(operands[0])
    return found


def _stand_in(forward: _Forward) -> Scaled:
    """The outermost sum, less its constants, and with each `log` only checking its argument.

    A gradient needs none of these logarithms, and a step needs only to know that they exist. In a
    loop, a product with a number from the data is likewise finite where both factors are.
    """
    graph, tape, values = forward.graph, forward.tape, forward.values
    is_data = data_nodes(graph)
    factors = {graph.output: 1.0}
    groups: dict[tuple[int, int], list[Scaled]] = {}  # the terms, by their rows and their stage
    for index in range(graph.output, -1, -1):
        if index not in factors or graph.nodes[index].op == "column":  # the data are finite
            continue
        rows = graph.rows[index]
        terms = groups.setdefault((rows, rows and tape.stages[values[index][1]]), [])
        factor, op, operands = factors[index], graph.nodes[index].op, forward.operands[index]
        variable = [i for i in operands if values[i][1] != UNIT]
        if values[index][1] == UNIT:
            if not abs(factor * values[index][0]) < 1e290:
                terms.append((math.nan, UNIT))
        elif op == "mul" and len(variable) == 1:
            factor *= abs(values[sum(operands) - variable[0]][0])
            factors[variable[0]] = factors.get(variable[0], 0.0) + factor
        elif op in ("add", "neg", "total", "logaddexp") or (
            op == "mul" and any(graph.rows[i] and is_data[i] for i in operands)
        ):
            for operand in operands:
                factors[operand] = factors.get(operand, 0.0) + factor
        elif op not in ("log", "log1p") or not factor < 1e290:
            terms.append(tape.scale(factor, values[index]))
        elif not _is_positive_parameter(graph, operands[0]):
            terms.append(tape.apply("positive", values[operands[0]]))
    sums = ((tape.total(terms), rows) for (rows, _), terms in groups.items())
    return tape.total([tape.over_rows(x, rows) if rows else x for x, rows in sums])


def _is_positive_parameter(graph: Graph, index: int) -> bool:
    node = graph.nodes[index]
    return node.op == "param" and graph.params[int(node.value)].positive


def _carriers(forward: _Forward, index: int) -> range:
    """The places of the operands to which node `index` passes a gradient."""
    op = forward.graph.nodes[index].op
    if op in ("stop", "log1p"):
        return range(op == "log1p")
    return range(op == "if" and index not in forward.blends, len(forward.operands[index]))


def _gradient(forward: _Forward, free: int) -> list[Scaled]:
    graph, tape = forward.graph, forward.tape
    varies: list[bool] = []  # with the parameters
    for index, (node, operands) in enumerate(zip(graph.nodes, forward.operands, strict=True)):
        is_free = node.op == "param" and node.value < free
        varies.append(is_free or any(varies[operands[i]] for i in _carriers(forward, index)))

    gradient = [ZERO] * free
    received = {graph.output: [ONE]} if varies[-1] else {}
    # The nodes that count whichever branches are taken. Any other may be undefined, with weight 0.
    certain = {graph.output}
    for index in range(graph.output, -1, -1):
        if index not in received:
            continue
        terms = received.pop(index)
        weight = terms[0] if len(terms) == 1 else tape.total(terms)
        op, _, value, _ = graph.nodes[index]
        if op == "param":
            gradient[int(value)] = tape.add(gradient[int(value)], weight)
        operands, rows = forward.operands[index], graph.rows[index]
        if op == "pick":
            column = tape.source("column", int(value), PER_ROW)
            shares = tape.scatter(weight, column, len(operands), rows)
            for operand, share in zip(operands, shares, strict=True):
                if varies[operand]:
                    received.setdefault(operand, []).append(share)
            continue
        for place in _carriers(forward, index):
            if not varies[operand := operands[place]]:
                continue
            share = _share(forward, index, place, weight, index in certain)
            if rows and not graph.rows[operand]:
                share = tape.over_rows(share, rows)
            received.setdefault(operand, []).append(share)
            if index in certain and (op != "if" or index in forward.blends):
                certain.add(operand)
    return gradient


def _share(forward: _Forward, index: int, place: int, weight: Scaled, certain: bool) -> Scaled:
    """The weight that node `index` passes to its operand at `place`."""
    tape, op = forward.tape, forward.graph.nodes[index].op
    if op in ("add", "total"):
        return weight
    result = forward.values[index]
    operands = [forward.values[i] for i in forward.operands[index]]

    def chain(w: Scaled, slope: Scaled) -> Scaled:
        if certain or (slope[1] == UNIT and math.isfinite(slope[0])):
            return tape.mul(w, slope)
        return tape.apply("chain", w, slope)

    match op:
        case "neg":
            return _negative(weight)
        case "mul":
            return chain(weight, operands[1 - place])
        case "inv":
            return _negative(chain(chain(weight, result), result))
        case "exp":
            return chain(weight, result)
        case "expm1":
            return chain(weight, tape.exp(operands[0]))
        case "log" | "log1p":
            return chain(weight, tape.reciprocal(operands[0]))
        case "if" if index not in forward.blends:
            return tape.apply("if_below" if place == 1 else "if_otherwise", operands[0], weight)
    if op == "logaddexp" or place:
        below = place == 1
        if certain:
            return forward.weighted(index, weight, below)
        return chain(weight, forward.weighted(index, ONE, below))
    # σ′(x) = σ(x) · σ(−x)
    slope = chain(weight, (1.0, tape.operation("slope", forward.tails[index][1])))
    if op == "logistic":
        return slope
    return chain(slope, tape.mul(tape.add(operands[2], _negative(operands[1])), forward.steepness))
