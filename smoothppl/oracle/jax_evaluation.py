"""Running a graph in JAX, as few and wide array operations.

XLA takes milliseconds to compile each operation, and a GPU needs them wide. So the nodes that do
the same thing at the same depth run together as one vector, and a long chain of additions is one
sum. A node that varies by row is a vector of its own.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from smoothppl.graph.execution import stepper
from smoothppl.graph.nodes import Graph, Node
from smoothppl.graph.stable.stable_operations import FORMULAS
from smoothppl.oracle.jax_primitives import OPERATIONS, result
from smoothppl.semantics.numbers import Arithmetic

_LONG_SUM = 8  # a shorter chain keeps its order of addition, on which its accuracy may depend
_LEAVES = ("const", "param", "sample")


def batches_of(graph: Graph) -> list[dict[int, Node]]:
    """The nodes by index, in batches that depend on earlier batches alone."""
    depths: dict[int, int] = {}
    batches: dict[tuple[object, ...], dict[int, Node]] = {}
    for index, node in _with_long_sums(graph).items():
        depths[index] = 1 + max((depths[i] for i in node.operands), default=0)
        is_alone = graph.rows[index] or node.op in ("total", "sum")
        kind = () if node.op in _LEAVES else (node.value, index if is_alone else None)
        batches.setdefault((depths[index], node.op, *kind), {})[index] = node
    return [batches[key] for key in sorted(batches, key=lambda key: key[:1])]


def _with_long_sums(graph: Graph) -> dict[int, Node]:
    """The nodes, with each long chain ((a + b) + c) + … as one node "sum"."""
    uses = Counter(i for node in graph.nodes for i in node.operands)
    nodes = dict(enumerate(graph.nodes))
    for index in range(graph.output, -1, -1):
        if index in nodes and nodes[index].op == "add" and not graph.rows[index]:
            chain = [index]
            while nodes[left := nodes[chain[-1]].operands[0]].op == "add" and uses[left] == 1:
                chain.append(left)
            if len(chain) >= _LONG_SUM:
                summands = [nodes.pop(link).operands[1] for link in reversed(chain)]
                nodes[index] = Node("sum", (left, *summands))
    return dict(sorted(nodes.items()))


def value_of(
    graph: Graph, batches: Sequence[dict[int, Node]], theta: Any, trace: Any, eta: float | None
) -> Any:
    """`theta` and `trace` are vectors of one floating type."""
    step = stepper(Arithmetic(trace.dtype.type, OPERATIONS), eta)
    vectors: list[Any] = []  # one for each batch
    places: dict[int, tuple[int, int]] = {}  # a node's batch, and its position there

    def gathered(indices: Sequence[int]) -> Any:
        if graph.rows[indices[0]]:
            return vectors[places[indices[0]][0]]
        sources = sorted({places[i][0] for i in indices})
        lengths = [len(vectors[source]) for source in sources]
        starts = dict(zip(sources, np.cumsum([0, *lengths]), strict=False))
        positions = np.array([starts[places[i][0]] + places[i][1] for i in indices])
        return _taken(jnp.concatenate([vectors[source] for source in sources]), positions)

    for batch in batches:
        nodes = list(batch.values())
        op, operands, value, span = nodes[0]
        if op == "const":
            vector = jnp.asarray(np.array([node.value for node in nodes]), trace.dtype)
        elif op in ("param", "sample"):
            positions = np.array([int(node.value) for node in nodes])
            vector = _taken(theta if op == "param" else trace, positions)
        elif op == "column":
            vector = jnp.asarray(graph.columns[int(value)].values, trace.dtype)
        elif op == "pick":
            vector = gathered(operands)[graph.columns[int(value)].values]
        elif op in ("total", "sum"):
            vector = jnp.sum(gathered(operands), keepdims=True)
        else:
            given = [gathered(each) for each in zip(*(n.operands for n in nodes), strict=True)]
            if op in FORMULAS:  # XLA would undo their corrections: it takes (1 + x) − 1 for x
                vector = OPERATIONS[op](*given)
            else:
                vector = step(Node(op, tuple(range(len(given))), value, span), given)
        places.update((index, (len(vectors), at)) for at, index in enumerate(batch))
        vectors.append(vector)
    return result(gathered([graph.output])[0])


def _taken(vector: Any, positions: Any) -> Any:
    """`vector[positions]`, as a slice where that will do: a slice costs less to differentiate."""
    first, count = positions[0], len(positions)
    if np.array_equal(positions, np.arange(first, first + count)):
        return vector if count == len(vector) else vector[first : first + count]
    return vector[positions]
