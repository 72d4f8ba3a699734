"""The results by which `mutants.py` decides whether a mutant matters. No claim is run here.

They are what a user gets from the public functions on a fixed set of programs: the examples, the
programs of tests/cases, and generated terms. A result is a verdict of `check`, a value or gradient,
a mean, the end of a short seeded run of each estimator, a printed program, or the class and place
of an error. The wording of a message is not one, and nor is speed or a rounding error.
"""

import functools
import importlib
import json
import math
import warnings
from pathlib import Path

ROOT = Path(__file__).parent.parent
CASES, EXAMPLES = ROOT / "tests" / "cases", ROOT / "smoothppl" / "examples"
LARGE = ("cheating", "influenza", "temperature", "textmsg", "xornet", "random_walk", "geometric")
LARGE += ("radon", "inventory")
ESTIMATORS = ("smooth", "reparam", "score", "lyy18")
GENERATED = 30


def tasks():
    """Each is (what to do, the program's text, its folder, the parameters)."""
    from smoothppl.properties.cases import any_system
    from smoothppl.properties.generation.choices import seeded

    found = []

    def add(actions, text, folder=".", params=None):
        found.extend((action, text, str(folder), params) for action in actions)

    for name in ("typing", "values", "language", "numbers"):
        for row in json.loads((CASES / f"{name}.json").read_text()):
            more = ["expect"] if row.get("command") == "expect" else []
            add(["check", "print", "evaluate", *more], row["source"], params=row.get("params"))
    for path in sorted(EXAMPLES.glob("*.smp")):
        more = [] if path.stem in (*LARGE, "coal") else ["expect", "autograd", *ESTIMATORS]
        more += ESTIMATORS if path.stem == "textmsg" else []
        add(["check", "evaluate", *more], path.read_text(), EXAMPLES)
    for path in sorted((CASES / "programs").glob("*.smp")):
        more = [] if path.stem in LARGE else ["autograd"]
        add(["check", *more], path.read_text(), path.parent)
    for number in range(GENERATED):
        case = any_system(size=40, max_draws=2)(seeded("mutants", number))
        more = ["expect", "score", "lyy18"] if number % 3 == 0 else []
        add(["check", "print", "evaluate", *more], str(case.program))
    return found


def result(task):
    sp, (action, text, folder, params) = importlib.import_module("smoothppl"), task
    try:
        with warnings.catch_warnings(action="ignore"):
            return _done(sp, action, sp.parse(text, folder=folder), params)
    except sp.Error as error:
        return [type(error).__name__, error.line, error.column]
    except Exception as error:
        return ["crash", type(error).__name__]


def _done(sp, action, program, params):
    if action == "check":
        return _without_wording(sp.check(program).as_json())
    if action == "print":
        return str(program)
    if action == "evaluate":
        run = functools.partial(sp.evaluate, program, params, seed=0)
        plain, exact, smoothed = run(semantics="operational"), run(), run(eta=0.3)
        slopes = [sp.gradient(program, params, exact.trace, eta=eta) for eta in (None, 0.3)]
        return [
            plain.value,
            plain.log_weight,
            exact.value,
            smoothed.value,
            _without_wording(slopes),
        ]
    if action == "expect":
        mean = sp.expect(program, params, seed=0)
        return ("mean", mean.value, mean.error, mean.caveat is None)
    estimator, engine = ("smooth", "autograd") if action == "autograd" else (action, "native")
    options = {"eta": 0.1} if estimator == "smooth" else {}
    run = sp.optimise(program, estimator=estimator, engine=engine, steps=3, seed=0, **options)
    return _without_wording(dict(run.params))


def _without_wording(value):
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return [[key, _without_wording(x)] for key, x in value.items() if key != "reason"]
    return list(map(_without_wording, value)) if isinstance(value, list) else value


def same(old, new):
    """Numbers may differ in the ninth digit, and a mean by four times its old error."""
    if isinstance(old, tuple) and isinstance(new, tuple):
        is_near = same(old[1], new[1]) or abs(old[1] - new[1]) <= 4 * old[2]
        return is_near and old[3] == new[3]
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(same, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-9) or (math.isnan(old) and math.isnan(new))
    return old == new
