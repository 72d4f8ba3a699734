"""Descent on a fixed function within bounds, by L-BFGS, and the scales that it starts from.

SciPy's L-BFGS-B serves a program with no draws. The version written out here also keeps what it
has learnt of the curvature when the draws or the widths change, and crosses corners.
"""

import collections
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from smoothppl.graph.draws import Floats

ROUNDING = 1e-14  # of a value, relative to its size

_PAIRS = 40
_TRIALS = 40  # in one line search
_PASSES = 14  # at most, to find the scales


class Point(NamedTuple):
    """A place, with the value (infinite where it is undefined) and the gradient there."""

    x: Floats
    value: float
    slope: Floats


Surface = Callable[[Floats], Point]
Memory = collections.deque[tuple[Floats, Floats]]  # steps, each with its change of gradient


def new_memory() -> Memory:
    return collections.deque(maxlen=_PAIRS)


@dataclass(frozen=True, eq=False)
class Fences:
    """Bounds, and how far each coordinate may go in a first try: infinite if it has units."""

    low: Floats
    high: Floats
    stride: Floats

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.low), self.high)

    def free(self, at: Point) -> Floats:
        """0 for a coordinate that the gradient presses against its bound, and 1 for any other."""
        held = ((at.x <= self.low) & (at.slope > 0)) | ((at.x >= self.high) & (at.slope < 0))
        return np.where(held, 0.0, 1.0)


class Scales(NamedTuple):
    """For each coordinate: 1 / curvature, and the step over which that was measured."""

    softness: Floats
    probe: Floats


