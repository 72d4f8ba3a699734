"""Smoothed gradient-based optimisation of probabilistic programs: the executable reference.

The public names are those in `__all__` here and in `smoothppl.properties` and `smoothppl.oracle`.
"""

from typing import TYPE_CHECKING

from smoothppl.interpreter.evaluation import Evaluation, evaluate, gradient
from smoothppl.interpreter.guarantees import Report, check
from smoothppl.interpreter.loading import load, parse
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.lazy import importer
from smoothppl.syntax.errors import DomainError, Error, InputError, LimitError, TypingError
from smoothppl.syntax.program import Program
from smoothppl.syntax.surface.building import (
    exp,
    fun,
    if_below,
    inv,
    let,
    log,
    param,
    program,
    sample,
)
from smoothppl.syntax.terms import Term

if TYPE_CHECKING:
    from smoothppl.interpreter.accuracy import Accuracy, ToleranceError, accuracy
    from smoothppl.interpreter.means.expectation import expect
    from smoothppl.optimisation.experiments.comparison import Comparison
    from smoothppl.optimisation.experiments.experiment import compare
    from smoothppl.optimisation.optimising import optimise
    from smoothppl.optimisation.runs import Run
    from smoothppl.oracle.conformance import conform
    from smoothppl.oracle.jax_export import jax_sampler, to_jax
    from smoothppl.posteriors.fitting import fit
    from smoothppl.posteriors.posterior import Posterior
    from smoothppl.properties.runner.campaign import validate

__version__ = "0.1.0"

__all__ = [
    "Accuracy",
    "Comparison",
    "DomainError",
    "Error",
    "Evaluation",
    "InputError",
    "LimitError",
    "Posterior",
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
    "fit",
    "fun",
    "gradient",
    "if_below",
    "inv",
    "jax_sampler",
    "let",
    "load",
    "log",
    "optimise",
    "param",
    "parse",
    "program",
    "sample",
    "to_jax",
    "validate",
]

# The names whose modules need NumPy or more are imported when they are first used.
_HOMES = {
    "interpreter.accuracy": ("accuracy", "Accuracy", "ToleranceError"),
    "interpreter.means.expectation": ("expect",),
    "optimisation.experiments.experiment": ("compare",),
    "optimisation.experiments.comparison": ("Comparison",),
    "optimisation.optimising": ("optimise",),
    "optimisation.runs": ("Run",),
    "oracle.conformance": ("conform",),
    "oracle.jax_export": ("jax_sampler", "to_jax"),
    "posteriors.fitting": ("fit",),
    "posteriors.posterior": ("Posterior",),
    "properties.runner.campaign": ("validate",),
}
__getattr__ = importer(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
