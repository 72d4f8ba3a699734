"""Running the claims against one seeded fault, until one of them is refuted."""

import dataclasses
import importlib
from collections.abc import Sequence
from typing import Any

from smoothppl.properties import catalogue
from smoothppl.properties.faults.injection import Fault, seeded_with
from smoothppl.properties.runner import seeded_driver
from smoothppl.properties.runner.results import FaultResult, Witness
from smoothppl.properties.statements import Claim

EXAMPLES = 5_000  # for each claim, before a fault is said to survive


def hunt(
    fault: Fault | str, seed: int, examples: int | None = None, claims: Sequence[str] = ()
) -> FaultResult:
    """The claims take turns, each with the cases that the seeded driver would give it.

    A crash does not count as a catch, and nor does a case that is refuted without the fault.
    """
    fault = catalogue.faults()[fault] if isinstance(fault, str) else fault
    right = catalogue.claims()
    usable = [name for name, claim in right.items() if claim.cases and claim.expected == "held"]
    wanted = claims or fault.suspects or [name for name in usable if _is_of_the_core(right[name])]
    names, examples = [name for name in wanted if name in usable], examples or EXAMPLES
    replay = f"smoothppl validate --faults {fault.name} --seed {seed}"
    while names:
        with seeded_with(fault):
            found = _first_refutation(names, seed, examples, replay)
        if found is None:
            break
        name, index, witness = found
        if seeded_driver.trial(right[name], seed, index).status != "refuted":
            cases = index + 1 - len(right[name].witnesses)
            return FaultResult(fault.name, fault.description, name, cases, witness)
        names.remove(name)
    return FaultResult(fault.name, fault.description, None, examples)


def _is_of_the_core(claim: Claim[Any]) -> bool:
    """These take milliseconds a case. A claim that runs few cases takes a hundred times more."""
    return catalogue.group_of(claim) in ("structural", "calculus") and claim.examples >= 100


def _first_refutation(
    names: Sequence[str], seed: int, examples: int, replay: str
) -> tuple[str, int, Witness] | None:
    faulty = importlib.import_module(seeded_driver.__name__)
    claims = [faulty.claim_of(name) for name in names]
    for count in range(examples):
        for claim in claims:
            index = len(claim.witnesses) + count
            found = faulty.trial(claim, seed, index)
            if found.status == "refuted" and not found.crashed:
                counts = faulty.tally(claim, seed, index, index + 1)
                witnesses = [counts.witness]
                faulty.shrink(claim, seed, counts, witnesses.append)
                fields = {**dataclasses.asdict(witnesses[-1]), "replay": replay}
                return claim.name, index, Witness(**fields)
    return None
