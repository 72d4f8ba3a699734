"""Where to cut an axis, so that no jump, narrow sigmoid, peak or pole hides inside a panel.

A feature is a smooth function even where the integrand is not, so its zeros and extrema can be
found from a coarse scan. All of it runs on many lanes at once: a lane is one θ, with values for
the outer samples. Tables have a row for each lane, padded with NaN.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.quadrature.axes import Axis
from smoothppl.graph.quadrature.structure import Kind
from smoothppl.graph.quadrature.wide import Array

Indices = NDArray[np.intp]

# A feature's value in the given lanes at the given samples, in units of its width.
Curve = Callable[[Indices, Array], Array]

# A sigmoid or an exponential is steep within 5 widths, and flat to 16 digits beyond 37.
_LEVELS = np.array([-37.0, -5.0, 0.0, 5.0, 37.0])
# Around a suspected zero, in units of the doubt. The upper rungs are close enough together to
# show a further pair of zeros beside it.
_RUNGS = np.append(1.1 * 2.2 ** -np.arange(12), 10.0 ** -np.arange(4.5, 14, 1.5))
_LADDER = np.concatenate([-_RUNGS, [0.0], _RUNGS])
_ZOOM, _ZOOMS = np.linspace(-0.75, 0.75, 7), 7  # each narrows an extremum's bracket four times
_TIGHT = 1e-13
_TARGETS = 6  # for each lane in one pass


def line_cuts(curve: Curve, kind: Kind, lanes: int, axis: Axis) -> Array:
    """The cuts for a feature that is affine in the sample."""
    root, slope = _line_root(curve, np.arange(lanes))
    if kind in ("jump", "pole"):
        return root[:, None]
    offsets = _LEVELS / np.abs(slope)[:, None]
    centre = np.maximum(root, axis.edges[0])[:, None]
    return np.where(np.abs(offsets[:, 3:4]) < axis.resolution(centre), centre + offsets, np.nan)


def _line_root(curve: Curve, lanes: Indices) -> tuple[Array, Array]:
    """The zero and the slope of an affine feature."""
    at_0, at_1 = curve(np.tile(lanes, 2), np.repeat([0.0, 1.0], len(lanes))).reshape(2, -1)
    slope = at_1 - at_0
    root = np.where(slope != 0, -at_0 / slope, np.nan)
    return root - curve(lanes, np.nan_to_num(root)) / slope, slope


def curve_cuts(curve: Curve, kind: Kind, known: Array, axis: Axis, passes: int = 30) -> Array:
    """The cuts for any feature, which may itself jump or turn sharply at the `known` cuts."""
    lanes = np.arange(len(known))
    beside = 2 * _TIGHT * (np.abs(known) + 1e-3)
    scan = np.broadcast_to(axis.scan, (len(lanes), len(axis.scan)))
    fresh = np.hstack([scan, known - beside, known + beside])
    s = g = np.empty((len(lanes), 0))
    finished: list[tuple[Indices, Array]] = []
    for passes_left in range(passes, -1, -1):
        fresh[(fresh < axis.edges[0]) | (fresh > axis.edges[-1])] = np.nan
        s, g = _merged(s, g, fresh, _on_table(curve, lanes, fresh))
        centres, widths = _targets(s, g, kind)
        busy = ~np.isnan(centres).all(axis=1) & (passes_left > 0)
        if not busy.all():
            finished.append((lanes[~busy], _chosen(s[~busy], g[~busy], kind, axis)))
        if not busy.any():
            break
        lanes, s, g = lanes[busy], s[busy], g[busy]
        fresh = (centres[busy, :, None] + widths[busy, :, None] * _LADDER).reshape(len(lanes), -1)
    cuts = np.full((len(known), max(table.shape[1] for _, table in finished)), np.nan)
    for rows, table in finished:
        cuts[rows, : table.shape[1]] = table
    return cuts


def low_degree_roots(curve: Curve, count: int, degree: float) -> Array:
    """The zeros of a feature of degree 1 or 2, a row for each; NaN where there is none."""
    lanes = np.arange(count)
    before, c, after = curve(np.tile(lanes, 3), np.repeat([-1.0, 0.0, 1.0], count)).reshape(3, -1)
    a, b = (before + after) / 2 - c, (after - before) / 2
    if degree == 1:
        roots: Array = (-c / b)[None]
    else:
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        roots = np.sort([q / a, c / q], axis=0)
    return np.where(np.isfinite(roots), roots, np.nan)


def turning_value(curve: Curve, count: int, axis: Axis, is_parabola: bool) -> Array:
    """A feature's value at the extremum that is nearest to 0; NaN where it has none."""
    lanes = np.arange(count)
    if is_parabola:
        s = np.broadcast_to([-1.0, 0.0, 1.0], (count, 3))
        return _on_table(curve, lanes, _vertex(s, _on_table(curve, lanes, s), np.inf))[:, 0]
    scan = axis.scan[(axis.scan >= axis.bulk[0] - 5) & (axis.scan <= axis.bulk[1] + 5)]
    g = _on_table(curve, lanes, np.broadcast_to(scan, (count, len(scan))))
    rise = np.diff(g, axis=1)
    turns = (rise[:, 1:] * rise[:, :-1] <= 0) & (rise[:, :-1] != 0)
    heights = np.where(turns, np.abs(g[:, 1:-1]), np.inf)
    at = heights.argmin(axis=1)
    upwards = -np.sign(rise[lanes, at])[:, None]  # 1 at a minimum
    s = np.where(np.isfinite(heights[lanes, at]), (scan[at + 2] + scan[at]) / 2, np.nan)[:, None]
    reach = (scan[at + 2] - scan[at])[:, None] / 2
    # Close in by comparisons alone: Newton's method stalls in a flat valley, and at a kink.
    busy = np.flatnonzero(~np.isnan(s[:, 0]))
    for _ in range(_ZOOMS):
        tried = s[busy] + reach[busy] * _ZOOM
        g = np.nan_to_num(upwards[busy] * _on_table(curve, busy, tried), nan=np.inf)
        s[busy] = np.take_along_axis(tried, g.argmin(axis=1, keepdims=True), axis=1)
        reach[busy] /= 4
        busy = busy[np.ptp(g, axis=1) > 0.3 * np.abs(g.min(axis=1))]  # the rest are far from 0
    tried = s + reach * [-1.0, 0.0, 1.0]
    g = _on_table(curve, lanes, tried)
    last = np.hstack([g, _on_table(curve, lanes, _vertex(tried, g, 1.0))])
    extreme: Array = np.fmin.reduce(upwards * last, axis=1) * upwards[:, 0]
    return extreme


