"""What the start of a file shows: its encoding, its delimiter, its header and any row names."""

import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from smoothppl.interpreter.files import encodings
from smoothppl.interpreter.tables.cells import TRUTH, cleaned, folded, is_missing, is_number
from smoothppl.interpreter.tables.records import SPACES, TableRow, records
from smoothppl.syntax.errors import InputError, unknown

# With a single column, the first wins: a comma in a cell is then part of its number.
_DELIMITERS = ";\t,|"
_HEADER_WITHIN, _SAMPLE = 200, 50  # rows

SPACES_ADVICE = "between spaces every cell must be filled, and quoted if it holds a space"

_NOT_TEXT = {  # by their first bytes
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): (
        "a workbook or a zip archive",
        'open it, and save the sheet with File > Save As > "CSV UTF-8"',
    ),
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): ("compressed", "unpack it first"),
    (b"PAR1\x15", b"ARROW1\0", b"\x93NUMPY", b"\x89HDF"): (
        "an array in a binary format",
        "save it as CSV, or load it in Python and pass it with `data=`",
    ),
}


@dataclass(frozen=True)
class Layout:
    """`header` has a heading for each cell of a row, which is empty for row names.

    The rows start after `skipped` lines, and `sample` is the first few of them.
    """

    encoding: str
    delimiter: str
    header: tuple[str, ...]
    skipped: int
    sample: tuple[TableRow, ...] = field(compare=False)
    has_row_names: bool = False

    def body(self, content: bytes) -> io.TextIOWrapper:
        """The file, open at the line after the header."""
        file = _opened(content, self.encoding)
        for _ in range(self.skipped):
            file.readline()
        return file

    def places(self, column: str) -> list[int]:
        """Where the heading `column` is. An exact match is preferred to one in another case."""
        places = _places(self.header, column)
        return [i for i in places if self.header[i] == column] or places


def is_comment(text: str) -> bool:
    """Does the row start like a comment? A spreadsheet's errors, such as #N/A, do not count."""
    text = text.lstrip()
    return text.startswith(("#", "//", "```")) and not is_missing(re.split(r"[,;|\s]", text)[0])


def find_layout(content: bytes, name: str, column: str) -> Layout:
    """A legacy code page is not marked in the file, so we take one in which `column` is found."""
    for starts, (what, advice) in _NOT_TEXT.items():
        if content.startswith(starts):
            raise InputError(f"{name} is {what}, not a text file", note=advice)
    likeliest = None
    for encoding in encodings(content):
        likeliest = likeliest or encoding
        if layout := _best_layout(content, encoding, column):
            return layout
        if column.isascii():
            break
    if likeliest is None:
        raise InputError(f"{name} is not a text file", note="save it as CSV, in UTF-8")
    raise _no_column(content, likeliest, name, column)


def _best_layout(content: bytes, encoding: str, column: str) -> Layout | None:
    """The widest header that is no comment. Spaces delimit only if nothing else gives numbers."""

    def best(delimiters: str) -> Layout | None:
        found = (x for d in delimiters for x in _layouts(content, encoding, d, column))
        return max(found, key=merit, default=None)

    def merit(layout: Layout) -> tuple[bool, int, bool]:
        has_numbers, width = _has_numbers(layout, column), sum(map(bool, layout.header))
        return has_numbers or not is_comment(layout.header[0]), width, has_numbers

    delimited = best(_DELIMITERS)
    if delimited and len(delimited.header) > 1:
        return delimited
    spaced = best(SPACES)
    if not (delimited and spaced):
        return delimited or spaced
    is_from_r = spaced.has_row_names and spaced.sample[0].text.startswith('"')
    does_better = _has_numbers(spaced, column) and not _has_numbers(delimited, column)
    return spaced if is_from_r or does_better else delimited


