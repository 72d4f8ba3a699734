"""Every claim and every seeded fault. To add some, add their module to a list here."""

import functools
import importlib
from collections.abc import Iterable
from typing import Any

from smoothppl.properties.claims import Claim
from smoothppl.properties.seeding import Fault

# Under `smoothppl.properties`. Each `Claim` at a module's top level counts, in order.
CLAIM_MODULES: tuple[str, ...] = (
    "structural.typing_lemmas",
    "structural.evaluation",
    "structural.reduction",
    "structural.translations",
    "structural.inference",
    "structural.checking",
    "calculus.values",
    "calculus.gradients",
    "calculus.transforms",
    "numerical.unbiasedness",
    "numerical.convergence",
    "numerical.smoothness",
    "numerical.desiderata",
    "numerical.descent",
    "numerical.guards",
    "errata.limits",
    "errata.positivity",
    "errata.rules",
    "soundness.statement",
)

# Under `smoothppl.properties`. Each has a tuple `FAULTS`.
FAULT_MODULES: tuple[str, ...] = (
    "faults.typing",
    "faults.semantics",
    "soundness.faults",
)


@functools.cache
def claims() -> dict[str, Claim[Any]]:
    values = (value for module in _imported(CLAIM_MODULES) for value in vars(module).values())
    return {value.name: value for value in values if isinstance(value, Claim)}


@functools.cache
def faults() -> dict[str, Fault]:
    return {fault.name: fault for module in _imported(FAULT_MODULES) for fault in module.FAULTS}


def _imported(names: Iterable[str]) -> list[Any]:
    return [importlib.import_module(f"smoothppl.properties.{name}") for name in names]
