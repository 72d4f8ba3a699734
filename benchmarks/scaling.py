"""Time and memory of a regression on 1,000 and 10,000 rows, and of programs past the limits.

Prints Markdown tables. Each figure is one whole command, in a process of its own.
"""

import random
import tempfile
from pathlib import Path

from processes import SMOOTHPPL, heading, measure, row

REGRESSION = """
data x = csv("rows.csv", "x");
data y = csv("rows.csv", "y");
param mu[2] : real;
param sigma[2] : pos;
param noise : pos;
maximise
  let w[k in 0..2] = sample normal(mu[k], sigma[k]);
  (sum i in 0..len(x) of normal_logpdf(y[i], w[0] + w[1] * x[i], noise))
    - (sum k in 0..2 of normal_logpdf(w[k], mu[k], sigma[k]))
"""
COMMANDS = (["check"], ["eval"], ["optimise", "--steps", "1000"])
PAST_THE_LIMITS = {
    "a loop to 10^9": "sum i in 0..10^9 of i",
    "x^1000000000": "param x : real; x^1000000000",
    "a tower of `twice`": "def twice f x = f (f x); twice twice twice twice twice neg 0",
    "100,000 nested parentheses": "(" * 100_000 + "1" + ")" * 100_000,
    "types that double at each `let`": "let x = 1;" + "let x = fun f -> f x x;" * 60 + "0",
}


def main(folder: Path) -> None:
    program, generator = folder / "program.smp", random.Random(0)
    program.write_text(REGRESSION)
    heading("Command", "1,000 rows", "10,000 rows", "Time ratio", "Memory ratio")
    for words in COMMANDS:
        runs = []
        for rows in (1_000, 10_000):
            xs = [generator.gauss(0, 1) for _ in range(rows)]
            lines = [f"{x},{generator.gauss(1 + 2 * x, 0.5)}" for x in xs]
            (folder / "rows.csv").write_text("\n".join(["x,y", *lines]))
            runs.append(measure(*SMOOTHPPL, *words, program))
        small, large = runs
        ratios = large.seconds / small.seconds, large.megabytes / small.megabytes
        row(f"`{' '.join(words)}`", small, large, *(f"{ratio:.1f}" for ratio in ratios))
    heading("Refused", "After")
    for name, text in PAST_THE_LIMITS.items():
        program.write_text(text)
        row(name, measure(*SMOOTHPPL, "eval", program, status=2))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
