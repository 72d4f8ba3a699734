"""Types and trace types (paper, sections 2.2 and 4.3).

    τ ::= ι^α | τ • Σ → τ        ι ::= real | pos        Σ ::= [D₁, …, Dₙ]

    ι^α          `Base`: a number, of the base type ι, with the annotation α
    Σ            `Trace`: the distributions that a term draws from, in order
    τ • Σ → τ'   `Arrow`: a function from τ to τ' that draws Σ when it is called

The annotation α is None in `basic` and `poly`, 0 or 1 in `sgd`, and a `Safety` in `unif`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from smoothppl.syntax.distributions import Distribution


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Trace:
    """A list of distributions. It is kept as a tree, so that `+` takes constant time."""

    parts: tuple[Trace | Distribution, ...] = ()
    length: int = 0

    @staticmethod
    def of(*distributions: Distribution) -> Trace:
        return Trace(distributions, len(distributions))

    def __add__(self, other: Trace) -> Trace:
        if self.length and other.length:
            return Trace((self, other), self.length + other.length)
        return self if self.length else other

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[Distribution]:
        waiting: list[Trace | Distribution] = [self]
        while waiting:
            part = waiting.pop()
            if isinstance(part, Trace):
                waiting.extend(part.parts[::-1])
            else:
                yield part

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trace):
            return NotImplemented
        if self.length != other.length:
            return False
        # Traces share most of their trees, and a part that they share needs no look.
        ours: list[Trace | Distribution] = [self]
        theirs: list[Trace | Distribution] = [other]
        while ours and theirs:
            if ours[-1] is not theirs[-1]:
                larger = max(ours, theirs, key=lambda parts: getattr(parts[-1], "length", -1))
                if isinstance(whole := larger[-1], Trace):
                    larger[-1:] = whole.parts[::-1]
                    continue
                if ours[-1] != theirs[-1]:
                    return False
            del ours[-1], theirs[-1]
        return True

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __reduce__(self) -> tuple[object, ...]:
        """The tree may be too deep for `pickle` and `deepcopy`, so they are given the list."""
        return Trace, (tuple(self), self.length)

    def __repr__(self) -> str:
        return f"[{', '.join(map(str, self))}]"


EMPTY = Trace()


@dataclass(frozen=True, slots=True)
class Safety:
    """The annotation (g, Δ) of `unif`: whether the term is a safe guard, and its samples.

    A sample's name j is its place among the `sample`s of the core term, counted from the left.
    A set Δ of names is an integer with bit j set for each member j, so that Δ₁ | Δ₂ is the union.
    """

    safe: bool
    samples: int = 0

    def __str__(self) -> str:
        names = [f"s{j + 1}" for j, bit in enumerate(bin(self.samples)[:1:-1]) if bit == "1"]
        shown = names if len(names) <= 6 else [*names[:3], "…", names[-1]]
        return f"{'t' if self.safe else 'f'},{{{','.join(shown)}}}"


def singleton(name: int) -> int:
    """Δ = {sⱼ}"""
    return 1 << name


def is_singleton(samples: int) -> bool:
    return samples.bit_count() == 1


def are_disjoint(samples: int, others: int) -> bool:
    return not samples & others


def is_subset(samples: int, others: int) -> bool:
    return not samples & ~others


Annotation: TypeAlias = int | Safety | None


@dataclass(frozen=True, slots=True)
class Base:
    positive: bool
    annotation: Annotation = None

    def __str__(self) -> str:
        name = "pos" if self.positive else "real"
        return name if self.annotation is None else f"{name}^({self.annotation})"


Leaf = TypeVar("Leaf")


@dataclass(frozen=True, slots=True)
class Arrow(Generic[Leaf]):
    """argument • trace → result. While inference runs, the leaves are unknowns, not `Base`s."""

    argument: Leaf | Arrow[Leaf]
    trace: Trace
    result: Leaf | Arrow[Leaf]

    def __str__(self) -> str:
        return _show(self)


Type: TypeAlias = Base | Arrow[Base]


def _show(type_: object) -> str:
    pieces, waiting = [], [type_]
    while waiting:
        item = waiting.pop()
        if isinstance(item, Arrow):
            argument = (
                [")", item.argument, "("] if isinstance(item.argument, Arrow) else [item.argument]
            )
            waiting += [item.result, f" • {item.trace} → " if item.trace else " → ", *argument]
        else:
            pieces.append(str(item))
    return "".join(pieces)
