"""One column of numbers from a CSV file, as spreadsheets and people save them."""

import csv
import io
import math
import re
import unicodedata
from dataclasses import dataclass

from smoothppl.syntax.errors import InputError, unknown

# With a single column, the first wins: a comma in a cell is then part of its number.
_DELIMITERS = ";\t,|"
_HEADER_WITHIN = 200  # rows
_PLAIN_FORMS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")


def _spelling(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{groups} '’]\d{{3}})+|\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}  # by decimal mark


@dataclass(frozen=True)
class _Table:
    delimiter: str
    header: list[str]
    rows: list[tuple[int, list[str]]]  # with their line numbers


def read_column(text: str, name: str, column: str, decimal: str | None = None) -> list[float]:
    """The numbers under the heading `column` in the file `name`, whose text is `text`."""
    if decimal not in (None, *_SPELLINGS):
        raise InputError('the third argument of `csv` is the decimal mark: "." or ","')
    table = _table(text, name, column)
    places = [i for i, cell in enumerate(table.header) if _folded(cell) == _folded(column)]
    places = [i for i in places if table.header[i] == column] or places
    if len(places) > 1:
        raise InputError(f"{name} has {len(places)} columns called `{column}`")
    if not table.rows:
        raise InputError(f"{name} has no rows under the heading `{column}`")
    cells = []
    for line, row in table.rows:
        if any(row[len(table.header) :]):
            raise InputError(
                f"{name}, row {line} has {len(row)} cells, but the header has {len(table.header)}",
                note="quote the numbers that hold a comma, or separate cells with semicolons",
            )
        where = f"{name}, row {line}, column `{column}`"
        cells.append((where, row[places[0]] if places[0] < len(row) else ""))
    mark = decimal or _decimal_mark(cells, table)
    return [_number(where, cell, mark) for where, cell in cells]


def _table(text: str, name: str, column: str) -> _Table:
    """The split of `text` that gives the widest header with `column` in it."""
    splits = {delimiter: _rows(text, name, delimiter) for delimiter in _DELIMITERS}
    best, widest = None, 0
    for delimiter, rows in splits.items():
        heads = [_folded(column) in map(_folded, row) for _, row in rows[:_HEADER_WITHIN]] + [False]
        for index, (_, row) in enumerate(rows[:_HEADER_WITHIN]):
            # A title may read like the heading; the header is the last such row before the data.
            if heads[index] and not heads[index + 1] and sum(map(bool, row)) > widest:
                best, widest = _Table(delimiter, row, rows[index + 1 :]), sum(map(bool, row))
    if best:
        return best
    starts = [row for rows in splits.values() for _, row in rows[:20]]
    words = [[cell for cell in row if cell and not _marks(cell)] for row in starts]
    words.sort(key=len, reverse=True)
    error = unknown("column", column, words[0] if words else [])
    raise InputError(f"{error.message} in {name}", note=error.note)


def _rows(text: str, name: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}") from None
    lines = text.split("\n")
    cleaned = [(line, [_cleaned(cell) for cell in row]) for line, row in rows]
    # A row that is just "" is how programs write an empty cell of a single column.
    return [(line, row) for line, row in cleaned if any(row) or lines[line - 1] == '""']


def _cleaned(cell: str) -> str:
    if not cell.isascii():
        cell = "".join(" " if c.isspace() else c for c in cell if unicodedata.category(c) != "Cf")
    return cell.translate(_PLAIN_FORMS).strip()


def _folded(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).casefold().split())


def _marks(cell: str) -> set[str]:
    """The decimal marks under which `cell` is a number."""
    return {mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)}


def _decimal_mark(cells: list[tuple[str, str]], table: _Table) -> str:
    """The mark that the column shows, or else the rest of the file; an error if it is in doubt."""
    for _, cell in cells:
        if len(marks := _marks(cell)) == 1:
            return marks.pop()
    doubtful = [(where, cell) for where, cell in cells if _marks(cell) and set(cell) & set(".,")]
    if not doubtful:
        return "."
    where, cell = doubtful[0]
    mark = "," if "," in cell else "."
    if mark == "." and table.delimiter == ",":
        return mark
    shown = {min(m) for _, row in table.rows for other in row if len(m := _marks(other)) == 1}
    if len(shown) == 1:
        return shown.pop()
    if mark == "." and (table.delimiter != ";" or len(table.header) == 1):
        return mark
    if table.delimiter == ";" and len(table.header) > 1 and len(doubtful) == len(cells):
        return mark
    raise InputError(
        f"{where}: `{cell}` is ambiguous: `{mark}` may mark decimals or thousands",
        note='name the decimal mark, as in csv("file.csv", "column", ",")',
    )


def _number(where: str, cell: str, mark: str) -> float:
    if not cell:
        raise InputError(f"{where} is empty")
    if mark not in _marks(cell):
        other = f" with the decimal mark `{mark}`" if _marks(cell) else ""
        raise InputError(f"{where}: `{cell[:40]}` is not a number{other}")
    value = float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(mark, "."))
    if not math.isfinite(value):
        raise InputError(f"{where}: `{cell[:40]}` is too large for a float")
    return value
