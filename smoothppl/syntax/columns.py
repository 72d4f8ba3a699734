"""The numbers that change from row to row of a long `sum`."""

from dataclasses import dataclass
from typing import Any

from smoothppl.syntax import limits
from smoothppl.syntax.errors import LimitError
from smoothppl.syntax.source import Span

Array = Any  # a NumPy array with one axis. A program without data never imports NumPy.


@dataclass(frozen=True, eq=False)
class Column:
    """One number for each row: a finite float64, or an int64 position in a vector.

    `values` is contiguous, and must not be changed: it may be the program's own data.
    """

    values: Array


def too_long_to_unroll(span: Span | None) -> LimitError:
    message = f"this unrolls past the limit of {limits.TERM_NODES:,} nodes"
    return LimitError(message, span, "what you asked for needs the sum written out row by row")
