"""How many moments a program is shown to have at one θ.

The analysis behind `check` asks for all moments on all of Θ. A mean needs only the first, and a
standard error only the second, at the θ in hand. So here each node gets the exponents of
`graph.tails.exponents`, and a branch of an exact `if` may assume its guard.
"""

import functools
from collections import ChainMap
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from smoothppl.graph.analysis.monomials import meet
from smoothppl.graph.analysis.ranges import between, image, ranges
from smoothppl.graph.nodes import Graph, Node
from smoothppl.graph.tails import exponents
from smoothppl.graph.tails.exponents import Exponents
from smoothppl.graph.tails.implications import NEGATIVE, NOT_NEGATIVE, implied
from smoothppl.typing_rules.intervals import Interval

_MARGIN = 1 + 1e-9  # the exponents are rounded, and a mean at the very bound is infinite
_REVISITS = 20_000  # nodes that may be looked at again under a guard's assumption


class _Facts(NamedTuple):
    interval: Interval
    exponents: Exponents
    samples: int  # a bit for each one on which the node depends
    fault: int | None = None  # a `log` or `inv` that may be undefined with positive probability


@dataclass(frozen=True)
class Integrability:
    """E|M|^p is finite for every p below `power`. If that is finite, `cause` is where it fell."""

    power: float
    cause: Node | None = None
    may_be_undefined: bool = False

    def has_moment(self, order: float) -> bool:
        return self.power > order * _MARGIN


def integrability(graph: Graph, theta: Sequence[float], eta: float | None) -> Integrability:
    """A low `power` means "not shown"."""
    nodes = (Node("const", (), theta[int(n.value)]) if n.op == "param" else n for n in graph.nodes)
    analysis = _Analysis(replace(graph, nodes=tuple(nodes)), exact=eta is None)
    found = analysis.run(revisits=0)
    if not found.has_moment(2) and eta is None:
        found = analysis.run(_REVISITS)
    return found


