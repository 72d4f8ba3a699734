"""`expect`: the mean of a program over its samples, by quadrature or by Monte Carlo."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from smoothppl.graph.nodes import Graph, unrolled
from smoothppl.graph.quadrature.structure import used_samples
from smoothppl.interpreter import inputs
from smoothppl.interpreter.digits import Request, settle
from smoothppl.interpreter.guarantees import guarantees_of, warn_unless_total
from smoothppl.interpreter.marked_terms import Truncation, support_fault, truncation_of
from smoothppl.interpreter.means import existence, monte_carlo
from smoothppl.interpreter.means.fixed_draws import work_of
from smoothppl.interpreter.means.integration import by_quadrature
from smoothppl.interpreter.means.sampled_mean import Progress, by_sampling
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.syntax.errors import located
from smoothppl.syntax.program import Program

_SHORT_LOOPS = 50_000  # nodes times rows, up to which a loop is written out for quadrature
_MEANLESS = 0.75  # a tail index that suggests that there is no mean
_CUT_OFF = "the result depends on a cut-off call"


@dataclass(frozen=True, repr=False)
class Expectation:
    """`error` estimates a bound for quadrature, and is one standard error for Monte Carlo.

    `caveat`, if there is one, is a reason to doubt the value or that error. `cut_off` says how
    likely a recursion is to reach its depth, in a program that has one. The gradient and its
    error are by parameter name, and are there only if they were asked for.
    """

    value: float
    error: float
    method: str  # "exact" (nothing is drawn), "quadrature" or "monte-carlo"
    samples: int | None = None
    seed: int | None = None
    caveat: str | None = None
    cut_off: Truncation | None = None
    gradient: dict[str, Any] | None = field(default=None, compare=False)
    gradient_error: dict[str, Any] | None = field(default=None, compare=False)

    def __float__(self) -> float:
        return self.value

    def as_json(self) -> dict[str, Any]:
        found = {key: x for key, x in vars(self).items() if x is not None or "grad" not in key}
        cut_off = found.pop("cut_off", None)
        return found | {"cut_off_probability": cut_off and cut_off.probability}

    def __str__(self) -> str:
        how = self.method
        if self.samples:
            how = f"standard error of {self.samples:,} samples, seed {self.seed}"
        lines = [f"{_with_error(self.value, self.error)} ({how})"]
        for name, slope in (self.gradient or {}).items():
            error = (self.gradient_error or {})[name]
            if hasattr(slope, "tolist"):
                pairs = enumerate(zip(slope, error, strict=True))
                lines += [f"∂/∂{name}[{i}]  {_with_error(*pair)}" for i, pair in pairs]
            else:
                lines.append(f"∂/∂{name}  {_with_error(slope, error)}")
        if self.cut_off and _CUT_OFF not in (self.caveat or ""):
            lines.append(f"depends on a cut-off call: {self.cut_off}")
        return "\n".join(lines + ([f"caveat: {self.caveat}"] if self.caveat else []))

    __repr__ = __str__


def _with_error(value: float, error: float) -> str:
    """With digits down to the second of the error."""
    ratio = abs(value) / error if error else math.inf
    return f"{value:.{int(min(math.log10(max(ratio, 1)) + 3, 15))}g} ± {error:.2g}"


def expect(
    program: Program,
    params: inputs.Params | None = None,
    *,
    eta: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
    engine: str = "native",
    grad: bool = False,
    progress: Progress | None = None,
) -> Expectation:
    """E[⟦M⟧(θ, s)], or with `eta` the mean of the η-smoothing.

    It is by quadrature if the result depends on few samples, and by Monte Carlo otherwise or if
    `samples` is given. A mean that is undefined or seems to diverge is a `DomainError`, and one
    that is not shown to exist has a `caveat`, which is also given as a warning. `grad` asks for
    the gradient of this mean too, with the part that comes from jumps.
    """
    graph, theta = rolled_graph_of(program), inputs.theta_from(program, params)
    eta, seed = inputs.eta_from(eta), inputs.seed_from(seed)
    engine = inputs.one_of(engine, "engine", monte_carlo.ENGINES)
    if samples is not None:
        samples = inputs.whole_number(samples, "the number of samples", least=2)
    warn_unless_total(program)
    if fault := support_fault(program, theta, seed):
        raise fault
    cut_off = truncation_of(program, theta, seed)
    found = estimate(
        graph,
        theta,
        eta,
        samples=samples,
        seed=seed,
        engine=engine,
        integrable=lambda: guarantees_of(program).sgd_correct,
        progress=progress,
    )
    if grad:
        options = {"samples": samples, "seed": seed, "engine": engine, "progress": progress}
        slopes, errors, caveat = _gradient(graph, theta, eta, options)
        gradient, error = inputs.by_name(program, slopes), inputs.by_name(program, errors)
        found = replace(_doubted(found, caveat), gradient=gradient, gradient_error=error)
    if found.caveat:
        warnings.warn(ProgramWarning(located(found.caveat, None)), stacklevel=2)
    if cut_off and cut_off.warning:  # which has been given
        found = _doubted(found, f"{_CUT_OFF}: {cut_off}")
    return replace(found, cut_off=cut_off)


def _doubted(found: Expectation, caveat: str | None) -> Expectation:
    return replace(found, caveat="; ".join(filter(None, (found.caveat, caveat))) or None)


def _gradient(
    graph: Graph, theta: Sequence[float], eta: float | None, options: dict[str, Any]
) -> tuple[list[float], list[float], str | None]:
    """The slopes, their errors, and any caveat."""
    from smoothppl.interpreter.means.mean_gradient import mean_gradient

    found = mean_gradient(graph, theta, eta, **options)
    if used_samples(graph):
        return found.value, found.error, found.caveat
    exact = settle(Request(lambda: graph, theta, [1.0] * len(graph.trace), eta, gradient=True))
    return exact.numbers, exact.errors, found.caveat or exact.caveat


def estimate(
    graph: Graph,
    theta: Sequence[float],
    eta: float | None,
    *,
    samples: int | None = None,
    seed: int = 0,
    engine: str = "native",
    integrable: Callable[[], bool] = lambda: False,
    progress: Progress | None = None,
) -> Expectation:
    """`expect` on checked inputs. `integrable()` says that all moments are known to be finite."""
    if not used_samples(graph):
        exact = settle(Request(lambda: graph, theta, [1.0] * len(graph.trace), eta))
        (value,), (error,) = exact.numbers, exact.errors
        error = max(error, math.ulp(value) if value else 0.0)
        return Expectation(value, error, "exact", caveat=exact.caveat)
    shown = existence.shown_moments(graph, theta, eta, integrable)
    flat = unrolled(graph) if work_of(graph) <= _SHORT_LOOPS else graph

    found = None
    if samples is None and not flat.loops:
        mean = by_quadrature(flat, theta, eta, has_variance=shown.has_moment(2))
        if mean and math.isfinite(mean.error):
            found = Expectation(mean.value, mean.error, "quadrature")
        elif mean and not shown.has_moment(1):
            raise existence.no_mean(graph)
    has_one_axis = found is not None and len(used_samples(graph)) == 1
    if not (shown.has_moment(1) or has_one_axis) and existence.probe_lines(flat, theta, eta, seed):
        raise existence.no_mean(graph)
    if found:
        return replace(found, caveat=existence.doubt(shown, 1))

    sampled = by_sampling(
        graph,
        theta,
        eta,
        samples=samples,
        seed=seed,
        engine=engine,
        progress=progress,
        searched=flat if shown.has_moment(2) else None,
    )
    if sampled.tail > _MEANLESS and not shown.has_moment(1):
        raise existence.no_mean(graph)
    caveat = existence.doubt(shown, 2) or sampled.caveat
    return Expectation(sampled.value, sampled.error, "monte-carlo", sampled.count, seed, caveat)
