"""`expect` against closed forms. benchmarks/error_bars.py counts the same at a larger size."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

from smoothppl.interpreter.means import monte_carlo
from smoothppl.interpreter.means.expectation import Expectation, expect
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.properties.claims.calculus.known_means import KnownMean, known_means
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.syntax.errors import DomainError

ROUNDING = 1e-13  # of a closed form, which is itself worked out in floats

# With 4 standard errors, one sampled mean in 16,000 would be a false alarm; with 5, one in 1.7e6.
_ERRORS = {"exact": 4, "quadrature": 4, "monte-carlo": 5}


def answer(case: KnownMean, seed: int = 0) -> Expectation | None:
    """None if `expect` refuses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ProgramWarning)
        try:
            return expect(case.program, seed=seed, engine="autograd")
        except DomainError:
            return None


def errors_away(case: KnownMean, found: Expectation) -> float:
    """How many stated errors lie between the answer and the truth: ∞ if there is no mean."""
    if math.isnan(case.mean):
        return math.inf
    return abs(found.value - case.mean) / (found.error + ROUNDING * abs(case.mean))


def _covers(case: KnownMean, estimator: Callable[[KnownMean], Expectation | None]) -> Verdict:
    found = estimator(case)
    if found is None:
        return (
            refuted("it is refused, though its variance is finite") if case.moments > 2 else held()
        )
    if found.caveat:
        return held()
    gap = errors_away(case, found) / _ERRORS[found.method]
    return held(gap) if gap <= 1 else refuted(f"`expect` gives {found}, with no caveat")


def _by_plain_sampling(case: KnownMean) -> Expectation:
    graph = graph_of(case.program)
    sample = monte_carlo.sampler(graph, [], None, 0, "autograd")
    return Expectation(*monte_carlo.summary(graph, sample, 10_000, None)[:2], "monte-carlo")


def _without_caveat(case: KnownMean) -> Expectation | None:
    found = answer(case)
    return found and replace(found, caveat=None)


def _rare_prize() -> KnownMean:
    source = "sample normal + (if sample normal > 5 then 1e7 else 0)"
    return KnownMean(source, 1e7 * math.erfc(5 / math.sqrt(2)) / 2)


@claim(
    "error-bars",
    "Where `expect` gives no caveat, the mean exists and lies within 4 stated errors of the answer "
    "(5, if it is sampled). A mean with a finite variance is never refused.",
    cases=known_means((1, 4, 5)),  # two or three adaptive axes take a second or more
    examples=12,
    numerical=True,
    controls=[
        Control(
            "a plain standard error is enough",
            case=_rare_prize,
            check=lambda case: _covers(case, _by_plain_sampling),
        ),
        Control(
            "an integral that converges in floats has a mean",
            case=lambda: KnownMean("1 / (sample normal(8, 1))^2", math.nan, 0.5),
            check=lambda case: _covers(case, _without_caveat),
        ),
    ],
)
def error_bars(case: KnownMean) -> Verdict:
    return _covers(case, answer)
