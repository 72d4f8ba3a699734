"""The native engine as a backend: `smoothppl conform -- python -m smoothppl.oracle.native_backend`.

It answers with what the machine code computes, and never falls back on the reference.
"""

import functools
import json
import sys
from typing import Any

from smoothppl.graph.logarithms import keep_logarithms
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.native.kernel import Kernel
from smoothppl.oracle.protocol import OFFERS, VERSION, read_request
from smoothppl.syntax.errors import Error
from smoothppl.syntax.program import Program

GREETING = {"protocol": VERSION, "offers": OFFERS, "precision": "float64", "first_order": False}


@functools.lru_cache(maxsize=64)
def _kernel(program: Program, smoothed: bool, gradient: bool) -> Kernel:
    return Kernel(keep_logarithms(graph_of(program)), smoothed=smoothed, gradient=gradient)


def answer(request: dict[str, Any]) -> dict[str, Any]:
    try:
        case = read_request(request)
    except Error as error:
        return {"unsupported": error.message}
    kernel = _kernel(case.program, case.eta is not None, case.gradient)
    names = [param.name for param in kernel.graph.params]
    batch = kernel.evaluate([case.params[name] for name in names], [case.trace], case.eta)
    reply: dict[str, Any] = {"value": float(batch.values[0])}
    if case.gradient:
        slopes = dict(zip(names, batch.gradients[0].tolist(), strict=True))
        reply["gradient"] = {name: slopes.get(name, 0.0) for name in request["params"]}
    return reply


def main() -> None:
    print(json.dumps(GREETING), flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        print(json.dumps({"id": request["id"], **answer(request)}), flush=True)


if __name__ == "__main__":
    main()
