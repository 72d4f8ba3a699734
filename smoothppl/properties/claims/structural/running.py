"""Running a case on the core's semantics, and comparing the numbers that come out."""

from collections.abc import Callable, Sequence
from typing import Any

from smoothppl.interpreter.pipeline import derivation_of
from smoothppl.properties.cases import Case
from smoothppl.properties.second_opinion.formulas import OutOfReach, context
from smoothppl.properties.statements import Verdict, held, inconclusive, refuted
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.numbers import Numbers, precise
from smoothppl.semantics.operational import Outcome, reduce
from smoothppl.semantics.smoothed import smooth
from smoothppl.typing_rules.derivations import Derivation

# Floats overflow on generated terms. mpmath's exponents are unbounded.
DIGITS, MORE_DIGITS = 60, 300


def wide() -> Numbers[Any]:
    return precise(DIGITS)


def point(case: Case, numbers: Numbers[Any]) -> tuple[dict[str, Any], list[Any]]:
    params = {name: numbers.constant(x) for name, x in case.params.items()}
    return params, [numbers.constant(s) for s in case.trace]


def derivation(case: Case) -> Derivation:
    """The generator's, if there is one; also for a program whose only fault is positivity."""
    return case.derivation() if case.step else derivation_of(case.program)


def operational(case: Case, numbers: Numbers[Any], *, steps: bool = False) -> Outcome:
    return reduce(case.term, numbers, *point(case, numbers), derivation=steps)


def denotation(case: Case, numbers: Numbers[Any], eta: float | None = None) -> Any:
    """The exact value, or with `eta` the smoothed one."""
    given = derivation(case), numbers, *point(case, numbers)
    return denote(*given) if eta is None else smooth(*given, eta)


def semantics_name(eta: float | None) -> str:
    return "exact" if eta is None else "smoothed"


def shown(number: Any) -> str:
    return str(context(DIGITS).nstr(number, 12))


def same(a: Any, b: Any) -> bool:
    """Equal, or both undefined. For two computations that make the very same roundings."""
    return bool(a == b or (a != a and b != b))


def agree(
    what: str, got: Callable[[int], Sequence[Any]], expected: Callable[[int], Sequence[Any]]
) -> Verdict:
    """Whether two computations, each given a number of digits, agree to 20 of them.

    A difference refutes only if it stays the same with five times the digits, so is not rounding.
    """
    try:
        rough = expected(DIGITS), got(DIGITS)
        if _close(*rough):
            return held()
        fine = expected(MORE_DIGITS), got(MORE_DIGITS)
    except OutOfReach:
        return inconclusive("a tower of exponentials")
    if _close(*fine):
        return held()
    if not all(map(_close, rough, fine)):
        return inconclusive("too much cancellation")
    wanted, found = (", ".join(map(shown, numbers)) for numbers in fine)
    return refuted(f"{what} is {found}, not {wanted}")


def first_failure(*verdicts: Verdict) -> Verdict:
    """A refutation if there is one, and else an inconclusive verdict if there is one."""
    return min(verdicts, key=lambda v: ("refuted", "inconclusive", "held").index(v.status))


def _close(ones: Sequence[Any], others: Sequence[Any]) -> bool:
    return len(ones) == len(others) and all(
        same(a, b) or abs(a - b) <= 1e-20 * min(abs(a), abs(b)) + 1e-25
        for a, b in zip(ones, others, strict=True)
    )
