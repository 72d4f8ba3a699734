"""`smoothppl export`"""

import argparse

from smoothppl.cli.arguments import add_params, add_program, params_from, program_from
from smoothppl.cli.output import emit_json, say
from smoothppl.interpreter.files import writing
from smoothppl.oracle.exporting import export

EXAMPLE = "smoothppl export elbo --out elbo.json"


def configure(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    add_params(parser)
    parser.add_argument("--flat", action="store_true", help="write the term as a list of nodes")
    parser.add_argument("--out", metavar="FILE", help="default: standard output")


def run(arguments: argparse.Namespace) -> int:
    program = program_from(arguments)
    text = export(program, params_from(arguments, program), flat=arguments.flat)
    if arguments.out is None:
        print(text)
        return 0
    with writing(arguments.out) as path:
        path.write_text(f"{text}\n", encoding="ascii")
    if arguments.json:
        emit_json({"out": arguments.out})
    else:
        say(f"wrote {arguments.out}")
    return 0
