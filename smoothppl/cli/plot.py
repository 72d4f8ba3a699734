"""`smoothppl plot`"""

import argparse

import numpy as np

from smoothppl.cli.arguments import (
    add_params,
    add_program,
    add_seed,
    number_list,
    params_from,
    program_from,
)
from smoothppl.cli.output import emit_json, progress, say, show
from smoothppl.interpreter.inputs import DEFAULT_ETA
from smoothppl.optimisation import figures
from smoothppl.optimisation.experiments.comparison import file_stem
from smoothppl.optimisation.profiles import POINTS, profile

EXAMPLE = "smoothppl plot biased --range -1,1 --eta 0.1,0.5 --out biased.png"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_program(parser)
    add("--against", metavar="NAME", help="the parameter, such as mu[2] (default: the first)")
    add("--range", metavar="LOW,HIGH", help="default: its declared range, or where guards change")
    add("--eta", default=str(DEFAULT_ETA), metavar="E[,E...]", help="default: %(default)s")
    add("--points", type=int, default=POINTS, metavar="N", help="default: %(default)s")
    add("--samples", type=int, metavar="N", help="use N samples, and not quadrature")
    add("--out", metavar="FILE.png", help="or .pdf or .svg (default: the program's name, .png)")
    add("--around", metavar="RUN.json", help="hold the other parameters where a saved run ended")
    add_params(parser)
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    program = program_from(arguments)
    out = f"{file_stem(program.name)}.png" if arguments.out is None else arguments.out
    figures.check_figure_path(out)
    around = None
    if arguments.around is not None:
        from smoothppl.optimisation.saving import load_run

        around = load_run(arguments.around, program).params
    with progress("plotting") as update:
        found = profile(
            program,
            params_from(arguments, program, around),
            against=arguments.against,
            between=None if arguments.range is None else number_list(arguments.range, "--range"),
            etas=number_list(arguments.eta, "--eta"),
            points=arguments.points,
            samples=arguments.samples,
            seed=arguments.seed,
            progress=update,
        )
    if any(np.isnan(curve.objective).any() for curve in (found.exact, *found.smoothed.values())):
        say("warning: the curves have gaps where the objective is undefined")
    figures.written(figures.of_profile(found), out)
    if arguments.json:
        emit_json(found.as_json() | {"out": out})
    else:
        show(f"wrote {out}: `{found.parameter}` from {found.points[0]:g} to {found.points[-1]:g}")
        if found.held:
            show(f"{found.caption} (--param or --around moves them)")
    return 0
