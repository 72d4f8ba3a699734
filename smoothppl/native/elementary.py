"""exp, log, the sigmoid, sine and cosine as branch-free IR, accurate to a few ulp at any width.

Each polynomial interpolates its function at Chebyshev nodes of the reduced range
(`mpmath.chebyfit`), lowest power first. Nothing relies on a fused multiply-add.
"""

import math
import sys
from collections.abc import Sequence

from smoothppl.native.ir import Value
from smoothppl.native.machine import has_avx512

LOG2_E = 1 / math.log(2)
SIGN = 1 << 63
FRACTION = 2**52 - 1

# ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number k, and leaves k + 1023 in the low bits.
_ROUNDER = 1.5 * 2**52 + 1023
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD

# fmt: off
# (exp r − 1 − r) / r², for |r| ≤ ln 2 / 2
_EXP = (
    0.5000000000000001, 0.16666666666666669, 0.041666666666623824, 0.008333333333330039,
    0.0013888888917367081, 0.00019841269863171557, 2.4801521057868204e-05, 2.7557268276905696e-06,
    2.7620201591031547e-07, 2.5100472505694996e-08,
)
# (2 artanh s − 2s) / s³ in s², for |s| ≤ (√2 − 1) / (√2 + 1)
_LOG = (
    0.666666666666667, 0.39999999999899505, 0.28571428625975487, 0.2222221113479508,
    0.18182889125261723, 0.15331721600556042, 0.14616449685043406,
)
# sin(πx/2) / x and cos(πx/2) in x², for |x| ≤ 1/2
_SINE = (
    1.5707963267948966, -0.6459640975062443, 0.07969262624604301, -0.004681754132340976,
    0.0001604411507421909, -3.59864335298231e-06, 5.633933781537854e-08,
)
_COSINE = (
    1.0, -1.2337005501361513, 0.25366950789986475, -0.02086348073494657, 0.000919259950041661,
    -2.520013526428479e-05, 4.6552961874867623e-07,
)
# 2^r = (even + r · odd) / (even − r · odd), both in r², for |r| ≤ 1/2
_ODD = (1513.9067362498347, 20.202065112551868, 0.023093349188131034)
_EVEN = (4368.211481512065, 233.18420261756, 1.0)
# fmt: on


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def at_least(x: Value, bound: Value | float) -> Value:
    """max(x, bound), and NaN for NaN."""
    return (x < bound).select(bound, x)


def at_most(x: Value, bound: Value | float) -> Value:
    return (x > bound).select(bound, x)


def positive(x: Value) -> Value:
    """x where it has a logarithm, else NaN."""
    return undefined_unless(x > 0, x)


def undefined_unless(condition: Value, x: Value) -> Value:
    # All ones is a NaN, so the comparison's own mask does the work of a blend.
    return (x.bits() | (condition ^ 1).cast("sext", "i64")).as_float()


def flip_sign(x: Value, word: Value) -> Value:
    """−x where the top bit of `word` is set."""
    return (x.bits() ^ word & SIGN).as_float()


def quotient(x: Value | None, y: Value) -> Value:
    """x / y, or 1 / y, within an ulp; but it may be NaN where y or the result is 0 or infinite.

    With AVX-512 the divider is several times slower than Newton's method from a 14-bit estimate.
    """
    if y.width < 8 or not has_avx512():
        return 1.0 / y if x is None else x / y
    rough = y.estimate("rcp14")
    inverse = (1.0 - y * rough) * rough + rough
    if x is None:
        return (1.0 - y * inverse) * inverse + inverse
    near = x.binary("fmul", inverse)
    return (x - y * near) * inverse + near


def root(x: Value) -> Value:
    """√x for a finite x > 0, within an ulp, in the same way."""
    if x.width < 8 or not has_avx512():
        return x.intrinsic("sqrt")
    rough = x.estimate("rsqrt14")
    near, half_inverse = x.binary("fmul", rough), rough.binary("fmul", 0.5)
    error = 0.5 - near * half_inverse
    near, half_inverse = near * error + near, half_inverse * error + half_inverse
    return (x - near * near) * half_inverse + near


