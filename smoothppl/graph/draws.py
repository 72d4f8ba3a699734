"""The random draws of both engines, in NumPy: a function of (trace, seed, stream, sample index).

Compiled kernels make the same draws from the same bits (`native.samplers`), so the two agree to
the rounding of `log`, `sin` and `cos`. The bits are Philox4x32-10 (Salmon, Moraes, Dror and Shaw,
"Parallel Random Numbers: As Easy as 1, 2, 3", 2011), with

    key      the seed modulo 2⁶⁴, low word first
    counter  (low word of the sample index, its high word, position in the trace,
              stream + 2²⁴ · attempt)

A block is read as two 64-bit words. The low 52 bits of each give a uniform number in (0, 1), and
its top bit a coin. Appending to a trace leaves the draws before it as they were.
"""

import functools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, assert_never

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smoothppl.syntax.distributions import Distribution, Inversion, Maths, Method

__all__ = ["ARRAY_MATHS", "EVALUATION", "STREAMS", "TRAINING", "Logarithm", "draws", "logarithmic"]

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]

# Streams are independent of one another. Any number below STREAMS names one.
TRAINING = 0
EVALUATION = 1
STREAMS = 2**24

ROUNDS = 10
MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_LOW = 2**32 - 1


class _ArrayMaths(Maths):
    def log1p(self, x: Floats) -> Floats:
        return np.log1p(x)


ARRAY_MATHS = _ArrayMaths(np.exp, np.log)


# Above this shape, not even the square of a gamma draw underflows once in 10¹⁵ times.
_SMALL_SHAPE = 0.1


class Logarithm(Distribution):
    """In the trace of an engine's graph: the logarithm of the gamma draw that would stand here."""

    __slots__ = ()


def logarithmic(trace: Sequence[Distribution]) -> tuple[Distribution, ...]:
    """`trace`, with a `Logarithm` for each draw that is often too small for a float."""
    return tuple(
        Logarithm(d.name, d.shape) if d.shape and d.shape < _SMALL_SHAPE else d for d in trace
    )


def with_logarithms(trace: Sequence[Distribution], traces: Floats) -> Floats:
    """Plain draws, a row for each sample, as a graph with this `trace` takes them."""
    wanted = [isinstance(distribution, Logarithm) for distribution in trace]
    with np.errstate(all="ignore"):
        return np.where(wanted, np.log(traces), traces) if any(wanted) else traces


def draws(
    trace: Sequence[Distribution], seed: int, stream: int, indices: range | ArrayLike
) -> Floats:
    """The samples numbered `indices`, one row each: an array of shape (samples, len(trace))."""
    check_stream(stream)
    index = np.asarray(indices, dtype=np.uint64).reshape(-1, 1)
    result = np.empty((len(index), len(trace)))

    def block(positions: Sequence[int], attempt: int = 0) -> tuple[Words, Words]:
        where = np.array(positions, dtype=np.uint64)
        last = np.uint64(stream + STREAMS * attempt)
        a, b, c, d = philox((index & _LOW, index >> 32, where, last), seed)
        return a << np.uint64(32) | b, c << np.uint64(32) | d

    for distribution, positions in positions_of(trace).items():
        match distribution.family.sampler:
            case Inversion(formula, random_sign):
                word, _ = block(positions)
                drawn = formula(ARRAY_MATHS, _uniform(word))
                result[:, positions] = _signed(drawn, word) if random_sign else drawn
            case Method.BOX_MULLER:
                # One block serves two normal draws, and is numbered by the first of them.
                first, second = _normal_pair(*block(positions[::2]))
                result[:, positions[::2]] = first
                result[:, positions[1::2]] = second[:, : len(positions) // 2]
            case Method.TANGENT:
                result[:, positions] = _cauchy(*block(positions))
            case Method.MARSAGLIA_TSANG:
                blocks = functools.partial(block, positions)
                result[:, positions] = _gamma(distribution, blocks)
            case other:
                assert_never(other)
    return result


def check_stream(stream: int) -> None:
    if not 0 <= stream < STREAMS:
        raise ValueError(f"a stream is a number from 0 to {STREAMS - 1}, not {stream}")


def positions_of(trace: Sequence[Distribution]) -> dict[Distribution, list[int]]:
    positions: dict[Distribution, list[int]] = {}
    for position, distribution in enumerate(trace):
        positions.setdefault(distribution, []).append(position)
    return positions


def round_keys(seed: int) -> list[tuple[int, int]]:
    low, high = int(seed) & _LOW, int(seed) >> 32 & _LOW
    return [
        (low + i * _KEY_STEPS[0] & _LOW, high + i * _KEY_STEPS[1] & _LOW) for i in range(ROUNDS)
    ]


def philox(counter: Sequence[Any], seed: int) -> tuple[Words, Words, Words, Words]:
    """Philox4x32-10 on four 32-bit words, each held in 64 bits."""
    a, b, c, d = counter
    for first_key, second_key in round_keys(seed):
        p, q = a * MULTIPLIERS[0], c * MULTIPLIERS[1]
        a, b, c, d = q >> 32 ^ b ^ first_key, q & _LOW, p >> 32 ^ d ^ second_key, p & _LOW
    return a, b, c, d


def _uniform(word: Words) -> Floats:
    return ((word & 2**52 - 1).astype(np.float64) + 0.5) * 2.0**-52


def _signed(x: Floats, word: Words) -> Floats:
    return np.where(word >> 63, -x, x)


def _normal_pair(first: Words, second: Words) -> tuple[Floats, Floats]:
    """Box and Muller's method, with the angle in one quadrant and a coin for each sign."""
    radius = np.sqrt(-2 * np.log(_uniform(first)))
    angle = math.pi / 2 * _uniform(second)
    return _signed(radius * np.cos(angle), first), _signed(radius * np.sin(angle), second)


def _cauchy(first: Words, second: Words) -> Floats:
    # X and 1/X have one distribution, so the tails come from small angles, which are accurate.
    tangent = np.tan(math.pi / 4 * _uniform(first))
    return _signed(np.where(second >> 63, 1 / tangent, tangent), first)


def gamma_constants(shape: float) -> tuple[float, float, float]:
    """Marsaglia and Tsang's d and c, and the power of a uniform draw that lowers a shape by 1."""
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    return d, 1 / math.sqrt(9 * d), min(1 / shape, 1e300) if shape < 1 else 0.0


def _gamma(distribution: Distribution, block: Callable[[int], tuple[Words, Words]]) -> Floats:
    """Marsaglia and Tsang's rejection method (2000). A draw too small for a float is the least."""
    d, c, power = gamma_constants(distribution.shape or 1.0)
    with np.errstate(all="ignore"):
        exponent = power * np.log(_uniform(block(0)[0]))
        result = np.full(exponent.shape, np.nan)
        attempt = 1
        while np.isnan(result).any():
            x, _ = _normal_pair(*block(attempt))
            root = 1 + c * x
            v = root * root * root
            accepted = np.log(_uniform(block(attempt + 1)[0])) < x * x / 2 + d * (1 - v + np.log(v))
            result = np.where(np.isnan(result) & accepted, d * v, result)
            attempt += 2
        if isinstance(distribution, Logarithm):
            return np.asarray(np.log(result) + exponent)
        return np.asarray(np.maximum(result * np.exp(exponent), sys.float_info.min))
