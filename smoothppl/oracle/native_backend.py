"""The native engine as a backend: `smoothppl conform -- python -m smoothppl.oracle.native_backend`.

It answers with what the machine code computes, and never falls back on the reference.
"""

import functools
from typing import Any

from smoothppl.interpreter.pipeline import graph_of
from smoothppl.native.kernel import Kernel
from smoothppl.oracle.questions import Question
from smoothppl.oracle.serving import reply, serve
from smoothppl.syntax.program import Program


@functools.lru_cache(maxsize=64)
def _kernel(program: Program, smoothed: bool, gradient: bool) -> Kernel:
    return Kernel(graph_of(program), smoothed=smoothed, gradient=gradient)


def _compiled(case: Question) -> tuple[float, list[float]]:
    kernel = _kernel(case.program, case.eta is not None, case.gradient)
    theta = [case.params[param.name] for param in kernel.graph.params]
    batch = kernel.evaluate(theta, [case.trace], case.eta)
    return float(batch.values[0]), batch.gradients[0].tolist() if case.gradient else []


def answer(request: dict[str, Any]) -> dict[str, Any]:
    return reply(_compiled, request)


if __name__ == "__main__":
    serve(_compiled, "float64")