def _vertex(s: Array, g: Array, most: float) -> Array:
    """Of the parabola through three evenly spaced points, at `most` so many spaces off centre."""
    left, middle, right = g.T[:, :, None]
    shift = np.clip((left - right) / (2 * (left + right - 2 * middle)), -most, most)
    vertex: Array = s[:, 1:2] + (s[:, 2:] - s[:, 1:2]) * shift
    return np.where(np.isfinite(vertex), vertex, np.nan)


def packed(table: Array) -> Array:
    """Each row in order, less the columns that are then only padding."""
    table = np.sort(table, axis=1)
    return table[:, : int((~np.isnan(table)).sum(axis=1).max(initial=0))]


def _on_table(curve: Curve, lanes: Indices, s: Array) -> Array:
    rows, columns = np.nonzero(~np.isnan(s))
    g = np.full(s.shape, np.nan)
    if len(rows):
        g[rows, columns] = np.clip(curve(lanes[rows], s[rows, columns]), -1e150, 1e150)
    return g


def _merged(s: Array, g: Array, more_s: Array, more_g: Array) -> tuple[Array, Array]:
    s, g = np.hstack([s, more_s]), np.hstack([g, more_g])
    order = np.argsort(s, axis=1, kind="stable")[:, : (~np.isnan(s)).sum(axis=1).max()]
    return np.take_along_axis(s, order, 1), np.take_along_axis(g, order, 1)


