"""Shrinking a failing case by simplifying the choices that made it.

Hypothesis cannot be handed a case that it did not generate, so the seeded driver shrinks its own.
Every record replays to a case of the same recipe: a typed term shrinks only to typed terms.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from smoothppl.properties.generation.choices import Recipe, Record, Replayed
from smoothppl.syntax.terms import size

T = TypeVar("T")

_Path = tuple[int, ...]


def shrink(recipe: Recipe[T], record: Record, fails: Callable[[T], bool], seconds: float = 10) -> T:
    """The simplest failing case found from `record`, which must itself fail."""
    *_, last = shrinking(recipe, record, fails, seconds)
    return last


def shrinking(
    recipe: Recipe[T], record: Record, fails: Callable[[T], bool], seconds: float = 10
) -> Iterator[T]:
    """The case of `record`, and then ever simpler ones that fail, for `seconds` of CPU time."""
    deadline = time.process_time() + seconds
    case, best = _replay(recipe, record)
    cost, seen = _cost(case, best), {best}
    yield case
    improved = True
    while improved:
        improved = False
        for variants in (_smaller, _lowered):
            position = 0
            while position < len(paths := list(_paths(best))):
                for variant in variants(_at(best, paths[position])):
                    if time.process_time() > deadline:
                        return
                    case, candidate = _replay(recipe, _put(best, paths[position], variant))
                    is_new = candidate not in seen
                    seen.add(candidate)
                    if is_new and _cost(case, candidate) < cost and fails(case):
                        best, cost, improved = candidate, _cost(case, candidate), True
                        yield case
                        break
                else:
                    position += 1


def size_of(case: Any) -> int:
    """The number of core nodes in a case's program, if it has one."""
    return size(case.program.term) if hasattr(case, "program") else 0


def _replay(recipe: Recipe[T], record: Record) -> tuple[T, Record]:
    choices = Replayed(record)
    return recipe(choices), choices.record()


def _cost(case: object, record: Record) -> tuple[int, int, list[int]]:
    values = [value for path in _paths(record) for value in _at(record, path).values]
    return size_of(case), len(values), values


def _smaller(record: Record) -> Iterator[Record]:
    """The simplest choices; those of something inside; or one inner choice hoisted into a part."""
    yield Record()
    for path in list(_paths(record))[1:]:
        yield _at(record, path)
    for index in range(len(record.parts) - 1):
        yield Record(record.values, record.parts[:index] + record.parts[index + 1 :])


def _lowered(record: Record) -> Iterator[Record]:
    for index, value in enumerate(record.values):
        for lower in sorted({*range(min(value, 3)), value // 2, max(0, value - 1)} - {value}):
            if value < 16 or lower == 0:  # the digits of a number are not worth the time
                values = (*record.values[:index], lower, *record.values[index + 1 :])
                yield Record(values, record.parts)


def _paths(record: Record, prefix: _Path = ()) -> Iterator[_Path]:
    yield prefix
    for index, part in enumerate(record.parts):
        yield from _paths(part, (*prefix, index))


def _at(record: Record, path: _Path) -> Record:
    for index in path:
        record = record.parts[index]
    return record


def _put(record: Record, path: _Path, new: Record) -> Record:
    if not path:
        return new
    parts = list(record.parts)
    parts[path[0]] = _put(parts[path[0]], path[1:], new)
    return Record(record.values, tuple(parts))
