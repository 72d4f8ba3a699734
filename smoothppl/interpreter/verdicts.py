"""What the types and the analysis say of a program, and the guarantees that follow."""

from dataclasses import dataclass, field
from typing import Any

from smoothppl.graph.analysis.conditions import Analysis
from smoothppl.graph.analysis.findings import Finding
from smoothppl.interpreter.pipeline import inference_of
from smoothppl.stack import deep
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.program import Program
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.systems import SYSTEMS
from smoothppl.typing_rules.types import Base

# The conditions that each guarantee needs, each with the type system that gives it too. Uniform
# convergence needs a bound that does not depend on η, which `unif` alone does not give.
NEEDS = {
    "total": {"domains": "basic"},
    "sgd_correct": {"bound": "sgd", "derivatives": "sgd"},
    "uniform_convergence": {"guards": "unif", "bound": "sgd"},
}


@dataclass(frozen=True)
class SystemVerdict:
    """One system's answer: `type` if `ok`, and else `reason`, `line` and `column`."""

    system: str
    type: Base | None = None
    error: TypingError | None = None
    _program: Program | None = field(default=None, repr=False, compare=False)

    @property
    def ok(self) -> bool:
        return self.error is None

    def __bool__(self) -> bool:
        return self.ok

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
    @deep
    def derivation(self) -> Derivation | None:
        """The derivation for the unrolled term, which the independent checker has accepted."""
        from smoothppl.typing_rules.checker import verify

        if self._program is None:
            return None
        derivation = inference_of(self._program).derivation(SYSTEMS[self.system])
        verify(derivation, self.system)
        return derivation

    def as_json(self) -> dict[str, Any]:
        if self.ok:
            return {"ok": True, "type": str(self.type)}
        return {"ok": False, "reason": self.reason, "line": self.line, "column": self.column}


@dataclass(frozen=True)
class Guarantees:
    """False means "not shown". Each holds for every compact Θ within the declared ranges."""

    total: bool
    sgd_correct: bool
    uniform_convergence: bool


@dataclass(frozen=True, repr=False)
class Verdicts:
    """`trace` and `analysis` are None if the program has a fault other than positivity."""

    trace: list[Distribution] | None
    basic: SystemVerdict
    poly: SystemVerdict
    sgd: SystemVerdict
    unif: SystemVerdict
    analysis: Analysis | None = None
    has_open_ranges: bool = False
    has_conditional: bool = True

    def __bool__(self) -> bool:
        """Is the program shown to have a value whatever it draws?"""
        return self.guarantees.total

    @property
    def systems(self) -> dict[str, SystemVerdict]:
        return {name: getattr(self, name) for name in SYSTEMS}

    @property
    def given_by(self) -> dict[str, list[str]]:
        """For each guarantee, which of "types" and "analysis" give it, or else "combination"."""
        shown = {name for name, fault in self.conditions.items() if fault is None}
        shown |= {name for name, verdict in self.systems.items() if verdict.ok}
        found = {}
        for guarantee, needs in NEEDS.items():
            alone = {"types": set(needs.values()), "analysis": set(needs)}
            found[guarantee] = [source for source, names in alone.items() if shown >= names]
            if not found[guarantee] and all(shown.intersection(need) for need in needs.items()):
                found[guarantee] = ["combination"]
        return found

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(**{name: bool(sources) for name, sources in self.given_by.items()})

    @property
    def conditions(self) -> dict[str, Finding | None]:
        return self.analysis.conditions if self.analysis else {}

    @property
    def reparam_bias(self) -> tuple[Finding, ...]:
        """The conditionals that may bias the plain reparameterisation gradient."""
        return self.analysis.reparam_bias if self.analysis else ()

    def obstacles(self, guarantee: str) -> list[Finding]:
        """What neither the types nor the analysis get past."""
        return [
            fault
            for condition, system in NEEDS[guarantee].items()
            if (fault := self.conditions.get(condition)) and not self.systems[system].ok
        ]

    def as_json(self) -> dict[str, Any]:
        conditions = {
            name: {"ok": False, **fault.as_json()} if fault else {"ok": True}
            for name, fault in self.conditions.items()
        }
        return {
            "trace": None if self.trace is None else list(map(str, self.trace)),
            "systems": {name: verdict.as_json() for name, verdict in self.systems.items()},
            "guarantees": vars(self.guarantees),
            "given_by": self.given_by,
            "analysis": conditions or None,
            "reparam_bias": [finding.as_json() for finding in self.reparam_bias],
        }
