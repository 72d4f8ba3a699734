"""Testing other backends against the reference: over the protocol, in process, or by a corpus."""

from typing import TYPE_CHECKING

from smoothppl.lazy import importer

if TYPE_CHECKING:
    from smoothppl.oracle.conformance import assert_conforms, conform
    from smoothppl.oracle.corpus import write_corpus
    from smoothppl.oracle.exporting import export
    from smoothppl.oracle.report import Conformance, Failure

__all__ = ["Conformance", "Failure", "assert_conforms", "conform", "export", "write_corpus"]

# Imported when first used, so that `smoothppl export` does not wait for NumPy.
_HOMES = {
    "conformance": ("assert_conforms", "conform"),
    "corpus": ("write_corpus",),
    "exporting": ("export",),
    "report": ("Conformance", "Failure"),
}
__getattr__ = importer(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
