"""A program whose long sums are kept as loops over columns of numbers.

In the rolled term a long `sum i in a..b of e` stands as

    total (λc₁ … λcₙ. λp₁ … λpₘ. e) list₁ … listₘ

Each c is a constant that changes from row to row, such as `x[i]`. Each p is an element of a vector
that changes from row to row, such as `a[county[i] - 1]`. Its list, `λnote. note a₀; …; note aₖ`,
names the elements that it can be. `surface.rows` makes such terms, and `graph.unfolding` reads
them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from smoothppl.syntax import limits
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.source import Source, Span
from smoothppl.syntax.terms import Term

Array = Any  # a NumPy array with one axis. A program without data never imports NumPy.

# The numbers that `csv(...)` names, from its arguments. The core reads no files itself.
ReadColumn = Callable[[Sequence[str]], Sequence[float] | Array]


@dataclass(frozen=True, eq=False)
class Turns:
    """The rows of one loop: the name of its index, and the value that it has in each."""

    index: str
    values: Sequence[int] = field(repr=False)  # a range or an array

    def describe(self, row: int) -> str:
        return f"{self.index} = {self.values[row]}"


@dataclass(frozen=True, eq=False)
class Column:
    """One number for each row: a finite float64, or an int64 position in a vector.

    `values` is contiguous, and must not be changed: it may be the program's own data.
    """

    values: Array
    turns: Turns | None = None


@dataclass(frozen=True, eq=False)
class RolledSum:
    """The rows of one `total`: the values of its c₁ … cₙ, and the positions of its p₁ … pₘ."""

    turns: Turns
    columns: tuple[Column, ...]
    picks: tuple[Column, ...]
    span: Span
    adds: bool  # False for a long `let v[i in a..b]`, whose loop is there only to be checked


@dataclass(frozen=True, eq=False)
class Recipe:
    """A program's text and all its data, from which `parse` makes it again without any file.

    `data` has what was given by name, and each column read under a key like `csv('f', 'c')`.
    """

    source: Source
    data: dict[str, Any] = field(repr=False)

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self.data.items() if not name.startswith("csv(")}

    def column(self, read: ReadColumn | None, arguments: Sequence[str]) -> Sequence[float] | Array:
        """The column that `csv(arguments)` names. It is read only the first time."""
        key = f"csv({', '.join(map(ascii, arguments))})"
        if key not in self.data:
            if read is None:
                raise InputError("this program cannot read files")
            self.data[key] = read(arguments)
        return self.data[key]

    def fingerprint(self) -> str:
        import hashlib

        import numpy as np

        digest = hashlib.sha256(self.source.text.encode("utf-8", "surrogatepass"))
        for name in sorted(self.data):
            values = np.asarray(self.data[name], dtype="<f8")
            digest.update(ascii((name, values.shape)).encode())
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Rolled:
    """`term` is `(λtotal₁ … λtotalₖ. M) T₁ … Tₖ`, with one total for each of `sums`.

    T stands in for the loop while the term is typed: it adds one row to itself.
    """

    term: Term = field(repr=False)
    sums: tuple[RolledSum, ...]
    recipe: Recipe
    unroll: Callable[[], Term] = field(repr=False)  # the definition: every sum written out
    abridge: Callable[[], Term] = field(repr=False)  # a few rows of it, to word a type error from


def too_long_to_unroll(span: Span | None) -> LimitError:
    message = f"this unrolls past the limit of {limits.TERM_NODES:,} nodes"
    return LimitError(message, span, "what you asked for needs the sum written out row by row")
