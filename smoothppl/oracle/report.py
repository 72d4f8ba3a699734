"""The result of a conformance run, as data, as JSON and as text."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from smoothppl.syntax.printer import show_number
from smoothppl.syntax.source import printable

_WIDEST = 400  # of a line of source or inputs in the text; the JSON has them whole


@dataclass(frozen=True, kw_only=True)
class Failure:
    """Why a backend does not pass.

    `kind` is "value" or "gradient" for a wrong number; "crash", "hang", "protocol" or "start" for
    no usable answer; and "unsupported" for a backend that declined too many of the cases.
    The fields from `aim` on are None where no case, or no number, is to blame.
    """

    kind: str
    message: str
    stderr: str = ""
    replay: str | None = None
    aim: str | None = None  # of the case that was shrunk
    source: str | None = None
    size: int | None = None
    params: Mapping[str, float] | None = None
    trace: list[float] | None = None
    eta: float | None = None
    request: str | None = None  # one line of the protocol
    parameter: str | None = None  # whose derivative is wrong
    expected: float | None = None
    got: float | None = None
    tolerance: float | None = None

    def __str__(self) -> str:
        lines = [f"FAILED: {self.message}"]
        if self.source is not None:
            lines += ["", _indented("\n".join(map(_clipped, self.source.split("\n")))), ""]
            params = ", ".join(f"{k} = {show_number(x)}" for k, x in (self.params or {}).items())
            rows = {
                "size": f"{self.size} node{'' if self.size == 1 else 's'}",
                "found by": self.aim,
                "params": params or "none",
                "trace": f"[{', '.join(map(show_number, self.trace or ()))}]",
                "eta": "null (exact)" if self.eta is None else show_number(self.eta),
            }
            if self.expected is not None:
                rows |= {"expected": f"{self.expected!r} ± {self.tolerance:.2g}"}
                rows |= {"got": repr(self.got)}
            lines += [f"{key:<9} {_clipped(text)}" for key, text in rows.items() if text]
        if self.stderr:
            lines += ["", "the end of its standard error:", _indented(self.stderr)]
        if self.replay:
            lines += ["", "replay:", _indented(self.replay)]
        return printable("\n".join(lines))


@dataclass(frozen=True, kw_only=True, repr=False)
class Conformance:
    """True if the backend passed. `cases` were asked, of which `unsupported` were declined."""

    cases: int = 0
    unsupported: int = 0
    reasons: Mapping[str, int] = field(default_factory=dict)  # for declining, commonest first
    declined: Mapping[str, tuple[int, int]] = field(default_factory=dict)  # by aim, and of how many
    failure: Failure | None = None
    seed: int = 0
    offers: tuple[str, ...] = ()
    precision: str | None = None
    first_order: bool = False
    flat: bool = False

    @property
    def ok(self) -> bool:
        return self.failure is None

    def __bool__(self) -> bool:
        return self.ok

    def as_json(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}

    def __str__(self) -> str:
        lines = []
        if self.precision:
            kinds = [
                self.precision,
                *self.offers,
                *["first-order"] * self.first_order,
                *["flat"] * self.flat,
            ]
            lines.append(f"backend: {', '.join(kinds)}")
            lines.append(f"cases: {self.cases:,} asked, {self.unsupported:,} unsupported")
        for reason, count in list(self.reasons.items())[:5]:
            lines.append(f"  {count:>6,}  {json.dumps(reason, ensure_ascii=False)}")
        if self.declined:
            lines.append("declined, by what the cases test:")
        for aim, (count, asked) in list(self.declined.items())[:10]:
            lines.append(f"  {count:>6,} of {asked:<6,} {aim}")
        answered = self.cases - self.unsupported
        lines.append(str(self.failure or f"ok: agreed with the reference on {answered:,} cases"))
        return printable("\n".join(lines))

    __repr__ = __str__


def _indented(text: str) -> str:
    return textwrap.indent(text, "    ")


def _clipped(text: str) -> str:
    return text if len(text) <= _WIDEST else f"{text[:_WIDEST]}… (--json has the rest)"
