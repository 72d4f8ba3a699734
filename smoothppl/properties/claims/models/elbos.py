"""The term that a model expands to, against the ELBO written out with SciPy's densities."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smoothppl.interpreter.evaluation import evaluate
from smoothppl.interpreter.inputs import by_name
from smoothppl.interpreter.loading import parse
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.syntax.program import Program

_TOLERANCE = 1e-9

# For each distribution: its arguments, in terms of a number m and a positive number s; and SciPy's
# name and arguments for it.
_LAWS: dict[str, tuple[str, Callable[[float, float], tuple[Any, ...]]]] = {
    "normal": ("{m}, {s}", lambda m, s: ("norm", m, s)),
    "exponential": ("{s}", lambda m, s: ("expon", 0, 1 / s)),
    "uniform": ("-1, 2.5", lambda m, s: ("uniform", -1, 3.5)),
    "beta": ("2, 3.5", lambda m, s: ("beta", 2, 3.5)),
    "gamma": ("2.5, {s}", lambda m, s: ("gamma", 2.5, 0, 1 / s)),
    "logistic": ("{m}, {s}", lambda m, s: ("logistic", m, s)),
    "cauchy": ("{m}, {s}", lambda m, s: ("cauchy", m, s)),
    "laplace": ("{m}, {s}", lambda m, s: ("laplace", m, s)),
    "lognormal": ("{m}, {s}", lambda m, s: ("lognorm", s, 0, math.exp(m))),
    "halfnormal": ("{s}", lambda m, s: ("halfnorm", 0, s)),
    "halfcauchy": ("{s}", lambda m, s: ("halfcauchy", 0, s)),
    "student_t": ("4, {m}, {s}", lambda m, s: ("t", 4, m, s)),
    "uniform from 0": ("0, 3", lambda m, s: ("uniform", 0, 3)),
    "uniform between": ("{m}, {m} + {s}", lambda m, s: ("uniform", m, s)),
    "poisson": ("{s}", lambda m, s: ("poisson", s)),
    "bernoulli": ("{s} / (1 + {s})", lambda m, s: ("bernoulli", s / (1 + s))),
    "bernoulli_logit": ("{m}", lambda m, s: ("bernoulli", 1 / (1 + math.exp(-m)))),
    "binomial": ("3, {s} / (1 + {s})", lambda m, s: ("binom", 3, s / (1 + s))),
}
_DISCRETE = tuple(_LAWS)[-4:]
_PRIORS = tuple(_LAWS)[:-4]
_OBSERVED = tuple(law for law in _LAWS if law != "uniform between")

# The ways to say "for each i, NAME[i] has the distribution LAW".
_STYLES = (
    "{name}[i in 0..{n}] ~ {law};",
    "for i in 0..{n} {{ {name}[i] ~ {law}; }}",
    "for i in 0..{n} {{ let same = m; let m = same; {name}[i] ~ {law}; }}",
    "{name}[0] ~ {law}; {name}[i in 1..{n}] ~ {law};",
)


@dataclass(frozen=True, repr=False)
class Hierarchy:
    """m and s, a vector x whose prior uses them, and data y whose distribution uses x[0] and s."""

    prior: str
    length: int
    likelihood: str
    y: tuple[float, ...]
    styles: tuple[str, str]
    seed: int
    extra: str = ""  # statements that the expected value knows nothing of

    @property
    def text(self) -> str:
        def statement(style: str, name: str, n: int, law: str, m: str) -> str:
            called = f"{law.split()[0]}({_LAWS[law][0].format(m=m, s='s')})"
            return style.format(name=name, n=n, law=called)

        return "\n".join(
            [
                f"data y = {list(self.y)};",
                "m ~ normal(1, 2);",
                "s ~ lognormal(0, 0.5);",
                statement(self.styles[0], "x", self.length, self.prior, "m"),
                statement(self.styles[1], "y", len(self.y), self.likelihood, "x[0]"),
                "for i in 0..3 { let pull = i * m; target += -pull^2; }",
                f"target += pull;{self.extra}",
            ]
        )

    @property
    def program(self) -> Program:
        return parse(self.text, name="hierarchy")

    def __repr__(self) -> str:
        return f"{self.text}  # seed {self.seed}"


def hierarchies(choices: Choices) -> Hierarchy:
    prior, likelihood = choices.pick(_PRIORS), choices.pick(_OBSERVED)
    length = (1, 2, 4, 45)[choices.weighted((4, 4, 4, 1))]
    y = tuple(
        float(choices.below(2)) if likelihood in _DISCRETE else choices.between(0.05, 0.95)
        for _ in range(1 + choices.below(3))
    )
    styles = choices.pick(_STYLES), choices.pick((*_STYLES, "{name} ~ {law};"))
    return Hierarchy(prior, length, likelihood, y, styles, choices.below(2**24))


def _log_density(law: str, m: float, s: float, x: Any) -> float:
    from scipy import stats

    name, *arguments = _LAWS[law][1](m, s)
    family = getattr(stats, name)
    return float(np.sum((family.logpmf if law in _DISCRETE else family.logpdf)(x, *arguments)))


def _constrained(law: str, m: float, s: float, u: Any) -> tuple[Any, float]:
    """The values of the coordinates `u`, and the log Jacobian, from the support as SciPy has it."""
    from scipy import stats

    name, *arguments = _LAWS[law][1](m, s)
    low, high = getattr(stats, name).support(*arguments)
    if low == -math.inf:
        return u, 0.0
    if high == math.inf:
        return np.exp(u), float(u.sum())
    share = 1 / (1 + np.exp(-u))
    return low + (high - low) * share, float(np.log((high - low) * share * (1 - share)).sum())


def _guide(program: Program, theta: Any, trace: Any) -> tuple[Any, float]:
    """The guide's draw, and its log density there as one multivariate normal."""
    assert program.model is not None
    value = dict(zip((element.name for element in program.elements), theta, strict=True))
    coordinates = program.model.coordinates
    system = np.eye(len(coordinates))
    for j, coordinate in enumerate(coordinates):
        system[j, list(coordinate.parents)] = [-value[name] for name in coordinate.slopes]
    factor = np.linalg.solve(system, np.diag([value[c.scale] for c in coordinates]))
    deviation, covariance = factor @ trace, factor @ factor.T
    distance = deviation @ np.linalg.solve(covariance, deviation)
    log_q = -(distance + np.linalg.slogdet(2 * math.pi * covariance)[1]) / 2
    return deviation + [value[c.location] for c in coordinates], float(log_q)


