"""What decides a run besides the program and its start, and the step size and η of each step."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.interpreter import inputs
from smoothppl.interpreter.means.monte_carlo import ENGINES as ENGINES
from smoothppl.optimisation.estimators.by_name import ESTIMATORS
from smoothppl.syntax.errors import InputError

OPTIMISERS = ("adam", "sgd")

MOST_STEPS = 10**12
MOST_BATCH = 10**6
BUDGET = 10**7  # steps of an automatic run. Its allowances of work end it long before

AUTO = "auto"
_FIXED = ("eta", "eta_schedule", "batch", "lr", "optimiser")

# A falling step size starts here, unless `lr` is given, and has halved after so many steps.
FIRST_RATE = 0.05
RATE_HALVING = 100

# With a schedule, η starts large; and the noise grows as η falls, so that it takes more steps.
DEFAULT_SCHEDULE = (50.0, 0.5)
_SCHEDULED_DEFAULTS = {"eta": 1.0, "steps": 100_000}


@dataclass(frozen=True)
class Settings:
    """`eta` is None for an estimator that does not smooth; `eta_schedule` is (k₀, p) or None."""

    estimator: str = "smooth"
    eta: float | None = inputs.DEFAULT_ETA
    eta_schedule: tuple[float, float] | None = None
    steps: int = 10_000
    batch: int = 16
    lr: float | None = None
    optimiser: Literal["adam", "sgd"] = "adam"
    engine: str = "native"
    seed: int = 0

    def rates(self, steps: range) -> Floats:
        """A given `lr` is Adam's constant rate. Otherwise γ_k ∈ Θ(1/k), as Robbins-Monro asks."""
        if self.optimiser == "adam" and self.lr is not None:
            return np.full(len(steps), self.lr)
        k = np.arange(steps.start, steps.stop)
        return (self.lr or FIRST_RATE) / (1 + (k - 1) / RATE_HALVING)

    def etas(self, steps: range) -> Floats | None:
        """η_k = η up to step k₀, and then η · (k₀/k)^p."""
        if self.eta is None:
            return None
        if self.eta_schedule is None:
            return np.full(len(steps), self.eta)
        start, power = self.eta_schedule
        return np.array([self.eta * math.pow(min(1.0, start / k), power) for k in steps])

    def eta_at(self, step: int) -> float | None:
        etas = self.etas(range(step, step + 1))
        return None if etas is None else float(etas[0])

    def __str__(self) -> str:
        return self.described(has_conditional=True)

    def described(self, has_conditional: bool) -> str:
        """Without a conditional there is nothing to smooth, and η is left out."""
        method = self.estimator + ("" if self.eta is None else f" at η = {self.eta:.4g}")
        if self.eta_schedule:
            method += " · ({:g}/k)^{:g}".format(*self.eta_schedule)
        if self.eta is not None and not has_conditional:
            method = "the plain gradient"
        first, second = self.rates(range(1, 3))
        rule = "Adam" if self.optimiser == "adam" else "Robbins-Monro"
        return (
            f"{method}; {self.steps:,} steps of {self.batch:,} samples; "
            f"{rule} {'at rate' if first == second else 'with a rate falling from'} {first:g}; "
            f"{self.engine} engine; seed {self.seed}"
        )


@dataclass(frozen=True)
class AutomaticSettings:
    """The fields of `Settings`, with None for those that the run chooses. `steps` is a budget."""

    estimator: str = AUTO
    eta: None = None
    eta_schedule: None = None
    steps: int = BUDGET
    batch: None = None
    lr: None = None
    optimiser: None = None
    engine: str = "native"
    seed: int = 0

    def eta_at(self, step: int) -> None:
        """There is no one η: each guard has a width of its own."""

    def __str__(self) -> str:
        return self.described(has_conditional=True)

    def described(self, has_conditional: bool) -> str:
        budget = f", within {self.steps:,} steps" if self.steps != BUDGET else ""
        return f"automatic settings{budget}; {self.engine} engine; seed {self.seed}"


def chosen_settings(**given: Any) -> Settings | AutomaticSettings:
    """Automatic settings if they are asked for by name, or if nothing is fixed."""
    checked = {name: value for name, value in _checked(given).items() if value is not None}
    if checked.get("estimator") != AUTO and checked.keys() - {"engine", "seed"}:
        return settings_from(**given)
    for name in checked.keys() & _FIXED:
        note = "leave it out, or name another estimator"
        raise InputError(f"`auto` chooses its own {name.replace('_', ' ')}", note=note)
    checked.setdefault("seed", inputs.seed_from(None))
    return AutomaticSettings(**checked)


def settings_from(**given: Any) -> Settings:
    """Checked fixed settings; one that is None, or left out, takes its default."""
    checked = _checked(given)
    defaults: dict[str, Any] = {"seed": inputs.seed_from(None)}
    if checked.get("eta_schedule"):
        defaults |= _SCHEDULED_DEFAULTS
    settings = Settings(**defaults | checked)
    inputs.one_of(settings.estimator, "estimator", ESTIMATORS)
    if ESTIMATORS[settings.estimator].smoothed:
        return settings
    if settings.eta_schedule:
        raise InputError(f"`{settings.estimator}` does not smooth, so it has no η to lower")
    return replace(settings, eta=None)


def continued(saved: Settings | AutomaticSettings, **given: Any) -> Settings | AutomaticSettings:
    """`saved`, with more steps or another engine; any other change would make it another run."""
    checked = _checked(given)
    if saved.eta is None and saved.estimator != AUTO:
        checked.pop("eta", None)
    for name, value in checked.items():
        if name not in ("steps", "engine") and value != getattr(saved, name):
            was = getattr(saved, name)
            raise InputError(
                f"the saved run has {'no ' + name if was is None else f'{name} {was}'}, "
                f"so it cannot continue with {value}",
                note="only the steps and the engine can change",
            )
    return replace(saved, **checked)


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    checks = {
        "estimator": lambda value: inputs.one_of(value, "estimator", [AUTO, *ESTIMATORS]),
        "eta": inputs.eta_from,
        "eta_schedule": _schedule_from,
        "steps": lambda value: inputs.whole_number(value, "steps", most=MOST_STEPS),
        "batch": lambda value: inputs.whole_number(value, "the batch", most=MOST_BATCH),
        "lr": lambda value: inputs.positive_number(value, "the rate lr"),
        "optimiser": lambda value: inputs.one_of(value, "optimiser", OPTIMISERS),
        "engine": lambda value: inputs.one_of(value, "engine", ENGINES),
        "seed": inputs.seed_from,
    }
    names = [field.name for field in fields(Settings) if given.get(field.name) is not None]
    return {name: checks[name](given[name]) for name in names}


def _schedule_from(value: Any) -> tuple[float, float] | None:
    if isinstance(value, bool):
        return DEFAULT_SCHEDULE if value else None
    pair = inputs.numbers_from(value, "the eta schedule")
    if not isinstance(pair, list) or len(pair) != 2 or pair[0] < 1 or not 0 < pair[1] <= 10:
        raise InputError(
            f"the eta schedule is two numbers, k0 ≥ 1 and 0 < p ≤ 10, not {value}",
            note="by default they are {:g} and {:g}".format(*DEFAULT_SCHEDULE),
        )
    return pair[0], pair[1]
