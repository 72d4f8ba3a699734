"""The Gaussian guide of a model: which correlations it has, its parameters, and its draws.

`syntax/model.py` gives its formula.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from smoothppl.syntax import terms
from smoothppl.syntax.distributions import NORMAL
from smoothppl.syntax.model import Coordinate
from smoothppl.syntax.program import Parameter
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.context import Context, Lets
from smoothppl.syntax.terms import Const, Lam, Param, Sample, Term, Transform, Var

# Up to this many coordinates, each has all the earlier ones as parents: a full covariance.
FULL_COVARIANCE = 40
# Past that, the shortest variables are parents of all the rest, up to this many coordinates.
SHARED = 16
_START_SCALE = 0.1  # as a fraction of the prior's width


@dataclass(frozen=True)
class Element:
    """One number of a latent variable, as its `~` declared it."""

    index: int | None
    variable: Var  # the coordinate, which the model's term has free
    centre: float
    width: float
    bounded: bool
    chained: bool  # whether its prior mentions earlier elements of its own vector
    span: Span


class Guide:
    """`lets` draw the coordinates, and the sum of `entropy` is −log q of what they drew."""

    def __init__(
        self, variables: dict[str, list[Element]], taken: set[str], context: Context
    ) -> None:
        shortest_first = dict(sorted(variables.items(), key=lambda item: len(item[1])))
        self.elements = [element for elements in shortest_first.values() for element in elements]
        self.parameters: list[Parameter] = []
        self.coordinates: list[Coordinate] = []
        self.lets: Lets = []
        self.entropy: list[Term] = []
        self._taken, self._fresh = taken, context.fresh
        self._deviations: list[Var] = []

        locations: list[Param] = []
        scales: list[Param] = []
        for name, elements in shortest_first.items():
            vector = elements[0].index is not None
            centres = [element.centre for element in elements]
            widths = [min(1.0, _START_SCALE * element.width) for element in elements]
            locations += self._declare(f"{name}_location", centres, vector=vector)
            scales += self._declare(f"{name}_scale", widths, vector=vector, positive=True)
        parents = _parents(list(shortest_first.values()))
        count = sum(map(len, parents))
        context.budget.spend(4 * count + 30 * len(parents), self.elements[-1].span)
        slopes = iter(self._declare("slope", [0.0] * count, vector=True) if count else ())
        for element, location, scale, own in zip(
            self.elements, locations, scales, parents, strict=True
        ):
            self._draw(element, location, scale, {parent: next(slopes) for parent in own})

    def _declare(
        self, name: str, start: list[float], *, vector: bool, positive: bool = False
    ) -> tuple[Param, ...]:
        while name in self._taken:
            name += "_"
        self._taken = self._taken | {name}
        self.parameters.append(Parameter(name, tuple(start), positive, vector=vector))
        return self.parameters[-1].elements

    def _draw(
        self, element: Element, location: Param, scale: Param, slopes: dict[int, Param]
    ) -> None:
        at = element.span

        def placed(leaf: Term) -> Term:
            if isinstance(leaf, Param):
                return Param(leaf.name, leaf.positive, span=at)
            return Const(leaf.value, span=at) if isinstance(leaf, Const) else leaf

        def of(primitive: str, *operands: Term) -> Term:
            return terms.operation(primitive, *map(placed, operands), span=at)

        def bound(stem: str, term: Term) -> Var:
            name = self._fresh(stem).name
            self.lets.append((name, term, at))
            return Var(name, span=at)

        s = Var(self._fresh("s").name, span=at)
        shift = Lam(s.name, of("add", of("mul", s, scale), location), span=at)
        draw = bound("draw", Transform(shift, Sample(NORMAL, span=at), span=at))
        noise = deviation = bound("noise", of("add", draw, of("neg", location)))
        value: Term = draw
        if slopes:
            pulls = [of("mul", slope, self._deviations[k]) for k, slope in slopes.items()]
            pull = bound("pull", total(pulls, at))
            value, deviation = of("add", draw, pull), bound("deviation", of("add", noise, pull))
        self._deviations.append(deviation)
        self.lets.append((element.variable.name, value, at))

        square = terms.fold("mul", 2, of("mul", noise, of("inv", scale)), at)
        constant = Const(0.5 * math.log(2 * math.pi))
        self.entropy.append(
            of("add", of("add", of("mul", Const(0.5), square), of("log", scale)), constant)
        )
        names = tuple(slope.name for slope in slopes.values())
        outline = element.centre, element.width, element.bounded
        self.coordinates.append(
            Coordinate(location.name, scale.name, tuple(slopes), names, *outline)
        )


def total(summands: Sequence[Term], at: Span) -> Term:
    result = summands[0]
    for summand in summands[1:]:
        result = terms.operation("add", result, summand, span=at)
    return result


def _parents(variables: list[list[Element]]) -> list[list[int]]:
    """Past the full covariance, an element of a long vector keeps three kinds of parent.

    They are the shared coordinates; the same element of each vector that is as long, such as a
    group's intercept for its slope; and in a chain, the element before it.
    """
    count = sum(map(len, variables))
    if count <= FULL_COVARIANCE:
        return [list(range(j)) for j in range(count)]
    parents: list[list[int]] = []
    shared = 0
    starts: dict[int, list[int]] = {}  # of the long vectors, by their length
    for elements in variables:
        first = len(parents)
        if first + len(elements) <= SHARED:
            shared += len(elements)
            parents += [list(range(j)) for j in range(first, shared)]
            continue
        alike = starts.setdefault(len(elements), [])
        for i, element in enumerate(elements):
            before = [first + i - 1] if i and element.chained else []
            parents.append([*range(shared), *(start + i for start in alike[-SHARED:]), *before])
        alike.append(first)
    return parents
