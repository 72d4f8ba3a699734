"""What a run of `validate` reports. A result is true if all is well, and prints as a report."""

from __future__ import annotations

import dataclasses
import statistics
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from smoothppl.properties.statements import Status

_DRIVER_NAMES = {"hypothesis": "Hypothesis", "seeded": "the seeded driver"}


@dataclass(frozen=True)
class Witness:
    """A case on which a claim fails. `source` is `.smp`, with the rest of the case in comments."""

    source: str
    size: int  # in core nodes; 0 if the case is not a core term
    reason: str
    replay: str  # the command that finds it again
    crashed: bool = False  # the check raised an exception, and gave no verdict

    def __str__(self) -> str:
        case = textwrap.indent(f"{self.source}\n# replay: {self.replay}", "  ")
        return f"{self.reason or 'no reason was given'}\n{case}"


@dataclass(frozen=True)
class ControlResult:
    """A control is a false variant of a claim, so all is well if it is `refuted`."""

    description: str
    refuted: bool
    cases: int
    reason: str

    def __bool__(self) -> bool:
        return self.refuted


@dataclass(frozen=True, repr=False)
class ClaimResult:
    """A claim's test stops at its first refutation. `features` are shares of its terms.

    It is `flaky` if the refuting case did not refute it again.
    """

    name: str
    expected: Status
    held: int
    refuted: int
    inconclusive: int
    features: Mapping[str, float]
    controls: tuple[ControlResult, ...]
    witness: Witness | None
    driver: str = "seeded"
    flaky: bool = False

    @property
    def cases(self) -> int:
        return self.held + self.refuted + self.inconclusive

    @property
    def status(self) -> Status | Literal["flaky"]:
        """Held only if most cases did, and the test showed that it can fail."""
        if self.refuted:
            return "flaky" if self.flaky else "refuted"
        return "held" if all(self.controls) and self.held > self.inconclusive else "inconclusive"

    @property
    def ok(self) -> bool:
        return self.status == self.expected and not (self.witness and self.witness.crashed)

    def __bool__(self) -> bool:
        return self.ok

    @property
    def summary(self) -> str:
        """The outcome, in a few plain words."""
        undecided = f"; {self.inconclusive:,} undecided" if self.inconclusive else ""
        if self.flaky:
            return "FLAKY: the same case gave different outcomes"
        if self.witness and self.witness.crashed:
            return "FAILED: its test stopped with an error"
        if self.refuted:
            return "false, as expected" if self.ok else "REFUTED"
        if not self.cases:
            return "NOT TESTED: no case ran"
        if not all(self.controls):
            return "UNDECIDED: its test missed a false variant"
        held = f"held on {_counted(self.held, 'case')}{undecided}"
        if self.expected == "refuted":
            return f"NOT REFUTED, although it is expected to be: {held}"
        return held if self.ok else f"UNDECIDED: {held}"

    @property
    def evidence(self) -> list[str]:
        """A paragraph for the witness, and for each control that the test missed."""
        verb = "failed once, and not again" if self.flaky else "is refuted"
        found = [f"{self.name} {verb}: {self.witness}"] if self.witness else []
        return found + [
            f"{self.name} did not refute its control, a false variant: {control.description}\n"
            + textwrap.indent(control.reason or "it held", "  ")
            for control in self.controls
            if not control
        ]

    def __repr__(self) -> str:
        return "\n\n".join([f"{self.name}: {self.summary}", *self.evidence])


@dataclass(frozen=True)
class FaultResult:
    """`cases` counts those of the claim that caught the fault, or of each claim if none did."""

    name: str
    description: str
    caught_by: str | None
    cases: int
    witness: Witness | None = None

    def __bool__(self) -> bool:
        return self.caught_by is not None

    @property
    def summary(self) -> str:
        cases = _counted(self.cases, "case")
        return f"caught by {self.caught_by} in {cases}" if self else f"SURVIVED {cases}"


@dataclass(frozen=True, repr=False)
class Validation:
    """`stopped` says why the run ended early, if it did; the counts are then those so far."""

    seed: int
    claims: tuple[ClaimResult, ...] = ()
    faults: tuple[FaultResult, ...] = ()
    stopped: str | None = None

    @property
    def ok(self) -> bool:
        results = (*self.claims, *self.faults)
        return not self.stopped and bool(results) and all(results)

    def __bool__(self) -> bool:
        return self.ok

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

    def __repr__(self) -> str:
        early = [f"Stopped early ({self.stopped}); these are the counts so far."]
        parts = self._of_claims() if self.claims else self._of_faults()
        return "\n\n".join(early * bool(self.stopped) + parts)

    def _of_claims(self) -> list[str]:
        good, total = sum(map(bool, self.claims)), len(self.claims)
        answer = f"{good} of {total} claims came out as expected."
        if self:
            answer = f"All is well: {answer}"
        elif not self.stopped:
            answer += f" Look at {', '.join(claim.name for claim in self.claims if not claim)}."
        # The witness of an erratum is no news, unless there is nothing else to show.
        shown = [claim for claim in self.claims if not claim or total == 1]
        footer = []
        if controls := [control for claim in self.claims for control in claim.controls]:
            given, caught = _counted(len(controls), "false variant"), sum(map(bool, controls))
            footer.append(
                f"To show that they can fail, the tests were given {given}, and caught {caught}."
            )
        drivers = sorted({claim.driver for claim in self.claims})
        names = " and ".join(_DRIVER_NAMES[driver] for driver in drivers)
        footer.append(f"The cases came from {names}, with --seed {self.seed}.")
        evidence = [paragraph for claim in shown for paragraph in claim.evidence]
        return [answer, _listed(self.claims), *evidence, "\n".join(footer)]

    def _of_faults(self) -> list[str]:
        caught = [fault for fault in self.faults if fault.witness]
        sizes = [fault.witness.size for fault in caught if fault.witness and fault.witness.size]
        median = f", with a median witness of {statistics.median(sizes):g} nodes" if sizes else ""
        answer = f"{len(caught)} of {len(self.faults)} faults were caught{median}"
        witnesses = [f"{fault.name} ({fault.description}): {fault.witness}" for fault in caught]
        return [f"{answer} (--seed {self.seed})", _listed(self.faults), *witnesses]


def _listed(results: Sequence[ClaimResult | FaultResult]) -> str:
    width = max((len(result.name) for result in results), default=0)
    return "\n".join(f"{result.name:{width}}  {result.summary}" for result in results)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
