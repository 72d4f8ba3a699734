"""Between the ELBO's parameters, the Gaussian that they describe, and the model's own units."""

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.graph.execution import node_values
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.semantics.numbers import batches
from smoothppl.syntax.model import WEIGHT, Model
from smoothppl.syntax.program import Parameter, Program


class GuideLayout:
    """Where each coordinate's location, scale and slopes stand in θ. See `syntax.model`."""

    def __init__(self, program: Program, model: Model) -> None:
        place = {element.name: i for i, element in enumerate(program.elements)}
        self.size = len(model.coordinates)
        self.locations = [place[c.location] for c in model.coordinates]
        self.scales = [place[c.scale] for c in model.coordinates]
        self.slopes = [[place[name] for name in c.slopes] for c in model.coordinates]
        self.parents = [list(c.parents) for c in model.coordinates]

    def coordinates(self, theta: Floats, traces: Floats) -> Floats:
        """The guide's draw on each trace. Both have a row for each draw."""
        deviations = (traces * theta[self.scales]).T.copy()
        for j, (slopes, parents) in enumerate(zip(self.slopes, self.parents, strict=True)):
            deviations[j] += theta[slopes] @ deviations[parents]
        return deviations.T + theta[self.locations]

    def traces(self, theta: Floats, coordinates: Floats) -> Floats:
        """The inverse of `coordinates`."""
        deviations = (coordinates - theta[self.locations]).T
        noise = [
            deviations[j] - theta[slopes] @ deviations[parents]
            for j, (slopes, parents) in enumerate(zip(self.slopes, self.parents, strict=True))
        ]
        return np.asarray(np.transpose(noise) / theta[self.scales])

    def matching(self, theta: Floats, coordinates: Floats) -> Floats:
        """`theta` with the guide that fits the points best: each coordinate's regression."""
        theta, mean = theta.copy(), coordinates.mean(axis=0)
        spread = coordinates.std(axis=0) + 1e-12 * np.abs(mean) + 1e-300
        standard = (coordinates - mean) / spread
        theta[self.locations] = mean
        for j, (slopes, parents) in enumerate(zip(self.slopes, self.parents, strict=True)):
            fitted = np.linalg.lstsq(standard[:, parents], standard[:, j])[0]
            residual = standard[:, j] - standard[:, parents] @ fitted
            theta[slopes] = fitted * spread[j] / spread[parents]
            theta[self.scales[j]] = max(residual.std(), 1e-8) * spread[j]
        return theta


def latent_values(program: Program, model: Model, theta: Floats, coordinates: Floats) -> Floats:
    """The latent numbers in the model's own units, in the shape of `coordinates`."""
    weights = Parameter(WEIGHT, (0.0,) * len(model.coordinates), vector=True)
    graph = graph_of(Program(model.readout, (weights, *program.parameters)))
    with np.errstate(all="ignore"):
        values = node_values(graph, batches(), [*weights.start, *theta], list(coordinates.T), None)
    found = np.empty_like(coordinates)
    for weight, latent in (node.operands for node in graph.nodes if node.op == "mul"):
        op, _, position, _ = graph.nodes[weight]
        if op == "param" and position < len(weights.start):
            found[:, int(position)] = values[latent]
    return found
