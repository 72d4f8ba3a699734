"""The verdict on condition (A), and why a guard is not shown to be non-zero."""

from smoothppl.graph.analysis.findings import Finding, at
from smoothppl.graph.analysis.liveness import Fate, is_power, sources
from smoothppl.graph.analysis.probing import Prober
from smoothppl.graph.analysis.ranges import Ranges, parameter_repair
from smoothppl.graph.nodes import guard_span

_ADD_NOISE = "add noise to it, as in `... + 0.1 * sample normal`"


def guard_fault(known: Ranges, found: dict[int, Fate]) -> Finding | None:
    """The first guard that is not shown to be non-zero almost surely."""
    prober, probed = None, set()
    for node in known.graph.nodes:
        if node.op != "if" or found[guard := node.operands[0]].nonzero or guard in probed:
            continue
        prober = prober or Prober(known)
        if not prober.varies(guard):
            cause, repair = _cause(known, found, guard)
            message = f"this guard may be 0 with positive probability: {cause}"
            return Finding(message, guard_span(known.graph, node), repair)
        probed.add(guard)
    return None


def _cause(known: Ranges, found: dict[int, Fate], index: int) -> tuple[str, str]:
    """Follow the guard back to the node at which liveness is lost."""
    if known.forms[index].is_zero:
        return "it is always 0", "drop the `if`, which always takes the same branch"
    if not found[index].random:
        return "its value comes from constants and parameters alone", _ADD_NOISE
    while True:
        op, _, _, span = known.graph.nodes[index]
        given = sources(known, index)
        if op == "if" and not all(found[i].random for i in given):
            return f"it depends on no sample on one branch of the `if`{at(span)}", _ADD_NOISE
        if op != "if" and not is_power(known, index) and any(found[i].varies for i in given):
            break
        index = next(i for i in given if found[i].random and not found[i].varies)
    for factor in given if op == "mul" else ():
        if not found[factor].nonzero:
            repair = parameter_repair(known, factor) or _ADD_NOISE
            return f"a factor of the product{at(span)} may be 0", repair
    return f"the two sides of the term{at(span)} share a sample, and may cancel", _ADD_NOISE
