"""`smoothppl validate`"""

import argparse
import statistics
import textwrap
from collections.abc import Sequence

from smoothppl.cli.arguments import add_seed
from smoothppl.cli.main import INTERRUPTED
from smoothppl.cli.output import emit_json, progress, say, show, show_table
from smoothppl.cli.signals import termination_interrupts
from smoothppl.native.machine import cores
from smoothppl.properties import catalogue
from smoothppl.properties.features import FEATURES
from smoothppl.properties.runner import campaign
from smoothppl.properties.runner.results import ClaimResult, FaultResult, Witness

EXAMPLE = "smoothppl validate trace-uniqueness agreement --examples 1000 --seed 0"

_DEFAULT_JOBS = 8  # at most: a plain run is too short for more to pay for their start
_COLUMNS = 6  # of the table of features


def configure(parser: argparse.ArgumentParser) -> None:
    groups = ", ".join(campaign.GROUPS)
    parser.add_argument("claims", metavar="CLAIM", nargs="*", help=f"a name, or one of {groups}")
    parser.add_argument("--list", action="store_true", help="give the statements; test nothing")
    parser.add_argument("--examples", type=int, metavar="N", help="cases for each claim")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: the cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--case", type=int, metavar="I", help="replay case I of the seed")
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
            progress=update,
            on_refuted=lambda name, replay: say(f"{name} is refuted: {replay}"),
        )
    if arguments.json:
        emit_json(found.as_json())
    elif arguments.faults:
        _show_faults(found.faults, found.seed)
    else:
        _show_claims(found.claims, found.seed)
    if found.stopped:
        say(f"smoothppl: {found.stopped}; these are the counts so far")
    return INTERRUPTED if found.stopped == campaign.INTERRUPTED else int(not found.ok)


def _list_claims(arguments: argparse.Namespace) -> None:
    rows = [
        {
            "name": claim.name,
            "statement": claim.statement,
            "place": claim.place,
            "group": campaign.group_of(claim),
            "expected": claim.expected,
        }
        for claim in campaign.select(arguments.claims)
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


def _show_claims(claims: Sequence[ClaimResult], seed: int) -> None:
    rows = [["claim", "status", "held", "refuted", "inconclusive", "controls refuted"]]
    for claim in claims:
        status: str = claim.status
        if claim.expected == "refuted":
            status += ", as expected" if claim.ok else ", UNEXPECTED"
        caught = sum(control.refuted for control in claim.controls)
        counts = map(str, (claim.held, claim.refuted, claim.inconclusive))
        controls = f"{caught} of {len(claim.controls)}" if claim.controls else "-"
        rows.append([claim.name, status, *counts, controls])
    show_table(rows)
    measured = [claim for claim in claims if claim.features]
    for first in range(0, len(measured), _COLUMNS):
        part = measured[first : first + _COLUMNS]
        shares = [[name, *(f"{c.features[name]:4.0%}" for c in part)] for name in FEATURES]
        show("")
        show_table([["share of terms", *(claim.name for claim in part)], *shares])
    for claim in sorted(claims, key=lambda claim: not claim.ok):
        if claim.witness:
            how = "as expected" if claim.ok else "UNEXPECTEDLY"
            _show_witness(f"{claim.name} is refuted, {how}", claim.witness)
        for control in claim.controls:
            if not control.refuted:
                show(f"\n{claim.name} did not refute its control: {control.description}")
                show(textwrap.indent(control.reason, "  ") or "  it held")
    good = sum(claim.ok for claim in claims)
    show(f"\n{good} of {len(claims)} claims came out as expected (--seed {seed})")


def _show_faults(faults: Sequence[FaultResult], seed: int) -> None:
    rows = [["fault", "caught by", "cases", "witness nodes"]]
    for fault in faults:
        nodes = "-"
        if fault.witness:
            _show_witness(f"{fault.name} ({fault.description})", fault.witness)
            nodes = str(fault.witness.size)
        rows.append([fault.name, fault.caught_by or "SURVIVED", str(fault.cases), nodes])
    show("")
    show_table(rows)
    sizes = [fault.witness.size for fault in faults if fault.witness]
    median = f", with a median witness of {statistics.median(sizes):g} nodes" if sizes else ""
    show(f"\n{len(sizes)} of {len(faults)} faults were caught{median} (--seed {seed})")


def _show_witness(title: str, witness: Witness) -> None:
    show(f"\n{title}: {witness.reason}")
    show(textwrap.indent(f"{witness.source}\n# replay: {witness.replay}", "  "))
