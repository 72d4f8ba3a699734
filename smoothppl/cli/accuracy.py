"""`smoothppl accuracy`"""

import argparse
from collections.abc import Sequence

from smoothppl.cli.arguments import add_program, add_seed, program_from
from smoothppl.cli.output import emit_json, progress, show
from smoothppl.interpreter.accuracy import Gap, ToleranceError, accuracy
from smoothppl.interpreter.accuracy.regions import DEFAULT_RADIUS

EXAMPLE = "smoothppl accuracy step --tolerance 1e-3 --plot gap.png"


def configure(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    add = parser.add_argument
    add("--tolerance", type=float, required=True, metavar="T", help="the largest gap allowed")
    add("--around", metavar="RUN.json", help="search near a saved run, not the declared ranges")
    add("--radius", type=float, metavar="R", help=f"how near (default: {DEFAULT_RADIUS})")
    add("--samples", type=float, metavar="N", help="use Monte Carlo, with at most N for one θ")
    add("--plot", metavar="FILE", help="draw the gap against η (.png, .pdf or .svg)")
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    program, around = program_from(arguments), None
    if arguments.around is not None:
        from smoothppl.optimisation.saving import load_run

        around = load_run(arguments.around, program).params
    if arguments.plot is not None:
        from smoothppl.optimisation.figures import check_figure_path

        check_figure_path(arguments.plot)
    try:
        with progress("trying η") as update:
            found = accuracy(
                program,
                arguments.tolerance,
                around=around,
                radius=arguments.radius,
                samples=arguments.samples,
                seed=arguments.seed,
                progress=update,
            )
    except ToleranceError as error:
        _plot(arguments, program.name, error.curve, None)
        raise
    _plot(arguments, program.name, found.curve, found.eta)
    if arguments.json:
        emit_json(found.as_json())
    else:
        show(found)
    return 0


def _plot(
    arguments: argparse.Namespace, name: str, curve: Sequence[Gap], chosen: float | None
) -> None:
    if arguments.plot is not None:
        from smoothppl.optimisation.figures import of_gaps, written

        written(of_gaps(name, curve, arguments.tolerance, chosen), arguments.plot)
