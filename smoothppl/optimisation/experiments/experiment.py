"""`compare`: the paper's experiment (section 7 and its appendix), on any programs."""

import collections
import functools
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from smoothppl.interpreter import inputs
from smoothppl.interpreter.guarantees import warn_unless_total
from smoothppl.interpreter.loading import EXAMPLES, load
from smoothppl.optimisation.descent import Descent, Progress
from smoothppl.optimisation.estimators.by_name import ESTIMATORS
from smoothppl.optimisation.estimators.surrogates import NotApplicable
from smoothppl.optimisation.experiments import measurements
from smoothppl.optimisation.experiments.comparison import Comparison, Row, check_folder
from smoothppl.optimisation.objectives import in_brief
from smoothppl.optimisation.settings import Settings, settings_from
from smoothppl.syntax.errors import DomainError, InputError, LimitError
from smoothppl.syntax.program import Program

# The paper's settings. One of its models has a rate of its own.
COMPARED = ("smooth", "reparam", "score", "lyy18")
ETAS = (0.1, 0.15, 0.2)
RATE = 0.001
EXAMPLE_RATES = {"xornet": 0.01}
SAMPLES = 1000

_MOST_SAMPLES = 100_000
_FINAL = 10  # times as many samples give the final objective


def compare(
    *programs: Program | Sequence[Program],
    params: inputs.Params | None = None,
    estimator: str | Sequence[str] | None = None,
    eta: float | Sequence[float] | None = None,
    steps: int | None = None,
    batch: int | None = None,
    lr: float | None = None,
    optimiser: str | None = None,
    engine: str | None = None,
    seed: int | None = None,
    samples: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int, str], object] | None = None,
) -> Comparison:
    """Run each estimator on each program, and measure its objective, cost and variance.

    The defaults are the paper's. An estimator that does not apply, or whose run stops, gets a row
    with the reason. `out` is a folder for the tables and the plots.
    """
    chosen = _programs(programs)
    starts = [np.array(inputs.theta_from(program, params, partial=True)) for program in chosen]
    common = settings_from(
        estimator="smooth",
        steps=steps,
        batch=batch,
        lr=lr,
        optimiser=optimiser,
        engine=engine,
        seed=seed,
    )
    variants = _variants(estimator, eta)
    if samples is not None:
        samples = inputs.whole_number(samples, "samples", 2, _MOST_SAMPLES)
    if out is not None:
        check_folder(out)
    for program in chosen:
        warn_unless_total(program)

    rows: list[Row] = []
    total = len(chosen) * len(variants) * common.steps

    def report(steps_taken: int, label: str) -> None:
        if progress:
            progress(len(rows) * common.steps + steps_taken, total, label)

    for program, name, theta in zip(chosen, _names(chosen), starts, strict=True):
        settings = replace(common, lr=common.lr or _rate(program))
        runs = [replace(settings, estimator=kind, eta=width) for kind, width in variants]
        start = Progress.start(program, theta)
        count = samples or measurements.affordable(program, SAMPLES)
        rows += _relative_to_score(_rows(program, name, start, runs, count, report))
    comparison = Comparison(tuple(rows), common.seed)
    if out is not None:
        comparison.save(out)
    return comparison


def _rows(
    program: Program,
    name: str,
    start: Progress,
    runs: list[Settings],
    samples: int,
    report: Callable[[int, str], None],
) -> list[Row]:
    engine = runs[0].engine
    objective = measurements.exact_objective(program, engine, runs[0].seed)

    @functools.cache
    def compiled(estimator: str) -> tuple[Descent, measurements.Sampler]:
        descent, smoothed = Descent(program, estimator, engine), ESTIMATORS[estimator].smoothed
        return descent, measurements.sampler(
            descent.graph, engine, smoothed=smoothed, gradient=True
        )

    rows: list[Row] = []
    for settings in runs:
        row = Row(name, settings.estimator, settings.eta, settings.lr)
        try:
            descent, estimates = compiled(settings.estimator)
            end = start
            for end in descent.steps(start, settings):
                report(len(rows) * settings.steps + end.state.step, f"{name}: {row.label}")
            path = end.path | {settings.steps: descent.coordinates.theta(end.state.raw)}
            final = objective(path[settings.steps], _FINAL * samples)
            row = replace(
                row,
                objective=final.value,
                objective_error=final.error,
                reason=final.reason and f"the exact objective is undefined: {final.reason}",
                trajectory={step: objective(theta, samples).value for step, theta in path.items()},
            )
            mean, norm = measurements.variances(
                estimates, descent.coordinates, list(path.values()), settings, samples
            )
            row = replace(row, absolute_mean_variance=mean, absolute_norm_variance=norm)
        except (NotApplicable, DomainError, LimitError) as error:
            row = replace(row, reason=in_brief(error), line=error.line, column=error.column)
        rows.append(row)

    ran = [i for i, row in enumerate(rows) if row.trajectory]
    timed = [(compiled(runs[i].estimator)[0], runs[i]) for i in ran]
    seconds = dict(zip(ran, measurements.step_seconds(timed, start.state), strict=True))
    return [replace(row, step_seconds=seconds.get(i)) for i, row in enumerate(rows)]


def _relative_to_score(rows: list[Row]) -> list[Row]:
    """Work-normalised variance is variance times cost (Glynn and Whitt, 1992)."""
    score = next((row for row in rows if row.estimator == "score"), None)
    if score is None:
        return rows

    def ratio(value: float | None, base: float | None, cost: float | None = 1.0) -> float | None:
        if value is None or not base or cost is None or math.isinf(value / base * cost):
            return None
        return value / base * cost

    return [
        replace(
            row,
            cost=(cost := ratio(row.step_seconds, score.step_seconds)),
            mean_variance=ratio(row.absolute_mean_variance, score.absolute_mean_variance, cost),
            norm_variance=ratio(row.absolute_norm_variance, score.absolute_norm_variance, cost),
        )
        for row in rows
    ]


def _programs(given: Sequence[Program | Sequence[Program]]) -> list[Program]:
    flat = [p for item in given for p in (item if isinstance(item, list | tuple) else [item])]
    if not flat:
        raise InputError("no program to compare the estimators on")
    return [inputs.with_parameters(program) for program in flat]


def _variants(
    estimator: str | Sequence[str] | None, eta: float | Sequence[float] | None
) -> list[tuple[str, float | None]]:
    names = [estimator] if isinstance(estimator, str) else estimator or COMPARED
    given = inputs.numbers_from(ETAS if eta is None else eta, "eta")
    etas = [inputs.positive_number(x, "eta") for x in np.atleast_1d(given).tolist()]
    if not etas:
        raise InputError("eta needs at least one number")
    return [
        (name, width)
        for name in dict.fromkeys(inputs.one_of(name, "estimator", COMPARED) for name in names)
        for width in (dict.fromkeys(etas) if ESTIMATORS[name].smoothed else [None])
    ]


def _names(programs: list[Program]) -> list[str]:
    """The programs' names, made distinct."""
    seen: collections.Counter[str] = collections.Counter()
    names = []
    for program in programs:
        name = program.name
        while seen[name]:
            seen[program.name] += 1
            name = f"{program.name} ({seen[program.name]})"
        seen[name] += 1
        names.append(name)
    return names


def _rate(program: Program) -> float:
    is_example = program.name in EXAMPLE_RATES and program == load(EXAMPLES / f"{program.name}.smp")
    return EXAMPLE_RATES[program.name] if is_example else RATE
