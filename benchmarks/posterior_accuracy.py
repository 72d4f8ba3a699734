"""`fit` against known posteriors: `python benchmarks/posterior_accuracy.py [MODEL...]`.

A fit is right if each mean is within 0.3 true spreads, and each spread within a factor of 1.5. The
models are those of tests/cases/posteriors.json and of posterior_models.py.
"""

import argparse
import json
import statistics
import time
import warnings
from pathlib import Path

import posterior_models
from processes import heading, row

import smoothppl as sp
from smoothppl.posteriors.fitting import fit

CASES = Path(__file__).parent.parent / "tests" / "cases"
STORED = json.loads((CASES / "posteriors.json").read_text())


def program_and_answer(name, data_seed, cache):
    if name in STORED:
        return sp.load(CASES / "programs" / f"{name}.smp"), STORED[name]
    case = posterior_models.case(name, data_seed)
    file = cache and cache / f"{name}-{data_seed}.json"
    answer = json.loads(file.read_text()) if file and file.exists() else case.answer()
    if file:
        file.write_text(json.dumps(answer))
    return sp.parse(case.text, data=case.data, name=name), answer


def errors(posterior, answer):
    """The worst mean, in true spreads, and the worst factor of a spread."""
    columns = posterior.columns()
    means = [abs(columns[label].mean() - mean) / sd for label, (mean, sd) in answer.items()]
    ratios = [columns[label].std() / sd for label, (_, sd) in answer.items()]
    return max(means), max(max(ratios), 1 / min(ratios))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=[*STORED, *posterior_models.MODELS])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--data-seed", type=int, default=0, help="for the simulated data")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the answers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sp.ProgramWarning)
    columns = "Right", "Warned", "Wrong, unwarned", "Worst mean", "Worst spread", "Median k̂"
    heading("Model", *columns, "CPU seconds")
    for name in arguments.models:
        program, answer = program_and_answer(name, arguments.data_seed, arguments.cache)
        start = time.process_time()
        fits = [fit(program, seed=seed) for seed in range(arguments.seeds)]
        seconds = (time.process_time() - start) / len(fits)
        found = [errors(posterior, answer) for posterior in fits]
        right = [mean <= 0.3 and spread <= 1.5 for mean, spread in found]
        warned = [bool(posterior.warnings) for posterior in fits]
        row(
            f"`{name}`",
            f"{sum(right)} of {len(fits)}",
            sum(warned),
            sum(not (a or b) for a, b in zip(right, warned, strict=True)),
            *(f"{max(worst):.2f}" for worst in zip(*found, strict=True)),
            f"{statistics.median(posterior.khat for posterior in fits):.2f}",
            f"{seconds:.1f}",
        )


if __name__ == "__main__":
    main()
