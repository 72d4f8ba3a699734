"""What `if` means at a base type: exactly (paper, section 2.3) and smoothed (section 3.2).

η        the accuracy coefficient: the width over which the branches are blended
σ        a sigmoid, and σ_η(x) = σ(x / η)
⟦M⟧η     the smoothed meaning of the term M
"""

from collections.abc import Callable

from smoothppl.semantics.numbers import N, Numbers
from smoothppl.syntax.source import Span

# From the guard and the two branches to the result.
Conditional = Callable[[N, N, N, Span | None], N]

# A smooth σ : ℝ → [0, 1], written with the domain's own operations.
Sigmoid = Callable[[Numbers[N], N], N]


def logistic(numbers: Numbers[N], x: N) -> N:
    """σ(x) = 1 / (1 + exp(−x)), the paper's primary example."""
    return numbers.apply("logistic", (x,))


def blend(numbers: Numbers[N], eta: float, sigmoid: Sigmoid[N] = logistic) -> Conditional[N]:
    """⟦if L < 0 then M else N⟧η = σ_η(−⟦L⟧η) · ⟦M⟧η + σ_η(⟦L⟧η) · ⟦N⟧η, with σ_η(x) = σ(x / η)"""
    steepness = numbers.apply("inv", (numbers.constant(eta),))

    def conditional(guard: N, below: N, otherwise: N, at: Span | None) -> N:
        scaled = numbers.apply("mul", (guard, steepness), at)
        weight_below = sigmoid(numbers, numbers.apply("neg", (scaled,), at))
        weight_otherwise = sigmoid(numbers, scaled)
        first = numbers.apply("mul", (weight_below, below), at)
        second = numbers.apply("mul", (weight_otherwise, otherwise), at)
        return numbers.apply("add", (first, second), at)

    return conditional
