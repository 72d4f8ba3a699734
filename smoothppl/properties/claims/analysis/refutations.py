"""For each condition of the analysis, a search for a point that contradicts it.

Each function gives what it found in words, or None.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.analysis.watching import (
    Watched,
    enclosures,
    guards_that_matter,
    is_zero,
    jets,
    watch,
)
from smoothppl.semantics.numbers import Arithmetic, batches
from smoothppl.syntax.distributions import Distribution, Tail

_POINTS = 600
_SUSPECTS = 2  # of each kind, that are tried in intervals
_SPECIAL = (0.0, 1.0, -1.0, 2.0, -2.0, 0.5)  # where a generated factor may vanish
_ETAS = (None, 1.0)

# How far out a tail is looked at, as −log of the density: in floats, and then in intervals.
_NEAR, _FAR = 60.0, 1e60
# A function with all its moments is e^o(R) there. One that is past this at 1e60 is e^cR.
_RATE = 1e-6
# A value past this away from the tails may be a constant so large that e^(c√R) is past that too.
_VAST = 1e20


class PointSearch:
    """Points of Θ, with special values and the ends of ranges among them, and traces."""

    def __init__(self, case: Case) -> None:
        self.program, self.distributions = case.program, case.distributions
        self.random = np.random.default_rng(case.seed)
        self.thetas = self.some_thetas(0.85)
        self.traces = self.random.uniform(-2.5, 2.5, (len(self.distributions), _POINTS))
        self.one_sided = np.array([[d.family.lowest == 0] for d in self.distributions], dtype=bool)
        self.traces = np.where(self.one_sided.reshape(-1, 1), abs(self.traces), self.traces)

    def some_thetas(self, special_share: float) -> Floats:
        rows = []
        for param in self.program.elements:
            low, high = param.bounds or (0.25 if param.positive else -3.0, 3.0)
            special = [x for x in (*_SPECIAL, low, high) if low <= x <= high]
            rows.append(self.mixed(special, self.random.uniform(low, high, _POINTS), special_share))
        return np.array(rows).reshape(-1, _POINTS)

    def mixed(self, special: Sequence[float], others: Floats, share: float) -> Floats:
        chosen = self.random.random(others.shape) < share
        return np.where(chosen, self.random.choice(special, others.shape), others)

    def in_floats(self, thetas: Floats, traces: Floats, eta: float | None) -> Watched:
        return watch(self.program, batches(), list(thetas), list(traces), eta)

    def in_intervals(self, theta: Floats, trace: Floats, eta: float | None) -> Watched:
        lift = enclosures().constant
        point, draws = ([lift(x) for x in xs.tolist()] for xs in (theta, trace))
        return watch(self.program, enclosures(), point, draws, eta)

    def place(self, theta: Floats, trace: object, eta: float | None) -> str:
        named = [f"{p.name} = {x:.6g}" for p, x in zip(self.program.elements, theta, strict=True)]
        return ", ".join([*named, f"trace {trace}", f"η = {eta:g}" if eta else "exactly"])


def _least(values: Any, below: float) -> list[int]:
    """The places in a batch of the few least values that are under `below`."""
    values = np.broadcast_to(values, _POINTS)
    return [int(i) for i in np.argsort(values, kind="stable")[:_SUSPECTS] if values[i] < below]


def outside_a_domain(search: PointSearch, *, ends: bool) -> str | None:
    """With `ends`, a half-line sample may be 0."""
    traces = search.mixed(_SPECIAL, search.traces, 0.6)
    one_sided = search.one_sided.reshape(-1, 1)
    traces = np.where(one_sided, np.where((traces == 0) & (not ends), 1.0, abs(traces)), traces)
    for eta in _ETAS:
        for number, (name, x) in enumerate(search.in_floats(search.thetas, traces, eta).arguments):
            signs = set()
            suspects = _least(x if name == "log" else abs(x), 1e-9)
            if name == "inv" and eta and _least(x, 0) and _least(-x, 0):
                suspects += _least(x, 0) + _least(-x, 0)
            for i in suspects:
                run = search.in_intervals(search.thetas[:, i], traces[:, i], eta)
                argument = run.arguments[number][1]
                where = search.place(search.thetas[:, i], traces[:, i], eta)
                if is_zero(argument, run) or (name == "log" and argument.b < 0):
                    return f"the argument of `{name}` is {float(argument.mid):.3g} at {where}"
                signs |= {argument.a > 0} if 0 not in argument else set()
                if len(signs) == 2:  # a smoothing is continuous, on a connected set
                    return f"a divisor of the smoothing changes sign, as at {where}"
    return None


def zero_guard(search: PointSearch) -> str | None:
    """A guard that is 0 on a random trace is 0 with positive probability."""
    watched = search.in_floats(search.thetas, search.traces, None)
    for number in sorted(guards_that_matter(search.program, len(search.distributions))):
        for i in _least(abs(watched.guards[number]), 1e-9):
            theta, trace = search.thetas[:, i], search.traces[:, i]
            run = search.in_intervals(theta, trace, None)
            if is_zero(run.guards[number], run):
                return f"a guard is 0 on a random trace: {search.place(theta, trace, None)}"
    return None


def outgrows_the_density(search: PointSearch, *, derivatives: bool) -> str | None:
    """Send samples far into their tails, and compare the value or its derivatives with e^R."""
    sides = search.random.integers(-1, 2, search.traces.shape)

    def sizes(numbers: Arithmetic[Any], theta: Any, trace: list[Any], eta: float | None) -> Any:
        if not derivatives:
            return [watch(search.program, numbers, theta, trace, eta).result]
        zero = numbers.constant(0.0)  # the direction is one in which no two terms cancel
        moving = [(x, numbers.constant(math.sqrt(i + 2)), zero) for i, x in enumerate(theta)]
        still = [(s, zero, zero) for s in trace]
        return watch(search.program, jets(numbers), moving, still, eta).result[1:]

    near = [
        np.choose(
            side + 1, [far_point(batches(), d, -1, _NEAR), s, far_point(batches(), d, 1, _NEAR)]
        )
        for d, side, s in zip(search.distributions, sides, search.traces, strict=True)
    ]
    exact = enclosures()
    limit = exact.apply("exp", (exact.constant(_RATE * _FAR),))
    # The value's bound must hold for all η at once, so we also let η shrink with the density.
    shrinking = math.exp(-_NEAR), exact.apply("exp", (exact.constant(-_FAR),))
    for eta, far_eta in [(1.0, 1.0)] if derivatives else [(None, None), (1.0, 1.0), shrinking]:
        found = sizes(batches(), list(search.thetas), near, eta)
        largest = np.max([np.broadcast_to(abs(x), _POINTS) for x in found], axis=0)
        for i in _least(-largest, -1e4) + _least(-1.0 * np.isnan(largest), 0):
            middle = search.in_intervals(search.thetas[:, i], search.traces[:, i], None)
            if any(abs(x).b > _VAST for x in middle.values):
                continue
            theta = list(map(exact.constant, search.thetas[:, i].tolist()))
            draws = zip(search.distributions, sides[:, i], search.traces[:, i], strict=True)
            far = [far_point(exact, d, k, _FAR) if k else exact.constant(s) for d, k, s in draws]
            if any(abs(x).a > limit.b for x in sizes(exact, theta, far, far_eta)):
                tails = [("low", "middle", "high")[side + 1] for side in sides[:, i]]
                where = search.place(search.thetas[:, i], f"[{', '.join(tails)}]", eta)
                what = "a derivative" if derivatives else "the value"
                return f"{what} grows like a power of 1/density in the tails, at {where}"
    return None


def far_point(numbers: Arithmetic[Any], distribution: Distribution, side: int, depth: float) -> Any:
    """A point beyond which, on the given side, the probability is about exp(−depth)."""
    if distribution.family.lowest == 0 and side < 0:
        return numbers.apply("exp", (numbers.constant(-depth),))
    match distribution.family.tail:
        case Tail.POWER:
            return int(side) * numbers.apply("exp", (numbers.constant(depth),))
        case Tail.EXPONENTIAL:
            return numbers.constant(side * depth)
        case Tail.GAUSSIAN:
            return numbers.constant(side * math.sqrt(2 * depth))


def jump(search: PointSearch) -> str | None:
    """A jump in θ on a random trace, which the plain reparameterisation gradient cannot see."""

    def branches(thetas: Floats) -> Any:
        guards = search.in_floats(thetas, search.traces, None).guards
        return np.array([np.broadcast_to(g < 0, _POINTS) for g in guards]).reshape(-1, _POINTS)

    low, high = search.some_thetas(0), search.some_thetas(0)
    first = branches(low)
    switching = (first != branches(high)).any(axis=0)
    if not switching.any():
        return None
    for _ in range(45):
        middle = (low + high) / 2
        same = (branches(middle) == first).all(axis=0)
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    here, there, beyond = (
        search.in_floats(thetas, search.traces, None).result
        for thetas in (low, high, high + (high - low))
    )
    with np.errstate(all="ignore"):
        excess = abs(there - here) - 1e3 * abs(beyond - there) - 1e-6 * (1 + abs(here))
    for i in _least(np.where(switching, -excess, 0), 0):
        a, b = (search.in_intervals(t[:, i], search.traces[:, i], None).result for t in (low, high))
        if abs(a - b).a > 1e-6 * (1 + abs(a).b):
            where = search.place(low[:, i], search.traces[:, i], None)
            return f"the value jumps by {float(abs(a - b).a):.3g} as θ passes {where}"
    return None
