"""A rough look at the whole posterior, to choose where the optimiser starts.

The ELBO of a change-point model or a mixture has many local optima, and gradients find only the
nearest. So a cloud of points is carried from the prior to the posterior by tempering: the density
of the model is switched on a little at a time, and at each stage the points are resampled and moved
by Metropolis steps. It needs no gradient, and does not depend on the units of the variables.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.draws import Floats

_MOST_STAGES = 200
_FARTHEST = 1e9  # in widths of the prior
_KEPT = 0.6  # each stage keeps this share of the points, in effect
_MOST_CLUSTERS = 12
_SEPARATED = 0.8  # of the variance lies between two clusters; halving a Gaussian gives 0.64


def tempered_cloud(
    log_ratio: Callable[[Floats], Floats], size: int, count: int, random: np.random.Generator
) -> Floats | None:
    """`count` points, about as likely as a standard normal's density times exp(`log_ratio`).

    None if the ratio is 0 at nearly all of the normal's draws, or if the cloud runs away.
    """
    points = random.standard_normal((count, size))
    ratios = log_ratio(points)
    if np.isfinite(ratios).sum() < 4:
        return None
    power = 0.0
    for _ in range(_MOST_STAGES):
        rise = _rise(ratios, 1 - power)
        power = 1.0 if rise == 1 - power else power + rise
        chosen = resampled(np.exp(rise * (ratios - ratios.max())), count, random)
        points, ratios = points[chosen], ratios[chosen]
        for _ in range((4 + size // 2) * (3 if power == 1 else 1)):
            points, ratios = _moved(points, ratios, power, log_ratio, random)
        if abs(points).max() > _FARTHEST:
            return None
        if power == 1:
            break
    return points


def resampled(weights: Floats, count: int, random: np.random.Generator) -> NDArray[np.intp]:
    """`count` indices in a random order, each as often as its weight asks, to within 1."""
    ends = np.cumsum(weights)
    marks = (np.arange(count) + random.random()) / count * ends[-1]
    return random.permutation(np.searchsorted(ends, marks).clip(max=len(ends) - 1))


def clusters(points: Floats) -> list[Floats]:
    """The cloud, cut wherever one coordinate falls into two groups. The largest comes first."""
    found: list[Floats] = []
    waiting = [points]
    while waiting:
        cluster = waiting.pop(0)
        has_room = len(found) + len(waiting) + 2 <= _MOST_CLUSTERS
        below = _cut(cluster) if has_room and len(cluster) >= 16 else None
        if below is None:
            found.append(cluster)
        else:
            waiting += [cluster[below], cluster[~below]]
    return sorted(found, key=len, reverse=True)


def _rise(ratios: Floats, most: float) -> float:
    """The largest rise of the power, up to `most`, that leaves enough effective points."""
    gaps = ratios[np.isfinite(ratios)] - ratios.max()

    def keeps_enough(rise: float) -> bool:
        weights = np.exp(rise * gaps)
        return bool(weights.sum() ** 2 >= _KEPT * len(gaps) * (weights @ weights))

    if keeps_enough(most):
        return most
    low, high = -700.0, math.log(most)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(math.exp(middle)) else (low, middle)
    return math.exp(low)


def _moved(
    points: Floats,
    ratios: Floats,
    power: float,
    log_ratio: Callable[[Floats], Floats],
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """One Metropolis step for each point, along the difference of two others.

    Such steps have the cloud's own shape. A whole difference can carry a point to another mode,
    and a step in some coordinates alone suits a variable that is more settled than the rest.
    """
    count, size = points.shape
    differences = points[random.permutation(count)] - points[random.permutation(count)]
    lengths = np.exp(random.uniform(-1.5, 0.3, (count, 1))) * 1.7 / math.sqrt(size)
    kind = random.random((count, 1))
    partial = random.random((count, size)) < 1.5 / size
    steps = differences * np.where(kind < 0.1, 1.0, np.where(kind < 0.3, partial * 0.7, lengths))
    proposed = points + steps
    proposed_ratios = log_ratio(proposed)
    gain = power * (proposed_ratios - ratios) + (points**2 - proposed**2).sum(axis=1) / 2
    taken = -random.standard_exponential(count) < gain
    return np.where(taken[:, None], proposed, points), np.where(taken, proposed_ratios, ratios)


def _cut(points: Floats) -> NDArray[np.bool_] | None:
    """Which points lie below the best cut along one axis, if it separates them."""
    count = len(points)
    ordered = np.sort(points, axis=0)
    centred = ordered - ordered.mean(axis=0)
    left = np.arange(1, count)[:, None]
    between = np.cumsum(centred, axis=0)[:-1] ** 2 / (left * (count - left))
    shares = between / (centred.var(axis=0) + 1e-300)
    row, axis = np.unravel_index(shares.argmax(), shares.shape)
    below = points[:, axis] <= ordered[row, axis]
    return below if shares[row, axis] > _SEPARATED and not below.all() else None
