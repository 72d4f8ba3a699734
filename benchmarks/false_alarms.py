"""Does a plain `validate` come out as expected on many seeds, and how long does it take?

    python benchmarks/false_alarms.py [--seeds 20] [--first 1] [CLAIM ...]

Each run is the command itself, in an empty folder, so that it finds no stored failure.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time


def run(seed, claims):
    """The JSON of one run, its wall seconds and its CPU seconds."""
    command = [sys.executable, "-m", "smoothppl", "validate", *claims, "--json", f"--seed={seed}"]
    wall, cpu = time.perf_counter(), sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as folder:
        found = json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE).stdout)
    return found, time.perf_counter() - wall, sum(os.times()[2:4]) - cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("claims", nargs="*")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    arguments = parser.parse_args()
    alarms, walls = 0, []
    for seed in range(arguments.first, arguments.first + arguments.seeds):
        found, wall, cpu = run(seed, arguments.claims)
        cases, undecided = (
            sum(c[key] for c in found["claims"]) for key in ("cases", "inconclusive")
        )
        print(f"seed {seed}: {wall:.0f} s ({cpu:.0f} CPU s), {cases} cases, {undecided} undecided")
        for claim in found["claims"]:
            if not claim["ok"]:
                print(f"  ALARM {json.dumps(claim, ensure_ascii=False)}")
        sys.stdout.flush()
        alarms += not found["ok"]
        walls.append(wall)
    print(f"alarms on {alarms} of {arguments.seeds} seeds; median {statistics.median(walls):.0f} s")
    return int(alarms > 0)


if __name__ == "__main__":
    sys.exit(main())
