"""The distributions that may follow `~` in a model, and their supports.

A distribution's log density is the prelude's function of the same name.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

# A latent variable is `value u`, where u ranges over the whole line. `jacobian u` is the logarithm
# of the derivative of `value`. With uniform(low, high), the width in the density cancels the width
# in the Jacobian, which leaves `unit_jacobian` to stand for both.
TRANSFORMS = """
def positive_value u = exp u;
def positive_jacobian u = u;
def unit_value u = sigmoid u;
def unit_jacobian u = log (sigmoid u) + log (sigmoid (-u));
def interval_value u low width = low + width * sigmoid u;
def from_zero_value u width = width * sigmoid u;
def between_value u low high = low + exp (log (high - low)) * sigmoid u;  # undefined if they cross
"""


@dataclass(frozen=True)
class Law:
    """`outline(*arguments)` is about the centre and the spread of u under the prior.

    It only chooses where fitting starts. A discrete law has none, and can only be observed.
    """

    arguments: tuple[str, ...]
    support: str  # real, positive, unit, interval or whole
    outline: Callable[..., tuple[float, float]] | None = None


def _location_scale(*leading: str, support: str = "real") -> Law:
    return Law((*leading, "location", "scale"), support, lambda *values: (values[-2], values[-1]))


def _half() -> Law:
    return Law(("scale",), "positive", lambda scale: (math.log(scale) - 0.5, 1.0))


def _spread(*shapes: float) -> float:
    """Of the logarithm of a gamma variable, or the log odds of a beta one; at most 2."""
    return min(2.0, math.sqrt(sum(1 / shape for shape in shapes)))


LAWS = {
    "normal": _location_scale(),
    "logistic": _location_scale(),
    "cauchy": _location_scale(),
    "laplace": _location_scale(),
    "student_t": _location_scale("degrees_of_freedom"),
    "lognormal": _location_scale(support="positive"),
    "halfnormal": _half(),
    "halfcauchy": _half(),
    "exponential": Law(("rate",), "positive", lambda rate: (-math.log(rate) - 0.5, 1.0)),
    "gamma": Law(("shape", "rate"), "positive", lambda k, rate: (math.log(k / rate), _spread(k))),
    "beta": Law(("a", "b"), "unit", lambda a, b: (math.log(a / b), _spread(a, b))),
    "uniform": Law(("low", "high"), "interval", lambda low, high: (0.0, 1.7)),
    "poisson": Law(("rate",), "whole"),
    "bernoulli": Law(("p",), "whole"),
    "bernoulli_logit": Law(("log_odds",), "whole"),
    "binomial": Law(("n", "p"), "whole"),
}


def density_name(name: str) -> str:
    return f"{name}_logpmf" if LAWS[name].support == "whole" else f"{name}_logpdf"
