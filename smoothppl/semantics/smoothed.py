"""The smoothed value semantics ⟦M⟧η (paper, section 3.3).

⟦M⟧η(θ, s) is the value of M at the parameters θ on the trace s, with every `if` blended over the
width η.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from smoothppl.semantics.conditionals import Sigmoid, blend, logistic
from smoothppl.semantics.denotational import interpret
from smoothppl.semantics.numbers import N, Numbers
from smoothppl.typing_rules.derivations import Derivation


def smooth(
    derivation: Derivation,
    numbers: Numbers[N],
    params: Mapping[str, N],
    trace: Sequence[N],
    eta: float,
    sigmoid: Sigmoid[N] = logistic,
) -> Any:
    """⟦M⟧η(θ, s): the denotational clauses, with the one for `if` replaced by the blend."""
    return interpret(derivation, numbers, blend(numbers, eta, sigmoid), params, trace)
