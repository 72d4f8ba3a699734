"""The draws of `native.draws` as routines: the same bits, by the same methods."""

import sys
from collections.abc import Callable, Iterator, Sequence

from smoothppl.native import elementary
from smoothppl.native.draws import MULTIPLIERS, ROUNDS, STREAMS, gamma_constants, positions_of
from smoothppl.native.elementary import FRACTION, flip_sign, log_of_normal, sine_and_cosine
from smoothppl.native.ir import LANES, Value
from smoothppl.native.memory import SLOT, WORD, Allocator, Header
from smoothppl.native.routines import Routine
from smoothppl.syntax.distributions import Distribution

_LOW = 2**32 - 1
# A run of draws goes through all its stages while it is in the first-level cache.
_RUN = 32


def drawing_runs(
    trace: Sequence[Distribution], samples: int, allocator: Allocator
) -> Iterator[tuple[str, list[list[int]]]]:
    """Names in `DRAWING` with their rows, which fill one slot for each draw from `samples` on."""
    spare = allocator.block(1)
    for distribution, positions in positions_of(trace).items():
        slots = [samples + SLOT * position for position in positions]
        if distribution.shape is not None:
            constants = [allocator.word(x) for x in gamma_constants(distribution.shape)]
            yield "gamma", [[*row, *constants] for row in zip(positions, slots, strict=True)]
        elif distribution.name == "normal":
            pairs = zip(positions[::2], slots[::2], [*slots, spare][1::2], strict=True)
            rows = [list(row) for row in pairs]
            for start in range(0, len(rows), _RUN):
                yield "bits", rows[start : start + _RUN]
                yield "radius", [row[1:2] for row in rows[start : start + _RUN]]
                yield "rotation", [row[1:] for row in rows[start : start + _RUN]]
        else:
            yield distribution.name, [list(row) for row in zip(positions, slots, strict=True)]


def _block(routine: Routine, position: Value, attempt: Value | None = None) -> tuple[Value, Value]:
    """Philox's two 64-bit words. The high halves of its state are left to hold anything."""
    memory = routine.memory
    index = routine.lane_numbers() + memory.at(Header.INDEX).load("i64")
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


def _radius(first: Value) -> Value:
    """Box and Muller's radius over √2, with the first draw's sign."""
    return flip_sign((-log_of_normal(_uniform(first))).intrinsic("sqrt"), first)


def _rotation(radius: Value, second: Value) -> tuple[Value, Value]:
    # √2 cos(φ + π/4) = cos φ − sin φ, and √2 sin(φ + π/4) = cos φ + sin φ.
    sine, cosine = sine_and_cosine(_uniform(second, less=0.5))
    return radius * (cosine - sine), flip_sign(abs(radius) * (cosine + sine), second)


def _bits_routine(routine: Routine) -> None:
    with routine.rows(3) as (position, *places):
        for place, word in zip(places, _block(routine, position), strict=True):
            routine.memory.at(place).store(word)


def _radius_routine(routine: Routine) -> None:
    with routine.rows(1) as (place,):
        slot = routine.memory.at(place)
        slot.store(_radius(slot.load("i64", LANES)))


def _rotation_routine(routine: Routine) -> None:
    with routine.rows(2) as places:
        first, second = map(routine.memory.at, places)
        pair = _rotation(first.load(width=LANES), second.load("i64", LANES))
        first.store(pair[0])
        second.store(pair[1])


def _by_inversion(transform: Callable[[Value, Value], Value]) -> Callable[[Routine], None]:
    def write(routine: Routine) -> None:
        with routine.rows(2) as (position, place):
            routine.memory.at(place).store(transform(*_block(routine, position)))

    return write


def _logistic(first: Value, _: Value) -> Value:
    uniform = _uniform(first)
    return log_of_normal(uniform / (1.0 - uniform))


def _cauchy(first: Value, second: Value) -> Value:
    sine, cosine = sine_and_cosine(_uniform(first) * 0.5)
    tangent = sine / cosine
    return flip_sign(second.binary("icmp slt", 0, "i1").select(1.0 / tangent, tangent), first)


def _gamma_routine(routine: Routine) -> None:
    with routine.rows(5) as (position, place, *constants):
        d, c, power = (routine.memory.at(constant).load() for constant in constants)
        undecided = routine.constant(float("nan"), width=LANES)
        with routine.repeat(position.like(1), undecided) as loop:
            attempt, earlier = loop.values
            first, second = _block(routine, position, attempt)
            x, _ = _rotation(_radius(first), second)
            root = (x * c).binary("fadd", 1.0)
            v = (root * root).binary("fmul", root)
            threshold = x * x * 0.5 + (1.0 - v + elementary.log(v)) * d
            accepted = (
                log_of_normal(_uniform(_block(routine, position, attempt + 1)[0])) < threshold
            )
            result = (earlier.is_nan() & accepted).select(v * d, earlier)
            loop.again(result.is_nan().any(), attempt + 2, result)
        factor = elementary.exp(log_of_normal(_uniform(_block(routine, position)[0])) * power)
        routine.memory.at(place).store(elementary.at_least(result * factor, sys.float_info.min))


DRAWING: dict[str, Callable[[Routine], None]] = {
    "bits": _bits_routine,
    "radius": _radius_routine,
    "rotation": _rotation_routine,
    "exponential": _by_inversion(lambda first, _: -log_of_normal(_uniform(first))),
    "logistic": _by_inversion(_logistic),
    "cauchy": _by_inversion(_cauchy),
    "gamma": _gamma_routine,
}
