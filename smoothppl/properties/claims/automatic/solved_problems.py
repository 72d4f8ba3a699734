"""Problems whose exact mean has a closed form, written in units from 1e-6 to 1e6."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

from smoothppl.interpreter.loading import parse
from smoothppl.properties.generation.choices import Choices
from smoothppl.syntax.program import Program

_cdf, _pdf = NormalDist().cdf, NormalDist().pdf


@dataclass(frozen=True)
class Part:
    """A term in the number `U`, and its mean by hand. `G` is the factor of its guard."""

    text: str
    mean: Callable[[float], float]


def parts_at(m: float, k: float) -> list[Part]:
    """For a place m and a size k. Each has an optimum, where it bends by at least about 0.2."""
    bowl = f"(U - {m!r})^2 / 2"
    return [
        Part(f"(sample normal(U, {k!r}) - {m!r})^2", lambda u: (u - m) ** 2 + k * k),
        Part(
            f"{bowl} + (if G * sample normal(U, 1) < 0 then 0 else {k!r})",
            lambda u: (u - m) ** 2 / 2 + k * _cdf(u),
        ),
        Part(  # squared, so that a blend of the branches is not a blend of the results
            f"{bowl} + (if G * sample logistic(U, 1) < 0 then -1 else {k!r})^2",
            lambda u: (u - m) ** 2 / 2 + 1 + (k * k - 1) / (1 + math.exp(-u)),
        ),
        Part(  # a newsvendor
            f"U + (1 + {k!r}) * max(sample normal({m!r}, 1) - U, 0)",
            lambda u: u + (1 + k) * (_pdf(u - m) - (u - m) * _cdf(m - u)),
        ),
        Part(  # a guard on data, exactly 0 in one row
            f"(sum i in 0..3 of if G * (i - 1) < 0 then (U - {m!r})^2 else (U - {k!r})^2)",
            lambda u: (u - m) ** 2 + 2 * (u - k) ** 2,
        ),
        Part(
            f"abs(U - {m!r}) + abs(U - {k!r}) + abs(U)", lambda u: abs(u - m) + abs(u - k) + abs(u)
        ),
        Part(f"exp(U - {m!r}) - {k!r} * U", lambda u: math.exp(u - m) - k * u),
        Part(  # two optima
            f"((U - {m!r})^2 - {k!r})^2 / 4 + U / 10 + sample normal",
            lambda u: ((u - m) ** 2 - k) ** 2 / 4 + u / 10,
        ),
    ]


ENDLESS = Part("(if G * sample normal(U, 1) < 0 then 1 else 0) - U / 10", lambda u: -u / 10)


@dataclass(frozen=True)
class SolvedProblem:
    """The sum of `parts`. Part i is in uᵢ = tᵢ / unitᵢ + shear · uᵢ₋₁, which makes a ridge."""

    parts: tuple[Part, ...]
    units: tuple[float, ...]
    guard_unit: float = 1.0
    objective_unit: float = 1.0
    shear: float = 0.0
    seed: int = 0

    @property
    def text(self) -> str:
        lines = [f"param t{i} : real;" for i in range(len(self.parts))]
        terms = []
        for i, (part, unit) in enumerate(zip(self.parts, self.units, strict=True)):
            earlier = f" + {self.shear!r} * u{i - 1}" if i and self.shear else ""
            lines.append(f"let u{i} = t{i} / {unit!r}{earlier} in")
            terms.append(part.text.replace("U", f"u{i}").replace("G", repr(self.guard_unit)))
        return "\n".join([*lines, f"{self.objective_unit!r} * ({' + '.join(terms)})"])

    @property
    def program(self) -> Program:
        return parse(self.text)

    def places(self, theta: list[float]) -> list[float]:
        """Each part's `U` at the parameters `theta`."""
        found: list[float] = []
        for t, unit in zip(theta, self.units, strict=True):
            found.append(t / unit + (self.shear * found[-1] if found else 0))
        return found

    def __repr__(self) -> str:
        return f"{self.text}\nseed {self.seed}"


def solved_problem(choices: Choices) -> SolvedProblem:
    """One or two parts. In about one problem of ten, one of them has no optimum."""

    def unit() -> float:
        return float(f"1e{choices.pick((0, -6, 6, -3, 3, -1, 2))}")

    def part() -> Part:
        m, k = round(choices.between(-2, 2), 2), round(choices.between(0.5, 3), 2)
        return choices.pick(parts_at(m, k))

    parts = [part() for _ in range(1 + choices.below(2))]
    if choices.chance(0.1):
        parts[-1] = ENDLESS
    units = tuple(unit() for _ in parts)
    shear = choices.pick((0.0, 1.0, -3.0))
    return SolvedProblem(tuple(parts), units, unit(), unit(), shear, choices.below(2**16))
