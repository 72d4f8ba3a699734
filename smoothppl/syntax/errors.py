"""The errors that a user can cause, and how they read."""

import difflib
from collections.abc import Iterable

from smoothppl.syntax.source import Span, printable


def located(message: str, span: Span | None, note: str = "") -> str:
    """The place, the cause, and under the quoted line a note on what to do."""
    if span is None:
        return printable(f"{message}; {note}" if note else message)
    return printable(f"{span}: {message}\n{span.excerpt(note)}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """'did you mean ...?' if one of `known` is close to `word`, else ''."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:100], by_folded, n=1)
    return f"did you mean `{by_folded[close[0]]}`?" if close else ""


def unknown(kind: str, word: str, known: Iterable[str], span: Span | None = None) -> "InputError":
    """The error for a `word` that is not among the `known` names of its `kind`."""
    names = list(known)
    listed = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    note = suggestion(word, names) or (f"choose from {listed}" if names else "there are none")
    return InputError(f"unknown {kind} `{word}`", span, note)


class Error(Exception):
    """Anything that a user can cause. `exit_status` is the command line's answer to it."""

    exit_status = 2

    def __init__(self, message: str, span: Span | None = None, note: str = "") -> None:
        super().__init__(message, span, note)
        self.message = message
        self.span = span
        self.note = note

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    def __str__(self) -> str:
        return located(self.message, self.span, self.note)


class InputError(Error):
    """A program, file or argument that cannot be used."""


class LimitError(InputError):
    """A program past one of the limits in `syntax.limits`."""


class TypingError(Error):
    """A term that a type system rejects."""

    exit_status = 1


class DomainError(Error):
    """A primitive applied outside its domain, or a result that no float can hold."""

    exit_status = 1
