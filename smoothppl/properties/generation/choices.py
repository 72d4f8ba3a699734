"""The source of a generator's decisions.

A generator is a `Recipe`: a function from `Choices` to a value. Every sequence of choices gives a
valid value and choice 0 is always the simplest, so shrinking the choices shrinks the value within
its type. Hypothesis makes the choices in `drawing.py`. The seeded generator here is several times
faster, and makes case i depend on nothing but its seed.
"""

from __future__ import annotations

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

T = TypeVar("T")


class Choices(ABC):
    @abstractmethod
    def below(self, count: int) -> int:
        """One of 0 … count − 1."""

    @abstractmethod
    def weighted(self, weights: Sequence[float]) -> int:
        """An index whose weight is not 0."""

    @abstractmethod
    def nested(self, recipe: Recipe[T]) -> T:
        """The value of `recipe`, whose choices shrink as one unit."""

    def pick(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def chance(self, probability: float) -> bool:
        return bool(self.weighted((1 - probability, probability)))

    def between(self, low: float, high: float) -> float:
        """A number with three decimals."""
        return min(high, max(low, round(low + (high - low) * self.below(1001) / 1000, 3)))


Recipe: TypeAlias = Callable[[Choices], T]


class Record(NamedTuple):
    """The choices of one recipe, and the records of the recipes nested in it."""

    values: tuple[int, ...] = ()
    parts: tuple[Record, ...] = ()


class _Recording(Choices):
    def __init__(self) -> None:
        self.values: list[int] = []
        self.parts: list[Record] = []

    @abstractmethod
    def inner(self) -> _Recording: ...

    def nested(self, recipe: Recipe[T]) -> T:
        inner = self.inner()
        try:
            return recipe(inner)
        finally:
            self.parts.append(inner.record())

    def record(self) -> Record:
        return Record(tuple(self.values), tuple(self.parts))


class Seeded(_Recording):
    """Pseudo-random choices. Only `random()` is used: Python keeps its sequence across versions."""

    def __init__(self, generator: random.Random) -> None:
        super().__init__()
        self.generator = generator

    def below(self, count: int) -> int:
        self.values.append(int(self.generator.random() * count))
        return self.values[-1]

    def weighted(self, weights: Sequence[float]) -> int:
        self.values.append(index_at(self.generator.random(), weights))
        return self.values[-1]

    def inner(self) -> _Recording:
        return Seeded(self.generator)


class Replayed(_Recording):
    """The choices of a record. Where one is missing or no longer possible, a simpler one."""

    def __init__(self, source: Record) -> None:
        super().__init__()
        self.source = source

    def _next(self) -> int:
        stored = self.source.values
        return stored[len(self.values)] if len(self.values) < len(stored) else 0

    def below(self, count: int) -> int:
        self.values.append(min(self._next(), count - 1))
        return self.values[-1]

    def weighted(self, weights: Sequence[float]) -> int:
        index = self._next()
        self.values.append(
            index if index < len(weights) and weights[index] else index_at(0, weights)
        )
        return self.values[-1]

    def inner(self) -> _Recording:
        stored = self.source.parts
        return Replayed(stored[len(self.parts)] if len(self.parts) < len(stored) else Record())


def seeded(*key: object) -> Seeded:
    """The choices that depend on `key` alone, such as (seed, claim, index)."""
    return Seeded(random.Random("/".join(map(str, key))))


def index_at(fraction: float, weights: Sequence[float]) -> int:
    """The index that lies `fraction` of the way through the total weight."""
    left = fraction * sum(weights)
    for index, weight in enumerate(weights):
        left -= weight
        if left < 0:
            return index
    return max(index for index, weight in enumerate(weights) if weight)
