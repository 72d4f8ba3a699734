"""Programs on the edge of what the analysis accepts: they share, cancel, vanish and grow.

The generator never asks the analysis, so a fault in it changes the verdicts and not the cases.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from smoothppl.interpreter.pipeline import inference_of
from smoothppl.properties.cases import Case, case_of
from smoothppl.properties.generation.choices import Choices
from smoothppl.syntax.errors import TypingError
from smoothppl.typing_rules.systems import SGD, UNIF

PARAMETERS = {
    "theta": "real = 0",
    "t": "real in [0, 1] = 0.5",
    "sigma": "pos = 1",
    "u": "real in [1, 2] = 1",
}
_SAMPLES = ("x", "y")
_DISTRIBUTIONS = ("normal", "exponential", "cauchy", "logistic", "gamma(0.5)", "gamma(2)")
_CONSTANTS = ("1", "0", "(-1)", "2", "0.5")

# Productions with their weights. A is an atom, E any term, P a term that is positive or nearly so,
# N one that comes down to 0 at an edge of Θ or of a support, G a guard, and @ an earlier term.
_GRAMMAR: dict[str, Sequence[tuple[str, float]]] = {
    "E": (
        *(("A", 4), ("E + E", 2), ("E - E", 1), ("E * E", 3), ("-E", 0.7), ("E^2", 1), ("@", 0.5)),
        *(("exp E", 2), ("exp(-E)", 1), ("log P", 2), ("inv P", 2), ("if G < 0 then E else E", 2)),
        *(("sigmoid E", 1), ("softplus E", 0.5), ("E^3", 0.3), ("P", 1)),
    ),
    "P": (
        *(("1 + E^2", 3), ("exp E", 2), ("A", 2), ("A + P", 2), ("P + P", 1), ("P * P", 1)),
        *(("E^2", 1), ("1 + E^3", 0.5), ("1 - sigmoid E", 0.7), ("log(1 + P)", 1), ("inv P", 0.5)),
        *(("if G < 0 then P else P", 1), ("if G < 0 then -P else P", 0.7), ("exp(-E^2)", 1)),
        *(("1 - inv(1 + P)", 0.3), ("N + N", 1)),
    ),
    "N": (("t", 3), ("sample exponential", 2), ("sample gamma(2)", 1), ("A^2", 2), ("exp A", 1)),
    "G": (
        *(("A", 3), ("G - @", 4), ("G + G", 2), ("A * G", 3), ("G - A", 2), ("E", 2), ("-G", 0.5)),
        *(("if A < 0 then G else G", 3), ("G * G", 1), ("log(exp G)", 0.5), ("P * inv P", 0.3)),
        *(("if A < 0 then A else A", 2), ("G^2", 0.5)),
    ),
}
_PROGRAMS = (
    *(("if G < 0 then 0 else 1", 4), ("E", 4), ("exp E", 2), ("inv P", 2), ("log P", 2)),
    *(("sigmoid(A * E)", 1), ("if A * E < 0 then A else A", 1), ("if A < A then A else A", 0.7)),
    *(("let unused = log P in A", 0.3), ("log(N + N)", 0.5)),
)
_ATTEMPTS = 8
_LAST_RESORT = "if sample normal < 0.5 then 0 else 1"


@dataclass
class _Writer:
    choices: Choices
    made: list[str] = field(default_factory=list)

    def one_of(self, productions: Sequence[tuple[str, float]], depth: int) -> str:
        text, _ = productions[self.choices.weighted([weight for _, weight in productions])]
        return re.sub("[AEPNG@]", lambda symbol: self.expand(symbol[0], depth), text)

    def expand(self, symbol: str, depth: int) -> str:
        if symbol == "@" and self.made:
            return self.choices.pick(self.made[::-1][:4])
        text = self.choices.nested(lambda choices: _Writer(choices, self.made).fresh(symbol, depth))
        self.made.append(text)
        return text

    def fresh(self, symbol: str, depth: int) -> str:
        if symbol == "P" and depth <= 0:
            return f"({self.one_of((('A', 1), ('exp A', 1), ('1 + A^2', 1)), 0)})"
        if symbol in _GRAMMAR and (depth > 0 or symbol == "N"):
            return f"({self.one_of(_GRAMMAR[symbol], depth - 1)})"
        kind = (_SAMPLES[:1], _SAMPLES, tuple(PARAMETERS), _CONSTANTS)
        return self.choices.pick(kind[self.choices.weighted((3, 3, 3, 1.5))])


def _some_program(choices: Choices) -> str:
    depth = 1 + choices.weighted((2, 4, 3))
    distributions = [_DISTRIBUTIONS[choices.weighted((6, 2, 2, 1, 0.5, 0.5))] for _ in _SAMPLES]
    if choices.chance(0.2):
        distributions[0] = choices.pick(
            ("normal(theta, sigma)", "normal(0, t)", "cauchy(theta, u)")
        )
    body = _Writer(choices).one_of(_PROGRAMS, depth)
    for name, distribution in reversed(list(zip(_SAMPLES, distributions, strict=True))):
        if re.search(rf"\b{name}\b", body):
            body = f"let {name} = sample {distribution} in {body}"
    used = [name for name in PARAMETERS if re.search(rf"\b{name}\b", body)]
    return "".join(f"param {name} : {PARAMETERS[name]}; " for name in used) + body


def rejected_cases(choices: Choices) -> Case:
    """Programs that `unif` or `sgd` rejects. Most are, so a few attempts find one."""
    seed = choices.below(2**24)
    for _ in range(_ATTEMPTS):
        case = case_of(choices.nested(_some_program))
        try:
            for system in (UNIF, SGD):
                inference_of(case.program).program_type(system)
        except TypingError:
            return replace(case, seed=seed)
    return case_of(_LAST_RESORT)
