"""The conditionals that may bias the plain reparameterisation gradient (paper, example 1).

That gradient differentiates the branch that is taken. It misses the jump of a conditional that
changes branch when θ moves and the trace stays.
"""

from smoothppl.graph.analysis.findings import Finding
from smoothppl.graph.analysis.liveness import Fate
from smoothppl.graph.analysis.monomials import Monomial
from smoothppl.graph.analysis.ranges import Ranges
from smoothppl.syntax.source import Span


def biasing_conditionals(known: Ranges, guards: dict[int, Fate]) -> tuple[Finding, ...]:
    """One finding for each place in the source. `guards` is empty if nothing is known of them."""
    graph = known.graph
    movers: list[int | None] = []  # a parameter on which the node depends, other than by a guard
    steady: list[bool] = []  # its sign does not change with θ
    places: dict[Span | None, int] = {}
    for index, (op, operands, value, span) in enumerate(graph.nodes):
        form, interval = known.forms[index], known.of[index]
        values = () if form.is_constant else operands[op == "if" :]
        causes = (movers[i] for i in reversed(values) if movers[i] is not None)
        movers.append(int(value) if op == "param" else next(causes, None))
        steady.append(
            movers[index] is None
            or interval.positive
            or interval.negative
            or (form.base != index and steady[form.base])
            or (op in ("mul", "inv") and all(steady[i] for i in operands))
        )
        if op == "if" and not steady[guard := operands[0]] and known.of[guard].low < 0:
            is_kink = guard in guards and guards[guard].nonzero and branches_meet(known, operands)
            if not is_kink and (mover := movers[guard]) is not None:
                places.setdefault(span, mover)
    return tuple(
        Finding(
            "this conditional may bias the plain reparameterisation gradient: "
            f"its guard moves with `{graph.params[mover].name}`",
            span,
            "it misses the jump; use the `smooth` estimator",
        )
        for span, mover in places.items()
    )


def branches_meet(known: Ranges, operands: tuple[int, ...]) -> bool:
    """Are the branches equal where the guard is 0, as in |x|, max(0, x) and max(a, b)?"""
    guard, below, otherwise = (known.forms[i] for i in operands)
    if not guard.coefficient.excludes_zero:
        return False
    if all(branch.is_zero or branch.base == guard.base for branch in (below, otherwise)):
        return True
    op, sides, _, _ = known.graph.nodes[guard.base]
    if op != "add" or not (_is_exact(below) and _is_exact(otherwise)):
        return False
    a, b = (known.forms[i] for i in sides)
    return {below, otherwise} in ({a, -b}, {-a, b})


def _is_exact(form: Monomial) -> bool:
    return form.coefficient.low == form.coefficient.high
