"""Bad text gets one located error that says what to do, and nothing else."""

import contextlib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothppl as sp
from smoothppl.properties.claims.surface.refusals import MISTAKES, refusals
from smoothppl.syntax.surface.mistakes import KEYWORDS


def test_every_listed_mistake_is_refused_at_its_place():
    assert [(mistake, v.reason) for mistake in MISTAKES if not (v := refusals(mistake))] == []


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
    *["&&", "||", "==", "depth", "uniform", "bernoulli", "abs", "uniform_logpdf", "~", "+="],
    *"()[]{},;:=+-*/^<>λ.²#\n",
]
SOURCES = [
    sp.load(name).term.span.source.text for name in ("elbo", "densities", "twice", "divergence")
] + [
    "data y = [1, 2]; param mu[2] : pos in [1, 3] = y; let z[i in 0..2] = sample gamma(y[i]);"
    "def f x = x / mean y; for i in 0..len y { let z[i] = f z[i] * mu[i]; } times(2, z[1])",
    "data y = [0, 2]; def f p [depth 3 else 0] = if 0 < sample bernoulli(p) < 2 && y[0] == 0 then "
    "sample uniform(0, p)^0.5 else f p; f 0.5 + poisson_logpmf(y[0], sample lognormal(0, 1))",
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
