"""A run that says `converged` is at a local optimum of the exact mean, whatever the units."""

import warnings
from collections.abc import Callable

import numpy as np

from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.optimisation.automatic.search import search
from smoothppl.optimisation.optimising import optimise
from smoothppl.properties.claims.automatic.solved_problems import (
    ENDLESS,
    SolvedProblem,
    parts_at,
    solved_problem,
)
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted

# A part's draws have a spread near 1, and its optimum must be found to this distance.
TOLERANCE = 0.05

# From a problem to the parameters found, whether they are said to be an optimum, and why.
Solver = Callable[[SolvedProblem], tuple[list[float], bool | None, str]]


def _automatic(case: SolvedProblem) -> tuple[list[float], bool | None, str]:
    program = case.program
    found = search(rolled_graph_of(program), program.start, maximise=False, seed=case.seed)
    return found.theta.tolist(), found.converged, found.reason


def _fixed_and_sure(case: SolvedProblem) -> tuple[list[float], bool | None, str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run = optimise(case.program, eta=0.1, steps=2000, samples=2, seed=case.seed)
    return run.theta.tolist(), True, ""


def is_at_an_optimum(case: SolvedProblem, solve: Solver = _automatic) -> Verdict:
    """Inconclusive if there is an optimum and the run does not say that it has found one."""
    theta, converged, reason = solve(case)
    if ENDLESS in case.parts:
        is_told = converged is False and "runs away" in reason
        return held() if is_told else refuted(f"there is no optimum, but the run says: {reason}")
    if not converged:
        return inconclusive(reason)
    offsets, worst = np.linspace(-3 * TOLERANCE, 3 * TOLERANCE, 121), 0.0
    for index, (part, u) in enumerate(zip(case.parts, case.places(theta), strict=True)):
        best = float(min(offsets, key=lambda offset: part.mean(u + offset)))
        if abs(best) > TOLERANCE:
            return refuted(f"it converged at u{index} = {u:.4g}, but {u + best:.4g} is better")
        worst = max(worst, abs(best))
    return held(gap=worst / TOLERANCE)


def _control(description: str, case: SolvedProblem) -> Control:
    return Control(description, lambda: case, lambda c: is_at_an_optimum(c, _fixed_and_sure))


@claim(
    "known-optima",
    "With no settings, a run that says `converged` is at a local optimum of the exact mean, in any "
    "units; and where there is no optimum, it names a parameter that runs away.",
    cases=solved_problem,
    examples=4,
    numerical=True,
    controls=[
        _control(
            "η = 0.1 in the units of a small guard",
            SolvedProblem((parts_at(0, 1)[1],), (1.0,), guard_unit=1e-3),
        ),
        _control(
            "Adam's rate in the units of a large parameter",
            SolvedProblem((parts_at(1, 1)[0],), (1e3,)),
        ),
    ],
)
def known_optima(case: SolvedProblem) -> Verdict:
    return is_at_an_optimum(case)
