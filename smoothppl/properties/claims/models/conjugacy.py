"""`fit` on conjugate models, whose posterior and evidence have closed forms."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from smoothppl.interpreter.loading import parse
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.syntax.program import Program

# With 1,000 effective draws, which nearly all cases pass, these are over 6 standard errors for the
# mean and over 5 for the spread of the most skewed posterior. A false alarm is under 1 in 100,000.
_EFFECTIVE = 1000
_MEAN, _SPREAD = 0.2, 1.3
_ELBO_ERRORS = 6
_MOST_GAP = 0.3  # the best Gaussian is within 0.09 of the evidence for these posteriors


@dataclass(frozen=True, repr=False)
class Conjugate:
    """A model with the closed forms of its posterior moments, by label, and of its log evidence."""

    text: str
    moments: dict[str, tuple[float, float]]
    evidence: float
    seed: int = 0

    @property
    def program(self) -> Program:
        return parse(self.text, name="conjugate")

    def __repr__(self) -> str:
        return f"{self.text}  # seed {self.seed}"


def _gamma_rate(shape: float, rate: float, y: list[float], counts: bool) -> Conjugate:
    """A gamma prior on the rate of Poisson counts, or of exponential waits."""
    seen, exposure = (sum(y), len(y)) if counts else (len(y), sum(y))
    a, b = shape + seen, rate + exposure
    evidence = shape * math.log(rate) - math.lgamma(shape) + math.lgamma(a) - a * math.log(b)
    evidence -= sum(math.lgamma(k + 1) for k in y) if counts else 0
    law = "poisson" if counts else "exponential"
    text = f"data y = {y}; x ~ gamma({shape}, {rate}); y ~ {law}(x);"
    return Conjugate(text, {"x": (a / b, math.sqrt(a) / b)}, evidence)


def _beta_chance(a: float, b: float, trials: int, successes: int) -> Conjugate:
    def log_beta(a: float, b: float) -> float:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)

    c, d = a + successes, b + trials - successes
    evidence = math.log(math.comb(trials, successes)) + log_beta(c, d) - log_beta(a, b)
    prior = "uniform(0, 1)" if a == b == 1 else f"beta({a}, {b})"
    text = f"data k = {successes}; x ~ {prior}; k ~ binomial({trials}, x);"
    return Conjugate(text, {"x": (c / (c + d), math.sqrt(c * d / (c + d + 1)) / (c + d))}, evidence)


def _line(x: list[float], y: list[float], prior: float, noise: float) -> Conjugate:
    """A straight line with normal priors. A column far from 0 makes the two strongly correlated."""
    design, n = np.column_stack([np.ones(len(x)), x]), len(x)
    # Least squares on the data and the prior together, by QR so that the correlation costs nothing.
    q, r = np.linalg.qr(np.vstack([design / noise, np.eye(2) / prior]))
    seen = np.concatenate([np.array(y) / noise, np.zeros(2)])
    root = np.linalg.inv(r)
    mean, spread = root @ (q.T @ seen), np.sqrt(np.square(root).sum(axis=1))
    misfit = float(np.square(seen - q @ (q.T @ seen)).sum())
    evidence = -n * math.log(noise * math.sqrt(2 * math.pi)) - 2 * math.log(prior) - misfit / 2
    evidence -= math.log(abs(r[0, 0] * r[1, 1]))
    text = (
        f"data x = {x}; data y = {y}; b[k in 0..2] ~ normal(0, {prior}); "
        f"y[i in 0..{n}] ~ normal(b[0] + b[1] * x[i], {noise});"
    )
    return Conjugate(text, {f"b[{k}]": (mean[k], spread[k]) for k in (0, 1)}, evidence)


def conjugates(choices: Choices) -> Conjugate:
    kind, n = choices.below(4), 1 + choices.below(8)
    unit = choices.pick((1.0, 1e-3, 1e3))
    shape, other = 1.0 + choices.below(4), 1.0 + choices.below(4)
    if kind == 0:
        case = _gamma_rate(shape, other, [float(choices.below(30)) for _ in range(n)], True)
    elif kind == 1:
        waits = [unit * choices.between(0.1, 5) for _ in range(n)]
        case = _gamma_rate(shape, other * unit, waits, False)
    elif kind == 2:
        case = _beta_chance(shape, other, 5 * n, choices.below(5 * n + 1))
    else:
        origin = choices.pick((0.0, 2000.0))
        y = [unit * choices.between(-3, 3) for _ in range(n)]
        case = _line([origin + i for i in range(n)], y, 100 * unit * shape, unit * other)
    return replace(case, seed=choices.below(1000))


def _without_jacobian() -> Conjugate:
    """x is exp u, so the Jacobian is log x. Taking that off again is dropping it."""
    case = _gamma_rate(2.0, 1.0, [1.0, 0.0], counts=True)
    return replace(case, text=f"{case.text} target += -log x;")


def _unnormalised() -> Conjugate:
    case = _beta_chance(1.0, 1.0, 10, 3)
    return replace(case, text=f"{case.text} target += 0.1;")


@claim(
    "conjugate-posterior",
    "On a conjugate model, `fit` finds the closed form of the posterior, "
    "and its ELBO does not exceed the log evidence.",
    cases=conjugates,
    examples=4,
    numerical=True,
    controls=(
        Control("the Jacobian of a positive variable is dropped", _without_jacobian),
        Control("the density is too large by a constant factor", _unnormalised),
    ),
)
def conjugate_posterior(case: Conjugate) -> Verdict:
    from smoothppl.posteriors.fitting import fit

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        posterior = fit(case.program, seed=case.seed)
    if posterior.elbo is None or posterior.elbo_error is None:
        return refuted("the ELBO is undefined")
    if posterior.warnings or posterior.effective_draws < _EFFECTIVE:
        return inconclusive("; ".join(posterior.warnings) or "too few effective draws")
    gaps = []
    for label, draws in posterior.columns().items():
        mean, spread = case.moments[label]
        gaps += [
            abs(draws.mean() - mean) / spread / _MEAN,
            abs(math.log(draws.std() / spread, _SPREAD)),
        ]
        if max(gaps) > 1:
            found = f"{draws.mean():.6g} ± {draws.std():.3g}"
            return refuted(f"{label} is {found}, and the closed form is {mean:.6g} ± {spread:.3g}")
    slack = _ELBO_ERRORS * posterior.elbo_error + 1e-6 * (1 + abs(case.evidence))
    if not -slack <= case.evidence - posterior.elbo <= _MOST_GAP + slack:
        found = f"{posterior.elbo:.6g} ± {posterior.elbo_error:.2g}"
        return refuted(f"the ELBO is {found}, and the log evidence is {case.evidence:.6g}")
    return held(gap=float(max(gaps)))
