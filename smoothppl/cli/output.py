"""Results go to standard output; messages and progress go to standard error."""

import contextlib
import errno
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TextIO

from smoothppl.syntax.errors import InputError
from smoothppl.syntax.source import printable

_BROKEN_PIPE = 141  # as a shell reports a process that SIGPIPE ended


def say(message: str) -> None:
    """A message that cannot be written is dropped: the work and the exit status matter more."""
    try:
        if sys.stderr:
            print(printable(message), file=sys.stderr)
    except OSError:
        _discard(sys.stderr)


def delivered(command: Callable[[], int]) -> int:
    """The exit status of `command`, unless its results do not all reach standard output."""
    if not sys.stdout:
        say("smoothppl: standard output is closed")
        return InputError.exit_status
    try:
        try:
            return command()
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has what it wanted, as with `| head`
        status = _BROKEN_PIPE
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = error.filename or ("cannot write the output" if is_full else "")
        say(": ".join(map(str, filter(None, ("smoothppl", cause, error.strerror or error)))))
        status = InputError.exit_status
    _discard(sys.stdout)
    return status


def _discard(stream: TextIO) -> None:
    """Python flushes the stream once more as it exits, which must not fail again."""
    with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def show(text: object) -> None:
    print(printable(str(text)))


def emit_json(result: Mapping[str, Any]) -> None:
    """JSON has no infinity or NaN; they are written as null."""
    print(json.dumps(_plain(result), allow_nan=False))


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if value is None or isinstance(value, str | int):
        return value
    return float(value) if math.isfinite(value) else None


def show_table(rows: Sequence[Sequence[str]]) -> None:
    """Columns aligned on the left. A short row's last cell may run across the rest."""
    columns = max(map(len, rows))
    widths = [
        max((len(row[i]) for row in rows if i < len(row) - 1), default=0) for i in range(columns)
    ]
    for row in rows:
        show("  ".join(map(str.ljust, row, widths)).rstrip())


@contextlib.contextmanager
def progress(description: str) -> Iterator[Callable[..., None]]:
    """Gives `update(done, total, description=None)`, which draws a bar if stderr is a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda done, total, description=None: None
        return
    from rich import progress as bars
    from rich.console import Console

    label = bars.TextColumn("{task.description}", markup=False)
    columns = label, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn()
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(description), total=None)
        yield lambda done, total, description=None: bar.update(
            task, completed=done, total=total, description=description and printable(description)
        )
