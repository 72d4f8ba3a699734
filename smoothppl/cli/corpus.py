"""`smoothppl corpus`"""

import argparse

from smoothppl.cli.output import emit_json, progress, show
from smoothppl.oracle.conformance import EXAMPLES
from smoothppl.oracle.corpus import FLAT_VERSION, VERSION, write_corpus
from smoothppl.oracle.precisions import PRECISIONS
from smoothppl.oracle.protocol import OFFERS

EXAMPLE = "smoothppl corpus --out corpus.jsonl --precision float32 --offers smoothed,gradient"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="FILE", required=True, help="the JSON Lines file to write")
    add("--examples", type=int, default=EXAMPLES, metavar="N", help="default: %(default)s")
    add("--precision", default="float64", metavar="|".join(PRECISIONS), help="default: float64")
    add("--offers", default=",".join(OFFERS), metavar="LIST", help="default: %(default)s")
    add("--first-order", action="store_true", help="only first-order terms")
    add("--flat", action="store_true", help="write each term as a list of nodes")
    add("--seed", type=int, default=0, metavar="N", help="another seed gives other cases")


def run(arguments: argparse.Namespace) -> int:
    with progress("cases") as update:
        count = write_corpus(
            arguments.out,
            offers=arguments.offers.replace(",", " ").split(),
            precision=arguments.precision,
            first_order=arguments.first_order,
            flat=arguments.flat,
            examples=arguments.examples,
            seed=arguments.seed,
            progress=update,
        )
    if arguments.json:
        version = FLAT_VERSION if arguments.flat else VERSION
        summary = {"version": version, "precision": arguments.precision, "seed": arguments.seed}
        emit_json({"out": arguments.out, "cases": count, **summary})
    else:
        show(f"wrote {count:,} cases for {arguments.precision} to {arguments.out}")
    return 0
