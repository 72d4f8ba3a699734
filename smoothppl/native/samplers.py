"""The draws of `graph.draws` as routines: the same bits, by the same methods."""

import functools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from smoothppl.graph.draws import (
    MULTIPLIERS,
    ROUNDS,
    STREAMS,
    Logarithm,
    gamma_constants,
    positions_of,
)
from smoothppl.native import elementary
from smoothppl.native.elementary import FRACTION, flip_sign, log_of_normal, sine_and_cosine
from smoothppl.native.ir import LANES, Value, joined
from smoothppl.native.memory import SLOT, WORD, Allocator, Header
from smoothppl.native.routines import Routine
from smoothppl.syntax.distributions import FAMILIES, Distribution, Inversion, Maths, Method

_LOW = 2**32 - 1
# A run of draws goes through all its stages while it is in the first-level cache.
_RUN = 32
# Philox's state is four vectors, which at the full width would not fit in AVX2's registers.
_PHILOX_LANES = 8
# A rejection repeats the work of every lane.
_GAMMA_LANES = 4


def drawing_runs(
    trace: Sequence[Distribution], samples: int, allocator: Allocator
) -> Iterator[tuple[str, list[list[int]]]]:
    """Routines' names with their rows, which fill one slot for each draw from `samples` on."""
    spare = allocator.block(1)
    for distribution, positions in positions_of(trace).items():
        slots = [samples + SLOT * position for position in positions]
        if distribution.family.sampler is Method.MARSAGLIA_TSANG:
            constants = [allocator.word(x) for x in gamma_constants(distribution.shape or 1.0)]
            name = "log_gamma" if isinstance(distribution, Logarithm) else "gamma"
            yield name, [[*row, *constants] for row in zip(positions, slots, strict=True)]
        elif distribution.family.sampler is Method.BOX_MULLER:
            pairs = zip(positions[::2], slots[::2], [*slots, spare][1::2], strict=True)
            rows = [list(row) for row in pairs]
            for start in range(0, len(rows), _RUN):
                yield "bits", rows[start : start + _RUN]
                yield "radius", [row[1:2] for row in rows[start : start + _RUN]]
                yield "rotation", [row[1:] for row in rows[start : start + _RUN]]
        else:
            yield distribution.name, [list(row) for row in zip(positions, slots, strict=True)]


def _block(
    routine: Routine, lanes: Value, position: Value, attempt: Value | None = None
) -> tuple[Value, Value]:
    """Philox's two 64-bit words. The high halves of its state are left to hold anything."""
    memory = routine.memory
    index = lanes + memory.at(Header.INDEX).load("i64")
    last = memory.at(Header.STREAM).load("i64")
    a, b, c, d = index, index >> 32, position, last if attempt is None else last + attempt * STREAMS
    for number in range(ROUNDS):
        keys = [memory.at(Header.KEYS + WORD * (2 * number + i)).load("i64") for i in (0, 1)]
        p, q = (a & _LOW) * MULTIPLIERS[0], (c & _LOW) * MULTIPLIERS[1]
        if number < ROUNDS - 1:
            a, b, c, d = b ^ keys[0] ^ q >> 32, q, d ^ keys[1] ^ p >> 32, p
    return q ^ (b ^ keys[0]) << 32, p ^ (d ^ keys[1]) << 32


def _uniform(word: Value, less: float = 0.0) -> Value:
    from_one_to_two = (word & FRACTION | 1023 << 52).as_float()
    uniform = from_one_to_two - (1 - 2.0**-53)
    return uniform - less if less else uniform


def _half_square(first: Value) -> Value:
    """Half the square of Box and Muller's radius, with the first draw's sign."""
    return flip_sign(-log_of_normal(_uniform(first)), first)


def _rotation(half_square: Value, second: Value) -> tuple[Value, Value]:
    # √2 cos(φ + π/4) = cos φ − sin φ, and √2 sin(φ + π/4) = cos φ + sin φ.
    root = elementary.root(abs(half_square))
    sine, cosine = sine_and_cosine(_uniform(second, less=0.5))
    x, y = root * (cosine - sine), root * (cosine + sine)
    return flip_sign(x, half_square.bits()), flip_sign(y, second)


