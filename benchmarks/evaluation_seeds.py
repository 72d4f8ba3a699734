"""How much the results of the paper's experiment depend on the seed, for docs/evaluation.md."""

import argparse
import statistics

import smoothppl as sp


def objectives(model: str, seeds: int, **settings: object) -> dict[str, list[float]]:
    """The final ELBO of each estimator, on each seed."""
    program, found = sp.load(model), {}
    for seed in range(seeds):
        for row in sp.compare(program, seed=seed, samples=100, **settings).rows:
            found.setdefault(row.label, []).append(row.objective)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = parser.parse_args().seeds
    for label, ends in objectives(
        "xornet", seeds, estimator=["smooth", "reparam", "score"]
    ).items():
        print(f"xornet, {label}: {sum(end > -1000 for end in ends)} of {seeds} end above -1,000")
    smooth, lyy18 = objectives(
        "temperature", seeds, estimator=["smooth", "lyy18"], eta=0.15
    ).values()
    low, middle, high = min(smooth), statistics.median(smooth), max(smooth)
    print(f"temperature, smooth: from {low:,.0f} to {high:,.0f}, with the median {middle:,.0f}")
    print(f"temperature, lyy18: {sum(end > high for end in lyy18)} of {seeds} end above those")
    for seed in range(min(seeds, 4)):
        row = sp.compare(sp.load("temperature"), estimator=["lyy18", "score"], seed=seed).rows[0]
        print(f"temperature, lyy18, seed {seed}: {row.mean_variance:.1e}, {row.norm_variance:.1e}")


if __name__ == "__main__":
    main()
