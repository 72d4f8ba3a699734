"""`fit`: from a model to its posterior.

1. Scouting chooses where to start (`scouting`).
2. The automatic optimiser maximises the model's ELBO, which fits the Gaussian guide.
3. Importance ratios under the exact model judge the guide and correct it (`correction`).
"""

import warnings
from collections.abc import Callable

import numpy as np

from smoothppl.graph.averages import average
from smoothppl.graph.draws import Floats
from smoothppl.graph.jumps import depends_on
from smoothppl.interpreter import inputs
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.native.kernel import Kernel
from smoothppl.optimisation.automatic.search import Found, search
from smoothppl.posteriors.correction import ADAPTED, Correction, ExactModel, corrected
from smoothppl.posteriors.curvature import Gaussian, by_curvature, whitened
from smoothppl.posteriors.guides import GuideLayout, latent_values
from smoothppl.posteriors.posterior import Posterior
from smoothppl.posteriors.scouting import clusters, swapped, tempered_cloud
from smoothppl.syntax.errors import DomainError, InputError
from smoothppl.syntax.model import Model
from smoothppl.syntax.program import Program

_PRECISION = 0.05  # of a location, in posterior spreads
_SCOUTED = 24  # coordinates, at most
_CHEAP = 30_000  # nodes for one draw, with which scouting takes a few tenths of a second
_RACED = 3  # starts, at most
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
        is_drawn = depends_on(self.graph, "sample")
        branches = any(node.op == "if" and is_drawn[node.operands[0]] for node in self.graph.nodes)
        self.rugged = branches or model.has_target  # and so likely to have several local optima

    def posterior(self) -> Posterior:
        can_scout = self.layout.size <= _SCOUTED
        scouts = can_scout and (self.rugged or self.exact.work <= _CHEAP)
        found, correction, cautions = self._attempt(scouts)
        if can_scout and not scouts and not (found.converged and correction.weights.reliable):
            found, correction, cautions = self._attempt(scouts=True)
        return self._result(found, correction, cautions)

    def _attempt(self, scouts: bool) -> tuple[Found, Correction, list[str]]:
        start = np.array(self.program.start)
        groups = self._scouted(start) if scouts else self._curved(start)
        large = [group for group in groups[:_RACED] if len(group) >= 3 * self.layout.size + 20]
        starts = [self.layout.matching(start, group) for group in large or groups[:1]] or [start]
        found = search(
            self.graph,
            starts[0],
            starts=starts[1:],
            maximise=True,
            seed=self.seed,
            precision=_PRECISION,
            race=False,
            progress=self.progress,
        )
        groups, cautions = self._one_labelling(found.theta, groups)
        others = [self.layout.traces(found.theta, group) for group in groups]
        correction = corrected(self.exact, found.theta, others, self.rugged, self.random)
        return found, correction, cautions

    def _scouted(self, start: Floats) -> list[Floats]:
        """Clusters of coordinates, where the posterior seems to have its mass."""
        prior = start.copy()
        prior[self.layout.scales] = [coordinate.width for coordinate in self.model.coordinates]
        size = self.layout.size
        count = int(np.clip(2e6 / self.exact.work, max(96, 12 * size), 512)) // 16 * 16
        cloud = tempered_cloud(lambda x: self.exact.log_ratios(prior, x), size, count, self.random)
        return [] if cloud is None else clusters(self.layout.coordinates(prior, cloud))

    def _curved(self, start: Floats) -> list[Floats]:
        """Points with the mean and the covariance that Newton's method finds."""
        size, layout = self.layout.size, self.layout
        if size > ADAPTED:
            return []
        kernel = Kernel(self.graph, smoothed=False, gradient=True, free=max(layout.locations) + 1)

        def log_density(points: Floats) -> tuple[Floats, Floats]:
            theta = start.copy()  # any guide near the points will do: its density is taken out
            theta[layout.locations] = points.mean(axis=0)
            theta[layout.scales] = points.std(axis=0) + 1e-300
            traces = layout.traces(theta, points)
            ratios, gradients = kernel.evaluate(theta, traces)
            log_guide = -np.square(traces).sum(axis=1) / 2 - np.log(theta[layout.scales]).sum()
            return ratios + log_guide, gradients[:, layout.locations]

        begun = Gaussian(start[layout.locations], np.diag(start[layout.scales]))
        found = by_curvature(log_density, begun, whitened(size, 4 * size + 28, self.random))
        return [found.points(whitened(size, 40 * size, self.random))]

    def _one_labelling(self, theta: Floats, groups: list[Floats]) -> tuple[list[Floats], list[str]]:
        """`groups`, less those in which a mixture has only renamed the guide's components."""
        if not self.model.has_target:
            return groups, []
        own = self.layout.coordinates(theta, self.random.standard_normal((400, self.layout.size)))
        pairs = [swapped(own, group) for group in groups]
        kept = [group for group, pair in zip(groups, pairs, strict=True) if pair is None]
        pair = next(filter(None, pairs), None)
        if pair is None or sum(map(len, kept)) > 0.95 * sum(map(len, groups)):
            return kept, []
        labels = {
            j: label
            for latent in self.model.latents
            for j, label in zip(latent.coordinates, latent.labels, strict=True)
        }
        return kept, [
            f"the posterior has another mode, in which `{labels[pair[0]]}` and `{labels[pair[1]]}` "
            "trade places, and the table describes one labelling only. To choose it yourself, "
            "write one of them as the other plus a positive gap"
        ]

    def _result(self, found: Found, correction: Correction, cautions: list[str]) -> Posterior:
        coordinates = self.layout.coordinates(found.theta, correction.traces)
        values = latent_values(self.program, self.model, found.theta, coordinates)
        draws = {
            latent.name: values[None, :, list(latent.coordinates)]
            if latent.indices
            else values[None, :, latent.coordinates[0]].copy()
            for latent in self.model.latents
        }
        elbo = error = None
        if undefined := float(np.isinf(correction.guide_log_ratios).mean()):
            cautions.append(
                f"the model is undefined at {undefined:.2%} of the guide's draws, which were given "
                f"no weight: {_KEEP_IN_RANGE}"
            )
        else:
            mean = average(correction.guide_log_ratios)
            elbo, error = float(mean.mean), float(mean.error)
        if not self.model.observes:
            cautions.append("the model observes no data, so this is its prior")
        guide = {c.location.partition("[")[0] for c in self.model.coordinates}
        names = [parameter.name for parameter in self.program.parameters]
        return Posterior(
            name=self.program.name,
            latents=self.model.latents,
            draws=draws,
            elbo=elbo,
            elbo_error=error,
            khat=correction.weights.khat,
            guide_khat=correction.guide_khat,
            effective_draws=correction.weights.effective,
            corrected=correction.weights.usable,
            converged=found.converged,
            reason=found.reason,
            cautions=tuple(cautions),
            params=inputs.by_name(self.program, found.theta.tolist()),
            declared=tuple(names[: min(map(names.index, guide))]),
            seed=self.seed,
        )