def _targets(s: Array, g: Array, kind: Kind) -> tuple[Array, Array]:
    """The zeros and extrema that the points so far do not resolve: a guess, and its doubt."""
    sharp = kind in ("jump", "pole")
    run, rise = np.diff(s, axis=1), np.diff(g, axis=1)
    loose = run > 5 * _TIGHT * (np.abs(s[:, 1:]) + 1e-3)
    crossing = ((g[:, 1:] < 0) != (g[:, :-1] < 0)) & loose & (np.abs(rise) > (0 if sharp else 4))
    if not sharp:  # a feature like exp(−s) can also fall through every level and never reach 0
        size = np.abs(g)
        crossing |= loose & (np.fmin(size[:, 1:], size[:, :-1]) < 5) & (np.abs(rise) > 200)
    rows, at = np.nonzero(crossing)
    share = -g[rows, at] / rise[rows, at]
    secants = s[rows, at] + run[rows, at] * np.where(g[rows, at] * g[rows, at + 1] <= 0, share, 0.5)
    doubts = run[rows, at]

    # A pair of close zeros, or a narrow peak, shows only as a turn between two points.
    turn_rows, at = np.nonzero(((rise[:, :-1] < 0) != (rise[:, 1:] < 0)) & loose[:, 1:])
    left, right = rise[turn_rows, at], rise[turn_rows, at + 1]
    before, after, height = run[turn_rows, at], run[turn_rows, at + 1], g[turn_rows, at + 1]
    bend = (right / after - left / before) / (before + after)
    vertices = s[turn_rows, at] + before / 2 - left / before / (2 * bend)
    reach = np.abs(bend) * np.maximum(before, after) ** 2  # how much further it might go
    if kind == "peak":
        matters = (bend < 0) & (reach > 1)
    else:
        matters = (bend * height > 0) & (reach > 0.5 * np.abs(height) + (0 if sharp else 1))
    matters &= loose[turn_rows, at] & (np.abs(left) + np.abs(right) > 1e-12 * np.abs(height))

    rows = np.concatenate([rows, turn_rows[matters]])
    order = np.argsort(rows, kind="stable")
    rows = rows[order]
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    tables = np.full((2, len(s), columns.max(initial=0) + 1), np.nan)
    tables[0, rows, columns] = np.concatenate([secants, vertices[matters]])[order]
    tables[1, rows, columns] = np.concatenate([doubts, (before + after)[matters]])[order]
    return tables[0, :, :_TARGETS], tables[1, :, :_TARGETS]


def _chosen(s: Array, g: Array, kind: Kind, axis: Axis) -> Array:
    """The points at which the feature passes from one level to another."""
    left, right = g[:, :-1], g[:, 1:]
    secants = s[:, :-1] + np.diff(s, axis=1) * left / (left - right)
    zeros = packed(np.where((left < 0) != (right < 0), secants, np.nan))
    if kind == "jump":
        return zeros
    if kind == "pole":
        least = np.fmin.reduce(np.abs(g), axis=1, keepdims=True)
        slopes = _passing(s, np.abs(g) / least, np.array([4.0, 100.0]))
        return np.hstack([zeros, _crowded(slopes, axis)])
    cuts = _passing(s, g, _LEVELS)
    if kind == "peak":
        below_top = g - np.fmax.reduce(g, axis=1, keepdims=True)
        cuts = np.hstack([cuts, _passing(s, below_top, _LEVELS[:2])])
    return _crowded(packed(cuts), axis)


def _passing(s: Array, g: Array, levels: Array) -> Array:
    """Of two neighbours with a level between them, the one further from 0; with several, both."""
    passed = np.abs(np.diff(np.searchsorted(levels, g, side="right"), axis=1))
    passed[np.isnan(g[:, 1:] + g[:, :-1])] = 0
    rises = np.abs(g[:, 1:]) > np.abs(g[:, :-1])
    keep = np.zeros(s.shape, dtype=bool)
    keep[:, 1:] = passed > ~rises
    keep[:, :-1] |= passed > rises
    return packed(np.where(keep, s, np.nan))


def _crowded(cuts: Array, axis: Axis) -> Array:
    """The cuts that are near another, or near the end of the axis. A rule sees the rest."""
    gaps = np.diff(cuts, axis=1, prepend=axis.edges[0], append=np.nan)
    keep = np.fmin(gaps[:, 1:], gaps[:, :-1]) < axis.resolution(cuts)
    keep[:, 1:] |= keep[:, :-1]  # what is steep ends at the next cut
    keep[:, :-1] |= keep[:, 1:]
    return np.where(keep, cuts, np.nan)
