"""Guards made affine in the samples, by undoing what was done to one side.

`sample uniform < p` is the guard sigmoid(s) − p, which has the sign of s − logit p. `score` and
`lyy18` can use the second and not the first. The exact program stays the same, except where a
guard is 0 or its threshold is at the very end of the draw's range. The smoothed program does not.
"""

from collections.abc import Iterator
from dataclasses import replace

from smoothppl.graph.analysis.ranges import Ranges, ranges
from smoothppl.graph.nodes import Builder, Graph

__all__ = ["straightened"]


def straightened(graph: Graph) -> Graph:
    """`graph` with each guard f(x) < c as x < f⁻¹(c) or x > f⁻¹(c), where c has no sample in it.

    f is the longest chain of primitives that the ranges show to be monotone and to reach c.
    """
    known = ranges(graph)
    random: list[bool] = []
    for node in graph.nodes:
        random.append(node.op == "sample" or any(random[i] for i in node.operands))
    # A first copy has every candidate before its `if`, so that the thresholds get ranges.
    builder = Builder()
    new: list[int] = []
    offers: list[tuple[int, int, list[int]]] = []
    for op, operands, value, span in graph.nodes:
        if op == "if":
            found = _candidates(known, operands[0], random, builder, new)
            offers += [(new[operands[0]], guard, needs) for guard, needs in found]
        new.append(builder.node(op, tuple(new[i] for i in operands), value, span))
    # A range that starts at 0 is taken without that end, so that `sample bernoulli(p)` has a logit.
    params = [
        replace(p, positive=True) if p.bounds and not p.bounds[0] else p for p in graph.params
    ]
    within = ranges(Graph(tuple(builder.nodes), tuple(params), graph.trace, graph.columns)).of
    chosen = {
        old: guard
        for old, guard, needs in offers
        if all(within[i].low >= 0 and within[i].high > 0 for i in needs)
    }
    final = Builder()
    last: list[int] = []
    for op, operands, value, span in builder.nodes:
        given = (chosen.get(operands[0], operands[0]), *operands[1:]) if op == "if" else operands
        last.append(final.node(op, tuple(last[i] for i in given), value, span))
    return final.finish(last[new[-1]], graph.params, graph.trace, graph.columns)


def _candidates(
    known: Ranges, guard: int, random: list[bool], builder: Builder, new: list[int]
) -> Iterator[tuple[int, list[int]]]:
    """Guards with the sign of `guard`, each with the nodes that must be positive for that."""
    nodes = known.graph.nodes

    def make(op: str, *operands: int) -> int:
        return builder.node(op, operands, at=nodes[guard].span)

    # The guard is negative where x < threshold or, if `flipped`, where x > threshold.
    x, threshold, flipped = guard, builder.constant(0.0), False
    needs: list[int] = []
    while len(inner := [i for i in nodes[x].operands if random[i]]) == 1:
        op, operands, _, _ = nodes[x]
        x = inner[0]
        other = operands[-1] if operands[0] == x else operands[0]
        if op == "add":
            threshold = make("add", threshold, make("neg", new[other]))
        elif op == "mul" and (known.of[other].positive or known.of[other].negative):
            threshold = make("mul", threshold, make("inv", new[other]))
            flipped ^= known.of[other].negative
        elif op == "neg":
            threshold, flipped = make("neg", threshold), not flipped
        elif op == "log" and known.of[x].positive:
            threshold = make("exp", threshold)
        elif op == "exp" or (op == "inv" and known.of[x].positive):
            needs = [*needs, threshold]
            threshold = make("log" if op == "exp" else "inv", threshold)
            flipped ^= op == "inv"
        else:
            return
        if op in ("exp", "log", "inv"):
            difference = make("add", new[x], make("neg", threshold))
            yield make("neg", difference) if flipped else difference, needs
