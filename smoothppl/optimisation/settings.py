"""What decides a run besides the program and its start, and the step size and η of each step."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.interpreter import inputs
from smoothppl.interpreter.monte_carlo import ENGINES as ENGINES
from smoothppl.optimisation.estimators.by_name import ESTIMATORS
from smoothppl.syntax.errors import InputError

OPTIMISERS = ("adam", "sgd")

MOST_STEPS = 10**12
MOST_BATCH = 10**6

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
        smoothing = "" if self.eta is None else f" at η = {self.eta:.4g}"
        if self.eta_schedule:
            smoothing += " · ({:g}/k)^{:g}".format(*self.eta_schedule)
        first, second = self.rates(range(1, 3))
        rule = "Adam" if self.optimiser == "adam" else "Robbins-Monro"
        return (
            f"{self.estimator}{smoothing}; {self.steps:,} steps of {self.batch:,} samples; "
            f"{rule} {'at rate' if first == second else 'with a rate falling from'} {first:g}; "
            f"{self.engine} engine; seed {self.seed}"
        )


def settings_from(**given: Any) -> Settings:
    """Checked settings; one that is None, or left out, takes its default."""
    checked = _checked(given)
    defaults: dict[str, Any] = {"seed": inputs.seed_from(None)}
    if checked.get("eta_schedule"):
        defaults |= _SCHEDULED_DEFAULTS
    settings = Settings(**defaults | checked)
    if ESTIMATORS[settings.estimator].smoothed:
        return settings
    if settings.eta_schedule:
        raise InputError(f"`{settings.estimator}` does not smooth, so it has no η to lower")
    return replace(settings, eta=None)


def continued(saved: Settings, **given: Any) -> Settings:
    """`saved`, with more steps or another engine; any other change would make it another run."""
    checked = _checked(given)
    if saved.eta is None:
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
        "estimator": lambda value: inputs.one_of(value, "estimator", ESTIMATORS),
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
