"""Where the posterior seems to have its mass, as groups of points in the space of coordinates.

The first few groups start the optimiser, and all of them go into the importance proposal. There are
several ways to look, because each is blind to something that another sees.
"""

import collections
import functools
import math

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.draws import Floats
from smoothppl.graph.nodes import Graph
from smoothppl.native.kernel import Kernel
from smoothppl.posteriors.correction import ExactModel
from smoothppl.posteriors.curvature import Gaussian, by_curvature, whitened
from smoothppl.posteriors.guides import GuideLayout
from smoothppl.posteriors.tempering import clusters, tempered_cloud
from smoothppl.syntax.model import Model

_CLOUD_WORK = 2e6  # nodes for one move of the whole cloud, unless that leaves too few points
_PLACES, _FEWEST_PLACES, _PLACES_WORK = 25, 7, 1e7
_ROW_WORK = 20  # nodes in a typical row
_REACH = 3.6  # in widths of the prior
_NEGLIGIBLE = 10.0  # a place whose log mass is this far below the best is left out


def deciding_coordinates(graph: Graph) -> list[int]:
    """The last-drawn coordinate under each guard, such as a change point. Most used first."""
    last: list[int] = []
    uses: collections.Counter[int] = collections.Counter()
    for (op, operands, value, _), rows in zip(graph.nodes, graph.rows, strict=True):
        last.append(int(value) if op == "sample" else max((last[i] for i in operands), default=-1))
        if op == "if" and last[operands[0]] >= 0:
            uses[last[operands[0]]] += rows or 1
    return [coordinate for coordinate, _ in uses.most_common()]


class Starts:
    """`theta` is the ELBO's declared start."""

    def __init__(
        self,
        exact: ExactModel,
        layout: GuideLayout,
        model: Model,
        theta: Floats,
        random: np.random.Generator,
    ) -> None:
        self.exact, self.layout, self.theta, self.random = exact, layout, theta, random
        self.centres = np.array([coordinate.centre for coordinate in model.coordinates])
        self.widths = np.array([coordinate.width for coordinate in model.coordinates])
        self.bounded = np.array([coordinate.bounded for coordinate in model.coordinates])

    def by_tempering(self) -> list[Floats]:
        """Finds separate modes. Under a vague prior, it can lose one that is narrow."""
        return self._tempered(self.centres, self.widths)

    def by_reviving(self, group: Floats) -> list[Floats]:
        """Tempering again, from about as far around `group` as one row of data would leave open.

        Under a vague prior, a mixture's component can drift off to where it explains nothing and
        feels no pull. Its coordinates are then idle: as wide as their priors. Each starts again
        among the busy coordinates whose priors are as wide, and each share starts from its prior.
        """
        centres, spreads = group.mean(axis=0), group.std(axis=0)
        widths = np.minimum(spreads * math.sqrt(self.exact.work / _ROW_WORK), self.widths)
        busy = (spreads < self.widths / 2) & (spreads > 0) & ~self.bounded
        for j in np.flatnonzero(~busy):
            alike = busy & (abs(np.log(self.widths / self.widths[j])) < 1)
            centres[j], widths[j] = self.centres[j], self.widths[j]
            if alike.any() and not self.bounded[j]:
                centres[j] = centres[alike].mean()
                widths[j] = min(widths[j], widths[alike].max() + centres[alike].std())
        return self._tempered(centres, widths)

    def by_newton(self) -> list[Floats]:
        """Finds one mode, in any number of dimensions. It does not see jumps."""
        size = self.layout.size
        found, _ = self._newton(self.centres, np.arange(size), None)
        return [found.points(whitened(size, 40 * size, self.random))]

    def by_profile(self, held: list[int]) -> list[Floats]:
        """Newton's method on the others, with the `held` coordinates at places across their priors.

        With a change point held there is no jump, and no escape to an end of the data. The place
        with the most mass comes first.
        """
        size, centres = self.layout.size, self.centres
        free = np.setdiff1d(np.arange(size), held)
        count = int(np.clip(_PLACES_WORK / self.exact.work / size, _FEWEST_PLACES, _PLACES))
        reach = _REACH * count / _PLACES / len(held)
        line = np.linspace(-1, 1, count * len(held)) * max(reach, 1.2)
        steps = np.transpose([self.random.permutation(line) for _ in held])
        gap = self.widths[held] * np.ptp(line) / len(line) ** (1 / len(held))
        central, _ = self._newton(centres, free, None)
        places = []
        for step in steps:
            point = centres.copy()
            point[held] += step * self.widths[held]
            found, log_mass = self._newton(point, free, central)
            standard = whitened(size, 10 * size + 100, self.random)
            group = np.empty_like(standard)
            group[:, free] = found.points(standard[:, free])
            group[:, held] = point[held] + standard[:, held] * gap / 2
            places.append((log_mass, group))
        places.sort(key=lambda place: -place[0])
        return [group for log_mass, group in places if log_mass > places[0][0] - _NEGLIGIBLE]

    def _tempered(self, centres: Floats, widths: Floats) -> list[Floats]:
        theta, size = self.theta.copy(), self.layout.size
        theta[self.layout.locations], theta[self.layout.scales] = centres, widths
        count = int(np.clip(_CLOUD_WORK / self.exact.work, max(96, 12 * size), 512)) // 16 * 16
        cloud = tempered_cloud(lambda x: self.exact.log_ratios(theta, x), size, count, self.random)
        return [] if cloud is None else clusters(self.layout.coordinates(theta, cloud))

    def _newton(
        self, point: Floats, free: NDArray[np.intp], start: Gaussian | None
    ) -> tuple[Gaussian, float]:
        """On the `free` coordinates, with the rest as in `point`."""
        layout = self.layout

        def log_density(values: Floats) -> tuple[Floats, Floats]:
            theta, traces = self.theta.copy(), np.zeros((len(values), layout.size))
            locations, scales = point.copy(), np.ones(layout.size)
            locations[free], scales[free] = values.mean(axis=0), values.std(axis=0)
            traces[:, free] = (values - locations[free]) / scales[free]
            # Any guide near the values will do, since its density is added back.
            theta[layout.locations], theta[layout.scales] = locations, scales
            ratios, gradients = self._kernel.evaluate(theta, traces)
            log_guide = -np.square(traces).sum(axis=1) / 2 - np.log(scales).sum()
            return ratios + log_guide, gradients[:, layout.locations][:, free]

        start = start or Gaussian(point[free], np.diag(self.theta[layout.scales][free]))
        return by_curvature(
            log_density, start, whitened(len(free), 4 * len(free) + 16, self.random)
        )

    @functools.cached_property
    def _kernel(self) -> Kernel:
        free = max(self.layout.locations) + 1
        return Kernel(self.exact.graph, smoothed=False, gradient=True, free=free)
