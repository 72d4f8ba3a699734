"""`smoothppl check`"""

import argparse
from collections.abc import Callable

from smoothppl.cli.arguments import add_program, program_from
from smoothppl.cli.output import emit_json, show
from smoothppl.interpreter.guarantees import check
from smoothppl.interpreter.inputs import one_of
from smoothppl.stack import deep
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.rendering import as_latex
from smoothppl.typing_rules.systems import SYSTEMS

EXAMPLE = "smoothppl check elbo --system unif"

_RENDERERS: dict[str, Callable[[Derivation], str]] = {"text": str, "latex": as_latex}


def configure(parser: argparse.ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument(
        "--system",
        default="basic",
        metavar="|".join(SYSTEMS),
        help="the system that the exit status and --derivation follow (default: basic)",
    )
    parser.add_argument(
        "--verbose", action="store_true", help="show each type system and each step of the analysis"
    )
    parser.add_argument(
        "--derivation", nargs="?", const="text", metavar="text|latex", help="print the derivation"
    )


@deep
def run(arguments: argparse.Namespace) -> int:
    system = one_of(arguments.system, "system", SYSTEMS)
    style = arguments.derivation and one_of(arguments.derivation, "format", _RENDERERS)
    report = check(program_from(arguments))
    verdict = report.systems[system]
    derivation = verdict.derivation if style else None
    rendered = derivation and _RENDERERS[style](derivation)
    if arguments.json:
        emit_json(report.as_json() | ({"derivation": rendered} if style else {}))
    else:
        show(rendered or report.text(system, arguments.verbose))
    return 0 if verdict.ok else 1
