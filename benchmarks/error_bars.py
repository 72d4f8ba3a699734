"""How often the truth lies within 4 stated errors of `expect`, on programs with known means.

python benchmarks/error_bars.py [--programs 400] [--seed 0] [--jobs 2] [--show]
"""

import argparse
import collections
import functools
import time
from concurrent.futures import ProcessPoolExecutor

from smoothppl.interpreter.means.expectation import Expectation
from smoothppl.properties.claims.calculus.error_bars import answer, errors_away
from smoothppl.properties.claims.calculus.known_means import KnownMean, known_means
from smoothppl.properties.generation.choices import seeded


def one(seed: int, index: int) -> tuple[KnownMean, Expectation | None, float]:
    case, started = known_means()(seeded(seed, "error-bars", index)), time.process_time()
    found = answer(case, seed=index)
    return KnownMean(case.source, case.mean, case.moments), found, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--show", action="store_true", help="print every program, not just misses")
    arguments = parser.parse_args()
    counts: collections.Counter[str] = collections.Counter()
    pool = ProcessPoolExecutor(arguments.jobs)
    results = pool.map(functools.partial(one, arguments.seed), range(arguments.programs))
    for index, (case, found, took) in enumerate(results):
        plain = found is not None and not found.caveat
        away = errors_away(case, found) if found else float("nan")
        kind = "finite variance" if case.moments > 2 else "mean only"
        kind = kind if case.moments > 1 else "no mean"
        counts.update([kind, f"{kind}, declined"][: 1 if plain else 2])
        if found and plain:
            counts["answers with no caveat"] += 1
            counts[f"answers with no caveat, by {found.method}"] += 1
            counts["answers with no caveat, within 4 errors"] += away <= 4
            counts["answers with no caveat, error under 5%"] += found.error < 0.05 * abs(case.mean)
        if arguments.show or (plain and away > 4):
            text = str(found).replace("\n", "; ")
            facts = f"{index} {kind}, {took:.2f} s, {away:.1f} errors from {case.mean:.6g}"
            print(f"{facts}: {text} <- {case.source}", flush=True)
    for name, count in sorted(counts.items()):
        print(f"{count:5} {name}")
    within = counts["answers with no caveat, within 4 errors"] / counts["answers with no caveat"]
    declined = counts["finite variance, declined"] / counts["finite variance"]
    print(f"within 4 errors: {within:.2%}; declined with a finite variance: {declined:.1%}")


if __name__ == "__main__":
    main()
