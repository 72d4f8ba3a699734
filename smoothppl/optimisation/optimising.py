"""`optimise`: from a program and the user's choices to a finished, and perhaps saved, run."""

import collections
import functools
import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from smoothppl.graph.analysis.findings import Finding
from smoothppl.graph.branches.jumps import Kind
from smoothppl.interpreter import inputs
from smoothppl.interpreter.files import check_writable
from smoothppl.interpreter.guarantees import warn_if_biased, warn_unless_total
from smoothppl.interpreter.marked_terms import support_fault, truncation_of
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.optimisation.descent import Descent, Progress
from smoothppl.optimisation.diagnosis import diagnose
from smoothppl.optimisation.endings import UNFINISHED, Ending, Found, cliff_finding
from smoothppl.optimisation.objectives import Objective, in_brief, objective_at, undefined
from smoothppl.optimisation.runs import Interrupted, Run, Stopped
from smoothppl.optimisation.saving import load_run
from smoothppl.optimisation.settings import Settings, chosen_settings, continued
from smoothppl.syntax.errors import DomainError, InputError, located
from smoothppl.syntax.program import Program

File = str | os.PathLike[str]

_SAVE_SECONDS = 30.0
_UNFINISHED = Objective(None, None, UNFINISHED)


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

    With none of `estimator`, `eta`, `eta_schedule`, `tolerance`, `steps`, `batch`, `lr` and
    `optimiser`, the run chooses its own method. So it does with `estimator="auto"`, for which
    `steps` is a budget. The result says whether it `converged`, and gives its `reason`.

    With any of them it is the paper's method, and the rest default to `smooth` at η = 0.1 and
    10,000 Adam steps of 16 samples at a falling rate. `eta_schedule` is True or (k₀, p), and
    `tolerance` chooses η by `accuracy`.

    `samples` is for the final objective. `resume` continues a run until it has `steps` steps in
    all. `on_start(run)` is called before the first step, and `progress(done, total)` often.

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
        estimator="smooth" if estimator is None and tolerance is not None else estimator,
        eta=eta,
        eta_schedule=eta_schedule,
        steps=steps,
        batch=batch,
        lr=lr,
        optimiser=optimiser or optimizer,
        engine=engine,
        seed=seed,
    )
    warn_unless_total(run.program)
    if run.settings.estimator == "reparam":
        warn_if_biased(run.program)
    if tolerance is not None:
        tolerance = inputs.positive_number(tolerance, "the tolerance")
        if run.settings.eta is None or eta or eta_schedule or resume:
            note = "it goes with `smooth`, and not with an eta, a schedule or a saved run"
            raise InputError("a tolerance chooses the η of a new run", note=note)
    sitting = _Sitting(run, out, on_start, progress)
    run = sitting.completed(tolerance, samples)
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
        program = inputs.with_parameters(inputs.checked_program(program))
        theta = np.array(inputs.theta_from(program, params, partial=True))
        settings = chosen_settings(**given)
        if isinstance(settings, Settings):
            return Run(program, settings, Progress.start(program, theta), _UNFINISHED)
        return Run(program, settings, Found({0: theta}), _UNFINISHED)
    if not isinstance(resume, Run):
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
    return Run(inputs.with_parameters(resume.program), settings, resume.progress, _UNFINISHED)


