"""The hyperplanes, in the space of samples, across which a program jumps and a parameter moves.

Two affine guards have one boundary if their ratio does not depend on the samples. We test that
identity at pseudo-random points in exact arithmetic modulo a large prime, which takes linear time
and errs with a probability of about 2⁻¹⁰⁰. It knows nothing of `exp` and `log`, so one boundary may
still be listed twice, as for `z < log 4` and `z < 2 * log 2`. `lyy18` allows for that.
"""

import functools
import hashlib
from collections.abc import Callable
from fractions import Fraction

from smoothppl.graph.analysis.kinks import branches_meet
from smoothppl.graph.analysis.ranges import ranges
from smoothppl.graph.nodes import Graph, Node, guard_span
from smoothppl.optimisation.estimators.surrogates import NotApplicable, depends_on_parameters

_PRIME = 2**127 - 1

CONSTANT, AFFINE, CURVED = range(3)


def moving_boundaries(graph: Graph) -> list[list[int]]:
    """For each boundary, the guards that have it. Refuses a jump that has no such boundary.

    Guards that involve a loop are left out: see `jumps_in_a_loop`.
    """
    degree, moves, is_kink = degrees(graph), depends_on_parameters(graph), kink_test(graph)
    first, second, third = (_residues(graph, point) for point in (1, 2, 3))
    looped = _involves_a_loop(graph)
    boundaries: dict[tuple[int, int], dict[int, None]] = {}
    for node in graph.nodes:
        if node.op != "if" or not moves[guard := node.operands[0]] or looped[guard]:
            continue
        if degree[guard] == CURVED or first[guard] == second[guard]:
            if is_kink(node):
                continue
            curved, fixed = (
                "is not affine in the samples",
                "depends on a parameter, but on no sample",
            )
            reason = (
                f"`lyy18` does not apply: this guard {curved if degree[guard] == CURVED else fixed}"
            )
            raise NotApplicable(reason, guard_span(graph, node), "use `smooth`")
        scale = pow(first[guard], -1, _PRIME)
        ratios = second[guard] * scale % _PRIME, third[guard] * scale % _PRIME
        boundaries.setdefault(ratios, {})[guard] = None
    return [list(guards) for guards in boundaries.values()]


def jumps_in_a_loop(graph: Graph) -> bool:
    """Whether a guard that involves a loop has a jump that moves. It may have one for each row."""
    moves, looped, is_kink = depends_on_parameters(graph), _involves_a_loop(graph), kink_test(graph)
    conditionals = (node for node in graph.nodes if node.op == "if")
    return any(
        moves[guard := n.operands[0]] and looped[guard] and not is_kink(n) for n in conditionals
    )


def kink_test(graph: Graph) -> Callable[[Node], bool]:
    """Whether an `if` is continuous, as `abs` and `max` are. The plain gradient misses nothing."""
    known = functools.cache(lambda: ranges(graph))
    return lambda conditional: branches_meet(known(), conditional.operands)


def _involves_a_loop(graph: Graph) -> list[bool]:
    found: list[bool] = []
    for node, rows in zip(graph.nodes, graph.rows, strict=True):
        found.append(rows > 0 or any(found[i] for i in node.operands))
    return found


def degrees(graph: Graph) -> list[int]:
    """How each node depends on the samples: CONSTANT, AFFINE or CURVED (which includes jumps)."""
    degree: list[int] = []
    for op, operands, _, _ in graph.nodes:
        given = [degree[i] for i in operands]
        if op == "sample":
            degree.append(AFFINE)
        elif op == "mul":
            degree.append(min(sum(given), CURVED))
        elif op in ("add", "neg") or (op == "if" and given[0] == CONSTANT):
            degree.append(max(given))
        else:
            degree.append(CURVED if any(given) else CONSTANT)
    return degree


def _residues(graph: Graph, point: int) -> list[int]:
    """Each node's value at one θ and the samples numbered `point`; `exp` and `log` are opaque."""
    values: list[int] = []
    for op, operands, value, _ in graph.nodes:
        given = [values[i] for i in operands]
        if op == "const":
            decimal = Fraction(repr(value))  # as it was written, so that 0.1 + 0.2 is 0.3
            result = decimal.numerator * pow(decimal.denominator, -1, _PRIME)
        elif op == "add":
            result = given[0] + given[1]
        elif op == "mul":
            result = given[0] * given[1]
        elif op == "neg":
            result = -given[0]
        elif op == "inv" and given[0]:
            result = pow(given[0], -1, _PRIME)
        elif op == "if":  # which branch it takes is not known: any mixture of the two
            share = _arbitrary(op, given[0])
            result = share * given[1] + (1 - share) * given[2]
        else:
            result = _arbitrary(point if op == "sample" else 0, op, value, given)
        values.append(result % _PRIME)
    return values


def _arbitrary(*key: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=32).digest())
