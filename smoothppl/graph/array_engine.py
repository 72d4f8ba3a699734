"""The autograd engine's values and gradients: a graph in its stable form, on NumPy arrays.

It has the interface of `native.kernel`, which is tested against it.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.draws import Floats, Logarithm, draws, with_logarithms
from smoothppl.graph.easy_rows import row_slopes
from smoothppl.graph.execution import node_values, wide_gradient, wide_value
from smoothppl.graph.nodes import Graph, Loop
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.graph.stepping import row_blocks, stepper
from smoothppl.semantics.numbers import Arithmetic, batches
from smoothppl.syntax.errors import DomainError

__all__ = ["on_arrays", "sample", "wide_sample"]

# Nodes times samples that are held in memory at once.
_PIECE = 2**22


def on_arrays(
    graph: Graph, theta: ArrayLike, traces: Floats, eta: float | None, gradient: bool
) -> Floats:
    """A row for each trace: the value and then, if asked, the gradient in θ. It may hold NaN."""
    stable = stable_graph(graph, eta is not None)
    return _table(stable, theta, with_logarithms(stable.trace, traces), eta, gradient)


def sample(
    graph: Graph,
    theta: ArrayLike,
    eta: float | None,
    seed: int,
    stream: int,
    indices: range,
    *,
    gradient: bool,
) -> Floats:
    """`on_arrays` on the samples numbered `indices`, and `wide_sample` where it is not finite."""
    stable = stable_graph(graph, eta is not None)
    size = max(16, _PIECE // (len(stable.nodes) + len(stable.trace)))
    pieces = []
    for start in range(0, len(indices), size):
        piece = indices[start : start + size]
        table = _table(stable, theta, draws(stable.trace, seed, stream, piece), eta, gradient)
        for row in np.flatnonzero(~np.isfinite(table).all(axis=1)):
            table[row] = wide_sample(graph, theta, eta, seed, stream, piece[row], gradient)
        pieces.append(table)
    return np.concatenate(pieces)


def wide_sample(
    graph: Graph,
    theta: ArrayLike,
    eta: float | None,
    seed: int,
    stream: int,
    index: int,
    gradient: bool,
) -> list[float]:
    """One sample's row in wide arithmetic, for either engine, or its located `DomainError`."""
    stable, point = stable_graph(graph, eta is not None), np.asarray(theta, np.float64).tolist()
    trace = draws(stable.trace, seed, stream, [index])[0].tolist()
    try:
        value = wide_value(stable, point, trace, eta)
    except DomainError as error:
        if not any(isinstance(distribution, Logarithm) for distribution in stable.trace):
            # The stable form may quote a factor of the number that the program has there.
            try:
                wide_value(graph, point, trace, eta)
            except DomainError as plain:
                error = plain if plain.span == error.span else error
        raise error from None
    return [value, *(wide_gradient(stable, point, trace, eta) if gradient else [])]


def _table(
    graph: Graph, theta: ArrayLike, traces: Floats, eta: float | None, gradient: bool
) -> Floats:
    point = np.asarray(theta, dtype=np.float64).tolist()
    if len(traces) > 1 and not graph.trace:  # all the samples are the same
        return np.repeat(_table(graph, theta, traces[:1], eta, gradient), len(traces), axis=0)
    drawn = list(np.ascontiguousarray(traces.T))
    with np.errstate(all="ignore"):
        if gradient:
            from smoothppl.semantics.differentiation import value_and_gradient

            value, slopes = value_and_gradient(
                lambda numbers, boxes: _boxed_value(graph, numbers, boxes, drawn, eta),
                batches(),
                [np.full(len(traces), x) for x in point],
            )
        else:
            value, slopes = node_values(graph, batches(), point, drawn, eta, np)[-1], []
    return np.column_stack([np.broadcast_to(x, len(traces)) for x in (value, *slopes)])


def _boxed_value(
    graph: Graph,
    numbers: Arithmetic[Any],
    theta: Sequence[Any],
    trace: Sequence[Any],
    eta: float | None,
) -> Any:
    """The graph's value under autograd, to which each total is one operation."""
    step, sources = stepper(numbers, eta), {"param": theta, "sample": trace}
    values: dict[int, Any] = {}
    for index, node in enumerate(graph.nodes):
        if node.op in sources:
            values[index] = sources[node.op][int(node.value)]
        elif node.op == "total":
            loop, slopes = graph.loops[index], list[Floats]()
            compute = functools.partial(_total, graph, loop, eta, slopes)
            values[index] = _with_slopes()(compute, slopes, *(values[i] for i in loop.inputs))
        elif not graph.rows[index]:
            values[index] = step(node, values)
    return values[graph.output]


@functools.cache
def _with_slopes() -> Callable[..., Any]:
    """The autograd primitive `compute(*inputs)`, which leaves its partial derivatives in a list."""
    from autograd.extend import defvjp_argnums, primitive

    def backward(places: Sequence[int], _: Any, arguments: Sequence[Any], __: Any) -> Any:
        slopes = arguments[1]
        # The weight that reaches an untaken branch is 0, whatever is inside it.
        return lambda w: [np.where(w == 0, 0.0, w * slopes[place - 2]) for place in places]

    operation: Callable[..., Any] = primitive(lambda compute, _, *inputs: compute(*inputs))
    defvjp_argnums(operation, backward)
    return operation


def _total(graph: Graph, loop: Loop, eta: float | None, slopes: list[Floats], *given: Any) -> Any:
    """The sum of a loop, block by block, so that autograd never holds more than one block."""
    inputs = np.array(np.broadcast_arrays(*given, np.zeros(1)))
    values, place = dict(zip(loop.inputs, inputs, strict=False)), np.zeros(len(graph.nodes), int)
    place[list(loop.inputs)] = range(len(loop.inputs))
    total, sums = 0.0, np.zeros_like(inputs)
    for rows, block in row_blocks(graph, loop, stepper(batches(), eta), values, np):
        total += block[loop.body[-1]].sum(axis=0)
        for index, slope in row_slopes(graph, loop, block, eta).items():
            op, operands, value, _ = graph.nodes[index]
            if op == "pick":
                np.add.at(
                    sums, place[list(operands)][graph.columns[int(value)].values[rows]], slope
                )
            else:
                sums[place[index]] += slope.sum(axis=0)
    slopes += list(sums)
    return total
