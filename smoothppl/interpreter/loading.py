"""Programs from text, from files and from the built-in examples."""

import functools
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from smoothppl.interpreter.files import PROGRAM_BYTES, read_bytes, read_text_with
from smoothppl.interpreter.inputs import data_from
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.interpreter.tables.table_file import Numbers, TableFile
from smoothppl.stack import deep
from smoothppl.syntax.errors import InputError, suggestion
from smoothppl.syntax.program import Program
from smoothppl.syntax.source import Source, printable
from smoothppl.syntax.surface.declarations import parse_program
from smoothppl.syntax.terms import Term

EXAMPLES = Path(__file__).parent.parent / "examples"


@deep
def parse(
    text: str,
    *,
    data: Mapping[str, Any] | None = None,
    name: str = "<program>",
    folder: str | os.PathLike[str] = ".",
) -> Program:
    """The program in `text`. Errors cite it as `name`, and `csv` paths are relative to `folder`.

    `data` gives numbers, lists or NumPy arrays by name, in place of `data` declarations.
    """
    if not isinstance(text, str):
        raise InputError(f"a program's text must be a string, not {type(text).__name__}")

    @functools.cache
    def table(file: str) -> TableFile:
        return TableFile(read_bytes(Path(folder, file)), file, _warn)

    def column(arguments: Sequence[str]) -> Numbers:
        file, *rest = arguments
        if len(rest) > 2:
            raise InputError("`csv` takes a file, a column and, if need be, a decimal mark")
        return table(file).column(*rest)

    given = {key: data_from(value, f"data `{key}`") for key, value in (data or {}).items()}
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    try:
        program = parse_program(Source(name, text), given, column, warn=_warn)
    finally:
        table.cache_clear()  # a program may keep `column`, but not the files' text
    if not program.rolled:
        return program
    unroll = functools.partial(_with_room, program.rolled.unroll)
    return replace(program, definition=replace(program.rolled, unroll=unroll))


@deep
def _with_room(unroll: Callable[[], Term]) -> Term:
    return unroll()


def _warn(message: str) -> None:
    warnings.warn(ProgramWarning(printable(message)), stacklevel=2)


def load(where: str | os.PathLike[str], *, data: Mapping[str, Any] | None = None) -> Program:
    """The program in the file `where` or, if there is none, the built-in example of that name."""
    name = os.fspath(where)
    path = Path(name)
    if not os.path.isfile(path) and name in examples():
        path = EXAMPLES / f"{name}.smp"
    elif not os.path.exists(path) and not path.suffix and path.parent == Path():
        note = suggestion(name, [*examples(), *(file.name for file in Path().glob("*.smp"))])
        raise InputError(
            f"there is no file or example called `{name}`",
            note=note or "`smoothppl examples` lists the examples; give a program's text with -e",
        )
    cited = path.name if path.parent == EXAMPLES else name
    content = read_bytes(path, PROGRAM_BYTES)
    program = read_text_with(
        content, name, lambda text: parse(text, data=data, name=cited, folder=path.parent)
    )
    return replace(program, name=path.stem)


def examples() -> dict[str, str]:
    """The built-in programs' names, each with the first line of its opening comment."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(EXAMPLES.glob("*.smp"))
    }
