"""NumPy's reader, for the large files in which nothing needs a judgement.

It declines unless every line is one row of the header's width and none is a comment or a total.
What it reads is therefore what `data_rows` and `cells` would, and they give every message.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.interpreter.tables.cells import TRUTH, cleaned, is_number, marks_shown
from smoothppl.interpreter.tables.data_rows import is_ordinary_label, is_summary, label_of
from smoothppl.interpreter.tables.layout import Layout
from smoothppl.interpreter.tables.records import SPACES, is_well_formed, records

_BLOCK = 1 << 21  # characters at a time, so that memory stays small and Ctrl-C is heard


class _Untidy(ValueError):
    pass


def readable_columns(content: bytes, layout: Layout) -> set[int]:
    """The columns that start with plain numbers, where a point can only be a decimal point."""
    rows = [row.cells for row in layout.sample]
    if not rows or any(len(cells) != len(layout.header) for cells in rows):
        return set()
    columns = list(zip(*rows, strict=True))
    settled = layout.delimiter == "," or len(columns) == 1 or b"." not in content
    if layout.delimiter != ";":
        settled = settled or "." in marks_shown(cell for cells in rows for cell in cells)
    return {
        place
        for place, cells in enumerate(columns)
        if all(cell.lower() in TRUTH for cell in cells)
        or (
            all(is_number(cell) and "," not in cell for cell in cells)
            and (settled or "." in marks_shown(cells))
        )
    }


def read_tidy(content: bytes, layout: Layout, places: Collection[int]) -> dict[int, Floats] | None:
    """The columns at `places`, or None if the file is not tidy."""
    first = layout.sample[0].cells
    converters: dict[int, Callable[[str], float]] = {
        place: _truth for place in places if not is_number(first[place])
    }
    if not is_number(first[0]):
        converters.setdefault(0, _label)
    kinds = [(str(i), float if i in places or i == 0 else "U1") for i in range(len(first))]
    blocks: list[Any] = []
    file, last, ended = layout.body(content), "", False
    try:
        while block := file.read(_BLOCK) + file.readline():
            if text := block.rstrip("\n"):
                if ended:
                    return None
                blocks.append(_rows(text, layout.delimiter, kinds, converters))
                last = text[text.rfind("\n") + 1 :]
            ended = not text or block.endswith("\n\n")
    except ValueError:
        return None
    if is_summary(label_of(list(map(cleaned, next(records([last], layout.delimiter)).cells)))):
        return None
    columns = {i: np.concatenate([block[str(i)] for block in blocks]) for i in {0, *places}}
    if not all(np.isfinite(column).all() for column in columns.values()):
        return None
    return {place: columns[place] for place in places}


def _rows(text: str, delimiter: str, kinds: Any, converters: Any) -> Any:
    lines = text.split("\n")
    if '"' in text:
        padded = delimiter != SPACES and f"{delimiter} " in text and ' "' in text
        if padded or '\\"' in text or not is_well_formed(lines[-1], delimiter):
            raise _Untidy
    if not lines[0].strip():
        raise _Untidy
    rows = np.loadtxt(
        lines,
        kinds,
        comments=None,
        delimiter=None if delimiter == SPACES else delimiter,
        quotechar='"',
        converters=converters or None,
        ndmin=1,
    )
    if len(rows) != len(lines):  # there is a blank line, or a quoted cell with a line end
        raise _Untidy
    return rows


def _truth(cell: str) -> float:
    return TRUTH.get(cell.strip().lower(), np.nan)


def _label(cell: str) -> float:
    return 0.0 if is_ordinary_label(cell) else np.nan
