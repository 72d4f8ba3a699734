"""`smoothppl examples`"""

import argparse

from smoothppl.cli.output import emit_json, show, show_table
from smoothppl.interpreter.inputs import one_of
from smoothppl.interpreter.loading import EXAMPLES, examples

EXAMPLE = "smoothppl examples elbo"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this example's source")


def run(arguments: argparse.Namespace) -> int:
    summaries = examples()
    if arguments.name is not None:
        name = one_of(arguments.name, "example", summaries)
        source = (EXAMPLES / f"{name}.smp").read_text(encoding="utf-8")
        if arguments.json:
            emit_json({"name": name, "source": source})
        else:
            show(source.rstrip())
    elif arguments.json:
        emit_json({"examples": [{"name": n, "summary": s} for n, s in summaries.items()]})
    else:
        show_table(list(summaries.items()))
    return 0
