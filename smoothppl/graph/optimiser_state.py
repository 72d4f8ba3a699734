"""What an optimiser carries from step to step, and how it stands for the parameters. NumPy only."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.draws import Floats
from smoothppl.syntax.terms import Param

__all__ = ["BETA1", "BETA2", "EPSILON", "Coordinates", "State"]

# Adam's constants, as Kingma and Ba give them.
BETA1 = 0.9
BETA2 = 0.999
EPSILON = 1e-8


@dataclass(frozen=True, eq=False)
class State:
    """After `step` steps: the raw parameters, and Adam's two moments (0 under Robbins-Monro)."""

    step: int
    raw: Floats
    first: Floats
    second: Floats

    @staticmethod
    def start(raw: ArrayLike) -> "State":
        point = np.array(raw, dtype=np.float64)
        return State(0, point, np.zeros_like(point), np.zeros_like(point))


class Coordinates:
    """Raw coordinates: a `pos` parameter is the softplus of its own, any other is its own.

    `low` and `high` bound θ, and `raw_low` and `raw_high` the raw coordinates; they are infinite
    where no range is declared. A `pos` parameter is never below the least normal float.
    """

    def __init__(self, params: Sequence[Param]) -> None:
        self.positive = np.array([param.positive for param in params], dtype=np.bool_)
        bounds = np.array([param.bounds or (-math.inf, math.inf) for param in params], np.float64)
        low, self.high = bounds.reshape(-1, 2).T
        self.low = np.where(self.positive, np.maximum(low, sys.float_info.min), low)
        self.raw_low = np.where(self.positive & (low <= 0), -math.inf, self.raw(self.low))
        self.raw_high = self.raw(self.high)

    def raw(self, theta: ArrayLike) -> Floats:
        point = np.asarray(theta, dtype=np.float64)
        with np.errstate(all="ignore"):
            return np.where(self.positive, point + np.log(-np.expm1(-point)), point)

    def theta(self, raw: Floats) -> Floats:
        with np.errstate(under="ignore"):
            point = np.where(self.positive, np.logaddexp(0, raw), raw)
        return np.asarray(np.clip(point, self.low, self.high))

    def slope(self, raw: Floats) -> Floats:
        """dθ/d(raw): the logistic function for a `pos` parameter, else 1."""
        with np.errstate(under="ignore"):
            return np.where(self.positive, np.exp(-np.logaddexp(0, -raw)), 1.0)
