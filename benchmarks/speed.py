"""The native engine beside JAX: `python benchmarks/speed.py [jax] [larger] [compare]`.

Each part prints Markdown tables. The task is 10,000 steps of 16 samples with `smooth`.
"""

import itertools
import json
import statistics
import sys
import tempfile
from pathlib import Path

from processes import SMOOTHPPL, Measured, heading, measure, row

from smoothppl.interpreter.loading import EXAMPLES

MODELS = {"temperature": 1e-3, "textmsg": 1e-3, "influenza": 1e-3, "cheating": 1e-3, "xornet": 1e-2}
JAX = [sys.executable, Path(__file__).with_name("jax_models.py")]
PRECISIONS = ("float32", "float64")
# JAX gets whichever of these ways to draw its samples is fastest, for each figure.
DRAWING = [
    ["--generator", generator, "--ahead", ahead]
    for generator, ahead in itertools.product(("threefry2x32", "rbg"), (1, 100))
]
REPEATS = 5


def ours(program: object, rate: float) -> Measured:
    flags = "--eta", 0.15, "--lr", rate, "--seed", 0, "--json"
    return measure(*SMOOTHPPL, "optimise", program, *flags)


def least(runs: list[Measured], key: str) -> float:
    return min(json.loads(run.output)[key] for run in runs)


def beside_jax() -> None:
    figures = {model: one_model(model) for model in MODELS}
    heading("Warm loop", "JAX float32", "JAX float64", "smoothppl", "Ratio")
    ratios = []
    for model, (warm, _, runs) in figures.items():
        loop = least(runs, "loop_seconds")
        ratios.append(min(warm) / loop)
        row(model, *(f"{1000 * seconds:.0f} ms" for seconds in (*warm, loop)), f"{ratios[-1]:.1f}")
    row("geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.1f}")
    heading("Whole command", "JAX", "smoothppl", "Ratio")
    for model, (_, theirs, runs) in figures.items():
        row(model, min(theirs), min(runs), f"{min(theirs).seconds / min(runs).seconds:.1f}")


def one_model(model: str) -> tuple[list[float], list[Measured], list[Measured]]:
    """JAX's best warm loop in each precision; its whole commands; and ours, taken in turns."""
    checked = measure(*JAX, model, "--check", "--precision", "float64")
    if (error := json.loads(checked.output)["error"]) > 1e-9:
        sys.exit(f"JAX's {model} is {error:.2g} away from tests/cases/models.json")
    warm, cold = dict.fromkeys(PRECISIONS, float("inf")), []
    for precision, drawing in itertools.product(PRECISIONS, DRAWING):
        command = [*JAX, model, "--precision", precision, *drawing]
        run = measure(*command, "--warm", 2)
        seconds = json.loads(run.output)["seconds"]
        warm[precision] = min(warm[precision], *seconds)
        cold.append((run.seconds - sum(seconds), command))
    _, fastest = min(cold)
    turns = [(measure(*fastest), ours(model, MODELS[model])) for _ in range(REPEATS)]
    return list(warm.values()), [theirs for theirs, _ in turns], [run for _, run in turns]


def ten_times_as_large() -> None:
    header, *days = (EXAMPLES / "textmsg.csv").read_text().split()
    heading("10 times as large", "Compilation", "Loop", "Whole command")
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "textmsg.csv").write_text("\n".join([header, *days * 10]))
        for model, size in (("textmsg", "740 days"), ("cheating", "1,000 students")):
            text = (EXAMPLES / f"{model}.smp").read_text()
            path = Path(scratch, f"{model}.smp")
            path.write_text(text.replace("students = 100;", "students = 1000;"))
            turns = [[ours(program, 1e-3) for program in (model, path)] for _ in range(REPEATS)]
            small, large = (
                [least(runs, "compile_seconds"), least(runs, "loop_seconds"), min(runs).seconds]
                for runs in map(list, zip(*turns, strict=True))
            )
            cells = [f"{b:.2f} s, {b / a:.1f} times" for a, b in zip(small, large, strict=True)]
            row(f"{model}, {size}", *cells)


def whole_evaluation() -> None:
    heading("Command", "Takes")
    with tempfile.TemporaryDirectory() as scratch:
        row("`compare` on the five", measure(*SMOOTHPPL, "compare", *MODELS, "--out", scratch))


PARTS = {"jax": beside_jax, "larger": ten_times_as_large, "compare": whole_evaluation}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no part is called {unknown.pop()}\n{__doc__}")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
