"""Programs whose jumps move with the parameters: in locations, in scales and in the guards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from smoothppl.properties.cases import Case, case_of
from smoothppl.properties.generation.choices import Choices, Recipe

_SCORE, _LYY18, _BOTH, _NEITHER = ("score",), ("lyy18",), ("score", "lyy18"), ()

# Each form is listed with the estimators that must accept it. Another may refuse it, but must be
# unbiased if it does not. C stands for a constant.
_Forms = Sequence[tuple[str, tuple[str, ...]]]

_DRAWS: _Forms = (
    ("sample normal(t, s)", _BOTH),
    ("sample logistic(t, 0.5 * s)", _BOTH),
    ("sample laplace(t, s)", _BOTH),
    ("sample cauchy(t, s)", _BOTH),
    ("sample exponential * s", _BOTH),
    ("sample gamma(3) / (2 * s)", _BOTH),
    ("-(sample normal + t) * s", _BOTH),
    ("(t - sample logistic) * -0.7", _BOTH),
    ("exp(sample normal(t, 0.5)) * s", _SCORE),
    ("sample lognormal(t, s)", _SCORE),
    ("s / sample gamma(3)", _SCORE),
    ("inv(s * sample gamma(3)) * exp t", _SCORE),
    ("log(s * sample exponential) + t", _SCORE),
    ("sample exponential + t", _LYY18),
    ("u * sample normal", _LYY18),
    ("(if C < 1 then s else 2) * sample normal + t", _BOTH),
    ("sample uniform(t - 3, s + 3)", _NEITHER),
)
_SECOND_DRAWS: _Forms = (
    ("sample normal(u, s)", _BOTH),
    ("sample logistic(u, 0.5)", _BOTH),
    ("sample exponential * s", _BOTH),
)
_GUARDS: _Forms = (
    ("x < C", _BOTH),
    ("x > C", _BOTH),
    ("x < 0.5", _BOTH),  # the next three are this boundary too
    ("1 - 2 * x < 0", _BOTH),
    ("x * log 4 < log 2", _BOTH),
    ("x > exp(-log 2)", _BOTH),
    ("u * x + C < t", _LYY18),
    ("(if C < 1 then x else -2 * x) < u", _LYY18),
    ("x * x < C", _SCORE),
    ("x < u", _LYY18),
)
_GUARDS_OF_TWO: _Forms = (
    ("x + C * y < C", _BOTH),
    ("C * y - x > 0", _BOTH),
    ("y < C", _BOTH),
    ("s * x + u * y < C", _LYY18),
)
_LEAVES: _Forms = (
    ("C", _BOTH),
    ("-C", _BOTH),
    ("t * u", _BOTH),
    ("2 * sigmoid x", _BOTH),
    ("s / (1 + x^2)", _BOTH),
    ("max(sigmoid x, s - 0.5)", _BOTH),
    ("abs(u) * C", _BOTH),
)


@dataclass(frozen=True, repr=False)
class JumpingCase(Case):
    must_accept: bool = False


class _Writer:
    """Writes mostly what `estimator` must accept, and notes whether it has kept to that."""

    def __init__(self, estimator: str, has_two: bool) -> None:
        self.estimator, self.must_accept = estimator, True
        self.guards = (*_GUARDS, *_GUARDS_OF_TWO, *_GUARDS_OF_TWO) if has_two else _GUARDS

    def one_of(self, choices: Choices, forms: _Forms) -> str:
        weights = [1 if self.estimator in takers else 0.1 for _, takers in forms]
        text, takers = forms[choices.weighted(weights)]
        self.must_accept &= self.estimator in takers
        while "C" in text:
            text = text.replace("C", str(0.3 + choices.below(25) / 16), 1)
        return text

    def conditional(self, choices: Choices, may_nest: bool = True) -> str:
        def branch(choices: Choices) -> str:
            if may_nest and choices.chance(0.2):
                return self.conditional(choices, may_nest=False)
            return self.one_of(choices, _LEAVES)

        guard = self.one_of(choices, self.guards)
        return f"(if {guard} then {choices.nested(branch)} else {choices.nested(branch)})"


def jumping_cases(estimator: str) -> Recipe[JumpingCase]:
    def recipe(choices: Choices) -> JumpingCase:
        kind = choices.weighted((12, 3, 1))
        writer = _Writer(estimator, has_two=kind == 1)
        t, u, s = (low + choices.below(40) / 100 for low in (0.107, -0.903, 0.709))
        text = f"param t : real = {t:g}; param u : real = {u:g}; param s : pos = {s:g};\n"
        text += f"let x = {writer.one_of(choices, _DRAWS[:8] if kind else _DRAWS)} in\n"
        if kind == 1:
            text += f"let y = {writer.one_of(choices, _SECOND_DRAWS)} in\n"
        text += choices.nested(writer.conditional)
        for _ in range(choices.below(2 if kind else 3)):
            text += f" {choices.pick('*+')} {choices.nested(writer.conditional)}"
        if kind == 2:
            text += f" * sample bernoulli({choices.pick(('sigmoid t', '1 / (1 + s)'))})"
            writer.must_accept &= "sigmoid t" in text
        case = replace(case_of(text), seed=choices.below(2**24))
        return JumpingCase(**vars(case), must_accept=writer.must_accept)

    return recipe
