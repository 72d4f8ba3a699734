"""Each piece of sugar expands to the core term that the manual gives for it."""

import json
import math

import pytest
from scipy import special, stats

import smoothppl as sp
from smoothppl.syntax.distributions import NORMAL, Distribution
from smoothppl.syntax.surface import parser
from smoothppl.syntax.terms import App, Const, If, Lam, Param, Prim, Sample, Var, size

a, b, c = Param("a"), Param("b"), Param("c")
x, y = Var("x"), Var("y")
add, mul, neg, inv = map(Prim, ["add", "mul", "neg", "inv"])


def term(text):
    return sp.parse(f"param a : real; param b : real; param c : real; {text}").term


def value(text, trace=()):
    return sp.evaluate(sp.parse(text), None, trace).value


@pytest.mark.parametrize(
    ("text", "core"),
    [
        ("a + b * c", App(App(add, a), App(App(mul, b), c))),
        ("a - b - c", add(add(a, neg(b)), neg(c))),
        ("a / b * c", mul(mul(a, inv(b)), c)),
        ("-2", Const(-2.0)),
        ("a - 2", add(a, neg(2))),
        ("-a^2", neg(a**2)),
        ("-2^2", neg(Const(2.0) ** 2)),
        ("a^-2", inv(a**2)),
        ("1 + 2", add(1, 2)),
        ("exp a^2", sp.exp(a) ** 2),
        ("fun x y -> x", Lam("x", Lam("y", x))),
        ("λx y. x", Lam("x", Lam("y", x))),
        ("λx.5", Lam("x", Const(5.0))),
        (".5 + 1. + 1e-3", add(add(0.5, 1), 0.001)),
        ("(+) a b", add(a, b)),
        ("(*)(a, b)", mul(a, b)),
        ("let x = a in x + 1", App(Lam("x", x + 1), a)),
        ("let x = a; x + 1", App(Lam("x", x + 1), a)),
        ("let y x = x in y", App(Lam("y", y), Lam("x", x))),
        ("2 * if a < 0 then b else c + 1", 2 * If(a, b, c + 1)),
        ("if a < b then 1 else 2", sp.if_below(a - b, 1, 2)),
        ("if a > 0 then 1 else 2", sp.if_below(-a, 1, 2)),
        ("if 0 > a then 1 else 2", sp.if_below(a, 1, 2)),
        ("if a >= 0 then 1 else 2", sp.if_below(a, 2, 1)),
        ("sample gamma(1 + 1.5)", Sample(Distribution("gamma", 2.5))),
        ("sum i in 1..4 of i * a", add(add(mul(1, a), mul(2, a)), mul(3, a))),
        ("sum i in 2..2 of a", Const(0.0)),
        ("def f x = x + lgamma x; f 2", add(2, 0)),
        ("−0.5·a² × b⁻¹\u00a0+ 1", -0.5 * a**2 * inv(b**1) + 1),
        ("if a ≤ 0 then 1 else 2", sp.if_below(-a, 2, 1)),
    ],
)
def test_expansion(text, core):
    assert term(text) == core


@pytest.mark.parametrize(
    ("sign", "results"), [("<", [1, 0, 0]), ("<=", [1, 1, 0]), (">", [0, 0, 1]), (">=", [0, 1, 1])]
)
@pytest.mark.parametrize("b", [0, 2])
def test_comparisons_below_at_and_above_equality(sign, results, b):
    assert [value(f"if {b + d} {sign} {b} then 0 + 1 else 0 + 0") for d in (-1, 0, 1)] == results


@pytest.mark.parametrize("sign", ["<", "<=", ">", ">="])
def test_samples_are_drawn_in_reading_order(sign):
    text = f"if sample normal {sign} sample cauchy then sample logistic else sample exponential"
    assert str(sp.check(sp.parse(text)).trace) == "[normal, cauchy, logistic, exponential]"


def test_a_draw_comes_before_the_samples_in_its_transform():
    assert value("sample normal(sample logistic, sample exponential)", [2, 3, 5]) == 2 * 3 + 5


