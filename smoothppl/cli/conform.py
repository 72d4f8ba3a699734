"""`smoothppl conform`"""

import argparse

from smoothppl.cli.output import emit_json, progress, say, show
from smoothppl.cli.signals import termination_interrupts
from smoothppl.interpreter.loading import load
from smoothppl.oracle.conformance import EXAMPLES, EXAMPLES_OF_PROGRAM, TIMEOUT, conform
from smoothppl.oracle.coverage import MIN_ANSWERED
from smoothppl.syntax.errors import InputError

EXAMPLE = "smoothppl conform -- python -m smoothppl.oracle.native_backend"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [OPTION...] -- COMMAND..."
    add = parser.add_argument
    add("command", metavar="COMMAND", nargs="*", help="starts the backend; no shell reads it")
    counts = f"{EXAMPLES}, or {EXAMPLES_OF_PROGRAM} with --program"
    add("--examples", type=int, metavar="N", help=f"how many cases (default: {counts})")
    add("--seed", type=int, default=0, metavar="N", help="another seed gives other cases")
    waiting = "how long to wait for each line (default: %(default)g)"
    add("--timeout", type=float, default=TIMEOUT, metavar="SECONDS", help=waiting)
    share = "the share of the cases that the backend must not decline (default: %(default)g)"
    add("--min-answered", type=float, default=MIN_ANSWERED, metavar="SHARE", help=share)
    add("--program", metavar="PROGRAM", help="ask only about this file or built-in example")
    add("--replay", metavar="REQUEST", help="ask only this request, or those in this file")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.command:
        raise InputError("no backend", note="give its command: smoothppl conform -- ./backend")
    # The backend has a process group of its own, so a signal to us must unwind for it to be ended.
    with termination_interrupts(), progress("cases") as update:
        report = conform(
            arguments.command,
            examples=arguments.examples,
            min_answered=arguments.min_answered,
            seed=arguments.seed,
            timeout=arguments.timeout,
            program=None if arguments.program is None else load(arguments.program),
            replay=arguments.replay,
            progress=update,
        )
    never_started = report.failure is not None and report.failure.kind == "start"
    if report.failure and never_started:
        say(f"smoothppl: {report.failure.message}")
    if arguments.json:
        emit_json(report.as_json())
    elif not never_started:
        show(report)
    return InputError.exit_status if never_started else 0 if report.ok else 1
