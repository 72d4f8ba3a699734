"""Programs from text, from files and from the built-in examples."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from smoothppl.interpreter.files import read_bytes, read_text_with
from smoothppl.interpreter.inputs import numbers_from
from smoothppl.interpreter.tables import read_column
from smoothppl.stack import deep
from smoothppl.syntax.errors import InputError, suggestion
from smoothppl.syntax.program import Program
from smoothppl.syntax.source import Source
from smoothppl.syntax.surface.declarations import parse_program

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

    def column(arguments: Sequence[str]) -> list[float]:
        file, *rest = arguments
        if len(rest) > 2:
            raise InputError("`csv` takes a file, a column and, if need be, a decimal mark")
        content = read_bytes(Path(folder, file))
        return read_text_with(content, file, lambda table: read_column(table, file, *rest))

    given = {key: numbers_from(value, f"data `{key}`") for key, value in (data or {}).items()}
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return parse_program(Source(name, text), given, column)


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
    program = read_text_with(
        read_bytes(path), name, lambda text: parse(text, data=data, name=cited, folder=path.parent)
    )
    return replace(program, name=path.stem)


def examples() -> dict[str, str]:
    """The built-in programs' names, each with the first line of its opening comment."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(EXAMPLES.glob("*.smp"))
    }
