"""The Hypothesis driver: its engine makes a claim's cases, steers them, and shrinks a failure.

A claim is tested in up to three runs of the engine. The first tries what is known: the claim's
witnesses, and the failures in the example database. The second generates cases, which depend on
the seed alone. If one of them fails, the third repeats the second, and goes on to shrink the
failure and store it. So a refutation is reported at once, and survives a Ctrl-C while it shrinks.
"""

import contextlib
import functools
import math
import time
import unittest
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis import strategies as st
from hypothesis.database import InMemoryExampleDatabase
from hypothesis.errors import Flaky, HypothesisException

from smoothppl.properties.generation.choices import Choices, Recipe
from smoothppl.properties.runner import seeded_driver
from smoothppl.properties.runner.results import ControlResult, Witness
from smoothppl.properties.runner.time_limit import OutOfTime, time_limit
from smoothppl.properties.runner.trials import (
    SHRINKING_SECONDS,
    Maker,
    Named,
    Tally,
    Trial,
    claim_of,
    outcome,
    refutation,
    seconds_for,
    witness_of,
)
from smoothppl.properties.statements import Claim, fixed_case
from smoothppl.properties.strategies import strategy_of
from smoothppl.stack import deep

_KNOWN, _NEW = (Phase.explicit, Phase.reuse), (Phase.generate, Phase.target)


class _Refuted(Exception):
    """The failure that Hypothesis sees."""


class _Enough(BaseException):
    """Ends a run of the engine, which lets through what is not an `Exception`."""


def batch_size(claim: Claim[Any]) -> int:
    """The engine remembers every case, so a long campaign is many runs, each with its own seed."""
    return max(600, len(claim.witnesses))


def tally(named: Named, seed: int, start: int, stop: int) -> Tally:
    claim, counts = claim_of(named), Tally(start, stop)

    def test(make: Maker) -> None:
        if counts.witness:  # Hypothesis is making sure of the failure
            _fail_if(refutation(claim, make))
        elif counts.position >= stop:
            raise _Enough
        else:
            _report(counts.add(claim, make))

    def test_known(make: Maker) -> None:
        """A stored case is one of the run's cases only if it still fails."""
        if counts.position < len(claim.witnesses):
            if counts.add(claim, make).status == "refuted":
                counts.flaky = not refutation(claim, make)
                raise _Refuted
        elif found := refutation(claim, make):
            counts.refuted_at, counts.witness = counts.position, witness_of(make, found)
            raise _Refuted

    try:
        if start == 0:
            _run(claim, claim.cases, test_known, _KNOWN, (seed,), witnesses=claim.witnesses)
        if claim.cases and not counts.witness and counts.position < stop:
            _run(claim, claim.cases, test, _NEW, (seed, start), _budget(counts))
    except Flaky as report:
        counts.flaky = True
        reason = str(getattr(report, "message", report)).splitlines()[0]
        counts.refuted_at = counts.position
        counts.witness = counts.witness or Witness("# the recipe is at fault", 0, reason, "")
    return counts


def control_result(named: Named, number: int, seed: int) -> ControlResult:
    claim = claim_of(named)
    control = claim.controls[number]
    check, recipe = control.check or claim.check, control.cases or claim.cases
    if control.case is not None or recipe is None:
        return seeded_driver.control_result(claim, number, seed)
    found: list[Trial] = []

    def test(make: Maker) -> None:
        found.append(outcome(claim, lambda: check(make())))
        if found[-1].status == "refuted":
            raise _Enough

    with contextlib.suppress(Flaky):
        _run(claim, recipe, test, _NEW, (seed, "control", number), control.examples)
    is_refuted = found[-1].status == "refuted" and not found[-1].crashed
    return ControlResult(control.description, is_refuted, len(found), found[-1].reason)


def shrink(claim: Claim[Any], seed: int, counts: Tally, keep: Callable[[Witness], None]) -> None:
    """Give `keep` ever smaller witnesses than the one in `counts`."""
    first, index = counts.witness, counts.refuted_at
    fixed = len(claim.witnesses) if counts.start == 0 else 0
    if first is None or index is None or index < fixed:
        return
    best, deadline, calls_left = first, math.inf, index - counts.start - fixed + 1

    def test(make: Maker) -> None:
        nonlocal best, deadline, calls_left
        if time.process_time() > deadline or (deadline == math.inf and not calls_left):
            raise _Enough  # with no failure by now, the witness was a stored one
        calls_left -= 1
        found = outcome(claim, lambda: claim(make()))
        if found.status == "refuted":
            if found.crashed > first.crashed:
                return
            deadline = min(deadline, time.process_time() + SHRINKING_SECONDS)
            if (witness := witness_of(make, found)).size <= best.size:
                keep(best := witness)
        _report(found)

    with contextlib.suppress(Flaky):
        _run(claim, claim.cases, test, (*_NEW, Phase.shrink), (seed, counts.start), _budget(counts))


def _budget(counts: Tally) -> int:
    """Hypothesis starts to steer halfway through this, which leaves it a quarter of the cases."""
    return (counts.stop - counts.start) * 3 // 2


def _report(found: Trial) -> None:
    _fail_if(found.status == "refuted")
    if found.gap is not None and math.isfinite(found.gap):
        hypothesis.target(float(found.gap))


def _fail_if(refuted: object) -> None:
    if refuted:
        raise _Refuted


def _run(
    claim: Claim[Any],
    recipe: Recipe[Any] | None,
    test: Callable[[Maker], None],
    phases: Sequence[Phase],
    key: tuple[object, ...],
    examples: int = 1,
    witnesses: Sequence[Any] = (),
) -> None:
    """One run of the engine, whose random numbers depend on `key` and the claim's name."""

    def claim_holds(make: Maker) -> None:
        test(make)

    # The database files a test under its source, which all claims share, and this.
    claim_holds._hypothesis_internal_add_digest = claim.name.encode()  # type: ignore[attr-defined]
    makers = strategy_of(functools.partial(_maker, claim, recipe)) if recipe else st.none()
    run: Callable[..., None] = hypothesis.given(makers)(claim_holds)
    for witness in reversed(witnesses):
        run = hypothesis.example(functools.partial(fixed_case, witness))(run)
    is_stored = Phase.reuse in phases or Phase.shrink in phases
    settings = hypothesis.settings(
        max_examples=examples,
        phases=phases if recipe else [Phase.explicit],
        database=(is_stored and hypothesis.settings().database) or InMemoryExampleDatabase(),
        derandomize=False,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    # `seed` turns the database off, so the settings must be applied after it.
    run = settings(hypothesis.seed("/".join(map(str, (claim.name, *key))))(run))
    with contextlib.suppress(_Refuted, _Enough, unittest.SkipTest):  # it skips if nothing is known
        run()


def _maker(claim: Claim[Any], recipe: Recipe[Any], choices: Choices) -> Maker:
    """The case, or the recipe's failure, kept for the trial."""
    try:
        with time_limit(seconds_for(claim)):
            case = deep(recipe)(choices)
    except HypothesisException:
        raise
    except (Exception, OutOfTime) as error:
        return functools.partial(_raise, error)
    return lambda: case


def _raise(error: BaseException) -> NoReturn:
    raise error
