"""What a run of `validate` reports."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from smoothppl.properties.statements import Status


@dataclass(frozen=True)
class Witness:
    """A case on which a claim fails. `source` is `.smp`, with the rest of the case in comments."""

    source: str
    size: int  # in core nodes
    reason: str
    replay: str  # the command that finds it again
    crashed: bool = False  # the check raised an exception, and gave no verdict


@dataclass(frozen=True)
class ControlResult:
    description: str
    refuted: bool
    cases: int
    reason: str


@dataclass(frozen=True)
class ClaimResult:
    """A claim's test stops at its first refutation. `features` are shares of its terms."""

    name: str
    expected: Status
    held: int
    refuted: int
    inconclusive: int
    features: Mapping[str, float]
    controls: tuple[ControlResult, ...]
    witness: Witness | None

    @property
    def cases(self) -> int:
        return self.held + self.refuted + self.inconclusive

    @property
    def status(self) -> Status:
        """Held only if most cases did, and the test showed that it can fail."""
        if self.refuted:
            return "refuted"
        can_fail = all(control.refuted for control in self.controls)
        return "held" if can_fail and self.held > self.inconclusive else "inconclusive"

    @property
    def ok(self) -> bool:
        return self.status == self.expected and not (self.witness and self.witness.crashed)


@dataclass(frozen=True)
class FaultResult:
    """`cases` counts those of the claim that caught the fault, or of each claim if none did."""

    name: str
    description: str
    caught_by: str | None
    cases: int
    witness: Witness | None = None


@dataclass(frozen=True)
class Validation:
    """`stopped` says why the run ended early, if it did; the counts are then those so far."""

    seed: int
    claims: tuple[ClaimResult, ...] = ()
    faults: tuple[FaultResult, ...] = ()
    stopped: str | None = None

    @property
    def ok(self) -> bool:
        caught = all(fault.caught_by for fault in self.faults)
        return not self.stopped and caught and all(claim.ok for claim in self.claims)

    def as_json(self) -> dict[str, Any]:
        result = {"ok": self.ok, **dataclasses.asdict(self)}
        result["claims"] = [
            {
                "name": claim.name,
                "status": claim.status,
                "ok": claim.ok,
                "cases": claim.cases,
                **row,
            }
            for claim, row in zip(self.claims, result["claims"], strict=True)
        ]
        return result
