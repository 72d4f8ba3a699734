"""The mean of an estimator, on shifted lattices, against the slope of the mean, by quadrature.

A lattice is far more accurate than as many random points, and its random shifts give an honest
standard error. A refutation needs a gap of 8 of them twice, the second time on a finer lattice
with fresh shifts, and of 1% of the estimator's size. With normal errors, 8 standard errors from 12
shifts are passed once in 150,000 trials, so the two together raise no false alarm in practice.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.wide import Array
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.optimisation.estimators.by_name import surrogate
from smoothppl.optimisation.estimators.surrogates import NotApplicable
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.estimators.jumping_programs import JumpingCase, jumping_cases
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.numbers import Arithmetic, batches
from smoothppl.syntax.distributions import Distribution

_SHIFTS, _POINTS = 12, (1_000, 16_000)
_IRRATIONALS = ((math.sqrt(5) - 1) / 2, math.sqrt(2) - 1, math.sqrt(7) - 2)
_STEP = 2e-3  # in θ
_STANDARD_ERRORS, _FLOOR, _RESOLUTION = 8, 0.01, 0.1  # the last two are shares of E|estimate|


def _duals() -> Arithmetic[Any]:
    """Pairs of a value and its slope, for a batch of traces. Forward mode, unlike the engines."""
    plain = batches().operations

    def chain(name: str, slope: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
        return lambda x: (y := plain[name](x[0]), np.where(x[1] == 0, 0, slope(x[0], y) * x[1]))

    operations: dict[str, Callable[..., Any]] = {
        "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
        "mul": lambda a, b: (a[0] * b[0], a[1] * b[0] + a[0] * b[1]),
        "neg": lambda a: (-a[0], -a[1]),
        "inv": chain("inv", lambda x, y: -y * y),
        "exp": chain("exp", lambda x, y: y),
        "log": chain("log", lambda x, y: 1 / x),
        "select": lambda g, a, b: tuple(plain["select"](g[0], a[i], b[i]) for i in (0, 1)),
        "stop": lambda a: (a[0], 0.0),
    }
    return Arithmetic(lambda value: (np.float64(value), 0.0), operations)


def _lattices(trace: Sequence[Distribution], points: int, random: np.random.Generator) -> list[Any]:
    """For each sample, its values in an array with a row for each shift of the lattice."""
    import scipy.stats

    found = []
    for distribution, step in zip(trace, (1 / points, *_IRRATIONALS), strict=False):
        shares = (np.arange(points) * step + random.random((_SHIFTS, 1))) % 1
        shape = () if distribution.shape is None else (distribution.shape,)
        found.append(getattr(scipy.stats, distribution.family.scipy_name).ppf(shares, *shape))
    return found


def _slope_of_mean(graph: Graph, theta: Array, direction: Array) -> tuple[float, float]:
    """With its error, which covers a kink in the mean within the step."""
    thetas = theta + np.outer((-_STEP, 0, _STEP), direction)
    found = quadrature.means(graph, thetas, None, tolerance=1e-6, budget=300_000)
    behind, ahead = np.diff(found.value) / _STEP
    return (ahead + behind) / 2, abs(ahead - behind) + found.error.sum() / _STEP


def is_unbiased(case: Case, estimator: str) -> Verdict:
    """Along a random direction in θ. The estimator's graph must also have the program's value."""
    try:
        graph = surrogate(case.program, estimator)
    except NotApplicable as refusal:
        must_accept = isinstance(case, JumpingCase) and case.must_accept
        return refuted(f"it is refused: {refusal.message}") if must_accept else held()
    random, theta = np.random.default_rng(case.seed), np.array(case.program.start)
    direction = random.uniform(0.3, 1, len(theta)) * random.choice((-1, 1), len(theta))
    program = graph_of(case.program)
    truth, doubt = _slope_of_mean(program, theta, direction)
    if not math.isfinite(doubt):
        return inconclusive("the mean could not be computed")
    was_apart = False
    for points in _POINTS:
        traces, point = _lattices(graph.trace, points, random), zip(theta, direction, strict=True)
        with np.errstate(all="ignore"):
            given = list(point), [(s, 0.0) for s in traces]
            values, slopes = node_values(graph, _duals(), *given, None)[-1]
            wanted = node_values(program, batches(), list(theta), traces, None)[-1]
        # A Cauchy sample can overflow an exponential, where an engine would turn to wide numbers.
        slopes = np.broadcast_to(slopes, traces[0].shape)
        is_finite = np.isfinite(slopes)
        if is_finite.mean() < 0.99 or not np.isclose(values, wanted)[is_finite].all():
            return refuted("the estimate is undefined, or the value with it is not the program's")
        slopes = np.where(is_finite, slopes, 0)
        means, size = slopes.mean(axis=1), np.abs(slopes).mean() + abs(truth) + 1e-3
        error = means.std(ddof=1) / math.sqrt(_SHIFTS)
        gap, allowed = abs(means.mean() - truth), _STANDARD_ERRORS * error + doubt + _FLOOR * size
        if gap <= allowed <= _RESOLUTION * size:
            return held(gap / allowed)
        if gap > allowed and was_apart:
            return refuted(
                f"along {np.round(direction, 3).tolist()}, its mean is {means.mean():.4g} ± "
                f"{error:.1g}, but the slope of the exact mean is {truth:.4g}"
            )
        was_apart = gap > allowed
    return inconclusive(f"{means.mean():.4g} against {truth:.4g}, allowing {allowed:.2g}")


_plain = functools.partial(is_unbiased, estimator="reparam")
_CONTROLS = (
    Control("`reparam`, on the same programs", check=_plain, examples=50),
    Control(
        "`reparam`, where a scale moves a small jump",
        "param s : pos = 0.8; s + (if sample exponential * s < 1 then 0 else 0.2)",
        _plain,
    ),
)


@claim(
    "score-unbiased",
    "Where `score` does not refuse a program, its mean is the gradient of the exact mean. It "
    "accepts those in which parameters reach the guards only through draws.",
    place="sections 1 and 7",
    cases=jumping_cases("score"),
    examples=80,
    numerical=True,
    controls=_CONTROLS,
)
def score_unbiased(case: Case) -> Verdict:
    return is_unbiased(case, "score")


@claim(
    "lyy18-unbiased",
    "Where `lyy18` does not refuse a program, its mean is the gradient of the exact mean. It "
    "accepts those whose guards are affine in the samples.",
    place="section 7",
    cases=jumping_cases("lyy18"),
    examples=80,
    numerical=True,
    controls=_CONTROLS,
    witnesses=[
        "param t : real = 1; let z = sample normal(t, 1) in "
        "(if z < log 4 then 1 else 2) * (if z < 2 * log 2 then 3 else -1)",
    ],
)
def lyy18_unbiased(case: Case) -> Verdict:
    return is_unbiased(case, "lyy18")
