"""The estimator of Lee, Yu and Yang (2018): `reparam`, plus what it misses at the boundaries.

For a boundary g(θ, s) = α(θ) · s + β(θ) = 0, the missing term of the gradient is the mean of

    pdf(s*ⱼ) / |αⱼ| · (f(s*) where g ≥ 0 − f(s*) where g < 0) · ∇g(θ, s*)

where s* is s with its j-th sample moved onto the boundary. One of the K boundaries is drawn for
each estimate, by one more sample, and its term is scaled by K. The surrogate has two more copies
of the program whatever K is, and takes j with the largest |αⱼ| at the current θ.

Two of the K may be the same hyperplane, at this θ or at all. The other's guard is then 0 at s*,
and rounding must not decide its branch. So each guard is read a hair off the boundary: toward s if
it comes before the one drawn, and away from s otherwise. The terms of such twins then cross one
after the other, and add up to the whole jump.
"""

import itertools
import math

from smoothppl.graph.nodes import Builder, Graph, Node, unrolled
from smoothppl.optimisation.estimators.boundaries import (
    AFFINE,
    degrees,
    jumps_in_a_loop,
    moving_boundaries,
)
from smoothppl.optimisation.estimators.surrogates import (
    Real,
    constant,
    copy,
    if_below,
    log_density,
    stop,
    total,
    variation,
)
from smoothppl.syntax.distributions import Distribution

# Where the log-density is below this, the term is 0, and the program is not consulted.
_NEGLIGIBLE = -700.0

_HAIR = 1e-10  # of the way from s* to s


def lyy18(graph: Graph) -> Graph:
    if jumps_in_a_loop(graph):
        graph = unrolled(graph)
    boundaries = moving_boundaries(graph)
    if not boundaries:
        return graph
    builder = Builder()
    at_s = copy(graph, builder, lambda *_: None)
    selector = Real(builder, builder.node("sample", value=len(graph.trace)))
    drawn, hairs = _one_of(len(boundaries), selector)
    # For each guard that moves: a node that is negative where its boundary is the one drawn.
    is_drawn = {guard: d for d, guards in zip(drawn, boundaries, strict=True) for guard in guards}
    hair = {guard: h for h, guards in zip(hairs, boundaries, strict=True) for guard in guards}
    representatives = {guards[0]: is_drawn[guards[0]] for guards in boundaries}

    def drawn_guard(nodes: list[Real]) -> Real:
        return total(if_below(d, nodes[guard], 0) for guard, d in representatives.items())

    g = drawn_guard(at_s)
    moved, slope, log_pdf = _onto_boundary(graph, at_s, g, _normal(graph, at_s, representatives))

    def at_boundary(side: int) -> list[Real]:
        """The program at s*, where the drawn guards are as at s (1), or the opposite (−1)."""

        def rewrite(index: int, node: Node, earlier: list[Real]) -> Real | None:
            if node.op != "if" or node.operands[0] not in is_drawn:
                return moved.get(index)
            guard, below, otherwise = node.operands
            forced = at_s[guard] if side > 0 else -at_s[guard]
            decided = forced
            if len(boundaries) > 1:
                off_boundary = earlier[guard] + at_s[guard] * hair[guard]
                decided = if_below(is_drawn[guard], forced, off_boundary)
            return if_below(decided, earlier[below], earlier[otherwise])

        return copy(graph, builder, rewrite)

    near, far = at_boundary(1), at_boundary(-1)
    jump = if_below(g, far[-1] - near[-1], near[-1] - far[-1])
    weight = log_pdf.apply("exp") / slope * jump * len(boundaries)
    term = stop(weight) * variation(drawn_guard(near))
    counts = if_below(-slope, -log_pdf + _NEGLIGIBLE, 0)
    result = at_s[-1] + if_below(counts, term, 0)
    trace = (*graph.trace, Distribution("logistic")) if len(boundaries) > 1 else graph.trace
    return builder.finish(result.index, graph.params, trace, graph.columns)


def _one_of(count: int, selector: Real) -> tuple[list[Real], list[Real | float]]:
    """Nodes of which one is negative, each as likely: the logistic `selector` against quantiles.

    With them come the hairs, which are positive before that one and negative after it.
    """
    if count == 1:
        return [constant(selector.builder, -1)], [0.0]
    past = [selector - math.log(k / (count - k)) for k in range(1, count)]
    drawn = [past[0], *(low * high for low, high in itertools.pairwise(past)), -past[-1]]
    return drawn, [*(if_below(x, -_HAIR, _HAIR) for x in past), -_HAIR]


def _normal(graph: Graph, nodes: list[Real], guards: dict[int, Real]) -> dict[int, Real]:
    """α of the drawn guard, by the sample's node: its gradient in the samples, by reverse mode."""
    degree = degrees(graph)
    weights = {guard: [if_below(is_drawn, 1, 0)] for guard, is_drawn in guards.items()}
    alpha: dict[int, Real] = {}
    for index in range(graph.output, -1, -1):
        if index not in weights:
            continue
        op, operands, _, _ = graph.nodes[index]
        weight = total(weights[index])
        if op == "sample":
            alpha[index] = weight
        for position, operand in enumerate(operands):
            if degree[operand] != AFFINE:
                continue
            if op == "mul":
                share = weight * nodes[operands[1 - position]]
            elif op == "if":
                branches = (weight, 0) if position == 1 else (0, weight)
                share = if_below(nodes[operands[0]], *branches)
            else:
                share = -weight if op == "neg" else weight
            weights.setdefault(operand, []).append(share)
    return alpha


def _onto_boundary(
    graph: Graph, nodes: list[Real], g: Real, alpha: dict[int, Real]
) -> tuple[dict[int, Real], Real, Real]:
    """s* by the sample's node, |αⱼ| and log pdf(s*ⱼ), for the j with the largest |αⱼ|."""
    slope = pivot = sample = constant(g.builder, 0)
    larger: dict[int, Real] = {}
    for index, coefficient in alpha.items():
        larger[index] = slope - abs(coefficient)
        slope = if_below(larger[index], abs(coefficient), slope)
        pivot = if_below(larger[index], coefficient, pivot)
        sample = if_below(larger[index], nodes[index], sample)
    on_boundary = stop(sample - g / pivot)

    moved: dict[int, Real] = {}
    log_pdf = constant(g.builder, _NEGLIGIBLE)
    open_ = constant(g.builder, -1)  # negative until j is met, which is the last that was larger
    for index in reversed(alpha):
        is_pivot = if_below(larger[index], open_, 0)
        open_ = if_below(larger[index], 0, open_)
        moved[index] = stop(if_below(is_pivot, on_boundary, nodes[index]))
        distribution = graph.trace[int(graph.nodes[index].value)]
        density = log_density(distribution, on_boundary)
        if distribution.family.lowest == 0:
            density = if_below(-on_boundary, density, _NEGLIGIBLE)
        log_pdf = if_below(is_pivot, density, log_pdf)
    return moved, slope, log_pdf
