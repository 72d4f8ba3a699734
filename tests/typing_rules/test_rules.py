"""Each side condition, on a term that needs it and one that it stops.

The expected verdicts are model-labelled from the paper's rules.
"""

from unittest import mock

import pytest

import smoothppl as sp
from smoothppl.syntax import limits
from smoothppl.syntax.terms import Var
from smoothppl.typing_rules import diffeomorphisms
from smoothppl.typing_rules.checker import verify
from smoothppl.typing_rules.diffeomorphisms import is_diffeomorphic
from smoothppl.typing_rules.inference import trace_equations
from smoothppl.typing_rules.inference.algorithm import infer
from smoothppl.typing_rules.inference.constraints import Unknown
from smoothppl.typing_rules.inference.shapes import binder_shapes
from smoothppl.typing_rules.inference.solving import least_solution
from smoothppl.typing_rules.systems import PARTIAL, SYSTEMS

DECLARATIONS = "param t : real; param p : pos; param r : real in [1, 2]; def s = sample normal;\n"


def parsed(text):
    return sp.parse(DECLARATIONS + text)


def accepted_by(text):
    report = sp.check(parsed(text))
    return " ".join(name for name, v in report.systems.items() if v.ok and v.derivation)


ALL, NOT_POLY, NOT_UNIF = "basic poly sgd unif", "basic sgd unif", "basic poly sgd"


