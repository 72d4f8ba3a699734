"""The CPU time of ordinary `evaluate`, `gradient` and `eval`, beside another version's.

python benchmarks/eval_speed.py OTHER [--rounds 5]

OTHER is a folder that holds the other version's `smoothppl`. The two take turns, and the least
time of each counts.
"""

import argparse
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

PROGRAMS = ("elbo", "biased", "temperature", "textmsg", "influenza", "cheating", "xornet")


def measure() -> dict[str, float]:
    """In this process: the seconds for one call, over four traces."""
    import smoothppl as sp

    warnings.simplefilter("ignore")
    found = {}
    for name in PROGRAMS:
        program = sp.load(name)
        traces = [sp.evaluate(program, seed=seed).trace for seed in range(4)]
        calls = {
            "operational": (sp.evaluate, {"semantics": "operational"}),
            "denotational": (sp.evaluate, {}),
            "smoothed": (sp.evaluate, {"eta": 0.1}),
            "gradient": (sp.gradient, {}),
            "smoothed gradient": (sp.gradient, {"eta": 0.1}),
        }
        for what, (function, options) in calls.items():
            function(program, None, traces[0], **options)
            started = time.process_time()
            for trace in traces:
                function(program, None, trace, **options)
            found[f"{name} {what}"] = (time.process_time() - started) / len(traces)
    return found


def child(root: Path, *words: str) -> tuple[str, float]:
    """What Python prints with the package in `root`, and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = subprocess.run(
        [sys.executable, *words],
        env=os.environ | {"PYTHONPATH": str(root)},
        cwd=tempfile.gettempdir(),
        capture_output=True,
        text=True,
        check=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return result.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def one_round(root: Path) -> dict[str, float]:
    found = json.loads(child(root, str(Path(__file__).resolve()), "--measure")[0])
    for name in ("elbo", "textmsg"):
        found[f"{name} command"] = child(root, "-m", "smoothppl", "eval", name, "--seed", "0")[1]
    return dict(found)


def main() -> None:
    if "--measure" in sys.argv:
        print(json.dumps(measure()))
        return
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    roots = Path(__file__).resolve().parent.parent, arguments.other.resolve()
    rounds = [[one_round(root) for root in roots] for _ in range(arguments.rounds)]
    ratios = []
    for key in rounds[0][0]:
        ours, theirs = (min(pair[side][key] for pair in rounds) for side in (0, 1))
        ratios.append(ours / theirs)
        print(f"{key:32} {1e3 * ours:9.3f} ms {1e3 * theirs:9.3f} ms {ratios[-1]:6.2f}")
    mean = math.exp(sum(map(math.log, ratios)) / len(ratios))
    print(f"times as slow: {mean:.2f} in the geometric mean, {max(ratios):.2f} at worst")


if __name__ == "__main__":
    main()
