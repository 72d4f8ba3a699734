"""The conditionals that may bias the plain reparameterisation gradient (paper, example 1).

That gradient differentiates the branch that is taken. It misses the jump of a conditional that
changes branch when θ moves and the trace stays.
"""

from smoothppl.graph.analysis.findings import Finding
from smoothppl.graph.analysis.kinks import branches_meet
from smoothppl.graph.analysis.liveness import Fate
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
            or (op in ("mul", "inv", "pick") and all(steady[i] for i in operands))
        )
        if op != "if" or span in places:
            continue
        if not steady[guard := operands[0]] and known.of[guard].low < 0:
            is_kink = guard in guards and guards[guard].nonzero and branches_meet(known, operands)
            if not is_kink and (mover := movers[guard]) is not None:
                places[span] = mover
    return tuple(
        Finding(
            "this conditional may bias the plain reparameterisation gradient: "
            f"its guard moves with `{graph.params[mover].name}`",
            span,
            "if the branches differ where the guard is 0, it misses that jump; "
            "use the `smooth` estimator",
        )
        for span, mover in places.items()
    )
