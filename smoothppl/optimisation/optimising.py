"""`optimise`: from a program and the user's choices to a finished, and perhaps saved, run."""

import collections
import os
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from smoothppl.interpreter import inputs
from smoothppl.interpreter.files import check_writable
from smoothppl.interpreter.guarantees import warn_if_biased
from smoothppl.interpreter.pipeline import ProgramWarning, warn_if_untyped
from smoothppl.optimisation.descent import Descent, Progress
from smoothppl.optimisation.objectives import Objective, objective_at, undefined
from smoothppl.optimisation.runs import Interrupted, Run, Stopped
from smoothppl.optimisation.settings import continued, settings_from
from smoothppl.syntax.errors import DomainError, InputError, located
from smoothppl.syntax.program import Program

File = str | os.PathLike[str]

_SAVE_SECONDS = 30.0
_UNFINISHED = Objective(None, None, "the run has not finished")


def optimise(
    program: Program | None = None,
    params: inputs.Params | None = None,
    *,
    estimator: str | None = None,
    eta: float | None = None,
    eta_schedule: bool | Sequence[float] | None = None,
    tolerance: float | None = None,
    steps: int | None = None,
    batch: int | None = None,
    lr: float | None = None,
    optimiser: str | None = None,
    engine: str | None = None,
    seed: int | None = None,
    samples: int | None = None,
    out: File | None = None,
    resume: File | Run | None = None,
    plot: File | None = None,
    optimizer: str | None = None,
    on_start: Callable[[Run], object] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Run:
    """Minimise or maximise the program's mean, from `params` or its declared start.

    By default: `smooth` at η = 0.1, 10,000 Adam steps of 16 samples at a falling rate, on the
    native engine. `eta_schedule` is True or (k₀, p). `samples` is for the final objective.
    `tolerance` chooses η by `accuracy`.
    `resume` continues a run until it has `steps` steps in all. `on_start(run)` is called before
    the first step, and `progress(done, total)` often.

    Raises `Stopped` on a domain error and `Interrupted` on Ctrl-C, after saving to `out`. Each has
    the run so far as `.run`.
    """
    if samples is not None:
        samples = inputs.whole_number(samples, "samples", least=2)
    _check_outputs(out, plot)
    run = _prepared(
        program,
        params,
        resume,
        estimator=estimator,
        eta=eta,
        eta_schedule=eta_schedule,
        steps=steps,
        batch=batch,
        lr=lr,
        optimiser=optimiser or optimizer,
        engine=engine,
        seed=seed,
    )
    warn_if_untyped(run.program)
    if run.settings.estimator == "reparam":
        warn_if_biased(run.program)
    if tolerance is not None:
        tolerance = inputs.positive_number(tolerance, "the tolerance")
        if run.settings.eta is None or eta or eta_schedule or resume:
            note = "it goes with `smooth`, and not with an eta, a schedule or a saved run"
            raise InputError("a tolerance chooses the η of a new run", note=note)
    began = time.perf_counter()
    descent = Descent(run.program, run.settings.estimator, run.settings.engine)
    run = replace(run, compile_seconds=time.perf_counter() - began)
    if tolerance is not None:
        run = replace(run, settings=replace(run.settings, eta=_eta_for(tolerance, run, descent)))
    if on_start:
        on_start(run)
    run = _completed(run, descent, samples, out, progress)
    if plot is not None:
        run.plot(plot)
    return run


def _check_outputs(out: File | None, plot: File | None) -> None:
    if out is not None:
        check_writable(out)
    if plot is not None:
        from smoothppl.optimisation.figures import check_figure_path

        check_figure_path(plot)


def _prepared(
    program: Program | None,
    params: inputs.Params | None,
    resume: File | Run | None,
    **given: object,
) -> Run:
    """The run as it stands before the first step that is to be taken."""
    if resume is None:
        program = with_parameters(inputs.checked_program(program))
        theta = np.array(inputs.theta_from(program, params, partial=True))
        return Run(program, settings_from(**given), Progress.start(program, theta), _UNFINISHED)
    if not isinstance(resume, Run):
        from smoothppl.optimisation.saving import load_run

        resume = load_run(resume, program)
    elif program is not None and program != resume.program:
        raise InputError("the run to resume is of another program, or of other data")
    start = resume.path[0].tolist()
    if params is not None and inputs.theta_from(resume.program, params, partial=True) != start:
        raise InputError("the saved run has another start, so its parameters cannot be set")
    settings = continued(resume.settings, **given)
    if settings.steps < resume.step:
        raise InputError(
            f"the saved run has taken {resume.step:,} steps already, more than {settings.steps:,}",
            note="the steps are counted from its start",
        )
    return Run(with_parameters(resume.program), settings, resume.progress, _UNFINISHED)


def with_parameters(program: Program) -> Program:
    if not program.start:
        note = "declare one, as in `param theta : real = 0;`"
        raise InputError(f"{program.name} has no parameters to optimise", note=note)
    return program


def _eta_for(tolerance: float, run: Run, descent: Descent) -> float:
    """Over the declared ranges or, where one is missing, around the end of a trial run."""
    from smoothppl.interpreter.accuracy import accuracy

    around = None
    if any(parameter.bounds is None for parameter in run.program.parameters):
        note = "a parameter has no range, so the tolerance is met only near the end of a trial run"
        warnings.warn(ProgramWarning(note), stacklevel=3)
        (end,) = collections.deque(descent.steps(run.progress, run.settings), maxlen=1)
        around = replace(run, progress=end).params
    return accuracy(run.program, tolerance, around=around, seed=run.settings.seed).eta


def _completed(
    run: Run,
    descent: Descent,
    samples: int | None,
    out: File | None,
    report: Callable[[int, int], object] | None,
) -> Run:
    began = saved = time.perf_counter()
    try:
        for progress in descent.steps(run.progress, run.settings):
            now = time.perf_counter()
            run = replace(run, progress=progress, loop_seconds=now - began)
            if report:
                report(run.step, run.settings.steps)
            if out is not None and now - saved > _SAVE_SECONDS:
                run.save(out)
                saved = time.perf_counter()
        run = replace(run, objective=_objective(run, samples))
    except DomainError as error:
        raise Stopped(error, run) from None
    except KeyboardInterrupt:
        raise Interrupted(run) from None
    finally:
        if out is not None:
            run.save(out)
    return run


def _objective(run: Run, samples: int | None) -> Objective:
    """A run is kept even if the exact program is undefined there: its smoothing may not be."""
    try:
        return objective_at(run.program, run.theta, run.settings.seed, samples)
    except DomainError as error:
        message = f"the exact objective is undefined at the result: {error.message}"
        warnings.warn(ProgramWarning(located(message, error.span, error.note)), stacklevel=4)
        return undefined(error)
