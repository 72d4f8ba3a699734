"""How often `optimise` with no settings is right, and what it costs.

    python benchmarks/optima.py cases       # the programs of tests/cases/optima.json
    python benchmarks/optima.py models      # the paper's five models
    python benchmarks/optima.py generated   # the problems of the claim `known-optima`

Each run of the first two is a whole command. Its objective is then measured on other draws.
"""

import argparse
import collections
import json
import resource
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

import smoothppl as sp
from smoothppl.properties.claims.automatic.optima import known_optima
from smoothppl.properties.claims.automatic.solved_problems import ENDLESS, solved_problem
from smoothppl.properties.generation.choices import seeded

CASES = Path(__file__).parents[1] / "tests" / "cases"
ELBOS = {"temperature": -65, "textmsg": -293, "influenza": -60, "cheating": -65.7, "xornet": -40}
SAMPLES = 1_000_000


def command(where: str, seed: int) -> tuple[dict, float, float]:
    """The result, the wall time and the processor time."""
    words = sys.executable, "-m", "smoothppl", "optimise", where, "--seed", str(seed), "--json"
    began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(done.stdout), wall, used


def exact_mean(where: str, result: dict) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sp.expect(sp.load(where), result["params"], samples=SAMPLES, seed=10**6).value


def judged(where: str, result: dict, wanted: dict) -> tuple[bool, float | None]:
    """Whether the result is right, and the exact mean if that is what decides."""
    if "converged" in wanted:
        return result["converged"] is wanted["converged"], None
    if "params" not in wanted:
        mean = exact_mean(where, result)
        return wanted.get("above", -1e300) < mean <= wanted.get("at_most", 1e300), mean
    found = dict(result["params"])
    for name, value in result["params"].items():
        if isinstance(value, list):
            found |= {f"{name}[{i}]": x for i, x in enumerate(value)}
    return all(abs(found[name] - x) <= gap for name, (x, gap) in wanted["params"].items()), None


def table(programs: dict[str, tuple[str, dict]], seeds: int) -> None:
    print("| Program | Right | Says converged | Median wall s | Median CPU s | Most CPU s | Mean |")
    print("|---|---|---|---|---|---|---|")
    for name, (where, wanted) in programs.items():
        results, walls, cpus = zip(*(command(where, seed) for seed in range(seeds)), strict=True)
        right, means = zip(*(judged(where, result, wanted) for result in results), strict=True)
        said = sum(result["converged"] is True for result in results)
        spread = "" if means[0] is None else f"{min(means):.2f} to {max(means):.2f}"
        print(
            f"| `{name}` | {sum(right)} of {seeds} | {said} | {statistics.median(walls):.1f} "
            f"| {statistics.median(cpus):.1f} | {max(cpus):.1f} | {spread} |",
            flush=True,
        )


def generated(count: int) -> None:
    outcomes = collections.Counter()
    for index in range(count):
        verdict = known_optima(case := solved_problem(seeded("optima", index)))
        outcomes["no optimum" if ENDLESS in case.parts else "an optimum", verdict.status] += 1
        if not verdict:
            print(f"{index}: {verdict.status}: {verdict.reason}\n{case!r}\n", flush=True)
    for (kind, status), number in sorted(outcomes.items()):
        print(f"with {kind}: {status} on {number}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("set", choices=("cases", "models", "generated"))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--problems", type=int, default=200, help="how many to generate")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    arguments = parser.parse_args()
    if arguments.set == "generated":
        generated(arguments.problems)
        return
    programs = {name: (name, {"above": elbo}) for name, elbo in ELBOS.items()}
    if arguments.set == "cases":
        cases = json.loads((CASES / "optima.json").read_text())
        programs = {name: (str(CASES / "programs" / f"{name}.smp"), cases[name]) for name in cases}
    table({name: programs[name] for name in arguments.only or programs}, arguments.seeds)


if __name__ == "__main__":
    main()
