"""Inference, third step: the least base types that a system's table allows.

Every entry of a table is monotone, and every side condition that fails for a type fails for the
larger ones too. So a term is typable exactly if the least solution meets the side conditions.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from smoothppl.syntax.terms import Const, Param, Prim, Term
from smoothppl.typing_rules.inference.constraints import Constraints, Unknown
from smoothppl.typing_rules.systems import System
from smoothppl.typing_rules.types import Annotation, Base, Safety

V = TypeVar("V")


@dataclass(frozen=True, slots=True)
class Violation:
    """A side condition that fails at `term`, for the base type `unknown`.

    `condition` is "no_rule", "argument", "subtype", "sample", "guard", "branch" or "result".
    """

    condition: str
    term: Term
    unknown: int = 0


def evaluation_order(unknowns: Sequence[Unknown]) -> list[int]:
    """Each unknown after its sources, as far as cycles allow."""
    order: list[int] = []
    seen = [False] * len(unknowns)

    def visit(index: int) -> None:
        seen[index] = True
        for source in unknowns[index].sources:
            if not seen[source]:
                visit(source)
        order.append(index)

    for index in range(len(unknowns)):
        if not seen[index]:
            visit(index)
    return order


def least_solution(
    unknowns: Sequence[Unknown],
    order: Sequence[int],
    least: V,
    step: Callable[[Unknown, list[V]], V],
) -> list[V]:
    """The least fixed point of the monotone `step`, which gives a value from its sources'."""
    values = [least] * len(unknowns)
    readers: dict[int, list[int]] = {}
    position = dict(zip(order, range(len(order)), strict=True))
    for index, unknown in enumerate(unknowns):
        for source in unknown.sources:
            readers.setdefault(source, []).append(position[index])
    stale = bytearray([1]) * len(order)
    place = 0
    while (place := stale.find(1, place)) >= 0 or (place := stale.find(1)) >= 0:
        stale[place], index = 0, order[place]
        value = step(unknowns[index], [values[source] for source in unknowns[index].sources])
        if value != values[index]:
            values[index] = value
            for reader in readers.get(index, ()):
                stale[reader] = 1
    return values


def positivity(system: System, unknown: Unknown, sources: list[bool]) -> bool:
    """Whether the least type of `unknown` is pos."""
    match unknown.kind, unknown.term:
        case ("prim", Prim(name)):
            return bool(system.positivity[name](*sources)[-1])
        case ("constant", Const(value)):
            return value > 0
        case ("constant", Param(_, positive)):
            return positive
        case ("sample", _):
            return False
        case ("transform" | "fold", _):
            return sources[0]
    return all(sources)


def annotation(
    system: System, diffeomorphic: Callable[[Term], bool], unknown: Unknown, sources: list[Any]
) -> Annotation:
    """The least annotation of `unknown`."""
    match unknown.kind, unknown.term:
        case ("join", _):
            least: Annotation = sources[0] if sources else system.least
            for source in sources[1:]:
                least = system.join(least, source)
            return least
        case ("prim", Prim(name)):
            return system.primitives[name](*sources)[-1]  # type: ignore[no-any-return]
        case ("constant", _):
            return system.constant
        case ("sample", _):
            return system.sample(unknown.name)
        case ("transform_argument", term) if system.sugar_rules and diffeomorphic(term):
            # T : real^α → real^α, and every T that passes the test has that type at α = (f, {sⱼ})
            return Safety(False, sources[0].samples)
        case ("transform", term) if system.sugar_rules and diffeomorphic(term):
            # T diffeomorphic  ⟹  [sⱼ ∼ D] ⊢ transform sample D by T : real^(t, {sⱼ})
            return sources[1]  # type: ignore[no-any-return]
        case ("fold", _) if system.sugar_rules and sources[1].safe:
            # ⊢ M : ι^(t, Δ)  ⟹  ⊢ M^n : ι^(t, Δ)   and   ⊢ times(n, M) : ι^(t, Δ)
            return sources[1]  # type: ignore[no-any-return]
    return sources[0]  # type: ignore[no-any-return]


def instance(system: System, name: str, arguments: Sequence[Base]) -> list[Base]:
    """The least instance of a primitive's rule for `arguments`: what it takes, and then gives."""
    positive = system.positivity[name](*[argument.positive for argument in arguments])
    annotations = system.primitives[name](*[argument.annotation for argument in arguments])
    return list(map(Base, positive, annotations))


def violations(system: System, constraints: Constraints, types: list[Base]) -> Iterator[Violation]:
    """The side conditions that the least solution, `types`, does not meet."""
    for sample in constraints.samples:
        if not system.admits(sample.distribution):
            yield Violation("sample", sample)
    for index, (kind, term, sources, _) in enumerate(constraints.unknowns):
        if kind == "join" and len(sources) > 1:
            if not all(system.below(types[source], types[index]) for source in sources):
                yield Violation("subtype", term, index)
        elif kind == "prim" and isinstance(term, Prim):
            if term.name not in system.primitives:
                yield Violation("no_rule", term)
                continue
            takes = instance(system, term.name, [types[source] for source in sources])
            for source, taken in zip(sources, takes, strict=False):
                if not system.below(types[source], taken):
                    yield Violation("argument", term, source)
    for index, conditional in constraints.guards:
        if not system.guard(types[index].annotation):
            yield Violation("guard", conditional.guard, index)
    for index, conditional in constraints.branches:
        if not system.branch(types[index].annotation):
            yield Violation("branch", conditional, index)
