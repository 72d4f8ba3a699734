"""A Bayesian logistic regression beside NumPyro, as whole commands: `python benchmarks/rows.py`.

Both read the same CSV file, start from the same guide, and take 1,000 steps of Adam on 16 samples.
The two take turns, and each figure is the best of the turns. The last column is the time from a
Ctrl-C in the middle of a run to the end of our process.
"""

import argparse
import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from processes import SMOOTHPPL, heading, measure, row

NUMPYRO = [sys.executable, Path(__file__).with_name("numpyro_regression.py")]
WEIGHTS = (1.0, -0.5, 0.25, 0.8, -1.2)
RATE = 0.01
# Both must end this near to each other, or they have not done the same task.
AGREEMENT = 0.05

PROGRAM = """
data y = csv("rows.csv", "y");
data x0 = csv("rows.csv", "x0");
data x1 = csv("rows.csv", "x1");
data x2 = csv("rows.csv", "x2");
data x3 = csv("rows.csv", "x3");
data x4 = csv("rows.csv", "x4");
param m[5] : real;
param s[5] : pos = 0.1;
maximise
  let w[j in 0..5] = sample normal(m[j], s[j]);
  (sum j in 0..5 of normal_logpdf(w[j], 0, 1) - normal_logpdf(w[j], m[j], s[j]))
    + (sum i in 0..len(y) of bernoulli_logpmf(y[i],
        sigmoid (w[0] * x0[i] + w[1] * x1[i] + w[2] * x2[i] + w[3] * x3[i] + w[4] * x4[i])))
"""


def write_task(folder: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    with (folder / "rows.csv").open("w") as file:
        print("y,x0,x1,x2,x3,x4", file=file)
        # In parts, since a child process's peak memory is at least its parent's.
        for start in range(0, rows, 10_000):
            x = rng.normal(size=(min(10_000, rows - start), len(WEIGHTS)))
            y = rng.logistic(size=len(x)) < x @ WEIGHTS
            np.savetxt(file, np.column_stack([y, x]), ["%d", *["%.6f"] * len(WEIGHTS)], ",")
    (folder / "rows.smp").write_text(PROGRAM)


def answer_to_ctrl_c(folder: Path, after: float) -> float:
    command = [
        *SMOOTHPPL,
        "optimise",
        folder / "rows.smp",
        "--steps",
        "10000000",
        "--lr",
        str(RATE),
    ]
    # In a background job SIGINT is ignored, which a child would inherit.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    time.sleep(after)
    start = time.perf_counter()
    process.send_signal(signal.SIGINT)
    if process.wait() != 130:
        sys.exit("the run did not end by Ctrl-C")
    return time.perf_counter() - start


def compare(folder: Path, rows: int, steps: int, turns: int) -> None:
    write_task(folder, rows)
    theirs = *NUMPYRO, folder / "rows.csv", steps, RATE
    flags = "--steps", steps, "--batch", 16, "--lr", RATE, "--seed", 0, "--json"
    ours = *SMOOTHPPL, "optimise", folder / "rows.smp", *flags
    runs = [(measure(*theirs), measure(*ours)) for _ in range(turns)]
    slow, fast = map(min, zip(*runs, strict=True))
    found = json.loads(fast.output)
    gap = np.abs(np.subtract(json.loads(slow.output)["m"], found["params"]["m"])).max()
    if gap > AGREEMENT:
        sys.exit(f"on {rows:,} rows the two posterior means are {gap:.2g} apart")
    ratio, loop = slow.seconds / fast.seconds, found["loop_seconds"]
    answer = answer_to_ctrl_c(folder, after=fast.seconds - loop + 1)
    row(f"{rows:,}", slow, fast, f"{ratio:.1f}", f"{loop:.2f} s", f"{answer:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[3000, 20_000, 100_000, 1_000_000])
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--turns", type=int, help="by default 3, and 1 above 100,000 rows")
    arguments = parser.parse_args()
    heading("Rows", "NumPyro", "smoothppl", "Times as fast", "Our loop", "Ctrl-C")
    for size in arguments.rows:
        with tempfile.TemporaryDirectory() as scratch:
            turns = arguments.turns or (3 if size <= 100_000 else 1)
            compare(Path(scratch), size, arguments.steps, turns)
