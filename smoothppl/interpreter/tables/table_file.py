"""A table that is read and split once, however many of its columns a program asks for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from smoothppl.interpreter.tables import cells
from smoothppl.interpreter.tables.data_rows import DataRows, row_names_remark
from smoothppl.interpreter.tables.layout import Layout, find_layout
from smoothppl.syntax.errors import InputError

if TYPE_CHECKING:
    from smoothppl.graph.draws import Floats

Numbers: TypeAlias = "list[float] | Floats"

SMALL = 8_000  # bytes: such a file is read into lists in less time than NumPy takes to start

_SHOWN_REMARKS = 5


class TableFile:
    """The table in `content`. Messages call it `name`, and remarks on its rows go to `warn`.

    A file of fewer than `small` bytes gives lists, and any other gives arrays.
    """

    def __init__(
        self, content: bytes, name: str, warn: Callable[[str], object], small: int | None = None
    ) -> None:
        self.content, self.name, self.warn = content, name, warn
        self._is_small = len(content) < (SMALL if small is None else small)
        self._layouts: list[Layout] = []
        self._tidy: dict[Layout, dict[int, Floats]] = {}
        self._rows: dict[Layout, DataRows] = {}
        self._remarked: set[Layout] = set()

    def column(self, heading: str, decimal: str | None = None) -> Numbers:
        """The numbers under `heading`. `decimal` is the decimal mark, if the user names it."""
        if decimal not in (None, *cells.SPELLINGS):
            raise InputError('the third argument of `csv` is the decimal mark: "." or ","')
        layout = next((known for known in self._layouts if known.places(heading)), None)
        if layout is None:
            self._layouts.append(layout := find_layout(self.content, self.name, heading))
        place, *others = layout.places(heading)
        if others:
            message = f"{self.name} has {1 + len(others)} columns called `{heading}`"
            raise InputError(message, note="give each a heading of its own")
        if self._is_small:
            return self._forgivingly(layout, place, heading, decimal)
        import numpy as np

        found = None if decimal == "," or layout in self._rows else self._quickly(layout, place)
        return (
            np.array(self._forgivingly(layout, place, heading, decimal)) if found is None else found
        )

    def _quickly(self, layout: Layout, place: int) -> "Floats | None":
        from smoothppl.interpreter.tables.tidy import read_tidy, readable_columns

        readable = readable_columns(self.content, layout)
        if place not in readable:
            return None
        if layout not in self._tidy:
            self._tidy[layout] = read_tidy(self.content, layout, readable) or {}
        known = self._tidy[layout]
        if place not in known and len(readable) > 1:  # the fault may be in another column
            known |= read_tidy(self.content, layout, [place]) or {}
        if place in known:
            self._remark(layout, row_names_remark(layout, self.name))
        return known.get(place)

    def _forgivingly(
        self, layout: Layout, place: int, heading: str, decimal: str | None
    ) -> list[float]:
        if layout not in self._rows:
            self._rows[layout] = DataRows(self.content, layout, self.name)
        table = self._rows[layout]
        if not table.rows:
            raise InputError(f"{self.name} has no rows under the heading `{heading}`")

        def where(index: int) -> str:
            return f"{self.name}, row {list(table.rows)[index]}, column `{heading}`"

        column = table.column(place)
        found = cells.numbers(column, decimal or _decimal_mark(column, table, where), where)
        self._remark(layout, table.remarks)
        return found

    def _remark(self, layout: Layout, remarks: list[str]) -> None:
        if remarks and layout not in self._remarked:
            self._remarked.add(layout)
            more = len(remarks) - _SHOWN_REMARKS
            self.warn("\n".join(remarks[:_SHOWN_REMARKS] + [f"and {more:,} more"] * (more > 0)))


def _decimal_mark(column: list[str], table: DataRows, where: Callable[[int], str]) -> str:
    """The mark that the column shows, or else the rest of the file; an error if it is in doubt."""
    doubtful = []
    for index, cell in enumerate(column):
        if "." in cell or "," in cell:
            if len(marks := cells.marks(cell)) == 1:
                return marks.pop()
            doubtful += [index] * bool(marks)
    if not doubtful:
        return "."
    cell, delimiter = column[doubtful[0]], table.layout.delimiter
    mark = "," if "," in cell else "."
    if mark == "." and delimiter == ",":
        return mark
    shown = cells.marks_shown(table.all_cells())
    if len(shown) == 1:
        return shown.pop()
    if mark == "." and (delimiter != ";" or table.width == 1):
        return mark
    if delimiter == ";" and table.width > 1 and len(doubtful) == len(column):
        return mark
    raise InputError(
        f"{where(doubtful[0])}: `{cell}` is ambiguous: `{mark}` may mark decimals or thousands",
        note='name the decimal mark, as in csv("file.csv", "column", ",")',
    )
