"""Constants that have a value for each row of a loop.

A long sum is expanded once, with its index bound to a `Varying`. Arithmetic on that works on all
rows at once. Where expansion takes a decision on which the rows disagree, such as whether `y[i]` is
0, the rows are split into classes that agree, and each class is expanded on its own.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from smoothppl.syntax.columns import Array, Turns
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.source import Span

T = TypeVar("T")

LONG = 200  # a sum of this many rows is rolled, and this many numbers are kept as an array
MOST_ROWS = 20_000_000
MOST_CLASSES = 64


@dataclass(eq=False)
class Rows:
    """One class of a loop's rows, and what its expansion has asked for so far."""

    turns: Turns
    of: int  # the number of rows in the whole loop
    picks: list[Any] = field(default_factory=list)  # each a `rows_vectors.Pick`
    lets: list[Any] = field(default_factory=list)  # bindings to stand at the head of the summand

    def index(self) -> Varying:
        return Varying(self, _as_array(self.turns.values).astype(float))


class Split(Exception):
    """Rows with different `labels` must be expanded apart. With no labels they must be unrolled."""

    def __init__(self, rows: Rows, labels: Array = None) -> None:
        self.rows, self.labels = rows, labels


def _operator(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if not all(isinstance(operand, int | float) for operand in operands):
            return NotImplemented
        return on_arrays(function, operands[::-1] if reflected else operands)

    return method


if TYPE_CHECKING:
    _Float = float
else:
    _Float = object


class Varying(_Float):
    """A number for each row. It passes for a float, so that expansion need not know of rows."""

    def __init__(self, rows: Rows, values: Array) -> None:
        self.rows, self.values = rows, values

    # `isinstance` takes this for a float. A true subclass would not do: `math.log` would read the
    # float inside it, where now it must call `__float__`.
    __class__ = property(lambda self: float)

    def __float__(self) -> float:
        if (self.values != self.values[0]).any():
            raise Split(self.rows, self.values)
        return float(self.values[0])

    def __int__(self) -> int:
        return int(float(self))

    def __bool__(self) -> bool:
        return bool(float(Varying(self.rows, self.values != 0)))

    def __format__(self, specification: str) -> str:
        return format(float(self.values[0]), specification)

    def is_integer(self) -> bool:
        return bool(self == floor(self))

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __mod__, __rmod__ = _operator(operator.mod), _operator(operator.mod, True)
    __lt__, __le__ = _operator(operator.lt), _operator(operator.le)
    __gt__, __ge__ = _operator(operator.gt), _operator(operator.ge)
    __eq__, __ne__ = _operator(operator.eq), _operator(operator.ne)
    __neg__, __abs__ = _operator(operator.neg), _operator(operator.abs)
    __hash__ = object.__hash__


def floor(x: float) -> float:
    if not isinstance(x, Varying):
        return math.floor(x)
    import numpy as np

    return Varying(x.rows, np.floor(x.values))


def on_arrays(function: Callable[..., Array], operands: Sequence[Any]) -> Varying:
    """`function` of the operands' arrays. They must all belong to one class of rows."""
    import numpy as np

    loops = list(dict.fromkeys(x.rows for x in operands if isinstance(x, Varying)))
    if len(loops) > 1:  # two nested loops meet, and only the longer can stay rolled
        raise Split(min(loops, key=lambda rows: rows.of))
    with np.errstate(all="ignore"):
        values = function(*[x.values if isinstance(x, Varying) else x for x in operands])
    return Varying(loops[0], values)


def row_by_row(function: Callable[..., float], operands: Sequence[float]) -> Varying:
    """`function` of each row's floats, which gives the very digits that the unrolled sum has."""
    import numpy as np

    def mapped(*given: Array) -> Array:
        arrays = [x for x in given if isinstance(x, np.ndarray)]
        if len(arrays) == 1 and len(distinct := np.unique(arrays[0])) < len(arrays[0]) / 2:
            table = mapped(*[distinct if x is arrays[0] else x for x in given])
            return table[np.searchsorted(distinct, arrays[0])]
        return np.fromiter(map(function, *(x.tolist() for x in np.broadcast_arrays(*given))), float)

    return on_arrays(mapped, operands)


def by_classes(
    turns: Turns, together: Callable[[Varying], T], alone: Callable[[float], object], at: Span
) -> list[T] | None:
    """`together` of the index of each class of rows, or None if the loop must be unrolled.

    An error that all rows of a class have is raised by `alone`, from the first of them.
    """
    import numpy as np

    if turns.values[-1] - turns.values[0] >= MOST_ROWS:
        raise LimitError(f"this loop is past the limit of {MOST_ROWS:,} rows", at)
    if max(-turns.values[0], turns.values[-1]) >= 2**53:  # floats do not tell the turns apart
        return None
    found: list[T] = []
    waiting = [turns.values]
    while waiting:
        rows = Rows(Turns(turns.index, waiting.pop()), len(turns.values))
        try:
            found.append(together(rows.index()))
        except Split as split:
            if split.rows is not rows:
                raise
            labels = () if split.labels is None else np.unique(split.labels)
            if not 1 < len(labels) <= MOST_CLASSES - len(found) - len(waiting):
                return None
            classes = [_as_array(rows.turns.values)[split.labels == label] for label in labels]
            waiting += sorted(classes, key=lambda values: -values[0])
        except LimitError:
            raise
        except InputError:
            alone(float(rows.turns.values[0]))
            return None
    return found


def all_rows(turns: Turns, constant: Callable[[float], float], at: Span) -> Array | None:
    """`constant` of each of `turns`, which are a range, or None if the loop must be unrolled."""
    import numpy as np

    def together(turn: Varying) -> tuple[Array, Array]:
        found = on_arrays(lambda _, values: values, [turn, constant(turn)])
        return turn.values.astype(int) - turns.values[0], found.values

    classes = by_classes(turns, together, constant, at)
    if classes is None:
        return None
    values = np.empty(len(turns.values))
    for rows, found in classes:
        values[rows] = found
    return values


def _as_array(turns: Sequence[int]) -> Array:
    import numpy as np

    return np.arange(turns.start, turns.stop) if isinstance(turns, range) else turns
