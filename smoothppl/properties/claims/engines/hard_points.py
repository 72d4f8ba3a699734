"""Where the plain formulas lose every digit in floats, both engines keep nine."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from smoothppl.graph.nodes import Graph
from smoothppl.interpreter.loading import parse
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.properties.claims.engines.reference import compared, outcome
from smoothppl.properties.claims.structural.running import first_failure
from smoothppl.properties.statements import Control, Verdict, claim
from smoothppl.syntax.program import Program

_TINY = (1e-200, 3e-13, 0.3)
_LARGE = (0.7, 36.0, 90.0, 1200.0)


def _signed(points: Sequence[float]) -> tuple[float, ...]:
    return (*points, *(-x for x in points))


# A term in x, and the points at which it is hard. Its true slope is not near 0 at any of them,
# unless it is so by being a small exponential.
_FORMULAS: dict[str, tuple[float, ...]] = {
    **dict.fromkeys(
        (
            *("sigmoid x", "1 - sigmoid x", "log (sigmoid x)", "log (1 - sigmoid x)", "softplus x"),
            *("x - softplus x", "exp x / (1 + exp x)", "log (1 - exp x / (exp x + 1))"),
            *("1 - tanh x", "log (1 + tanh x)", "log (1 - tanh x^2)", "log (2 + 3 * exp x)"),
            *("log_sum_exp(x, 3 * x)", "log (sigmoid x * sigmoid (2 * x))"),
            *("sigmoid (x + 1) - sigmoid x", "log (sigmoid (x + 1) - sigmoid x)"),
            *("exp x / (exp (2 * x) + exp (3 * x) + exp (-x))", "logit (sigmoid x)"),
            "log (0.25 * normal_pdf(x, 0, 1) + 0.75 * normal_pdf(x, 2, 1))",
            "log (x^2 * exp (-2 * x) + x^4 * exp (-3 * x))",
            "log (if x < 0 then exp (2 * x) else 3 * exp (-x))",
            "log (1 - (if x < 5 then sigmoid x else sigmoid (2 * x)))",
            "normal_pdf(x, 0, 5) / normal_pdf(x, 1, 5)",
            "if exp (-x^2) < 2 * exp (-x^2 - x) then x else 2 * x",
            "if x * exp (-x^2) > 0 then x else 2 * x",
        ),
        _signed(_LARGE),
    ),
    **dict.fromkeys(
        ("log1p x", "log (1 - x)", "log (1 + x + 2 * x)", "expm1 x", "1 - exp x", "tanh x"),
        _signed(_TINY),
    ),
    **dict.fromkeys(("sigmoid x - 0.5", "1 - inv (exp x)", "2 * exp x - 2"), _signed(_TINY)),
    **dict.fromkeys(("log (1 - exp (-x))", "log (exp (2 * x) - exp x)"), (*_TINY[1:], *_LARGE)),
    "log (expm1 x)": (*_TINY[1:], *_LARGE),
    "log (1 - sigmoid x * sigmoid (x + 1))": _signed((0.7, 36.0, 300.0)),
    "tanh (2 * x)": _signed(_LARGE),
    "expm1 (2 * x)": (-1200.0, -20.0, 0.2, 90.0),
    "log (1 - x + 1e-12)": (1.0,),
    "log (softplus x)": (-36.0, -500.0, 1200.0),
}
# Where the engines go beyond the semantics, and a term with the same value that has no log 0.
_LIMITS = {"0 * log x + x": (0.0, "x"), "(1 - 1) * log (1 - x) + x": (1.0, "x")}
_TERMS = (*_FORMULAS, *_LIMITS)


@dataclass(frozen=True, repr=False)
class HardTerm:
    term: str
    points: tuple[float, ...]

    @functools.cached_property
    def program(self) -> Program:
        return parse(f"param x : real; {self.term}")

    def __repr__(self) -> str:
        return f"param x : real; {self.term}\n# at x = {', '.join(map(repr, self.points))}"


def _listed(index: int) -> HardTerm:
    """Each formula in turn, and then again at points a little nearer to 0."""
    again, place = divmod(index, len(_TERMS))
    term = _TERMS[place]
    if term in _LIMITS:
        return HardTerm(term, _LIMITS[term][:1])
    return HardTerm(term, tuple(x / (1 + again / 64) for x in _FORMULAS[term]))


def _on_arrays(formula: HardTerm, x: float) -> list[float]:
    import numpy as np

    from smoothppl.graph.array_engine import on_arrays

    return list(on_arrays(graph_of(formula.program), [x], np.empty((1, 0)), None, True)[0])


@functools.cache
def _kernel_of_all() -> Any:
    """One compilation serves every formula: the slopes of Σ wₖ · termₖ(xₖ) are all that we need."""
    from smoothppl.native.kernel import Kernel

    terms = " + ".join(f"w[{k}] * (let x = at[{k}] in {term})" for k, term in enumerate(_TERMS))
    program = parse(f"param w[{len(_TERMS)}] : real; param at[{len(_TERMS)}] : real; {terms}")
    return Kernel(graph_of(program), smoothed=False, gradient=True)


def _natively(formula: HardTerm, x: float) -> list[float]:
    count, place = len(_TERMS), _TERMS.index(formula.term)
    slopes = _kernel_of_all().sample([1] * count + [x] * count, 0, 0, range(1)).gradients[0]
    return [slopes[place], slopes[count + place]]


def _as_written(formula: HardTerm, x: float) -> list[float]:
    import numpy as np

    from smoothppl.graph.execution import node_values
    from smoothppl.semantics.numbers import batches

    with np.errstate(all="ignore"):
        value = node_values(graph_of(formula.program), batches(), [x], [], None)[-1]
    return [value, _on_arrays(formula, x)[1]]


def _accurate(formula: HardTerm, *engines: Callable[[HardTerm, float], list[float]]) -> Verdict:
    graph: Graph = graph_of(formula.program)
    if formula.term in _LIMITS:
        graph = graph_of(HardTerm(_LIMITS[formula.term][1], ()).program)
    verdicts = []
    for x in formula.points:
        # Enough digits for 1 + exp(−3|x|), and for 1 + x.
        digits = 50 + int(1.5 * abs(x)) + (int(-math.log10(abs(x))) if x else 0)
        expected = outcome(graph, [x], [], None, digits)
        for engine in engines:
            what = f"at x = {x!r}, {engine.__name__.replace('_', ' ').strip()}, it"
            verdicts.append(compared(what, engine(formula, x), expected, 1e-9, 1e-300))
    return first_failure(*verdicts)


@claim(
    "stable-floats",
    "In floats alone, both engines give nine digits of the value and the slope of each stable "
    "form, from arguments of 1e-200 to 1,200.",
    listed=_listed,
    examples=len(_TERMS),
    numerical=True,
    controls=[
        Control(
            f"`{term}` is as accurate as it is written",
            functools.partial(HardTerm, term, (x,)),
            lambda formula: _accurate(formula, _as_written),
        )
        for term, x in (("log (1 - sigmoid x)", 36.0), ("expm1 x", 3e-13), ("softplus x", 1200.0))
    ],
)
def stable_floats(formula: HardTerm) -> Verdict:
    return _accurate(formula, _on_arrays, _natively)
