"""The nodes of a loop that come from data alone, worked out for every row.

The range of a column does not say whether `y[i] - 0.5` is ever 0, or whether `x[i] - y[i]` is
positive. So such nodes are computed on the arrays, each with a bound on its rounding error.
"""

import math
import sys
from typing import Any, NamedTuple

from smoothppl.graph.nodes import Graph
from smoothppl.typing_rules.intervals import Interval

_ROUNDING = 2.0**-50  # a few units in the last place, which also covers NumPy's `exp` and `log`
_TINY = sys.float_info.min


class RowNumbers(NamedTuple):
    """In each row the real number is within `error` of `value`. NaN says that nothing is known."""

    value: Any
    error: Any = 0.0


def row_constants(graph: Graph, one: int | None = None) -> dict[int, RowNumbers]:
    """Each node that depends on no parameter, sample or `if`, if the graph has columns.

    The node `one` is taken for the constant 1.
    """
    if not graph.columns:
        return {}
    import numpy as np

    found: dict[int, RowNumbers] = {}
    with np.errstate(all="ignore"):
        for index, (op, operands, value, _) in enumerate(graph.nodes):
            if index == one:
                op, operands, value = "const", (), 1.0
            if op in ("param", "sample", "if") or any(i not in found for i in operands):
                continue
            given = [found[i] for i in operands]
            if op == "const":
                found[index] = RowNumbers(np.float64(value))
            elif op == "column":
                found[index] = RowNumbers(graph.columns[int(value)].values)
            elif op == "pick":
                found[index] = RowNumbers(*np.array(given).T[:, graph.columns[int(value)].values])
            else:
                found[index] = _step(np, op, *given)
    return found


def _step(np: Any, op: str, a: RowNumbers, b: RowNumbers = RowNumbers(0.0)) -> RowNumbers:  # noqa: B008
    (x, dx), (y, dy) = a, b
    match op:
        case "neg":
            return RowNumbers(-x, dx)
        case "add":
            value, carried = x + y, dx + dy
            is_exact = (value - x == y) & (value - y == x)
        case "mul":  # two floats of 24 bits have a product of 48
            value, carried = x * y, abs(x) * dy + abs(y) * dx + dx * dy
            is_exact = (x == 0) | (y == 0) | ((x == np.float32(x)) & (y == np.float32(y)))
            is_exact &= (dx == 0) & (dy == 0) | (x == 0) & (dx == 0) | (y == 0) & (dy == 0)
        case "total":  # in whatever order the rows are added
            value, is_exact = x.sum(), False
            carried = (dx + abs(x) * len(x) * _ROUNDING).sum() * 2
        case "inv":
            value, is_exact = 1 / x, abs(x) == 1
            carried = np.where(dx < abs(x) / 2, 2 * (dx / abs(x)) / abs(x), np.nan)
        case "exp":
            value, is_exact = np.exp(x), x == 0
            carried = np.where(dx < 1, 2 * dx * value, np.nan)
        case _:
            value, is_exact = np.log(x), x == 1
            carried = np.where(dx < x / 2, 2 * dx / x, np.nan)
    is_exact = is_exact & (carried == 0)
    if np.all(is_exact):
        return RowNumbers(value)
    error = (carried + abs(value) * _ROUNDING + _TINY) * (1 + _ROUNDING)
    return RowNumbers(value, np.where(is_exact, 0.0, error))


def enclosure(numbers: RowNumbers) -> Interval:
    """An interval that holds the number of every row."""
    value, error = numbers
    if isinstance(error, float) and error == 0:
        low, high, nonzero = value.min(), value.max(), value.all()
    else:
        import numpy as np

        with np.errstate(all="ignore"):
            low, high = (value - 2 * error).min(), (value + 2 * error).max()
            nonzero = (abs(value) > error).all()
    if not (math.isfinite(low) and math.isfinite(high)):
        return Interval(-math.inf, math.inf)
    return Interval(float(low), float(high), bool(nonzero and low < 0 < high))
