"""What `accuracy` returns, and what it raises where there is no answer."""

from dataclasses import dataclass, field
from typing import Any

from smoothppl.syntax.errors import Error

_SHOWN_PARAMETERS = 6


@dataclass(frozen=True)
class Gap:
    """The largest |smoothed mean − exact mean| that was found at one η, and where.

    `error` is that of the integration: a bound for quadrature, and for Monte Carlo three standard
    errors plus `floor`, the part that a smaller η would not lessen.
    """

    eta: float
    gap: float
    error: float
    theta: tuple[float, ...]
    floor: float = 0.0

    @property
    def bound(self) -> float:
        return self.gap + self.error


@dataclass(frozen=True, repr=False)
class Accuracy:
    """`params` is the worst θ. `curve` has every η that was tried, from the largest down."""

    eta: float
    gap: float
    error: float
    params: dict[str, Any]
    tolerance: float
    method: str  # "exact" (there is no `if`), "quadrature" or "monte-carlo"
    region: str
    guaranteed: bool  # `check` guarantees uniform convergence
    seed: int | None = None
    curve: tuple[Gap, ...] = field(default=())

    def as_json(self) -> dict[str, Any]:
        curve = [{"eta": at.eta, "gap": at.gap, "error": at.error} for at in self.curve]
        return {**vars(self), "estimate": True, "curve": curve}

    def __str__(self) -> str:
        if self.method == "exact":
            return f"eta    {self.eta:g}\ngap    0: no `if` is smoothed, so any η will do"
        how = self.method if self.seed is None else f"Monte Carlo, seed {self.seed}"
        lines = [
            f"eta    {self.eta:g}",
            f"gap    {self.gap:.3g} ± {self.error:.2g} ({how}), "
            f"within the tolerance {self.tolerance:g}",
            *([f"worst  {point_text(self.params)}"] if self.params else []),
            f"This is an estimate: a search of {self.region} may have missed a worse θ."
            if self.params
            else "This is an estimate, by numerical integration.",
        ]
        return "\n".join(lines)

    __repr__ = __str__


class ToleranceError(Error):
    """No η was found to meet the tolerance. `curve` has those that were tried."""

    exit_status = 1
    curve: tuple[Gap, ...] = ()


def point_text(params: dict[str, Any]) -> str:
    named: list[str] = []
    for name, value in params.items():
        if hasattr(value, "__len__"):
            named += [f"{name}[{i}] = {x:.6g}" for i, x in enumerate(value)]
        else:
            named.append(f"{name} = {value:.6g}")
    more = f", … ({len(named)} in all)" if len(named) > _SHOWN_PARAMETERS else ""
    return ", ".join(named[:_SHOWN_PARAMETERS]) + more