@pytest.mark.parametrize(
    ("text", "systems"),
    [
        # positivity
        ("log (p * 0.5 + 1 / p)", NOT_POLY),
        ("log 0", ""),
        ("log r", ""),
        ("log (p + t)", ""),
        ("log (t * p)", ""),
        ("log (- -p)", ""),
        ("log (log p)", ""),
        ("1 / sample exponential", ""),
        ("log (p^2) + log (times(2, p))", NOT_POLY),
        ("log (t^2)", ""),
        ("log (transform sample normal by exp)", NOT_POLY),
        ("log (if s < 0 then 1 else 2)", NOT_POLY),
        ("log (if s < 0 then 1 else t)", ""),
        ("log (if s < 0 then t else 1)", ""),
        # subtyping at function types, and monomorphic `let`
        ("(fun f -> log (f 1)) (fun x -> x)", NOT_POLY),
        ("(fun f -> f t) log", ""),
        ("(fun f -> f p + f 1) log", NOT_POLY),
        ("(fun g -> g log) (fun f -> f t)", ""),
        ("let id = fun x -> x in id t + log (id p)", ""),
        ("def id x = x; id t + log (id p)", NOT_POLY),
        ("let f = fun x -> x + 1 in log (f (f (f p)))", NOT_POLY),
        ("let f = fun x y -> x in log (f (f (- f 1 1) 1) 1)", ""),
        ("let unused = fun x -> log x in 1", NOT_POLY),
        ("(if s < 0 then log else neg) t", ""),
        # shapes
        ("if exp < 0 then 1 else 2", ""),
        ("if s < 0 then 1 else neg", ""),
        ("if s < 0 then neg else 1", ""),
        ("(neg^1) 2", ""),
        ("neg neg", ""),
        ("(if s < 0 then fun f -> f 1 + 1 else neg) 1", ""),
        ("(if s < 0 then neg else fun f -> f 1 + 1) 1", ""),
        ("(if s < 0 then fun f x -> f 1 + x else fun y x -> y + x) neg 1", ""),
        ("(fun f -> f 1) (+)", ""),
        ("(fun f -> f neg) neg", ""),
        ("let omega = fun x -> x x in 1", ""),
        ("fun x -> x", ""),
        # latent traces and safe types
        ("let h = fun f -> f 0 in h (fun x -> s) + h (fun x -> s)", ALL),
        ("let h = fun f -> f 0 in h (fun x -> s) + h (fun x -> sample logistic)", ""),
        ("let h = fun f -> f 0 in h (fun x -> s) + h neg", ""),
        ("let h = fun f -> f 0 1 in h (fun x y -> s) + h (+)", ""),
        ("(if s < 0 then fun x -> s else fun x -> s) 1", ""),
        ("(if s < 0 then fun x y -> s else fun x y -> s) 1 2", ""),
        ("(if s < 0 then fun f -> 1 else fun f -> 2) (fun x -> s)", ""),
        ("(if s < 0 then fun x -> s else fun x -> s) 1 + (if s < 0 then neg else neg) 1", ""),
        ("let unused = fun f -> (fun y -> 1) (fun x -> f 0) in 1", ALL),
        ("(if s < 0 then fun f -> f 1 else fun f -> 2) neg", ALL),
        ("(if s < 0 then (let z = s in fun x -> z) else neg) 1", ALL),
        ("let twice = fun f x -> f (f x) in twice (twice neg) 1", ALL),
        ("let twice = fun f x -> f (f x) in twice (twice (fun x -> s)) 1", ""),
        ("let call = fun f -> f 0 in call (fun x -> call (fun y -> s))", ALL),
        ("let call = fun f -> f 0 in call (fun x -> s + call (fun y -> s))", ""),
        # sgd
        ("sample gamma(2) * sample logistic * sample exponential", ALL),
        ("let unused = fun x -> sample cauchy in 1", "basic unif"),
        ("exp 1", "basic unif"),
        ("log (exp s * p * inv (exp t))", NOT_POLY),
        ("log (p * exp s)", NOT_POLY),
        ("let unused = exp s * p in 1", NOT_POLY),
        ("let unused = exp s * t in 1", "basic unif"),
        ("let unused = t * exp s in 1", "basic unif"),
        ("inv (exp s)", "basic unif"),
        ("log (1 + exp s)", "basic unif"),
        ("log (exp s + 1)", "basic unif"),
        ("log (exp (exp s))", "basic unif"),
        ("let unused = -exp s in 1", "basic unif"),
        ("log ((exp s)^3)", NOT_POLY),
        ("log (times(2, exp s))", "basic unif"),
        ("if exp s < 0 then 1 else 2", "basic unif"),
        ("log (if s < 0 then exp s else 1)", "basic unif"),
        ("log (if s < 0 then exp s else 1) + (if s < 0 then 1 else 2)", "basic unif"),
        ("log ((if s < 0 then fun x -> 1 else fun x -> 2) (exp s))", "basic unif"),
        ("let k = fun x -> 1 in k (exp s) + k p", NOT_POLY),
        ("let k = fun x -> 1 in k (exp s) + k t", "basic unif"),
        # unif
        ("if s * s - s < 0 then 1 else 2", ALL),
        ("if log (inv (exp (-s))) < 0 then 1 else 2", NOT_POLY),
        ("if s < 1 then 1 else 2", NOT_UNIF),
        ("if t + s < 0 then 1 else 2", NOT_UNIF),
        ("let x = s in if x * x < 0 then 1 else 2", NOT_UNIF),
        ("let x = s in if (s + x) * (x + s) < 0 then 1 else 2", NOT_UNIF),
        ("let x = s in if (x + s) * (s + x) < 0 then 1 else 2", NOT_UNIF),
        ("let x = s in if x^2 + times(3, s) < 0 then 1 else 2", ALL),
        ("let x = s in if x^2 + x < 0 then 1 else 2", NOT_UNIF),
        ("if t^2 < 0 then 1 else 2", NOT_UNIF),
        ("let draw = fun x -> s in if draw 0 < draw 0 then 1 else 2", NOT_UNIF),
        ("let x = s in if (if x < 0 then s else s) + x < 0 then 1 else 2", ALL),
        ("let x = s in if (if s < 0 then s else x) + x < 0 then 1 else 2", NOT_UNIF),
        ("let x = s in if (if s < 0 then x else s) + x < 0 then 1 else 2", NOT_UNIF),
        ("if (if s < 0 then s else 1) < 0 then 1 else 2", NOT_UNIF),
        ("if (if s < 0 then 1 else s) < 0 then 1 else 2", NOT_UNIF),
        ("let unused = fun x -> if x + x < 0 then 1 else 2 in 1", ALL),
        ("let f = fun x -> x + s in if f (f s) < 0 then 1 else 2", NOT_UNIF),
        ("let m = t in if sample normal(m, 1) < 0 then 1 else 2", NOT_UNIF),
        ("let x = sample normal(t, 1) in if x - x < 0 then 1 else 2", NOT_UNIF),
        ("if (transform sample normal by fun x -> x^2) < 0 then 1 else 2", ALL),
        ("(transform sample normal by (+)) 1", ALL),
    ],
)
def test_verdicts(text, systems):
    assert accepted_by(text) == systems


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("p * x + t", True),
        ("x * r - 3", True),
        ("t - x / p", True),
        ("x * exp t + 1", True),
        ("x * (1 + t^2)", True),
        ("x * (t^2 + p)", True),
        ("x * log (1.5 * exp r)", True),
        ("times(3, x) - 2 * x", True),
        ("x^1 * p", True),
        ("x * p^2", True),
        ("x * (p - 0.5)", False),
        ("(fun a b -> a * b) p x", True),
        ("x^3 + x + t", True),
        ("-x^3 - 0.5 * x", True),
        ("x + exp x", True),
        ("x + log (1 + exp x)", True),
        ("x - inv (exp x)", True),
        ("x * t", False),
        ("x * t^2", False),
        ("x * (r - 1)", False),
        ("x * (p - 1)", False),
        ("x * log p", False),
        ("x * (exp t - 1)", False),
        ("x * (inv p - 1)", False),
        ("x * (t^3 + 1)", False),
        ("x * 0 + t", False),
        ("x - x", False),
        ("times(2, x) - 2 * x", False),
        ("t", False),
        ("x^3 + t", False),
        ("x^3 - x", False),
        ("x^2 + x", False),
        ("x * x + x", False),
        ("exp x + t", False),
        ("1 + -exp x", False),
        ("x - exp x", False),
        ("x + inv (exp x)", False),
        ("x - log (exp x)", False),
        ("log (1 + exp x)", False),
        ("p * inv (1 + exp x)", False),
        ("p * (x + 0) * exp x", False),
        ("x + sample normal + t", False),
        ("if x < 0 then x + t else x + t", False),
    ],
)
def test_which_transforms_are_shown_diffeomorphic(body, verdict):
    report = sp.check(parsed(f"if (transform sample normal by fun x -> {body}) < 0 then 0 else 1"))
    assert report.basic.ok and report.unif.ok == verdict
    assert not verdict or report.unif.derivation.premises[0].rule == "transform"