class _Sitting:
    """One call's part of a run. `run` is kept up to date, so that it can be saved at any time."""

    def __init__(
        self,
        run: Run,
        out: File | None,
        on_start: Callable[[Run], object] | None,
        report: Callable[[int, int], object] | None,
    ) -> None:
        self.run, self.out, self.on_start, self.report = run, out, on_start, report
        self.began = self.saved = time.perf_counter()
        self.has_begun = False

    def completed(self, tolerance: float | None, samples: int | None) -> Run:
        try:
            settings, progress = self.run.settings, self.run.progress
            if isinstance(progress, Found):
                ending = self._search(progress)
            else:
                assert isinstance(settings, Settings)
                ending = self._descend(settings, progress, tolerance)
            self.run = _concluded(self.run, ending, samples)
        except DomainError as error:
            if not self.has_begun:
                raise
            self.run = replace(self.run, reason=f"the run stopped: {in_brief(error)}")
            raise Stopped(error, self.run) from None
        except KeyboardInterrupt:
            if not self.has_begun:
                raise
            raise Interrupted(self.run) from None
        finally:
            if self.out is not None and self.has_begun:
                self.run.save(self.out)
        return self.run

    def _begin(self) -> None:
        if self.on_start:
            self.on_start(self.run)
        self.began = self.saved = time.perf_counter()
        self.has_begun = True

    def _reach(self, progress: Progress | Found) -> None:
        seconds = time.perf_counter() - self.began
        self.run = replace(self.run, progress=progress, loop_seconds=seconds)

    def _tell(self, done: int, total: int, standing: Callable[[], Found] | None = None) -> None:
        if self.report:
            self.report(done, total)
        if self.out is not None and time.perf_counter() - self.saved > _SAVE_SECONDS:
            if standing:
                self._reach(standing())
            self.run.save(self.out)
            self.saved = time.perf_counter()

    def _descend(self, settings: Settings, start: Progress, tolerance: float | None) -> Ending:
        descent = Descent(self.run.program, settings.estimator, settings.engine)
        self.run = replace(self.run, compile_seconds=time.perf_counter() - self.began)
        if tolerance is not None:
            settings = replace(
                settings, eta=_eta_for(tolerance, self.run, descent.steps(start, settings))
            )
            self.run = replace(self.run, settings=settings)
        self._begin()
        for progress in descent.steps(start, settings):
            self._reach(progress)
            self._tell(progress.state.step, settings.steps)
        return diagnose(descent, settings, self.run.path)

    def _search(self, found: Found) -> Ending:
        from smoothppl.optimisation.automatic.search import Search

        program, settings = self.run.program, self.run.settings
        graph = rolled_graph_of(program)
        search = Search(
            graph, found, maximise=program.maximise, seed=settings.seed, engine=settings.engine
        )
        self._begin()
        try:
            if not found.is_finished and found.steps < settings.steps:
                tell = functools.partial(self._tell, standing=search.standing)
                found = search.run(settings.steps, progress=tell)
        except (KeyboardInterrupt, DomainError):
            found = search.standing()
            raise
        finally:
            self._reach(found)
            compiling = search.problem.compile_seconds
            looping = self.run.loop_seconds - compiling
            self.run = replace(self.run, compile_seconds=compiling, loop_seconds=looping)
        findings = [cliff_finding(graph, index) for index in search.problem.of_kind(Kind.CLIFF)[:1]]
        if found.converged is False or (found.converged is None and not findings):
            findings.append(Finding(found.reason))
        return Ending(found.converged, found.reason, tuple(findings))


def _eta_for(tolerance: float, run: Run, trial: Iterator[Progress]) -> float:
    """Over the declared ranges or, where one is missing, around the end of a trial run."""
    from smoothppl.interpreter.accuracy import accuracy

    around = None
    if any(parameter.bounds is None for parameter in run.program.parameters):
        note = "a parameter has no range, so the tolerance is met only near the end of a trial run"
        warnings.warn(ProgramWarning(note), stacklevel=5)
        (end,) = collections.deque(trial, maxlen=1)
        around = replace(run, progress=end).params
    return accuracy(run.program, tolerance, around=around, seed=run.settings.seed).eta


def _concluded(run: Run, ending: Ending, samples: int | None) -> Run:
    """`run` with its verdict and its objective. The user is warned of what speaks against it."""
    converged, reason, findings = ending
    theta, seed = run.theta.tolist(), run.settings.seed
    if fault := support_fault(run.program, theta, seed):
        converged, reason = False, f"a density is used outside its support: {in_brief(fault)}"
        findings += (Finding(fault.message, fault.span, fault.note),)
    for finding in findings:
        warnings.warn(ProgramWarning(str(finding)), stacklevel=4)
    cut_off, objective = truncation_of(run.program, theta, seed), _objective(run, samples)
    return replace(run, objective=objective, converged=converged, reason=reason, cut_off=cut_off)


def _objective(run: Run, samples: int | None) -> Objective:
    """A run is kept even if the exact program is undefined there: its smoothing may not be."""
    seed, engine, thorough = run.settings.seed, run.settings.engine, isinstance(run.progress, Found)
    try:
        return objective_at(run.program, run.theta, seed, samples, engine, thorough=thorough)
    except DomainError as error:
        message = f"the exact objective is undefined at the result: {error.message}"
        warnings.warn(ProgramWarning(located(message, error.span, error.note)), stacklevel=5)
        return undefined(error)
