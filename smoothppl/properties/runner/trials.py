"""What both drivers share: one trial of a claim under a time limit, and the tally of many."""

import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from smoothppl.properties import catalogue
from smoothppl.properties.cases import Case
from smoothppl.properties.features import features
from smoothppl.properties.runner.results import Witness
from smoothppl.properties.runner.shrinking import size_of
from smoothppl.properties.runner.time_limit import OutOfTime, time_limit
from smoothppl.properties.statements import Claim, Status, Verdict
from smoothppl.semantics.operational import Stuck
from smoothppl.stack import deep
from smoothppl.syntax.errors import TypingError
from smoothppl.typing_rules.checker import InvalidDerivation

# CPU seconds. A structural case takes milliseconds, so one that takes this long has hung.
STRUCTURAL_SECONDS, NUMERICAL_SECONDS, SHRINKING_SECONDS = 20, 120, 20

# Features are counted on a claim's first cases: counting costs as much as a structural check.
MEASURED = 2_000

# A claim of the catalogue goes to a worker by name.
Named = Claim[Any] | str

# Gives the case when it is called. A faulty core may fail while a case is built, and not only
# while it is checked, so the building is part of the trial.
Maker = Callable[[], Any]


class Trial(NamedTuple):
    status: Status
    reason: str = ""
    crashed: bool = False
    gap: float | None = None


@dataclass
class Tally:
    """The outcomes of the cases from `start` to `stop`, up to and including the first refutation.

    A refutation is `flaky` if its case did not refute the claim when it was tried again.
    """

    start: int
    stop: int
    held: int = 0
    inconclusive: int = 0
    refuted_at: int | None = None
    witness: Witness | None = None
    flaky: bool = False
    choices: tuple[Any, ...] = ()  # from which Hypothesis makes the witness again
    terms: int = 0  # whose features were counted
    features: Counter[str] = field(default_factory=Counter)

    @property
    def position(self) -> int:
        """The number of the next case."""
        return self.start + self.held + self.inconclusive

    def add(self, claim: Claim[Any], make: Maker) -> Trial:
        """Try the next case."""

        def check() -> Verdict:
            verdict = claim(case := make())
            counts = isinstance(verdict, Verdict) and verdict.status != "refuted"
            if counts and self.position < MEASURED and isinstance(case, Case) and case.step:
                self.features.update(features(case))
                self.terms += 1
            return verdict

        found = outcome(claim, check)
        if found.status == "refuted":
            self.refuted_at, self.witness = self.position, witness_of(make, found)
        self.held += found.status == "held"
        self.inconclusive += found.status == "inconclusive"
        return found


def claim_of(named: Named) -> Claim[Any]:
    return catalogue.claims()[named] if isinstance(named, str) else named


def case_count(claim: Claim[Any], examples: int | None) -> int:
    is_endless = claim.cases or claim.listed
    return max(len(claim.witnesses), (examples or claim.examples) if is_endless else 0)


def seconds_for(claim: Claim[Any]) -> float:
    return NUMERICAL_SECONDS if claim.numerical else STRUCTURAL_SECONDS


@deep
def outcome(claim: Claim[Any], check: Callable[[], Verdict]) -> Trial:
    """The verdict of `check`, or what it means for `claim` that there is none."""
    try:
        with time_limit(seconds_for(claim)), warnings.catch_warnings(action="ignore"):
            verdict: object = check()
    except OutOfTime:
        status: Status = "inconclusive" if claim.numerical else "refuted"
        return Trial(status, f"no answer after {seconds_for(claim)} s", crashed=True)
    except (TypingError, Stuck, InvalidDerivation) as refusal:
        # The core's "no" is what a structural claim denies. To the others it is an accident.
        is_verdict = claim.expected == "held" and not claim.numerical
        return Trial("refuted", f"{type(refusal).__name__}: {refusal.message}", not is_verdict)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__, limit=-1)[0]
        where = f"{Path(frame.filename).name}:{frame.lineno}"
        return Trial("refuted", f"{type(error).__name__} at {where}: {error}", crashed=True)
    if not isinstance(verdict, Verdict):
        reason = f"the check returned {verdict!r}, not held(), refuted(...) or inconclusive(...)"
        return Trial("refuted", reason, crashed=True)
    return Trial(verdict.status, verdict.reason, gap=verdict.gap)


def refutation(claim: Claim[Any], make: Maker, may_crash: bool = True) -> Trial | None:
    """The trial of a case, if it refutes the claim. Shrinking must not slip into a crash."""
    found = outcome(claim, lambda: claim(make()))
    return found if found.status == "refuted" and found.crashed <= may_crash else None


@deep
def witness_of(make: Maker, found: Trial) -> Witness:
    """Its `replay` is left to the caller."""
    try:
        with time_limit(STRUCTURAL_SECONDS):
            case = make()
            return Witness(repr(case), size_of(case), found.reason, "", found.crashed)
    except (Exception, OutOfTime):
        return Witness("# the case could not be built or printed", 0, found.reason, "", True)
