"""`smoothppl fit`"""

import argparse

from smoothppl.cli.arguments import add_program, add_seed, program_from
from smoothppl.cli.output import emit_json, progress, show
from smoothppl.interpreter.files import check_writable
from smoothppl.posteriors.fitting import fit

EXAMPLE = "smoothppl fit coal --draws coal.csv --plot coal.png"


def configure(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument("--draws", metavar="FILE.csv", help="write the draws, one in each row")
    parser.add_argument("--plot", metavar="FILE.png", help="draw each marginal")
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    program = program_from(arguments)
    if arguments.draws is not None:
        check_writable(arguments.draws)
    if arguments.plot is not None:
        from smoothppl.optimisation.figures import check_figure_path

        check_figure_path(arguments.plot)
    with progress("fitting") as update:
        posterior = fit(program, seed=arguments.seed, progress=update)
    if arguments.json:
        emit_json(posterior.as_json())
    else:
        show(posterior)
    if arguments.draws is not None:
        posterior.write_draws(arguments.draws)
    if arguments.plot is not None:
        posterior.plot(arguments.plot)
    return 0
