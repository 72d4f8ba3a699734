"""Which claims a name stands for: one of the catalogue, a group, or those in a user's file."""

import importlib.util
import os
import sys
import traceback
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from smoothppl.properties import catalogue
from smoothppl.properties.statements import Claim
from smoothppl.syntax.errors import InputError, unknown

Wanted = Claim[Any] | str | os.PathLike[str]

# These folders were split off from the group `numerical`, whose name still runs them.
_SPLIT_OFF = {"numerical": ("calculus", "analysis")}


class Selected(NamedTuple):
    """`address` names the claim on the command line. It is None for one given as an object."""

    claim: Claim[Any]
    address: str | None


def select(wanted: Sequence[Wanted]) -> list[Selected]:
    """With nothing `wanted`, the whole catalogue."""
    found = [each for item in wanted or list(catalogue.groups()) for each in _selected(item)]
    return list({id(each.claim): each for each in found}.values())


def _selected(item: Wanted) -> list[Selected]:
    if isinstance(item, Claim):
        return [Selected(item, item.name if catalogue.group_of(item) else None)]
    name, groups, claims = str(item), catalogue.groups(), catalogue.claims()
    if name in groups:
        folders = [group for group in groups if group in (name, *_SPLIT_OFF.get(name, ()))]
        return [Selected(claims[each], each) for folder in folders for each in groups[folder]]
    if name in claims:
        return [Selected(claims[name], name)]
    path, _, only = name.partition("::")
    if not path.endswith(".py"):
        raise unknown("claim", name, [*groups, *claims])
    own = _claims_in_file(path)
    if only and only not in (names := [claim.name for claim in own]):
        raise unknown("claim", only, names)
    return [Selected(claim, f"{path}::{claim.name}") for claim in own if only in ("", claim.name)]


def _claims_in_file(path: str) -> list[Claim[Any]]:
    """The file is run as a module, and may import its neighbours, as a script may."""
    file = Path(path).resolve()
    name = f"_claims_{zlib.crc32(bytes(file))}"
    spec = importlib.util.spec_from_file_location(name, file)
    if not (file.is_file() and spec):
        raise InputError(f"there is no file `{path}`")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    try:
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        place = f"{path}:{line}" if line else path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
    own = [claim for claim in catalogue.claims_of(module) if not catalogue.group_of(claim)]
    if not own:
        note = "write one with `@claim(...)` at its top level; `pytest` runs plain `@given` tests"
        raise InputError(f"`{path}` defines no claim", note=note)
    return own
