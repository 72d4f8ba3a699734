"""Which rows of a table are data, and which are comments, totals and footnotes.

The answer is the same for every column, so that the columns of one file stay in step. Each row that
is left out or in doubt gets a remark that names it, except for blank lines and comments.
"""

import math
import re
from collections.abc import Iterator

from smoothppl.interpreter.tables.cells import cleaned, is_missing, is_number, marks, value
from smoothppl.interpreter.tables.layout import SPACES_ADVICE, Layout, is_comment
from smoothppl.interpreter.tables.records import SPACES, TableRow, records
from smoothppl.syntax.errors import InputError

_SUMS = (
    "(?:sub-?|grand )?totals?|sum|summe|gesamt|insgesamt|somme|totale|totaal|suma|soma|summa|razem"
    "|celkem|toplam|итого|всего|合計|合计|总计|總計|합계"
)
_STATISTICS = (
    r"mean|average|avg|overall|mittelwert|moyenne|median|m(?:in|ax)imum|st\.? ?dev|variance"
)
_ALSO_NAMES = r"all|min|max|s\.?d\.?|std|sem?|var|count|n|standard \w+"  # as Max, or SD for a state

_SUM = re.compile(f"(?:{_SUMS}):?", re.I)  # the label of a total, in whichever cell it stands
_SUBTOTAL = re.compile("(?:sub-?|grand )totals?:?", re.I)
_TOTAL = re.compile(rf"(?:.* )?(?:{_SUMS}|{_STATISTICS})(?:[ :(].*)?", re.I)
_SUMMARY = re.compile(rf"{_TOTAL.pattern}|(?:{_ALSO_NAMES}):?", re.I)
_FOOTER_WITHIN = 30  # rows


def label_of(cells: list[str]) -> str:
    """The cell that may say that a row is no data: a word for a sum, or else its first text."""
    first = next(filter(None, cells), "")
    return next(filter(_SUM.fullmatch, cells), "" if is_number(first) else first)


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(label))


def is_ordinary_label(cell: str) -> bool:
    """If every row starts with such a cell, or every row with a number, none is set aside."""
    cell = cleaned(cell)
    return bool(cell) and not (is_number(cell) or is_comment(cell) or _TOTAL.fullmatch(cell))


def row_names_remark(layout: Layout, name: str) -> list[str]:
    if not layout.has_row_names or layout.sample[0].text.startswith('"'):
        return []
    return [
        f"{name}, row {layout.sample[0].line}: the rows have one cell more than the header, "
        "so the first of each is taken for the row's name"
    ]


