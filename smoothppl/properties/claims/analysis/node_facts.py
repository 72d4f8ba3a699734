"""What the claims share that test, node by node, the facts that the analysis derives.

A batch of floats finds a point that seems to contradict a fact, and interval arithmetic confirms
it. A control is the same test, on facts to which a plausible but false rule has been applied.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from smoothppl.graph.analysis.ranges import Ranges, in_domain
from smoothppl.graph.nodes import Node
from smoothppl.properties.claims.analysis.node_points import (
    is_nil,
)
from smoothppl.properties.statements import Control, Verdict
from smoothppl.typing_rules.intervals import Interval

PLACE = "beyond the paper: docs/guarantees.md"

# From a node and the fact that the analysis has for it, to the fact that is tested.
FactRule = Callable[[Node, Any], Any]


def as_it_is(node: Node, fact: Any) -> Any:
    return fact


def false_fact(description: str, check: Callable[..., Verdict], op: str, **false: Any) -> Control:
    """The fields `false` are put into the fact of every node of the kind `op`."""

    def rule(node: Node, fact: Any) -> Any:
        if node.op != op:
            return fact
        return replace(fact, **false) if isinstance(fact, Interval) else fact._replace(**false)

    return Control(description, check=functools.partial(check, rule=rule), examples=300)


def defined_nodes(known: Ranges) -> list[int]:
    """The nodes behind which no `log` or `inv` may leave its domain. The later passes ask that."""
    found: dict[int, None] = {}
    for index, (op, operands, _, _) in enumerate(known.graph.nodes):
        is_safe = op not in ("log", "inv") or in_domain(op, known.of[operands[0]])
        if is_safe and all(i in found for i in operands):
            found[index] = None
    return list(found)


def seems_outside(values: Any, interval: Interval) -> Any:
    slack = 1e-9 * abs(values)
    is_beyond = (values < interval.low - slack) | (values > interval.high + slack)
    return is_beyond | (interval.excludes_zero & (values == 0))


def is_outside(x: Any, interval: Interval) -> bool:
    return bool(x.b < interval.low or x.a > interval.high or (interval.excludes_zero and is_nil(x)))
