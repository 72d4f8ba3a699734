"""`validate`: test claims, or hunt seeded faults, and keep the counts whatever stops the run."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from smoothppl.interpreter import inputs
from smoothppl.properties import catalogue
from smoothppl.properties.features import FEATURES
from smoothppl.properties.runner import hunting, trials
from smoothppl.properties.runner.results import (
    ClaimResult,
    ControlResult,
    FaultResult,
    Validation,
    Witness,
)
from smoothppl.properties.runner.trials import Named, Tally
from smoothppl.properties.runner.workers import Job, WorkersLost, run_jobs
from smoothppl.properties.statements import Claim
from smoothppl.syntax.errors import InputError, unknown

INTERRUPTED = "interrupted"
GROUPS = ("structural", "numerical", "errata")
MOST_JOBS = 1024

Progress: TypeAlias = Callable[[int, int, str], None]


def validate(
    claims: Named | Iterable[Named] = (),
    *more: Named,
    examples: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    faults: bool = False,
    case: int | None = None,
    progress: Progress | None = None,
    on_refuted: Callable[[str, str], None] | None = None,
) -> Validation:
    """Test the `claims`, by default all: names, the `GROUPS`, or `Claim`s of your own.

    `examples` is the number of cases for each, and `case` replays the one of that number. The
    result depends on `seed`, and not on `jobs` or `scheduler`. With `faults`, run the claims
    against the seeded faults instead; the names may then be those of faults too.

    Ctrl-C returns the counts so far. `progress(done, total, name)` is called as work ends, and
    `on_refuted(name, replay)` as soon as a claim is refuted unexpectedly, before shrinking.
    """
    named = [*([claims] if isinstance(claims, str | Claim) else claims), *more]
    seed, jobs = inputs.seed_from(seed), inputs.whole_number(jobs, "jobs", 1, MOST_JOBS)
    examples = None if examples is None else inputs.whole_number(examples, "examples")
    case = None if case is None else inputs.whole_number(case, "the case", 0)
    report = progress or (lambda done, total, name: None)
    if faults:
        if scheduler is not None or case is not None:
            raise InputError("faults are hunted on this machine, from the first case on")
        return _hunt_faults(named, seed, examples, jobs, report)
    runs = [_Standing(claim, seed, examples, case) for claim in select(named)]
    if (jobs > 1 or scheduler is not None) and not all(run.is_catalogued for run in runs):
        raise InputError("a claim of your own runs in this process", note="leave `jobs` at 1")
    planned = _claim_jobs(runs, report, on_refuted or (lambda name, replay: None))
    stopped = _run(planned, jobs if case is None else 1, scheduler)
    try:
        for run in runs:
            run.find_witness(shrink=stopped != INTERRUPTED)
    except KeyboardInterrupt:
        stopped = INTERRUPTED
        for run in runs:
            run.find_witness(shrink=False)
    return Validation(seed, tuple(run.result() for run in runs), (), stopped)


def group_of(claim: Claim[Any]) -> str:
    return GROUPS[2 if claim.expected == "refuted" else claim.numerical]


def select(named: Sequence[Named]) -> list[Claim[Any]]:
    known = catalogue.claims()
    found: list[Claim[Any]] = []
    for item in named or GROUPS:
        if isinstance(item, Claim):
            found.append(item)
        elif item in GROUPS:
            found += [claim for claim in known.values() if group_of(claim) == item]
        elif isinstance(item, str) and item in known:
            found.append(known[item])
        else:
            raise unknown("claim", str(item), [*GROUPS, *known])
    return list({id(claim): claim for claim in found}.values())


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
    """What is known so far of one claim."""

    claim: Claim[Any]
    seed: int
    examples: int | None
    case: int | None
    tallies: list[Tally] = field(default_factory=list)
    controls: dict[int, ControlResult] = field(default_factory=dict)
    refuted_at: int | None = None
    witness: Witness | None = None

    @property
    def is_catalogued(self) -> bool:
        return catalogue.claims().get(self.claim.name) is self.claim

    @functools.cached_property
    def indices(self) -> range:
        count = trials.case_count(self.claim, self.examples)
        if self.case is None:
            return range(count)
        if self.case >= count and not (self.claim.cases or self.claim.listed):
            raise InputError(f"`{self.claim.name}` has only {count} cases, numbered from 0")
        return range(self.case, self.case + 1)

    def replay(self, index: int) -> str:
        if not self.is_catalogued:
            return f"smoothppl.validate(CLAIM, seed={self.seed}, case={index})"
        return f"smoothppl validate {self.claim.name} --seed {self.seed} --case {index}"

    def find_witness(self, shrink: bool) -> None:
        if self.refuted_at is not None and (shrink or not self.witness):
            replay = self.replay(self.refuted_at)
            found = trials.witnesses(self.claim, self.seed, self.refuted_at, replay)
            for witness in found if shrink else itertools.islice(found, 1):
                self.witness = witness

    def result(self) -> ClaimResult:
        # What workers did beyond the first refutation depends on their number, so it is left out.
        last = self.indices.stop if self.refuted_at is None else self.refuted_at
        tallies = [tally for tally in self.tallies if tally.start <= last]
        terms = sum(tally.terms for tally in tallies)
        counts = sum((tally.features for tally in tallies), Counter[str]())
        return ClaimResult(
            self.claim.name,
            self.claim.expected,
            held=sum(tally.held for tally in tallies),
            refuted=int(self.refuted_at is not None),
            inconclusive=sum(tally.inconclusive for tally in tallies),
            features={name: counts[name] / terms for name in FEATURES} if terms else {},
            controls=tuple(result for _, result in sorted(self.controls.items())),
            witness=self.witness,
        )


def _claim_jobs(
    runs: Sequence[_Standing], progress: Progress, on_refuted: Callable[[str, str], None]
) -> Iterator[Job]:
    total, done = sum(len(run.indices) for run in runs), 0

    def add(run: _Standing, count: int, tally: Tally) -> None:
        nonlocal done
        run.tallies.append(tally)
        if tally.refuted_at is not None:
            if run.refuted_at is None:
                run.refuted_at = tally.refuted_at
                if run.claim.expected != "refuted":
                    on_refuted(run.claim.name, run.replay(tally.refuted_at))
            run.refuted_at = min(run.refuted_at, tally.refuted_at)
        done += count
        progress(done, total, run.claim.name)

    for run in runs:
        named = run.claim.name if run.is_catalogued else run.claim
        for number in range(len(run.claim.controls) if run.case is None else 0):
            work = functools.partial(trials.control_result, named, number, run.seed)
            yield Job(work, functools.partial(run.controls.__setitem__, number))
        step = min(max(run.claim.examples // 4, 2), 100)  # about a second's work
        for start in run.indices[::step]:
            if run.refuted_at is not None:
                done += run.indices.stop - start
                break
            stop = min(start + step, run.indices.stop)
            batch = functools.partial(trials.tally, named, run.seed, start, stop)
            yield Job(batch, functools.partial(add, run, stop - start))


def _hunt_faults(
    named: Sequence[Named], seed: int, examples: int | None, jobs: int, progress: Progress
) -> Validation:
    known = catalogue.faults()
    for item in named:
        inputs.one_of(item, "fault or claim", [*known, *GROUPS, *catalogue.claims()])
    others = [item for item in named if item not in known]
    claims = [claim.name for claim in select(others)] if others else []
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
