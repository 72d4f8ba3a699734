"""`accuracy`: lower η from one that misses the tolerance until one meets it, then close in."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from smoothppl.interpreter import inputs
from smoothppl.interpreter.accuracy.answers import Accuracy, Gap, ToleranceError, point_text
from smoothppl.interpreter.accuracy.climbing import Climber
from smoothppl.interpreter.accuracy.crossings import Crossings
from smoothppl.interpreter.accuracy.meters import meter_for
from smoothppl.interpreter.accuracy.regions import DEFAULT_RADIUS, box_of, starting_points
from smoothppl.interpreter.guarantees import check, warn_unless_total
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.syntax.errors import InputError, located
from smoothppl.syntax.program import Program

SMALLEST_ETA, LARGEST_ETA = 1e-12, 1e6

_STRIDE = 8  # the largest ratio of one η to the next, across which a narrowing peak is followed
_CLOSE = 1.2  # the answer is within this ratio of an η that misses
_MARGIN = 0.99  # of the tolerance; the rest is for the climb's stopping short of a peak


def accuracy(
    program: Program,
    tolerance: float,
    *,
    around: inputs.Params | None = None,
    radius: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Accuracy:
    """A large η with |E⟦M⟧η − E⟦M⟧| ≤ `tolerance` at the worst θ that a search of Θ finds.

    Θ is the declared ranges or, with `around`, their part within `radius` of that point. The means
    are by quadrature if few samples matter, and otherwise, or if `samples` is given, by Monte
    Carlo with at most so many for one θ. Raises a `ToleranceError` if no η is found.
    """
    graph, tolerance = graph_of(program), inputs.positive_number(tolerance, "the tolerance")
    if radius is not None and around is None:
        raise InputError("a radius needs a point to look around", note="give --around RUN.json")
    radius = DEFAULT_RADIUS if radius is None else inputs.positive_number(radius, "the radius")
    if samples is not None:
        samples = inputs.whole_number(samples, "the number of samples", least=100)
    given_seed, seed = seed, inputs.seed_from(seed)
    warn_unless_total(program)
    guaranteed = check(program).guarantees.uniform_convergence
    if not graph.guards:
        start = inputs.by_name(program, inputs.theta_from(program, around))
        return Accuracy(1.0, 0.0, 0.0, start, tolerance, "exact", "Θ", guaranteed)

    box = box_of(program, graph, around, radius)
    meter = meter_for(graph, tolerance, samples, seed)
    is_random = meter.method == "monte-carlo"
    search_seed = seed if is_random else given_seed or 0
    generator = np.random.default_rng(search_seed)
    points = starting_points(box, graph, 128 if meter.light else 16, generator)
    climber = Climber(meter, Crossings(graph, box, search_seed), points, generator)
    tried: dict[float, Gap] = {}

    def measure(eta: float, afresh: bool = True) -> Gap:
        eta = float(f"{min(max(eta, SMALLEST_ETA), LARGEST_ETA):.3g}")
        tried[eta] = climber.worst(eta, afresh=afresh)
        if progress:
            progress(len(tried), len(tried) + 2)
        return tried[eta]

    # A peak that is narrow beside the box is seen only at an η of the box's own size.
    first = max(1.0, float(box.width.max(initial=0.0)) / 16)
    found = _search(measure, first, _MARGIN * tolerance)
    curve = tuple(tried[eta] for eta in sorted(tried, reverse=True))
    if found.bound > _MARGIN * tolerance:
        error = _failure(program, found, tolerance, is_random)
        error.curve = curve
        raise error
    if not guaranteed:
        obstacle = check(program).obstacles("uniform_convergence")[0]
        message = "uniform convergence is not shown, so the worst gap may have been missed"
        message = located(f"{message}: {obstacle.message}", obstacle.span, obstacle.note)
        warnings.warn(ProgramWarning(message), stacklevel=2)
    return Accuracy(
        found.eta,
        found.gap,
        found.error,
        inputs.by_name(program, found.theta),
        tolerance,
        meter.method,
        box.description,
        guaranteed,
        seed if is_random else None,
        curve,
    )


def _search(measure: Callable[..., Gap], first: float, limit: float) -> Gap:
    """The answer, or else the last η that was tried."""
    miss = measure(first)
    while miss.bound <= limit:
        if miss.eta >= LARGEST_ETA:
            return miss
        miss = measure(miss.eta * _STRIDE)
    while True:
        # The gap is usually of order η² or η.
        found = measure(miss.eta / min(max(math.sqrt(miss.bound / limit) * 1.1, 2), _STRIDE))
        if found.bound <= limit:
            break
        if found.eta <= SMALLEST_ETA or _is_lost_in_noise(found, limit):
            return found
        miss = found
    while miss.eta > _CLOSE * found.eta:
        between = measure(_interpolated(found, miss, limit), afresh=False)
        found, miss = (between, miss) if between.bound <= limit else (found, between)
    return found


def _interpolated(met: Gap, missed: Gap, limit: float) -> float:
    """Where a power law through the two would reach the limit, but clear of both ends."""
    share = 0.5
    if met.bound > 0 and math.isfinite(missed.bound / met.bound):
        share = math.log(limit / met.bound) / math.log(missed.bound / met.bound)
    eta: float = met.eta * (missed.eta / met.eta) ** share * 0.98
    clear = min(0.97 * _CLOSE, math.sqrt(missed.eta / met.eta))
    return min(max(eta, met.eta * clear), missed.eta / clear)


def _is_lost_in_noise(found: Gap, limit: float) -> bool:
    return found.floor > limit / 2 and found.gap <= found.error


def _failure(program: Program, last: Gap, tolerance: float, is_random: bool) -> ToleranceError:
    if last.gap <= last.error:
        return ToleranceError(
            f"the tolerance {tolerance:g} is finer than can be measured: "
            f"at η = {last.eta:g} the gap is {last.gap:.2g} ± {last.error:.2g}",
            note="raise the tolerance" + ", or the number of --samples" * is_random,
        )
    size = f"{last.gap:.3g}" if math.isfinite(last.gap) else "infinite"
    where = point_text(inputs.by_name(program, last.theta))
    message = f"the gap does not close: at η = {last.eta:g} it is still {size}"
    message += f", at {where}" if where else ""
    if obstacles := check(program).obstacles("uniform_convergence"):
        return ToleranceError(
            f"{message}; {obstacles[0].message}", obstacles[0].span, obstacles[0].note
        )
    return ToleranceError(message, note="it does at some smaller η; scale the guards up")
