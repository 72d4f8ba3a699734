"""`to_jax` as a backend: `smoothppl conform -- python -m smoothppl.oracle.jax_backend`."""

import argparse
import functools
import warnings
from typing import Any

import jax
import numpy as np

from smoothppl.interpreter.inputs import by_name
from smoothppl.oracle.jax_export import to_jax
from smoothppl.oracle.precisions import PRECISIONS
from smoothppl.oracle.questions import Question
from smoothppl.oracle.serving import serve


def computed(case: Question, precision: str, jit: bool) -> tuple[float, list[float]]:
    """The value and the gradient. For float64, JAX's 64-bit mode must be on."""
    with warnings.catch_warnings(action="ignore"):
        function = to_jax(case.program, case.eta)
    theta = [case.params[param.name] for param in case.program.elements]
    named = by_name(case.program, theta)
    params = {name: np.asarray(value, precision) for name, value in named.items()}
    function = jax.value_and_grad(function) if case.gradient else function
    found: Any = (jax.jit(function) if jit else function)(params, np.asarray(case.trace, precision))
    value, slopes = found if case.gradient else (found, dict[str, Any]())
    return float(value), [float(x) for name in named if slopes for x in np.ravel(slopes[name])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--precision", choices=PRECISIONS, default="float64")
    parser.add_argument("--jit", action="store_true", help="compile each case with XLA")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", options.precision == "float64")  # type: ignore[no-untyped-call]
    serve(functools.partial(computed, **vars(options)), options.precision)
