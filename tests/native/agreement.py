"""Holding a kernel to the reference: autograd on NumPy arrays, and wide arithmetic behind it."""

import random
from collections import Counter

import numpy as np

import smoothppl as sp
from smoothppl.graph.execution import node_values, wide_value
from smoothppl.graph.nodes import Builder
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.native.kernel import Kernel
from smoothppl.semantics.differentiation import value_and_gradient
from smoothppl.semantics.numbers import Arithmetic, batches
from smoothppl.syntax.distributions import NORMAL
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.terms import Param

_NOISE = np.random.default_rng(0)
_REPEATS = 12


def _noisy(function):
    def perturbed(*operands):
        result = function(*operands)
        return result * (1 + 1e-14 * _NOISE.standard_normal(np.shape(result)))

    return perturbed


# Every result is off by about 50 ulp. How far that moves the answer shows how well it is defined.
_NOISY = Arithmetic(
    np.float64,
    {
        name: f if name in ("neg", "select") else _noisy(f)
        for name, f in batches().operations.items()
    },
)


def graph_for(source):
    return graph_of(sp.parse(source))


def reference(graph, theta, traces, eta, numbers=None):
    """A row for each trace: the value, then the gradient."""
    columns = list(np.transpose(traces))
    with np.errstate(all="ignore"):
        value, slopes = value_and_gradient(
            lambda domain, point: node_values(graph, domain, point, columns, eta)[-1],
            numbers or batches(),
            [np.full(len(traces), x) for x in theta],
        )
    return np.column_stack([np.broadcast_to(x, len(traces)) for x in (value, *slopes)])


def hold_to_reference(graph, theta, traces, eta):
    """Asserts agreement at each trace, and counts the kinds of comparison that were made.

    The tolerance is 1e-12 of the row's size, plus 10 times what `_NOISY` moves the number. A row is
    "compared" only if all that is below 1e-9 of its size.
    """
    batch = Kernel(graph, smoothed=eta is not None, gradient=True).evaluate(theta, traces, eta)
    got = np.column_stack([batch.values, batch.gradients])
    expected = reference(graph, theta, traces, eta)
    noisy = reference(graph, theta, np.repeat(traces, _REPEATS, axis=0), eta, _NOISY)
    noisy = noisy.reshape(len(traces), _REPEATS, -1)
    with np.errstate(all="ignore"):
        nodes = node_values(
            graph, batches(), list(np.array(theta)), list(np.transpose(traces)), eta
        )
        sizes = np.abs([np.broadcast_to(x, len(traces)) for x in nodes])
        extreme = ((sizes > 1e100) | ((sizes > 0) & (sizes < 1e-100))).any(axis=0)
        size = np.maximum(np.abs(expected).max(axis=1, keepdims=True), 1)
        tolerance = 1e-12 * size + 10 * np.abs(noisy - expected[:, None]).max(axis=1)

    counts = Counter()
    for row, trace in enumerate(traces):
        report = f"at {theta}, {list(trace)}, eta {eta}: {got[row]} for {expected[row]}"
        if np.isfinite([got[row], tolerance[row]]).all():
            assert (np.abs(got[row] - expected[row]) <= tolerance[row]).all(), report
            counts[
                "compared" if tolerance[row].max() < 1e-9 * size[row] else "ill-conditioned"
            ] += 1
        elif extreme[row]:
            counts["out of range"] += 1
        elif np.isnan(expected[row, 0]) and _is_undefined(graph, theta, trace, eta):
            assert not np.isfinite(got[row, 0]), report
            counts["undefined"] += 1
        else:
            assert not np.isfinite(tolerance[row]).all(), report
            counts["ill-conditioned"] += 1
    return counts


def _is_undefined(graph, theta, trace, eta):
    try:
        wide_value(graph, theta, trace, eta)
    except DomainError:
        return True
    return False


def random_graph(seed, size):
    """An irregular graph that no type system would accept, with `stop`s and repeated operands."""
    rng, builder = random.Random(seed), Builder()
    params = [Param("a"), Param("b"), Param("c", positive=True)]
    pool = [builder.node(op, value=i) for op in ("param", "sample") for i in range(3)]
    pool += [builder.constant(rng.choice([0, 1, -1, 2, 0.5, -0.3, 3.7])) for _ in range(3)]
    arity = {"add": 2, "mul": 2, "neg": 1, "inv": 1, "exp": 1, "log": 1, "if": 3, "stop": 1}
    total = pool[0]
    for _ in range(size):
        (op,) = rng.choices(list(arity), [8, 6, 3, 1, 1, 1, 3, 0.5])
        operands = [rng.choice(pool[-4:] if rng.random() < 0.4 else pool) for _ in range(arity[op])]
        if op in ("inv", "log") and rng.random() > 3 / size:
            square = builder.apply("mul", operands * 2)
            operands = [builder.apply("add", [square, builder.constant(0.5)])]
        pool.append(builder.apply(op, operands))
        if rng.random() < 0.3:
            total = builder.apply("add", [total, pool.pop()])
    return builder.finish(builder.apply("add", [total, pool[-1]]), params, [NORMAL] * 3)
