"""What a claim is: a statement, the cases that it is tested on, and how its test can fail."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from smoothppl.properties.cases import case_of
from smoothppl.properties.generation.choices import Recipe

Status: TypeAlias = Literal["held", "refuted", "inconclusive"]

C = TypeVar("C")  # a `Case`, or anything with a `program` whose `repr` is the witness


@dataclass(frozen=True, slots=True)
class Verdict:
    """The outcome on one case. It is true only if the claim held.

    `inconclusive` is for an error estimate too wide to decide. `gap` says how near the case came
    to refuting the claim, such as the discrepancy over its allowance. Hypothesis steers toward
    cases with a larger one.
    """

    status: Status
    reason: str = ""
    gap: float | None = None

    def __bool__(self) -> bool:
        return self.status == "held"


def held(gap: float | None = None) -> Verdict:
    return Verdict("held", gap=gap)


def refuted(reason: str) -> Verdict:
    return Verdict("refuted", reason)


def inconclusive(reason: str) -> Verdict:
    return Verdict("inconclusive", reason)


# A fixed case: a program's text, or a function that makes the case when it is needed.
Fixed: TypeAlias = str | Callable[[], Any]


def fixed_case(fixed: Fixed) -> Any:
    return case_of(fixed) if isinstance(fixed, str) else fixed()


@dataclass(frozen=True)
class Control:
    """A false variant of a claim, which its test must refute by a verdict, not an exception.

    It is the claim's check, or `check`, on the fixed `case`; without one, on up to `examples` cases
    from `cases`, or from the claim's.
    """

    description: str
    case: Fixed | None = None
    check: Callable[[Any], Verdict] | None = None
    cases: Recipe[Any] | None = None
    examples: int = 1000


@dataclass(frozen=True)
class Claim(Generic[C]):
    """Calling a claim runs its check on one case."""

    name: str
    statement: str
    check: Callable[[C], Verdict]
    place: str
    cases: Recipe[C] | None
    examples: int
    numerical: bool
    controls: tuple[Control, ...]
    expected: Status
    witnesses: tuple[Fixed, ...]
    listed: Callable[[int], C] | None

    def __call__(self, case: C) -> Verdict:
        return self.check(case)


def claim(
    name: str,
    statement: str,
    *,
    place: str = "",
    cases: Recipe[Any] | None = None,
    examples: int = 300,
    numerical: bool = False,
    controls: Sequence[Control] = (),
    expected: Status = "held",
    witnesses: Sequence[Fixed] = (),
    listed: Callable[[int], Any] | None = None,
) -> Callable[[Callable[[C], Verdict]], Claim[C]]:
    """Make a claim of its check. An exception from the check refutes the claim on that case.

    `place` is where the paper states it, and `examples` how many `cases` a plain run takes.
    `witnesses` are fixed cases that come first; a claim that is `expected` to be refuted needs
    nothing else. In place of `cases`, `listed(i)` may give case i of an enumeration.
    """

    def define(check: Callable[[C], Verdict]) -> Claim[C]:
        return Claim(
            name,
            statement,
            check,
            place,
            cases,
            examples,
            numerical,
            tuple(controls),
            expected,
            tuple(witnesses),
            listed,
        )

    return define
