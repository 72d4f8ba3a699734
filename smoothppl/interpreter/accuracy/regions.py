"""The box of parameters that is searched, and the points from which a search starts."""

import itertools
from dataclasses import dataclass

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.graph.nodes import Graph
from smoothppl.interpreter import inputs
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.program import Program

DEFAULT_RADIUS = 0.1


@dataclass(frozen=True, eq=False)
class SearchBox:
    low: Floats
    high: Floats
    start: Floats
    description: str

    @property
    def width(self) -> Floats:
        return self.high - self.low

    @property
    def axes(self) -> list[int]:
        """The parameters that have room to move."""
        return [int(axis) for axis in np.flatnonzero(self.width)]

    def clip(self, thetas: Floats) -> Floats:
        return np.clip(thetas, self.low, self.high)


def box_of(
    program: Program, graph: Graph, around: inputs.Params | None, radius: float
) -> SearchBox:
    """The declared ranges, or their part within `radius` of `around`: for `pos`, as a ratio."""
    start = inputs.theta_from(program, around)
    used = {int(node.value) for node in graph.nodes if node.op == "param"}
    ends = []
    for index, (param, x) in enumerate(zip(graph.params, start, strict=True)):
        low, high = param.bounds or (-np.inf, np.inf)
        if index not in used:
            low = high = x
        elif around is not None:
            near = (
                (x / (1 + radius), x * (1 + radius)) if param.positive else (x - radius, x + radius)
            )
            low, high = max(low, near[0]), min(high, near[1])
        elif param.bounds is None:
            name = param.name.partition("[")[0]
            example = "pos in [0.1, 5]" if param.positive else "real in [-3, 3]"
            raise InputError(
                f"the worst gap needs a bounded Θ, but parameter `{name}` has no range",
                note=f"declare one, as in `{example}`, or look --around a saved run",
            )
        if not np.isfinite(high - low):
            raise InputError(f"the range of `{param.name}` is too wide to search")
        ends.append((low, high))
    lows, highs = np.array(ends, dtype=float).reshape(-1, 2).T
    what = "the declared ranges" if around is None else f"radius {radius:g} around the given θ"
    return SearchBox(lows, highs, np.array(start, dtype=float), what)


def starting_points(
    box: SearchBox, graph: Graph, count: int, generator: np.random.Generator
) -> Floats:
    """About `count` points: spread out, at corners, and where a guard may vanish.

    A guard such as `(theta - 0.3) * x` does its harm at one θ alone, which no climb leads to. So
    we also set parameters to 0 and to the program's constants.
    """
    axes, share = box.axes, max(count // 4, 2)
    if not axes:
        return box.start[None]
    spread = np.argsort(generator.random((2 * share + 1, len(box.low))), axis=0) / (2 * share)
    corners = generator.integers(0, 2, (share, len(box.low))).astype(float)
    if 2 ** len(axes) <= share:
        corners = np.zeros((2 ** len(axes), len(box.low)))
        corners[:, axes] = list(itertools.product((0, 1), repeat=len(axes)))
    constants = dict.fromkeys(abs(node.value) for node in graph.nodes if node.op == "const")
    special = (
        np.where(np.arange(len(box.low)) == axis, value, box.start)
        for size in (0.0, *constants, 1.0)
        for value in {size, -size}
        for axis in axes
        if box.low[axis] < value < box.high[axis]
    )
    points = [
        box.start,
        np.zeros_like(box.start),
        *itertools.islice(special, share),
        *(box.low + np.vstack([spread, corners]) * box.width),
    ]
    return np.unique(box.clip(np.array(points)), axis=0)
