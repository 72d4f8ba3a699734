"""Both engines take the steps of Adam and of Robbins and Monro, written out here once more."""

import functools
import math
import warnings
from dataclasses import replace

from smoothppl.optimisation.settings import RATE_HALVING
from smoothppl.properties.cases import Case, case_of
from smoothppl.properties.claims.engines.reference import compared
from smoothppl.properties.claims.structural.running import first_failure
from smoothppl.properties.statements import Control, Verdict, claim

_STEPS, _RATE = 12, 0.25
_OPTIMISERS = ("adam", "sgd")

# A parameter's kind, range, start, and the point and the weight of its term, weight · (θ − point)².
# The ranges stop three of them, and the last has so small a slope that Adam's ε shows.
_PARAMETERS = (
    ("real", None, 0.5, 2.0, 1.0),
    ("pos", None, 0.75, 0.125, 1.0),
    ("real", (-1.0, 1.0), 0.5, -1.125, 2.0),
    ("pos", (0.5, 2.0), 0.625, 0.375, 3.0),
    ("pos", (0.5, 2.0), 1.75, 2.25, 2.0),
    ("real", None, 0.0, 1.0, 1e-8),
)


def _quadratic(index: int) -> Case:
    declarations, terms = [], []
    for k, (kind, bounds, start, point, weight) in enumerate(_PARAMETERS):
        declarations.append(
            f"param t{k} : {kind}{f' in {list(bounds)}' if bounds else ''} = {start};"
        )
        terms.append(f"{weight} * (t{k} - {point})^2")
    return replace(case_of(f"{' '.join(declarations)}\n{' + '.join(terms)}"), seed=index)


def _by_hand(place: int, optimiser: str, steps: int, beta1: float) -> float:
    """A `pos` parameter moves as the softplus of a real one."""
    kind, bounds, theta, point, weight = _PARAMETERS[place]
    first = second = 0.0
    for k in range(1, steps + 1):
        g = 2 * weight * (theta - point) * (1 - math.exp(-theta) if kind == "pos" else 1)
        first, second = beta1 * first + (1 - beta1) * g, 0.999 * second + 0.001 * g * g
        adam = first / (1 - beta1**k) / (math.sqrt(second / (1 - 0.999**k)) + 1e-8)
        move = _RATE * (adam if optimiser == "adam" else g / (1 + (k - 1) / RATE_HALVING))
        theta = math.log1p(math.expm1(theta) * math.exp(-move)) if kind == "pos" else theta - move
        theta = min(max(theta, bounds[0]), bounds[1]) if bounds else theta
    return theta


def _follows(case: Case, beta1: float = 0.9) -> Verdict:
    from smoothppl.optimisation.optimising import optimise

    round_, optimiser = case.seed // 2, _OPTIMISERS[case.seed % 2]
    steps = _STEPS + round_ % 50
    expected = [_by_hand(place, optimiser, steps, beta1) for place in range(len(_PARAMETERS))]
    verdicts = []
    for engine in ("native", "autograd"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that so short a run is still moving
            run = optimise(case.program, steps=steps, lr=_RATE, optimiser=optimiser, engine=engine)
        found = list(run.params.values())
        verdicts.append(
            compared(f"{optimiser} on the {engine} engine", found, expected, 1e-9, 1e-15)
        )
    return first_failure(*verdicts)


@claim(
    "update-rules",
    "On a quadratic with real, positive and bounded parameters, both engines take the steps of "
    "Adam and of Robbins and Monro.",
    listed=_quadratic,
    examples=2,
    numerical=True,
    controls=(
        Control(
            "Adam's first moment may decay by 0.8",
            functools.partial(_quadratic, 0),
            functools.partial(_follows, beta1=0.8),
        ),
    ),
)
def update_rules(case: Case) -> Verdict:
    return _follows(case)
