"""The rows of a long loop that floats can hold, so that only the others need high precision."""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from smoothppl.graph.nodes import Graph, Loop
from smoothppl.graph.stepping import row_blocks, stepper
from smoothppl.semantics.numbers import Numbers, batches

# A loop with no more nodes than this, over all its rows, is left to high precision whole.
WIDE_NODES = 5_000


class EasyRows(NamedTuple):
    """The total of the rows that floats can hold, its slope in each input, and the other rows."""

    value: float
    slopes: dict[int, float]
    others: Sequence[int]


def easy_rows(
    graph: Graph, loop: Loop, wide: Sequence[Any], eta: float | None, with_slopes: bool
) -> EasyRows:
    """The rows in which, on the inputs `wide`, no float overflows, underflows or is undefined."""
    if loop.rows * len(loop.body) <= WIDE_NODES:
        return EasyRows(0.0, {}, range(loop.rows))
    import numpy as np

    tiny = sys.float_info.min
    inputs = {i: np.float64(math.inf if 0 < abs(wide[i]) < tiny else wide[i]) for i in loop.inputs}
    steps, leaves = _steps_and_leaves(graph, loop)
    parts, slopes, others = [], np.zeros(len(graph.nodes)), []
    with np.errstate(all="ignore"):
        for rows, found in row_blocks(graph, loop, stepper(batches(), eta), inputs, np):
            summand = found[loop.body[-1]]
            is_easy = abs(summand) < sys.float_info.max / loop.rows
            for index in (*leaves, *steps):
                is_easy &= ~np.isinf(found[index])
                if graph.nodes[index].op == "exp":
                    is_easy &= ~(found[index] < tiny)
            gradients = row_slopes(graph, loop, found, eta) if with_slopes else {}
            for gradient in gradients.values():
                is_easy &= abs(gradient) < sys.float_info.max / loop.rows
            for index, gradient in gradients.items():
                _, operands, value, _ = graph.nodes[index]
                owners = (
                    np.array(operands)[graph.columns[int(value)].values[rows]]
                    if graph.rows[index]
                    else index
                )
                np.add.at(
                    slopes, np.broadcast_to(owners, is_easy.shape)[is_easy], gradient[is_easy]
                )
            parts.append(summand[is_easy].sum())
            others += (rows.start + np.flatnonzero(~is_easy)).tolist()
    return EasyRows(math.fsum(parts), {i: slopes[i] for i in loop.inputs if slopes[i]}, others)


def _steps_and_leaves(graph: Graph, loop: Loop) -> tuple[list[int], list[int]]:
    """The nodes that a row computes; and the picks and inputs from which it computes them."""
    picks = [index for index in loop.body if graph.nodes[index].op == "pick"]
    steps = [index for index in loop.body if graph.nodes[index].op not in ("column", "pick")]
    used = {i for index in steps for i in graph.nodes[index].operands}
    return steps, [*picks, *(index for index in loop.inputs if index in used)]


def row_slopes(
    graph: Graph, loop: Loop, block: dict[int, Any], eta: float | None
) -> dict[int, Any]:
    """The slope of each row's summand in each pick and input, for a block from `row_blocks`."""
    import numpy as np

    from smoothppl.semantics.differentiation import value_and_gradient

    (steps, leaves), last = _steps_and_leaves(graph, loop), loop.body[-1]

    def summand(numbers: Numbers[Any], boxes: Sequence[Any]) -> Any:
        found, step = block | dict(zip(leaves, boxes, strict=True)), stepper(numbers, eta)
        for index in steps:
            found[index] = step(graph.nodes[index], found)
        return found[last]

    point = [block[index] + np.zeros(block[last].shape) for index in leaves]
    return dict(zip(leaves, value_and_gradient(summand, batches(), point)[1], strict=True))
