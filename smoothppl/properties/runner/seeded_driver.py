"""The seeded driver: case i of a claim depends on the seed, the claim's name and i alone."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

from smoothppl.properties.generation.choices import seeded
from smoothppl.properties.runner.results import ControlResult, Witness
from smoothppl.properties.runner.shrinking import shrinking
from smoothppl.properties.runner.trials import (
    SHRINKING_SECONDS,
    Named,
    Tally,
    Trial,
    claim_of,
    outcome,
    refutation,
    witness_of,
)
from smoothppl.properties.statements import Claim, Verdict, fixed_case


def batch_size(claim: Claim[Any]) -> int:
    return min(max(claim.examples // 4, 2), 100)  # about a second's work


def case_number(claim: Claim[Any], seed: int, index: int) -> Any:
    if claim.listed:
        return claim.listed(index)
    if index < len(claim.witnesses) or claim.cases is None:
        return fixed_case(claim.witnesses[index])
    return claim.cases(seeded(seed, claim.name, index))


def trial(claim: Claim[Any], seed: int, index: int) -> Trial:
    return outcome(claim, lambda: claim(case_number(claim, seed, index)))


def tally(named: Named, seed: int, start: int, stop: int) -> Tally:
    claim, counts = claim_of(named), Tally(start, stop)
    for index in range(start, stop):
        make = functools.partial(case_number, claim, seed, index)
        if counts.add(claim, make).status == "refuted":
            counts.flaky = not refutation(claim, make)
            break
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
        found = outcome(claim, functools.partial(attempt, index))
        if found.status == "refuted":
            return ControlResult(control.description, not found.crashed, index + 1, found.reason)
    return ControlResult(control.description, False, count, found.reason)


def shrink(claim: Claim[Any], seed: int, counts: Tally, keep: Callable[[Witness], None]) -> None:
    """Give `keep` ever smaller witnesses than the one in `counts`."""
    first, index, last = counts.witness, counts.refuted_at, None
    if claim.cases is None or first is None or index is None or index < len(claim.witnesses):
        return

    def fails(case: Any) -> bool:
        nonlocal last
        last = refutation(claim, lambda: case, first.crashed)
        return last is not None

    with contextlib.suppress(Exception):  # a broken core may break the recipe: keep what we have
        choices = seeded(seed, claim.name, index)
        claim.cases(choices)
        for case in shrinking(claim.cases, choices.record(), fails, SHRINKING_SECONDS):
            if last:
                keep(witness_of(lambda: case, last))  # noqa: B023
