"""`smoothppl accuracy`"""

import argparse
import math
from collections.abc import Sequence

from smoothppl.cli.arguments import add_program, add_seed, program_from
from smoothppl.cli.output import emit_json, progress, show
from smoothppl.interpreter.accuracy import Gap, ToleranceError, accuracy
from smoothppl.interpreter.accuracy.regions import DEFAULT_RADIUS
from smoothppl.syntax.source import printable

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
    if arguments.plot is None:
        return
    from matplotlib.figure import Figure

    from smoothppl.optimisation.figures import COLOURS, written

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="η", ylabel="worst gap found")
    axes.set_title(printable(name[:80]), parse_math=False)
    if shown := [at for at in curve if 0 < at.gap < math.inf]:
        etas, gaps, errors = zip(*((at.eta, at.gap, at.error) for at in shown), strict=True)
        axes.errorbar(etas, gaps, errors, fmt="o-", color=COLOURS["smooth"], label="estimate")
    else:
        axes.set(xlim=(1e-3, 10), ylim=(arguments.tolerance / 100, arguments.tolerance * 10))
        axes.text(0.5, 0.3, "no finite, non-zero gap", ha="center", transform=axes.transAxes)
    label = f"tolerance {arguments.tolerance:g}"
    axes.axhline(arguments.tolerance, color=COLOURS["reparam"], linestyle="--", label=label)
    if chosen is not None:
        axes.axvline(chosen, color="0.3", linestyle=":", label=f"η = {chosen:g}")
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    written(figure, arguments.plot)