class DataRows:
    """The data rows of a file by line number, and `remarks` on the other rows."""

    def __init__(self, content: bytes, layout: Layout, name: str) -> None:
        self.layout, self.name, self.width = layout, name, len(layout.header)
        self.remarks = row_names_remark(layout, name)
        self.rows: dict[int, str] = {}  # the cells joined by NULs, which takes the least memory
        self.after_blank: dict[int, int] = {}  # a row's line, to that of a blank line above it
        self.labels: dict[int, str] = {}  # the first cells that are not numbers
        comments = self._read(content)
        self._drop_comments(comments)
        self._drop_footer()
        self._sift_labels()
        self._check_shape()
        self.remarks = list(dict.fromkeys(self.remarks))

    def column(self, place: int) -> list[str]:
        padding = "\0" * place  # for rows that stop short
        return [
            cleaned((row + padding).split("\0", place + 1)[place]) for row in self.rows.values()
        ]

    def all_cells(self) -> Iterator[str]:
        return (cell for line in self.rows for cell in self._cells(line))

    def _cells(self, line: int) -> list[str]:
        return list(map(cleaned, self.rows[line].split("\0")))

    def _read(self, content: bytes) -> list[int]:
        """Fills `rows`, and returns the lines that start like comments."""
        layout, comments, blank = self.layout, [], None
        repeated = None if any(map(is_number, layout.header)) else list(layout.header)
        for row in records(layout.body(content), layout.delimiter, self.width, layout.skipped + 1):
            line, text, cells = row
            first = cleaned(cells[0]) if cells else ""
            if not is_number(first):
                # A row that is just "" is how programs write an empty cell of a single column.
                if not first and not any(map(cleaned, cells)) and text.strip() != '""':
                    blank = blank or line
                    continue
                if first == layout.header[0] and list(map(cleaned, cells)) == repeated:
                    blank = None
                    continue
                self.labels[line] = first
                comments += [line] * is_comment(text)
            if "\n" in text[:-1]:
                self._look_inside(row)
            if blank:
                self.after_blank[line] = blank
            self.rows[line], blank = "\0".join(cells), None
        return comments

    def _look_inside(self, row: TableRow) -> None:
        """Two stray quotes may pair up, and hide the rows between them in one cell."""
        lines = row.text.splitlines()
        splits = (line.replace('"', "").split(self.layout.delimiter) for line in lines)
        if sum(len(cells) == self.width and any(map(is_number, cells)) for cells in splits) > 1:
            self._remark(
                row.line,
                f"a quoted cell runs on to row {row.line + len(lines) - 1}, over lines that look "
                "like rows; they are not read, so remove the quotes if they should be",
            )

    def _drop_comments(self, lines: list[int]) -> None:
        """A first cell such as #12 or #ff0000 is data, in a column that holds text."""
        others = len(self.rows) - len(lines)
        numbered = 2 * (len(self.labels) - len(lines)) < others
        doubtful = []
        for line in lines:
            cells = self._cells(line)
            like_data = len(cells) == self.width and any(map(is_number, cells))
            rest = cells[0].lstrip("#/")
            is_marked = (numbered and is_number(rest)) or (others and not rest[:1].strip())
            if is_marked or not like_data:
                self._drop(line)
            else:
                doubtful.append(line)
        if doubtful and others:
            advice = "to make it a comment, put a space after the `#`"
            self._remark(doubtful[0], f"`{self.labels[doubtful[0]]}` is read as data; {advice}")

    def _drop_footer(self) -> None:
        """Drops the longest run of last rows in which none looks like data."""
        lines = list(self.rows)
        start, earliest = len(lines), max(1, len(lines) - _FOOTER_WITHIN)
        while start > earliest and (
            lines[start - 1] in self.labels or self._label(lines[start - 1])
        ):
            start -= 1
        for index in range(start, len(lines)):
            if self._is_footer(lines, index):
                for line in lines[index:]:
                    self._leave_out(line)
                return

    def _is_footer(self, lines: list[int], start: int) -> bool:
        footer = lines[start:]
        numbered = 2 * (len(self.labels) - len(footer)) < start and lines[0] not in self.labels
        gaps = self.after_blank.keys()
        set_apart = footer[0] in gaps and gaps <= {lines[0], *footer}

        def is_no_data(line: int) -> bool:
            cells, label = self._cells(line), self._label(line)
            if is_missing(label) or (self.width == 1 and not set_apart):
                return False
            if not label:
                is_odd = not cells[0] and list(self.labels.values()).count("") == 1
                return (
                    is_odd
                    and all(map(is_number, filter(None, cells)))
                    and self._adds_up(start, cells, labelled=False)
                )
            in_words = bool(re.search(r"[^\W\d]{3}", label))
            is_note = in_words and not any(cells[1:])
            if numbered and label == cells[0]:
                may_be_name = (
                    start < 3 and line == footer[0] and not (set_apart or _TOTAL.fullmatch(label))
                )
                is_plain = (
                    (is_summary(label) and not may_be_name) or is_note or (set_apart and in_words)
                )
                return is_plain or (in_words and self._adds_up(start, cells, labelled=False))
            if set_apart or line != footer[0]:
                return is_summary(label) or (is_note and " " in label)
            is_total = bool(_TOTAL.fullmatch(label)) or label == "All"  # as pandas calls it
            return is_total and self._adds_up(start, cells, labelled=True)

        return all(map(is_no_data, reversed(footer)))

    def _adds_up(self, above: int, cells: list[str], labelled: bool) -> bool:
        """Is the last number of `cells` the sum of the first `above` in its column?

        In a row that is `labelled` as a total, it may be the mean too, and off by rounding.
        """
        place = max((i for i, cell in enumerate(cells) if is_number(cell)), default=None)
        if place is None:
            return False
        column = [cell for cell in self.column(place)[:above] if is_number(cell)]
        for mark in marks(cells[place]).intersection(*{frozenset(marks(c)) for c in column}):
            terms, shown = [value(cell, mark) for cell in column], value(cells[place], mark)
            if sum(map(bool, terms)) < 2:
                continue
            total, unit = sum(terms), 10.0 ** -len(cells[place].partition(mark)[2])
            rounded = abs(shown - total) <= unit * math.sqrt(len(terms))
            is_mean = abs(shown - total / len(terms)) <= 0.51 * unit
            if math.isclose(shown, total) or (labelled and (rounded or is_mean)):
                return True
        return False

    def _sift_labels(self) -> None:
        """Drops the totals among the rows, and remarks on the labels that leave a doubt."""
        if self.width == 1 or not self.rows:
            return
        numbered, last = 2 * len(self.labels) < len(self.rows), next(reversed(self.rows))
        for line, label in list(self.labels.items()):
            if (numbered and _TOTAL.fullmatch(label)) or _SUBTOTAL.fullmatch(label):
                self._leave_out(line)
            elif _TOTAL.fullmatch(label) or (numbered and label and not is_missing(label)):
                self._doubt(line)
        if last in self.rows and _SUM.fullmatch(self._label(last)):
            self._doubt(last)

    def _check_shape(self) -> None:
        exact = self.layout.delimiter == SPACES or self.layout.has_row_names
        for line, row in self.rows.items():
            count = row.count("\0") + 1
            if count != self.width and (exact or any(self._cells(line)[self.width :])):
                headings = self.width - self.layout.has_row_names
                raise InputError(
                    f"{self.name}, row {line} has {count} cells, but the header has {headings}"
                    + " and the rows above have names" * self.layout.has_row_names,
                    note=self._advice_on_width(),
                )
        first = next(iter(self.rows), 0)
        gaps = [at for line, at in self.after_blank.items() if line in self.rows and line > first]
        if self.width == 1 and gaps and not self.rows.keys() <= self.after_blank.keys():
            raise InputError(
                f"{self.name}, row {gaps[0]} is empty: in a single column, that is a missing value",
                note="fill it in, or delete the line",
            )

    def _advice_on_width(self) -> str:
        if self.layout.delimiter == SPACES:
            return SPACES_ADVICE
        return (
            "quote the cells that hold a comma, or separate cells with semicolons; "
            "if each row starts with its name, give that column a heading"
        )

    def _label(self, line: int) -> str:
        return label_of(self._cells(line))[:60]

    def _leave_out(self, line: int) -> None:
        label = self._label(line)
        what = f"`{label}` marks a summary or a note" if label else "it is the sum of those above"
        self._remark(line, f"left out, as {what}, not data")
        self._drop(line)

    def _doubt(self, line: int) -> None:
        advice = "delete the row if it is a summary or a note"
        self._remark(line, f"read as data, although it is labelled `{self._label(line)}`; {advice}")

    def _drop(self, line: int) -> None:
        del self.rows[line]
        self.labels.pop(line, None)

    def _remark(self, line: int, text: str) -> None:
        self.remarks.append(f"{self.name}, row {line}: {text}")
