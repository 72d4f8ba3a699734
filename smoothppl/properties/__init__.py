"""Property tests of the theory: strategies for well-typed terms, the claims, and seeded faults."""

from typing import TYPE_CHECKING

from smoothppl.lazy import importer

if TYPE_CHECKING:
    from smoothppl.properties.cases import Case, case_of, typed_cases
    from smoothppl.properties.runner.campaign import validate
    from smoothppl.properties.runner.results import Validation
    from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
    from smoothppl.properties.strategies import programs, strategy_of, well_typed

__all__ = [
    "Case",
    "Control",
    "Validation",
    "Verdict",
    "case_of",
    "claim",
    "held",
    "inconclusive",
    "programs",
    "refuted",
    "strategy_of",
    "typed_cases",
    "validate",
    "well_typed",
]

# Imported when first used: the seeded driver does not need Hypothesis, which is slow to load.
_HOMES = {
    "runner.campaign": ("validate",),
    "cases": ("Case", "case_of", "typed_cases"),
    "statements": ("Control", "Verdict", "claim", "held", "inconclusive", "refuted"),
    "runner.results": ("Validation",),
    "strategies": ("programs", "strategy_of", "well_typed"),
}
__getattr__ = importer(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
