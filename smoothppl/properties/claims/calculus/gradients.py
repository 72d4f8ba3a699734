"""Automatic differentiation, and the functions that users call, against finite differences."""

import math
from typing import Any

from smoothppl.interpreter import evaluation
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.calculus.values import CASES, Noting
from smoothppl.properties.claims.structural.running import (
    DIGITS,
    agree,
    denotation,
    derivation,
    first_failure,
    semantics_name,
)
from smoothppl.properties.second_opinion import formulas
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.numbers import Arithmetic, batches, precise
from smoothppl.semantics.smoothed import smooth
from smoothppl.syntax.errors import DomainError

_LARGE = 1e3


def automatic_gradient(
    case: Case, numbers: Arithmetic[Any], eta: float | None, lift: Any
) -> list[Any]:
    """The value, and then the gradient."""
    from smoothppl.semantics.differentiation import value_and_gradient

    def function(domain: Arithmetic[Any], theta: Any) -> Any:
        params = dict(zip(case.params, theta, strict=True))
        given = derivation(case), domain, params, list(map(lift, case.trace))
        return denote(*given) if eta is None else smooth(*given, eta)

    value, slopes = value_and_gradient(function, numbers, list(map(lift, case.params.values())))
    return [value, *slopes]


def _where_defined(numbers: list[Any]) -> list[Any]:
    return numbers if numbers[0] == numbers[0] else numbers[:1]


def _by_differences(case: Case, eta: float | None, digits: int = DIGITS) -> list[Any]:
    return _where_defined(formulas.gradient(case.term, case.params, case.trace, eta, digits))


def _differentiates(case: Case, eta: float | None, true_eta: float | None) -> Verdict:
    def automatic(digits: int) -> list[Any]:
        return _where_defined(
            automatic_gradient(case, precise(digits), eta, precise(digits).constant)
        )

    what = f"its {semantics_name(eta)} value and gradient"
    return agree(what, automatic, lambda digits: _by_differences(case, true_eta, digits))


def _is_tame(case: Case, eta: float | None) -> bool:
    """Whether floats can be trusted: no number is large, and no guard or divisor is almost 0."""
    watched = Noting()
    denotation(case, watched, eta)
    return not any(
        any(abs(x) > _LARGE for x in operands)
        or (name in ("select", "inv", "log") and abs(operands[0]) < 1 / _LARGE)
        for name, operands in watched.operations
    )


def _near(what: str, got: list[Any], wanted: list[Any]) -> Verdict:
    got, wanted = _where_defined(list(map(float, got))), list(map(float, wanted))
    if len(got) == len(wanted) and all(
        math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6) or (math.isnan(a) and math.isnan(b))
        for a, b in zip(got, wanted, strict=True)
    ):
        return held()
    return refuted(f"{what} are {got}, not {wanted}")


def _on_floats(case: Case, eta: float | None) -> Verdict:
    """As the optimiser runs it, and as a user calls it."""
    import numpy as np

    wanted, name = _by_differences(case, eta), semantics_name(eta)
    with np.errstate(all="ignore"):
        batch = automatic_gradient(case, batches(), eta, lambda x: np.full(2, x))
    try:
        given = case.program, case.params, case.trace
        called = [evaluation.evaluate(*given, eta=eta).value]
        called += evaluation.gradient(*given, eta=eta).values()
    except DomainError:
        called = [math.nan]
    return first_failure(
        _near(
            f"on a batch, its {name} value and gradient", [np.ravel(x)[-1] for x in batch], wanted
        ),
        _near(f"from `evaluate` and `gradient`, its {name} value and gradient", called, wanted),
    )


@claim(
    "gradients",
    "Wherever a program is defined, the computed gradient of its smoothing, or of the branches "
    "that it takes, is the limit of finite differences.",
    cases=CASES,
    numerical=True,
    controls=[
        Control("smoothing changes no gradient", check=lambda c: _differentiates(c, None, c.eta))
    ],
)
def gradients(case: Case) -> Verdict:
    verdicts = []
    for eta in (None, case.eta):
        verdicts.append(_differentiates(case, eta, eta))
        if verdicts[-1].status == "held" and _is_tame(case, eta):
            verdicts.append(_on_floats(case, eta))
    return first_failure(*verdicts)
