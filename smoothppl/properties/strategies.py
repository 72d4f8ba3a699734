"""The generator as Hypothesis strategies."""

from __future__ import annotations

from typing import TypeVar, Unpack

from hypothesis import strategies as st

from smoothppl.properties.cases import Case, Options, typed_cases
from smoothppl.properties.generation.choices import Recipe
from smoothppl.properties.generation.drawing import RecipeStrategy
from smoothppl.syntax.program import Program

T = TypeVar("T")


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
    """The cases of any recipe, such as a claim's `cases`."""
    return RecipeStrategy(recipe)
