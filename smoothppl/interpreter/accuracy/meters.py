"""Measuring the smoothed mean less the exact one, by quadrature or with common samples."""

import functools
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.draws import Floats
from smoothppl.graph.execution import wide_value
from smoothppl.graph.nodes import Graph
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.interpreter.accuracy.answers import Gap
from smoothppl.syntax.errors import DomainError

# Work is counted in evaluations of one node.
_QUADRATURE_WORK = 2e7  # for one θ; past it we sample
_LIGHT_WORK = 2e5
_SAMPLING_WORK = 2e9  # for one θ, at most, unless the user says how many samples
_SEARCH_SHARE = 128  # the search looks at this fraction of those samples

_SEARCH, _CONFIRMATION = 2, 3  # streams: a θ picked for its noise must not be judged by that noise
_STANDARD_ERRORS = 3


class Meter(Protocol):
    method: str
    light: bool  # hundreds of θ for each η are affordable

    def survey(self, thetas: Floats, eta: float) -> Floats:
        """The signed gap at each θ, well enough to compare them."""

    def slope(self, theta: Floats, eta: float) -> Floats | None:
        """A direction in which the signed gap is likely to rise, if one is to be had."""

    def confirm(self, thetas: Floats, eta: float) -> Gap:
        """The worst of `thetas`, or the first that is clearly past the tolerance."""


def meter_for(graph: Graph, tolerance: float, samples: int | None, seed: int) -> Meter:
    work = quadrature.cost(graph) * len(graph.nodes)
    if (samples is None and work <= _QUADRATURE_WORK) or not graph.trace:
        return Integrating(graph, tolerance, work <= _LIGHT_WORK)
    most = min(_SAMPLING_WORK / (len(graph.nodes) + 8 * len(graph.trace)), 2**23)
    return Sampling(graph, tolerance, samples or max(int(most), 2**12), seed)


class Integrating:
    method = "quadrature"

    def __init__(self, graph: Graph, tolerance: float, light: bool) -> None:
        self.graph, self.tolerance, self.light = graph, tolerance, light
        self._exact: dict[tuple[float, ...], tuple[float, float]] = {}

    def survey(self, thetas: Floats, eta: float) -> Floats:
        return self._gaps(thetas, eta)[0]

    def slope(self, theta: Floats, eta: float) -> None:
        return None

    def confirm(self, thetas: Floats, eta: float) -> Gap:
        gaps, errors = self._gaps(thetas, eta)
        worst = int(np.argmax(abs(gaps) + errors))
        error = float(errors[worst])
        return Gap(eta, float(abs(gaps[worst])), error, tuple(thetas[worst].tolist()), error)

    def _gaps(self, thetas: Floats, eta: float) -> tuple[Floats, Floats]:
        """A smoothing that has no mean is infinitely far from the program."""
        points = [tuple(theta) for theta in thetas.tolist()]
        if new := [point for point in dict.fromkeys(points) if point not in self._exact]:
            found = self._means(new, None)
            if np.isinf(found.error).any():
                message = "the exact program seems to have no mean, so there is no gap to measure"
                raise DomainError(message, self.graph.nodes[-1].span, "see `smoothppl check`")
            self._exact.update(zip(new, zip(found.value, found.error, strict=True), strict=True))
        exact, exact_error = np.array([self._exact[point] for point in points]).T
        found = self._means(points, eta)
        finite = np.isfinite(found.error)
        return (
            np.where(finite, found.value - exact, np.inf),
            np.where(finite, found.error + exact_error, 0.0),
        )

    def _means(self, points: Sequence[tuple[float, ...]], eta: float | None) -> quadrature.Integral:
        share = 1e-4 if self.light else 1e-2
        found = quadrature.means(
            self.graph, points, eta, tolerance=1e-13, absolute=share * self.tolerance
        )
        for row, trace in found.undefined_at.items():
            wide_value(self.graph, points[row], trace, eta)  # raises the located error
        return found


class Sampling:
    """Both means are taken over the same draws, which cancel wherever no guard is near 0."""

    method = "monte-carlo"
    light = False

    def __init__(self, graph: Graph, tolerance: float, samples: int, seed: int) -> None:
        from smoothppl.native.kernel import Kernel

        self.tolerance, self.samples, self.seed = tolerance, samples, seed
        self._few = range(min(max(samples // _SEARCH_SHARE, 2**10), samples, 2**16))
        self._kernel = functools.cache(functools.partial(Kernel, keep_logarithms(graph)))
        self._largest: dict[float, float] = {}  # by η, the largest difference on one trace

    def survey(self, thetas: Floats, eta: float) -> Floats:
        return np.array([self._differences(t, eta, _SEARCH, self._few).mean() for t in thetas])

    def slope(self, theta: Floats, eta: float) -> Floats | None:
        # The exact mean has no sampled gradient; a sharper smoothing stands in for it.
        kernel = self._kernel(smoothed=True, gradient=True)
        indices = self._few[: 2**21 // (len(theta) + 1) + 1]
        with np.errstate(all="ignore"):
            wide, sharp = (
                kernel.sample(theta, self.seed, _SEARCH, indices, e).gradients.mean(axis=0)
                for e in (eta, eta / 2)
            )
            slope: Floats = wide - sharp
        return slope if np.isfinite(slope).all() else None

    def confirm(self, thetas: Floats, eta: float) -> Gap:
        worst: Gap | None = None
        for theta in thetas:
            found = self._settled(theta, eta)
            worst = found if worst is None or found.bound > worst.bound else worst
            if found.gap - found.error > self.tolerance:
                return found
        assert worst is not None
        return worst

    def _settled(self, theta: Floats, eta: float) -> Gap:
        """Draw until the gap is clearly on one side of the tolerance, or is known well enough."""
        count, total, squares = 0, 0.0, 0.0
        while True:
            piece = range(count, min(count + len(self._few) * 2, self.samples))
            differences = self._differences(theta, eta, _CONFIRMATION, piece)
            with np.errstate(over="ignore"):
                count, total = piece.stop, total + float(differences.sum())
                squares += float(np.square(differences).sum())
            if not math.isfinite(squares):
                return Gap(eta, math.inf, 0.0, tuple(theta.tolist()))
            self._largest[eta] = max(self._largest.get(eta, 0.0), float(abs(differences).max()))
            # At a small η every draw may miss the traces that differ. Their probability is then
            # below 3/count, and what they add is no more than a larger η has shown.
            floor = 3 * max(x for e, x in self._largest.items() if e <= 64 * eta) / count
            variance = max(squares / count - (total / count) ** 2, 0.0)
            gap, error = abs(total / count), _STANDARD_ERRORS * math.sqrt(variance / count) + floor
            decided = error < max(abs(gap - self.tolerance) / 2, self.tolerance / 10)
            if decided or count == self.samples:
                return Gap(eta, gap, error, tuple(theta.tolist()), floor)

    def _differences(self, theta: Floats, eta: float, stream: int, indices: range) -> Floats:
        from smoothppl.native.moments import finite_sample

        smoothed, exact = (
            finite_sample(
                self._kernel(smoothed=bool(e), gradient=False), theta, self.seed, stream, indices, e
            ).values
            for e in (eta, None)
        )
        return smoothed - exact
