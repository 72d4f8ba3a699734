"""A second chance for a guard whose parts share a sample, such as `z*z + z` or `(x + y) - x`.

An analytic function is not constant if one of its partial derivatives is non-zero at one point.
We differentiate the guard at one trace, in intervals that cover every θ and every branch.
"""

from collections import Counter

from smoothppl.graph.analysis.monomials import ONE, ZERO
from smoothppl.graph.analysis.ranges import Ranges, image
from smoothppl.graph.nodes import Node
from smoothppl.typing_rules.intervals import REALS, Interval, point

TAKEN_OR_NOT = Interval(0.0, 1.0)

# Each probe walks all that is behind its guard, so the number of steps is rationed.
_STEPS = 20_000
_STEPS_PER_NODE = 2

_GOLDEN = 0.6180339887498949


class Prober:
    """`known` must have no domain fault."""

    def __init__(self, known: Ranges) -> None:
        self.known = known
        self.free = free_variables(known)
        self.steps = _STEPS + _STEPS_PER_NODE * len(known.of)

    def varies(self, guard: int) -> bool:
        nodes = self.known.graph.nodes
        behind, waiting = {guard}, [guard]
        while waiting:
            fresh = set(self._operands(waiting.pop())) - behind
            behind |= fresh
            waiting += fresh
        self.steps -= len(behind)
        # A node of the guard's own row may also be in a total, and one slope cannot serve both.
        is_mixed = self.known.graph.rows[guard] and any(nodes[i].op == "total" for i in behind)
        if self.steps < 0 or is_mixed:
            return False
        values: dict[int, Interval] = {}
        for index in sorted(behind):
            given = [values[i] for i in self._operands(index)]
            if self._is_variable(index):  # scattered over (0.5, 1.5), which is in every support
                values[index] = point(0.5 + (index + 1) * _GOLDEN % 1)
            elif nodes[index].op == "if":
                values[index] = given[0].hull(given[1])
            elif given:
                values[index] = image(nodes[index].op, given, nodes[index].value)
            else:
                values[index] = self.known.of[index]
        adjoints = {guard: ONE}
        for index in sorted(behind, reverse=True):
            if self._is_variable(index) and adjoints[index].excludes_zero:
                return True
            if operands := self._operands(index):
                local = partials(nodes[index], [values[i] for i in operands])
                for operand, slope in zip(operands, local, strict=True):
                    adjoints[operand] = adjoints.get(operand, ZERO) + adjoints[index] * slope
        return False

    def _is_variable(self, index: int) -> bool:
        return index in self.free or self.known.graph.nodes[index].op == "sample"

    def _operands(self, index: int) -> tuple[int, ...]:
        op, operands, _, _ = self.known.graph.nodes[index]
        if index in self.free or self.known.forms[index].is_constant:
            return ()
        return operands[1:] if op == "if" else operands


def partials(node: Node, given: list[Interval]) -> list[Interval]:
    match node.op:
        case "total":
            return [point(node.value)]
        case "add":
            return [ONE, ONE]
        case "mul":
            return given[::-1]
        case "if" | "pick":
            return [TAKEN_OR_NOT] * len(given)
        case "neg":
            return [-ONE]
        case "inv":
            return [-given[0].inv().square()]
        case "exp":
            return [given[0].exp()]
    return [given[0].inv()]


def free_variables(known: Ranges) -> set[int]:
    """The nodes such as z = s·σ + μ, with σ ≠ 0 and s a sample on all of ℝ that nothing else uses.

    For every θ some s gives z any value that we like, so z can stand for s as a variable.
    """
    nodes = known.graph.nodes
    uses = Counter(i for op, operands, _, _ in nodes for i in operands[op == "if" :])
    free: set[int] = set()
    for index, (op, operands, _, _) in enumerate(nodes):
        if op == "sample" and known.of[index] == REALS:
            free.add(index)
        elif op in ("add", "mul", "neg") and not known.graph.rows[index]:
            for own, other in zip(operands, operands[::-1], strict=True):
                invertible = op != "mul" or known.of[other].excludes_zero
                if own in free and uses[own] == 1 and invertible:
                    free.add(index)
    return free
