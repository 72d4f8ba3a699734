"""Values and gradients in relative terms, where numbers are far larger or smaller than 1."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from smoothppl.interpreter import evaluation
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.properties.cases import Case, case_of
from smoothppl.properties.claims.calculus.gradients import automatic_gradient
from smoothppl.properties.claims.calculus.values import Noting
from smoothppl.properties.claims.structural.running import (
    denotation,
    derivation,
    first_failure,
    point,
    semantics_name,
    shown,
)
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.second_opinion import formulas
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.numbers import FLOATS, Numbers, batches
from smoothppl.semantics.smoothed import smooth
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.terms import Const, If, subterms

TOLERANCE = 1e-9
DECLINED = "it declined"

# Central differences keep two thirds of these digits, which must reach below the least float.
_DIGITS, _MORE_DIGITS = 1000, 2400
_LARGEST_BITS = 2500  # where a number needs a wider exponent, that may not be enough
_LEAST = math.ulp(0.0)

_SIZES = (
    *(1.0, 0.1, 3.0, 36.0, 40.0, 700.0, 750.0, 1200.0, 1e-8, 1e-17, 1e-30, 1e-300, 0.0),
    *(1e8, 1e16, 1e30, 1e300, 1 + 2**-52, 1 - 2**-53, 5e-324, 1.7e308),
)
_SHAPES = (
    *("{a} + {b}", "{a} * {b}", "{a} - {b}", "{a} / {b}", "exp {a}", "log ({a} * {a})"),
    *("{a} + {b} - {b}", "({a} + {b})^2 - {b}^2", "{a} / {b} * {b} - {a}", "exp {a} - 1"),
    *("log (1 + {a}^2)", "softplus {a}", "log (softplus {a})", "log (1 - sigmoid {a})"),
    *("if {a} < {b} then {c} else {a}", "if {a} + {b} - {b} < 0 then {c} else {b}"),
    "(if {a} < 0 then exp else fun x -> x * {b}) {c}",
)


def _extreme_number(choices: Choices) -> float:
    size = choices.pick(_SIZES)
    size = size * choices.between(0.5, 1) if choices.chance(0.3) else size
    return -size if choices.chance(0.4) else size


def extreme_terms(choices: Choices) -> Case:
    """Terms that cancel, in a parameter and a sample that are as extreme as their constants."""

    def term(choices: Choices, depth: int) -> str:
        if not depth or not choices.chance(0.8):
            return choices.pick(("t", "s", f"({_extreme_number(choices)!r})"))
        shape = choices.pick(_SHAPES)
        holes = (hole for hole in "abc" if f"{{{hole}}}" in shape)
        parts = {hole: choices.nested(lambda choices: term(choices, depth - 1)) for hole in holes}
        return f"({shape.format(**parts)})"

    start, sample = _extreme_number(choices), _extreme_number(choices)
    source = f"param t : real = {start!r}; let s = sample normal in {term(choices, 3)}"
    return case_of(source, [sample], choices.pick((0.1, 1.0, 1e-6)))


def _is_close(got: Any, true: Any, tolerance: float = TOLERANCE) -> bool:
    return bool(abs(got - true) <= tolerance * abs(true) + _LEAST)


def _reference(case: Case, eta: float | None, digits: int) -> list[Any]:
    """The value, and then the gradient."""
    return formulas.gradient(case.term, case.params, case.trace, eta, digits)


def _from_evaluate(case: Case, eta: float | None) -> list[float | DomainError | None]:
    """The value, the slope, and the value again, by reduction if exact. None is for "declined"."""
    given = case.program, case.params, case.trace

    def attempt(call: Callable[[], float]) -> float | DomainError | None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ProgramWarning)
            try:
                found = call()
            except DomainError as error:
                return None if "too much cancels" in error.message else error
        return None if any("cannot be told" in str(w.message) for w in caught) else found

    other = "operational" if eta is None else "smoothed"
    return [
        attempt(lambda: evaluation.evaluate(*given, eta=eta).value),
        attempt(lambda: evaluation.gradient(*given, eta=eta)["t"]),
        attempt(lambda: evaluation.evaluate(*given, eta=eta, semantics=other).value),
    ]


def _on_floats(case: Case, eta: float | None) -> list[float | DomainError | None]:
    return [denotation(case, FLOATS, eta)]


def _matches(
    case: Case, eta: float | None, compute: Callable[..., Sequence[float | DomainError | None]]
) -> Verdict:
    def wrong(true: list[Any]) -> list[tuple[Any, Any]]:
        pairs = zip(got, [*true, true[0]] if true[0] == true[0] else true[:1] * 3, strict=False)
        return [(x, y) for x, y in pairs if x is not None and not is_right(x, y, true[0])]

    def is_right(x: float | DomainError, true: Any, value: Any) -> bool:
        if isinstance(x, DomainError):
            return not (math.isfinite(true) and math.isfinite(value))
        return _is_close(x, true)

    try:
        rough, got = _reference(case, eta, _DIGITS), compute(case, eta)
        if not wrong(rough) or not (faults := wrong(_reference(case, eta, _MORE_DIGITS))):
            return Verdict("held", DECLINED if None in got else "")
    except formulas.OutOfReach:
        return inconclusive("a tower of exponentials")
    if _is_beyond_the_reference(case, eta):
        return inconclusive("mpmath's own digits may not be enough")
    found, true = faults[0]
    return refuted(f"its {semantics_name(eta)} value or slope is {found}, not {shown(true)}")


def _is_beyond_the_reference(case: Case, eta: float | None) -> bool:
    """Plain mpmath cannot hold a vast range of sizes, nor tell a tiny number from an exact 0."""
    noted = Noting(_MORE_DIGITS)
    denotation(case, noted, eta)
    size = formulas.context(_MORE_DIGITS).mag
    numbers = (x for _, operands in noted.operations for x in operands if x and x == x)
    return any(abs(size(x)) > _LARGEST_BITS for x in numbers)


@claim(
    "nine-digits",
    "With extreme constants, parameters and traces, `evaluate` and `gradient` match mpmath to "
    "1 part in 10⁹, or decline.",
    cases=extreme_terms,
    witnesses=("param t : real = 0; if t < 0 then 1 else 2 + t",),
    examples=40,
    numerical=True,
    controls=[
        Control(
            "floats are enough",
            case="param t : real = -30; softplus t",
            check=lambda case: _matches(case, None, _on_floats),
        )
    ],
)
def nine_digits(case: Case) -> Verdict:
    verdicts = [_matches(case, eta, _from_evaluate) for eta in (None, case.eta)]
    return first_failure(*sorted(verdicts, key=lambda verdict: not verdict.reason))


def lopsided_terms(choices: Choices) -> Case:
    """Sums, products and conditionals of numbers that are not negative, so that nothing cancels.

    Each guard is a parameter of its own, at up to 69 η: a weight of 1e-30.
    """
    eta, starts = choices.pick((0.1, 1.0, 1e-3)), list[float]()

    def term(choices: Choices, depth: int) -> str:
        kind = choices.weighted((1, 3, 3, 1, 1, 1)) if depth else 0
        if kind == 0:
            return str(choices.pick((1.0, 1e-30, 0.7, 1e30, 3e-17)))
        m, n = (choices.nested(lambda choices: term(choices, depth - 1)) for _ in range(2))
        if kind > 3:
            return f"({m} {'+*'[kind - 4]} {n})"
        starts.append(eta * choices.pick((69, -69, 40, -40, 20, -20, 0.5)))
        m, n = ((m, "0"), ("0", n), (m, n))[kind - 1]
        return f"(if t{len(starts)} < 0 then {m} else {n})"

    body = term(choices, 2)
    declarations = (f"param t{i + 1} : real = {x!r}; " for i, x in enumerate(starts))
    return case_of("".join(declarations) + body, [], eta)


def _keeps_digits(case: Case, on_floats: Callable[[Case, float | None], float]) -> Verdict:
    import numpy as np

    # A slope is a difference of the two branches, which cannot cancel if one of them is 0.
    branches = ((t.below, t.otherwise) for t in subterms(case.term) if isinstance(t, If))
    has_clean_slopes = all(Const(0.0) in pair for pair in branches)
    for eta in (None, case.eta):
        true = _reference(case, eta, 400)
        given = case.program, case.params, case.trace
        batch = automatic_gradient(case, batches(), eta, lambda x: np.full(2, x))
        called = evaluation.evaluate(*given, eta=eta).value
        found = {
            "on floats": [on_floats(case, eta)],
            "on a batch": [np.ravel(x)[-1] for x in batch][: None if has_clean_slopes else 1],
            "from `evaluate`": [called, *(evaluation.gradient(*given, eta=eta).values())],
        }
        for how, numbers in found.items():
            for got, wanted in zip(numbers, true, strict=False):
                # The reference's differences are good to 1e-200 or so.
                if not _is_close(got, wanted) and abs(got - wanted) > 1e-190:
                    what = f"{how}, its {semantics_name(eta)} value or slope"
                    return refuted(f"{what} is {got}, not {shown(wanted)}")
    return held()


def _by_complement(case: Case, eta: float | None) -> Any:
    def sigmoid(numbers: Numbers[Any], x: float) -> float:
        return 1 - 1 / (1 + math.exp(x))

    return smooth(derivation(case), FLOATS, *point(case, FLOATS), eta or 1e-2, sigmoid)


@claim(
    "relative-values",
    "Values and slopes are right to 1 part in 10⁹ of themselves, also where one branch's weight or "
    "value is 10⁻³⁰.",
    cases=lopsided_terms,
    examples=40,
    numerical=True,
    controls=[
        Control(
            "σ(x) may be computed as 1 − σ(−x)",
            case="param t : real = -6.9; if t < 0 then 0 else 1",
            check=lambda case: _keeps_digits(case, _by_complement),
        )
    ],
)
def relative_values(case: Case) -> Verdict:
    return _keeps_digits(case, lambda case, eta: denotation(case, FLOATS, eta))
