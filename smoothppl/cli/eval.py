"""`smoothppl eval`"""

import argparse
from typing import Any

from smoothppl.cli.arguments import (
    add_params,
    add_program,
    add_seed,
    number_list,
    params_from,
    program_from,
)
from smoothppl.cli.output import emit_json, show, show_table
from smoothppl.interpreter import inputs
from smoothppl.interpreter.evaluation import SEMANTICS, evaluate, gradient, trace_for
from smoothppl.syntax.program import Program

EXAMPLE = "smoothppl eval elbo --param theta=-0.5 --trace=0.4 --eta 0.1 --grad"


def configure(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument("--semantics", metavar="|".join(SEMANTICS), help="default: all three")
    parser.add_argument(
        "--eta", type=float, default=inputs.DEFAULT_ETA, help="for smoothing (default: %(default)s)"
    )
    parser.add_argument("--trace", metavar="S1,S2,...", help="the samples (default: drawn)")
    parser.add_argument("--grad", action="store_true", help="also give the gradient")
    parser.add_argument("--digits", type=int, metavar="N", help="compute to N digits, in mpmath")
    add_params(parser)
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    program, eta = program_from(arguments), inputs.positive_number(arguments.eta, "eta")
    params = params_from(arguments, program)
    given = None if arguments.trace is None else number_list(arguments.trace, "--trace")
    trace = trace_for(program, given, arguments.seed)
    results = {
        name: result_of(program, params, trace, name, eta, arguments.grad, arguments.digits)
        for name in ([arguments.semantics] if arguments.semantics else SEMANTICS)
    }
    if not arguments.json:
        show_results(results, trace)
    elif arguments.semantics:
        emit_json(results[arguments.semantics])
    else:
        emit_json({"trace": trace, **results})
    return 0


def result_of(
    program: Program,
    params: dict[str, Any] | None,
    trace: list[float],
    semantics: str,
    eta: float,
    grad: bool = False,
    digits: int | None = None,
) -> dict[str, Any]:
    found = evaluate(program, params, trace, semantics=semantics, eta=eta, digits=digits)
    result = {"value": found.value, "trace": found.trace}
    if digits:
        result["decimal"] = str(found.value)
    if semantics == "operational":
        result |= {"weight": found.weight, "log_weight": found.log_weight}
    if semantics == "smoothed":
        result["eta"] = eta
    if grad:
        result["gradient"] = gradient(program, params, trace, eta=result.get("eta"), digits=digits)
    return result


def show_results(results: dict[str, dict[str, Any]], trace: list[float]) -> None:
    """The semantics side by side, a column each."""
    columns = []
    for name, result in results.items():
        column = {"": f"{name} (η = {result['eta']:g})" if "eta" in result else name}
        column |= {
            key: str(result[key]) for key in ("value", "weight", "log_weight") if key in result
        }
        for parameter, slope in result.get("gradient", {}).items():
            if hasattr(slope, "tolist"):
                column |= {f"∂/∂{parameter}[{i}]": str(x) for i, x in enumerate(slope.tolist())}
            else:
                column[f"∂/∂{parameter}"] = str(slope)
        columns.append(column)
    more = f", … ({len(trace)} in all; --json gives them)" if len(trace) > 8 else ""
    show(f"trace [{', '.join(map(str, trace[:8]))}{more}]")
    show_table([[key, *(column.get(key, "") for column in columns)] for key in columns[0]])
