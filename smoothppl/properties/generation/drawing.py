"""A recipe as a Hypothesis strategy.

A recipe's choices form a tree, and Hypothesis's form a flat sequence. If one were simply read off
the other, simplifying a subterm would shift every later choice into another role, and the shrinker
would get nowhere. So the sequence spells out the tree, with booleans as brackets:

    node    ::=  values (True node values)* False
    values  ::=  (True value)* False

Whatever the shrinker does to a node, its neighbours then keep their meaning. A value or a child
that is missing is the simplest one, and one that the recipe does not ask for is skipped.

The brackets triple the number of draws. A driver that does not shrink until something fails can do
without them: `PackedStrategy` takes its choices from plain bytes, and also gives their spelling in
the grammar above, from which the shrinker can start.

This is the only file that draws from Hypothesis's `ConjectureData` directly. `st.composite` cannot
give a boolean a probability or a span a label.
"""

from __future__ import annotations

import sys
import zlib
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

from hypothesis.strategies import SearchStrategy

from smoothppl.properties.generation.choices import Choices, Recipe, index_at

T = TypeVar("T")

Spelling: TypeAlias = tuple[bool | int | bytes, ...]

_NEVER = 1e-12  # the probability of what only shrinking and mutation should bring about
_MOST_BYTES = 7_000  # Hypothesis discards a case of 8,192; past this, choices are the simplest

_SMALL = 100  # a larger number is drawn as bytes, since Hypothesis's integers are then not uniform

# Hypothesis mixes in the constants that it finds in the modules imported so far. Packed cases must
# depend on the seed alone, so their bytes come in a length that file signatures do not have.
_PACK = 7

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
        return int.from_bytes(self.data.draw_bytes(_width(count), _width(count))) % count

    def weighted(self, weights: Sequence[float]) -> int:
        if len(weights) > _SMALL:
            return index_at(self.below(2**24) / 2**24, weights)
        if not self.has_value(1 - _NEVER):
            index = 0
        elif len(weights) == 2:
            index = int(self.data.draw_boolean(weights[1] / sum(weights)))
        else:
            scale = (1 - 1e-9) / sum(weights)  # Hypothesis wants a total below 1
            shares = {index: weight * scale for index, weight in enumerate(weights) if weight}
            index = self.data.draw_integer(0, len(weights) - 1, weights=shares)
        return index if weights[index] else index_at(0, weights)


def _width(count: int) -> int:
    """The bytes for a number below `count`, with four spare bits to make it nearly uniform."""
    return (count.bit_length() + 11) // 8


class PackedStrategy(SearchStrategy[tuple[T, Spelling]]):
    """A value of the recipe, and the choices with which a `RecipeStrategy` would make it."""

    def __init__(self, recipe: Recipe[T]) -> None:
        super().__init__()
        self.recipe = recipe

    def do_draw(self, data: Any) -> tuple[T, Spelling]:
        choices = _Packed(data)
        value = self.recipe(choices)
        return value, (False, *choices.spelling, False, False)


class _Packed(Choices):
    def __init__(self, data: Any) -> None:
        self.data = data
        self.unread: list[int] = []
        self.spelling: list[bool | int | bytes] = []

    def pack(self) -> bytes:
        if self.data.length >= _MOST_BYTES:
            return bytes(_PACK)
        return bytes(self.data.draw_bytes(_PACK, _PACK))

    def fraction(self, steps: float) -> float:
        """One of at least `steps` evenly spaced points of [0, 1)."""
        number, limit = 0, 1
        while limit < steps:
            self.unread = self.unread or list(self.pack())
            number, limit = number * 256 + self.unread.pop(), limit * 256
        return number / limit

    def nested(self, recipe: Recipe[T]) -> T:
        self.spelling += False, True
        value = recipe(self)
        self.spelling += False, False
        return value

    def below(self, count: int) -> int:
        if count == 1:
            return 0
        if count <= _SMALL:
            value = int(self.fraction(16 * count) * count)
            self.spelling += True, value
        else:  # a draw of its own, which `target` can then raise and lower
            packs = range(0, _width(count), _PACK)
            value = int.from_bytes(b"".join(self.pack() for _ in packs)) % count
            self.spelling += True, value.to_bytes(_width(count))
        return value

    def weighted(self, weights: Sequence[float]) -> int:
        if len(weights) > _SMALL:
            return index_at(self.below(2**24) / 2**24, weights)
        index = index_at(self.fraction(4 * sum(weights) / min(filter(None, weights))), weights)
        self.spelling += True, bool(index) if len(weights) == 2 else index
        return index
