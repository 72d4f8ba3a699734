"""Every claim and every seeded fault, found by where it is.

To add a claim, write it at the top level of a module in a folder of `claims`, and name the module
in that folder's `MODULES`. To add faults, give a module `faults/in_*.py` a tuple `FAULTS`.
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
def claims() -> dict[str, Claim[Any]]:
    return {
        name: claim for folder in _inside("claims") for name, claim in claims_in(folder).items()
    }


@functools.cache
def claims_in(folder: str) -> dict[str, Claim[Any]]:
    """The claims of one folder of `claims`, in order."""
    modules = [
        _imported(f"claims.{folder}.{name}") for name in _imported(f"claims.{folder}").MODULES
    ]
    values = (value for module in modules for value in vars(module).values())
    return {value.name: value for value in values if isinstance(value, Claim)}


@functools.cache
def faults() -> dict[str, Fault]:
    modules = [_imported(f"faults.{name}") for name in _inside("faults") if name.startswith("in_")]
    return {fault.name: fault for module in modules for fault in module.FAULTS}


def _inside(package: str) -> list[str]:
    names = sorted(module.name for module in pkgutil.iter_modules(_imported(package).__path__))
    return [name for name in _FIRST if name in names] + [n for n in names if n not in _FIRST]


def _imported(name: str) -> ModuleType:
    return importlib.import_module(f"smoothppl.properties.{name}")
