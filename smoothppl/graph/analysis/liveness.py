"""Condition (A): for every θ, each guard of the exact program is non-zero almost surely.

Fix θ and a branch for every `if`. Each node is then an analytic function of the trace, so it is
either constant or takes no single value with positive probability. A node is *live* in a sample
if, for every θ and on every branch, it is not constant in that sample. Sets of samples are bit
masks, kept only for the nodes behind a guard and only until their last use.

In a loop each fact holds of every row. A `pick` is then like an `if`, with a branch for each
element. The rows of a `total` share their samples, so they may cancel.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from smoothppl.graph.analysis.ranges import Ranges, image
from smoothppl.typing_rules.intervals import Interval

_MOST_CASES = 16


class Life(NamedTuple):
    """A guard only picks a branch, so what it depends on is no part of an `if`'s life."""

    depends: int = 0  # the samples on which it may depend
    live: int = 0  # it is live in each of these
    somewhere: int = 0  # on each branch it is live in one of these, unless there are none
    nonzero: bool = False  # almost surely, for every θ and on every branch
    cases: tuple[Interval, ...] = ()  # with no `depends`: each branch's value is in one of these

    @property
    def varies(self) -> bool:
        return bool(self.live or self.somewhere)


class Fate(NamedTuple):
    """What is kept of a `Life`."""

    random: bool
    varies: bool
    nonzero: bool


def outcomes(known: Ranges) -> dict[int, Fate]:
    """For each guard and the nodes behind it. `known` must have no domain fault."""
    return {i: Fate(bool(a.depends), a.varies, a.nonzero) for i, a in each_life(known)}


def each_life(known: Ranges) -> Iterator[tuple[int, Life]]:
    """As `outcomes`, with all that is known of each node."""
    nodes = known.graph.nodes
    last_use = {node.operands[0]: -1 for node in nodes if node.op == "if"}
    for index in reversed(range(len(nodes))):
        if index in last_use:
            for source in sources(known, index):
                last_use[source] = max(last_use.get(source, -1), index)
    lives: dict[int, Life] = {}

    def life_of(index: int) -> Life:
        if nodes[index].op != "sample":
            return lives[index]
        itself = 1 << int(nodes[index].value)
        return Life(itself, itself, nonzero=True)

    for index in sorted(last_use):
        if nodes[index].op == "sample":
            yield index, life_of(index)
            continue
        used = sources(known, index)
        life = _life(known, index, [life_of(source) for source in used])
        yield index, life
        lives[index] = life
        for source in (*used, index):
            if last_use[source] <= index:
                lives.pop(source, None)


def sources(known: Ranges, index: int) -> tuple[int, ...]:
    """The nodes from which this one takes its value."""
    op, operands, _, _ = known.graph.nodes[index]
    if known.forms[index].is_constant:
        return ()
    if is_power(known, index):
        return (known.forms[index].base,)
    return operands[1:] if op == "if" else operands


def is_power(known: Ranges, index: int) -> bool:
    """c·bⁿ with c ≠ 0 takes each value for at most two values of b."""
    form = known.forms[index]
    return form.base != index and form.coefficient.excludes_zero


def _life(known: Ranges, index: int, given: list[Life]) -> Life:
    op, form, interval = known.graph.nodes[index].op, known.forms[index], known.of[index]
    if not given:
        return Life(nonzero=interval.excludes_zero, cases=(interval,))
    if is_power(known, index):
        op, life = "power", given[0]
    elif op in ("add", "mul", "if"):
        life = (add if op == "add" else multiply if op == "mul" else choose)(*given)
    elif op == "pick":
        life = functools.reduce(choose, given)._replace(nonzero=all(a.nonzero for a in given))
    elif op == "total":
        life = Life(given[0].depends)
    else:  # strictly monotone
        life = given[0]._replace(nonzero=False)
    cases: list[Interval] = []
    if op != "total" and not life.depends and any(op == "if" or len(a.cases) > 1 for a in given):
        if op in ("if", "pick"):
            cases = [case for a in given for case in a.cases]
        elif op == "power":
            cases = [form.coefficient * case.power(form.power) for case in given[0].cases]
        elif len(given) == 1 or len(given[0].cases) * len(given[1].cases) <= 2 * _MOST_CASES:
            cases = [image(op, pair) for pair in itertools.product(*(a.cases for a in given))]
    cases = list(dict.fromkeys(cases))
    cases = cases if 0 < len(cases) <= _MOST_CASES else [interval]
    nonzero = (
        life.nonzero
        or life.varies
        or interval.excludes_zero
        or all(case.excludes_zero for case in cases)
    )
    return Life(life.depends, life.live, life.somewhere, nonzero, tuple(cases))


def add(a: Life, b: Life) -> Life:
    return _joined(a, b, _beside(a, b), _beside(b, a))


def multiply(a: Life, b: Life) -> Life:
    left, right = (_beside(x, y) if y.nonzero else (0, 0) for x, y in ((a, b), (b, a)))
    return _joined(a, b, left, right)._replace(nonzero=a.nonzero and b.nonzero)


def choose(a: Life, b: Life) -> Life:
    somewhere = (a.live or a.somewhere) | (b.live or b.somewhere) if a.varies and b.varies else 0
    return Life(a.depends | b.depends, a.live & b.live, somewhere)


def _beside(a: Life, other: Life) -> tuple[int, int]:
    """The `live` and `somewhere` of `a` that `other` cannot cancel."""
    return a.live ^ (a.live & other.depends), 0 if a.somewhere & other.depends else a.somewhere


def _joined(a: Life, b: Life, left: tuple[int, int], right: tuple[int, int]) -> Life:
    return Life(a.depends | b.depends, left[0] | right[0], left[1] or right[1])
