"""Vectors in a rolled loop: long ones as arrays, and the element that each row asks for."""

import abc
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rpds import HashTrieMap

from smoothppl.syntax.columns import Array
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.forms import Binding, Local, Vector
from smoothppl.syntax.surface.rolled.rows_values import LONG, Split, Varying
from smoothppl.syntax.terms import Term, Var


class LongElements(Mapping[int, Any]):
    """The elements of a long vector, which are not held one by one."""

    indices: range

    @abc.abstractmethod
    def element(self, index: int) -> Any:
        """The element at one of `indices`."""

    @abc.abstractmethod
    def by_row(self, index: Varying) -> Any:
        """The element that each row asks for, where all are among `indices`."""

    @abc.abstractmethod
    def numbers(self) -> list[float] | Array:
        """All the elements, which must be constants."""

    def is_picked_by(self, index: Varying) -> bool:
        """Whether these rows had better pick among the single elements than call `by_row`."""
        return False

    def __getitem__(self, index: int) -> Any:
        if index not in self.indices:
            raise KeyError(index)
        return self.element(index)

    def __iter__(self) -> Iterator[int]:
        return iter(self.indices)

    def __len__(self) -> int:
        return len(self.indices)

    def insert(self, index: int, element: Any) -> "HashTrieMap[int, Any]":
        return HashTrieMap(self.items()).insert(index, element)


class DataElements(LongElements):
    """The numbers of a float64 array."""

    def __init__(self, array: Array) -> None:
        self.array, self.indices = array, range(len(array))

    def element(self, index: int) -> float:
        return float(self.array[index])

    def numbers(self) -> Array:
        return self.array

    def by_row(self, index: Varying) -> Varying:
        first, count = int(index.values[0]), len(index.values)
        if (index.values[1:] - index.values[:-1] == 1).all():  # as in `x[i]`: no copy is needed
            return Varying(index.rows, self.array[first : first + count])
        return Varying(index.rows, self.array[index.values.astype(int)])


@dataclass(slots=True, eq=False)
class Pick(Local):
    """A variable that in row r is `elements[positions[r]]`, each a variable or a parameter."""

    elements: Sequence[Local | Term] = ()
    positions: Array = None
    index: Varying | None = None


def vector_of(elements: Sequence[Binding] | Array) -> Vector:
    """The vector of a sequence of bindings, or of a float64 array, which is not copied."""
    if isinstance(elements, Sequence):
        if len(elements) < LONG or any(type(element) is not float for element in elements):
            return Vector(HashTrieMap(enumerate(elements)))
        import numpy as np

        elements = np.array(elements)
    return long_vector(DataElements(elements))


def long_vector(elements: LongElements) -> Vector:
    return Vector(elements)  # type: ignore[arg-type]  # it has the methods of the map that are used


def array_of(vector: Binding) -> Array | None:
    """The array that holds `vector`, if one does."""
    elements: object = vector.elements if isinstance(vector, Vector) else None
    return elements.array if isinstance(elements, DataElements) else None


def element_by_row(vector: Vector, index: Varying, at: Span) -> Binding | None:
    """The element of `vector` at the whole numbers `index`, or None if the rows have none."""
    import numpy as np

    long: object = vector.elements
    if isinstance(long, LongElements) and not long.is_picked_by(index):
        is_inside = index >= long.indices.start and index < long.indices.stop
        return long.by_row(index) if is_inside else None
    distinct = np.unique(index.values)
    positions = np.searchsorted(distinct, index.values)
    elements: list[Any] = [vector.elements.get(int(i)) for i in distinct.tolist()]
    if len(elements) == 1:
        return vector.elements.get(int(index))

    def all_are(has_property: list[bool]) -> bool:
        return bool(Varying(index.rows, np.array(has_property)[positions]))

    if all_are([element is None for element in elements]):
        return None
    if any(isinstance(element, Varying) for element in elements):
        raise Split(index.rows, positions)
    if all_are([isinstance(element, float) for element in elements]):
        return Varying(index.rows, np.array(elements)[positions])
    for pick in index.rows.picks:
        if pick.elements == elements and (pick.positions == positions).all():
            return pick  # type: ignore[no-any-return]
    name = f"pick {len(index.rows.picks)} by {index.rows.turns.index} at {at.start}"
    new = Pick(Var(name, span=at), elements=elements, positions=positions, index=index)
    index.rows.picks.append(new)
    return new
