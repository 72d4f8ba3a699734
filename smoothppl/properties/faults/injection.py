"""Seeding a fault: a fresh copy of the package, imported with one piece of its source replaced.

That is what editing the file would do, so the core needs no hook, and no table or cache that was
built from the right code can hide the fault.
"""

import contextlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, ModuleType

from smoothppl.syntax.errors import Error

_PACKAGE = Path(__file__).parents[2]
_ONE_AT_A_TIME = threading.RLock()


class StaleFault(Error):
    """The text that a fault replaces is no longer in the source, exactly once."""


@dataclass(frozen=True)
class Fault:
    """`old` becomes `new` in `module`, such as "typing_rules.systems".

    `suspects` names the claims to try, in turn; by default, the quick ones about the core.
    """

    name: str
    description: str
    module: str
    old: str
    new: str
    suspects: tuple[str, ...] = ()

    @property
    def path(self) -> Path:
        return _PACKAGE.joinpath(*self.module.split(".")).with_suffix(".py")

    def code(self) -> CodeType:
        """The module with the fault in it."""
        source = self.path.read_text(encoding="utf-8") if self.path.is_file() else ""
        if (count := source.count(self.old)) != 1:
            raise StaleFault(
                f"the fault `{self.name}` replaces text that occurs {count} times in {self.module}",
                note=f"it must occur once: {self.old}",
            )
        return compile(source.replace(self.old, self.new), self.path, "exec", dont_inherit=True)


@contextlib.contextmanager
def seeded_with(fault: Fault) -> Iterator[None]:
    """Inside, importing any part of `smoothppl` gives the faulty copy; older names stay right."""
    finder = _Faulty(f"smoothppl.{fault.module}", fault.code(), fault.path)
    # `syntax` imports nothing above it, so it can be shared unless the fault is there.
    shared = () if fault.module.startswith("syntax.") else ("smoothppl.syntax",)

    def ours() -> list[str]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] == "smoothppl"]
        return [name for name in names if not name.startswith(shared)]

    with _ONE_AT_A_TIME:
        right = {name: sys.modules.pop(name) for name in ours()}
        sys.meta_path.insert(0, finder)
        try:
            yield
        finally:
            sys.meta_path.remove(finder)
            for name in ours():
                del sys.modules[name]
            sys.modules.update(right)


class _Faulty(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, name: str, code: CodeType, path: Path) -> None:
        self.name, self.code, self.path = name, code, path

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if fullname != self.name:
            return None
        return importlib.util.spec_from_file_location(fullname, self.path, loader=self)

    def exec_module(self, module: ModuleType) -> None:
        exec(self.code, vars(module))
