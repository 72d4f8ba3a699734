"""The four conditions from which the guarantees follow, decided for one program."""

from dataclasses import dataclass, replace

from smoothppl.graph.analysis.bias import biasing_conditionals
from smoothppl.graph.analysis.derivatives import slope_fault, slopes
from smoothppl.graph.analysis.findings import Finding
from smoothppl.graph.analysis.growth import bounds, growth_fault
from smoothppl.graph.analysis.guards import guard_fault
from smoothppl.graph.analysis.liveness import outcomes
from smoothppl.graph.analysis.ranges import domain_fault, ranges
from smoothppl.graph.analysis.row_classes import in_classes, is_small
from smoothppl.graph.nodes import Graph
from smoothppl.stack import deep
from smoothppl.syntax.source import Span


@dataclass(frozen=True)
class Analysis:
    """For each condition, None if it is shown, and else what stands in the way."""

    domains: Finding | None  # every `log` and `inv` is defined, on all of the support
    guards: Finding | None  # (A)
    bound: Finding | None  # (B)
    derivatives: Finding | None  # at each η, the θ-derivatives up to order 2 are dominated
    reparam_bias: tuple[Finding, ...]

    @property
    def conditions(self) -> dict[str, Finding | None]:
        return {name: getattr(self, name) for name in ("domains", "guards", "bound", "derivatives")}


@deep  # for its pause of the cycle collector
def analyse(graph: Graph, whole: Graph | None, span: Span | None = None) -> Analysis:
    """`whole` is `unfold_whole`'s graph, or None for a program that has a basic type.

    The rows of a loop are first taken all together. If that leaves anything to report they are
    taken in classes, or one by one if they are few.
    """
    found = analyse_as_given(graph, whole, span)
    if not graph.columns or not (found.reparam_bias or any(found.conditions.values())):
        return found
    singly = is_small(whole or graph)
    whole = whole and in_classes(whole, whole=True, singly=singly)
    closer = analyse_as_given(in_classes(graph, singly=singly), whole, span)
    shown = [name for name, fault in found.conditions.items() if fault is None]
    return replace(closer, **dict.fromkeys(shown, None))  # type: ignore[arg-type]


def analyse_as_given(graph: Graph, whole: Graph | None, span: Span | None = None) -> Analysis:
    """As `analyse`, with one set of facts for all the rows of each loop."""
    known = ranges(graph)
    undefined = domains = None
    if whole is not None:
        domains = domain_fault(ranges(whole, almost_surely=False))
        undefined = domains and domain_fault(ranges(whole))
    if undefined:  # the program may have no mean to speak of
        return Analysis(undefined, undefined, undefined, undefined, biasing_conditionals(known, {}))
    lives, sizes = outcomes(known), bounds(known)
    return Analysis(
        domains,
        guard_fault(known, lives),
        growth_fault(known, sizes, span),
        slope_fault(known, slopes(known, sizes)),
        biasing_conditionals(known, lives),
    )