def test_a_transform_too_long_to_run_is_not_shown_diffeomorphic():
    def shown(depth):
        calls = "".join(f"let f{i + 1} = fun x -> f{i} (f{i} x);" for i in range(depth))
        transform = f"let f0 = (+) t; {calls} f{depth}"
        return sp.check(
            parsed(f"if (transform sample normal by ({transform})) < 0 then 0 else 1")
        ).unif.ok

    assert shown(7) and not shown(12)
    for steps, verdict in ((2, True), (1, False)):  # one for the function, and one for its body
        with mock.patch.object(diffeomorphisms, "_STEPS", steps):
            assert is_diffeomorphic(parsed("fun x -> x").term) == verdict


@pytest.mark.parametrize(
    ("system", "text", "type_"),
    [
        ("basic", "p + 1", "pos"),
        ("basic", "0", "real"),
        ("basic", "fun x -> s + sample gamma(2)", "pos • [normal, gamma(2)] → real"),
        ("basic", "fun f -> exp (f t)", "(real → pos) → pos"),
        ("sgd", "exp t * p", "pos^(1)"),
        ("sgd", "log (exp t)", "real^(0)"),
        ("unif", "let x = s; let y = s; exp s * x", "real^(t,{s1,s3})"),
        ("unif", "exp s * p", "pos^(f,{s1})"),
        ("unif", "sum i in 0..7 of s", "real^(t,{s1,s2,s3,…,s7})"),
    ],
)
def test_types(system, text, type_):
    derivation = infer(parsed(text).term, SYSTEMS[system])
    verify(derivation, system)
    assert str(derivation.type) == type_


def test_partial_is_basic_without_the_demand_for_positive_arguments():
    types = [str(infer(parsed(t).term, PARTIAL).type) for t in ("inv t", "inv p", "log t", "log p")]
    assert types == ["real", "pos", "real", "real"]


def test_a_term_with_no_source_is_rejected_with_no_place():
    verdict = sp.check(sp.program(sp.log(0) + sp.inv(-1))).basic
    assert not verdict.ok and verdict.line is None


def test_a_function_with_a_pole_is_no_diffeomorphism():
    assert not is_diffeomorphic(parsed("fun x -> x - inv (x + 1)").term)


def test_a_transform_into_functions_is_no_diffeomorphism():
    assert not is_diffeomorphic(parsed("(+)").term)


def test_the_limit_on_types_counts_every_use():
    uses = [parsed("let h = fun f -> f 0 in " + "h neg + " * n + "0").term for n in (10, 30)]
    with mock.patch.object(limits, "TYPE_NODES", 20):
        assert not infer(uses[0]).type.positive
        with pytest.raises(sp.LimitError):
            infer(uses[1])


def test_the_limit_on_types_counts_the_nodes_of_each_binders_type():
    term = parsed("fun f g -> f 0 0 + g 0").term  # 4 and 2 nodes more than a number has
    with mock.patch.object(limits, "TYPE_NODES", 6):
        assert len(binder_shapes(term)) == 2
    with mock.patch.object(limits, "TYPE_NODES", 5), pytest.raises(sp.LimitError):
        binder_shapes(term)


def test_function_types_may_reach_the_limit():
    term = parsed("(if t < 0 then neg else neg) 1").term  # one new arrow, and two to subsume
    with mock.patch.object(limits, "TYPE_NODES", 3):
        assert not infer(term).type.positive
    with mock.patch.object(limits, "TYPE_NODES", 2), pytest.raises(sp.LimitError):
        infer(term)


def test_an_open_term_is_an_error():
    with pytest.raises(sp.InputError, match="unbound name `x`"):
        infer(Var("x"))


def same_trace(*bodies):
    """Unused, so only these equations say what `f` and `g` draw."""
    calls = " + ".join(f"h (fun x -> {body})" for body in bodies)
    return f"let unused = fun f g -> let h = fun k -> k 0 in {calls} in 1"