def _power_of_two(rounded: Value) -> Value:
    """2^k, from k + `_ROUNDER`; 0 for k = −1023."""
    return (rounded.bits() << 52).as_float()


def exp(x: Value) -> Value:
    x = at_most(at_least(x, -746.0), 710.0)
    k = x * LOG2_E + _ROUNDER - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    near_one = r * r * _polynomial(r, _EXP) + r + 1.0
    # 2^k in two factors, since it may itself be out of range where the result is not.
    half = k * 0.5 + _ROUNDER
    return near_one * _power_of_two(half) * _power_of_two(k - (half - _ROUNDER) + _ROUNDER)


def expm1(x: Value, exp_x: Value) -> Value:
    return (abs(x) < math.log(2) / 2).select(x * x * _polynomial(x, _EXP) + x, exp_x - 1.0)


def log1p(u: Value, x: Value) -> Value:
    """log u for u = 1 + x, corrected by what the sum rounded off."""
    return log(u) + (abs(x) < 0.5).select(quotient(x - (u - 1.0), u), 0.0)


def log(x: Value) -> Value:
    """NaN unless x > 0."""
    subnormal = x < sys.float_info.min
    result = log_of_normal(subnormal.select(x * 2.0**64, x), subnormal.select(64.0, 0.0))
    return undefined_unless(x > 0, (x < math.inf).select(result, x))


def log_of_normal(x: Value, shift: Value | None = None) -> Value:
    """log(x / 2^shift), for a positive x that is neither subnormal nor infinite."""
    moved = x.bits() + ((1023 << 52) - _ROOT_HALF_BITS)
    exponent = (moved >> 52 | 1075 << 52).as_float() - (2.0**52 + 1023)
    if shift is not None:
        exponent = exponent - shift
    # x = 2^exponent · (1 + f), and log(1 + f) = 2 artanh s, where 2s = f − s · f.
    mantissa = ((moved & FRACTION) + _ROOT_HALF_BITS).as_float()
    f = mantissa - 1.0
    s = quotient(f, mantissa + 1.0)
    square = s * s
    small = f - s * (f - square * _polynomial(square, _LOG))
    return exponent * math.log(2) + small


def tail(t: Value) -> Value:
    """±1 / (1 + 2^|t|), with the sign of t: the lesser of the weights σ(x), σ(−x) for x = t · ln 2.

    Both weights follow from it without losing accuracy, so a guard costs one exponential. It is 0
    where it would be subnormal.
    """
    falling = at_least((t.bits() | SIGN).as_float(), -1023.0)
    rounded = falling + _ROUNDER
    r = falling - (rounded - _ROUNDER)
    square = r * r
    odd, even = _polynomial(square, _ODD), _polynomial(square, _EVEN)
    numerator = (even + r * odd) * _power_of_two(rounded)
    return flip_sign(quotient(numerator, even + -r * odd + numerator), t.bits())


def log_of_larger(tail: Value) -> Value:
    """log σ(|x|), from the `tail` of x. So softplus x = max(x, 0) − `log_of_larger`."""
    rest = 1.0 - abs(tail)
    return log_of_normal(rest) + (1.0 - rest - abs(tail))  # with what the subtraction rounded off


def blend(tail: Value, below: Value, otherwise: Value) -> Value:
    """σ(−x) · below + σ(x) · otherwise, from the `tail` of x: the nearer branch, moved a little."""
    return tail.sign_bit().select(below, otherwise) + tail * (below - otherwise)


def weighted_below(tail: Value, y: Value) -> Value:
    """σ(−x) · y"""
    return tail.sign_bit().select(y, 0.0) + tail * y


def weighted_otherwise(tail: Value, y: Value) -> Value:
    """σ(x) · y"""
    return tail.sign_bit().select(0.0, y) - tail * y


def sine_and_cosine(x: Value) -> tuple[Value, Value]:
    """Of πx/2, for |x| ≤ 1/2."""
    square = x * x
    return x * _polynomial(square, _SINE), _polynomial(square, _COSINE)
