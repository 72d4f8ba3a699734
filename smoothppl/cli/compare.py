"""`smoothppl compare`"""

import argparse

from smoothppl.cli.arguments import (
    add_params,
    add_program,
    add_seed,
    number_list,
    params_from,
    programs_from,
)
from smoothppl.cli.output import emit_json, progress, say, show
from smoothppl.optimisation.experiments.experiment import compare
from smoothppl.optimisation.settings import ENGINES, OPTIMISERS
from smoothppl.syntax.errors import InputError

EXAMPLE = "smoothppl compare temperature textmsg influenza cheating xornet --out results"

_PASSED_ON = ("steps", "batch", "lr", "optimiser", "engine", "seed", "samples", "out")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_program(parser, several=True)
    add("--out", metavar="DIR", help="write the table as CSV, and a plot for each program")
    add("--estimator", metavar="NAME[,NAME...]", help="default: smooth,reparam,score,lyy18")
    add("--eta", metavar="E[,E...]", help="default: 0.1,0.15,0.2")
    add("--steps", type=int, metavar="N", help="default: 10000")
    add("--batch", type=int, metavar="N", help="samples in each step (default: 16)")
    add("--lr", type=float, metavar="R", help="default: 0.001, and 0.01 for the example xornet")
    add("--optimiser", metavar="|".join(OPTIMISERS), help="default: adam")
    add("--engine", metavar="|".join(ENGINES), help="default: native")
    add("--samples", type=int, metavar="N", help="for each measurement on the way (default: 1000)")
    add_params(parser)
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    programs = programs_from(arguments)
    if arguments.param and len(programs) > 1:
        raise InputError("--param sets the start of one program, but there are several")
    names = arguments.estimator and [name.strip() for name in arguments.estimator.split(",")]
    with progress("comparing") as update:
        comparison = compare(
            programs,
            params=params_from(arguments, programs[0]) if arguments.param else None,
            estimator=names,
            eta=None if arguments.eta is None else number_list(arguments.eta, "--eta"),
            progress=update,
            **{name: getattr(arguments, name) for name in _PASSED_ON},
        )
    if arguments.json:
        emit_json(comparison.as_json())
    else:
        show(comparison)
    if arguments.out is not None:
        say(f"wrote table.csv, trajectories.csv and the plots to {arguments.out}")
    return (
        0 if all(any(r.trajectory for r in rows) for rows in comparison.by_program.values()) else 1
    )
