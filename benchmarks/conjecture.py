"""How well the strategies serve a plain Hypothesis test: variety, and a false conjecture.

    python benchmarks/conjecture.py [--seeds 10] [--examples 500]

The conjecture is that halving η never increases the pointwise error. Times are CPU seconds.
"""

import argparse
import contextlib
import statistics
import time

from hypothesis import given, seed, settings

import smoothppl as sp
from smoothppl.properties import well_typed
from smoothppl.syntax.terms import size


def error(case, eta):
    exact = sp.evaluate(case.program, trace=case.trace).value
    smoothed = sp.evaluate(case.program, trace=case.trace, semantics="smoothed", eta=eta).value
    return abs(smoothed - exact)


def is_witness(case):
    try:
        return error(case, case.eta / 2) > error(case, case.eta) + 1e-9
    except sp.DomainError:  # a value beyond the floats
        return False


def run(number, examples, fails):
    """The cases that Hypothesis tried, each with whether it failed. The last is the witness."""
    tried = []

    @seed(number)
    @settings(max_examples=examples, deadline=None)
    @given(well_typed("sgd", "unif"))
    def test(case):
        tried.append((case, fails(case)))
        assert not tried[-1][1]

    with contextlib.suppress(AssertionError):
        test()
    return tried


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--examples", type=int, default=500)
    arguments = parser.parse_args()
    distinct, sizes, times = [], [], []
    for number in range(arguments.first, arguments.first + arguments.seeds):
        tried = run(number, arguments.examples, lambda case: False)
        distinct.append(len({str(case.term) for case, _ in tried}))
        start = time.process_time()
        tried = run(number, arguments.examples, is_witness)
        times.append(time.process_time() - start)
        witness, failed = tried[-1]
        outcome = "not refuted"
        if failed:
            sizes.append(size(witness.term))
            first = [failed for _, failed in tried].index(True) + 1
            outcome = f"refuted by example {first}, shrunk to {sizes[-1]} nodes: {witness.term}"
        print(f"seed {number}: {distinct[-1]} distinct terms; {times[-1]:.1f} s; {outcome}")
    print(f"distinct terms in {arguments.examples}: {min(distinct)} to {max(distinct)}")
    print(f"refuted on {len(sizes)} of {arguments.seeds} seeds")
    if sizes:
        print(f"median: {statistics.median(sizes):g} nodes, {statistics.median(times):.1f} s")


if __name__ == "__main__":
    main()
