"""How `evaluate` and `gradient` fare against mpmath on terms with extreme numbers.

python benchmarks/nine_digits.py [--terms 3000] [--seed 0]
"""

import argparse
import collections

from smoothppl.properties.claims.calculus.extremes import extreme_terms, nine_digits
from smoothppl.properties.generation.choices import seeded


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--terms", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    counts: collections.Counter[str] = collections.Counter()
    for index in range(arguments.terms):
        case = extreme_terms(seeded(arguments.seed, "nine-digits", index))
        verdict = nine_digits(case)
        if verdict.status == "refuted":
            print(f"{index}: {verdict.reason}\n{case}", flush=True)
        counts[f"{verdict.status} {verdict.reason * (verdict.status != 'refuted')}"] += 1
    for name, count in sorted(counts.items()):
        print(f"{count:6} {name}")


if __name__ == "__main__":
    main()
