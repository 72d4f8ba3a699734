"""Each rule of the analysis from both sides, on listed terms whose answers are model-labelled.

The other claims hold of an analysis that shows nothing. This one also fails if a rule is lost.
"""

import re
from typing import Any, NamedTuple

from smoothppl.interpreter.guarantees import analysis_of
from smoothppl.interpreter.loading import parse
from smoothppl.properties.claims.analysis.node_facts import PLACE
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.syntax.program import Program

# A term gets those of these that it needs.
_DECLARATIONS = {
    "theta": "param theta : real = 0;",
    "sigma": "param sigma : pos = 1;",
    "t": "param t : real in [0, 1] = 0.5;",
    "u": "param u : real in [1, 2] = 1;",
    **{name: f"let {name} = sample normal;" for name in "xyw"},
    "z": "let z = sample normal(theta, sigma);",
    "e": "let e = sample exponential;",
    "g": "let g = sample gamma(0.5);",
    "l": "let l = sample logistic;",
    "c": "let c = sample cauchy;",
    "on": "let on = if w < 0 then 0 else 1;",
}

# Guards that are almost never 0.
_SAFE_GUARDS = [
    *("z - 0.5", "sample normal + theta", "2*x + y", "2*x + -x", "2*z - z", "sigma * x"),
    *("u * x", "x * y", "x * y + x", "x * x - 1", "z^3 + theta", "z^2 + x^2 - 1", "e - t"),
    *(
        "log g",
        "exp z - exp y",
        "c + theta",
        "theta * x + y",
        "softplus z - 1",
        "1 / (1 + x^2) - t",
    ),
    *("1", "-u", "sigma", "exp theta", "x * inv(e) * e", "on * x + y", "on + x"),
    *("(if w < 0 then x else y) - 0.5", "if x < 0 then x else 2 * x", "(1 + on) * x - t"),
    *("on - 0.5", "(2 * on - 1) * x", "on + (if y < 0 then 0 else 1) - 1.5"),
    *("z * z + z", "(x + y) - x - 1", "x + exp x + theta", "(z + 1) + (z - 1)", "e - log e"),
]

# Guards that are 0 with positive probability at some θ, or whose own guards are.
_ZERO_GUARDS = [
    *("x + -x", "0", "0 * x", "2*x - x - x", "x^2 - x*x", "z - z"),  # always 0
    *("(x + y) - (y + x)", "(x + 1) - x - 1", "log(exp x) - x", "exp x * exp(-x) - 1"),
    *("e * inv e - 1", "(x + 1)^2 - x^2 - 2*x - 1", "x * y - y * x", "x / 3 * 3 - x"),
    *("sigmoid x + sigmoid(-x) - 1", "softplus x - softplus(-x) - x", "log(e^2) - 2 * log e"),
    *("theta", "theta * x", "theta * x * y", "sample normal(0, theta)", "theta^2"),  # θ = 0
    *("z - sigma * y * 0 - z", "exp(theta * x) - 1", "log(1 + (theta * x)^2)"),
    *("t", "t * x", "(1 - t) * x", "u * x - x", "log u * x", "x * u - 2 * x"),  # at an end
    *("sigma * x - x", "sigma - 1", "(sigma - 1) * z", "z * sigma - z", "z*z*theta + z*t"),
    *("if x < 0 then 0 else x", "if w < 0 then y else theta", "on", "on * x", "on - 1"),
    *("(if w < 0 then x else y) - x", "(if w < 0 then 1 else y) - 1", "on - t"),  # one branch
    *("(if w < 0 then x else -x) + x", "x * on + y * (1 - on) - x", "on + on - 2"),
    *("(if w < 0 then x else y) - (if e < 1 then y else w)", "(if w < 0 then 1 else -1) + 1"),
    *("(if w < 0 then x else 2 * x) - 2 * x", "(if theta < 0 then x else y) + 1"),
]

