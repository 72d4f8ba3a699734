"""The four conditions from which the guarantees follow, decided for one program."""

from collections.abc import Sequence
from dataclasses import dataclass

from smoothppl.graph.analysis.bias import biasing_conditionals
from smoothppl.graph.analysis.derivatives import slope_fault, slopes
from smoothppl.graph.analysis.findings import Finding
from smoothppl.graph.analysis.growth import bounds, growth_fault
from smoothppl.graph.analysis.guards import guard_fault
from smoothppl.graph.analysis.liveness import outcomes
from smoothppl.graph.analysis.ranges import domain_fault, ranges
from smoothppl.graph.nodes import Builder, Graph
from smoothppl.semantics.denotational import denote
from smoothppl.stack import deep
from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import Param
from smoothppl.typing_rules.derivations import Derivation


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
    """`whole` is `unfold_whole`'s graph, or None for a program that has a basic type."""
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


@deep
def unfold_whole(derivation: Derivation, params: Sequence[Param]) -> Graph:
    """Every number that the program computes, also those on which its result does not depend.

    Evaluation is by value, so an unused `log` of a negative number is a fault all the same. This
    graph has no `output`; it serves only to find such faults, which a basic type rules out.
    """
    builder, trace = Builder(), tuple(derivation.trace)
    theta = {param.name: builder.node("param", value=i) for i, param in enumerate(params)}
    denote(derivation, builder, theta, [builder.node("sample", value=i) for i in range(len(trace))])
    return Graph(tuple(builder.nodes), tuple(params), trace)
