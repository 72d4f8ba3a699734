"""Bad text gets one located error that says what to do, and nothing else."""

import contextlib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothppl as sp
from smoothppl.syntax.surface.mistakes import KEYWORDS


@pytest.mark.parametrize(
    ("text", "place", "advice"),
    [
        ("2**3", (1, 3), "`x^2`"),
        ("(lambda x: x) 1", (1, 10), "`fun x -> e`"),
        ("1 if 2 < 3 else 4", (1, 3), "`if a < b then m else n`"),
        ("if sample normal == 2 then 1 else 2", (1, 4), "compares only constants"),
        ("param t : real; if 0 != t then 1 else 2", (1, 25), "compares only constants"),
        ("if 1 = 2 then 1 else 2", (1, 6), "is `==`"),
        ("if 1 < 2 and 2 < 3 then 1 else 2", (1, 10), "with `&&`"),
        ("if 1 == 2 or 2 == 3 then 1 else 2", (1, 11), "with `||`"),
        ("if (1 < 2) and (2 < 3) then 1 else 2", (1, 12), "with `&&`"),
        ("if 1 < 2 or (2 < 3) then 1 else 2", (1, 16), "with `||`"),
        ("if 1 < 2 & 2 < 3 then 1 else 2", (1, 10), "with `&&`"),
        ("if not 1 < 2 then 1 else 2", (1, 4), "no `not`"),
        ("1 + |2|", (1, 5), "`abs x`"),
        ("let x = 0; while x < 3 { let x = x + 1; } x", (1, 20), "no `while`"),
        ("sin 1", (1, 1), "cannot be written"),
        ("tan 1", (1, 1), "cannot be written"),
        ("log10 2", (1, 1), "`log x / log 10`"),
        ("normal_lpdf(0, 0, 1)", (1, 1), "did you mean `normal_logpdf`?"),
        ("gamma_logcdf(1, 1, 1)", (1, 1), "the prelude has only `gamma_logpdf`"),
        ("sigma", (1, 1), "bind it with `let`"),
        ("let x1 = 0; x2", (1, 13), "bind it with `let`"),
        ("sample beta(1, 2)", (1, 8), "`let x = sample gamma(a)"),
        ("sample bernoulli", (1, 1), "`sample bernoulli(p)`"),
        ("sample uniform(1)", (1, 1), "`sample uniform(low, high)`"),
        ("def f x [deep 3 else 0] = f x; f 1", (1, 10), "expected `depth`"),
        ("def f x [depth 3] = f x; f 1", (1, 17), "[depth 40 else e]"),
        ("def f x [depth -1 else 0] = f x; f 1", (1, 16), "cannot be negative"),
        ("def f x [depth 3 else f x] = f x; f 1", (1, 23), "cannot call `f`"),
        ("if 1 then 2 else 3", (1, 6), "a guard is a comparison"),
        ("if 1 < 2 then 3", (1, 16), "has no `else`"),
        ("param t : real = 0\nt * t", (2, 6), "the `param` at 1:1 has no `;`"),
        ("param t : real = 0\nif t < 0 then 1 else 2", (2, 1), "has no `;`"),
        ("param t : real\nt + 1", (2, 1), "the `param` at 1:1 has no `;`"),
        ("param t = 0; t", (1, 9), "`param name : real = 0;`"),
        ("let x = 1\nlet y = 2\nx", (2, 1), "the `let` at 1:1 has no `in` or `;`"),
        ("x = 3; x", (1, 3), "`let x = e;`"),
        ("def f(x): return x", (1, 9), "`def f x y = e;`"),
        ("def f x = f x; f 1", (1, 11), "[depth 40 else e]"),
        ("let f = fun x -> f x in f 1", (1, 18), "[depth 40 else e]"),
        ("let rec f x = f x in f 1", (1, 5), "[depth 40 else e]"),
        ("(1 + 2", (1, 7), "the `(` at 1:1 has no `)`"),
        ("1 +", (1, 4), "a term is missing"),
        ("1;", (1, 2), "without `;`"),
        ("# nothing", (1, 1), "empty"),
        ("let data = 1; 2", (1, 5), "`data` is a keyword"),
        ("parm t : real; t", (1, 8), "did you mean `param`?"),
        ("param theta : real;\n  thetta", (2, 3), "did you mean `theta`?"),
        ("normal_logdpf(1, 0, 1)", (1, 1), "did you mean `normal_logpdf`?"),
        ("sample Normal", (1, 8), "did you mean `normal`?"),
        ("param s : positive; s", (1, 11), "pos"),
        ("param s : pos = 0; s", (1, 17), "not positive"),
        ("param s : real in [1, 0]; s", (1, 16), "empty"),
        ("param m[3] : real = [1, 2]; m[0]", (1, 21), "3 element(s), but its start has 2"),
        ("param m[3] : real; m[3]", (1, 22), "elements 0 to 2"),
        ("param m[3] : real; m + 1", (1, 20), "this is a vector"),
        ("param t : real; param t : pos; t", (1, 23), "twice"),
        ("param t : real; lgamma t", (1, 24), "`lgamma` takes only constants"),
        ("param m[2] : real; m[m[0]]", (1, 22), "a constant is needed"),
        ("param t : real; poisson_logpmf(t, 1)", (1, 32), "`k` of `poisson_logpmf` must be"),
        ("(-2)^0.5", (1, 1), "needs a positive base"),
        ("sample gamma(-1)", (1, 1), "positive constant shape"),
        ("sample exponential(2)", (1, 1), "`sample exponential / r`"),
        ("sqrt(-1)", (1, 1), "undefined"),
        ("1e999", (1, 1), "range of a float"),
        ("1 + (param t : real; t)", (1, 6), "top of the program"),
        ("data y; y[0]", (1, 6), "has no values"),
    ],
)
def test_mistake(text, place, advice):
    with pytest.raises(sp.InputError) as caught:
        sp.parse(text)
    assert advice in str(caught.value)
    assert (caught.value.line, caught.value.column) == place


