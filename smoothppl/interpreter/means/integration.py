"""The mean at one θ by quadrature, where that is affordable and its error can be believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from smoothppl.graph import quadrature
from smoothppl.graph.balls.arithmetic import through_product
from smoothppl.graph.draws import Logarithm
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.splitting import Plan, graphs_of, in_pieces
from smoothppl.graph.quadrature.structure import (
    features,
    in_logarithms,
    split_samples,
    used_samples,
)
from smoothppl.interpreter.digits import Request, digits_for, settle
from smoothppl.interpreter.means import monte_carlo
from smoothppl.interpreter.means.rare_regions import Weighted, by_importance

# Work is counted in evaluations of one node.
_WORK = 4e8  # a second or two
_NOISY_WORK = 4e7  # up to this, every point's rounding error is followed
_LOGARITHMIC, _HEAVY = 2.5, 1.3  # what these axes cost, beside an ordinary one
_OVERRUN = 30  # how many times its usual work an integral may take
_PRECISE_WORK = 3e6  # in mpmath: some seconds

_GOOD_ENOUGH = 1e-4  # of the mean absolute value; past it, sampling does as well
_BETTER_THAN_NOTHING = 0.1  # where sampling has no standard error
_NOISE = 1e-10  # of the mean absolute value; past it, more digits are used
_PRECISE_TOLERANCE = 1e-5  # all that mpmath can afford on two axes
_CANCELLED = 1e-6  # of the value; an error past it may come from pieces that cancel
_CHECKING_SAMPLES = 40_000


@dataclass(frozen=True)
class Mean:
    """`error` is ∞ if the integral seems to diverge. `mass` is about the mean absolute value."""

    value: float
    error: float
    mass: float


def by_quadrature(
    graph: Graph, theta: Sequence[float], eta: float | None, *, has_variance: bool
) -> Mean | None:
    """None if it would take too long, or did not do well enough. A domain error is raised."""
    plan = in_pieces(graph)
    found = _of_plan(plan, theta, eta) if _work(plan) <= _WORK else None
    if not isinstance(plan, Graph):
        # The pieces may diverge, or cancel, where the whole does not.
        if found is None or math.isinf(found.error):
            found = _of_graph(graph, theta, eta) if _work(graph) <= _WORK else None
        elif found.error > _CANCELLED * abs(found.value) and quadrature.feasible(graph):
            whole = _of_graph(graph, theta, eta)
            found = whole if whole and whole.error < found.error else found
    share = _GOOD_ENOUGH if has_variance else _BETTER_THAN_NOTHING
    return None if found and share * found.mass < found.error < math.inf else found


def _work(plan: Plan) -> float:
    return sum(_evaluations(graph) * max(len(graph.nodes), 25) for graph in graphs_of(plan))


def _evaluations(graph: Graph) -> float:
    if (usual := quadrature.cost(graph)) > _WORK:
        return usual
    hard, _ = split_samples(graph)
    trace = in_logarithms(graph, hard).trace
    logarithmic = sum(isinstance(trace[place], Logarithm) for place in hard)
    heavy = sum(not trace[place].family.finite_moments for place in hard)
    usual *= _LOGARITHMIC**logarithmic * _HEAVY**heavy
    poles = (f.degrees for f in features(graph, False) if f.kind == "pole") if hard[2:] else ()
    for degrees in poles:
        is_plane = len(degrees) > 1 and set(degrees.values()) == {1}
        if is_plane and any(trace[place].family.lowest < 0 for place in degrees):
            return usual * _OVERRUN  # every innermost integral has to close in on it
    return usual


def _of_plan(plan: Plan, theta: Sequence[float], eta: float | None) -> Mean | None:
    if isinstance(plan, Graph):
        return _of_graph(plan, theta, eta)
    total: Mean | None = None
    for part in plan.parts:
        if total and plan.op == "mul" and not total.mass:
            return None  # a branch that is never taken need not even be defined
        found = _of_plan(part, theta, eta)
        if found is None or math.isinf(found.error):
            return found
        total = found if total is None else _combined(plan.op, total, found)
    return total if total and math.isfinite(total.value + total.error) else None


def _combined(op: str, a: Mean, b: Mean) -> Mean:
    if op == "add":
        value, error, mass = a.value + b.value, a.error + b.error, a.mass + b.mass
    else:
        error = through_product(abs(a.value), a.error, abs(b.value), b.error)
        value, mass = a.value * b.value, a.mass * b.mass
    return Mean(value, error + math.ulp(value), mass)


def _of_graph(graph: Graph, theta: Sequence[float], eta: float | None) -> Mean | None:
    if not used_samples(graph):
        exact = settle(Request(lambda: graph, theta, [1.0] * len(graph.trace), eta))
        return Mean(exact.numbers[0], exact.errors[0], abs(exact.numbers[0]))
    size, work = max(len(graph.nodes), 25), _work(graph)
    found = quadrature.means(
        graph,
        [theta],
        eta,
        noisy=work <= _NOISY_WORK,
        tolerance=1e-9 if quadrature.feasible(graph) else 1e-6,
        budget=int(min(max(_OVERRUN * work, _PRECISE_WORK), _WORK) / size),
    )
    if found.noise is None:
        noise, noisiest = monte_carlo.rounding_error(graph, theta, eta, seed=0)
    else:
        noise, noisiest = float(found.noise[0]), found.noisiest
    if found.undefined_at:
        # This raises the located error, unless it was only rounding that left the domain.
        settle(Request(lambda: graph, theta, found.undefined_at[0], eta))
        return None
    has_one_axis = len(split_samples(graph)[0]) < 2
    bearable = (_NOISE if math.isfinite(found.error[0]) else _GOOD_ENOUGH) * found.mass[0]
    if not has_one_axis:
        bearable = max(bearable, _PRECISE_TOLERANCE * abs(found.value[0]))
    if noise > bearable and work <= _PRECISE_WORK:
        noise, found = (
            0.0,
            quadrature.means(
                graph,
                [theta],
                eta,
                digits=digits_for(graph, theta, noisiest, eta),
                tolerance=1e-9 if has_one_axis else _PRECISE_TOLERANCE,
                budget=int(_PRECISE_WORK / size),
            ),
        )
    if found.undefined_at or (math.isinf(noise) and math.isfinite(found.error[0])):
        return None
    mean = Mean(float(found.value[0]), float(found.error[0]) + noise, float(found.mass[0]))
    is_sure = math.isinf(mean.error) or has_one_axis or _has_seen_all(graph, theta, eta, mean)
    return mean if is_sure else None


def _has_seen_all(graph: Graph, theta: Sequence[float], eta: float | None, mean: Mean) -> bool:
    """On several axes a small region can lie between the cuts. A search for one must agree."""
    aimed = by_importance(graph, theta, eta, 0, None, _CHECKING_SAMPLES)
    if not isinstance(aimed, Weighted):
        return True
    return abs(aimed.value - mean.value) <= 5 * aimed.error + 2 * aimed.missed + mean.error
