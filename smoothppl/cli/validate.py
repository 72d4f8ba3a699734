"""`smoothppl validate`"""

import argparse
import textwrap
from collections.abc import Sequence
from typing import Any

from smoothppl.cli.arguments import add_seed
from smoothppl.cli.main import INTERRUPTED
from smoothppl.cli.output import emit_json, progress, say, show, show_table
from smoothppl.cli.signals import termination_interrupts
from smoothppl.native.machine import cores
from smoothppl.properties import catalogue
from smoothppl.properties.features import FEATURES
from smoothppl.properties.runner import campaign
from smoothppl.properties.runner.results import ClaimResult
from smoothppl.properties.runner.selection import select

EXAMPLE = "smoothppl validate trace-uniqueness agreement --examples 1000 --seed 0"

_DEFAULT_JOBS = 8  # at most: a plain run is too short for more to pay for their start
_COLUMNS = 6  # of the table of features


def configure(parser: argparse.ArgumentParser) -> None:
    groups = ", ".join(catalogue.groups())
    names = f"a claim, a FILE.py with claims of your own, or one of {groups} (default: all)"
    parser.add_argument("claims", metavar="CLAIM", nargs="*", help=names)
    parser.add_argument(
        "--details", action="store_true", help="also show what kinds of term were generated"
    )
    parser.add_argument(
        "--driver",
        choices=campaign.DRIVERS,
        help="what makes the cases (default: hypothesis, but seeded with --scheduler)",
    )
    parser.add_argument("--list", action="store_true", help="give the statements; test nothing")
    parser.add_argument("--examples", type=int, metavar="N", help="cases for each claim")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: the cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--case", type=int, metavar="I", help="replay case I of the seeded driver")
    parser.add_argument(
        "--faults", action="store_true", help="hunt the seeded faults, or those named as CLAIM"
    )
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.list:
        (_list_faults if arguments.faults else _list_claims)(arguments)
        return 0
    with progress("validating") as update, termination_interrupts():
        found = campaign.validate(
            arguments.claims,
            examples=arguments.examples,
            seed=arguments.seed,
            jobs=min(cores(), _DEFAULT_JOBS) if arguments.jobs is None else arguments.jobs,
            scheduler=arguments.scheduler,
            faults=arguments.faults,
            case=arguments.case,
            driver=arguments.driver,
            progress=update,
            on_refuted=lambda name, replay: say(f"{name} is refuted: {replay}"),
        )
    if arguments.json:
        emit_json(found.as_json())
    else:
        show(found)
        if arguments.details and found.claims:
            _show_details(found.claims)
    if found.stopped and arguments.json:
        say(f"smoothppl: {found.stopped}; these are the counts so far")
    return INTERRUPTED if found.stopped == campaign.INTERRUPTED else int(not found.ok)


def _list_claims(arguments: argparse.Namespace) -> None:
    rows: list[dict[str, Any]] = [
        {
            "name": claim.name,
            "statement": claim.statement,
            "place": claim.place,
            "group": catalogue.group_of(claim),
            "expected": claim.expected,
        }
        for claim, _ in select(arguments.claims)
    ]
    if arguments.json:
        emit_json({"claims": rows})
        return
    for row in rows:
        expected = "; expected to be refuted" if row["expected"] == "refuted" else ""
        show(f"{row['name']} ({row['place'] or 'not in the paper'}{expected})")
        show(textwrap.fill(row["statement"], 100, initial_indent="  ", subsequent_indent="  "))


def _list_faults(arguments: argparse.Namespace) -> None:
    keys = ("name", "description", "module", "old", "new")
    rows = [{key: getattr(fault, key) for key in keys} for fault in catalogue.faults().values()]
    if arguments.json:
        emit_json({"faults": rows})
    else:
        show_table([[row["name"], row["description"]] for row in rows])


def _show_details(claims: Sequence[ClaimResult]) -> None:
    rows = [["claim", "driver", "held", "refuted", "inconclusive", "false variants caught"]]
    for claim in claims:
        counts = map(str, (claim.held, claim.refuted, claim.inconclusive))
        controls = f"{sum(map(bool, claim.controls))} of {len(claim.controls)}"
        rows.append([claim.name, claim.driver, *counts, controls if claim.controls else "-"])
    show("")
    show_table(rows)
    measured = [claim for claim in claims if claim.features]
    for first in range(0, len(measured), _COLUMNS):
        part = measured[first : first + _COLUMNS]
        shares = [[name, *(f"{c.features[name]:4.0%}" for c in part)] for name in FEATURES]
        show("")
        show_table([["share of terms", *(claim.name for claim in part)], *shares])
    for claim in claims:
        if claim and claim.witness and len(claims) > 1:
            show(f"\n{claim.name} is refuted, as expected: {claim.witness}")
