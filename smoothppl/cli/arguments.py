"""The arguments that several commands share."""

import argparse
import sys
from typing import Any

from smoothppl.interpreter import inputs
from smoothppl.interpreter.files import PROGRAM_BYTES, read_text_with, read_within
from smoothppl.interpreter.loading import load, parse
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.program import Program


def add_program(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    parser.add_argument(
        "programs",
        metavar="PROGRAM",
        nargs="*" if several else "?",
        help="a file, - for standard input, or a built-in example's name",
    )
    parser.add_argument("-e", "--expression", metavar="TEXT", help="the program's text")


def programs_from(arguments: argparse.Namespace) -> list[Program]:
    given = arguments.programs
    names = given if isinstance(given, list) else [] if given is None else [given]
    programs = [_from_standard_input() if name == "-" else load(name) for name in names]
    if arguments.expression is not None:
        programs.append(parse(arguments.expression, name="<text>"))
    if not programs:
        raise InputError("no program", note="give a file, an example's name, or -e 'text'")
    return programs


def program_from(arguments: argparse.Namespace) -> Program:
    if arguments.programs is not None and arguments.expression is not None:
        raise InputError("give either PROGRAM or -e, not both")
    return programs_from(arguments)[0]


def _from_standard_input() -> Program:
    content = read_within(sys.stdin.buffer, "standard input", PROGRAM_BYTES)
    return read_text_with(content, "standard input", lambda text: parse(text, name="<stdin>"))


def add_params(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--param",
        action="append",
        default=[],
        metavar="NAME=V[,V...]",
        help="override a parameter's start value",
    )


def params_from(
    arguments: argparse.Namespace, program: Program, start: inputs.Params | None = None
) -> dict[str, Any]:
    """Every parameter: `start` or else the declared start, but for those given with --param."""
    given = dict(start or {})
    for assignment in arguments.param:
        name, equals, text = assignment.partition("=")
        values = number_list(text, f"--param {name}")
        if not equals or not values:
            raise InputError(f"--param {assignment} has no value", note="write --param NAME=1.5")
        given[name.strip()] = values[0] if len(values) == 1 else values
    return inputs.by_name(program, inputs.theta_from(program, given, partial=True))


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, metavar="N", help="make the run repeatable")


def number_list(text: str, what: str) -> list[float]:
    """The numbers in "1, 2.5" or "[1, 2.5]"."""
    items = text.replace("−", "-").strip().strip("[]")
    try:
        return [float(item) for item in items.split(",")] if items.strip() else []
    except ValueError:
        raise InputError(f"{what} takes numbers separated by commas, not `{text[:60]}`") from None
