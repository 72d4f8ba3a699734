"""From lines of text to rows of cells. A stray quote never swallows the lines after it."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

SPACES = " "  # as a delimiter: any run of white space


class TableRow(NamedTuple):
    """One row. Its `text` has several lines if a quoted cell has."""

    line: int
    text: str
    cells: list[str]


def records(
    lines: Iterable[str], delimiter: str, width: int | None = None, first: int = 1
) -> Iterator[TableRow]:
    """The rows of `lines`, of which the first has the number `first`.

    A quoted cell may run over several lines only if it is well formed. Any other line with odd
    quotes is a row by itself, split in the way that gives `width` cells if there is one.
    """
    source = (f"{' '.join(line.split())}\n" for line in lines) if delimiter == SPACES else lines
    rest, number = iter(source), first
    waiting: deque[str] = deque()
    taken: list[str] = []

    def feed() -> Iterator[str]:
        while line := waiting.popleft() if waiting else next(rest, ""):
            taken.append(line)
            yield line

    while True:
        try:
            for cells in _reader(feed(), delimiter, strict=True):
                text = "".join(taken)
                if len(cells) != width and '\\"' in text and len(taken) == 1:
                    cells = _loosely(text, delimiter, width)
                yield TableRow(number, text, cells)
                number += len(taken)
                taken.clear()
            return
        except csv.Error:
            yield TableRow(number, taken[0], _loosely(taken[0], delimiter, width))
            number += 1
            waiting.extendleft(reversed(taken[1:]))
            taken.clear()


def is_well_formed(line: str, delimiter: str) -> bool:
    try:
        list(_reader([line], delimiter, strict=True))
    except csv.Error:
        return False
    return True


def _loosely(line: str, delimiter: str, width: int | None) -> list[str]:
    """With quotes closed by the line's end, or escaped as R does, or else as plain characters."""
    line = line.rstrip("\n")
    try:
        splits = [next(_reader([line], delimiter, escapechar=escape)) for escape in (None, "\\")]
    except csv.Error:  # a cell past the reader's limit on size
        splits = []
    splits.append(line.split(delimiter))
    return next((cells for cells in splits if len(cells) == width), splits[0])


def _reader(lines: Iterable[str], delimiter: str, **dialect: Any) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, **dialect)
