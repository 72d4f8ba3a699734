"""The type systems, each a table of side conditions for the generic annotated system.

The paper's figures: generic, appendix C.3; poly, appendix C.2; sgd, appendix C.4; unif, appendix D.
An entry for a primitive gives the least instance of its rule that could take arguments with the
given annotations; the arguments must then be subtypes of what that instance takes.

    p, q       whether an argument is pos        e, e1, e2   an annotation of `sgd`: 0 or 1
    a, b       a `Base`, or its `Safety`         cond. X     the paper's name for a side condition
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from smoothppl.syntax.distributions import Distribution
from smoothppl.typing_rules.types import Annotation, Base, Safety, are_disjoint, singleton

# From a primitive's arguments to an instance of its rule: the arguments, and then the result.
Rule = Callable[..., tuple[Any, ...]]

# Which of the base types are pos (True) and which real (False): the rules of figure 3b.
POSITIVITY: Mapping[str, Rule] = {
    "add": lambda p, q: (p and q,) * 3,
    "mul": lambda p, q: (p and q,) * 3,
    "neg": lambda p: (False, False),
    "inv": lambda p: (True, True),
    "exp": lambda p: (False, True),
    "log": lambda p: (True, False),
}


@dataclass(frozen=True, eq=False)
class System:
    name: str
    primitives: Mapping[str, Rule]  # cond. Add … cond. Log; a primitive left out has no rule
    positivity: Mapping[str, Rule]
    least: Annotation = None
    join: Callable[[Any, Any], Annotation] = lambda a, b: None
    subtype: Callable[[Any, Any], bool] = lambda a, b: True  # cond. subt., of two `Base`s
    constant: Annotation = None  # cond. Const and cond. Para
    admits: Callable[[Distribution], bool] = lambda distribution: True  # cond. Sample
    sample: Callable[[int], Annotation] = lambda name: None
    guard: Callable[[Any], bool] = lambda annotation: True  # cond. If
    branch: Callable[[Any], bool] = lambda annotation: True  # the annotations of safe types
    sugar_rules: bool = False  # has rules of its own for `transform`, `^` and `times`

    def below(self, a: Base, b: Base) -> bool:
        """a ⊑ b"""
        return (a.positive or not b.positive) and self.subtype(a, b)


def _unannotated(*annotations: None) -> tuple[None, ...]:
    return (*annotations, None)


def _finite_moments(distribution: Distribution) -> bool:
    return distribution.family.finite_moments


BASIC = System("basic", dict.fromkeys(POSITIVITY, _unannotated), POSITIVITY)

POLY = System(
    "poly", dict.fromkeys(("add", "mul", "neg"), _unannotated), POSITIVITY, admits=_finite_moments
)

SGD = System(
    "sgd",
    {
        "add": lambda e1, e2: (0, 0, 0),
        "mul": lambda e1, e2: (max(e1, e2),) * 3,
        "neg": lambda e: (0, 0),
        "inv": lambda e: (e, e),
        "exp": lambda e: (0, 1),
        "log": lambda e: (e, 0),
    },
    POSITIVITY,
    least=0,
    join=max,
    # The transitive closure of the paper's relation: it adds pos^(0) ⊑ real^(1), by way of pos^(1).
    subtype=lambda a, b: a.annotation == b.annotation or (a.positive and a.annotation == 0),
    constant=0,
    admits=_finite_moments,
    sample=lambda name: 0,
    guard=lambda e: e == 0,
    branch=lambda e: e == 0,
)


def _join_safety(a: Safety, b: Safety) -> Safety:
    return Safety(a.safe and b.safe, a.samples | b.samples)


def _binary_safety(a: Safety, b: Safety) -> tuple[Safety, ...]:
    if a.safe and b.safe and are_disjoint(a.samples, b.samples):
        return a, b, Safety(True, a.samples | b.samples)
    return (Safety(False, a.samples | b.samples),) * 3


UNIF = System(
    "unif",
    {
        **dict.fromkeys(("add", "mul"), _binary_safety),
        **dict.fromkeys(("neg", "inv", "exp", "log"), lambda a: (a, a)),
    },
    POSITIVITY,
    least=Safety(True),
    join=_join_safety,
    subtype=lambda a, b: _join_safety(a.annotation, b.annotation) == b.annotation,
    constant=Safety(False),
    sample=lambda name: Safety(True, singleton(name)),
    guard=lambda annotation: annotation.safe,
    sugar_rules=True,
)

SYSTEMS = {system.name: system for system in (BASIC, POLY, SGD, UNIF)}

# Not one of the paper's: `basic` with `inv` and `log` as partial functions on all reals. Its
# derivations give a meaning to the programs whose only fault is positivity.
PARTIAL = replace(
    BASIC,
    name="partial",
    positivity={**POSITIVITY, "inv": lambda p: (p, p), "log": lambda p: (False, False)},
)
