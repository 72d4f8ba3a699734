"""Whether the branches of an `if` meet where its guard is 0, so that it has a kink and no jump.

Where the guard u + v is 0, u is −v. We put that into both branches, multiply them out in exact
arithmetic, and compare. Any node other than a sum or a product counts as an unknown of its own.
"""

from collections.abc import Iterator
from fractions import Fraction

from smoothppl.graph.analysis.monomials import Monomial
from smoothppl.graph.analysis.ranges import Ranges

# From each product of unknowns, as their nodes in order, to its coefficient, which is not 0.
Polynomial = dict[tuple[int, ...], Fraction]

_DEPTH = 6  # a node this far below a branch is an unknown, whatever it is
_MOST_TERMS = 32


def branches_meet(known: Ranges, operands: tuple[int, ...]) -> bool:
    """Are the branches equal where the guard is 0, as in |x|, max(a, b) and Huber's loss?"""
    guard, below, otherwise = (known.forms[i] for i in operands)
    if not guard.coefficient.excludes_zero:
        return False
    if all(branch.is_zero or branch.base == guard.base for branch in (below, otherwise)):
        return True
    op, sides, _, _ = known.graph.nodes[guard.base]
    if op == "add" and _is_exact(below) and _is_exact(otherwise):
        a, b = (known.forms[i] for i in sides)
        if {below, otherwise} in ({a, -b}, {-a, b}):
            return True
    return any(
        _expanded(known, operands[1], root, _DEPTH) == _expanded(known, operands[2], root, _DEPTH)
        for root in _roots(known, guard.base)
    )


def _is_exact(form: Monomial) -> bool:
    return form.coefficient.low == form.coefficient.high


def _roots(known: Ranges, node: int) -> Iterator[dict[int, Polynomial]]:
    """Values for other nodes that they have wherever `node` is 0."""
    nodes = known.graph.nodes
    yield {node: {}}
    if nodes[node].op != "add":
        return
    (u, u_sign), (v, v_sign) = (
        (nodes[i].operands[0], -1) if nodes[i].op == "neg" else (i, 1) for i in nodes[node].operands
    )
    if known.forms[u].is_constant:
        u, v = v, u
    other = _expanded(known, v, {}, _DEPTH if known.forms[v].is_constant else 0)
    yield {node: {}, v: other, u: {term: -u_sign * v_sign * c for term, c in other.items()}}


def _expanded(known: Ranges, node: int, given: dict[int, Polynomial], depth: int) -> Polynomial:
    op, operands, value, _ = known.graph.nodes[node]
    unknown: Polynomial = {(node,): Fraction(1)}
    if node in given:
        return given[node]
    if op == "const":
        return {(): Fraction(value)} if value else {}
    if not depth or op not in ("add", "mul", "neg", "inv"):
        return unknown
    a, *rest = (_expanded(known, i, given, depth - 1) for i in operands)
    if op == "inv":
        return {(): 1 / a[()]} if set(a) == {()} else unknown
    if op == "mul":
        terms = [(tuple(sorted(s + t)), c * d) for s, c in a.items() for t, d in rest[0].items()]
    else:
        terms = [*a.items(), *rest[0].items()] if rest else [(s, -c) for s, c in a.items()]
    added: Polynomial = {}
    for term, coefficient in terms:
        added[term] = added.get(term, Fraction(0)) + coefficient
    return {term: c for term, c in added.items() if c} if len(added) <= _MOST_TERMS else unknown
