"""From the text of a column's cells to its numbers, or to advice on why they are not numbers."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from smoothppl.syntax.errors import InputError

TRUTH = {"true": 1.0, "false": 0.0, "t": 1.0, "f": 0.0}  # in any letter case

_PLAIN_FORMS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_MISSING = re.compile(
    r"n[./]?a\.?|nan|null|none|nil|missing|[-–—.?]+|#[a-z/0]+[!?]|#n/a|<na>", re.I
)
_FILL_IN = (
    "every row needs a value: delete the row, or fill in any number and add a column of 0s and 1s "
    "by which the program leaves it out"
)


def _spelling(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{groups} '’]\d{{3}})+|\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}  # by decimal mark


def cleaned(cell: str) -> str:
    """The cell without padding and invisible characters, and with ASCII digits and signs."""
    if not cell.isascii():
        cell = "".join(" " if c.isspace() else c for c in cell if unicodedata.category(c) != "Cf")
        cell = cell.translate(_PLAIN_FORMS)
    return cell.removesuffix("\x1a").strip()  # DOS ends a file with Ctrl-Z


def folded(heading: str) -> str:
    """The form in which headings are compared."""
    return " ".join(unicodedata.normalize("NFKC", heading).casefold().split())


def marks(cell: str) -> set[str]:
    """The decimal marks under which `cell` is a number."""
    return {mark for mark, spelling in SPELLINGS.items() if spelling.fullmatch(cell)}


def is_number(cell: str) -> bool:
    return bool(SPELLINGS["."].fullmatch(cell) or SPELLINGS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Is it one of the words that programs write for "no value", such as NA or #DIV/0!?"""
    return bool(_MISSING.fullmatch(cell))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    return {min(found) for cell in cells if len(found := marks(cell)) == 1}


def value(cell: str, mark: str) -> float:
    """Of a cell that is a number under the decimal mark `mark`."""
    return float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(mark, "."))


def numbers(cells: list[str], mark: str, where: Callable[[int], str]) -> list[float]:
    """The cells' values. `where` names the place of a cell, given its position in the list."""
    if all(cell.lower() in TRUTH or cell in ("0", "1") for cell in cells):
        return [TRUTH.get(cell.lower(), float(cell == "1")) for cell in cells]
    plain = rf"(?:-?[0-9]++(?:[{mark}][0-9]*+)?+(?:[eE][-+]?[0-9]++)?+\0)*+"
    if re.fullmatch(plain, "\0".join([*cells, ""])):  # the usual case, checked all at once
        found = [float(cell.replace(mark, ".")) for cell in cells]
    else:
        found = [
            value(cell, mark) if SPELLINGS[mark].fullmatch(cell) else math.nan for cell in cells
        ]
    if all(map(math.isfinite, found)):
        return found
    index = next(i for i, number in enumerate(found) if not math.isfinite(number))
    if math.isinf(found[index]):
        raise InputError(f"{where(index)}: `{cells[index][:40]}` is too large for a float")
    raise _no_number(cells, index, mark, where)


def _no_number(cells: list[str], index: int, mark: str, where: Callable[[int], str]) -> InputError:
    if cells[index].lower() in TRUTH:  # a gap among TRUE and FALSE is the more likely fault
        gaps = (i for i, cell in enumerate(cells) if not cell or is_missing(cell))
        index = next(gaps, index)
    cell = cells[index]
    if not cell:
        return InputError(f"{where(index)} is empty", note=_FILL_IN)
    message = f"{where(index)}: `{cell[:40]}` is not a number"
    if is_number(cell):
        return InputError(f"{message} with the decimal mark `{mark}`")
    is_under_header = index == 0 and len(cells) > 1 and all(map(is_number, cells[1:]))
    units = "if the row gives units, delete it; otherwise " * is_under_header
    return InputError(message, note=units + _advice(cell, cells))


def _advice(cell: str, cells: list[str]) -> str:
    if is_missing(cell):
        return _FILL_IN
    if is_number(cell.strip("%％ ")):
        return "write percentages as plain numbers, 0.12 or 12 for 12%, whichever the program means"
    if re.match(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}-\d\d$|\d{1,2}:\d\d", cell):
        return "write a date or a time as a number, such as the days since the first row"
    if re.fullmatch(r"\(\D?[\d.,]+\)|[\d.,]+-", cell):
        return "write a negative number with a minus sign in front"
    if re.fullmatch(r"[-+]?[$€£¥₹]\s*[-\d.,]+|[-+\d.,]+\s*[^\d\s.,]{1,5}", cell):
        return "keep units and currency signs in the heading, and only the number in the cell"
    if not any(map(is_number, cells)):
        return (
            "this column holds text: give each category a number (0 and 1, or 1, 2, 3, ... to pick "
            "an element of a vector) in a column of its own"
        )
    return "correct the cell or, if the row is not data, delete it"
