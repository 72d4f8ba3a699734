"""`smoothppl optimise`"""

import argparse

from smoothppl.cli.arguments import (
    add_params,
    add_program,
    add_seed,
    number_list,
    params_from,
    program_from,
)
from smoothppl.cli.output import emit_json, progress, say, show
from smoothppl.cli.signals import termination_interrupts
from smoothppl.optimisation.estimators.by_name import ESTIMATORS
from smoothppl.optimisation.optimising import optimise
from smoothppl.optimisation.runs import Interrupted, Run, Stopped
from smoothppl.optimisation.settings import AUTO, ENGINES, OPTIMISERS
from smoothppl.syntax.errors import InputError

EXAMPLE = "smoothppl optimise elbo --out run.json --plot run.png"

_PASSED_ON = "estimator eta tolerance steps batch lr optimiser engine seed samples out plot"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_program(parser)
    add(
        "--estimator",
        metavar="|".join([AUTO, *ESTIMATORS]),
        help="default: auto, which chooses the settings below; smooth if one of them is given",
    )
    add("--eta", type=float, metavar="E", help="for smoothing (default: 0.1; 1 with a schedule)")
    add(
        "--eta-schedule",
        nargs="?",
        const=True,
        metavar="K0,P",
        help="after step K0, lower η to η·(K0/k)^P at step k (default: 50,0.5)",
    )
    add("--tolerance", type=float, metavar="T", help="choose an η whose smoothing error is below T")
    add(
        "--steps",
        type=int,
        metavar="N",
        help="in all (default: 10000; 100000 with a schedule); with auto, a budget",
    )
    add("--batch", type=int, metavar="N", help="samples in each step (default: 16)")
    add(
        "--lr",
        type=float,
        metavar="R",
        help="Adam's constant rate, or sgd's first (default: falling from 0.05)",
    )
    add("--optimiser", metavar="|".join(OPTIMISERS), help="default: adam")
    add("--engine", metavar="|".join(ENGINES), help="default: native")
    add("--samples", type=int, metavar="N", help="estimate the final objective from N samples")
    add("--out", metavar="RUN.json", help="save the run, also on Ctrl-C")
    add(
        "--resume",
        nargs="?",
        const=True,
        metavar="RUN.json",
        help="continue a saved run (default: that of --out); PROGRAM may be left out",
    )
    add("--plot", metavar="FILE.png", help="draw the objective and the parameters along the way")
    add("--verbose", action="store_true", help="also show the steps and the time that they took")
    add_params(parser)
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    schedule, resume = _schedule(arguments), _resume(arguments)
    named = arguments.programs is not None or arguments.expression is not None
    program = program_from(arguments) if named or resume is None else None
    if arguments.param and program is None:
        raise InputError("--param sets a start, and the saved run has one already")
    try:
        with progress("optimising") as update, termination_interrupts():
            result = optimise(
                program,
                params_from(arguments, program) if program and arguments.param else None,
                eta_schedule=schedule,
                resume=resume,
                on_start=_announce,
                progress=update,
                **{name: getattr(arguments, name) for name in _PASSED_ON.split()},
            )
    except Stopped as error:
        say(str(error))
        if arguments.json:
            fault = {"error": error.message, "line": error.line, "column": error.column}
            emit_json(error.run.as_json() | fault)
        return error.exit_status
    except Interrupted as interruption:
        _show(interruption.run, arguments)
        if arguments.out:
            say(f"saved; to continue, give --resume {arguments.out}")
        raise
    _show(result, arguments)
    return 0


def _schedule(arguments: argparse.Namespace) -> bool | tuple[float, ...] | None:
    given = arguments.eta_schedule
    if not isinstance(given, str):
        return given or None
    if arguments.programs is None and arguments.expression is None and "," not in given:
        arguments.programs = given  # the bare flag stood before PROGRAM
        return True
    return tuple(number_list(given, "--eta-schedule"))


def _resume(arguments: argparse.Namespace) -> str | None:
    if arguments.resume is True and arguments.out is None:
        raise InputError("--resume needs the file of a saved run", note="write --resume RUN.json")
    path: str | None = arguments.out if arguments.resume is True else arguments.resume
    return path


def _announce(run: Run) -> None:
    say(run.heading)
    if run.step:
        say(f"resuming after step {run.step:,}")


def _show(run: Run, arguments: argparse.Namespace) -> None:
    if arguments.json:
        emit_json(run.as_json())
    else:
        show(run.text(arguments.verbose))