def test_an_error_quotes_its_line_and_cannot_steer_the_terminal():
    with pytest.raises(sp.Error) as caught:
        sp.parse("1 +\n\tnope # \x1b[2J", name="m.smp")
    lines = str(caught.value).split("\n")
    assert lines[:2] == ["m.smp:2:2: unbound name `nope`", r"2 |  nope # \x1b[2J"]
    assert lines[2].startswith("  |  ^^^^ ")


WORDS = [
    *sorted(KEYWORDS),
    *["x", "y", "z", "mu", "i", "normal", "gamma", "real", "pos", "exp", "log", "times", "len"],
    *["mean", "repeat", "sqrt", "csv", '"f"', "0", "1", "2.5", "1e308", "..", "->", ">=", "(+)"],
    *"()[]{},;:=+-*/^<>λ.²#\n",
]
SOURCES = [
    sp.load(name).term.span.source.text for name in ("elbo", "densities", "twice", "divergence")
] + [
    "data y = [1, 2]; param mu[2] : pos in [1, 3] = y; let z[i in 0..2] = sample gamma(y[i]);"
    "def f x = x / mean y; for i in 0..len y { let z[i] = f z[i] * mu[i]; } times(2, z[1])"
]


@st.composite
def mutated(draw):
    pieces = draw(st.sampled_from(SOURCES)).replace("(", " ( ").replace("[", " [ ").split(" ")
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(pieces)))
        pieces[at : at + draw(st.integers(0, 2))] = draw(
            st.lists(st.sampled_from(WORDS), max_size=2)
        )
    return " ".join(pieces)


@settings(max_examples=1500, derandomize=True, deadline=None, database=None)
@given(st.text() | st.lists(st.sampled_from(WORDS), max_size=12).map(" ".join) | mutated())
def test_any_text_gives_a_result_or_our_error(text):
    with warnings.catch_warnings(), contextlib.suppress(sp.Error):
        warnings.simplefilter("ignore", sp.ProgramWarning)
        program = sp.parse(text)
        report = sp.check(program)
        assert str(report)
        assert sp.check(sp.parse(str(program))).trace == report.trace
        sp.evaluate(program, seed=0, semantics="operational")
        sp.gradient(program, seed=0, eta=0.1)
