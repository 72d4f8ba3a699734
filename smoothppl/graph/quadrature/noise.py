"""The rounding error of an integrand, integrated beside it as one more result."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothppl.graph.balls.arithmetic import Format, on_balls
from smoothppl.graph.balls.arrays import array_format
from smoothppl.graph.quadrature.wide import WIDE, Array, Integrand, where
from smoothppl.semantics.numbers import Arithmetic

# Where the density is below exp of this, a point that floats cannot compute counts as 0.
LOG_NEGLIGIBLE = -100.0


def with_noise(integrand: Integrand) -> Integrand:
    """The results of `integrand`, and then a bound on the rounding error of the first."""

    def results(numbers: Arithmetic[Any], theta: Sequence[Any], trace: Sequence[Any]) -> list[Any]:
        balls = _balls_of(numbers)
        zero = balls.constant(0.0)
        point, draws = ([type(zero)(x, zero.radius) for x in xs] for xs in (theta, trace))
        found = integrand(balls, point, draws)
        return [*(ball.centre for ball in found), found[0].radius]

    return results


@functools.lru_cache(maxsize=4)
def _balls_of(numbers: Arithmetic[Any]) -> Arithmetic[Any]:
    if numbers is not WIDE:
        return on_balls(array_format(numbers))
    unit = WIDE.constant(math.ulp(1.0))
    return on_balls(Format(WIDE, unit, WIDE.constant(0.0), where, exp_shift=unit))


def tidy(values: Array, log_weight: Array) -> int | None:
    """Clears the negligible points of which nothing is known, and gives the noisiest other one.

    The last row of `values` is the noise. Of several unknown points, the farthest out is given.
    """
    noise = values[-1]
    noise[np.isnan(values[0])] = 0
    if (unknown := ~np.isfinite(noise) & np.isfinite(values[0])).any():
        values[:, unknown & (log_weight < LOG_NEGLIGIBLE)] = 0
        if (unknown := unknown & (log_weight >= LOG_NEGLIGIBLE)).any():
            noise[unknown] = np.inf
            return int(np.argmin(np.where(unknown, log_weight, np.inf)))
    return int(np.argmax(noise)) if noise.any() else None
