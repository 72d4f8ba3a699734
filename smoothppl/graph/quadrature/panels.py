"""Adaptive Gauss-Kronrod quadrature along one axis, for many lanes at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smoothppl.graph.quadrature.axes import Axis
from smoothppl.graph.quadrature.landmarks import Indices
from smoothppl.graph.quadrature.wide import Array

# An estimate is an array [VALUE | ERROR | MASS, result of the integrand, place]. The mass is the
# integral of the absolute value.
VALUE, ERROR, MASS = range(3)
_INHERITED = 3  # a further row of a panel's estimate: the part of its error that inner axes gave

# In the given lanes at the given coordinates: an estimate, or, if exact, only its values.
Sampler = Callable[[Indices, Array], Array]

# The 15-point Kronrod rule on [−1, 1], and the 7-point Gauss rule inside it, from the end inwards.
_HALF_RULE = np.array(
    [
        (0.991455371120812639, 0.022935322010529225, 0.0),
        (0.949107912342758525, 0.063092092629978553, 0.129484966168869693),
        (0.864864423359769073, 0.104790010322250184, 0.0),
        (0.741531185599394440, 0.140653259715525919, 0.279705391489276668),
        (0.586087235467691130, 0.169004726639267903, 0.0),
        (0.405845151377397167, 0.190350578064785410, 0.381830050505118945),
        (0.207784955007898468, 0.204432940075298892, 0.0),
        (0.0, 0.209482141084727828, 0.417959183673469388),
    ]
)
_NODES, _KRONROD, _GAUSS = np.vstack([_HALF_RULE[:-1] * (-1, 1, 1), _HALF_RULE[::-1]]).T
_DIFFERENCE = _KRONROD - _GAUSS
# Kronrod minus Gauss sees only the even part of a panel, and can vanish by chance.
_ODD_DIFFERENCE = _DIFFERENCE * _NODES

_NARROWEST = 1e-11  # relative to its place; the nodes of a narrower panel are rounded too much
_ROUNDING = 2e-15
_ROUGHLY = 0.02  # the relative error to which even the least lane is known
_MOST_PANELS = 600  # in one lane


@dataclass
class Effort:
    """How well to integrate, and how many more evaluations of the integrand may be spent."""

    relative: float
    absolute: float
    remaining: int
    axes: int  # how many are nested
    grows: bool  # whether the integrand might outgrow a light tail
    noisy: bool = False  # whether the last result is the rounding error of the others


def integrate_axis(
    sampler: Sampler, axis: Axis, cuts: Array, groups: Indices, effort: Effort, depth: int
) -> Array:
    """An estimate for each lane. A lane need be no more exact than the largest of its group.

    The error is ∞ where a tail or a singularity does not die away. `depth` counts the axes
    outside this one.
    """
    count = len(cuts)
    lane, low, high, beyond = _first_panels(sampler, axis, cuts, effort.grows)
    panels = _rule(sampler, lane, low, high, effort.noisy)
    # A cut is itself rounded, which matters beside a narrow panel.
    blur = panels[MASS] * _ROUNDING * np.abs(low) / (high - low)
    if effort.grows and depth == 0 and effort.axes > 1:
        # So far out, the inner integrals may miss their peaks, which makes the tail look light.
        ends = axis.coordinate(axis.near[[0, -1]])
        far = panels[MASS] * ((low >= ends[1]) | (high <= ends[0]))
        whole = _by_lane(panels, lane, count)[MASS]
        panels[ERROR][far > 1e-6 * _largest(whole, groups)[:, lane]] = np.inf
    unseen = beyond + _by_lane(blur[None], lane, count)[0]
    streak = np.zeros(len(lane))  # how many splits in a row have left a panel no lighter
    while True:
        total = _by_lane(panels, lane, count)
        allowed = effort.relative * np.maximum(total[MASS], 0.05 * _largest(total[MASS], groups))
        # An inner error is noise to the rule outside it, and so must be smaller.
        allowed = 0.1**depth * allowed
        # A lane that looks negligible may be showing only the foot of a peak.
        allowed = np.fmin(allowed, _ROUGHLY * total[MASS]) + 0.1**depth * effort.absolute + 1e-300
        if effort.noisy:
            allowed = allowed + total[VALUE, -1]
        sizes = np.bincount(lane, minlength=count)
        open_ = (total[ERROR] > allowed) & np.isfinite(total[ERROR]) & (sizes < _MOST_PANELS)
        share = np.where(open_, np.maximum(allowed, 0.1 * total[ERROR]) / sizes, np.inf)
        # Splitting does nothing for the error of inner axes, nor for the scatter that it causes.
        wanted = (panels[ERROR] > np.maximum(share[:, lane], 1.5 * panels[_INHERITED])).any(axis=0)
        stuck = high - low < _NARROWEST * (np.abs(low) + 1e-9)
        split = wanted & ~stuck
        if not split.any() or effort.remaining <= 0:
            break
        # A round has a fixed cost, so a few panels are split finely, and many only in half.
        parts = 4 if split.sum() < 20 else 2
        edges = np.linspace(low[split], high[split], parts + 1)
        new = np.tile(lane[split], parts), edges[:-1].ravel(), edges[1:].ravel()
        pieces = _rule(sampler, *new, effort.noisy)
        # Beside a singularity that is not integrable, a piece holds as much as the whole panel.
        lighter = (pieces[MASS] <= 0.8 * np.tile(panels[MASS][:, split], parts)).all(axis=0)
        streaks = np.where(lighter, 0, np.tile(streak[split], parts) + 1)
        lane, low, high, streak = (
            np.append(old[~split], more)
            for old, more in zip((lane, low, high, streak), (*new, streaks), strict=True)
        )
        panels = np.concatenate([panels[:, :, ~split], pieces], axis=2)
    # The two rules err alike at a singularity, so their difference is too hopeful there.
    doubt = np.where(wanted & stuck, 10 * panels[MASS], 0.0)
    doubt[:, wanted & (streak >= np.where(stuck, 1, 5))] = np.inf
    total[ERROR] += _by_lane(doubt[None], lane, count)[0] + unseen
    return total


def _largest(masses: Array, groups: Indices) -> Array:
    """For each lane, the largest finite mass in its group."""
    tops: Array = np.zeros((len(masses), groups.max() + 1))
    for top, row in zip(tops, np.where(np.isfinite(masses), masses, 0), strict=True):
        np.maximum.at(top, groups, row)
    return tops[:, groups]


def _rule(sampler: Sampler, lane: Indices, low: Array, high: Array, noisy: bool) -> Array:
    """An estimate for each panel. That of the noise is rough, and is never refined."""
    radius = (high - low) / 2
    u = (low + radius)[:, None] + radius[:, None] * _NODES
    found = sampler(np.repeat(lane, len(_NODES)), u.ravel())
    found = found.reshape(*found.shape[:2], *u.shape)
    values = found[VALUE]
    error = np.abs(values @ _DIFFERENCE) + np.abs(values @ _ODD_DIFFERENCE)
    if len(found) == 1:
        mass, inherited = np.abs(values) @ _KRONROD, np.zeros_like(error)
    else:
        mass, inherited = found[MASS] @ _KRONROD, found[ERROR] @ _KRONROD
    estimate: Array = np.stack([values @ _KRONROD, error + inherited, mass, inherited]) * radius
    if noisy:
        estimate[ERROR:, -1] = 0
    return estimate


def _by_lane(panels: Array, lane: Indices, count: int) -> Array:
    rows = panels.reshape(-1, len(lane))
    sums = np.array([np.bincount(lane, row, count) for row in rows], dtype=float)
    return sums.reshape(*panels.shape[:2], count)


def _first_panels(
    sampler: Sampler, axis: Axis, cuts: Array, grows: bool
) -> tuple[Indices, Array, Array, Array | float]:
    """The panels' lanes and ends, and for each lane a bound on what lies beyond them all."""
    grows = grows or axis.heavy
    edges = axis.edges if grows else axis.near
    cuts = np.where((cuts > edges[0]) & (cuts < edges[-1]), cuts, np.nan)
    table = np.sort(np.hstack([np.broadcast_to(edges, (len(cuts), len(edges))), cuts]), axis=1)
    repeated = np.diff(table, axis=1) <= 1e-13 * np.abs(table[:, 1:])
    if repeated.any():
        table[:, 1:][repeated] = np.nan
        table.sort(axis=1)
    u = axis.coordinate(table)
    lane, at = np.nonzero(np.diff(u, axis=1) > 0)
    low, high = u[lane, at], u[lane, at + 1]
    if not grows:
        return lane, low, high, 0.0

    # A far panel is dropped if the integrand has underflowed at both of its ends.
    right = table[lane, at + 1] > axis.near[-1]
    far = np.flatnonzero(right | (table[lane, at] < axis.near[0]))
    step = 1e-9 * (high[far] - low[far])
    ends = np.append(low[far] + step, high[far] - step)
    found = sampler(np.tile(lane[far], 2), ends)
    sizes = np.abs(found[MASS if len(found) > 1 else VALUE]).reshape(found.shape[1], 2, -1)
    keep = np.ones(len(lane), dtype=bool)
    keep[far] = (sizes > 0).any(axis=(0, 1))

    inner, outer = np.where(right[far], sizes, sizes[:, ::-1]).transpose(1, 0, 2)
    last = np.where(right[far], np.diff(lane, append=-1)[far] != 0, at[far] == 0)
    rate = np.log(inner / outer) / (high[far] - low[far])
    rest = np.where(last & (outer > 0), np.where(rate > 1e-3, 2 * outer / rate, np.inf), 0.0)
    return lane[keep], low[keep], high[keep], _by_lane(rest[None], lane[far], len(cuts))[0]
