"""`validate`: test claims, or hunt seeded faults, and keep the counts whatever stops the run."""

from __future__ import annotations

import functools
import importlib
import os
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, TypeAlias

from smoothppl.interpreter import inputs
from smoothppl.properties import catalogue
from smoothppl.properties.features import FEATURES
from smoothppl.properties.runner import hunting
from smoothppl.properties.runner.results import (
    ClaimResult,
    ControlResult,
    FaultResult,
    Validation,
    Witness,
)
from smoothppl.properties.runner.selection import Wanted, select
from smoothppl.properties.runner.trials import Tally, case_count
from smoothppl.properties.runner.workers import Job, WorkersLost, run_jobs
from smoothppl.properties.statements import Claim
from smoothppl.syntax.errors import InputError

INTERRUPTED = "interrupted"
DRIVERS = ("hypothesis", "seeded")
MOST_JOBS = 1024

Progress: TypeAlias = Callable[[int, int, str], None]


def validate(
    claims: Wanted | Iterable[Wanted] = (),
    *more: Wanted,
    examples: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    faults: bool = False,
    case: int | None = None,
    driver: str | None = None,
    progress: Progress | None = None,
    on_refuted: Callable[[str, str], None] | None = None,
) -> Validation:
    """Test the `claims`, by default all. The result is true if all came out as expected.

    Each is the name of a claim or of a group, the path of a `.py` file with claims in it, or a
    `Claim` of your own. `examples` is the number of cases for each. The result depends on `seed`,
    and not on `jobs` or `scheduler`. With `faults`, run the claims against the seeded faults
    instead; the names may then be those of faults too.

    `driver` makes the cases. It is "hypothesis", or with `scheduler`, `faults` or `case`, "seeded".
    `case` replays the seeded driver's case of that number.

    Ctrl-C returns the counts so far. `progress(done, total, name)` is called as work ends, and
    `on_refuted(name, replay)` as soon as a claim is refuted unexpectedly, before shrinking.
    """
    named = [*([claims] if isinstance(claims, str | os.PathLike | Claim) else claims), *more]
    seed, jobs = inputs.seed_from(seed), inputs.whole_number(jobs, "jobs", 1, MOST_JOBS)
    examples = None if examples is None else inputs.whole_number(examples, "examples")
    case = None if case is None else inputs.whole_number(case, "the case", 0)
    is_numbered = faults or case is not None
    if driver is None:
        driver = "seeded" if is_numbered or scheduler is not None else "hypothesis"
    elif inputs.one_of(driver, "driver", DRIVERS) != "seeded" and is_numbered:
        raise InputError("only the seeded driver replays a case by number, or hunts faults")
    report = progress or (lambda done, total, name: None)
    if faults:
        if scheduler is not None or case is not None:
            raise InputError("faults are hunted on this machine, from the first case on")
        return _hunt_faults(named, seed, examples, jobs, report)
    runs = [
        _Standing(claim, address, "seeded" if claim.listed else driver, seed, examples, case)
        for claim, address in select(named)
    ]
    if scheduler is not None and not all(run.is_catalogued for run in runs):
        raise InputError("a claim of your own runs in this process", note="leave out the scheduler")
    planned = _claim_jobs(runs, report, on_refuted or (lambda name, replay: None))
    stopped = _run(planned, jobs if case is None else 1, scheduler)
    try:
        for run in runs if stopped != INTERRUPTED else ():
            run.shrink()
    except KeyboardInterrupt:
        stopped = INTERRUPTED
    return Validation(seed, tuple(run.result() for run in runs), (), stopped)


def _run(jobs: Iterator[Job], processes: int, scheduler: str | None) -> str | None:
    """Why the jobs did not all run, if they did not."""
    try:
        run_jobs(jobs, processes, scheduler)
    except KeyboardInterrupt:
        return INTERRUPTED
    except WorkersLost as lost:
        return str(lost)
    return None


