"""A smoothing has no jump in its value or its first two derivatives, even where a guard is 0."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smoothppl.graph.execution import node_values
from smoothppl.graph.quadrature.wide import Array, evaluate
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.numerical.integrands import numerical_cases
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.numbers import Arithmetic, precise
from smoothppl.semantics.smoothed import smooth

# The function under test, of the subject, a number domain, θ and a trace.
Meaning = Callable[[Subject, Arithmetic[Any], Sequence[Any], Sequence[Any]], Any]

_STEPS = (1e-8, 1e-11)  # a zero is located to 1e-15, and so lies well inside the smaller
_DIGITS = (80, 800)  # the second if the first shows a break, which rounding could have made


def _smoothing(subject: Subject, numbers: Arithmetic[Any], theta: Any, s: Any) -> Any:
    return subject.value(subject.case.eta, numbers, theta, s)


def unbroken(case: Case, meaning: Meaning = _smoothing, *, smoothed: bool = True) -> Verdict:
    """On a random line through the case's point, go to a zero of a guard and look across it.

    The second differences to its left, across it and to its right must draw together as the step
    shrinks. A jump in the value or the slope drives them apart; one in the curvature holds them.
    """
    subject, eta = Subject(case), case.eta if smoothed else None
    count = len(subject.theta)
    origin = np.append(subject.theta, case.trace)
    reach = [
        0.9 * x if p.positive else 2 for p, x in zip(subject.graph.params, origin, strict=False)
    ]
    direction = np.append(reach, [4.0] * len(case.trace))
    direction *= subject.random.uniform(0.5, 1, len(origin))
    direction *= subject.random.choice((-1, 1), len(origin))
    zero = _zero_of_a_guard(subject, origin, direction, eta)

    def on_line(numbers: Arithmetic[Any], offset: Any) -> tuple[list[Any], list[Any]]:
        t = numbers.constant(zero) + offset
        point = [x + t * d for x, d in zip(origin.tolist(), direction.tolist(), strict=True)]
        return point[:count], point[count:]

    def spread(numbers: Arithmetic[Any], step: float) -> Any:
        h = numbers.constant(step)
        f = [meaning(subject, numbers, *on_line(numbers, k * h)) for k in range(-3, 4)]
        bends = [(f[k - 1] - 2 * f[k] + f[k + 1]) / h**2 for k in (1, 3, 5)]
        return max(bends) - min(bends) if all(bend == bend for bend in bends) else None

    numbers = precise(_DIGITS[0])
    if not subject.graph.guards:
        point = on_line(numbers, 0)
        value, exact = meaning(subject, numbers, *point), subject.value(None, numbers, *point)
        if abs(value - exact) > 1e-50 * (1 + abs(exact)):
            return refuted(f"with no `if`, the smoothing is {float(value)} and not {float(exact)}")
    for digits in _DIGITS:
        coarse, fine = (spread(precise(digits), step) for step in _STEPS)
        if coarse is None or fine is None:
            return inconclusive("the values are beyond even high precision")
        if fine <= coarse / 100 + 1e-30:
            return held()
        if not _is_gentle(subject, [on_line(numbers, k * _STEPS[0]) for k in (-3, 3)], eta):
            return inconclusive("an intermediate is too steep or too large for these steps")
    at = origin + zero * direction
    return refuted(
        f"at {subject.shown(at[:count])} and the trace {at[count:].tolist()}, second differences "
        f"with a step of {_STEPS[1]:g} are still {float(fine):.3g} apart"
    )


def _zero_of_a_guard(subject: Subject, origin: Array, direction: Array, eta: float | None) -> float:
    """A t in [−1, 1] at which some guard changes sign on the line; 0 if there is none."""
    graph, count, guards = subject.graph, len(subject.theta), subject.graph.guards

    def guard_values(numbers: Arithmetic[Any], theta: Any, s: Any) -> list[Any]:
        values = node_values(graph, numbers, theta, s, eta)
        return [values[index] for index in guards]

    def crossings(t: Array) -> Array:
        points = list(origin[:, None] + direction[:, None] * t)
        below = evaluate(guard_values, points[:count], points[count:], len(t)) < 0
        changes: Array = below[:, 1:] != below[:, :-1]
        return changes

    t = np.linspace(-1, 1, 201)
    found = np.argwhere(crossings(t))
    if not len(found):
        return 0.0
    guard, at = found[subject.random.integers(len(found))]
    for _ in range(6):
        t = np.linspace(t[at], t[at + 1], 201)
        at = crossings(t)[guard].argmax()
    return float(t[at])


def _is_gentle(subject: Subject, ends: Sequence[tuple[Any, Any]], eta: float | None) -> bool:
    """Whether no sigmoid or `exp` changes much from end to end, and nothing is vast or minute."""
    graph = subject.graph
    first, last = (node_values(graph, precise(_DIGITS[0]), *end, eta) for end in ends)
    for op, operands, _, _ in graph.nodes:
        if op == "exp" or (op == "if" and eta):
            a, b = (values[operands[0]] / (eta if op == "if" else 1) for values in (first, last))
            if not abs(a - b) < 0.01 or (op == "exp" and not abs(a) < 200):
                return False
    return True


def _exact(subject: Subject, numbers: Arithmetic[Any], theta: Any, s: Any) -> Any:
    return subject.value(None, numbers, theta, s)


def _with_softsign(subject: Subject, numbers: Arithmetic[Any], theta: Any, s: Any) -> Any:
    params = dict(zip(subject.case.params, theta, strict=True))
    return smooth(
        subject.derivation,
        numbers,
        params,
        s,
        subject.case.eta,
        lambda _, x: (1 + x / (1 + abs(x))) / 2,
    )


_unsmoothed = functools.partial(unbroken, meaning=_exact, smoothed=False)


@claim(
    "smoothness",
    "A smoothing is twice continuously differentiable across the zeros of its guards, and equals "
    "the denotation where there is no `if`.",
    place="section 3.3",
    cases=numerical_cases("basic", near_misses=0, min_draws=1),
    examples=60,
    numerical=True,
    controls=[
        Control("the exact semantics, on generated terms", check=_unsmoothed, examples=100),
        Control(
            "a conditional at which only the second derivative jumps",
            "let x = sample normal in if x < 0 then 0 else x * x",
            _unsmoothed,
        ),
        Control(
            "a sigmoid with only one continuous derivative",
            "if sample normal < 0 then 0 else 1",
            functools.partial(unbroken, meaning=_with_softsign),
        ),
    ],
)
def smoothness(case: Case) -> Verdict:
    return unbroken(case)
