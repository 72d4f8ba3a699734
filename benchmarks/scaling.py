"""How `check`, `eval` and `expect` grow with the data, and how soon a huge program is refused.

Prints Markdown tables. Each figure is the best of a few whole commands, each in its own process.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from processes import SMOOTHPPL, heading, measure, row

import smoothppl as sp

GROUPS = 100
MODELS = {
    "logistic regression": """
        data x1 = csv("rows.csv", "x1"); data x2 = csv("rows.csv", "x2");
        data x3 = csv("rows.csv", "x3"); data x4 = csv("rows.csv", "x4");
        data y = csv("rows.csv", "y");
        param m[5] : real; param s[5] : pos;
        maximise
          let b[k in 0..5] = sample normal(m[k], s[k]);
          (sum i in 0..len(y) of bernoulli_logpmf(y[i],
              sigmoid(b[0] + b[1] * x1[i] + b[2] * x2[i] + b[3] * x3[i] + b[4] * x4[i])))
            + (sum k in 0..5 of normal_logpdf(b[k], 0, 1) - normal_logpdf(b[k], m[k], s[k]))
    """,
    "a level for each group": f"""
        data x = csv("rows.csv", "x"); data y = csv("rows.csv", "y");
        data group = csv("rows.csv", "group");
        param m[{GROUPS}] : real; param s[{GROUPS}] : pos; param slope : real; param noise : pos;
        maximise
          let a[j in 0..{GROUPS}] = sample normal(m[j], s[j]);
          (sum i in 0..len(y) of normal_logpdf(y[i], a[group[i] - 1] + slope * x[i], noise))
            + (sum j in 0..{GROUPS} of normal_logpdf(a[j], 0, 1) - normal_logpdf(a[j], m[j], s[j]))
    """,
    "a change point": """
        data count = csv("rows.csv", "count");
        param m[3] : real = [0.5, 1, 1]; param s[3] : pos = 0.1;
        maximise
          let z[k in 0..3] = sample normal(m[k], s[k]);
          (sum i in 0..len(count) of
              poisson_logpmf(count[i], if i / len(count) < z[0] then exp z[1] else exp z[2]))
            + (sum k in 0..3 of normal_logpdf(z[k], 0, 1) - normal_logpdf(z[k], m[k], s[k]))
    """,
}
COMMANDS = {"check": ["check"], "eval": ["eval"], "expect": ["expect", "--samples", "1000"]}
PAST_THE_LIMITS = {
    "a loop to 10^9": "sum i in 0..10^9 of i",
    "x^1000000000": "param x : real; x^1000000000",
    "a tower of `twice`": "def twice f x = f (f x); twice twice twice twice twice neg 0",
    "100,000 nested parentheses": "(" * 100_000 + "1" + ")" * 100_000,
    "types that double at each `let`": "let x = 1;" + "let x = fun f -> f x x;" * 60 + "0",
}


def write_data(path: Path, model: str, rows: int) -> None:
    generator = np.random.default_rng(0)
    x, group = generator.normal(size=(4, rows)), generator.integers(GROUPS, size=rows)
    if model == "logistic regression":
        y = generator.logistic(size=rows) < 0.3 + [1, -0.5, 0.25, 0] @ x
        columns = {"x1": x[0], "x2": x[1], "x3": x[2], "x4": x[3], "y": y}
    elif model == "a level for each group":
        y = generator.normal(size=GROUPS)[group] + 2 * x[0] + x[1]
        columns = {"x": x[0], "y": y, "group": group + 1}
    else:
        columns = {"count": generator.poisson(np.where(np.arange(rows) < 0.4 * rows, 3, 1))}
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.6g", ",", header=",".join(columns), comments="")


def seconds(words: list[object], status: int, cpu: bool) -> float:
    before = os.times()
    wall = measure(*SMOOTHPPL, *words, status=status).seconds
    return sum(os.times()[2:4]) - sum(before[2:4]) if cpu else wall


def main(folder: Path, sizes: list[int], commands: list[str], repeats: int, cpu: bool) -> None:
    program = folder / "program.smp"
    heading("Model", "Command", *(f"{rows:,} rows" for rows in sizes), "Ratio of times")
    for model, text in MODELS.items():
        program.write_text(text)
        runs = {command: [] for command in commands}
        for rows in sizes:
            write_data(folder / "rows.csv", model, rows)
            for command in commands:
                words = [*COMMANDS[command], program]
                # `check` exits with 1 if there is no basic type, whatever the analysis shows.
                status = int(command == "check" and not sp.check(sp.load(program)).basic.ok)
                runs[command].append(min(seconds(words, status, cpu) for _ in range(repeats)))
        for command, times in runs.items():
            row(
                model, f"`{command}`", *(f"{t:.2f} s" for t in times), f"{times[-1] / times[0]:.1f}"
            )
    heading("Refused", "After")
    for name, text in PAST_THE_LIMITS.items():
        program.write_text(text)
        row(name, f"{seconds(['eval', program], 2, cpu):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[2_000, 200_000])
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), given.rows, given.commands, given.repeats, given.cpu)
