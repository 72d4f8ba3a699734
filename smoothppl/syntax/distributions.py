"""The table of distributions (paper, sections 2.1 and 4.2)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from smoothppl.syntax.errors import InputError, unknown


@dataclass(frozen=True, slots=True)
class Family:
    """What the language knows of a standard distribution."""

    log_density: Callable[[float, float], float]  # of a point in the support, and the shape
    lowest: float = -math.inf  # the support is [lowest, ∞)
    finite_moments: bool = True
    location_scale: bool = True  # has the form `sample D(m, s)`
    has_shape: bool = False


def _gamma(x: float, k: float) -> float:
    if x == 0:
        return 0.0 if k == 1 else math.copysign(math.inf, 1 - k)
    return (k - 1) * math.log(x) - x - math.lgamma(k)


FAMILIES = {
    "normal": Family(lambda x, _: -0.5 * x * x - 0.5 * math.log(2 * math.pi)),
    "exponential": Family(lambda x, _: -x, lowest=0.0, location_scale=False),
    "logistic": Family(lambda x, _: -abs(x) - 2 * math.log1p(math.exp(-abs(x)))),
    "cauchy": Family(
        lambda x, _: -math.log(math.pi) - 2 * math.log(math.hypot(1, x)), finite_moments=False
    ),
    "gamma": Family(_gamma, lowest=0.0, location_scale=False, has_shape=True),
}


@dataclass(frozen=True, slots=True)
class Distribution:
    """A standard distribution. Only gamma has a `shape`."""

    name: str
    shape: float | None = None

    def __post_init__(self) -> None:
        if self.name not in FAMILIES:
            raise unknown("distribution", self.name, FAMILIES)
        if not self.family.has_shape:
            if self.shape is not None:
                raise InputError(f"{self.name} has no shape")
        elif self.shape is None or not 0 < self.shape < 1e300:
            raise InputError(f"{self.name} needs one positive constant shape, as in {self.name}(2)")

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    def log_density(self, x: float) -> float:
        """The logarithm of pdf_D(x), which is −∞ outside the support."""
        if x < self.family.lowest:
            return -math.inf
        return self.family.log_density(x, self.shape or 0.0)

    def __str__(self) -> str:
        if self.shape is None:
            return self.name
        return f"{self.name}({repr(float(self.shape)).removesuffix('.0')})"

    __repr__ = __str__


NORMAL = Distribution("normal")
