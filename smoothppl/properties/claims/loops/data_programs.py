"""Programs that loop over a few rows of data, rich in zeros, mixed signs and ties."""

import functools
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from smoothppl.properties.generation.choices import Choices
from smoothppl.stack import deep
from smoothppl.syntax.program import Program
from smoothppl.syntax.source import Source
from smoothppl.syntax.surface.declarations import parse_program

_OPENING = """
param t : real = 0.375; param s : pos in [0.25, 2] = 0.75; param w[3] : pos = [0.5, 1.25, 2];
let z = sample normal(t, s);
let a[j in 0..3] = sample normal(w[j], 1);
"""
# The values that each column of data can have.
_COLUMNS = {"x": (1, -1, 0.5, -2, 0, 0.1), "p": (1, 2, 0.5, 0.3), "y": (0, 1), "g": (0, 1, 2)}

# In these, {0} and {1} stand for smaller terms, and {i} for the index.
_ATOMS = (
    *("z", "x[{i}]", "y[{i}]", "p[{i}]", "t", "s", "1", "{i}", "a[0]", "a[g[{i}]]", "w[g[{i}]]"),
    *("a[mod(g[{i}] + 1, 3)]", "x[n - 1 - {i}]", "lgamma(p[{i}] + y[{i}])", "(1 - y[{i}])"),
    *("(x[{i}] * z)", "(x[{i}] - 0.5)", "p[if x[{i}] < 0 then {i} else 0]", "b[g[{i}]]", "v[{i}]"),
)
_FORMS = (
    *("{0} + {1}", "{0} * {1}", "{0} - {1}", "({0})^2", "{0} / p[{i}]", "{0} / {1}", "log({0})"),
    *("exp({0})", "sigmoid({0})", "softplus({0})", "log(1 + ({0})^2)", "({0})^(y[{i}] + 1)"),
    *("if {0} < {1} then t else z", "if z < y[{i}] then {0} else {1}", "f({0})"),
    *("if y[{i}] > 0.5 then {0} else {1}", "if {0} >= 0 then {1} else 0", "let u = {0} in u * u"),
    *("let u = {0} in if u < x[{i}] then u else x[{i}]", "normal_logpdf(x[{i}], {0}, s)"),
    *("y[{i}] * sigmoid({0}) + (1 - y[{i}]) * s", "let q[k in 0..2] = k + {0} in q[y[{i}]]"),
    *("abs({0})", "max({0}, x[{i}])", "sqrt({0})", "if y[{i}] == 0 then {0} else {1}"),
    *("if x[{i}] < 0 && {0} < 1 then s else {1}", "poisson_logpmf(g[{i}], exp({0}))"),
    *("sum k in 0..2 of a[k] * {0}", "sum k in {i}..{i} + 2 of k * {0}"),
)
# What the second vector, the function and the program make of their terms.
_VECTORS = ("j * z", "exp(a[j])", "j + 1", "a[j] + z")
_FUNCTIONS = ("u + 1", "exp u", "u * sample normal", "sum k in 0..n of u * p[k]")
_BALANCED = ("z", "(z + 1)", "(z + x[i])", "a[g[i]]", "exp(z * p[i])", "z * y[i] + z")
_USES = (
    *("{0}", "{0} + {1}", "if {0} < 0 then t else {1}", "log({0})", "exp(-({0})^2)", "t / {0}"),
    *("let m = {0} in sum k in 0..n of (m - x[k])^2", "let _ = {0} in z", "v[1] + {0}"),
    *("if ({2}) < 0 then t else 1", "if ({2}) + ({0}) < 0 then t else 1"),
    "if sample normal(sum i in 0..n of x[i] * t, 1) < 0 then {0} else 1",
)


@dataclass(frozen=True, repr=False)
class DataProgram:
    """Every sum of two rows or more is rolled, where it can be."""

    text: str

    @functools.cached_property
    def program(self) -> Program:
        return deep(parse_program)(Source("<rows>", self.text), long=2)

    @functools.cached_property
    def definition(self) -> Program:
        """The same program with nothing rolled."""
        return deep(parse_program)(Source("<rows>", self.text), long=sys.maxsize)

    def __repr__(self) -> str:
        return self.text


def on_data(body: str, **columns: Sequence[float]) -> DataProgram:
    """`body` after the usual parameters and draws. `n` is the length of the columns."""
    data = "".join(f"data {name} = {values}; " for name, values in columns.items())
    return DataProgram(f"{data}data n = len({next(iter(columns))});{_OPENING}{body}")


def data_programs(choices: Choices) -> DataProgram:
    rows = 2 + choices.below(4)
    columns = {
        name: [choices.pick(values) for _ in range(rows)] for name, values in _COLUMNS.items()
    }

    columns["c"] = [1 - rows, *[1] * (rows - 1)]  # never 0, and yet its total is

    def term(depth: int, atoms: tuple[str, ...] = _ATOMS) -> str:
        if not depth or not choices.chance(0.8):
            return choices.pick(atoms).format(i="i")
        form = choices.pick(_FORMS)
        parts = [term(depth - 1, atoms) if f"{{{k}}}" in form else "" for k in range(2)]
        return "(" + form.format(*parts, i="i") + ")"

    use = choices.pick(_USES)
    sums = [f"(sum i in 0..n of {term(2)})" if f"{{{k}}}" in use else "" for k in range(2)]
    body = use.format(
        *sums, f"sum i in 0..n of c[i] * {choices.pick(_BALANCED)}" if "{2}" in use else ""
    )
    if "v[" in body:
        body = f"let v[i in 0..n] = {term(1, _ATOMS[:-1])};\n{body}"
    if "b[" in body:
        body = f"let b[j in 0..2] = {choices.pick(_VECTORS)}; let b[2] = z;\n{body}"
    if "f(" in body.replace("pdf(", ""):
        body = f"let f u = {choices.pick(_FUNCTIONS)};\n{body}"
    return on_data(body, **columns)
