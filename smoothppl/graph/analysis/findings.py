"""What an analysis says of one place in a program."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from smoothppl.syntax.errors import located
from smoothppl.syntax.source import Span


@dataclass(frozen=True)
class Finding:
    """The cause, its place, and a note with the usual repair if there is one."""

    message: str
    span: Span | None = None
    note: str = ""

    @property
    def reason(self) -> str:
        return "; ".join(filter(None, (self.message, self.note)))

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    def as_json(self) -> dict[str, Any]:
        return {"reason": self.reason, "line": self.line, "column": self.column}

    def __str__(self) -> str:
        return located(self.message, self.span, self.note)


def at(span: Span | None) -> str:
    return f" at {span.place}" if span else ""


def summarised(findings: Sequence[Finding]) -> str:
    """The first in full, and the places of a few more."""
    first, *rest = findings
    places = [finding.span.place for finding in rest[:8] if finding.span]
    more = f" and {len(rest) - len(places)} more" if len(rest) > len(places) else ""
    return f"{first}\nlikewise at {', '.join(places)}{more}" if places else str(first)
