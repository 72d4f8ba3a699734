"""Keeping one labelling of a mixture's components.

If two components can trade names, the posterior has a copy of each mode for each naming. A mean
over those copies describes none of the components, so the draws keep the order that the guide has.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.draws import Floats

_APART = 3  # spreads
_RIVAL = 3.0  # a copy whose log density is no further below the guide's mode is worth a warning


@dataclass(frozen=True)
class Labelling:
    """In each pair of `orders`, the first coordinate stays below the second.

    `rival` is one of them whose other order is about as likely.
    """

    orders: tuple[tuple[int, int], ...] = ()
    rival: tuple[int, int] | None = None

    def allows(self, points: Floats) -> NDArray[np.bool_]:
        below = [points[:, low] < points[:, high] for low, high in self.orders]
        return np.asarray(np.all([np.ones(len(points), bool), *below], axis=0))


def labelling_of(
    own: Floats, groups: Sequence[Floats], log_density: Callable[[Floats], Floats]
) -> Labelling:
    """`own` are the guide's draws, and `groups` the other places at which there may be mass."""

    def height(points: Floats) -> float:
        return float(np.quantile(log_density(points[:100]), 0.9, method="higher"))

    copies = [(pair, group) for group in groups if (pair := _traded(own, group))]
    least = height(own) - _RIVAL if copies else 0
    rival = next((pair for pair, group in copies if height(group) > least), None)
    return Labelling(tuple({pair for pair, _ in copies}), rival)


def _traded(own: Floats, group: Floats) -> tuple[int, int] | None:
    """Two coordinates that are well apart in `own`, and have the other order in `group`.

    At least two must have moved to where another was, or this is a mode of its own.
    """
    here, there, reach = own.mean(axis=0), group.mean(axis=0), _APART * own.std(axis=0)
    moved = abs(there - here) > reach
    arrived = (abs(there[:, None] - here) < reach) & moved & moved[:, None]
    if arrived.any(axis=1).sum() < 2:
        return None
    reversed_ = (arrived | arrived.T) & (there[:, None] > there)
    gaps = np.where(reversed_, (here - here[:, None]) / np.hypot(reach, reach[:, None]), 0)
    low, high = np.unravel_index(gaps.argmax(), gaps.shape)
    return (int(low), int(high)) if gaps.max() > 1 else None