E = "sample exponential"


@pytest.mark.parametrize(
    ("bodies", "typable"),
    [
        (["f 0", "g 0"], True),
        (["f 0", "s"], True),
        (["f 0 + f 0", "s + s"], True),
        (["f 0 + f 0", "s + s + s"], False),
        (["f 0 + f 0", f"s + {E}"], False),
        (["f 0 + g 0", f"s + {E}", "g 0 + f 0"], True),
        (["f 0 + s", f"{E} + g 0"], True),
        (["f 0 + s", f"{E} + f 0"], False),
        (["f 0 + s", f"g 0 + {E}"], False),
        (["s + f 0", f"{E} + g 0"], False),
        (["f 0 + s", "f 0"], False),
        (["g 0 + f 0", "g 0 + s"], True),
        (["f 0 + g 0", "g 0", "s"], True),
        (["g 0", "f 0 + g 0", "f 0 + s", f"{E} + s"], False),
        (["f 0 + s", "f 0 + g 0", "g 0", f"{E} + s"], False),
        (["g 0 + s + f 0", "g 0"], False),
        (["f 0 + f 0 + f 0 + s", "s + s + f 0 + f 0 + f 0"], False),
        ([f"f 0 + s + {E}", f"{E} + s + f 0"], True),
        ([f"f 0 + s + {E} + g 0", f"g 0 + {E} + s + f 0"], True),
        ([f"f 0 + s + s + {E} + {E}", f"s + {E} + s + {E} + f 0"], False),
    ],
)
def test_word_equations_from_functions_that_are_never_called(bodies, typable):
    assert accepted_by(same_trace(*bodies)) == (ALL if typable else "")


def test_the_least_solution_goes_round_a_cycle_until_nothing_changes():
    cycle = [Unknown("join", Var("x"), [source]) for source in (1, 0)]
    assert least_solution(cycle, [0, 1], 0, lambda _, given: min(given[0] + 1, 5)) == [5, 5]


def test_no_function_draws_more_than_it_draws():
    text = "let unused = fun f -> let h = fun k -> k 0 in h f + h (fun x -> {} + f 0) in 1"
    assert (accepted_by(text.format("s")), accepted_by(text.format("1"))) == ("", ALL)


def test_a_search_that_is_cut_short_gives_no_verdict():
    text = same_trace(f"f 0 + s + {E}", f"{E} + s + f 0")
    with mock.patch.object(trace_equations, "_SEARCH_STEPS", 20), pytest.raises(sp.LimitError):
        accepted_by(text)


def test_a_trace_may_be_as_long_as_the_limit():
    with mock.patch.object(limits, "DRAWS", 3):
        assert len(infer(parsed("s + s + s").term).trace) == 3
        with pytest.raises(sp.LimitError):
            infer(parsed("s + s + s + s").term)


@pytest.mark.parametrize(
    ("system", "text", "column", "words"),
    [
        ("basic", "1 + log (p - 1)", 5, "totality: this argument of `log` is not typed positive"),
        ("basic", "1 + 1 / t", 5, "divisor is not typed positive; the value at 2:9 is typed real"),
        ("basic", "log 0 + log t", 1, "the value at 2:5"),
        ("basic", "1 + t 2", 5, "applies a number"),
        ("basic", "1 + exp", 5, "this is a function, but the function takes a number"),
        ("basic", "let w = fun x -> x x in 1", 1, "`w` would have to contain itself"),
        ("basic", "1 + (if s < 0 then neg else fun x -> s) 2", 6, "needs a safe type"),
        ("basic", same_trace("s", E), 69, "[normal]"),
        ("poly", "1 + log p", 5, "`log` is not polynomial"),
        ("sgd", "1 + sample cauchy", 5, "cauchy distribution does not have finite moments"),
        ("sgd", "2 * (1 + exp t)", 6, "before it is added; the `exp` at 2:10"),
        ("sgd", "1 + (if exp t < 0 then 1 else 2)", 9, "is a guard"),
        ("sgd", "log (if t < 0 then exp t else 2)", 6, "leaves a branch"),
        ("sgd", "exp t", 1, "is the result"),
        ("unif", "let x = sample normal in if x - x < 0 then 0 else 1", 29, "drawn at 2:9"),
        ("unif", "if s + t < 0 then 0 else 1", 4, "`t` reaches it"),
        ("unif", "if s < 2 then 0 else 1", 4, "the constant 2 at 2:8"),
        ("unif", "if sample normal(0, t) < 0 then 0 else 1", 4, "not shown diffeomorphic"),
    ],
)
def test_a_rejection_points_at_the_subterm_and_says_why(system, text, column, words):
    verdict = sp.check(parsed(text)).systems[system]
    assert words in verdict.reason
    assert (verdict.line, verdict.column) == (2, column)
