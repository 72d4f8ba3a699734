"""A case as the numerical claims see it: a graph, a compact Θ, draws, and the semantics."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.draws import EVALUATION, draws
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.wide import Array
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.graph.unfolding import unfold
from smoothppl.properties.cases import Case
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.differentiation import value_and_gradient
from smoothppl.semantics.numbers import Arithmetic
from smoothppl.semantics.smoothed import smooth
from smoothppl.syntax.terms import Param
from smoothppl.typing_rules.derivations import Derivation


def graph_of_case(case: Case) -> Graph:
    return Subject(case).graph


@dataclass(frozen=True)
class Subject:
    """Values and gradients come from the semantics' own clauses, and not from the graph."""

    case: Case

    @functools.cached_property
    def derivation(self) -> Derivation:
        return self.case.derivation()

    @functools.cached_property
    def graph(self) -> Graph:
        return keep_logarithms(unfold(self.derivation, self.case.program.elements))

    @functools.cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.case.seed)

    @property
    def theta(self) -> Array:
        return np.array(self.case.program.start, dtype=float)

    @functools.cached_property
    def box(self) -> Array:
        """The lower and the upper corner of Θ. With no declared range, it is around the start."""
        ranges = map(_range, self.graph.params, self.case.program.start)
        return np.array(list(ranges), dtype=float).reshape(-1, 2).T

    @property
    def is_dear(self) -> bool:
        """Whether quadrature needs more than one adaptive axis."""
        return quadrature.cost(self.graph) >= 40_000

    def points(self, count: int) -> Array:
        """The case's θ, the point of Θ nearest to 0, two opposite corners, and random points."""
        low, high = self.box
        side = self.random.random(len(low)) < 0.5
        special = [self.theta, np.clip(0, low, high), *np.where([side, ~side], low, high)]
        inside = self.random.uniform(low, high, (max(count - len(special), 0), len(low)))
        return np.vstack([special, inside])[: count if len(low) else 1]

    def traces(self, count: int, first: int = 0) -> Array:
        return draws(self.graph.trace, self.case.seed, EVALUATION, range(first, first + count))

    def value(
        self, eta: float | None, numbers: Arithmetic[Any], theta: Sequence[Any], s: Sequence[Any]
    ) -> Any:
        """⟦M⟧η(θ, s), or ⟦M⟧(θ, s) for None."""
        given = self.derivation, numbers, dict(zip(self.case.params, theta, strict=True)), s
        return denote(*given) if eta is None else smooth(*given, eta)

    def gradient(
        self, eta: float | None, numbers: Arithmetic[Any], theta: Sequence[Any], s: Sequence[Any]
    ) -> list[Any]:
        """The reparameterisation gradient, by autograd through `value`."""
        return value_and_gradient(lambda n, point: self.value(eta, n, point, s), numbers, theta)[1]

    def mean_gradients(
        self, thetas: Array, eta: float | None, tolerance: float
    ) -> quadrature.Integral:
        gradient = functools.partial(self.gradient, eta)
        return quadrature.integrate(self.graph, thetas, eta, gradient, **effort(tolerance))

    def means(self, thetas: Array, eta: float | None, tolerance: float) -> quadrature.Integral:
        return quadrature.means(self.graph, thetas, eta, **effort(tolerance))

    def shown(self, theta: Array) -> str:
        named = zip(self.case.params, theta, strict=True)
        return ", ".join(f"{name} = {x:.6g}" for name, x in named) or "every θ"


def effort(tolerance: float) -> dict[str, Any]:
    """Options for quadrature. The absolute part stops it refining what is only rounding."""
    return {"tolerance": tolerance, "absolute": 1e-12, "budget": 600_000}


def _range(param: Param, start: float) -> tuple[float, float]:
    return param.bounds or ((start / 2, start * 2) if param.positive else (start - 2, start + 2))
