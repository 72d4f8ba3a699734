"""The mean of samples and its standard error, for every engine and every command."""

import math
from dataclasses import dataclass

import numpy as np

from smoothppl.graph.draws import Floats

__all__ = ["Average", "average"]


@dataclass(frozen=True, eq=False)
class Average:
    """Of `count` samples. `mean` and `error` have an element for each quantity that was sampled.

    The sum of two averages is the average of all their samples.
    """

    count: int
    mean: Floats
    error: Floats

    @property
    def deviation(self) -> Floats:
        """One sample's standard deviation, with the divisor count − 1."""
        with np.errstate(over="ignore"):
            return self.error * math.sqrt(self.count)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite([self.mean, self.deviation]).all())

    def __add__(self, other: "Average") -> "Average":
        # Chan, Golub and LeVeque's update, on square roots so that no square overflows.
        count = self.count + other.count
        pairs = count * (count - 1)
        with np.errstate(all="ignore"):
            step = other.mean / 2 - self.mean / 2
            between = step * (2 * math.sqrt(self.count * other.count / count / pairs))
            mine, theirs = (
                part.error * math.sqrt(part.count * (part.count - 1) / pairs)
                for part in (self, other)
            )
            mean = 2 * (self.mean / 2 + step * (other.count / count))
            return Average(count, mean, np.hypot(np.hypot(mine, theirs), between))


def average(samples: Floats) -> Average:
    """Over the last axis of `samples`. A single sample has the error 0."""
    count = samples.shape[-1]
    with np.errstate(all="ignore"):
        scale = np.abs(samples).max(axis=-1)  # in these units no sum or square overflows
        scale = np.where(scale == 0, 1.0, scale)
        scaled = samples / scale[..., None]
        error = scaled.std(axis=-1, ddof=min(count - 1, 1)) / math.sqrt(count)
        return Average(count, scaled.mean(axis=-1) * scale, error * scale)
