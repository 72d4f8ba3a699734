"""The mean over a whole trace: one adaptive integral inside another, around exact Gauss rules."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.draws import Logarithm
from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature import noise, structure
from smoothppl.graph.quadrature.axes import axis, gauss_rule
from smoothppl.graph.quadrature.cutting import Lanes, cuts
from smoothppl.graph.quadrature.landmarks import Indices
from smoothppl.graph.quadrature.panels import ERROR, MASS, VALUE, Effort, integrate_axis
from smoothppl.graph.quadrature.wide import Array, Integrand, evaluate
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.semantics.numbers import Arithmetic

_MOST_SAMPLES = 16
_POINTS_ON_AN_AXIS = 200  # about as many as an adaptive rule takes
_LANES = 1500  # integrated at a time, to bound the memory
_WITNESSES = 3
_ROUNDING = 1e-14  # of the mass
_LOG_SMALLEST = -745.0  # a density below this is 0 as a float


@dataclass(frozen=True, eq=False)
class Integral:
    """Arrays with a row for each θ, and, if the integrand has several results, a column for each.

    Where the mean is undefined, diverges, or cannot be told from one that does, `value` is NaN
    and `error` is ∞. An `error` may be above the tolerance if the budget ran out.
    """

    value: Array
    error: Array
    mass: Array  # the mean of the absolute value, to which the tolerance is relative
    undefined_at: dict[int, list[float]]  # by row: a trace at which the integrand is undefined
    # If it was asked for: the mean rounding error, and the traces at which it was largest.
    noise: Array | None = None
    noisiest: Sequence[list[float]] = ()


def cost(graph: Graph, power: int = 1) -> float:
    """About how many evaluations one θ takes: 200 for one adaptive axis, 40,000 for two."""
    if len(structure.used_samples(graph)) > _MOST_SAMPLES:
        return math.inf
    hard, easy = structure.split_samples(keep_logarithms(graph), power)
    return float(_POINTS_ON_AN_AXIS ** len(hard) * math.prod(easy.values()))


def feasible(graph: Graph, power: int = 1) -> bool:
    """Whether quadrature suits the graph: two adaptive axes at most, and few polynomial ones."""
    return cost(graph, power) <= 32 * _POINTS_ON_AN_AXIS**2


def means(graph: Graph, thetas: ArrayLike, eta: float | None, **options: Any) -> Integral:
    """E[⟦M⟧η(θ, s)] for each row θ of `thetas`. `eta` None is the exact program."""
    stable = stable_graph(graph, eta is not None, logarithmic_draws=False)

    def value(numbers: Arithmetic[Any], theta: Sequence[Any], trace: Sequence[Any]) -> list[Any]:
        return node_values(stable, numbers, theta, trace, eta)[-1:]

    found = integrate(graph, thetas, eta, value, **options)
    return replace(found, value=found.value[:, 0], error=found.error[:, 0], mass=found.mass[:, 0])


def mean_gradients(graph: Graph, thetas: ArrayLike, eta: float | None, **options: Any) -> Integral:
    """E[∇⟦M⟧η(θ, s)], a column for each parameter. With `eta` None it may not be ∇E[⟦M⟧]."""
    from smoothppl.semantics.differentiation import value_and_gradient

    graph = keep_logarithms(graph)

    def slopes(numbers: Arithmetic[Any], theta: Sequence[Any], trace: Sequence[Any]) -> list[Any]:
        return value_and_gradient(
            lambda domain, point: node_values(graph, domain, point, trace, eta)[-1], numbers, theta
        )[1]

    return integrate(graph, thetas, eta, slopes, **options)


def integrate(
    graph: Graph,
    thetas: ArrayLike,
    eta: float | None,
    integrand: Integrand,
    *,
    power: int = 1,
    tolerance: float = 1e-8,
    absolute: float = 0.0,
    budget: int = 3_000_000,
    noisy: bool = False,
    digits: int | None = None,
) -> Integral:
    """The mean of each result of `integrand(numbers, theta, trace)`, for each row of `thetas`.

    `graph` and `eta` say where the integrand jumps or is steep. So it must be a polynomial, of
    degree `power` at most, in the graph's result and its derivatives, and compute with the
    operations of `numbers` alone. Refinement stops when the error is below `tolerance` times the
    mass plus `absolute`, or after `budget` evaluations for each θ.

    The error leaves out the integrand's own rounding. `noisy` asks for that too, at about three
    times the cost; with `digits` the integrand is computed in mpmath instead.
    """
    points = np.atleast_2d(np.asarray(thetas, dtype=float))
    graph = keep_logarithms(graph)
    hard, easy = structure.split_samples(graph, power)
    graph = structure.in_logarithms(graph, hard)
    logarithmic = [isinstance(distribution, Logarithm) for distribution in graph.trace]
    if any(logarithmic):
        graph, integrand = keep_logarithms(graph), _of_logarithms(integrand, logarithmic)
    integrand = noise.with_noise(integrand) if noisy else integrand
    features = structure.features(graph, eta is not None, digits)
    # A feature is easiest to locate on the innermost axis if it is affine there.
    hard.sort(key=lambda place: -sum(f.degrees.get(place, 0) > 1 for f in features))
    grows = any(feature.kind == "peak" for feature in features)
    effort = Effort(tolerance, absolute, budget * len(points), len(hard), grows, noisy)
    undefined_at: dict[int, list[float]] = {}
    noisiest: list[tuple[float, float, list[float]]] = []
    rules = [zip(*gauss_rule(graph.trace[place], n), strict=True) for place, n in easy.items()]
    grid = np.array(list(itertools.product(*rules))).reshape(math.prod(easy.values()), len(easy), 2)
    weights = grid[:, :, 1].prod(axis=1)

    def samples_at(trace: Sequence[Array], point: int) -> list[float]:
        drawn = np.array([x[point] for x in trace])
        return np.where(logarithmic, np.maximum(np.exp(drawn), math.ulp(0)), drawn).tolist()  # type: ignore[no-any-return]

    def at_points(lanes: Lanes, log_weight: Array) -> Array:
        if easy:
            rows = np.repeat(np.arange(len(lanes)), len(grid))
            more = {place: np.tile(grid[:, i, 0], len(lanes)) for i, place in enumerate(easy)}
            lanes, log_weight = lanes.take(rows, more), log_weight[rows]
        trace = lanes.trace(len(graph.trace))
        values = evaluate(integrand, lanes.theta, trace, len(lanes), log_weight, digits)
        effort.remaining -= len(lanes)
        if noisy and (worst := noise.tidy(values, log_weight)) is not None:
            noisiest.append((-values[-1, worst], log_weight[worst], samples_at(trace, worst)))
        if (undefined := np.isnan(values)).any():
            values[
                undefined & (log_weight < (noise.LOG_NEGLIGIBLE if digits else _LOG_SMALLEST))
            ] = 0
            bad = np.flatnonzero(np.isnan(values).any(axis=0))
            bad = bad[np.argsort(-log_weight[bad])]
            for row, first in zip(*np.unique(lanes.origin[bad], return_index=True), strict=True):
                undefined_at.setdefault(int(row), samples_at(trace, bad[first]))
        if not easy:
            return values[None]
        values = values.reshape(len(values), -1, len(grid))
        mean = values @ weights
        return np.stack([mean, np.zeros_like(mean), np.abs(values) @ weights])

    def over(depth: int, lanes: Lanes, log_weight: Array) -> Array:
        if depth == len(hard):
            return at_points(lanes, log_weight)
        most = max(1, _LANES // len(grid) // (1 if depth == len(hard) - 1 else 30))
        if len(lanes) > most:
            parts = [slice(start, start + most) for start in range(0, len(lanes), most)]
            return np.concatenate([over(depth, lanes.take(p), log_weight[p]) for p in parts], 2)
        place = hard[depth]
        along = axis(graph.trace[place])

        def sampler(rows: Indices, u: Array) -> Array:
            inner = lanes.take(rows, {place: along.sample(u)})
            return over(depth + 1, inner, log_weight[rows] + along.log_weight(u))

        edges = cuts(features, lanes, place, along, eta)
        return integrate_axis(sampler, along, edges, lanes.origin, effort, depth)

    with np.errstate(all="ignore"):
        found = over(0, Lanes(list(points.T), {}, np.arange(len(points))), np.zeros(len(points)))
        value = found[VALUE].T
        mass = np.abs(value) if len(found) == 1 else found[MASS].T
        error = _ROUNDING * mass + (0 if len(found) == 1 else found[ERROR].T)
        known = np.isfinite(value + error)
    whole = np.where(known, value, np.nan), np.where(known, error, np.inf), mass
    if not noisy:
        return Integral(*whole, undefined_at)
    value_, error_, mass_ = (x[:, :-1] for x in whole)
    traces = [trace for *_, trace in sorted(noisiest)[:_WITNESSES]]
    return Integral(
        value_,
        error_,
        mass_,
        undefined_at,
        np.nan_to_num(value[:, -1], nan=np.inf, posinf=np.inf),
        traces,
    )


def _of_logarithms(integrand: Integrand, logarithmic: Sequence[bool]) -> Integrand:
    def results(
        numbers: Arithmetic[Any], theta: Sequence[Any], trace: Sequence[Any]
    ) -> Sequence[Any]:
        pairs = zip(trace, logarithmic, strict=True)
        return integrand(
            numbers, theta, [numbers.apply("exp", (x,)) if log else x for x, log in pairs]
        )

    return results