_TOTAL = [
    *("log(1 + x^2)", "log(1 + 0.5 * x * x)", "inv(1 + x^4)", "log(1 + x * x * x * x)"),
    *("log(softplus z)", "log(1 - sigmoid z)", "x / -2", "1 / u", "log(1 + e)", "log(2 - t)"),
    *("log(if x < 0 then 1 else u)", "inv(-1 - e)", "log(2*exp x - exp x)", "log(on + 1e-6)"),
]

_PARTIAL = [
    *("log x", "log(x^2)", "log(1 + x^3)", "log(1 - x^2)", "1 / theta", "log t", "1 / (1 - t)"),
    *("log(u - 1)", "log(log u)", "log(log(1 + x^2))", "log on", "log(1 - on)", "log(-1)"),
    *("log e", "1 / g", "log(1 - inv(1 + x^2))", "log(1 - 2 * sigmoid x)", "inv(x - x)"),
    "log(1 + x * y)",
    "inv(if x < 0 then -1 else 1)",  # its smoothings pass through 0
    "if x < 1 then 0 else log x",  # both branches are evaluated
    "let unused = log x in 1",
    "0 * log x",
    "(fun a b -> a) 1 (inv theta)",
    "(if 1 < 0 then (fun v -> log v) else (fun v -> v)) x",
]

# The value and the derivatives have a bound with all its moments.
_DOMINATED = [
    *("exp z", "exp x * exp(3 * y) * e^5 * l", "if x < 0 then exp z else exp y", "exp(-e)"),
    *("exp(theta - x^2)", "exp(z - exp z)", "log(exp(x^2))", "log(exp(-exp z))", "exp(on * x)"),
    *("softplus(z * x)", "sigmoid(z * x)", "log(1 - sigmoid(z * x))", "inv(sigmoid z)"),
    *("normal_logpdf(x, z, softplus z)", "normal_logpdf(x, 0, exp z)", "exp(sigmoid(z^2))"),
    *("log(if z < 0 then normal_pdf(x, z, 1) else normal_pdf(x, 0, sigma))", "log e", "log g"),
    *("gamma_logpdf(g / sigma, 2, u)", "logistic_logpdf(l * sigma, theta, u)", "x / sigma"),
    *("sigmoid c", "sigmoid(c + theta)", "inv(1 + (c + theta)^2)", "exp(-c^2)", "log(1 + c^2)"),
    *("if sample cauchy(theta, sigma) < 0 then z else 1", "exp(0.5 * log(1 + z^2))"),
    *("cauchy_logpdf(sample cauchy(theta, sigma), 0, 1)", "x / softplus theta"),
]

_UNDOMINATED = [
    *("exp(x * x)", "exp(x * y)", "exp(exp x)", "exp(z^2)", "inv(exp(-x^2))", "exp(-x^3)"),
    *("exp e", "exp g", "exp l", "exp(-l)", "exp(0.5 * e) * exp(0.5 * e)", "exp(x * e)"),
    *("exp(theta * x^2)", "exp(-theta * e)", "exp(softplus l)", "exp(x * softplus x)"),
    *("inv e", "inv g", "exp(-log e)", "inv(e + e^2)", "inv(t + e)", "inv(log(1 + e))"),
    *("inv(1 - sigmoid(x^2))", "inv(softplus(-x^2))", "inv(sigmoid l)", "log(exp(exp(x^2)))"),
    *("c", "theta * c", "softplus c", "log(sigmoid c)", "exp(log(1 + c^2))", "c * sigmoid c"),
    *("log(exp(-inv e))", "inv(if x < 0 then e else 1)", "if x < 0 then c else 0", "exp(-c)"),
    *("exp(log(1 + exp x)^2)", "exp(-(-x * x))", "exp(on * x^2)", "inv(exp(-e) + exp(-2 * e))"),
    "if x^2 < 1 then exp(x^2) else 0",  # bounded, but its smoothings are not for large η
    "let a = (if exp(-e) < 0 then 0 else 1) in a * (1 - a) * (2*a - 1)^2 * exp(2*e)",
]

