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
from smoothppl.cli.output import emit_json, say, show, show_table
from smoothppl.interpreter import inputs
from smoothppl.interpreter.evaluation import SEMANTICS, evaluate, gradient, trace_for
from smoothppl.interpreter.guarantees import has_conditional
from smoothppl.syntax.errors import DomainError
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
    options = arguments.grad, arguments.digits
    if arguments.semantics:
        only = result_of(program, params, trace, arguments.semantics, eta, *options)
        results, fault = {arguments.semantics: only}, None
    else:
        results, fault = results_of(program, params, trace, eta, *options)
    if not arguments.json:
        show_results(program, results, trace)
    elif arguments.semantics:
        emit_json(only)
    else:
        emit_json({"trace": trace, **results, **(_cause(fault) if fault else {})})
    if fault:
        say(str(fault))
    return fault.exit_status if fault else 0


def results_of(
    program: Program,
    params: dict[str, Any] | None,
    trace: list[float],
    eta: float,
    grad: bool = False,
    digits: int | None = None,
) -> tuple[dict[str, dict[str, Any]], DomainError | None]:
    """Each semantics's result or cause of failure, and the first fault: raised, if all fail."""
    results, faults = {}, []
    for name in SEMANTICS:
        try:
            results[name] = result_of(program, params, trace, name, eta, grad, digits)
        except DomainError as fault:
            results[name] = _cause(fault) | ({"eta": eta} if name == "smoothed" else {})
            faults.append((name, fault))
    if len(faults) == len(SEMANTICS):
        raise faults[0][1]
    if not faults:
        return results, None
    name, first = faults[0]
    return results, DomainError(f"no {name} result: {first.message}", first.span, first.note)


def _cause(fault: DomainError) -> dict[str, Any]:
    reason = "; ".join(filter(None, (fault.message, fault.note)))
    return {"error": reason, "line": fault.line, "column": fault.column}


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
    result |= {"rounding_error": found.rounding_error, "caveat": found.caveat}
    if digits:
        result["decimal"] = str(found.value)
    if semantics == "operational":
        result |= {"weight": found.weight, "log_weight": found.log_weight}
    if semantics == "smoothed":
        result["eta"] = eta
    if grad:
        result["gradient"] = gradient(program, params, trace, eta=result.get("eta"), digits=digits)
    return result


def show_results(program: Program, results: dict[str, dict[str, Any]], trace: list[float]) -> None:
    """The semantics side by side, a column each."""
    columns = []
    for name, result in results.items():
        smooths = "eta" in result and has_conditional(program)
        column = {"": f"{name} (η = {result['eta']:g})" if smooths else name, "value": "undefined"}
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
    keys = dict.fromkeys(key for column in columns for key in column)
    show_table([[key, *(column.get(key, "") for column in columns)] for key in keys])
