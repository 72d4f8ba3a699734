"""A large η whose smoothing error meets a tolerance on all of Θ. It is an estimate, not a proof."""

from smoothppl.interpreter.accuracy.answers import Accuracy, Gap, ToleranceError
from smoothppl.interpreter.accuracy.tolerance import accuracy

__all__ = ["Accuracy", "Gap", "ToleranceError", "accuracy"]