@contextmanager
def _parts(routine: Routine, width: int) -> Iterator[tuple[Value, Value]]:
    """A loop over a slot, `width` lanes at a time: their numbers, and the memory shifted."""
    with routine.count(routine.constant(LANES, "i64"), width) as lane:
        yield routine.lane_numbers(width) + lane, routine.memory.at(lane * WORD)


def _bits_routine(routine: Routine) -> None:
    width = LANES if routine.at_once > 1 else _PHILOX_LANES
    with routine.rows(3) as (positions, *columns), _parts(routine, width) as (lanes, memory):
        position = joined([position.spread(width) for position in positions])
        words = _block(routine, joined([lanes] * routine.at_once), position)
        for places, word in zip(columns, words, strict=True):
            for place, part in zip(places, word.split(routine.at_once), strict=True):
                memory.at(place).store(part)


def _radius_routine(routine: Routine) -> None:
    with routine.rows(1) as (places,):
        routine.store(places, _half_square(routine.load(places, "i64")))


def _rotation_routine(routine: Routine) -> None:
    with routine.rows(2) as (first, second):
        pair = _rotation(routine.load(first), routine.load(second, "i64"))
        routine.store(first, pair[0])
        routine.store(second, pair[1])


def _by_inversion(transform: Callable[[Value, Value], Value]) -> Callable[[Routine], None]:
    def write(routine: Routine) -> None:
        with (
            routine.rows(2) as ((position,), (place,)),
            _parts(routine, _PHILOX_LANES) as (lanes, memory),
        ):
            memory.at(place).store(transform(*_block(routine, lanes, position)))

    return write


def _inverted(sampler: Inversion, first: Value, _: Value) -> Value:
    drawn: Value = sampler.formula(Maths(elementary.exp, log_of_normal), _uniform(first))
    return flip_sign(drawn, first) if sampler.random_sign else drawn


def _cauchy(first: Value, second: Value) -> Value:
    sine, cosine = sine_and_cosine(_uniform(first) * 0.5)
    tangent = sine / cosine
    return flip_sign(second.binary("icmp slt", 0, "i1").select(1.0 / tangent, tangent), first)


def _gamma_routine(routine: Routine, logarithm: bool = False) -> None:
    with routine.rows(5) as columns, _parts(routine, _GAMMA_LANES) as (lanes, memory):
        position, place, *constants = (word for (word,) in columns)
        d, c, power = (routine.memory.at(constant).load() for constant in constants)
        undecided = routine.constant(math.nan, width=_GAMMA_LANES)
        with routine.repeat(position.like(1), undecided) as loop:
            attempt, earlier = loop.values
            first, second = _block(routine, lanes, position, attempt)
            x, _ = _rotation(_half_square(first), second)
            root = (x * c).binary("fadd", 1.0)
            v = (root * root).binary("fmul", root)
            threshold = x * x * 0.5 + (1.0 - v + elementary.log(v)) * d
            uniform = _uniform(_block(routine, lanes, position, attempt + 1)[0])
            result = (earlier.is_nan() & (log_of_normal(uniform) < threshold)).select(
                v * d, earlier
            )
            loop.again(result.is_nan().any(), attempt + 2, result)
        exponent = log_of_normal(_uniform(_block(routine, lanes, position)[0])) * power
        if logarithm:
            result = log_of_normal(result) + exponent
        else:
            result = elementary.at_least(result * elementary.exp(exponent), sys.float_info.min)
        memory.at(place).store(result)


def drawing_routine(name: str) -> Routine:
    routine = Routine(name, is_long=name in ("bits", "radius", "rotation"))
    if name in FAMILIES and isinstance(sampler := FAMILIES[name].sampler, Inversion):
        _by_inversion(functools.partial(_inverted, sampler))(routine)
    else:
        _DRAWING[name](routine)
    return routine


_DRAWING: dict[str, Callable[[Routine], None]] = {
    "bits": _bits_routine,
    "radius": _radius_routine,
    "rotation": _rotation_routine,
    "cauchy": _by_inversion(_cauchy),
    "gamma": _gamma_routine,
    "log_gamma": functools.partial(_gamma_routine, logarithm=True),
}
