"""The cuts of one axis in a nested integral, from all the features of a graph."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothppl.graph.execution import node_values
from smoothppl.graph.quadrature import landmarks
from smoothppl.graph.quadrature.axes import Axis, axis
from smoothppl.graph.quadrature.landmarks import Curve, Indices
from smoothppl.graph.quadrature.structure import Feature, Kind
from smoothppl.graph.quadrature.wide import Array, evaluate
from smoothppl.semantics.numbers import Arithmetic

_MOST_PAIRS = 45  # of guards whose crossings are looked for: all, among ten


@dataclass(frozen=True, eq=False)
class Lanes:
    """Places at which an integral is wanted: θ, and the values of the outer samples."""

    theta: Sequence[Array]
    samples: Mapping[int, Array]
    origin: Indices  # which of the caller's θ each lane serves

    def __len__(self) -> int:
        return len(self.origin)

    def take(self, rows: Indices | slice, more: Mapping[int, Array] | None = None) -> "Lanes":
        """Some of the lanes, with values for `more` samples."""
        samples = {place: values[rows] for place, values in self.samples.items()}
        return Lanes([x[rows] for x in self.theta], {**samples, **(more or {})}, self.origin[rows])

    def trace(self, length: int) -> list[Array]:
        """Whole traces. A sample that has no value yet is one that nothing reads."""
        unread = np.ones(len(self))
        return [self.samples.get(place, unread) for place in range(length)]


def cuts(
    features: Sequence[Feature], lanes: Lanes, sample: int, along: Axis, eta: float | None
) -> Array:
    """Where to cut the axis of `sample`, in each lane."""
    found = np.empty((len(lanes), 0))

    def add(more: Array) -> Array:
        more = np.where((more > along.edges[0]) & (more < along.edges[-1]), more, np.nan)
        return landmarks.packed(np.hstack([found, more]))

    by_inner: dict[int, list[Feature]] = {}
    for feature in features:
        inner = [place for place in feature.degrees if place not in (sample, *lanes.samples)]
        if len(inner) == 1:
            by_inner.setdefault(inner[0], []).append(feature)
        curved = len(inner) == 2 and all(feature.degrees[place] > 1 for place in inner)
        if curved and sample in feature.degrees and feature.kind in ("jump", "step"):
            curve = _extreme(feature, lanes, sample, inner, eta)
            found = add(landmarks.curve_cuts(curve, feature.kind, found[:, :0], along, passes=10))
        if sample in feature.degrees and inner:
            found = add(_sliced(feature, lanes, sample, inner, found, eta))
            if feature.kind == "step" and eta and eta < 1e-3:
                # Integrated over an inner sample, as in x · y, a sigmoid fades only as a power.
                found = add(_sliced(feature, lanes, sample, inner, found, 300 * eta))
        elif sample in feature.degrees:
            found = add(_direct(feature, lanes, sample, found, eta))
    for place, group in by_inner.items():
        for kind, curve in _projections(group, lanes, sample, place, eta):
            found = add(landmarks.curve_cuts(curve, kind, found[:, :0], along, passes=10))
    return found


def feature_values(feature: Feature, lanes: Lanes, eta: float | None) -> Array:
    """The feature in each lane, in units of its width."""

    def result(numbers: Arithmetic[Any], theta: Sequence[Any], trace: Sequence[Any]) -> list[Any]:
        return node_values(feature.graph, numbers, theta, trace, eta)[-1:]

    values: Array = evaluate(
        result,
        lanes.theta,
        lanes.trace(len(feature.graph.trace)),
        len(lanes),
        digits=feature.digits,
    )[0]
    return values / eta if eta and feature.kind == "step" else values


def _curve(feature: Feature, lanes: Lanes, sample: int, eta: float | None) -> Curve:
    return lambda rows, s: feature_values(feature, lanes.take(rows, {sample: s}), eta)


def _direct(feature: Feature, lanes: Lanes, sample: int, known: Array, eta: float | None) -> Array:
    """The cuts for a feature whose other samples all have values."""
    curve, along = _curve(feature, lanes, sample, eta), axis(feature.graph.trace[sample])
    if feature.degrees[sample] == 1:
        return landmarks.line_cuts(curve, feature.kind, len(lanes), along)
    is_polynomial = np.isfinite(feature.degrees[sample])
    return landmarks.curve_cuts(
        curve, feature.kind, known[:, :0] if is_polynomial else known, along
    )


def _sliced(
    feature: Feature,
    lanes: Lanes,
    sample: int,
    inner: Sequence[int],
    known: Array,
    eta: float | None,
) -> Array:
    """The cuts that survive integration over the `inner` samples.

    They are those that hardly move from one end of the inner samples' bulk to the other, and
    those at the end of a support.
    """
    axes = {place: axis(feature.graph.trace[place]) for place in inner}
    count = len(lanes)
    both = np.tile(np.arange(count), 2)
    ends = {place: np.repeat(along.bulk, count) for place, along in axes.items()}
    table = _direct(feature, lanes.take(both, ends), sample, known[both], eta)
    low, high = table[:count], table[count:]
    near = axis(feature.graph.trace[sample]).resolution(low)
    close = np.abs(low[:, :, None] - high[:, None, :]) < near[:, :, None]
    if not all(along.one_sided for along in axes.values()):
        low = np.where(close.any(axis=2), low, np.nan)
    return np.hstack([low, np.where(close.any(axis=1), high, np.nan)])


def _extreme(
    feature: Feature, lanes: Lanes, sample: int, inner: Sequence[int], eta: float | None
) -> Curve:
    """The feature at its extremum over the `inner` samples, as a function of `sample`.

    It vanishes where a closed region, such as a small ball, begins and ends.
    """
    if not inner:
        return _curve(feature, lanes, sample, eta)
    first, *rest = inner

    def at_turn(rows: Indices, s: Array) -> Array:
        line = _extreme(feature, lanes.take(rows, {sample: s}), first, rest, eta)
        along = axis(feature.graph.trace[first])
        is_parabola = feature.degrees[first] == 2 and not rest
        return landmarks.turning_value(line, len(rows), along, is_parabola)

    return at_turn


def _projections(
    group: Sequence[Feature], lanes: Lanes, sample: int, inner: int, eta: float | None
) -> Iterator[tuple[Kind, Curve]]:
    """Functions of `sample` that vanish where the zeros along `inner` appear, or cross.

    A region as small as a dot lies between two such places, as in cylindrical decomposition.
    """

    def line(feature: Feature, rows: Indices, s: Array) -> Curve:
        return _curve(feature, lanes.take(rows, {sample: s}), inner, eta)

    def at_zero(feature: Feature, other: Feature, which: int, rows: Indices, s: Array) -> Array:
        zero = landmarks.low_degree_roots(line(feature, rows, s), len(rows), feature.degrees[inner])
        found = ~np.isnan(zero[which])
        values = line(other, rows, s)(np.arange(len(rows)), np.where(found, zero[which], 1.0))
        return np.where(found, values, np.nan)

    for feature in group:
        if sample in feature.degrees and feature.degrees[inner] > 1:
            yield feature.kind, _extreme(feature, lanes, sample, [inner], eta)
    guards = sorted(
        (f for f in group if f.kind in ("jump", "step")), key=lambda f: f.degrees[inner]
    )
    pairs = (
        (feature, other)
        for feature, other in itertools.combinations(guards, 2)
        if feature.degrees[inner] <= 2 and sample in (*feature.degrees, *other.degrees)
    )
    for feature, other in itertools.islice(pairs, _MOST_PAIRS):
        for which in range(int(feature.degrees[inner])):
            yield other.kind, functools.partial(at_zero, feature, other, which)
