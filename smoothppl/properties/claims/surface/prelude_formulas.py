"""Each function of the prelude as a textbook gives it, in mpmath, and the arguments to try.

A density is written as a density, not as its logarithm, and is 0 outside its support. So none of
these has the form that the prelude has.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_SMALL = (1e-300, 1e-30, 1e-12, 1e-5)
_MIDDLE = (0.5, 1.0, 2.0, 0.3, 1.7, 3.0, 6.5)
_FAR = (19.0, 37.0, 120.0, 800.0)

# The values of each sort of argument. Each has its edges, and some values outside its domain.
VALUES: dict[str, tuple[float, ...]] = {
    "real": (0.0, *(sign * x for x in (*_MIDDLE * 2, *_SMALL, *_FAR) for sign in (1, -1))),
    "near": (0.0, *(sign * x for x in (*_MIDDLE, 11.0, 18.5) for sign in (1, -1))),
    "positive": (*_MIDDLE * 3, *_SMALL[1:], *_FAR, 1e12, 0.0, -2.0),
    "scale": (*_MIDDLE * 3, 1e-5, 120.0, 0.0, -2.0),
    "unit": (0.5, 0.3, 0.85, 0.5 + 2**-40, *_SMALL[1:], 1 - 2**-50, 0.0, 1.0, 0.0, 1.0, 1.5, -0.5),
    "label": (0.0, 1.0, 0.0, 1.0, 0.25, 2.0, -1.0),
    "count": (0.0, 1.0, 3.0, 0.0, 3.0, 2.5, 40.0, -1.0),
    "shape": (1.0, 2.0, 1.0, 0.5, 3.5, 60.0, 0.0, -0.5),
}
CONSTANT_SORTS = ("label", "count", "shape")


@dataclass(frozen=True)
class Textbook:
    """`value(mp, *arguments)` is None, or not a finite real, where the function is not defined.

    The prelude is within `relative` of it, plus `absolute` for the rounding of its constants.
    """

    sorts: str
    value: Callable[..., Any]
    relative: float = 1e-9
    absolute: float = 0.0
    written: str = ""  # with {} for each argument, if it is not `name(arguments)`


def _log_density(sorts: str, density: Callable[..., Any]) -> Textbook:
    return Textbook(sorts, lambda mp, *x: mp.log(density(mp, *x) or 0), absolute=1e-12)


def _located(standard: Callable[..., Any]) -> Textbook:
    return _log_density(
        "real real scale", lambda mp, x, m, s: s > 0 and standard(mp, (x - m) / s) / s
    )


def _half(standard: Callable[..., Any]) -> Textbook:
    def density(mp: Any, x: Any, s: Any) -> Any:
        return x >= 0 and s > 0 and 2 * standard(mp, x / s) / s

    return _log_density("positive scale", density)


def _normal(mp: Any, z: Any) -> Any:
    return mp.npdf(z)


def _cauchy(mp: Any, z: Any) -> Any:
    return 1 / (mp.pi * (1 + z * z))


def _student(mp: Any, x: Any, df: Any, m: Any, s: Any) -> Any:
    if df <= 0 or s <= 0:
        return 0
    return (1 + ((x - m) / s) ** 2 / df) ** (-(df + 1) / 2) / (
        mp.sqrt(df) * mp.beta(0.5, df / 2) * s
    )


def _gamma(mp: Any, x: Any, k: Any, rate: Any) -> Any:
    is_inside = x >= 0 and k > 0 and rate > 0
    return is_inside and rate * (rate * x) ** (k - 1) * mp.exp(-rate * x) / mp.gamma(k)


def _beta(mp: Any, x: Any, a: Any, b: Any) -> Any:
    return 0 <= x <= 1 and a > 0 and b > 0 and x ** (a - 1) * (1 - x) ** (b - 1) / mp.beta(a, b)


def _binomial(mp: Any, k: Any, n: Any, p: Any) -> Any:
    return 0 <= k <= n and 0 <= p <= 1 and mp.binomial(n, k) * p**k * (1 - p) ** (n - k)


def _poisson(mp: Any, k: Any, rate: Any) -> Any:
    return k >= 0 and rate >= 0 and rate**k * mp.exp(-rate) / mp.factorial(k)


def _bernoulli_logit(mp: Any, y: Any, t: Any) -> Any:
    return -y * mp.log1p(mp.exp(-t)) - (1 - y) * mp.log1p(mp.exp(t)) if 0 <= y <= 1 else None


def _log_cdf(mp: Any, z: Any) -> Any:
    return mp.log(mp.ncdf(z)) if z < 0 else mp.log1p(-mp.ncdf(-z))


def _fitted(of: Callable[..., Any]) -> Textbook:
    def value(mp: Any, x: Any, m: Any, s: Any) -> Any:
        return of(mp, (x - m) / s) if s > 0 else None

    return Textbook("near near scale", value, relative=1e-6)


FORMULAS = {
    "abs": Textbook("real", lambda mp, x: abs(x)),
    "min": Textbook("real real", lambda mp, a, b: min(a, b)),
    "max": Textbook("real real", lambda mp, a, b: max(a, b)),
    "clip": Textbook(
        "real count shape", lambda mp, x, a, b: sorted((x, a, b))[1] if a <= b else None
    ),
    "sigmoid": Textbook("real", lambda mp, x: mp.sigmoid(x)),
    "softplus": Textbook("real", lambda mp, x: mp.log1p(mp.exp(x))),
    "tanh": Textbook("real", lambda mp, x: mp.tanh(x)),
    "logit": Textbook("unit", lambda mp, p: mp.log(p / (1 - p))),
    "log1p": Textbook("real", lambda mp, x: mp.log1p(x)),
    "expm1": Textbook("real", lambda mp, x: mp.expm1(x)),
    "log_sum_exp": Textbook(
        "real real", lambda mp, a, b: max(a, b) + mp.log1p(mp.exp(-abs(a - b)))
    ),
    "sqrt": Textbook("positive", lambda mp, x: mp.sqrt(x) if x > 0 else None),
    "power": Textbook("positive near", lambda mp, x, r: x**r if x > 0 else None, written="{}^{}"),
    "normal_pdf": Textbook(
        "near near scale", lambda mp, x, m, s: mp.npdf(x, m, s) if s > 0 else None
    ),
    "normal_cdf": _fitted(lambda mp, z: mp.ncdf(z)),
    "normal_logcdf": _fitted(_log_cdf),
    "normal_logpdf": _located(_normal),
    "logistic_logpdf": _located(lambda mp, z: mp.sech(z / 2) ** 2 / 4),
    "cauchy_logpdf": _located(_cauchy),
    "laplace_logpdf": _located(lambda mp, z: mp.exp(-abs(z)) / 2),
    "student_t_logpdf": _log_density("real shape real scale", _student),
    "lognormal_logpdf": _log_density(
        "positive real scale", lambda mp, x, m, s: x > 0 and s > 0 and mp.npdf(mp.log(x), m, s) / x
    ),
    "halfnormal_logpdf": _half(_normal),
    "halfcauchy_logpdf": _half(_cauchy),
    "exponential_logpdf": _log_density("positive positive", lambda mp, x, r: _gamma(mp, x, 1, r)),
    "gamma_logpdf": _log_density("positive shape positive", _gamma),
    "uniform_logpdf": _log_density(
        "unit label scale", lambda mp, x, a, b: a <= x <= b and 1 / (b - a)
    ),
    "beta_logpdf": _log_density("unit shape shape", _beta),
    "poisson_logpmf": _log_density("count positive", _poisson),
    "bernoulli_logpmf": _log_density(
        "label unit", lambda mp, y, p: _binomial(mp, y, 1, p) / mp.binomial(1, y)
    ),
    "bernoulli_logit_logpmf": Textbook("label real", _bernoulli_logit),
    "binomial_logpmf": _log_density("count count unit", _binomial),
}
