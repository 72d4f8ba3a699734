"""The Hypothesis driver: its engine makes a claim's cases, steers them, and shrinks a failure.

A claim is tested in up to three steps. The first tries what is known: the claim's witnesses, and
the failures in the example database. The second generates cases, which depend on the seed alone.
If one of them fails, the third shrinks it and stores it. That step is apart from the second so
that a refutation is reported at once, and survives a Ctrl-C while it shrinks.
"""

import contextlib
import functools
import math
import time
import unittest
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis import strategies as st
from hypothesis.database import InMemoryExampleDatabase, MultiplexedDatabase, choices_to_bytes
from hypothesis.errors import Flaky, HypothesisException

from smoothppl.properties.generation.choices import Choices, Recipe
from smoothppl.properties.generation.drawing import PackedStrategy, Spelling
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


class _Refuted(Exception):
    """The failure that Hypothesis sees."""


class _Enough(BaseException):
    """Ends a run of the engine, which lets through what is not an `Exception`."""


def batch_size(claim: Claim[Any]) -> int:
    """The engine remembers every case, so a long campaign is many runs, each with its own seed."""
    return max(600, len(claim.witnesses))


def tally(named: Named, seed: int, start: int, stop: int) -> Tally:
    claim, counts = claim_of(named), Tally(start, stop)
    try:
        if start == 0:
            _try_what_is_known(claim, counts)
        if claim.cases:
            _generate(claim, claim.cases, counts, seed)
    except Flaky as report:
        reason = str(getattr(report, "message", report)).splitlines()[0]
        counts.refuted_at, counts.flaky = counts.position, True
        counts.witness = counts.witness or Witness("# the recipe is at fault", 0, reason, "")
    return counts


def _try_what_is_known(claim: Claim[Any], counts: Tally) -> None:
    """A stored case is one of the run's cases only if it still fails."""

    def test(make: Maker) -> None:
        if counts.position < len(claim.witnesses):
            if counts.add(claim, make).status == "refuted":
                counts.flaky = not refutation(claim, make)
                raise _Refuted
        elif found := refutation(claim, make):
            counts.refuted_at, counts.witness = counts.position, witness_of(make, found)
            raise _Refuted

    makers = strategy_of(_makers(claim, claim.cases)) if claim.cases else st.none()
    phases = [Phase.explicit, Phase.reuse] if claim.cases else [Phase.explicit]
    explicit = [functools.partial(fixed_case, witness) for witness in claim.witnesses]
    _run(claim, makers, test, explicit=explicit, phases=phases)


def _generate(claim: Claim[Any], recipe: Recipe[Any], counts: Tally, seed: int) -> None:
    """Steering makes many a case twice. It is checked and counted once, and more runs make up."""
    gaps: dict[Spelling, float | None] = {}

    def test(drawn: tuple[Maker, Spelling]) -> None:
        make, choices = drawn
        if counts.witness:  # Hypothesis is making sure of the failure
            return _fail_if(refutation(claim, make))
        if counts.position >= counts.stop:
            raise _Enough
        if choices not in gaps:
            found = counts.add(claim, make)
            gaps[choices], counts.choices = found.gap, choices
            _fail_if(counts.witness)
        if (gap := gaps[choices]) is not None and math.isfinite(gap):
            hypothesis.target(float(gap))
        return None

    strategy, phases = PackedStrategy(_makers(claim, recipe)), [Phase.generate, Phase.target]
    while (before := counts.position) < counts.stop:
        # It starts to steer halfway through its budget, which leaves that a quarter of the cases.
        budget, key = (counts.stop - before) * 3 // 2 + 10, (seed, before)
        _run(claim, strategy, test, key=key, phases=phases, max_examples=budget, database=None)
        if counts.witness or counts.position == before:  # a recipe may have only so many cases
            break
        phases = [Phase.generate]