# Each has a bounded value or all its moments, and a gradient of infinite variance at some θ.
_STEEP = [
    "sigmoid(theta * c)",
    "if theta * c < 0 then 0 else 1",
    "inv(1 + (1 + theta * c)^2)",
    "log(t + e)",
    "log(t + g)",
    "exp(-t / e)",
    "exp(-t * exp(x^2))",
    "if theta * exp(x^2) < 0 then 0 else 1",
    "log(1 + t * c^2)",
    "log(exp(-x^2) + t)",
    "log(1 + exp(-x^2) * t) * 0 + sigmoid(theta * exp e)",
]

# With the number of conditionals that the analysis names as a possible cause of bias.
_BIASING = [
    ("if z < 0 then 0 else 1", 1),
    ("if theta < 0 then 0 else 1", 1),
    ("if sigma * x < 1 then 0 else 1", 1),
    ("if z < 0 then 1 else z", 1),
    ("if z < 1 then 0 else z", 1),
    ("if z < x then -z else x", 1),
    ("if theta * x < 0 then 0 else theta * x", 1),  # a kink on every trace at θ = 0
    ("if (if x < 0 then z else y) < 0 then 0 else 1", 1),
    ("(if z < 0 then 0 else 1) + (if x < t then z else 2)", 2),
    ("if x < 0 then theta else z", 0),
    ("if sample normal(0, sigma) < 0 then 0 else theta", 0),
    ("if exp z < 0 then 0 else 1", 0),
    ("if z^2 < 0 then 0 else 1", 0),
    ("if z < 0 then 0 else z", 0),
    ("if z < 0 then -z else z", 0),
    ("if z < x then x else z", 0),
    ("if z > 1 then 1 else z", 0),
]


class Labelled(NamedTuple):
    """A term, and for some conditions whether they are shown; or the count for "bias"."""

    term: str
    answers: dict[str, Any]

    @property
    def program(self) -> Program:
        return parse(repr(self))

    def __repr__(self) -> str:
        text = self.term
        for name, declaration in reversed(_DECLARATIONS.items()):
            text = f"{declaration}\n{text}" if re.search(rf"\b{name}\b", text) else text
        return text


_LABELLED = [
    *(Labelled(f"if ({g}) < 0 then 0 else 1", {"guards": True}) for g in _SAFE_GUARDS),
    *(Labelled(f"if ({g}) < 0 then 0 else 1", {"guards": False}) for g in _ZERO_GUARDS),
    *(Labelled(term, {"domains": True}) for term in _TOTAL),
    *(Labelled(term, {"domains": False}) for term in _PARTIAL),
    *(Labelled(term, {"bound": True, "derivatives": True}) for term in _DOMINATED),
    *(Labelled(term, {"bound": False}) for term in _UNDOMINATED),
    *(Labelled(term, {"bound": True, "derivatives": False}) for term in _STEEP),
    *(Labelled(term, {"bias": count}) for term, count in _BIASING),
]


@claim(
    "analysis-verdicts",
    "On terms at the edge of each of its rules, the analysis shows what it is meant to, and not "
    "what is false.",
    place=PLACE,
    listed=lambda number: _LABELLED[number % len(_LABELLED)],
    examples=len(_LABELLED),
    numerical=True,
    controls=[
        Control(
            "`x - x` is shown not to be 0",
            lambda: Labelled("if x < x then 0 else 1", {"guards": True}),
        ),
        Control("`exp x` is not shown to have a mean", lambda: Labelled("exp x", {"bound": False})),
    ],
)
def analysis_verdicts(case: Labelled) -> Verdict:
    analysis = analysis_of(case.program)
    found: dict[str, Any] = {name: fault is None for name, fault in analysis.conditions.items()}
    found["bias"] = len(analysis.reparam_bias)
    for name, wanted in case.answers.items():
        if found[name] != wanted:
            return refuted(f"for `{name}` the analysis gives {found[name]}, not {wanted}")
    return held()