class _Analysis:
    def __init__(self, graph: Graph, exact: bool) -> None:
        self.graph, self.exact, self.known, self.revisits = graph, exact, ranges(graph), 0

    def run(self, revisits: int) -> Integrability:
        self.revisits, nodes, index = revisits, self.graph.nodes, self.graph.output
        facts: dict[int, _Facts] = {}
        self._visit(range(len(nodes)), facts, {})
        if (fault := facts[index].fault) is not None:
            return Integrability(0.0, nodes[fault], may_be_undefined=True)
        power = facts[index].exponents.power
        while nodes[index].op not in ("inv", "exp") and (operands := nodes[index].operands):
            values = operands[1:] if nodes[index].op == "if" else operands
            weakest = min(values, key=lambda i: facts[i].exponents.power)
            if facts[weakest].exponents.power > 2 * _MARGIN:
                break
            index = weakest
        return Integrability(power, nodes[index])

    def _visit(
        self, indices: Sequence[int], facts: MutableMapping[int, _Facts], given: dict[int, Interval]
    ) -> None:
        for index in indices:
            found = self._of_node(index, facts, given)
            interval = meet(found.interval, given.get(index, self.known.of[index]))
            shown = exponents.within(found.exponents, interval)
            interval = replace(interval, nonzero=interval.nonzero or shown.inverse > 0)
            facts[index] = _Facts(interval, shown, found.samples, found.fault)

    def _of_node(
        self, index: int, facts: Mapping[int, _Facts], given: dict[int, Interval]
    ) -> _Facts:
        op, operands, value, _ = self.graph.nodes[index]
        if op == "sample":
            drawn = exponents.of_sample(self.graph.trace[int(value)])
            return _Facts(self.known.of[index], drawn, 1 << int(value))
        if op == "if":
            return self._conditional(index, facts, given)
        parts = [facts[i] for i in operands]
        if not parts:
            return _Facts(self.known.of[index], Exponents(), 0)
        interval, first = image(op, [part.interval for part in parts], value), parts[0].interval
        fault = next((part.fault for part in parts if part.fault is not None), None)
        if fault is None and op in ("log", "inv"):
            fault = None if (first.positive if op == "log" else first.excludes_zero) else index
        if op == "mul" and self._is_bounded_ratio(operands, facts):
            return _Facts(interval, self._bounded(parts), _samples(parts), fault)
        return _Facts(interval, self._exponents(index, parts, facts), _samples(parts), fault)

    def _exponents(self, index: int, parts: list[_Facts], facts: Mapping[int, _Facts]) -> Exponents:
        op, _, value, _ = self.graph.nodes[index]
        a, b = parts[0], parts[-1]
        independent = not a.samples & b.samples
        one_sign = _have_one_sign(a.interval, b.interval)
        if op == "add":
            found = exponents.added(
                a.exponents, b.exponents, independent=independent, one_sign=one_sign
            )
        elif op == "mul":
            found = exponents.multiplied(
                a.exponents, b.exponents, a.interval, b.interval, independent=independent
            )
        elif op == "pick":
            found = functools.reduce(Exponents.__and__, (part.exponents for part in parts))
        elif op == "total":  # by Jensen's inequality, no worse than one row times their number
            found = exponents.scaled(a.exponents, Interval(value, value))
            found |= Exponents(a.exponents.power, a.exponents.inverse if one_sign else 0.0)
        else:
            found = _UNARY[op](a.exponents)
        coefficient, base, power = self.known.forms[index]
        if power > 1 and coefficient.excludes_zero:
            found |= exponents.raised(facts[base].exponents, power)
        if index in self.known.saturations:  # at least min(v, 1) / 2
            found |= Exponents(inverse=facts[self.known.saturations[index]].exponents.inverse)
        return found

    def _is_bounded_ratio(self, operands: Sequence[int], facts: Mapping[int, _Facts]) -> bool:
        """Whether a product is like x / (x + y) or (1 + x) / (1 + x²), whose divisor keeps up."""
        nodes, forms = self.graph.nodes, self.known.forms

        def keeps_up(like: int, other: int, top: int, depth: int = 3) -> bool:
            rest, scale = facts[other].interval, forms[like].coefficient
            if not (_have_one_sign(facts[like].interval, rest) and _is_clear_of_zero(scale)):
                return False
            extra = forms[like].power - forms[top].power
            if forms[top].is_constant or forms[top].base == forms[like].base:
                return extra == 0 or (extra > 0 and _is_clear_of_zero(rest))
            is_sum = depth > 0 and nodes[top].op in ("add", "neg")
            return is_sum and all(keeps_up(like, other, i, depth - 1) for i in nodes[top].operands)

        for top, bottom in (operands, operands[::-1]):
            if (
                nodes[bottom].op == "inv"
                and (divisor := nodes[nodes[bottom].operands[0]]).op == "add"
            ):
                a, b = divisor.operands
                if keeps_up(a, b, top) or keeps_up(b, a, top):
                    return True
        return False

    @staticmethod
    def _bounded(factors: list[_Facts]) -> Exponents:
        a, b = factors
        product = exponents.multiplied(
            a.exponents, b.exponents, a.interval, b.interval, independent=False
        )
        return product | Exponents(square=exponents.ALL)

    def _conditional(
        self, index: int, facts: Mapping[int, _Facts], given: dict[int, Interval]
    ) -> _Facts:
        guard, below, otherwise = operands = self.graph.nodes[index].operands
        samples, branches = _samples([facts[i] for i in operands]), [facts[below], facts[otherwise]]
        if self.exact:
            sides = (NEGATIVE, below), (NOT_NEGATIVE, otherwise)
            taken = (self._assuming(guard, side, branch, facts, given) for side, branch in sides)
            branches = [branch for branch in taken if branch] or branches
        m, n = branches[0], branches[-1]
        fault = next((x.fault for x in (facts[guard], m, n) if x.fault is not None), None)
        shown = m.exponents & n.exponents
        if self.exact:
            return _Facts(m.interval.hull(n.interval), shown, samples, fault)
        inverse = shown.inverse if _have_one_sign(m.interval, n.interval) else 0.0
        shown = replace(shown, inverse=inverse, spread=0.0)
        return _Facts(between(m.interval, n.interval), shown, samples, fault)

    def _assuming(
        self,
        guard: int,
        side: Interval,
        branch: int,
        facts: Mapping[int, _Facts],
        given: dict[int, Interval],
    ) -> _Facts | None:
        """The branch where the guard is on its side of 0; None if it never is."""
        depth = {} if self.revisits > 0 else {"depth": 0}
        assumed = implied(self.graph, lambda i: facts[i].interval, guard, side, **depth)
        if assumed is None:
            return None
        if not assumed or self.revisits <= 0:
            return facts[branch]
        first, reached, waiting = min(assumed), set(), [branch]
        while waiting:
            if (index := waiting.pop()) >= first and index not in reached:
                reached.add(index)
                waiting += self.graph.nodes[index].operands
        self.revisits -= len(reached) + 10
        local: ChainMap[int, _Facts] = ChainMap({}, facts)  # type: ignore[arg-type]
        self._visit(sorted(reached), local, given | assumed)
        return local[branch]


_UNARY = {
    "neg": exponents.negated,
    "inv": exponents.reciprocal,
    "exp": exponents.exponential,
    "log": exponents.logarithm,
}


def _samples(parts: Sequence[_Facts]) -> int:
    return functools.reduce(int.__or__, (part.samples for part in parts))


def _have_one_sign(a: Interval, b: Interval) -> bool:
    return min(a.low, b.low) >= 0 or max(a.high, b.high) <= 0


def _is_clear_of_zero(a: Interval) -> bool:
    return a.low > 0 or a.high < 0