@pytest.mark.parametrize(
    ("text", "trace", "expected"),
    [
        ("(sample normal)^3", [2], 8),
        ("times(3, sample normal)", [2], 6),
        ("(sample normal)^0", [2], 1),
        ("def f x = x * x; f (sample normal)", [3], 9),
        ("def d = sample normal; d - d", [3, 1], 2),
        ("def id x = x; id exp (id 0)", [], 1),
        ("def minus x y = x - y; (fun f -> f 1) (minus (sample normal))", [5], 4),
        ("def minus(x, y) = x - y; let x = 1 in let y = 10 in minus y x", [], 9),
        ("def k x = fun y -> x; let y = 1 in k y 2", [], 1),
        ("let y = 1; def f x = x + y; let y = 10; f y", [], 11),
        ("param t : real = 2; def f = t; (fun t -> f) 5", [], 2),
        ("let s_1 = 7; sample normal(s_1, 2)", [1], 9),
        ("let n = 2; data y = [4, 5, 6]; y[n] + len y + mean y + sd y", [], 15),
        ("data y = [1, 2]; data z = [0, y, y[0..1], repeat(2, 5)]; sum i in 0..6 of z[i]", [], 14),
        ("data y = [3, 4]; def dot u v = sum i in 0..len u of u[i] * v[i]; dot y y", [], 25),
        ("let z[i in 0..3] = i * sample normal; z[2] - z[1]", [1, 10, 100], 190),
        ("let f[i in 0..2] = 1; let f[i in 2..10] = f[i-1] + f[i-2]; f[9]", [], 55),
        ("let i = 7; let p = 1; for i in 1..5 { let p = p * i; } p + i", [], 31),
        ("let p = 0; for i in 0..3 { for j in 0..i { let p = p + 1; } } p", [], 3),
        ("data k = if 1 < 2 then sum i in 0..4 of mod(i, 2) else 0; k + floor 2.5", [], 4),
        ("param m[2] : pos; param r : real in [2, 4]; m[1] + r", [], 4),
    ],
)
def test_meaning(text, trace, expected):
    assert value(text, trace) == expected


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("normal_logpdf(0.3, -1, 2)", stats.norm.logpdf(0.3, -1, 2)),
        ("normal_pdf(0.3, -1, 2)", stats.norm.pdf(0.3, -1, 2)),
        ("exponential_logpdf(0.3, 2)", stats.expon.logpdf(0.3, scale=0.5)),
        ("gamma_logpdf(0.3, 2.5, 4)", stats.gamma.logpdf(0.3, 2.5, scale=0.25)),
        ("cauchy_logpdf(0.3, -1, 2)", stats.cauchy.logpdf(0.3, -1, 2)),
        ("logistic_logpdf(0.3, -1, 2)", stats.logistic.logpdf(0.3, -1, 2)),
        ("poisson_logpmf(7, 2.5)", stats.poisson.logpmf(7, 2.5)),
        ("bernoulli_logpmf(0, 0.3)", math.log(0.7)),
        ("sigmoid 0.3", special.expit(0.3)),
        ("softplus 0.3", math.log1p(math.exp(0.3))),
        ("normal_quantile 0.01", stats.norm.ppf(0.01)),
    ],
)
def test_prelude(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", ["normal", "exponential", "logistic", "cauchy", 0.5, 1, 3.5])
@pytest.mark.parametrize("point", [-40, -1, 0, 0.3, 40])
def test_densities_inside_and_outside_the_support(name, point):
    if isinstance(name, str):
        ours = Distribution(name)
        theirs = getattr(stats, {"normal": "norm", "exponential": "expon"}.get(name, name))
    else:
        ours, theirs = Distribution("gamma", name), stats.gamma(name)
    assert ours.log_density(point) == pytest.approx(theirs.logpdf(point), rel=1e-13)


def test_terms_differ_by_sugar_and_names_but_not_by_place():
    assert term("  a") == term("a") and hash(term("  a")) == hash(a)
    assert term("transform sample normal by exp") != term("exp (sample normal)")
    assert term("fun x -> x") != term("fun y -> y")
    assert size(term("a + sample normal")) == 5


def test_terms_built_in_python():
    theta, scale = sp.param("theta"), sp.param("s[1]", positive=True, bounds=(2, 4))
    built = sp.let(sp.sample("normal", theta, scale), lambda z: sp.if_below(z, 1 / scale, 3 - z**2))
    program = sp.program(built + sp.sample("gamma", 2), start={"theta": 1}, maximise=True)
    assert sp.evaluate(program, None, [1, 10]).value == 3 - 4**2 + 10
    assert sp.check(program).unif.ok
    assert sp.parse(str(program)) == program
    assert sp.sample("normal") == Sample(NORMAL)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sp.param("if"),
        lambda: sp.param("s", positive=True, bounds=(0, 1)),
        lambda: sp.sample("exponential", 1, 2),
        lambda: sp.sample("gamma"),
        lambda: a + math.nan,
        lambda: a**0.5,
        lambda: sp.program(a + sp.param("a", positive=True)),
        lambda: sp.program(a, start={"b": 1}),
    ],
)
def test_bad_terms_built_in_python(build):
    with pytest.raises(sp.InputError):
        build()


def test_the_shipped_parse_tables_are_those_of_the_grammar():
    made_from = json.loads(parser.TABLES.read_text())["made_from"]
    assert made_from["grammar"] == parser.fingerprint()["grammar"], "run `make parser`"
    text = sp.load("temperature").term.span.source.text
    assert parser._parser().parse(text) == parser.build_parser().parse(text)
