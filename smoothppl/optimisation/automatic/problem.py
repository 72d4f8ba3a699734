"""What a search minimises, and the count of the steps and the work that it has spent."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.branches.jumps import Kind, conditionals
from smoothppl.graph.branches.smoothing import Smoothing, Spreads, observe
from smoothppl.graph.draws import Floats, with_logarithms
from smoothppl.graph.execution import wide_gradient
from smoothppl.graph.nodes import Graph
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.interpreter.means.fixed_draws import DrawSet, GraphEvaluator, balanced, work_of
from smoothppl.optimisation.automatic.quasi_newton import Fences, Point, Surface
from smoothppl.syntax.errors import DomainError

# Work is counted in nodes. This many take about a second on one core of a laptop.
SECOND = 3e9
_CALL = 4e5  # the Python around one evaluation
_SPREAD_NODE = 1.5e4  # looking at the guards, for each node
_AUTOGRAD_NODE, _AUTOGRAD_CALL = 30, 6e4  # that engine's cost for a node: by sample, and by call

LARGEST = 1e100  # no parameter goes past this, and no positive one below its inverse
_FAR = 1e30
_TRAIL = 100
_FIRST_STREAM = 16  # those below are left to training and evaluation


class OutOfSteps(Exception):
    """The budget of steps is spent."""


class Problem:
    """The mean of `graph` as a value to minimise. A point `x` holds a `pos` parameter's logarithm.

    A step is one evaluation on one set of draws. `tick` is called before each.
    """

    def __init__(
        self, graph: Graph, start: Floats, *, maximise: bool, engine: str, seed: int
    ) -> None:
        self.graph, self.engine, self.seed = graph, engine, seed
        self.sign = -1.0 if maximise else 1.0
        self.size = len(graph.params)
        self.is_random = any(node.op == "sample" for node in graph.nodes)
        self.positive = np.array([param.positive for param in graph.params], np.bool_)
        self.bounded = np.array([param.bounds is not None for param in graph.params], np.bool_)
        low, high = np.array([param.bounds or (-LARGEST, LARGEST) for param in graph.params]).T
        low = np.where(self.positive, np.maximum(low, 1 / LARGEST), low)
        self._ends = np.minimum(low, start), np.maximum(high, start)
        low, high = map(self.point_of, self._ends)
        stride = np.where(self.positive, 2.0, np.where(self.bounded, (high - low) / 2, math.inf))
        self.box = Fences(low, high, np.maximum(stride, 1e-140))
        self.steps, self.work, self.budget = 0, 0.0, 2**62
        self.deadline = math.inf  # in nominal seconds, for the descent that is under way
        self.compile_seconds = 0.0
        self.origin = self.point_of(start)
        self.trail = {0: self.origin}  # the points that have led, by step
        self.is_leading = True  # or a rival is being tried, whose points are not kept
        self.tick: Callable[[], object] = lambda: None
        self._streams = _FIRST_STREAM
        self._evaluators: dict[Smoothing, GraphEvaluator] = {}
        slow = engine != "native"
        self.sample_work = work_of(graph) * (_AUTOGRAD_NODE if slow else 1) + 4 * self.size
        self._call_work = _CALL + slow * _AUTOGRAD_CALL * len(graph.nodes)
        self.kinds = conditionals(graph)
        self.pilot = self.fresh(self.count_for(0.05, 8, 256)).written_out(graph.trace)
        self.unsmoothed = Smoothing(graph, [])
        jumps = self.of_kind(Kind.JUMP, Kind.CLIFF)
        self.smoothing = Smoothing(graph, self._defined_on_both_sides(jumps, start))
        self.unseen_jumps = sorted(set(jumps).difference(self.smoothing.chosen))

    @functools.cached_property
    def rounded(self) -> Smoothing:
        """The smoothing of the corners, for a descent that has stalled on one."""
        corners = self._defined_on_both_sides(self.of_kind(Kind.CORNER), self.theta_of(self.leader))
        return Smoothing(self.graph, corners)

    def of_kind(self, *kinds: Kind) -> list[int]:
        return [index for index, kind in self.kinds.items() if kind in kinds]

    def _defined_on_both_sides(self, jumps: list[int], theta: Floats) -> list[int]:
        """A blend needs both branches, so `if x > 0 then log x else 0` cannot be smoothed."""
        nodes = [node for index in jumps for node in (index, *self.graph.nodes[index].operands[1:])]
        finite = [np.isfinite(x) for x in observe(self.graph, nodes, theta, self.pilot)]
        triples = zip(jumps, finite[::3], finite[1::3], finite[2::3], strict=True)
        return [index for index, whole, a, b in triples if not (whole & ~(a & b)).any()]

    def point_of(self, theta: Floats) -> Floats:
        return np.where(self.positive, np.log(np.where(self.positive, theta, 1.0)), theta)

    def theta_of(self, x: Floats) -> Floats:
        theta = np.exp(x, out=x.copy(), where=self.positive)
        return np.minimum(np.maximum(theta, self._ends[0]), self._ends[1])

    def count_for(self, seconds: float, least: int, most: int) -> int:
        """The number of samples, a multiple of 8, whose work is about that of `seconds`."""
        if not self.is_random:
            return 1
        return max(least, min(most, int(seconds * SECOND / self.sample_work))) // 8 * 8

    def fresh(self, count: int, *, balance: bool = False) -> DrawSet:
        """Draws that are independent of all before them, and of those of an earlier sitting."""
        self._streams = max(self._streams, _FIRST_STREAM + self.steps) + 1
        if balance and self.is_random:
            return balanced(self.graph.trace, self.seed, self._streams % 2**24, count)
        return DrawSet(self.seed, self._streams % 2**24, range(count if self.is_random else 1))

    def surface(self, smoothing: Smoothing, knobs: Floats, sample: DrawSet) -> Surface:
        """The average over `sample`, as a function without noise."""
        mean = self._evaluator(smoothing).mean_on(sample)

        def at(x: Floats) -> Point:
            self.charge(len(sample))
            theta = self.theta_of(x)
            found = self.sign * mean(np.concatenate([theta, knobs]))
            slope = np.where(self.positive, found[1:] * theta, found[1:])
            if math.isfinite(found[0]) and (abs(slope) < 1e150).all():
                return Point(x, float(found[0]), slope)
            return Point(x, math.inf, np.zeros(self.size))

        return at

    def slopes(self, smoothing: Smoothing, knobs: Floats, sample: DrawSet, x: Floats) -> Floats:
        """The gradient on each of the sample's first draws, as an array (parameters, draws)."""
        if not self.is_random:
            return np.zeros((self.size, 1))
        theta, sample = self.theta_of(x), sample[: max(256, min(2**13, 2**20 // self.size))]
        self.charge(len(sample))
        table = self._evaluator(smoothing).table(np.concatenate([theta, knobs]), sample)
        return np.nan_to_num(table[1:] * np.where(self.positive, theta, 1.0)[:, None])

    def exact(self, x: Floats, sample: DrawSet) -> Floats:
        """The exact program's value on each draw: infinite where it is undefined."""
        self.charge(len(sample), 0.5)
        values = np.concatenate([rows[0] for rows in self._exact.pieces(self.theta_of(x), sample)])
        return np.where(np.isfinite(values), self.sign * values, math.inf)

    @functools.cached_property
    def _exact(self) -> GraphEvaluator:
        if not self.smoothing.chosen:
            return self._evaluator(self.smoothing)
        with self.compiling():
            return GraphEvaluator(self.graph, self.engine, None, free=0)

    def _evaluator(self, smoothing: Smoothing) -> GraphEvaluator:
        smoothing = smoothing if smoothing.chosen else self.unsmoothed
        if smoothing not in self._evaluators:
            with self.compiling():
                found = GraphEvaluator(smoothing.graph, self.engine, smoothing.eta, self.size)
            self._evaluators[smoothing] = found
        return self._evaluators[smoothing]

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """This time is only reported. No decision depends on it."""
        began = time.perf_counter()
        yield
        self.compile_seconds += time.perf_counter() - began

    def charge(self, samples: int, share: float = 1.0, steps: int = 1) -> None:
        """Count one call that takes `steps` steps, each on `samples` samples."""
        if self.steps + steps > self.budget:
            raise OutOfSteps
        self.tick()
        self.steps += steps
        self.work += share * (self._call_work + steps * samples * self.sample_work)

    @property
    def seconds(self) -> float:
        """The work so far, in nominal seconds. No clock is read."""
        return self.work / SECOND

    @property
    def is_overdue(self) -> bool:
        return self.seconds > self.deadline

    def moved(self, x: Floats) -> None:
        if self.is_leading and self.steps:
            if len(self.trail) > _TRAIL:
                self.trail = dict(list(self.trail.items())[::2])
            self.trail[self.steps] = x

    @property
    def leader(self) -> Floats:
        return next(reversed(self.trail.values()))

    def escaped(self, x: Floats) -> NDArray[np.bool_]:
        """For each parameter with no range: has it grown past any size that a problem has?"""
        return ~self.bounded & (
            abs(self.theta_of(x)) > _FAR * (1 + abs(self.theta_of(self.origin)))
        )

    def spreads(self, smoothing: Smoothing, x: Floats) -> Spreads:
        if smoothing.chosen:
            self.work += _SPREAD_NODE * len(self.graph.nodes) + 10 * _CALL
        return smoothing.spreads(self.theta_of(x), self.pilot)

    def without_smoothing(self) -> None:
        """For a program whose smoothing turns out to be undefined where the program is not."""
        self.unseen_jumps += self.smoothing.chosen
        self.smoothing = self.unsmoothed

    def fault(self, x: Floats, sample: DrawSet) -> DomainError:
        """Why the value or the gradient at `x` is not finite on `sample`."""
        theta, graph = self.theta_of(x), self.graph
        finite = np.isfinite(self._evaluator(self.unsmoothed).table(theta, sample)).all(axis=0)
        first = int(np.argmin(finite))
        trace = sample[first : first + 1].written_out(graph.trace)
        stable = stable_graph(graph, False)
        try:
            wide_gradient(
                stable, theta.tolist(), with_logarithms(stable.trace, trace)[0].tolist(), None
            )
        except DomainError as error:
            return error
        message = "the gradient here, or a number on the way to it, is too large for a float"
        return DomainError(message, graph.nodes[-1].span, "try a start nearer to the answer")
