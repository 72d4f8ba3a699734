"""A guard that `unif` calls safe is almost never 0."""

import numpy as np

from smoothppl.properties.cases import Case
from smoothppl.properties.claims.numerical.convergence import (
    CANCELLING,
    HIDDEN_ZERO,
    PARAMETER_GUARD,
)
from smoothppl.properties.claims.numerical.degeneracy import (
    closest_calls,
    guard_values,
    precise_values,
)
from smoothppl.properties.claims.numerical.integrands import numerical_cases
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted

_DRAWS = 200
_SUSPECT = 1e-11  # as small as rounding can leave a guard that is really 0
_CONFIRMED = 3  # suspects that are worked out precisely, for each guard


def never_zero(case: Case) -> Verdict:
    """One random trace at which a guard is 0 refutes it, unless rounding is to blame."""
    subject = Subject(case)
    graph, calls = subject.graph, closest_calls(subject)
    if not calls:
        return held()
    for call in calls:
        if call.vanishes:
            return refuted(f"a guard tends to 0 on many traces near {subject.shown(call.theta)}")
    thetas = np.vstack([*(call.theta for call in calls), subject.points(4)])
    traces = subject.traces(_DRAWS, first=1000)  # not those that chose θ
    unclear = False
    for guard, sizes in zip(graph.guards, abs(guard_values(graph, thetas, traces)), strict=True):
        suspect = ~(sizes > _SUSPECT)
        worst = int(suspect.sum(axis=1).argmax())
        checked = 0
        for row in np.flatnonzero(suspect[worst])[: 4 * _CONFIRMED]:
            if values := precise_values(graph, thetas[worst], traces[row], None):
                if abs(values[guard]) * 10**900 < 1:
                    return refuted(
                        f"at {subject.shown(thetas[worst])}, a guard is 0 on about "
                        f"{suspect[worst].mean():.0%} of the traces"
                    )
                if (checked := checked + 1) == _CONFIRMED:
                    break
        # What could not be checked matters if floats too say 0, and often.
        unclear |= not checked and bool((~(sizes[worst] > 0)).mean() > 0.05)
    return inconclusive("a guard is too extreme to tell from 0") if unclear else held()


@claim(
    "guard-safety",
    "In a `unif` term, for every θ, each guard is 0 with probability 0.",
    place="section 5.1 and appendix D.2",
    cases=numerical_cases("unif", needs=("if",), near_misses=0.8, ranged=True, min_draws=1),
    examples=80,
    numerical=True,
    controls=[
        Control("a guard that cancels", CANCELLING),
        Control(
            "a guard that cancels but for rounding",
            "let x = sample normal in if (x + 0.1) * 3 - 3 * x - 3 * 0.1 < 0 then 0 else 1",
        ),
        Control("a parameter as a guard", PARAMETER_GUARD),
        Control("a guard whose zero in θ is on no grid", HIDDEN_ZERO),
    ],
)
def guard_safety(case: Case) -> Verdict:
    return never_zero(case)
