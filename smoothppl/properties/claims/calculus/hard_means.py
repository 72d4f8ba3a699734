"""Fixed programs with known means, one for each way that `expect` has of being right.

`error-bars` is met by a wide error or a caveat. Here the error must be small, with no caveat.
"""

import math

from smoothppl.properties.claims.calculus.error_bars import answer, errors_away
from smoothppl.properties.claims.calculus.known_means import KnownMean, normal_below
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted

_X, _C = "let x = sample normal in ", "let c = sample cauchy in "
_XY, _E = _X + "let y = sample normal in ", "let e = sample exponential in "
_EULER = 0.5772156649015329


def _between(low: float, high: float) -> float:
    return normal_below(high) - normal_below(low)


_INTEGRATED = (
    # Polynomials, and pieces that share no sample.
    ("(sample logistic)^2 * (sample gamma(0.5))^2 + (sample laplace)^4", math.pi**2 / 4 + 24),
    ("exp (sum i in 0..5 of sample normal) / sample gamma(3)", math.exp(2.5) / 2),
    (
        "if sample normal < 1 then log (sample exponential) else -2 * exp (sample normal)",
        -_EULER * normal_below(1) - 2 * math.exp(0.5) * normal_below(-1),
    ),
    # Jumps and peaks that lie between the nodes of a rule.
    (_X + "if (x - 0.3)^2 < 1e-8 then 1 else 0", _between(0.2999, 0.3001)),
    (_X + "if exp x > 1e4 then 1 else 0", normal_below(-math.log(1e4))),
    (_X + "exp (-5e7 * (x - 1)^2)", math.exp(-5e7 / (1 + 1e8)) / math.sqrt(1 + 1e8)),
    (_XY + "if x + 1e-4 * y < 0.3 then 1 else 0", normal_below(0.3 / math.hypot(1, 1e-4))),
    (_XY + "if x^2 + y^2 < 1e-4 then 1 else 0", -math.expm1(-5e-5)),
    (
        _XY + "if 1 < x + y < 1.1 && x - y < 0.3 then 1 else 0",
        _between(0.5**0.5, 1.1 * 0.5**0.5) * normal_below(0.3 * 0.5**0.5),
    ),
    (
        _XY + "if (x - 1)^2 + y^2 + (sample normal)^2 < 0.01 then 1 else 0",
        _between(0.9, 1.1) - (math.exp(-0.405) - math.exp(-0.605)) / math.sqrt(2 * math.pi),
    ),
    # A guard that is always 0, and one that keeps a branch within its domain.
    (_X + "(if 0 < 0 then x else 3) * (if x - x < 0 then 0 else exp x)", 3 * math.exp(0.5)),
    (_X + "if x < 0 then sqrt (-x) else 0", 2**-0.75 * math.gamma(0.75) / math.sqrt(math.pi)),
    # Tails, and intermediates beyond the floats.
    (_X + "exp (100 * x - 5000)", 1.0),
    (_X + "exp (0.49 * x^2)", math.sqrt(50)),
    (_E + "exp (0.99 * e)", 100.0),
    (_C + "log (1 + c^2)", 2 * math.log(2)),
    (_C + "if abs c < 10 then c^2 else 0", 2 * (10 - math.atan(10)) / math.pi),
    (_C + "(1 + c) / (1 + c^2)", 0.5),
    # Singularities, and draws that underflow.
    (_X + "if x > 0 then log x else 0", -(_EULER + math.log(2)) / 4),
    (_E + "exp (-0.85 * log e)", math.gamma(0.15)),
    ("exp (-0.0005 * log (sample gamma(0.001)))", math.gamma(0.0005) / math.gamma(0.001)),
    ("if sample gamma(0.001) < sample gamma(0.001) then 1 else 0", 0.5),
    ("1 / sample gamma(20)", 1 / 19),
    # Cancellation.
    (_X + "(x + 1e9)^2 - 1e18 - 2e9 * x", 1.0),
    (_X + "log (softplus (x - 100))", -100.0),
)


def _is_tight(case: KnownMean, share: float) -> Verdict:
    found = answer(case)
    if found is None or found.caveat or found.error > share * abs(case.mean):
        return refuted(f"`expect` gives {found or 'an error'}")
    gap = errors_away(case, found)
    return (
        held(gap) if gap <= 1 else refuted(f"`expect` gives {found}, which is not within its error")
    )


@claim(
    "hard-means",
    "On fixed programs with narrow jumps, far tails, poles and cancellation, `expect` is within "
    "its error of the closed form, to 1 part in 10⁶ and with no caveat.",
    listed=lambda index: KnownMean(*_INTEGRATED[index % len(_INTEGRATED)]),
    examples=len(_INTEGRATED),
    numerical=True,
    controls=[
        Control(
            "a mean may be off by 1 in 10⁷",
            case=lambda: KnownMean(_E + "exp (0.5 * e)", 2 + 2e-7),
        )
    ],
)
def hard_means(case: KnownMean) -> Verdict:
    return _is_tight(case, 1e-6)
