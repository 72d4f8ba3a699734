"""How a run ends: whether it converged and why, and what an automatic search has found."""

from dataclasses import dataclass
from typing import NamedTuple

from smoothppl.graph.analysis.findings import Finding, at
from smoothppl.graph.draws import Floats
from smoothppl.graph.nodes import Graph, guard_span

UNFINISHED = "the run has not finished"


class Ending(NamedTuple):
    """`converged` is None if the run cannot tell. `findings` are for the user, as warnings."""

    converged: bool | None
    reason: str
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True, eq=False)
class Found:
    """How an automatic search stands, with the `converged` and `reason` of an `Ending`.

    `path` has θ by step, and ends with the best so far. `rivals` are where other tries ended.
    """

    path: dict[int, Floats]
    steps: int = 0
    converged: bool | None = False
    reason: str = UNFINISHED
    method: str = ""
    is_finished: bool = False
    rivals: tuple[Floats, ...] = ()

    @property
    def theta(self) -> Floats:
        return next(reversed(self.path.values()))


def cliff_finding(graph: Graph, conditional: int) -> Finding:
    """What to say of an `if` whose guard has parameters and no draws."""
    span = guard_span(graph, graph.nodes[conditional])
    return Finding(
        f"a parameter alone decides the guard{at(span)}, so the mean itself jumps",
        span,
        "make it a draw, such as `sample normal(t, s)` in place of `t`",
    )
