"""Each distribution as an axis of integration: its coordinate, first panels and Gauss rules."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothppl.graph.draws import ARRAY_MATHS, Logarithm
from smoothppl.graph.quadrature.wide import Array
from smoothppl.syntax.distributions import Distribution, GammaPanels


def _same(x: Array) -> Array:
    return x


@dataclass(frozen=True, eq=False)
class Axis:
    """Panels lie in a coordinate u, in which the density is smooth. All else is in samples s."""

    near: Array  # the edges of the first panels
    far: Array  # more edges, where only an integrand that outgrows the density has any mass
    bulk: tuple[float, float]  # holds nearly all of the probability
    log_weight: Callable[[Array], Array]  # of u: the density times ds/du
    sample: Callable[[Array], Array] = _same
    coordinate: Callable[[Array], Array] = _same
    one_sided: bool = False
    heavy: bool = False

    @functools.cached_property
    def edges(self) -> Array:
        return np.union1d(self.near, self.far)

    def resolution(self, s: Array) -> Array:
        """At each of `s`, a width that the nodes of the first panels cannot miss."""
        widths: Array = np.diff(self.edges) / 3
        return widths[np.clip(np.searchsorted(self.edges, s, side="right") - 1, 0, len(widths) - 1)]

    @functools.cached_property
    def scan(self) -> Array:
        """Where to look first for the zeros and extrema of a guard."""
        u = self.coordinate(self.near)
        inside = u[:-1, None] + np.diff(u)[:, None] * np.array([0.13, 0.29, 0.45, 0.63, 0.81])
        towards_zero = 6.0 ** -np.arange(1, 16 if self.one_sided else 1)
        return np.unique(np.concatenate([self.edges, self.sample(inside.ravel()), towards_zero]))


def _mirrored(*points: float) -> Array:
    return np.union1d(points, np.negative(points))


_FAR = np.array([1.5, 2.5, 5, 10, 30, 1e3, 1e7])


@functools.lru_cache(maxsize=256)
def axis(distribution: Distribution) -> Axis:
    """The near panels of a light tail end where its density underflows."""
    family = distribution.family
    if isinstance(distribution, Logarithm):
        return _log_gamma(distribution.shape or 1.0)
    if isinstance(family.panels, GammaPanels):
        return _gamma(distribution.shape or 1.0)  # the exponential is gamma(1)
    one_sided = family.lowest == 0

    def edges(*points: float) -> Array:
        return np.array(points, dtype=float) if one_sided else _mirrored(*points)

    def log_density(s: Array) -> Array:
        return np.asarray(family.log_density(ARRAY_MATHS, s, distribution.shape or 0.0))

    near, bulk = family.panels.edges, family.panels.bulk
    if family.finite_moments:
        return Axis(edges(*near), edges(*near[-1] * _FAR), bulk, log_density, one_sided=one_sided)
    return Axis(
        np.sinh(edges(*near)),
        np.sinh(edges(120, 300)),
        bulk,
        lambda u: log_density(np.sinh(u)) + np.log(np.cosh(u)),
        np.sinh,
        np.arcsinh,
        one_sided,
        heavy=True,
    )


def _gamma(k: float) -> Axis:
    spread = math.sqrt(k)
    if k > 8:
        mode = k - 1
        steps = np.array([-39, -7, -3, 0, 3, 8, 20]) * spread
        near = np.unique(np.maximum(mode + np.array([*steps, 750 + 45 * spread]), 0))
        # Written about the mode, with Stirling's series, since for a large k the terms cancel.
        peak = -0.5 * math.log(2 * math.pi * mode) - 1 / (12 * mode)
        if k < 1000:
            peak = mode * math.log(mode) - mode - math.lgamma(k)

        def about_mode(s: Array) -> Array:
            step = (s - mode) / mode
            return peak + mode * (np.where(step < -0.5, np.log(s / mode), np.log1p(step)) - step)

        far = np.array([0, *near[-1] * _FAR])
        bulk = (max(mode - 5 * spread, 1e-9), mode + 6 * spread)
        return Axis(near, far, bulk, about_mode, one_sided=True)
    # With s = u^power the weight is a whole power of u, even where the density is singular.
    power = 1.0 if k == int(k) else math.ceil(4 * k) / k
    order = round(power * k) - 1
    constant = math.log(power) - math.lgamma(k)
    start = [] if power == 1 else [0.5] if power < 10 else [1e-12, 1e-4, 0.5]
    return Axis(
        np.array([0, *start, 3 + k, 12 + 2 * k, 45 + 3 * k, 800]),
        800 * _FAR,
        (1e-30, 12 + 2 * k),
        lambda u: constant - u**power + (order * np.log(u) if order else 0),
        _same if power == 1 else lambda u: u**power,
        _same if power == 1 else lambda s: s ** (1 / power),
        one_sided=True,
    )


def _log_gamma(k: float) -> Axis:
    """The axis of log s. Its density falls like exp(k · log s) to the left, however small k is."""
    left = np.array([-750, -45, -14, -4]) / k
    steps = -(4.0 ** np.arange(max(1, round(math.log(3 / k, 4)))))
    near = np.union1d(np.append(left, steps), np.log([1.5, 3 + k, 12 + 2 * k, 45 + 3 * k, 800]))
    return Axis(
        near,
        np.append(near[0] * _FAR, np.log(800 * _FAR)),
        (-12 / k, math.log(12 + 2 * k)),
        lambda y: k * y - np.exp(y) - math.lgamma(k),
        one_sided=True,
    )


@functools.lru_cache(maxsize=256)
def gauss_rule(distribution: Distribution, count: int) -> tuple[Array, Array]:
    """Points and weights that give the exact mean of any polynomial of degree below 2·`count`.

    The points are the eigenvalues of the Jacobi matrix of the distribution's orthogonal
    polynomials (Golub and Welsch). The weights come from their recurrence, which keeps the
    relative accuracy of the smallest.
    """
    family = distribution.family
    if isinstance(family.panels, GammaPanels):
        n, k = np.arange(1.0, count), distribution.shape or 1.0
        centres, links = 2 * np.arange(count, dtype=float) + k, np.sqrt(n * (n - 1 + k))
    else:
        assert family.moment is not None, f"the record of {distribution} lacks its moments"
        centres, links = _recurrence(family.moment, count)
    points = np.linalg.eigvalsh(np.diag(centres) + np.diag(links, -1)).astype(float)
    behind, current, squares = np.zeros(count), np.ones(count), np.ones(count)
    for centre, link in zip(centres, links, strict=False):
        behind, current = link * current, ((points - centre) * current - behind) / link
        squares += current**2
    return points, 1 / squares


def _recurrence(moment: Callable[[int], Any], count: int) -> tuple[Array, Array]:
    """The diagonal and the off-diagonal of the Jacobi matrix, by Chebyshev's algorithm.

    It loses about a digit for each row, so it runs with many to spare.
    """
    import mpmath

    with mpmath.workdps(40 + 4 * count):
        row = [mpmath.mpf(moment(n)) for n in range(2 * count)]
        above = [mpmath.mpf(0)] * (2 * count)
        centres, squares = [row[1] / row[0]], [row[0]]
        for i in range(1, count):
            new = [mpmath.mpf(0)] * (2 * count)
            for j in range(i, 2 * count - i):
                new[j] = row[j + 1] - centres[-1] * row[j] - squares[-1] * above[j]
            centres.append(new[i + 1] / new[i] - row[i] / row[i - 1])
            squares.append(new[i] / row[i - 1])
            above, row = row, new
        links = [float(mpmath.sqrt(square)) for square in squares[1:]]
        return np.array([float(centre) for centre in centres]), np.array(links)
