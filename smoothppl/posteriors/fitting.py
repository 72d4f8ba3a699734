"""`fit`: from a model to its posterior.

1. A rough look at the posterior chooses where to start (`starts`).
2. The automatic optimiser maximises the model's ELBO, which fits the Gaussian guide.
3. Importance ratios under the exact model judge the guide and correct it (`correction`).
"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from smoothppl.graph.averages import average
from smoothppl.graph.draws import Floats
from smoothppl.interpreter import inputs
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.optimisation.automatic.search import Found, search
from smoothppl.posteriors.correction import ADAPTED, Correction, ExactModel, corrected
from smoothppl.posteriors.guides import GuideLayout, latent_values
from smoothppl.posteriors.labelling import Labelling, labelling_of
from smoothppl.posteriors.posterior import Posterior
from smoothppl.posteriors.starts import Starts, deciding_coordinates
from smoothppl.syntax.errors import DomainError, InputError
from smoothppl.syntax.model import Model
from smoothppl.syntax.program import Program

_PRECISION = 0.05  # of a location, in posterior spreads
_TEMPERED = 24  # coordinates, at most
_CHEAP = 30_000  # nodes for one draw, with which tempering takes a few tenths of a second
_RACED = 2  # clusters of one cloud, at most
_HELD = 3  # coordinates of a profile, at most
_KEEP_IN_RANGE = "keep each scale, rate and probability in range, by its prior, `exp` or `sigmoid`"

Progress = Callable[[int, int], object]


def fit(model: Program, *, seed: int | None = None, progress: Progress | None = None) -> Posterior:
    """The posterior of a model, with no settings. `progress(done, total)` is called often.

    Each reason not to believe the result is a `ProgramWarning`, and is kept in its `.warnings`.
    """
    program = inputs.checked_program(model)
    if program.model is None:
        raise InputError(
            f"{program.name} is not a model: it has no `~` statement",
            program.span,
            "give each unknown a prior, as in `mu ~ normal(0, 10);`, or use `optimise` on a term",
        )
    fitting = _Fitting(program, program.model, inputs.seed_from(seed), progress)
    try:
        with np.errstate(all="ignore"):
            posterior = fitting.posterior()
    except DomainError as error:
        note = f"a model must be defined wherever its priors allow: {_KEEP_IN_RANGE}"
        raise DomainError(error.message, error.span, note) from None
    for warning in posterior.warnings:
        warnings.warn(ProgramWarning(warning), stacklevel=2)
    return posterior


class _Fitting:
    def __init__(self, program: Program, model: Model, seed: int, progress: Progress | None):
        self.program, self.model, self.seed, self.progress = program, model, seed, progress
        self.random = np.random.default_rng(seed)
        self.graph = rolled_graph_of(program)
        self.layout = GuideLayout(program, model)
        self.exact = ExactModel(self.graph)
        self.start = np.array(program.start)
        self.starts = Starts(self.exact, self.layout, model, self.start, self.random)
        self.deciding = deciding_coordinates(self.graph)
        self.rugged = bool(self.deciding) or model.has_target  # so likely to have local optima

    def posterior(self) -> Posterior:
        can_temper = self.layout.size <= _TEMPERED
        tempers = can_temper and (self.rugged or self.exact.work <= _CHEAP)
        found, correction, labelling = self._attempt(tempers)
        if can_temper and not tempers and not (found.converged and correction.weights.reliable):
            found, correction, labelling = self._attempt(tempers=True)
        return self._result(found, correction, labelling)

    def _attempt(self, tempers: bool) -> tuple[Found, Correction, Labelling]:
        raced, groups = self._groups(tempers)
        first, *others = [self.layout.matching(self.start, group) for group in raced] or [
            self.start
        ]
        found = search(
            self.graph,
            first,
            starts=others,
            maximise=True,
            seed=self.seed,
            precision=_PRECISION,
            race=False,
            progress=self.progress,
        )
        theta, layout = found.theta, self.layout
        groups += map(self._guide_points, found.rivals)
        labelling = Labelling()
        if self.model.has_target:
            labelling = labelling_of(
                self._guide_points(theta),
                groups,
                lambda points: self.exact.log_density(theta, layout.traces(theta, points)),
            )
        correction = corrected(
            self.exact,
            theta,
            [layout.traces(theta, g) for g in groups if labelling.allows(g).mean() > 0.5],
            lambda traces: labelling.allows(layout.coordinates(theta, traces)),
            self.rugged,
            self.random,
        )
        return found, correction, labelling

    def _groups(self, tempers: bool) -> tuple[list[Floats], list[Floats]]:
        """The groups of points from which the optimiser starts, and all that were found."""
        size = self.layout.size
        if size > ADAPTED:
            return [], []
        looks = [(self.starts.by_tempering() if tempers else []) or self.starts.by_newton()]
        if tempers and self.model.has_target:
            looks.append(self.starts.by_reviving(looks[0][0]))
        raced = [
            group
            for look in looks
            for rank, group in enumerate(look[:_RACED])
            if rank == 0 or len(group) >= 3 * size + 20
        ]
        bounded = np.flatnonzero(self.starts.bounded).tolist() if tempers else []
        if 0 < len(held := (self.deciding or bounded)[:_HELD]) < size:
            looks.append(self.starts.by_profile(held))
            raced += looks[-1][:1]
        return raced, [group for look in looks for group in look]

    def _guide_points(self, theta: Floats) -> Floats:
        size = self.layout.size
        return self.layout.coordinates(theta, self.random.standard_normal((400 + 10 * size, size)))

    def _cautions(self, undefined: float, labelling: Labelling) -> Iterator[str]:
        if labelling.rival:
            labels = {
                j: label
                for latent in self.model.latents
                for j, label in zip(latent.coordinates, latent.labels, strict=True)
            }
            low, high = (labels[j] for j in labelling.rival)
            yield (
                f"the posterior has another mode, in which `{low}` and `{high}` trade places, and "
                "the table describes one labelling only. To choose it yourself, write one of them "
                "as the other plus a positive gap"
            )
        if undefined:
            yield (
                f"the model is undefined at {undefined:.2%} of the guide's draws, which were given "
                f"no weight: {_KEEP_IN_RANGE}"
            )
        if not self.model.observes:
            yield "the model observes no data, so this is its prior"

    def _result(self, found: Found, correction: Correction, labelling: Labelling) -> Posterior:
        coordinates = self.layout.coordinates(found.theta, correction.traces)
        values = latent_values(self.program, self.model, found.theta, coordinates)
        draws = {
            latent.name: values[None, :, list(latent.coordinates)]
            if latent.indices
            else values[None, :, latent.coordinates[0]].copy()
            for latent in self.model.latents
        }
        undefined = float(np.isinf(correction.guide_log_ratios).mean())
        elbo = average(correction.guide_log_ratios)
        guide = {c.location.partition("[")[0] for c in self.model.coordinates}
        names = [parameter.name for parameter in self.program.parameters]
        return Posterior(
            name=self.program.name,
            latents=self.model.latents,
            draws=draws,
            elbo=None if undefined else float(elbo.mean),
            elbo_error=None if undefined else float(elbo.error),
            khat=correction.weights.khat,
            guide_khat=correction.guide_khat,
            effective_draws=correction.weights.effective,
            corrected=correction.weights.usable,
            converged=found.converged,
            reason=found.reason,
            cautions=tuple(self._cautions(undefined, labelling)),
            params=inputs.by_name(self.program, found.theta.tolist()),
            declared=tuple(names[: min(map(names.index, guide))]),
            seed=self.seed,
        )
