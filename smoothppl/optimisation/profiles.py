"""The exact and the smoothed objective along one parameter, with their gradients."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.branches.branch_changes import crossing_range
from smoothppl.graph.draws import EVALUATION, Floats
from smoothppl.graph.nodes import Graph
from smoothppl.interpreter import inputs
from smoothppl.interpreter.guarantees import has_conditional, warn_unless_total
from smoothppl.interpreter.pipeline import graph_of, rolled_graph_of
from smoothppl.optimisation.estimators.by_name import surrogate
from smoothppl.optimisation.experiments.measurements import MANY_ROWS, affordable, rows_of
from smoothppl.syntax.errors import DomainError, InputError
from smoothppl.syntax.program import Program

POINTS = 81
SAMPLES = 20_000

_REACH = 3.0  # to each side of the start, where no range is declared
_NAMED = 8  # parameters in a caption
_DIFFERENCE = 1e-4  # of the range


@dataclass(frozen=True, eq=False)
class Curve:
    """An objective, its error and its derivative at each point; NaN where there is none."""

    objective: Floats
    error: Floats
    gradient: Floats


@dataclass(frozen=True, eq=False)
class Profile:
    """`reparam` is the mean of the plain reparameterisation gradient, and `smoothed` is by η.

    `held` has the value of every other parameter.
    """

    program: str
    parameter: str
    method: str
    points: Floats
    exact: Curve
    reparam: Floats
    smoothed: dict[float, Curve]
    held: dict[str, float]
    has_conditional: bool

    @property
    def caption(self) -> str:
        """Where the other parameters are held, or "" if there are none."""
        values = [f"{name} = {value:.6g}" for name, value in self.held.items()]
        more = f" and {len(values) - _NAMED:,} more" if len(values) > _NAMED else ""
        return f"held fixed: {', '.join(values[:_NAMED])}{more}" if values else ""

    def as_json(self) -> dict[str, Any]:
        smoothed = [{"eta": eta, **vars(curve)} for eta, curve in self.smoothed.items()]
        return vars(self) | {"exact": vars(self.exact), "smoothed": smoothed}


def profile(
    program: Program,
    params: inputs.Params | None = None,
    *,
    against: str | None = None,
    between: Sequence[float] | None = None,
    etas: Sequence[float] = (inputs.DEFAULT_ETA,),
    points: int = POINTS,
    samples: int | None = None,
    seed: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Profile:
    """By quadrature where that is feasible and `samples` is None, and else on common samples."""
    warn_unless_total(inputs.with_parameters(program))
    names = [element.name for element in program.elements]
    if against is not None and f"{against}[0]" in names:
        against = f"{against}[0]"
    index = 0 if against is None else names.index(inputs.one_of(against, "parameter", names))
    theta = inputs.theta_from(program, params, partial=True)
    low, high = _range(program, index, theta, between)
    grid = np.linspace(low, high, inputs.whole_number(points, "points", 3, 10_000))
    thetas = np.tile(theta, (len(grid), 1))
    thetas[:, index] = grid
    widths = list(dict.fromkeys(inputs.positive_number(eta, "eta") for eta in etas))

    if samples is None and rows_of(program) <= MANY_ROWS and quadrature.feasible(graph_of(program)):
        method, along = "quadrature", _by_quadrature(graph_of(program), thetas, index)
    else:
        count = affordable(program, SAMPLES) if samples is None else samples
        count = inputs.whole_number(count, "samples", least=2)
        method = f"{count:,} samples"
        graph = surrogate(program, "reparam")
        along = _by_sampling(graph, thetas, index, count, inputs.seed_from(seed))
    curves: list[Curve] = []
    for eta in (None, *widths):
        if progress:
            progress(len(curves), 1 + len(widths))
        curves.append(along(eta) if eta is None or has_conditional(program) else curves[0])
    if all(np.isnan(curve.objective).all() for curve in curves):
        message = f"the objective is undefined for all `{names[index]}` from {low:g} to {high:g}"
        raise DomainError(message, note="`smoothppl expect` says why")

    plain = curves[0]
    if method == "quadrature":
        slopes = _differences(graph_of(program), thetas, index)
    else:
        slopes = np.gradient(plain.objective, grid, edge_order=2)
    exact = Curve(plain.objective, plain.error, slopes)
    smoothed = dict(zip(widths, curves[1:], strict=True))
    held = dict(zip(names, theta, strict=True))
    del held[names[index]]
    found = grid, exact, plain.gradient, smoothed
    return Profile(program.name, names[index], method, *found, held, has_conditional(program))


def _range(
    program: Program, index: int, theta: list[float], between: Sequence[float] | None
) -> tuple[float, float]:
    element, start = program.elements[index], theta[index]
    if between is None:
        reach = max(_REACH, abs(start) / 2)
        around = (start / 10, start * 3) if element.positive else (start - reach, start + reach)
        between = element.bounds or crossing_range(rolled_graph_of(program), theta, index, around)
    if len(between) != 2 or not 0 < between[1] - between[0] < math.inf:
        raise InputError(f"the range of `{element.name}` must be two numbers, the lower first")
    for end in between:
        inputs.theta_from(
            program, inputs.by_name(program, [*theta[:index], end, *theta[index + 1 :]])
        )
    return between[0], between[1]


def _by_quadrature(graph: Graph, thetas: Floats, index: int) -> Callable[[float | None], Curve]:
    def along(eta: float | None) -> Curve:
        means = quadrature.means(graph, thetas, eta, tolerance=1e-6)
        slopes = quadrature.mean_gradients(graph, thetas, eta, tolerance=1e-6).value[:, index]
        undefined = np.isnan(means.value)
        error, slopes = (np.where(undefined, np.nan, x) for x in (means.error, slopes))
        return Curve(means.value, error, slopes)

    return along


def _differences(graph: Graph, thetas: Floats, index: int) -> Floats:
    """The exact objective's derivative; NaN at a jump or a kink, where the two sides disagree."""
    step = np.zeros(thetas.shape[1])
    step[index] = h = _DIFFERENCE * (thetas[-1, index] - thetas[0, index])
    means = quadrature.means(graph, np.vstack([thetas - step, thetas, thetas + step]), None)
    before, here, after = means.value.reshape(3, -1)
    left, right = (here - before) / h, (after - here) / h
    gentle = np.minimum(abs(left), abs(right))
    allowed = 0.1 * np.max(gentle, initial=0, where=np.isfinite(gentle))
    allowed += 4 * means.error.reshape(3, -1).max(axis=0) / h
    return np.where(abs(left - right) <= allowed, (left + right) / 2, np.nan)


def _by_sampling(
    graph: Graph, thetas: Floats, index: int, samples: int, seed: int
) -> Callable[[float | None], Curve]:
    from smoothppl.native.kernel import Kernel
    from smoothppl.native.moments import moments

    kernel = functools.cache(lambda smoothed: Kernel(graph, smoothed=smoothed, gradient=True))

    def at(theta: Floats, eta: float | None) -> tuple[float, float, float]:
        try:
            found = moments(kernel(eta is not None), theta, seed, EVALUATION, range(samples), eta)
        except DomainError:
            return math.nan, math.nan, math.nan
        return found.mean, found.error, found.gradient_mean[index]

    return lambda eta: Curve(*np.array([at(theta, eta) for theta in thetas]).T)
