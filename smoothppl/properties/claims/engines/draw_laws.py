"""The engines' draws have their distributions, even where they are too small for a float."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from smoothppl.graph.nodes import Graph
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.properties.cases import Case, case_of
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.syntax.distributions import FAMILIES, Distribution
from smoothppl.syntax.errors import DomainError

_COUNT = 20_000
# By the inequality of Dvoretzky, Kiefer and Wolfowitz, the empirical distribution function of a
# true sample strays this far from the real one with probability below 1e-9.
_DISTANCE = math.sqrt(math.log(2e9) / (2 * _COUNT))

_DISTRIBUTIONS = (
    *(Distribution(name) for name, family in FAMILIES.items() if not family.has_shape),
    *(Distribution("gamma", shape) for shape in (0.3, 1.0, 2.5)),
)
# Philox4x32-10's third known answer, from Random123's tests/kat_vectors: counter, key and result.
_KNOWN_ANSWER = (
    (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
    0x299F31D0_A4093822,
    (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
)


def _distance(uniforms: Any) -> float:
    """Kolmogorov's distance from the uniform distribution, in units of the allowance."""
    import numpy as np

    gaps = np.sort(uniforms) - (np.arange(len(uniforms)) + 0.5) / len(uniforms)
    return float(np.abs(gaps).max()) / _DISTANCE


def _tables(graph: Graph, theta: list[float], seed: int, indices: range) -> tuple[Any, Any]:
    """From each engine, a row for each sample: the value, and then the gradient."""
    import numpy as np

    from smoothppl.graph import array_engine
    from smoothppl.native.kernel import Kernel
    from smoothppl.native.moments import finite_sample

    kernel = Kernel(graph, smoothed=False, gradient=True)
    return (
        array_engine.sample(graph, theta, None, seed, 1, indices, gradient=True),
        np.column_stack(finite_sample(kernel, theta, seed, 1, indices, None)),
    )


def _all_draws(index: int) -> Case:
    """Three draws of each distribution, which are the gradient."""
    draws = [d for d in _DISTRIBUTIONS for _ in range(3)]
    terms = " + ".join(f"w[{k}] * sample {d}" for k, d in enumerate(draws))
    return replace(case_of(f"param w[{len(draws)}] : real; {terms}"), seed=2**40 + index)


def _distributed(case: Case, change: Callable[[Any], Any] = lambda table: table) -> Verdict:
    import numpy as np
    from scipy import stats

    from smoothppl.graph.draws import draws, philox

    counter, key, answer = _KNOWN_ANSWER
    if tuple(map(int, philox(counter, key))) != answer:
        return refuted("the generator is not Philox4x32-10")
    graph = graph_of(case.program)
    indices = range(2**32 - _COUNT // 2, 2**32 + _COUNT // 2)
    plain = draws(graph.trace, case.seed, 1, indices)
    for table in _tables(
        graph, list(case.program.start), case.seed, indices[_COUNT // 2 - 50 :][:100]
    ):
        if not np.allclose(table[:, 1:], plain[_COUNT // 2 - 50 :][:100], rtol=1e-9, atol=1e-14):
            return refuted("an engine's draws are not those of `graph.draws`")
    uniforms = [
        getattr(stats, d.family.scipy_name).cdf(column, *[d.shape] * d.family.has_shape)
        for d, column in zip(graph.trace, change(plain).T, strict=True)
    ]
    gaps = {f"draw {k} is not {graph.trace[k]}": _distance(u) for k, u in enumerate(uniforms)}
    # The difference of two independent uniform numbers, modulo 1, is uniform.
    for k in range(1, len(uniforms)):
        gaps[f"draw {k} depends on the one before"] = _distance((uniforms[k] - uniforms[k - 1]) % 1)
    worst = max(gaps, key=lambda reason: math.inf if math.isnan(gaps[reason]) else gaps[reason])
    return held(gaps[worst]) if gaps[worst] <= 1 else refuted(worst)


@claim(
    "draws",
    "Both engines make the same draws, which have their distributions and are independent.",
    listed=_all_draws,
    examples=1,
    numerical=True,
    controls=(
        Control(
            "draws may be a fifth too large",
            functools.partial(_all_draws, 0),
            functools.partial(_distributed, change=lambda table: 1.2 * table),
        ),
    ),
)
def draws_claim(case: Case) -> Verdict:
    return _distributed(case)


# Terms in g and h, two draws from gamma(0.001), of which about half are too small for a float. With
# each, the same function of their logarithms. The parameter t is 0.
_SHAPE = 0.001
_UNDERFLOWING: dict[str, Callable[[float, float], float]] = {
    "log g": lambda a, b: a,
    "(if g > 0 then 1 else 0) + (if g < h then 2 else 0)": lambda a, b: 1 + 2 * (a < b),
    "g / (g + h) + log (g * h)": lambda a, b: (1 + math.tanh((a - b) / 2)) / 2 + a + b,
    "(if g * h > t then 1 else 0) + log (t + g)": lambda a, b: 1 + a,
    "if g + t > t * h then 1 else 0": lambda a, b: 1,
}


def _term_of(seed: int) -> str:
    return list(_UNDERFLOWING)[seed % len(_UNDERFLOWING)]


def _underflowing(index: int) -> Case:
    draws = f"let g = sample gamma({_SHAPE}); let h = sample gamma({_SHAPE});"
    return replace(case_of(f"param t : real; {draws}\n{_term_of(index)}"), seed=index)


def _kept_apart(case: Case, least: float = -math.inf) -> Verdict:
    import numpy as np
    from scipy.special import gammainc

    from smoothppl.graph import array_engine
    from smoothppl.graph.draws import draws, logarithmic
    from smoothppl.native.kernel import Kernel
    from smoothppl.native.moments import finite_sample

    graph, term = graph_of(case.program), _term_of(case.seed)
    logs = np.maximum(draws(logarithmic(graph.trace), case.seed, 1, range(_COUNT)), least)
    # Near 0, the distribution function is x^shape / Γ(shape + 1).
    near_zero = np.exp(_SHAPE * logs[:, 0]) / math.gamma(_SHAPE + 1)
    gap = _distance(np.where(logs[:, 0] < -30, near_zero, gammainc(_SHAPE, np.exp(logs[:, 0]))))
    if not gap <= 1:
        return refuted(f"the logarithms are not those of gamma({_SHAPE})")
    indices = range(24)
    expected = [_UNDERFLOWING[term](a, b) for a, b in logs[indices]]
    kernel = Kernel(graph, smoothed=False, gradient=False)
    try:
        found = (
            array_engine.sample(graph, [0], None, case.seed, 1, indices, gradient=False)[:, 0],
            finite_sample(kernel, [0], case.seed, 1, indices, None).values,
        )
    except DomainError as error:
        return refuted(error.message)
    if not np.allclose(found, expected, rtol=1e-9, atol=1e-9):
        return refuted(f"the engines give {found}, not {expected}")
    return held(gap)


@claim(
    "underflowing-draws",
    "A gamma draw that is too small for a float has the right logarithm, sign and ratio to "
    "another, in both engines.",
    listed=_underflowing,
    examples=len(_UNDERFLOWING),
    numerical=True,
    controls=(
        Control(
            "the least float may stand for a smaller draw",
            functools.partial(_underflowing, 0),
            functools.partial(_kept_apart, least=-708.4),
        ),
    ),
)
def underflowing_draws(case: Case) -> Verdict:
    return _kept_apart(case)
