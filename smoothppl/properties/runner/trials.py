"""Testing one claim in this process: a case, a run of cases, a control, a witness."""

import contextlib
import signal
import threading
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from smoothppl.properties import catalogue
from smoothppl.properties.cases import Case
from smoothppl.properties.features import features
from smoothppl.properties.generation.choices import seeded
from smoothppl.properties.runner.results import ControlResult, Witness
from smoothppl.properties.runner.shrinking import shrinking, size_of
from smoothppl.properties.statements import Claim, Status, Verdict, fixed_case
from smoothppl.semantics.operational import Stuck
from smoothppl.stack import deep
from smoothppl.syntax.errors import TypingError
from smoothppl.typing_rules.checker import InvalidDerivation

# CPU seconds. A structural case takes milliseconds, so one that takes this long has hung.
STRUCTURAL_SECONDS, NUMERICAL_SECONDS, SHRINKING_SECONDS = 20, 120, 10

# Features are counted on a claim's first cases: counting costs as much as a structural check.
MEASURED = 2_000

# A claim of the catalogue goes to a worker by name.
Named = Claim[Any] | str


class Trial(NamedTuple):
    status: Status
    reason: str = ""
    crashed: bool = False


@dataclass
class Tally:
    """The outcomes of consecutive cases, up to and including the first refutation."""

    start: int
    held: int = 0
    inconclusive: int = 0
    refuted_at: int | None = None
    terms: int = 0  # whose features were counted
    features: Counter[str] = field(default_factory=Counter)


class _OutOfTime(BaseException):
    pass


def claim_of(named: Named) -> Claim[Any]:
    return catalogue.claims()[named] if isinstance(named, str) else named


def case_count(claim: Claim[Any], examples: int | None) -> int:
    is_endless = claim.cases or claim.listed
    return max(len(claim.witnesses), (examples or claim.examples) if is_endless else 0)


def case_number(claim: Claim[Any], seed: int, index: int) -> Any:
    """Case `index` depends on the seed and the claim's name, and on nothing else."""
    if claim.listed:
        return claim.listed(index)
    if index < len(claim.witnesses) or claim.cases is None:
        return fixed_case(claim.witnesses[index])
    return claim.cases(seeded(seed, claim.name, index))


@deep
def outcome(claim: Claim[Any], check: Callable[[], Verdict]) -> Trial:
    """The verdict of `check`, or what it means for `claim` that there is none."""
    seconds = NUMERICAL_SECONDS if claim.numerical else STRUCTURAL_SECONDS
    try:
        with _time_limit(seconds), warnings.catch_warnings(action="ignore"):
            verdict = check()
            return Trial(verdict.status, verdict.reason)
    except _OutOfTime:
        status: Status = "inconclusive" if claim.numerical else "refuted"
        return Trial(status, f"no answer after {seconds} s", crashed=True)
    except (TypingError, Stuck, InvalidDerivation) as refusal:
        # The core's "no" is what a structural claim denies. To the others it is an accident.
        is_verdict = claim.expected == "held" and not claim.numerical
        return Trial("refuted", f"{type(refusal).__name__}: {refusal.message}", not is_verdict)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__, limit=-1)[0]
        where = f"{Path(frame.filename).name}:{frame.lineno}"
        return Trial("refuted", f"{type(error).__name__} at {where}: {error}", crashed=True)


def trial(claim: Claim[Any], seed: int, index: int) -> Trial:
    return outcome(claim, lambda: claim(case_number(claim, seed, index)))


def tally(named: Named, seed: int, start: int, stop: int) -> Tally:
    claim, counts = claim_of(named), Tally(start)

    def check(index: int) -> Verdict:
        case = case_number(claim, seed, index)
        verdict = claim(case)
        if (
            verdict.status != "refuted"
            and index < MEASURED
            and isinstance(case, Case)
            and case.step
        ):
            counts.features.update(features(case))
            counts.terms += 1
        return verdict

    for index in range(start, stop):
        status = outcome(claim, lambda: check(index)).status  # noqa: B023
        if status == "refuted":
            counts.refuted_at = index
            break
        counts.held += status == "held"
        counts.inconclusive += status == "inconclusive"
    return counts


def control_result(named: Named, number: int, seed: int) -> ControlResult:
    claim = claim_of(named)
    control = claim.controls[number]
    check, recipe = control.check or claim.check, control.cases or claim.cases

    def attempt(index: int) -> Verdict:
        if control.case is None and recipe:
            return check(recipe(seeded(seed, claim.name, "control", number, index)))
        return check(fixed_case(control.case or ""))

    count = control.examples if control.case is None else 1
    for index in range(count):
        status, reason, crashed = outcome(claim, lambda: attempt(index))  # noqa: B023
        if status == "refuted":
            return ControlResult(control.description, not crashed, index + 1, reason)
    return ControlResult(control.description, False, count, reason)


def witnesses(claim: Claim[Any], seed: int, index: int, replay: str) -> Iterator[Witness]:
    """The refuting case `index`, and then ever smaller ones. The caller may stop at any point."""
    last = first = trial(claim, seed, index)
    try:
        case = case_number(claim, seed, index)
    except Exception:
        yield Witness("# the case could not be built", 0, first.reason, replay, crashed=True)
        return
    yield _witness(case, first, replay)
    if claim.cases is None or index < len(claim.witnesses):
        return

    def fails(case: Any) -> bool:
        nonlocal last
        last = outcome(claim, lambda: claim(case))
        return last.status == "refuted" and last.crashed <= first.crashed

    choices = seeded(seed, claim.name, index)
    claim.cases(choices)
    with contextlib.suppress(Exception):  # a broken core may break the recipe: keep what we have
        for case in shrinking(claim.cases, choices.record(), fails, SHRINKING_SECONDS):
            yield _witness(case, last, replay)


def _witness(case: Any, found: Trial, replay: str) -> Witness:
    try:
        source = repr(case)
    except Exception as error:
        source = f"# the case could not be printed: {error!r}"
    return Witness(source, size_of(case), found.reason, replay, found.crashed)


@contextlib.contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Only the main thread of a POSIX process can be interrupted."""
    if not hasattr(signal, "SIGVTALRM") or threading.current_thread() != threading.main_thread():
        yield
        return

    def expire(*_: object) -> None:
        raise _OutOfTime

    before = signal.signal(signal.SIGVTALRM, expire)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
