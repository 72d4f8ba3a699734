"""From a graph to a tape: the value, and the gradient by reverse mode.

The rules are those of `semantics.conditionals` and `semantics.differentiation`, in the forms that
cost least. Only the rounding differs, and not even that in the sums and products on which an exact
guard depends, since there one ulp can choose the branch.
"""

import math
from typing import Literal

from smoothppl.graph.nodes import Graph
from smoothppl.native.cancellation import cancelled_operands
from smoothppl.native.elementary import LOG2_E
from smoothppl.native.tape import ONE, PER_BATCH, PER_SAMPLE, UNIT, ZERO, Scaled, Tape

# "training" is the gradient with a cheaper stand-in for the value, finite where the value is.
Purpose = Literal["value", "gradient", "training"]


def lower(graph: Graph, smoothed: bool, purpose: Purpose) -> tuple[Tape, list[int]]:
    """The tape, and its results for each sample: the value, then the partial derivatives."""
    forward = _Forward(graph, smoothed)
    tape = forward.tape
    tape.now = 0
    results = [_stand_in(forward) if purpose == "training" else forward.values[-1]]
    if purpose != "value":
        results += _gradient(forward)
    plain = map(tape.plain, results)
    return tape, [i if tape.stages[i] == PER_SAMPLE else tape.operation("spread", i) for i in plain]


def _negative(x: Scaled) -> Scaled:
    return -x[0], x[1]


class _Forward:
    """The value of each node of the graph, as a number on the tape."""

    def __init__(self, graph: Graph, smoothed: bool) -> None:
        self.graph = graph
        self.smoothed = smoothed
        self.tape = tape = Tape()
        self.steepness = tape.inv((1.0, tape.source("eta", 0, PER_BATCH)))
        literal = set() if smoothed else _under_guards(graph)
        self.operands = cancelled_operands(graph, literal)
        self.tails: dict[int, Scaled] = {}  # of each smoothed `if`: ±1 and the operation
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
            case "if" if self.smoothed:
                return self._blend(index, *operands)
            case "if":
                return tape.apply("select", *operands)
        raise ValueError(f"a graph has no operation {op!r}")

    def _blend(self, index: int, guard: Scaled, below: Scaled, otherwise: Scaled) -> Scaled:
        # A guard and its negation share their exponential.
        tape = self.tape
        factor, operation = guard if guard[1] != UNIT else (1.0, tape.plain(guard))
        rate = tape.plain(tape.scale(abs(factor) * LOG2_E, self.steepness))
        tail = tape.operation("tail", operation, rate)
        self.tails[index] = math.copysign(1, factor), tail
        if factor < 0:
            below, otherwise = otherwise, below
        return tape.apply("blend", (1.0, tail), below, otherwise)


def _under_guards(graph: Graph) -> set[int]:
    """The nodes on which some guard depends."""
    found: set[int] = set()
    for index in range(graph.output, -1, -1):
        op, operands, _, _ = graph.nodes[index]
        if index in found:
            found.update(operands)
        elif op == "if":
            found.add(operands[0])
    return found


def _stand_in(forward: _Forward) -> Scaled:
    """The outermost sum, less its constants, and with each `log` only checking its argument.

    A gradient needs none of these logarithms, and a step needs only to know that they exist.
    """
    graph, tape, values = forward.graph, forward.tape, forward.values
    factors = {graph.output: 1.0}
    terms: list[Scaled] = []
    for index in range(graph.output, -1, -1):
        if index not in factors:
            continue
        factor, op, operands = factors[index], graph.nodes[index].op, forward.operands[index]
        variable = [i for i in operands if values[i][1] != UNIT]
        if values[index][1] == UNIT:
            if not abs(factor * values[index][0]) < 1e290:
                terms.append((math.nan, UNIT))
        elif op in ("add", "neg") or (op == "mul" and len(variable) == 1):
            if op == "mul":
                factor *= abs(values[sum(operands) - variable[0]][0])
            for operand in variable if op == "mul" else operands:
                factors[operand] = factors.get(operand, 0.0) + factor
        elif op != "log" or not factor < 1e290:
            terms.append(tape.scale(factor, values[index]))
        elif not _is_positive_parameter(graph, operands[0]):
            terms.append(tape.apply("positive", values[operands[0]]))
    return tape.total(terms)


def _is_positive_parameter(graph: Graph, index: int) -> bool:
    node = graph.nodes[index]
    return node.op == "param" and graph.params[int(node.value)].positive


def _gradient(forward: _Forward) -> list[Scaled]:
    graph, tape = forward.graph, forward.tape
    varies: list[bool] = []  # with the parameters
    for node, operands in zip(graph.nodes, forward.operands, strict=True):
        carriers = operands[1:] if node.op == "if" and not forward.smoothed else operands
        varies.append(
            node.op == "param" or (node.op != "stop" and any(varies[i] for i in carriers))
        )

    gradient = [ZERO] * len(graph.params)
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
        for place, operand in enumerate(forward.operands[index]):
            if not varies[operand] or (op == "if" and place == 0 and not forward.smoothed):
                continue
            share = _share(forward, index, place, weight, index in certain)
            received.setdefault(operand, []).append(share)
            if index in certain and (op != "if" or forward.smoothed):
                certain.add(operand)
    return gradient


def _share(forward: _Forward, index: int, place: int, weight: Scaled, certain: bool) -> Scaled:
    """The weight that node `index` passes to its operand at `place`."""
    tape, op = forward.tape, forward.graph.nodes[index].op
    if op == "add":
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
        case "log":
            return chain(weight, tape.reciprocal(operands[0]))
        case "if" if not forward.smoothed:
            return tape.apply("if_below" if place == 1 else "if_otherwise", operands[0], weight)
    sign, tail = forward.tails[index]
    if place:
        kind = "below" if (place == 1) == (sign > 0) else "otherwise"
        return tape.scale(weight[0], (1.0, tape.operation(kind, tail, weight[1])))
    # σ_η′ = σ_η(guard) · σ_η(−guard) / η
    jump = tape.mul(tape.add(operands[2], _negative(operands[1])), forward.steepness)
    return tape.mul(tape.mul(weight, (1.0, tape.operation("slope", tail))), jump)