def _without_jacobian() -> Hierarchy:
    case = Hierarchy("gamma", 1, "normal", (0.5,), (_STYLES[0], _STYLES[0]), 1)
    return replace(case, extra=" target += -log x[0];")


@claim(
    "model-elbo",
    "On each trace, a model's value is its log joint density, plus the log Jacobian, "
    "less the guide's log density.",
    cases=hierarchies,
    examples=60,
    controls=(Control("the Jacobian of a positive variable is dropped", _without_jacobian),),
)
def model_elbo(case: Hierarchy) -> Verdict:
    program, random = case.program, np.random.default_rng(case.seed)
    assert program.model is not None
    size = case.length + 2
    slopes = size * (size - 1) // 2 if size <= 40 else 1 + 2 * case.length
    if not program.maximise or len(program.elements) != 2 * size + slopes:
        return refuted(f"the guide has {len(program.elements)} parameters, not {2 * size + slopes}")
    theta = [
        random.uniform(0.2, 0.5) if element.positive else random.uniform(-0.4, 0.4)
        for element in program.elements
    ]
    trace = random.uniform(-2, 2, size)
    u, log_q = _guide(program, theta, trace)
    where = {latent.name: list(latent.coordinates) for latent in program.model.latents}
    m, log_s = u[where["m"]].item(), u[where["s"]].item()
    s = math.exp(log_s)
    x, jacobian = _constrained(case.prior, m, s, u[where["x"]])
    expected = (
        _log_density("normal", 1, 2, m)
        + (_log_density("lognormal", 0, 0.5, s) + log_s)
        + (_log_density(case.prior, m, s, x) + jacobian)
        + _log_density(case.likelihood, x[0], s, case.y)
        + (2 * m - 5 * m * m)
        - log_q
    )
    found = evaluate(program, by_name(program, theta), trace=trace.tolist()).value
    gap = abs(found - expected) / (_TOLERANCE * (size + abs(expected)))
    if not gap <= 1:
        return refuted(f"the value is {found:.12g}, and SciPy's densities give {expected:.12g}")
    return held(gap=gap)
