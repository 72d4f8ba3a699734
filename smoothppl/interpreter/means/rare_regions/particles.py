"""Moving a population of points to where an estimator's variance comes from.

This is sequential Monte Carlo. The points start as plain draws and end with the density
p · (p/q) · (M − centre)², where p is the samples' density and q the estimator's. In between, that
factor is phased in with a wide blur added to it, which is then narrowed step by step.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.interpreter.means.rare_regions.landscape import Landscape

_MOST_STEPS = 80
_MOVES = 5  # of Metropolis's, after each step
_SURVIVING = 0.4  # a step should leave this share of the points with weight
_NARROWINGS = (0.0, 1e-4, 1 / 64, 1 / 8, 1 / 2)  # of the width, the boldest first
_SHARPEST = 1e-30


@dataclass(frozen=True, eq=False)
class Particles:
    """Each point has the estimator's term (p/q) · |M − centre|, and a share of E|M − centre|."""

    points: Floats
    terms: Floats
    shares: Floats

    def mass_beyond(self, size: float) -> float:
        """The part of E|M − centre| that lies where a term is larger than `size`."""
        return float(self.shares[self.terms > size].sum())


def search(
    land: Landscape, log_ratio: Callable[[Floats], Floats], deviation: float, seed: int
) -> Particles:
    """`log_ratio` gives log(p/q), and `deviation` is that of the terms as far as they were seen."""
    random, points = np.random.default_rng(seed), land.pilot

    def heights(points: Floats, *widths: float) -> list[Floats]:
        """The logarithm of the factor, for each width. The deviation keeps the bulk in view."""
        values, ratio, found = land.values(points), log_ratio(points), []
        for width in widths:
            blur = land.blur(values, width) if width else 0.0
            size = np.hypot(np.hypot(values[-1] - land.centre, blur), deviation)
            height = 2 * np.log(size) + ratio
            found.append(np.where(height < np.inf, height, -np.inf))
        return found

    power, width, log_total = 0.0, 1.0, 0.0
    (height,) = heights(points, width)
    for _ in range(_MOST_STEPS):
        if power < 1:
            rises = (1 - power) * 0.5 ** np.arange(12)
            rise = next((x for x in rises if _surviving(x * height) > _SURVIVING), rises[-1])
            power, log_weights = 1.0 if rise == rises[0] else power + rise, rise * height
        else:
            widths = [width * x for x in _NARROWINGS if width > _SHARPEST or not x]
            options = list(zip(widths, heights(points, *widths), strict=True))
            bold = (x for x in options if _is_safe(x[1] - height, is_last=not x[0]))
            width, sharper = next(bold, options[-1])
            log_weights, height = sharper - height, sharper
        if not np.isfinite(top := log_weights.max()):
            break
        weights = np.exp(log_weights - top)
        log_total += top + math.log(weights.mean())
        chosen = random.choice(len(points), len(points), p=weights / weights.sum())
        points, height = points[chosen], height[chosen]
        density = land.log_density(points)
        for _ in range(_MOVES):
            moved = _proposed(points, random)
            (new_height,), new_density = heights(moved, width), land.log_density(moved)
            gain = power * (new_height - height) + new_density - density
            taken = np.log(random.random(len(points))) < gain
            points = np.where(taken[:, None], moved, points)
            height, density = np.where(taken, [new_height, new_density], [height, density])
        if not width:
            distance = np.abs(np.broadcast_to(land.values(points)[-1] - land.centre, len(points)))
            shares = np.exp(log_total - height + np.log(distance)) / len(points)
            return Particles(points, distance * np.exp(log_ratio(points)), shares)
    return Particles(points, np.zeros(len(points)), np.zeros(len(points)))


def _surviving(log_weights: Floats) -> float:
    """The effective share of the points."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


def _is_safe(log_weights: Floats, is_last: bool) -> bool:
    """A step may drop a region that no point has reached yet, if it loses most of the weight."""
    kept = np.exp(log_weights).mean()
    return bool(_surviving(log_weights) > _SURVIVING and kept > (0.7 if is_last else 0.25))


def _proposed(points: Floats, random: np.random.Generator) -> Floats:
    """Steps along the difference of two other points, which follows the shape of their region."""
    count, axes = points.shape
    first, second = points[random.integers(count, size=(2, count))]
    reach = 2.4 / math.sqrt(axes) * 10 ** random.uniform(-1.2, 0, (count, 1))
    jitter = 1 + 0.2 * random.standard_normal(points.shape)  # or they would stay in their own span
    moved: Floats = points + reach * (first - second) * jitter
    return moved
