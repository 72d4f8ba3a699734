"""`smoothppl expect`"""

import argparse
from dataclasses import replace

from smoothppl.cli.arguments import add_params, add_program, add_seed, params_from, program_from
from smoothppl.cli.output import emit_json, progress, show
from smoothppl.interpreter.means.expectation import expect
from smoothppl.interpreter.means.monte_carlo import ENGINES
from smoothppl.interpreter.means.sampled_mean import DEFAULT_SAMPLES

EXAMPLE = "smoothppl expect elbo --param theta=-1.45 --eta 0.1"


def configure(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument("--eta", type=float, help="smooth the program (default: the exact one)")
    parser.add_argument(
        "--samples",
        type=float,
        metavar="N",
        help=f"use Monte Carlo (default: quadrature if few are drawn, else {DEFAULT_SAMPLES:,})",
    )
    parser.add_argument(
        "--engine", default="native", metavar="|".join(ENGINES), help="for Monte Carlo"
    )
    parser.add_argument("--grad", action="store_true", help="also give the gradient of the mean")
    add_params(parser)
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    program = program_from(arguments)
    with progress("sampling") as update:
        found = expect(
            program,
            params_from(arguments, program),
            eta=arguments.eta,
            samples=arguments.samples,
            seed=arguments.seed,
            engine=arguments.engine,
            grad=arguments.grad,
            progress=update,
        )
    if arguments.json:
        emit_json({**found.as_json(), "eta": arguments.eta})
    else:
        show(replace(found, caveat=None))  # it has been given as a warning
    return 0
