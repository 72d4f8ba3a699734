"""Smoothed gradient-based optimisation of probabilistic programs: the executable reference.

The public names are those in `__all__` here and in `smoothppl.properties` and `smoothppl.oracle`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from smoothppl.interpreter.checking import Report, check
from smoothppl.interpreter.compiled import ProgramWarning
from smoothppl.interpreter.evaluation import Evaluation, evaluate, gradient
from smoothppl.interpreter.loading import load, parse
from smoothppl.syntax.building import exp, fun, if_below, inv, let, log, param, program, sample
from smoothppl.syntax.errors import DomainError, Error, InputError, LimitError, TypingError
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import Term

if TYPE_CHECKING:
    from smoothppl.interpreter.accuracy import Accuracy, ToleranceError, accuracy
    from smoothppl.interpreter.expectation import expect
    from smoothppl.optimisation.comparing import compare
    from smoothppl.optimisation.comparisons import Comparison
    from smoothppl.optimisation.optimising import optimise
    from smoothppl.optimisation.runs import Run
    from smoothppl.oracle.conformance import conform
    from smoothppl.properties.campaign import validate

__version__ = "0.1.0"

__all__ = [
    "Accuracy",
    "Comparison",
    "DomainError",
    "Error",
    "Evaluation",
    "InputError",
    "LimitError",
    "Program",
    "ProgramWarning",
    "Report",
    "Run",
    "Term",
    "ToleranceError",
    "TypingError",
    "accuracy",
    "check",
    "compare",
    "conform",
    "evaluate",
    "exp",
    "expect",
    "fun",
    "gradient",
    "if_below",
    "inv",
    "let",
    "load",
    "log",
    "optimise",
    "param",
    "parse",
    "program",
    "sample",
    "validate",
]

# The names whose modules need NumPy or more are imported when they are first used.
_HOMES = {
    "accuracy": "interpreter.accuracy",
    "Accuracy": "interpreter.accuracy",
    "ToleranceError": "interpreter.accuracy",
    "expect": "interpreter.expectation",
    "optimise": "optimisation.optimising",
    "validate": "properties.campaign",
    "conform": "oracle.conformance",
    "Run": "optimisation.runs",
    "compare": "optimisation.comparing",
    "Comparison": "optimisation.comparisons",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'smoothppl' has no attribute {name!r}")
    return getattr(importlib.import_module(f"smoothppl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