def scales_at(
    surface: Surface, at: Point, noise: Floats, box: Fences, earlier: Scales | None
) -> Scales:
    """Scales that follow the units of each coordinate and of the value, from a few gradients.

    All coordinates are moved at once, with random signs, and each move is adjusted until it
    changes its own derivative about as much as the others do theirs (Ruiz's equilibration).
    The moves end at a tenth of a typical Newton step. `noise` is the gradient's spread by draw.
    """
    random, size = np.random.default_rng(0), len(at.x)
    least, most = 1e-9 * abs(at.x) + 1e-150, box.stride / 8
    probe = earlier.probe if earlier else 1e-3 * np.where(at.x == 0, 1, abs(at.x))
    pull = np.hypot(at.slope, noise)
    found, squares, passes = Scales(probe / (pull + 1e-150), probe), np.zeros(size), 0
    for _ in range(_PASSES):
        probe = np.minimum(np.maximum(probe, least), most)
        move = probe * random.choice([-1, 1], size) * random.uniform(0.7, 1.3, size)
        move = np.where(box.clip(at.x + move) == at.x + move, move, -move)
        there = surface(box.clip(at.x + move))
        if there.value == math.inf:
            probe = probe / 30
            continue
        squares, passes = squares + ((there.slope - at.slope) / move) ** 2, passes + 1
        straight = abs(at.slope) / np.minimum(box.stride, 1e3 * probe)
        curvature = np.maximum(np.sqrt(squares / passes), straight)
        felt = (curvature > 1e-300) & (curvature < math.inf)
        gains = np.sort((pull * (pull / curvature))[felt & (pull > 0)])
        unit = max(gains[(len(gains) - 1) // 2] / 100 if len(gains) else 0, 1e-11 * abs(at.value))
        unit = unit or float((curvature * probe**2)[felt].max(initial=1e-300))
        softness = np.where(felt, 1 / curvature, np.minimum(probe**2 / unit, 1e300))
        wanted = np.minimum(np.maximum(np.sqrt(unit * softness), least), most)
        found, change = Scales(softness, probe), np.clip(wanted / probe, 1e-3, 100)
        if np.quantile(abs(np.log(change)), 0.95, method="higher") > math.log(5):
            probe, squares, passes = probe * change, np.zeros(size), 0
        elif passes >= min(size, 2):
            break
    return found


def descend(
    surface: Surface,
    at: Point,
    softness: Floats,
    box: Fences,
    memory: Memory,
    *,
    enough: float,
    iterations: int,
    moved: Callable[[Floats], object],
) -> tuple[Point, bool]:
    """The end of a descent, and whether it came to rest there rather than ran out of `iterations`.

    It rests when steps keep gaining no more than `enough`, or none can be found.
    """
    start, quiet = at.x, 0
    for _ in range(iterations):
        direction = _direction(at, softness, box.free(at), memory)
        after = _line_search(surface, at, direction, box)
        if after is None:
            if not memory:
                return at, True
            memory.clear()
            continue
        step = after.x - at.x
        memory.append((step, after.slope - at.slope))
        gain = max(at.value - after.value, -float(at.slope @ step) / 2)
        is_tiny = (abs(step) <= 1e-12 * np.maximum(abs(at.x), abs(at.x - start))).all()
        quiet = quiet + 1 if is_tiny or gain <= max(enough, 1e-18 * abs(at.value)) else 0
        moved((at := after).x)
        if quiet >= min(1 + len(start), 4):
            return at, True
    return at, False


def _direction(at: Point, softness: Floats, free: Floats, memory: Memory) -> Floats:
    """Nocedal's two loops, each written as a triangular system, in the free coordinates."""
    slope = at.slope * free
    if memory:
        steps, changes = (np.array(each) * free for each in zip(*memory, strict=True))
        lengths = np.sqrt((steps * steps) @ (1 / softness)), np.sqrt((changes * changes) @ softness)
        bends = np.einsum("ij,ij->i", steps, changes)
        if (kept := bends > 1e-12 * lengths[0] * lengths[1]).any():
            softness = softness * (bends / lengths[1] ** 2)[kept][-1]
            root = np.sqrt(bends[kept])[:, None]
            steps, changes = steps[kept] / root, changes[kept] / root
            products = np.triu(steps @ changes.T)
            first = np.linalg.solve(products, steps @ slope)
            rest = softness * (slope - first @ changes)
            second = np.linalg.solve(products.T, first - changes @ rest)
            return np.asarray(-(rest + second @ steps))
    return -softness * slope


def _line_search(surface: Surface, at: Point, direction: Floats, box: Fences) -> Point | None:
    """A lower point that meets the weak Wolfe conditions, if one is found; else the lowest seen.

    A step to where the program is undefined is retried smaller, like any that goes uphill.
    """
    if not -math.inf < at.slope @ direction < 0:
        return None
    length = 1 / max(1.0, float((abs(direction) / box.stride).max()))
    short, long, best = 0.0, math.inf, None
    for trial in range(_TRIALS):
        x = box.clip(at.x + length * direction)
        if np.array_equal(x, (best or at).x) or (best and long < math.inf and trial > 8):
            break
        there, expected = surface(x), float(at.slope @ (x - at.x))
        rise, ahead = there.value - at.value, float(there.slope @ (x - at.x))
        is_level = abs(rise) <= ROUNDING * abs(at.value) and abs(ahead) < -0.9 * expected
        if expected < 0 and (rise <= 1e-4 * expected or is_level):
            if ahead >= 0.9 * expected:
                return there
            short, best = length, there
            length = 4 * length if long == math.inf else (short + long) / 2
        elif -ROUNDING * abs(at.value) < expected < 0 and trial > 2:
            break
        else:
            long, parabola = length, -expected / (2 * (rise - expected) or 1)
            length = (short + long) / 2 if best else length * min(max(parabola, 0.1), 0.5)
    return best


def descend_by_scipy(
    surface: Surface,
    at: Point,
    softness: Floats,
    box: Fences,
    *,
    iterations: int,
    moved: Callable[[Floats], object],
) -> Point:
    """L-BFGS-B, in units in which the first Newton step has length 1 and gains about 1."""
    from scipy.optimize import Bounds, minimize

    unit = float((at.slope * box.free(at)) ** 2 @ softness)
    if not 0 < unit < math.inf:
        return at
    origin, scale, best = at, np.sqrt(softness * unit), at

    def scaled(y: Floats) -> tuple[float, Floats]:
        nonlocal best
        x = box.clip(origin.x + scale * y)
        there = surface(x) if (abs(x - best.x) <= 4 * box.stride).all() else None
        if there is None or not there.value - best.value < 1e6 * unit:
            # L-BFGS-B would stop here. It is shown a parabola, on which it steps back instead.
            rise = 2 * abs(float(best.slope @ (x - best.x)))
            there = Point(x, best.value + rise, -5 * best.slope)
        elif there.value < best.value:
            moved((best := there).x)
        return (there.value - origin.value) / unit, there.slope * scale / unit

    bounds = Bounds(
        *(
            np.where(abs(end) < 1e99, (end - at.x) / scale, end * math.inf)
            for end in (box.low, box.high)
        )
    )
    options: Any = {"maxfun": iterations, "maxcor": _PAIRS // 2, "ftol": 1e-13, "gtol": 0.0}
    minimize(
        scaled, np.zeros(len(at.x)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return best
