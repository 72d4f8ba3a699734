"""The standard distributions D of `sample D` (paper, sections 2.1 and 4.2).

A distribution is one `Family` record in `FAMILIES`, and every layer reads that record. In its
formulas, `x` is a point of the support, `k` is the shape (0 if the family has none), and `m`
holds the functions for whatever kind of number `x` is: a float, an array, a node of a graph or
a register of the native engine.
"""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from smoothppl.syntax.errors import InputError, unknown


@dataclass(frozen=True)
class Maths:
    """The functions that a formula may use, besides + − · / and `abs`."""

    exp: Callable[[Any], Any]
    log: Callable[[Any], Any]

    def log1p(self, x: Any) -> Any:
        return self.log(x + 1)

    def log1p_square(self, x: Any) -> Any:
        return self.log1p(x * x)


class _FloatMaths(Maths):
    def log1p(self, x: float) -> float:
        return math.log1p(x)

    def log1p_square(self, x: float) -> float:
        return 2 * math.log(math.hypot(1, x))


FLOAT_MATHS = _FloatMaths(math.exp, lambda x: math.log(x) if x else -math.inf)


class Tail(enum.Enum):
    """How the density falls far from 0. It decides which programs have a mean."""

    GAUSSIAN = "like exp(−x²)"
    EXPONENTIAL = "like exp(−|x|)"
    POWER = "like a power of 1/|x|, so that some moments are infinite"


class Method(enum.Enum):
    """The samplers that each engine implements by hand."""

    BOX_MULLER = "normal"
    TANGENT = "cauchy"
    MARSAGLIA_TSANG = "gamma"


@dataclass(frozen=True)
class Inversion:
    """A sampler for both engines: `formula(m, u)` of a uniform u, with a random sign if asked."""

    formula: Callable[[Maths, Any], Any]
    random_sign: bool = False


@dataclass(frozen=True)
class Panels:
    """Where quadrature cuts the line at first. The density must be smooth between the edges."""

    edges: tuple[float, ...]  # from 0 to where the density underflows; mirrored for negative x
    bulk: tuple[float, float]  # holds all but about 1e-5 of the probability


@dataclass(frozen=True)
class GammaPanels:
    """The panels and the Gauss rule of a gamma density, which depend on its shape."""


@dataclass(frozen=True, kw_only=True)
class Family:
    """All that the language, the type systems and the engines know of a distribution."""

    log_density: Callable[[Maths, Any, float], Any]  # of m, x and k
    log_density_slope: Callable[[Maths, Any, float], Any]  # its derivative in x
    lowest: float  # the support is [lowest, ∞), where lowest is 0 or −∞
    tail: Tail
    sampler: Inversion | Method
    panels: Panels | GammaPanels
    # E[xⁿ] as an exact rational or an mpmath number, from which Gauss rules are made. It is None
    # with a POWER tail, and with GammaPanels.
    moment: Callable[[int], Any] | None
    scipy_name: str  # the claims check the record against this member of scipy.stats
    has_shape: bool = False

    @property
    def finite_moments(self) -> bool:
        return self.tail is not Tail.POWER

    @property
    def location_scale(self) -> bool:
        """Whether `sample D(m, s)` is a form of the language."""
        return self.lowest < 0 and not self.has_shape


def _logistic_moment(n: int) -> Any:
    import mpmath

    return 0 if n % 2 else abs((2**n - 2) * mpmath.bernoulli(n)) * mpmath.pi**n


FAMILIES = {
    "normal": Family(
        log_density=lambda m, x, k: x * -0.5 * x - 0.5 * math.log(2 * math.pi),
        log_density_slope=lambda m, x, k: -x,
        lowest=-math.inf,
        tail=Tail.GAUSSIAN,
        sampler=Method.BOX_MULLER,
        panels=Panels((0, 3, 7, 39), bulk=(-5.1, 5.3)),
        moment=lambda n: 0 if n % 2 else math.prod(range(1, n, 2)),
        scipy_name="norm",
    ),
    "exponential": Family(
        log_density=lambda m, x, k: -x,
        log_density_slope=lambda m, x, k: -1.0,
        lowest=0.0,
        tail=Tail.EXPONENTIAL,
        sampler=Inversion(lambda m, u: -m.log(u)),
        panels=GammaPanels(),
        moment=None,
        scipy_name="expon",
    ),
    "logistic": Family(
        log_density=lambda m, x, k: -abs(x) - m.log1p(m.exp(-abs(x))) * 2,
        log_density_slope=lambda m, x, k: 2 / (m.exp(x) + 1) - 1,
        lowest=-math.inf,
        tail=Tail.EXPONENTIAL,
        sampler=Inversion(lambda m, u: m.log(u / (1.0 - u))),
        panels=Panels((0, 4, 14, 45, 750), bulk=(-12.1, 12.3)),
        moment=_logistic_moment,
        scipy_name="logistic",
    ),
    "cauchy": Family(
        log_density=lambda m, x, k: -m.log1p_square(x) - math.log(math.pi),
        log_density_slope=lambda m, x, k: x * -2 / (x * x + 1),
        lowest=-math.inf,
        tail=Tail.POWER,
        sampler=Method.TANGENT,
        panels=Panels((0, 2, 6, 16, 45), bulk=(-30.1, 30.3)),  # a POWER tail's edges are arsinh x
        moment=None,
        scipy_name="cauchy",
    ),
    "gamma": Family(
        log_density=lambda m, x, k: -x if k == 1 else m.log(x) * (k - 1) - x - math.lgamma(k),
        log_density_slope=lambda m, x, k: (k - 1) / x - 1,
        lowest=0.0,
        tail=Tail.EXPONENTIAL,
        sampler=Method.MARSAGLIA_TSANG,
        panels=GammaPanels(),
        moment=None,
        scipy_name="gamma",
        has_shape=True,
    ),
    "laplace": Family(
        log_density=lambda m, x, k: -abs(x) - math.log(2),
        log_density_slope=lambda m, x, k: -x / abs(x),
        lowest=-math.inf,
        tail=Tail.EXPONENTIAL,
        sampler=Inversion(lambda m, u: -m.log(u), random_sign=True),
        panels=Panels((0, 4, 14, 45, 750), bulk=(-12.1, 12.3)),
        moment=lambda n: 0 if n % 2 else math.factorial(n),
        scipy_name="laplace",
    ),
}

# What every backend of protocol 1 knows. Seeded cases and the corpus draw from these alone, so
# that a new record does not change them.
FIRST_FAMILIES = ("normal", "exponential", "logistic", "cauchy", "gamma")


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
        return float(self.family.log_density(FLOAT_MATHS, x, self.shape or 0.0))

    def __str__(self) -> str:
        if self.shape is None:
            return self.name
        return f"{self.name}({repr(float(self.shape)).removesuffix('.0')})"

    __repr__ = __str__


NORMAL = Distribution("normal")
