"""Testing other backends against the reference: over the protocol, in process, or by a corpus."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from smoothppl.oracle.conformance import assert_conforms, conform
    from smoothppl.oracle.corpus import write_corpus
    from smoothppl.oracle.exporting import export
    from smoothppl.oracle.report import Conformance, Failure

__all__ = ["Conformance", "Failure", "assert_conforms", "conform", "export", "write_corpus"]

# Imported when first used, so that `smoothppl export` does not wait for NumPy.
_HOMES = {
    "Conformance": "report",
    "Failure": "report",
    "assert_conforms": "conformance",
    "conform": "conformance",
    "export": "exporting",
    "write_corpus": "corpus",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
