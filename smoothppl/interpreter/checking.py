"""`check`: a program's trace, its verdict in each type system, and the guarantees that follow."""

import html
from dataclasses import dataclass, field
from typing import Any

from smoothppl.interpreter.compiled import inference_of, once
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.program import Program
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.inference import Inference
from smoothppl.typing_rules.systems import SYSTEMS
from smoothppl.typing_rules.types import Base


@dataclass(frozen=True)
class Verdict:
    """One system's answer: `type` if `ok`, and else `reason`, `line` and `column`."""

    system: str
    type: Base | None = None
    error: TypingError | None = None
    _inference: Inference | None = field(default=None, repr=False, compare=False)

    @property
    def ok(self) -> bool:
        return self.error is None

    @property
    def reason(self) -> str | None:
        return (
            "; ".join(filter(None, (self.error.message, self.error.note))) if self.error else None
        )

    @property
    def line(self) -> int | None:
        return self.error.line if self.error else None

    @property
    def column(self) -> int | None:
        return self.error.column if self.error else None

    @property
    def derivation(self) -> Derivation | None:
        """The derivation of `type`, which the independent checker has accepted."""
        from smoothppl.typing_rules.checker import verify

        if self._inference is None:
            return None
        derivation = self._inference.derivation(SYSTEMS[self.system])
        verify(derivation, self.system)
        return derivation

    def as_json(self) -> dict[str, Any]:
        if self.ok:
            return {"ok": True, "type": str(self.type)}
        return {"ok": False, "reason": self.reason, "line": self.line, "column": self.column}


@dataclass(frozen=True)
class Guarantees:
    total: bool
    sgd_correct: bool
    uniform_convergence: bool


@dataclass(frozen=True, repr=False)
class Report:
    """`trace` is None if the program has a fault other than positivity."""

    trace: list[Distribution] | None
    basic: Verdict
    poly: Verdict
    sgd: Verdict
    unif: Verdict
    guarantees: Guarantees

    @property
    def systems(self) -> dict[str, Verdict]:
        return {name: getattr(self, name) for name in SYSTEMS}

    def as_json(self) -> dict[str, Any]:
        return {
            "trace": None if self.trace is None else list(map(str, self.trace)),
            "systems": {name: verdict.as_json() for name, verdict in self.systems.items()},
            "guarantees": vars(self.guarantees),
        }

    def __str__(self) -> str:
        lines = [] if self.trace is None else [f"trace  {_summary(self.trace)}"]
        errors: list[str] = []
        for name, verdict in self.systems.items():
            lines.append(f"{name:<6} " + (f"yes  {verdict.type}" if verdict.ok else "no"))
            if verdict.error and str(verdict.error) not in errors:
                errors.append(str(verdict.error))
        lines.append("")
        for name, holds in vars(self.guarantees).items():
            lines.append(f"{name:<20} {'guaranteed' if holds else 'not shown'}")
        return "\n\n".join(["\n".join(lines), *errors])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


@once
def check(program: Program) -> Report:
    """An ill-typed program gets a report too; only one past a limit raises."""
    try:
        inference = inference_of(program)
    except TypingError as error:
        verdicts = [Verdict(name, error=error) for name in SYSTEMS]
        return Report(None, *verdicts, Guarantees(False, False, False))  # type: ignore[call-arg, arg-type]
    basic, poly, sgd, unif = (_verdict(inference, name) for name in SYSTEMS)
    # Uniform convergence needs a bound that does not depend on η, which `sgd` gives.
    guarantees = Guarantees(basic.ok, sgd.ok, unif.ok and sgd.ok)
    return Report(list(inference.trace), basic, poly, sgd, unif, guarantees)


def _verdict(inference: Inference, name: str) -> Verdict:
    try:
        return Verdict(name, inference.program_type(SYSTEMS[name]), None, inference)
    except TypingError as error:
        return Verdict(name, error=error)


def _summary(trace: list[Distribution]) -> str:
    from itertools import groupby

    runs = [(name, len(list(run))) for name, run in groupby(map(str, trace))]
    shown = [
        f"{count} × {name}" if count > 3 else ", ".join([name] * count) for name, count in runs
    ]
    return f"[{', '.join(shown[:20])}{', …' if len(shown) > 20 else ''}]"
