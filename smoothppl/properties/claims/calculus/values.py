"""The semantics share one table of primitives, so their agreement cannot show that it is right."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from smoothppl.properties.cases import Case, any_system
from smoothppl.properties.claims.structural.populations import partly_undefined
from smoothppl.properties.claims.structural.running import (
    DIGITS,
    agree,
    denotation,
    first_failure,
    operational,
    same,
    semantics_name,
    shown,
)
from smoothppl.properties.second_opinion import formulas
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.semantics.numbers import FLOATS, batches, precise
from smoothppl.syntax.source import Span

CASES = partly_undefined(any_system(size=30, max_params=3))


def _means(case: Case, eta: float | None, factor: float = 1) -> Verdict:
    def by_the_formulas(digits: int) -> list[Any]:
        return [formulas.value(case.term, case.params, case.trace, eta and eta * factor, digits)]

    what = f"its {semantics_name(eta)} value"
    return agree(what, lambda digits: [denotation(case, precise(digits), eta)], by_the_formulas)


@claim(
    "meaning",
    "The exact and the smoothed value are those of the paper's formulas, worked in mpmath.",
    place="sections 2.3 and 3.3",
    cases=CASES,
    numerical=True,
    controls=[Control("η may be off by 1 in 10⁹", check=lambda c: _means(c, c.eta, 1 + 1e-9))],
)
def meaning(case: Case) -> Verdict:
    by_reduction = agree(
        "its operational value",
        lambda digits: [operational(case, precise(digits)).value],
        lambda digits: [formulas.value(case.term, case.params, case.trace, None, digits)],
    )
    return first_failure(_means(case, None), _means(case, case.eta), by_reduction)


@dataclass
class Noting:
    """The high-precision domain, noting each operation that it is asked for."""

    digits: int = DIGITS
    operations: list[tuple[str, Sequence[Any]]] = field(default_factory=list)

    def constant(self, value: float) -> Any:
        return precise(self.digits).constant(value)

    def apply(self, operation: str, operands: Sequence[Any], at: Span | None = None) -> Any:
        self.operations.append((operation, operands))
        return precise(self.digits).apply(operation, operands)

    def select(self, guard: Any, below: Any, otherwise: Any, at: Span | None = None) -> Any:
        self.operations.append(("select", (guard, below, otherwise)))
        return precise(self.digits).select(guard, below, otherwise)


def _rounds(case: Case, tolerance: float) -> Verdict:
    """Each operation is judged alone, so cancellation in the program cannot blur the answer."""
    import numpy as np

    watched, mp = Noting(), formulas.context(DIGITS)
    for eta in (None, case.eta):
        denotation(case, watched, eta)
    asked = dict.fromkeys((name, tuple(map(float, xs))) for name, xs in watched.operations)
    for name, operands in asked:
        if any(map(math.isinf, operands)):
            continue
        try:
            wanted = formulas.operation(mp, name, *map(mp.mpf, operands))
        except formulas.OutOfReach:
            continue
        fits = not (
            0 < abs(wanted) < 4 * sys.float_info.min or abs(wanted) > sys.float_info.max / 4
        )
        with np.errstate(all="ignore"):
            found = {"batches": float(batches().operations[name](*np.array([operands]).T)[0])}
        try:
            found["floats"] = FLOATS.operations[name](*operands)
        except OverflowError:  # it asks for the wide domain, which is always right
            found["floats"] = float(wanted) if not fits or abs(operands[0]) > 700 else math.inf
        else:
            if not fits and name in ("mul", "exp") and found["floats"] in (0, math.inf, -math.inf):
                return refuted(f"on floats, {name}{operands} is silently {found['floats']}")
        for domain, got in found.items():
            if fits and not (same(got, wanted) or abs(got - wanted) <= tolerance * abs(wanted)):
                return refuted(f"on {domain}, {name}{operands} is {got}, not {shown(wanted)}")
    return held() if asked else _is_a_float(case)


def _is_a_float(case: Case) -> Verdict:
    """With no operation at all, the value is a constant, a parameter or a sample."""
    wanted = formulas.value(case.term, case.params, case.trace, None, DIGITS)
    got = denotation(case, FLOATS)
    return held() if got == wanted else refuted(f"on floats it is {got}, not {shown(wanted)}")


@claim(
    "arithmetic",
    "On floats and on batches, every operation that a program makes is right to rounding, and is "
    "undefined exactly outside its domain.",
    cases=CASES,
    numerical=True,
    controls=[Control("nothing is ever rounded", check=lambda case: _rounds(case, 0))],
)
def arithmetic(case: Case) -> Verdict:
    return _rounds(case, 1e-14)
