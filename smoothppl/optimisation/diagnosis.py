"""Whether a run with fixed settings has converged. Nothing here changes its result."""

import math
from dataclasses import replace

import numpy as np

from smoothppl.graph.analysis.findings import Finding, at
from smoothppl.graph.array_engine import on_arrays
from smoothppl.graph.averages import average
from smoothppl.graph.branches.jumps import Kind, conditionals
from smoothppl.graph.branches.smoothing import observe, spreads_of
from smoothppl.graph.draws import EVALUATION, Floats, draws
from smoothppl.graph.nodes import Graph, guard_span
from smoothppl.graph.optimiser_state import BETA1, State
from smoothppl.interpreter.means.fixed_draws import work_of
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.optimisation.descent import Descent
from smoothppl.optimisation.endings import Ending, cliff_finding
from smoothppl.optimisation.settings import Settings
from smoothppl.syntax.errors import DomainError

_SHORT = 100  # steps. A shorter run is a trial, and gets no warning
_GROUPS = 16  # of draws, from whose gradients a standard error comes
_PILOT_WORK = 2**18
_ADVICE = "leave out the fixed settings, and they are chosen for you"


def diagnose(descent: Descent, settings: Settings, path: dict[int, Floats]) -> Ending:
    """`path` is θ by step, and ends with the result."""
    graph, theta = rolled_graph_of(descent.program), path[settings.steps]
    kinds = conditionals(graph)
    cliffs = [index for index, kind in kinds.items() if kind is Kind.CLIFF]
    jumps = [index for index, kind in kinds.items() if kind is Kind.JUMP]
    faults: list[Finding] = []
    with np.errstate(all="ignore"):
        moving = _drifting(path)
        if settings.steps >= _SHORT:
            moving = _pushed(descent, settings, path) if moving is None else moving
            if kinds and (eta := settings.eta_at(settings.steps)):
                count = min(max(_PILOT_WORK // work_of(graph), 4), 1024) if graph.trace else 1
                traces = draws(graph.trace, settings.seed, EVALUATION, range(count))
                faults += _blurred(graph, kinds, theta, traces, eta)
                faults += _unseen(graph, jumps, theta, traces, eta, settings)
    if moving is not None:
        name = graph.params[moving].name
        faults.append(Finding(f"`{name}` is still moving, or is far from rest", None, _ADVICE))
    if settings.steps < _SHORT:
        return Ending(*((False, faults[0].message) if faults else (None, "the run is too short")))
    doubts = [cliff_finding(graph, index) for index in cliffs[:1]]
    if faults or doubts:
        reason = "; ".join(finding.message for finding in faults + doubts)
        return Ending(False if faults else None, reason, (*faults, *doubts))
    if jumps and settings.estimator == "reparam":
        place = at(guard_span(graph, graph.nodes[jumps[0]]))
        return Ending(None, f"it has come to rest, but this gradient misses the jump{place}")
    return Ending(True, "the parameters have come to rest")


def _late_moves(path: dict[int, Floats]) -> tuple[Floats, Floats]:
    """The moves between the points of the path's second half, and each parameter's size."""
    points = np.array(list(path.values()))
    size = np.maximum(abs(points[-1]), abs(points[-1] - points[0]))
    return np.diff(points[(len(points) - 1) // 2 :], axis=0), size


def _drifting(path: dict[int, Floats]) -> int | None:
    """A parameter that went on in one direction, by over 1% of its size, in the second half."""
    moves, size = _late_moves(path)
    net, wander = abs(moves.sum(axis=0)), np.sqrt((moves**2).sum(axis=0))
    is_steady = net > min(4.5, 0.85 * math.sqrt(len(moves))) * wander
    drift = np.nan_to_num(net / size) * is_steady
    return int(np.argmax(drift)) if drift.max() > 0.01 else None


def _pushed(descent: Descent, settings: Settings, path: dict[int, Floats]) -> int | None:
    """A parameter that the gradient pushes one way both at the result and a little further on.

    This finds a run whose steps have become too small to show in its path.
    """
    coordinates, theta = descent.coordinates, path[settings.steps]
    moves, size = _late_moves(path)
    nudge = np.maximum(0.02 * size, 4 * np.sqrt((moves**2).mean(axis=0)))
    try:
        push = _push(descent, settings, theta)
        further = theta + push * nudge
        push *= (coordinates.low < further) & (further < coordinates.high) & (nudge > 0)
        if push.any():
            push *= push == _push(descent, settings, theta + push * nudge)
    except DomainError:
        return None
    return int(np.argmax(abs(push))) if push.any() else None


def _push(descent: Descent, settings: Settings, theta: Floats) -> Floats:
    """For each parameter, the way downhill by the run's own estimator: ±1, or 0 if it is unclear.

    After one Adam step from rest, the first moment is the gradient, so nothing is compiled.
    """
    is_random = bool(descent.graph.trace)
    batch = max(settings.batch // 4, settings.batch * settings.steps // 1000, 1) if is_random else 1
    still = replace(
        settings,
        optimiser="adam",
        lr=1e-300,
        batch=min(batch, 4096),
        eta=settings.eta_at(settings.steps),
        eta_schedule=None,
        seed=settings.seed ^ 1,
    )
    rest = State.start(descent.coordinates.raw(theta))
    groups = range(_GROUPS if is_random else 1)
    moments = [descent.advance(replace(rest, step=k), 1, still)[0].first for k in groups]
    slope = average(np.array(moments).T / (1 - BETA1))
    is_clear = abs(slope.mean) > (5 + math.log10(len(theta))) * slope.error
    return np.asarray(-np.sign(slope.mean) * is_clear)


def _blurred(
    graph: Graph, kinds: dict[int, Kind], theta: Floats, traces: Floats, eta: float
) -> list[Finding]:
    """The guard to blame, if smoothing visibly changes the mean or blurs a whole jump."""
    exact, smoothed = (on_arrays(graph, theta, traces, each, False)[:, 0] for each in (None, eta))
    if not np.isfinite([exact, smoothed]).all():
        return []
    value, change = average(exact), average(smoothed - exact)
    visible = 0.1 * value.deviation + 1e-3 * abs(value.mean)
    is_shifted = abs(change.mean) - 3 * change.error > visible
    if not is_shifted and change.deviation <= 3 * visible:
        return []
    seen = observe(
        graph, [i for index in kinds for i in graph.nodes[index].operands], theta, traces
    )
    harm, blur = {}, {}
    for index, guard, below, otherwise in zip(
        kinds, seen[::3], seen[1::3], seen[2::3], strict=True
    ):
        wrong = 1 / (1 + np.exp(abs(guard) / eta))  # the weight of the branch that is not taken
        harm[index], blur[index] = np.nansum(wrong * abs(below - otherwise)), wrong.mean()
    suspects = [
        i for i, kind in kinds.items() if is_shifted or (kind is Kind.JUMP and blur[i] > 0.3)
    ]
    if not suspects:
        return []
    span = guard_span(graph, graph.nodes[max(suspects, key=harm.__getitem__)])
    message = f"smoothing at η = {eta:.3g} has visibly changed the problem, at the guard{at(span)}"
    return [Finding(message, span, _ADVICE)]


def _unseen(
    graph: Graph, jumps: list[int], theta: Floats, traces: Floats, eta: float, settings: Settings
) -> list[Finding]:
    """A guard so much wider than η that hardly a sample of the run fell where it is smoothed."""
    found = spreads_of(graph, jumps, theta, traces)
    hits = settings.steps * settings.batch * eta / found.spread
    for k in np.flatnonzero((hits < 100) & (found.distance < 3 * found.spread) & (found.gap == 0)):
        span = guard_span(graph, graph.nodes[jumps[k]])
        message = (
            f"the guard{at(span)} spreads over about {found.spread[k]:.2g}, "
            f"so at η = {eta:.3g} the gradient has hardly seen its jump"
        )
        return [Finding(message, span, _ADVICE)]
    return []
