"""The verdict on condition (A), and why a guard is not shown to be non-zero."""

from smoothppl.graph.analysis.findings import Finding, at
from smoothppl.graph.analysis.liveness import Fate, is_power, sources
from smoothppl.graph.analysis.probing import Prober
from smoothppl.graph.analysis.ranges import Ranges, parameter_repair
from smoothppl.graph.nodes import Node, guard_span

_ADD_NOISE = "add noise to it, as in `... + 0.1 * sample normal`"


def guard_fault(known: Ranges, found: dict[int, Fate]) -> Finding | None:
    """The first guard that is not shown to be non-zero almost surely."""
    prober, probed = None, set()
    for node in known.graph.nodes:
        if node.op != "if" or found[guard := node.operands[0]].nonzero or guard in probed:
            continue
        prober = prober or Prober(known)
        if not prober.varies(guard):
            cause, repair = _in_some_rows(known, node) or _cause(known, found, guard)
            message = f"this guard may be 0 with positive probability: {cause}"
            return Finding(message, guard_span(known.graph, node), repair)
        probed.add(guard)
    return None


def _in_some_rows(known: Ranges, conditional: Node) -> tuple[str, str] | None:
    """The cause, if one `if` of the source serves many rows and its guard is 0 in some."""
    graph, guard = known.graph, conditional.operands[0]
    if not (known.forms[guard].is_zero or (known.forms[guard].is_constant and graph.rows[guard])):
        return None
    alike = [node for node in graph.nodes if node.op == "if" and node.span == conditional.span]
    forms = [known.forms[node.operands[0]] for node in alike]
    if conditional.span is None or all(form.is_zero for form in forms):
        return None
    if not all(form.is_constant for form in forms):
        return "the data make it exactly 0 in some rows", _ADD_NOISE
    return "it comes from data alone, and is exactly 0 in some rows", (
        "smoothing would blend the branches there; compare with a value between the data's, "
        "as in `y[i] < 0.5`, or use `==`"
    )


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
        if op == "pick" and not all(found[i].random for i in given):
            return "in some rows it uses an element that depends on no sample", _ADD_NOISE
        is_choice = op in ("if", "pick")
        if not is_choice and not is_power(known, index) and any(found[i].varies for i in given):
            break
        index = next(i for i in given if found[i].random and not found[i].varies)
    for factor in given if op == "mul" else ():
        if not found[factor].nonzero:
            repair = parameter_repair(known, factor) or _ADD_NOISE
            return f"a factor of the product{at(span)} may be 0", repair
    if op == "total":
        return f"the rows of the sum{at(span)} share a sample, and may cancel", _ADD_NOISE
    return f"the two sides of the term{at(span)} share a sample, and may cancel", _ADD_NOISE
