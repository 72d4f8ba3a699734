"""Fits the coefficients of `_log_odds` in the prelude, and prints that definition.

It then measures the `normal_logcdf` that the prelude has now.

    python benchmarks/normal_cdf_fit.py

The log odds of the normal distribution function are z · (a / 2 + r), where a is a smooth |z| and r
falls like log |z| / |z|. We fit r by polynomials in exp(−rate · a) at four rates. The formula has
no quotient or logarithm of a term that is not typed `pos`, so `basic` accepts it.
"""

import textwrap

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import norm

import smoothppl as sp

STEEPNESS = 0.8
RATES_AND_DEGREES = ((0.25, 18), (0.025, 8), (0.0025, 5), (0.00025, 2))


def fit() -> None:
    z = np.concatenate([np.linspace(0.01, 10, 700), np.geomspace(10, 1e7, 700)])
    a = (np.logaddexp(0, STEEPNESS * z) + np.logaddexp(0, -STEEPNESS * z)) / STEEPNESS
    shift = round(2 * np.log(2) / STEEPNESS, 1)  # about the least a, so that each power is near 1
    rest = log_ndtr(z) - log_ndtr(-z) - z * a / 2
    powers = [
        z * np.exp(rate * (shift - a)) ** k
        for rate, degree in RATES_AND_DEGREES
        for k in range(1, degree + 1)
    ]
    basis = np.array(powers).T
    # The error is absolute out to 10, and relative beyond. Reweighting evens it out.
    allowance = np.minimum(1, z) * np.maximum(1, np.maximum((z / 10) ** 2, (z / 20) ** 3.3))
    weights = 1 / allowance
    for _ in range(8):
        ridge = 1e-12 * np.eye(len(powers))
        q, r = np.linalg.qr(np.vstack([basis * weights[:, None], ridge]))
        coefficients = np.linalg.solve(r, q[: len(z)].T @ (rest * weights))
        errors = abs(basis @ coefficients - rest) / allowance
        weights *= np.sqrt(errors / errors.max() + 0.05)
        weights /= np.max(weights * allowance)

    print(f"# largest weighted error: {errors.max():.1e}")
    print("def _log_odds z =")
    print(
        f"  let a = {1 / STEEPNESS} * (softplus ({STEEPNESS} * z) + softplus (-{STEEPNESS} * z));"
    )
    left, polynomials = iter(coefficients.tolist()), []
    for name, (rate, degree) in zip("tuvw", RATES_AND_DEGREES, strict=True):
        print(f"  let {name} = exp ({rate} * ({shift} - a));")
        steps = [f"{name}_*_({next(left)!r}" for _ in range(degree)]
        polynomials.append(" +_".join(steps) + ")" * degree)
    print("  z * (0.5 * a")
    for polynomial in polynomials:
        lines = textwrap.wrap(f"+_{polynomial}", 94, break_on_hyphens=False)
        print("    " + "\n      ".join(lines).replace("_", " "))
    print("  );")


def measure() -> None:
    program = sp.parse("param z : real; normal_logcdf(z, 0, 1)")
    near, far = np.linspace(-40, 5, 451), [*-np.geomspace(40, 1e6, 100), *np.linspace(5, 37, 65)]
    for name, points in (("-40 to 5", near), ("the rest of -1e6 to 37", far)):
        values = [sp.evaluate(program, {"z": z}).value for z in points]
        print(f"# value, {name}: {max(abs(values / log_ndtr(points) - 1)):.1e}")
    slopes = [sp.gradient(program, {"z": z})["z"] for z in near]
    errors = abs(slopes / np.exp(norm.logpdf(near) - log_ndtr(near)) - 1)
    print(f"# gradient, -40 to 5: {max(errors):.1e}")


if __name__ == "__main__":
    fit()
    measure()
