"""A recipe as a Hypothesis strategy.

A recipe's choices form a tree, and Hypothesis's form a flat sequence. If one were simply read off
the other, simplifying a subterm would shift every later choice into another role, and the shrinker
would get nowhere. So the sequence spells out the tree, with booleans as brackets:

    node    ::=  values (True node values)* False
    values  ::=  (True value)* False

Whatever the shrinker does to a node, its neighbours then keep their meaning. A value or a child
that is missing is the simplest one, and one that the recipe does not ask for is skipped.

This is the only file that draws from Hypothesis's `ConjectureData` directly. `st.composite` cannot
give a boolean a probability or a span a label.
"""

from __future__ import annotations

import sys
import zlib
from collections.abc import Sequence
from typing import Any, TypeVar

from hypothesis.strategies import SearchStrategy

from smoothppl.properties.generation.choices import Choices, Recipe, index_at

T = TypeVar("T")

_NEVER = 1e-12  # the probability of what only shrinking and mutation should bring about
_MOST_BYTES = 7_000  # Hypothesis discards a case of 8,192; past this, choices are the simplest

# Hypothesis mixes in the integers from 100 up that it finds in the modules imported so far. A case
# must depend on the seed alone, so a larger number is drawn as bytes.
_SMALL = 100

# Hypothesis follows each fresh case with five mutants, in which it copies one span over another
# of the same label, so that most cases would be near copies of each other. Therefore only this
# share of fresh cases repeats a label. The shrinker needs the labels, and soon turns them on.
_MUTABLE = 0.03


class RecipeStrategy(SearchStrategy[T]):
    def __init__(self, recipe: Recipe[T]) -> None:
        super().__init__()
        self.recipe = recipe

    def do_draw(self, data: Any) -> T:
        # To explain a failure, Hypothesis traces the lines that run. Those of the generator
        # explain nothing, and tracing them makes shrinking three times slower.
        tracer = sys.gettrace()
        if not getattr(tracer, "__module__", "").startswith("hypothesis."):
            return _Sequence(data).node(self.recipe)
        sys.settrace(None)
        try:
            return _Sequence(data).node(self.recipe)
        finally:
            sys.settrace(tracer)

    def __repr__(self) -> str:
        return f"strategy_of({getattr(self.recipe, '__qualname__', self.recipe)})"


class _Sequence:
    """Hypothesis's choices for one case."""

    def __init__(self, data: Any) -> None:
        self.data, self.nodes = data, 0
        data.start_span(0)
        self.has_unique_labels = data.draw_boolean(1 - _MUTABLE)
        data.stop_span()

    def goes_on(self, probability: float) -> bool:
        return bool(self.data.length < _MOST_BYTES and self.data.draw_boolean(probability))

    def node(self, recipe: Recipe[T]) -> T:
        self.nodes += 1
        kind = zlib.crc32(getattr(recipe, "__qualname__", "").encode())
        self.data.start_span(self.nodes if self.has_unique_labels else kind)
        choices = _Drawn(self)
        value = recipe(choices)
        while choices.has_child(_NEVER):
            self.node(lambda _: None)
        self.data.stop_span()
        return value


class _Drawn(Choices):
    """The choices of one node. `has_ended` once its last bracket is read."""

    def __init__(self, sequence: _Sequence, has_ended: bool = False) -> None:
        self.sequence, self.data = sequence, sequence.data
        self.has_ended, self.in_values = has_ended, not has_ended

    def has_value(self, probability: float) -> bool:
        self.in_values = self.in_values and self.sequence.goes_on(probability)
        return self.in_values

    def has_child(self, probability: float) -> bool:
        while self.has_value(_NEVER):
            self.data.draw_boolean()
        self.has_ended = self.has_ended or not self.sequence.goes_on(probability)
        self.in_values = not self.has_ended
        return not self.has_ended

    def nested(self, recipe: Recipe[T]) -> T:
        if self.has_child(1 - _NEVER):
            return self.sequence.node(recipe)
        return recipe(_Drawn(self.sequence, has_ended=True))

    def below(self, count: int) -> int:
        if count == 1 or not self.has_value(1 - _NEVER):
            return 0
        if count <= _SMALL:
            return int(self.data.draw_integer(0, count - 1))
        size = (count.bit_length() + 11) // 8  # with four spare bits, to be nearly uniform
        return int.from_bytes(self.data.draw_bytes(size, size)) * count >> 8 * size

    def weighted(self, weights: Sequence[float]) -> int:
        if not self.has_value(1 - _NEVER):
            index = 0
        elif len(weights) == 2:
            index = int(self.data.draw_boolean(weights[1] / sum(weights)))
        elif len(weights) <= _SMALL:
            scale = (1 - 1e-9) / sum(weights)  # Hypothesis wants a total below 1
            shares = {index: weight * scale for index, weight in enumerate(weights) if weight}
            index = self.data.draw_integer(0, len(weights) - 1, weights=shares)
        else:
            index = index_at(int.from_bytes(self.data.draw_bytes(3, 3)) / 2**24, weights)
        return index if weights[index] else index_at(0, weights)
