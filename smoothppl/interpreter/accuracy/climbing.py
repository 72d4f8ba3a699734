"""The search for the worst θ at one η after another.

The worst gap may sit in a peak that narrows with η, which a fixed grid would lose. So the peaks
found at one η are climbed again at the next, beside the places where a guard crosses 0.
"""

from dataclasses import dataclass

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.interpreter.accuracy.answers import Gap
from smoothppl.interpreter.accuracy.crossings import Crossings
from smoothppl.interpreter.accuracy.meters import Meter

_MOST_AXES = 8  # with more, a round moves along the slope, or along some of them
_FIRST_STEP = 1 / 4  # of the box's width
_SHRINKING = 4


@dataclass
class _Peak:
    theta: Floats
    gap: float  # signed
    step: float = _FIRST_STEP


class Climber:
    def __init__(
        self, meter: Meter, crossings: Crossings, points: Floats, generator: np.random.Generator
    ) -> None:
        self.crossings, box = crossings, crossings.box
        self.meter, self.box, self.points, self.generator = meter, box, points, generator
        self.peaks: list[_Peak] = []
        self.champion: list[Floats] = []
        # How many peaks are followed, for how many rounds, and the relative rise that is no rise.
        self.count, self.rounds, self.flat = (6, 40, 1e-3) if meter.light else (2, 5, 1e-2)

    def worst(self, eta: float, *, afresh: bool = True) -> Gap:
        """Not `afresh`, only the known peaks are climbed: enough when η has hardly changed."""
        peaks = [_Peak(p.theta, 0.0, min(p.step * _SHRINKING**2, _FIRST_STEP)) for p in self.peaks]
        if afresh:
            peaks += [_Peak(theta, 0.0) for theta in self.points]
            narrow = self.crossings.points(eta, max(len(self.points) // 2, 12))
            peaks += [_Peak(theta, 0.0, width) for theta, width in narrow]
        self._survey(peaks, eta)
        self.peaks = self._highest(peaks)
        climbing = self.peaks if self.box.axes else []
        for _ in range(self.rounds):
            climbing = self._climb([peak for peak in climbing if np.isfinite(peak.gap)], eta)
        self.peaks.sort(key=lambda peak: -abs(peak.gap))
        # Noise may have led the climb astray, so the last worst θ is always asked again.
        finalists = dict.fromkeys(map(tuple, [peak.theta for peak in self.peaks] + self.champion))
        found = self.meter.confirm(np.array(list(finalists), ndmin=2), eta)
        self.champion = [np.array(found.theta)]
        return found

    def _survey(self, peaks: list[_Peak], eta: float) -> None:
        if not peaks:
            return
        gaps = self.meter.survey(np.array([peak.theta for peak in peaks]), eta)
        for peak, gap in zip(peaks, gaps, strict=True):
            peak.gap = float(gap)

    def _highest(self, peaks: list[_Peak]) -> list[_Peak]:
        """The highest of those that have no higher one among their nearest neighbours."""
        peaks = sorted(peaks, key=lambda peak: -abs(peak.gap))
        axes = self.box.axes
        places = np.array([peak.theta[axes] / self.box.width[axes] for peak in peaks])
        chosen = []
        for rank, place in enumerate(places):
            nearest = np.argsort(abs(places - place).sum(axis=1), kind="stable")[:3]
            if rank == 0 or len(peaks) <= self.count or nearest.min() == rank:
                chosen.append(peaks[rank])
        return chosen[: self.count]

    def _climb(self, peaks: list[_Peak], eta: float) -> list[_Peak]:
        """One round of pattern search, all in one survey. Gives the peaks that may rise further."""
        tries = [[_Peak(theta, 0.0) for theta in self._moves(peak, eta)] for peak in peaks]
        self._survey([each for group in tries for each in group], eta)
        unsettled = []
        for peak, group in zip(peaks, tries, strict=True):
            height, heights = abs(peak.gap), [abs(each.gap) for each in group]
            if max(heights, default=0.0) <= height * (1 + self.flat):
                peak.step /= _SHRINKING
            if max(heights, default=0.0) > height:
                best = group[int(np.argmax(heights))]
                peak.theta, peak.gap = best.theta, best.gap
            if any(abs(other - height) > self.flat * height for other in heights):
                unsettled.append(peak)
        return unsettled

    def _moves(self, peak: _Peak, eta: float) -> Floats:
        axes, width = self.box.axes, self.box.width
        slope = self.meter.slope(peak.theta, eta) if len(axes) > 2 else None
        if slope is not None and (size := abs(slope * width).max()):
            uphill = np.copysign(1, peak.gap) * slope * width / size
            moves = np.outer([1, 4], np.sign(uphill))
            moves = np.vstack([moves, np.outer([1, 4, 16], uphill)])
        else:
            axes = self.generator.permutation(axes)[:_MOST_AXES].tolist()
            moves = np.zeros((len(axes), len(width)))
            moves[range(len(axes)), axes] = 1
            sizes = (1, -1, 0.5, -0.5) if self.meter.light else (1, -1)
            moves = np.vstack([size * moves for size in sizes])
        moved = np.unique(self.box.clip(peak.theta + peak.step * moves * width), axis=0)
        others: Floats = moved[(moved != peak.theta).any(axis=1)]
        return others
