"""The score estimator, f · ∇log q + ∇f, both at fixed draws z (paper, section 1).

A *draw* is a sample together with the invertible steps that all its uses go through, as in
`sample normal(mu, sigma)`, `sample normal + theta` or `sample exponential / rate`. Its density q
follows from the sample's by the change of variables. The steps are negation, scaling by what
cannot be 0, shifting, `exp`, `log` and `inv`, each only where the support stays fixed. Parameters
shift a draw once: in `sample normal(t, 1) < u`, it is compared with `u`.
"""

from collections import Counter
from dataclasses import dataclass

from smoothppl.graph.analysis.ranges import ranges
from smoothppl.graph.nodes import Builder, Graph, Node, guard_span
from smoothppl.optimisation.estimators.boundaries import kink_test
from smoothppl.optimisation.estimators.surrogates import (
    NotApplicable,
    Real,
    constant,
    copy,
    depends_on_parameters,
    if_below,
    log_density_slope,
    same,
    stop,
    total,
    variation,
)


@dataclass(frozen=True, eq=False)
class _Draw:
    """`last` is computed from `before`, or is a sample. Its support is the line or half of it."""

    last: int
    before: "_Draw | None"
    whole_line: bool
    moved: bool = False  # the last step has an operand that depends on a parameter
    shifted: bool = False  # some step adds such an operand


def score(graph: Graph) -> Graph:
    draws = _draws(graph)
    _refuse_moving_guards(graph, draws)
    builder = Builder()

    def at_fixed_draws(index: int, node: Node, earlier: list[Real]) -> Real | None:
        return stop(same(node, builder, earlier)) if index in draws else None

    nodes = copy(graph, builder, at_fixed_draws)
    f, taken = nodes[-1], _taken(graph, nodes)
    # A draw in an untaken branch adds nothing to the mean, and its density may be undefined.
    if terms := [_where(taken[z], total(_log_q(graph, draw, nodes))) for z, draw in draws.items()]:
        f += stop(f) * total(terms)
    return builder.finish(f.index, graph.params, graph.trace, graph.columns)


def _taken(graph: Graph, nodes: list[Real]) -> dict[int, Real | None]:
    """For each node, one that is negative where the result uses it, or None if it always does.

    A branch counts as used if its guard varies by row, since some row may take it.
    """
    uses: dict[int, list[Real | None]] = {graph.output: [None]}
    taken: dict[int, Real | None] = {}
    for index in range(graph.output, -1, -1):
        op, operands, _, _ = graph.nodes[index]
        ways = dict.fromkeys(uses.pop(index))
        taken[index] = here = None if None in ways else total(filter(None, ways))
        for position, operand in enumerate(operands):
            way = here
            if op == "if" and position > 0 and not graph.rows[operands[0]]:
                signs = (-1, 0) if position == 1 else (0, -1)
                way = _where(here, if_below(nodes[operands[0]], *signs))
            uses.setdefault(operand, []).append(way)
    return taken


def _where(taken: Real | None, x: Real) -> Real:
    return x if taken is None else if_below(taken, x, 0)


def _log_q(graph: Graph, draw: _Draw, nodes: list[Real]) -> list[Real]:
    """Terms of value 0, whose gradients sum to ∇log q(z) = ∇log pdf(s) − Σ ∇log |dy/dx|.

    The sum is over the steps y = op(x, c). Going back from z, which is fixed, to the sample s,
    `change` is how each x must move as the parameters move the c's.
    """
    terms: list[Real] = []
    change = constant(nodes[-1].builder, 0)
    while draw.before:
        op, operands, _, _ = graph.nodes[draw.last]
        x, y = stop(nodes[draw.before.last]), stop(nodes[draw.last])
        c = nodes[operands[-1] if operands[0] == draw.before.last else operands[0]]
        if op == "add":
            change -= variation(c)
        elif op == "mul":
            change = (change - x * variation(c)) / stop(c)
            terms.append(-variation(c) / stop(c))
        elif op == "neg":
            change = -change
        elif op == "exp":
            change /= y
            terms.append(-change)
        elif op == "log":
            terms.append(change)
            change *= x
        else:
            change *= -x * x
            terms.append(change * 2 / x)
        draw = draw.before
    distribution = graph.trace[int(graph.nodes[draw.last].value)]
    return [*terms, log_density_slope(distribution, nodes[draw.last]) * change]


def _draws(graph: Graph) -> dict[int, _Draw]:
    """By its last node, each draw that a parameter moves, up to the last step that moves it."""
    uses = Counter(operand for node in graph.nodes for operand in node.operands)
    values, moves = ranges(graph).of, depends_on_parameters(graph)
    draws: dict[int, _Draw] = {}

    def extended(draw: _Draw, index: int) -> _Draw | None:
        """`draw` with one more step, if that is invertible and its image does not depend on θ."""
        op, operands, _, _ = graph.nodes[index]
        others = [c for c in operands if c != draw.last]
        moved = any(moves[c] for c in others)
        invertible = {
            "neg": True,
            "mul": all(values[c].excludes_zero for c in others),
            "add": draw.whole_line and not (moved and draw.shifted),
            "exp": draw.whole_line,
            "log": values[draw.last].positive,
            "inv": not draw.whole_line,
        }
        if uses[draw.last] > 1 or graph.rows[index] or not invertible.get(op):
            return None
        whole_line = draw.whole_line != (op in ("exp", "log"))
        return _Draw(index, draw, whole_line, moved, draw.shifted or (moved and op == "add"))

    for index, (op, operands, value, _) in enumerate(graph.nodes):
        if op == "sample":
            draws[index] = _Draw(index, None, graph.trace[int(value)].family.lowest < 0)
        # Of two draws that meet, one that no parameter has moved yet carries on.
        for x in sorted((i for i in operands if i in draws), key=moves.__getitem__):
            if longer := extended(draws[x], index):
                del draws[x]
                draws[index] = longer
                break
    moving: dict[int, _Draw] = {}
    for draw in draws.values():
        while draw.before and not draw.moved:
            draw = draw.before
        if draw.moved:
            moving[draw.last] = draw
    return moving


def _refuse_moving_guards(graph: Graph, draws: dict[int, _Draw]) -> None:
    """At fixed draws, f must have no jump that a parameter moves."""
    reached: list[str | None] = []
    is_kink = kink_test(graph)
    for index, node in enumerate(graph.nodes):
        if node.op == "if" and (name := reached[node.operands[0]]) and not is_kink(node):
            raise NotApplicable(
                f"`score` does not apply: `{name}` reaches this guard other than through a draw",
                guard_span(graph, node),
                "use `smooth`, or make it the location or positive scale of a `sample`",
            )
        if node.op == "param":
            reached.append(graph.params[int(node.value)].name)
        else:
            names = () if index in draws else (reached[i] for i in node.operands)
            reached.append(next(filter(None, names), None))
