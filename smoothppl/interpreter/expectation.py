"""`expect`: the mean of a program over its samples, by quadrature or by Monte Carlo."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from smoothppl.graph import quadrature
from smoothppl.graph.execution import wide_value
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.structure import used_samples
from smoothppl.interpreter import inputs, monte_carlo
from smoothppl.interpreter.existence import probe_lines
from smoothppl.interpreter.guarantees import check, warn_unless_total
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.syntax.errors import DomainError, located
from smoothppl.syntax.program import Program

DEFAULT_SAMPLES = 100_000

_QUADRATURE_WORK = 4e8  # evaluations times nodes: a second or two
_GOOD_ENOUGH = 1e-4  # of the mean absolute value; past it, sampling does as well


@dataclass(frozen=True, repr=False)
class Expectation:
    """`error` estimates a bound for quadrature, and is one standard error for Monte Carlo.

    `caveat`, if not empty, is a reason to doubt that error.
    """

    value: float
    error: float
    method: str  # "exact" (nothing is drawn), "quadrature" or "monte-carlo"
    samples: int | None = None
    seed: int | None = None
    caveat: str = ""

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        how = self.method
        if self.samples:
            how = f"standard error of {self.samples:,} samples, seed {self.seed}"
        # Digits down to the second of the error.
        ratio = abs(self.value) / self.error if self.error else math.inf
        digits = int(min(math.log10(max(ratio, 1)) + 3, 15))
        return f"{self.value:.{digits}g} ± {self.error:.2g} ({how})"

    __repr__ = __str__


def expect(
    program: Program,
    params: inputs.Params | None = None,
    *,
    eta: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
    engine: str = "native",
    progress: Callable[[int, int], None] | None = None,
) -> Expectation:
    """E[⟦M⟧(θ, s)], or with `eta` the mean of the η-smoothing.

    It is by quadrature if the result depends on few samples, and by Monte Carlo otherwise or if
    `samples` is given. A mean that is undefined or seems to diverge is a `DomainError`.
    """
    graph, theta = graph_of(program), inputs.theta_from(program, params)
    eta, seed = inputs.eta_from(eta), inputs.seed_from(seed)
    engine = inputs.one_of(engine, "engine", monte_carlo.ENGINES)
    if samples is not None:
        samples = inputs.whole_number(samples, "the number of samples", least=2)
    warn_unless_total(program)
    found = estimate(
        graph,
        theta,
        eta,
        samples=samples,
        seed=seed,
        engine=engine,
        integrable=lambda: check(program).guarantees.sgd_correct,
        progress=progress,
    )
    if found.caveat:
        warnings.warn(ProgramWarning(located(found.caveat, None)), stacklevel=2)
    return found


def estimate(
    graph: Graph,
    theta: Sequence[float],
    eta: float | None,
    *,
    samples: int | None = None,
    seed: int = 0,
    engine: str = "native",
    integrable: Callable[[], bool] = lambda: False,
    progress: Callable[[int, int], None] | None = None,
) -> Expectation:
    """`expect` on checked inputs. `integrable()` says that all moments are known to be finite."""
    if not used_samples(graph):
        value = wide_value(graph, theta, [0.0] * len(graph.trace), eta)
        return Expectation(value, math.ulp(value) if value else 0.0, "exact")
    if samples is None and (found := _by_quadrature(graph, theta, eta, integrable)):
        return found

    count = samples or DEFAULT_SAMPLES
    sample = monte_carlo.sampler(graph, theta, eta, seed, engine)
    value, error, tail = monte_carlo.summary(graph, sample, count, progress)
    if not integrable() and (tail > 0.75 or probe_lines(graph, theta, eta, seed)):
        raise _no_mean(graph)
    found = Expectation(value, error, "monte-carlo", count, seed)
    if error == 0:
        caveat = f"all {count:,} samples gave one value; a rarer event would not have been seen"
        return replace(found, error=max(abs(value), 1.0) / count, caveat=caveat)
    if tail > 0.45:
        caveat = "a few very large samples dominate the variance, so the error may be far larger"
        return replace(found, caveat=caveat)
    return found


def _by_quadrature(
    graph: Graph, theta: Sequence[float], eta: float | None, integrable: Callable[[], bool]
) -> Expectation | None:
    """None if it would take too long, or did not do well enough."""
    budget = _QUADRATURE_WORK / max(len(graph.nodes), 25)
    if quadrature.cost(graph) > budget:
        return None
    tolerance = 1e-9 if quadrature.feasible(graph) else 1e-6
    found = quadrature.means(graph, [theta], eta, tolerance=tolerance, budget=int(budget))
    value, error = float(found.value[0]), float(found.error[0])
    if found.undefined_at:
        # This raises the located error, unless it was only rounding that left the domain.
        wide_value(graph, theta, found.undefined_at[0], eta)
    elif math.isinf(error) and not integrable():
        raise _no_mean(graph)
    if math.isinf(error) or error > _GOOD_ENOUGH * found.mass[0]:
        return None
    return Expectation(value, error, "quadrature")


def _no_mean(graph: Graph) -> DomainError:
    heavy = any(not graph.trace[j].family.finite_moments for j in used_samples(graph))
    return DomainError(
        "the mean seems not to exist: its integral diverges, or is beyond what can be computed",
        graph.nodes[-1].span,
        "a Cauchy sample has no mean unless its tails are damped"
        if heavy
        else "look for an `exp` that outgrows the density, or a divisor that can come near 0",
    )