@dataclass
class _Standing:
    """What is known so far of one claim. `failure` is the tally with the earliest refutation."""

    claim: Claim[Any]
    address: str | None
    driver_name: str
    seed: int
    examples: int | None
    case: int | None
    tallies: list[Tally] = field(default_factory=list)
    controls: dict[int, ControlResult] = field(default_factory=dict)
    failure: Tally | None = None

    @property
    def is_catalogued(self) -> bool:
        return self.address == self.claim.name

    @property
    def driver(self) -> ModuleType:
        """Both have `batch_size`, `tally`, `control_result` and `shrink`."""
        return importlib.import_module(f"{__package__}.{self.driver_name}_driver")

    @functools.cached_property
    def indices(self) -> range:
        count = case_count(self.claim, self.examples)
        if self.case is None:
            return range(count)
        if self.case >= count and not (self.claim.cases or self.claim.listed):
            raise InputError(f"`{self.claim.name}` has only {count} cases, numbered from 0")
        return range(self.case, self.case + 1)

    def replay(self, index: int | None) -> str:
        options = {"seed": self.seed}
        if index is not None and (
            self.driver_name == "seeded" or index < len(self.claim.witnesses)
        ):
            options["case"] = index
        elif self.examples:
            options["examples"] = self.examples
        if self.address is None:
            return f"smoothppl.validate(CLAIM, {', '.join(f'{k}={v}' for k, v in options.items())})"
        flags = " ".join(f"--{name} {value}" for name, value in options.items())
        return f"smoothppl validate {shlex.quote(self.address)} {flags}"

    def shrink(self) -> None:
        if (failure := self.failure) and not failure.flaky:
            keep = functools.partial(setattr, failure, "witness")
            self.driver.shrink(self.claim, self.seed, failure, keep)

    def result(self) -> ClaimResult:
        # What workers did beyond the first refutation depends on their number, so it is left out.
        failure = self.failure
        tallies = [tally for tally in self.tallies if not failure or tally.start <= failure.start]
        terms = sum(tally.terms for tally in tallies)
        counts = sum((tally.features for tally in tallies), Counter[str]())
        witness: Witness | None = None
        if failure and failure.witness:
            witness = replace(failure.witness, replay=self.replay(failure.refuted_at))
        return ClaimResult(
            self.claim.name,
            self.claim.expected,
            held=sum(tally.held for tally in tallies),
            refuted=int(failure is not None),
            inconclusive=sum(tally.inconclusive for tally in tallies),
            features={name: counts[name] / terms for name in FEATURES} if terms else {},
            controls=tuple(result for _, result in sorted(self.controls.items())),
            witness=witness,
            driver=self.driver_name,
            flaky=bool(failure and failure.flaky),
        )


def _claim_jobs(
    runs: Sequence[_Standing], progress: Progress, on_refuted: Callable[[str, str], None]
) -> Iterator[Job]:
    total, done = sum(len(run.indices) for run in runs), 0

    def add(run: _Standing, tally: Tally) -> None:
        nonlocal done
        run.tallies.append(tally)
        if tally.refuted_at is not None:
            if not (run.failure or tally.flaky or run.claim.expected == "refuted"):
                on_refuted(run.claim.name, run.replay(tally.refuted_at))
            run.failure = min(run.failure or tally, tally, key=lambda tally: tally.start)
        done += tally.stop - tally.start
        progress(done, total, run.claim.name)

    for run in runs:
        named, is_local = (run.claim.name, False) if run.is_catalogued else (run.claim, True)
        for number in range(len(run.claim.controls) if run.case is None else 0):
            work = functools.partial(run.driver.control_result, named, number, run.seed)
            yield Job(work, functools.partial(run.controls.__setitem__, number), is_local)
        step = run.driver.batch_size(run.claim)
        for start in run.indices[::step]:
            if run.failure:
                done += run.indices.stop - start
                break
            stop = min(start + step, run.indices.stop)
            batch = functools.partial(run.driver.tally, named, run.seed, start, stop)
            yield Job(batch, functools.partial(add, run), is_local)


def _hunt_faults(
    named: Sequence[Wanted], seed: int, examples: int | None, jobs: int, progress: Progress
) -> Validation:
    known = catalogue.faults()
    for item in named:
        inputs.one_of(item, "fault or claim", [*known, *catalogue.groups(), *catalogue.claims()])
    others = [item for item in named if item not in known]
    claims = [each.claim.name for each in select(others)] if others else []
    names = [name for name in known if name in named] or list(known)
    for name in names:
        known[name].code()
    results: dict[str, FaultResult] = {}

    def add(result: FaultResult) -> None:
        results[result.name] = result
        progress(len(results), len(names), result.name)

    planned = (Job(functools.partial(hunting.hunt, n, seed, examples, claims), add) for n in names)
    stopped = _run(planned, min(jobs, len(names)), None)
    return Validation(seed, (), tuple(results[n] for n in names if n in results), stopped)