def control_result(named: Named, number: int, seed: int) -> ControlResult:
    claim = claim_of(named)
    control = claim.controls[number]
    check, recipe = control.check or claim.check, control.cases or claim.cases
    if control.case is not None or recipe is None:
        return seeded_driver.control_result(claim, number, seed)
    found: list[Trial] = []

    def test(drawn: tuple[Maker, Spelling]) -> None:
        found.append(outcome(claim, lambda: check(drawn[0]())))
        if found[-1].status == "refuted":
            raise _Enough

    strategy, key = PackedStrategy(_makers(claim, recipe)), (seed, "control", number)
    phases, budget = [Phase.generate], control.examples
    with contextlib.suppress(Flaky):
        _run(claim, strategy, test, key=key, phases=phases, max_examples=budget, database=None)
    is_refuted = found[-1].status == "refuted" and not found[-1].crashed
    return ControlResult(control.description, is_refuted, len(found), found[-1].reason)


def shrink(claim: Claim[Any], seed: int, counts: Tally, keep: Callable[[Witness], None]) -> None:
    """Give `keep` ever smaller witnesses than the one in `counts`, if that was generated."""
    if not (counts.witness and counts.choices and claim.cases):
        return
    first = best = counts.witness
    deadline = time.process_time() + SHRINKING_SECONDS

    def test(make: Maker) -> None:
        nonlocal best
        if time.process_time() > deadline:
            raise _Enough
        if found := refutation(claim, make, first.crashed):
            if (witness := witness_of(make, found)).size <= best.size:
                keep(best := witness)
            raise _Refuted

    stores = [_Handover(counts.choices), hypothesis.settings().database]
    database = MultiplexedDatabase(*(store for store in stores if store is not None))
    makers, phases = strategy_of(_makers(claim, claim.cases)), [Phase.reuse, Phase.shrink]
    with contextlib.suppress(Flaky):
        _run(claim, makers, test, key=seed, phases=phases, database=database)


class _Handover(InMemoryExampleDatabase):
    """Gives the engine one case to start from."""

    def __init__(self, choices: Spelling) -> None:
        super().__init__()
        # A stored case that uses all its choices is taken to be shrunk already, so add a spare.
        self.case = choices_to_bytes([*choices, False])

    def fetch(self, key: bytes) -> Iterable[bytes]:
        return [self.case]


def _fail_if(refuted: object) -> None:
    if refuted:
        raise _Refuted


def _run(
    claim: Claim[Any],
    strategy: st.SearchStrategy[Any],
    test: Callable[[Any], None],
    *,
    key: object = 0,
    explicit: Sequence[Maker] = (),
    **options: Any,
) -> None:
    """One run of the engine, whose random numbers depend on `key` and the claim's name."""

    def claim_holds(drawn: Any) -> None:
        test(drawn)

    # The database files a test under its source, which all claims share, and this.
    claim_holds._hypothesis_internal_add_digest = claim.name.encode()  # type: ignore[attr-defined]
    run: Callable[..., None] = hypothesis.given(strategy)(claim_holds)
    for example in reversed(explicit):
        run = hypothesis.example(example)(run)
    settings = hypothesis.settings(
        derandomize=False,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
        **options,
    )
    # `seed` turns the database off, so the settings must be applied after it.
    run = settings(hypothesis.seed(f"{claim.name}/{key}")(run))
    with contextlib.suppress(_Refuted, _Enough, unittest.SkipTest):  # it skips if nothing is known
        run()


def _makers(claim: Claim[Any], recipe: Recipe[Any]) -> Recipe[Maker]:
    """`recipe`, with its case or its failure kept for the trial."""

    def maker(choices: Choices) -> Maker:
        try:
            with time_limit(seconds_for(claim)):
                case = deep(recipe)(choices)
        except HypothesisException:
            raise
        except (Exception, OutOfTime) as error:
            return functools.partial(_raise, error)
        return lambda: case

    return maker


def _raise(error: BaseException) -> NoReturn:
    raise error
