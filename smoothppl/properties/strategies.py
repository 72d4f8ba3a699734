"""The generator as Hypothesis strategies."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TypeVar, Unpack

from hypothesis import strategies as st

from smoothppl.properties.cases import Case, Options, typed_cases
from smoothppl.properties.generation.choices import Choices, Recipe, index_at
from smoothppl.syntax.program import Program

T = TypeVar("T")

_STEPS = 200  # into which a weighted choice is cut
_DEEPEST_SPAN = 25  # Hypothesis discards a case whose spans nest 100 deep


def well_typed(*systems: str, **options: Unpack[Options]) -> st.SearchStrategy[Case]:
    """Cases whose program is typed in every one of `systems` (by default `basic`).

    Each is built from its type, with a derivation, and shrinks to cases of the same systems.
    `Options` lists the keywords.
    """
    return strategy_of(typed_cases(*systems, **options))


def programs(*systems: str, **options: Unpack[Options]) -> st.SearchStrategy[Program]:
    """The programs of `well_typed`."""
    return well_typed(*systems, **options).map(lambda case: case.program)


def strategy_of(recipe: Recipe[T]) -> st.SearchStrategy[T]:
    return _cases(recipe)


@st.composite
def _cases(draw: st.DrawFn, recipe: Recipe[T], depth: int = 0) -> T:
    return recipe(_Drawn(draw, depth))


@functools.cache
def _below(count: int) -> st.SearchStrategy[int]:
    return st.integers(0, count - 1)


class _Drawn(Choices):
    is_flat = True

    def __init__(self, draw: st.DrawFn, depth: int) -> None:
        self.draw, self.depth = draw, depth

    def below(self, count: int) -> int:
        return self.draw(_below(count))

    def weighted(self, weights: Sequence[float]) -> int:
        return index_at(self.below(_STEPS) / _STEPS, weights)

    def nested(self, recipe: Recipe[T]) -> T:
        """A span of its own, which Hypothesis can delete, or replace by one inside it."""
        if self.depth == _DEEPEST_SPAN:
            return recipe(self)
        return self.draw(_cases(recipe, self.depth + 1))
