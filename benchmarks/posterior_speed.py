"""`fit` beside NumPyro, as whole commands: `python benchmarks/posterior_speed.py [--repeats N]`."""

import argparse
import json
import statistics
import sys
from pathlib import Path

from processes import SMOOTHPPL, heading, measure, row

CASES = Path(__file__).parent.parent / "tests" / "cases"
NUMPYRO = [sys.executable, Path(__file__).with_name("numpyro_models.py")]


def ours(model, seed=0):
    return measure(*SMOOTHPPL, "fit", CASES / "programs" / f"{model}.smp", "--seed", seed, "--json")


def beside_nuts(repeats):
    heading("Median of whole commands", "NumPyro's NUTS", "`fit`", "Ratio")
    for model in ("schools", "wells", "radon"):
        turns = [(measure(*NUMPYRO, model, "nuts"), ours(model, seed)) for seed in range(repeats)]
        theirs, mine = (statistics.median_low(runs) for runs in zip(*turns, strict=True))
        row(f"`{model}`", theirs, mine, f"{theirs.seconds / mine.seconds:.1f}")


def coal():
    exact = json.loads((CASES / "posteriors.json").read_text())["coal"]
    heading("`coal`", *(f"`{name}`" for name in exact), "Whole command")
    row("exact", *(f"{mean:.2f} ± {sd:.2f}" for mean, sd in exact.values()), "")
    for label, run in (
        ("`fit`", ours("coal")),
        ("NumPyro's SVI", measure(*NUMPYRO, "coal", "svi")),
    ):
        found = json.loads(run.output)["posterior"]
        row(label, *(f"{found[name]['mean']:.2f} ± {found[name]['sd']:.2f}" for name in exact), run)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    beside_nuts(parser.parse_args().repeats)
    coal()
