"""The claim: whatever the analysis shows of a program, no point contradicts."""

from collections.abc import Callable, Collection

from smoothppl.interpreter.guarantees import analysis_of
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.analysis.edge_programs import rejected_cases
from smoothppl.properties.claims.analysis.refutations import (
    PointSearch,
    jump,
    outgrows_the_density,
    outside_a_domain,
    zero_guard,
)
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted

_REFUTATIONS: dict[str, Callable[[PointSearch], str | None]] = {
    "domains": lambda search: outside_a_domain(search, ends=True),
    "defined almost surely": lambda search: outside_a_domain(search, ends=False),
    "guards": zero_guard,
    "bound": lambda search: outgrows_the_density(search, derivatives=False),
    "derivatives": lambda search: outgrows_the_density(search, derivatives=True),
    "no bias": jump,
}


def shown_of(case: Case) -> set[str]:
    analysis = analysis_of(case.program)
    shown = {name for name, fault in analysis.conditions.items() if fault is None}
    if shown and "domains" not in shown:  # each of the others implies it
        shown.add("defined almost surely")
    return shown | (set() if analysis.reparam_bias else {"no bias"})


def contradiction(case: Case, asserted: Collection[str]) -> Verdict:
    search = PointSearch(case)
    for name, refutation in _REFUTATIONS.items():
        if name in asserted and (found := refutation(search)):
            return refuted(f"the analysis shows `{name}`, but {found}")
    return held()


def _control(description: str, condition: str, source: str) -> Control:
    return Control(description, source, lambda case: contradiction(case, [condition]))


_X = "param theta : real = 0; let x = sample normal in "


@claim(
    "soundness",
    "What the graph analysis shows of a term that `unif` or `sgd` rejects is true: it is defined, "
    "its guards are almost never 0, it and its derivatives grow more slowly than the density "
    "falls, and it has no jump in θ unless a conditional is named.",
    place="beyond the paper: docs/guarantees.md",
    cases=rejected_cases,
    examples=120,
    numerical=True,
    controls=[
        _control("a logarithm of a square", "domains", _X + "log(x^2)"),
        _control("a blend that passes 0", "domains", _X + "inv(if x < 0.3 then -1 else 2)"),
        _control("a guard that cancels", "guards", _X + "if x + -x < 0 then 0 else 1"),
        _control("a guard that is 0 for one θ", "guards", _X + "if theta * x < 0 then 0 else 1"),
        _control("exp(s*s)", "bound", _X + "exp(x * x)"),
        _control(
            "the witness against the last step of Theorem 1",
            "bound",
            "let x = sample exponential in let a = (if exp(-x) < 0 then 0 else 1) in "
            "a * (1 - a) * (2*a - 1)^2 * exp(2*x)",
        ),
        _control("a Cauchy slope", "derivatives", _X + "sigmoid(theta * sample cauchy)"),
        _control("the paper's example 1", "no bias", _X + "if x + theta < 0 then 0 else 1"),
    ],
)
def soundness(case: Case) -> Verdict:
    return contradiction(case, shown_of(case))
