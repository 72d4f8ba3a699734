"""Every claim and every seeded fault, found by where it is.

Each folder of `claims` is a group. To add a claim, write it at the top level of a module there, and
name the module in the folder's `MODULES`. To add faults, give a module `faults/in_*.py` a tuple
`FAULTS`.
"""

import functools
import importlib
import pkgutil
from types import ModuleType
from typing import Any

from smoothppl.properties.faults.injection import Fault
from smoothppl.properties.statements import Claim

# These are listed first, in the paper's order. The others follow by name.
_FIRST = ("structural", "calculus", "numerical", "errata", "in_typing", "in_semantics")


@functools.cache
def groups() -> dict[str, dict[str, Claim[Any]]]:
    """The claims of each folder, by name. A claim that a later folder imports is not its own."""
    found: dict[str, dict[str, Claim[Any]]] = {}
    for folder in _inside("claims"):
        names = _imported(f"claims.{folder}").MODULES
        found[folder] = {
            claim.name: claim
            for name in names
            for claim in claims_of(_imported(f"claims.{folder}.{name}"))
            if not any(claim.name in earlier for earlier in found.values())
        }
    return found


@functools.cache
def claims() -> dict[str, Claim[Any]]:
    return {name: claim for group in groups().values() for name, claim in group.items()}


def claims_of(module: ModuleType) -> list[Claim[Any]]:
    return [value for value in vars(module).values() if isinstance(value, Claim)]


def group_of(claim: Claim[Any]) -> str | None:
    """None for a claim of the user's own."""
    return next((name for name, group in groups().items() if group.get(claim.name) is claim), None)


@functools.cache
def faults() -> dict[str, Fault]:
    modules = [_imported(f"faults.{name}") for name in _inside("faults") if name.startswith("in_")]
    return {fault.name: fault for module in modules for fault in module.FAULTS}


def _inside(package: str) -> list[str]:
    names = sorted(module.name for module in pkgutil.iter_modules(_imported(package).__path__))
    return [name for name in _FIRST if name in names] + [n for n in names if n not in _FIRST]


def _imported(name: str) -> ModuleType:
    return importlib.import_module(f"smoothppl.properties.{name}")
