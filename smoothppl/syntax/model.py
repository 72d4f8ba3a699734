"""What a program remembers of the model that it is the ELBO of.

Each number of each latent variable is a function of one *coordinate*, which ranges over the whole
line. The guide is a Gaussian on the coordinates, and draws them in order:

    uⱼ = locationⱼ + scaleⱼ · εⱼ + Σ slopeⱼₖ · (uₖ − locationₖ),    εⱼ standard normal,

where k runs over the *parents* of j, which are earlier coordinates.
"""

from dataclasses import dataclass, field

from smoothppl.syntax.terms import Term

WEIGHT = "~weight"  # the vector parameter of `Model.readout`; no user can spell it


@dataclass(frozen=True, slots=True)
class Latent:
    """A variable with a prior. `indices` is None for one number."""

    name: str
    indices: tuple[int, ...] | None
    coordinates: tuple[int, ...]  # the position of each element in `Model.coordinates`

    @property
    def labels(self) -> tuple[str, ...]:
        if self.indices is None:
            return (self.name,)
        return tuple(f"{self.name}[{index}]" for index in self.indices)


@dataclass(frozen=True, slots=True)
class Coordinate:
    """One draw of the guide, with the names of its parameters and a rough outline of its prior."""

    location: str
    scale: str
    parents: tuple[int, ...]
    slopes: tuple[str, ...]  # one for each parent
    centre: float
    width: float
    bounded: bool  # on both sides, as a share or a change point is


@dataclass(frozen=True, slots=True)
class Model:
    """`readout` draws each coordinate, and is the sum of `WEIGHT[j]` times the value of its latent.

    The core has no tuples, so that sum is how one term holds all of the values.
    """

    latents: tuple[Latent, ...]
    coordinates: tuple[Coordinate, ...]
    readout: Term = field(repr=False)
    observes: bool  # whether any statement observes data or adds to the target
    has_target: bool  # whether there is a `target +=`, which is how a mixture is written
