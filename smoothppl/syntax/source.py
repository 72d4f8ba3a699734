"""Source text, and places in it."""

from dataclasses import dataclass, field

_EXCERPT_WIDTH = 100


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else _spell(c) for c in text)


def _spell(character: str) -> str:
    return " " if character.isspace() else ascii(character)[1:-1]


@dataclass(frozen=True, slots=True)
class Source:
    """A program's text, and the name under which errors cite it."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Span:
    """The characters `start` to `end` (exclusive) of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def place(self) -> str:
        return f"{self.line}:{self.column}"

    def __str__(self) -> str:
        return f"{self.source.name}:{self.place}"

    def excerpt(self, note: str = "") -> str:
        """The span's first line, cut to a readable width, with the span underlined."""
        offset = self.column - 1
        line = self.source.text[self.start - offset :].partition("\n")[0]
        cut = max(0, offset - _EXCERPT_WIDTH // 2) if len(line) > _EXCERPT_WIDTH else 0
        stop = cut + _EXCERPT_WIDTH
        before = ("…" if cut else "") + printable(line[cut:offset])
        marked = printable(line[offset : min(stop, offset + self.end - self.start)])
        shown = before + printable(line[offset:stop]) + ("…" if len(line) > stop else "")
        number = str(self.line)
        underline = " " * len(before) + "^" * max(1, len(marked))
        return f"{number} | {shown}\n{' ' * len(number)} | {underline} {note}".rstrip()