def _layouts(content: bytes, encoding: str, delimiter: str, column: str) -> Iterator[Layout]:
    """One for each row that may be the header."""
    rows = _first_rows(content, encoding, delimiter)
    heads = [bool(_places(row.cells, column)) for row in rows] + [False]
    settled = 0  # the width of a header that has numbers under it; a row as wide is its data
    for index, row in enumerate(rows[:_HEADER_WITHIN]):
        if not heads[index] or len(row.cells) <= settled or (settled > 1 and is_comment(row.text)):
            continue
        below = rows[index + 1 : index + 1 + _SAMPLE]
        sample = tuple(r for r in below if not is_comment(r.text)) or tuple(below)
        skipped = row.line + row.text[:-1].count("\n")
        layout = _aligned(Layout(encoding, delimiter, tuple(row.cells), skipped, sample))
        has_numbers = _has_numbers(layout, column)
        # A title may read like the heading; the header is the last such row before the data.
        if heads[index + 1] and (is_number(column) or not has_numbers):
            continue
        fits = delimiter != SPACES or (sample and len(sample[0].cells) == len(layout.header) > 1)
        if fits and layout.places(column):
            settled = len(layout.header) if has_numbers else settled
            yield layout


def _has_numbers(layout: Layout, column: str) -> bool:
    first = layout.sample[0].cells if layout.sample else []
    cells = (first[place] for place in layout.places(column) if place < len(first))
    return any(is_number(cell) or cell.lower() in TRUTH for cell in cells)


def _aligned(layout: Layout) -> Layout:
    """The layout with a heading over each cell, if the header has one too many or too few."""
    header, width = layout.header, len(layout.sample[0].cells) if layout.sample else 0
    rows = tuple(row for row in layout.sample if len(row.cells) == width)
    if layout.delimiter == SPACES and header[0] == "#" and width == len(header) - 1:
        return replace(layout, header=header[1:])  # as NumPy's `savetxt` writes it
    mostly_wider = width == len(header) + 1 and 2 * len(rows) > len(layout.sample)
    if mostly_wider and _are_named(rows, layout.delimiter):
        return replace(layout, header=("", *header), has_row_names=True)
    return layout


def _are_named(rows: tuple[TableRow, ...], delimiter: str) -> bool:
    """R's `write.table` starts each row with a name of its own, which has no heading."""
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names) or not all(names) or not any(row.cells[-1] for row in rows):
        return False
    if all(row.text.startswith('"') for row in rows):
        return True
    if any(is_number(name) and not name.isdigit() for name in names):
        return False
    # Between commas, the extra cell could as well be the end of a number such as 2,5 or 1,234.5.
    split_number = re.compile(r"(?:^|,) *[-+]?\d+,(?:\d+|\d{3}\.\d*)(?:,|\s*$)")
    return delimiter != "," or not all(split_number.search(row.text) for row in rows)


def _places(header: tuple[str, ...] | list[str], column: str) -> list[int]:
    wanted = folded(column)
    places = [i for i, cell in enumerate(header) if folded(cell) == wanted]
    first = header[0] if header else ""
    return places or [0] * (first.startswith("#") and folded(first.lstrip("#")) == wanted != "")


def _first_rows(content: bytes, encoding: str, delimiter: str) -> list[TableRow]:
    rows = records(_opened(content, encoding), delimiter)
    tidied = (row._replace(cells=list(map(cleaned, row.cells))) for row in rows)
    return list(itertools.islice((r for r in tidied if any(r.cells)), _HEADER_WITHIN + _SAMPLE))


def _opened(content: bytes, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), encoding)


def _no_column(content: bytes, encoding: str, name: str, column: str) -> InputError:
    headings: list[str] = []
    for delimiter in (*_DELIMITERS, SPACES):
        rows = _first_rows(content, encoding, delimiter)[:20]
        if delimiter == SPACES:  # only if the numbers too are separated by spaces
            rows = rows if any(sum(map(is_number, row.cells)) > 1 for row in rows) else []
            for row, below in itertools.pairwise(rows):
                if _places(row.cells, column):
                    return InputError(
                        f"{name}, row {below.line} has {len(below.cells)} cells between spaces, "
                        f"but the header has {len(row.cells)}",
                        note=SPACES_ADVICE,
                    )
        words = [[cell for cell in row.cells if cell and not is_number(cell)] for row in rows]
        headings = max([headings, *words], key=len)
        if rows and all(map(is_number, rows[0].cells)):
            note = "its first row holds numbers: add a row above it that names each column"
            return InputError(f"unknown column `{column}` in {name}", note=note)
    if not any(_first_rows(content, encoding, ",")):
        return InputError(f"{name} is empty")
    error = unknown("column", column, headings)
    return InputError(f"{error.message} in {name}", note=error.note)
