"""Random tables, written by Python's `csv` module in the dialects in use, and read back."""

import csv
import io
from dataclasses import dataclass, replace
from typing import Final

from smoothppl.interpreter.tables.table_file import TableFile
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.syntax.errors import InputError

HEADINGS = {  # by encoding
    "utf-8": "größe",
    "utf-8-sig": "größe",
    "utf-16": "größe",
    "gbk": "体重",
    "euc_jp": "たいじゅう",
    "shift_jis": "体重",
    "euc_kr": "몸무게",
    "big5": "體重",
    "koi8_r": "масса",
    "cp866": "масса",
    "cp874": "น้ำหนัก",
    "cp1254": "ağırlık",
    "cp1255": "משקל",
    "cp1256": "الوزن",
    "cp1257": "ūgis",
}
_NOTES = ("ok", "a, b", "see below;", "a|b", 'a "b"', "two\nlines", "#3", "NA", "flag")


@dataclass(frozen=True)
class WrittenTable:
    content: bytes
    columns: dict[str, list[float]]


def tables(choices: Choices) -> WrittenTable:
    heading = HEADINGS[encoding := choices.pick(list(HEADINGS))]
    delimiter, days = choices.pick(",;\t| "), range(2 + choices.below(7))
    mark = choices.pick(".,") if delimiter == ";" else "."
    numbers = [_number(choices) for _ in days]
    flags = [choices.chance(0.5) for _ in days]
    cells = {
        "day": [f"{day}{mark}5" for day in days],
        heading: [repr(number).replace(".", mark) for number in numbers],
        "flag": [str(flag).upper() for flag in flags],
        "note": [choices.pick(_NOTES) for _ in days],
    }
    header = ["day", heading, "flag"]
    if choices.chance(0.5):
        header.insert(1 + choices.below(3), "note")
    rows = [header, *([cells[name][day] for name in header] for day in days)]
    quoted = choices.chance(0.5)
    if quoted and choices.chance(0.5):  # R's row names
        rows[1:] = ([str(1 + day), *rows[1 + day]] for day in days)
    elif choices.chance(0.3):
        rows += [[]] * choices.below(2) + [["Total"] + ["7"] * (len(header) - 1)]

    lines = [_line(row, delimiter, quoted) for row in rows]
    for _ in range(choices.weighted((3, 1, 1))):
        extra = choices.pick(["\n", "# a comment\n", f"# {delimiter.join('1' * len(header))}\n"])
        lines.insert(1 + choices.below(len(lines)), extra)
    text = choices.pick(["", "A title\n", "# made by hand\n\n"]) + "".join(lines)
    content = text.replace("\n", choices.pick(["\n", "\r\n", "\r"])).encode(encoding)
    return WrittenTable(content, {heading: numbers, "flag": list(map(float, flags))})


def _number(choices: Choices) -> float:
    whole = choices.below(2 * 10**6) - 10**6
    return choices.pick([whole, whole / 1000, whole / 7, whole / 7 * 1e-300, whole * 1e300])


def _line(row: list[str], delimiter: str, quoted: bool) -> str:
    text = io.StringIO()
    quoting: Final = csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerow(row)
    return text.getvalue()


def _reads_back(case: WrittenTable) -> Verdict:
    for small in (len(case.content) + 1, 0):  # by the forgiving reader, and with NumPy's first
        table = TableFile(case.content, "the table", lambda remark: None, small)
        for heading, written in case.columns.items():
            try:
                found = list(map(float, table.column(heading)))
            except InputError as error:
                return refuted(str(error))
            if found != written:
                return refuted(f"the column `{heading}` reads as {found}")
    return held()


def _loses_the_last_row(case: WrittenTable) -> Verdict:
    return _reads_back(replace(case, columns={h: c[:-1] for h, c in case.columns.items()}))


@claim(
    "tables",
    "A table that is written in any of the dialects reads back as the same numbers.",
    cases=tables,
    examples=40,
    controls=(
        Control("the last row is lost", check=_loses_the_last_row),
        Control(
            "a total is data", lambda: WrittenTable(b"x,y\n1,2\n3,4\nTotal,6", {"y": [2, 4, 6]})
        ),
    ),
)
def tables_read_back(case: WrittenTable) -> Verdict:
    return _reads_back(case)
