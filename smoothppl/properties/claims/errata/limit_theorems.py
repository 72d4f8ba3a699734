"""Errata about limits: uniform convergence, the convergence of SGD, and the divergence example."""

from dataclasses import replace

from smoothppl.graph.quadrature.structure import sample_degrees
from smoothppl.interpreter.guarantees import check
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.numerical.convergence import gap_closes
from smoothppl.properties.claims.numerical.desiderata import bounded_variance, lipschitz, moments
from smoothppl.properties.claims.numerical.repairs import divergence_at, mean_is_tail
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.claims.numerical.unbiasedness import unbiasedness
from smoothppl.properties.statements import Verdict, claim, held, inconclusive, refuted

UNBOUNDED_SMOOTHINGS = (
    "let x = sample exponential in let a = (if exp(-x) < 0 then 0 else 1) in "
    "a * (1 - a) * (2*a - 1)^2 * exp(2*x)"
)


@claim(
    "uniform-convergence-as-printed",
    "For a `unif` term whose value and smoothings each have finite moments, the smoothed mean "
    "tends uniformly to the exact one. Repaired: uniform-convergence.",
    place="section 5.2, Theorem 1 and Lemma 6",
    numerical=True,
    expected="refuted",
    witnesses=[UNBOUNDED_SMOOTHINGS],
)
def uniform_convergence_as_printed(case: Case) -> Verdict:
    has_moments = (moments(replace(case, eta=eta)).status == "held" for eta in (1e-1, 1e-4))
    if not (check(case.program).unif.ok and all(has_moments)):
        return inconclusive("the hypotheses are not met")
    return gap_closes(case)


@claim(
    "sgd-convergence-as-printed",
    "On any Θ where SGD1 to SGD3 hold, Robbins-Monro steps leave Θ or bring the gradient "
    "arbitrarily near 0. Repaired: sgd-convergence.",
    place="section 4.1, Proposition 3",
    numerical=True,
    expected="refuted",
    witnesses=["param theta : real = 0; sample normal + theta"],
)
def sgd_convergence_as_printed(case: Case) -> Verdict:
    """No finite run shows an infimum, so this decides only a term that is affine in its one θ."""
    subject = Subject(case)
    graph = subject.graph
    if [(param.positive, param.bounds) for param in graph.params] != [(False, None)]:
        return inconclusive("Θ is not the real line")
    as_sample = (n._replace(op="sample", value=-1) if n.op == "param" else n for n in graph.nodes)
    if sample_degrees(replace(graph, nodes=tuple(as_sample)))[-1].get(-1, 0) > 1:
        return inconclusive("the term is not affine in θ")
    if any(each(case).status != "held" for each in (unbiasedness, lipschitz, bounded_variance)):
        return inconclusive("the hypotheses are not met")
    found = subject.mean_gradients(subject.theta[None], case.eta, 1e-8)
    if abs(slope := found.value[0, 0]) <= found.error[0, 0]:
        return held()
    return refuted(f"no step leaves Θ = ℝ, and ∇g is {slope:.6g} wherever the steps go")


@claim(
    "divergence-example-as-printed",
    "The mean of `if z^3 + θ < 0 then 0 else 1` is the normal integral from −∛(−θ) to ∞. "
    "Repaired: divergence-example.",
    place="appendix D, the example “Divergence”",
    numerical=True,
    expected="refuted",
    witnesses=[lambda: divergence_at(1)],
)
def divergence_example_as_printed(case: Case) -> Verdict:
    return mean_is_tail(case, -1)
