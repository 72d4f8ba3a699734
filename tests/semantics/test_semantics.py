"""Each rule and clause against a value worked out by hand or by mpmath."""

import copy
import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

import smoothppl as sp
from smoothppl.semantics.compilation import compile_conditionals
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.differentiation import differentiable, value_and_gradient
from smoothppl.semantics.numbers import FLOATS, batches, precise
from smoothppl.semantics.operational import Stuck, reduce
from smoothppl.semantics.smoothed import smooth
from smoothppl.syntax.terms import If, Var, size, subterms
from smoothppl.typing_rules.inference.algorithm import infer
from smoothppl.typing_rules.systems import PARTIAL, UNIF

DOMAINS = {"floats": FLOATS, "precise": precise(30), "batches": batches()}


def term(text):
    return sp.parse(f"param t : real; def s = sample normal; {text}").term


def sigma(x):
    return 1 / (1 + mpmath.exp(-x / mpmath.mpf(0.5)))


@pytest.mark.parametrize(
    ("text", "trace", "exact", "smoothed"),
    [
        ("s - 10 * s + 100 * s", [1, 2, 3], 281, 281),
        ("(let a = s in fun x -> a + 10 * x + 100 * s) s", [1, 2, 3], 321, 321),
        ("let f = fun x -> x - s in f (f s * s) * s", [9, 2, 3, 4, 5], 85, 85),
        (
            "if s + s < 0 then s * s else s - s",
            [-3, 2, 3, 4, 9, 2],
            12,
            12 * sigma(1) + 7 * sigma(-1),
        ),
        ("if s < 0 then s else s", [0.5, 3, 4], 4, 3 * sigma(-0.5) + 4 * sigma(0.5)),
        ("if 0 < 0 then 1 else 2", [], 2, 1.5),
        ("(if t < 0 then (+) else (*)) 3 5", [], 15, 8 * sigma(-2) + 15 * sigma(2)),
        ("(if -t < 0 then fun f -> f 3 else fun f -> 1) neg", [], -3, -3 * sigma(2) + sigma(-2)),
        ("let x = 1 in let f = fun y -> x in let x = 2 in f x", [], 1, 1),
        ("let x = 1 in (fun f -> f 5) (fun x -> x)", [], 5, 5),
        ("(fun f -> f 3) ((*) t) + inv t", [], 6.5, 6.5),
    ],
)
@pytest.mark.parametrize("domain", DOMAINS)
def test_values(text, trace, exact, smoothed, domain):
    numbers = DOMAINS[domain]
    at = numbers, {"t": numbers.constant(2)}, list(map(numbers.constant, trace))
    assert reduce(term(text), *at).value == reduce(term(text), *at, derivation=True).value == exact
    assert denote(infer(term(text), PARTIAL), *at) == exact
    found = smooth(infer(term(text), PARTIAL), *at, 0.5)
    assert float(found) == pytest.approx(float(smoothed), rel=1e-14)


def test_the_denotation_does_not_depend_on_the_derivation():
    derivation = infer(term("if (sample normal(t, 2))^2 < 0 then 1 else s"), UNIF)
    assert denote(derivation, FLOATS, {"t": 1.0}, [3.0, 4.0]) == 4
    with pytest.raises(ValueError, match="trace type"):
        denote(derivation, FLOATS, {"t": 1.0}, [3.0])


def test_the_sigmoid_is_a_parameter():
    derivation = infer(term("if t < 0 then 1 else 10"))
    identity = smooth(
        derivation, FLOATS, {"t": 2.0}, [], 0.5, lambda numbers, x: numbers.apply("add", (x, 1))
    )
    assert identity == (1 - 4) * 1 + (1 + 4) * 10


def test_the_weight_is_the_product_of_the_densities_in_both_branches():
    drawn = term("if s < 0 then sample gamma(0.5) else sample exponential")
    outcome = reduce(drawn, FLOATS, {}, [0.3, 2.0, 1.5])
    weight = stats.norm.pdf(0.3) * stats.gamma.pdf(2, 0.5) * stats.expon.pdf(1.5)
    assert (outcome.weight, outcome.log_weight) == pytest.approx((weight, math.log(weight)))
    assert outcome.derivation is None
    assert reduce(drawn, FLOATS, {}, [0.3, 0.0, -1.0]).weight == 0
    assert reduce(drawn, FLOATS, {}, [0.3, 0.0, 1.0]).weight == math.inf
    assert reduce(term("1"), FLOATS, {}, []).weight == 1
    peaked = term("sample gamma(0.5) + sample gamma(0.5)")
    assert reduce(peaked, FLOATS, {}, [1e-310, 1e-310]).weight == math.inf


@pytest.mark.parametrize(
    "text",
    [
        "if log t < 0 then 1 else 2",
        "(if log t < 0 then neg else exp) 1",
        "(if log t < 0 then fun f y -> f y else fun f y -> y) neg 1",
    ],
)
def test_an_undefined_guard_makes_its_conditional_undefined(text):
    assert math.isnan(reduce(term(text), FLOATS, {"t": -1.0}, []).value)
    assert math.isnan(denote(infer(term(text), PARTIAL), FLOATS, {"t": -1.0}, []))


@pytest.mark.parametrize(
    ("stuck", "trace", "message"),
    [
        (term("s + s"), [1.0], "too short"),
        (term("s"), [1.0, 2.0], "too long"),
        (term("1 2"), [], "no rule"),
        (term("neg neg"), [], "no rule"),
        (term("if neg < 0 then 1 else 2"), [], "no rule"),
        (Var("x"), [], "no rule"),
    ],
)
def test_stuck(stuck, trace, message):
    with pytest.raises(Stuck, match=message):
        reduce(stuck, FLOATS, {}, trace)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(+) (1 + 1)", "(+) 2"),
        ("(fun f -> f) exp", "exp"),
        ("let f = neg in fun x -> f x", "fun x -> neg x"),
        ("let y = 2 in let f = fun x -> y in fun x -> if y < 0 then f else y^2",
         "fun x -> if 2 < 0 then fun x -> 2 else 2^2"),
    ],
)  # fmt: skip
def test_a_function_reduces_to_a_closed_term(text, value):
    assert reduce(term(text), FLOATS, {}, []).value == term(value)


def test_the_big_step_derivation():
    step = reduce(
        term("(fun x -> if x < 0 then s else 1) s"), FLOATS, {}, [-1.0, 2.0], derivation=True
    ).derivation
    function = "fun x -> if x < 0 then sample normal else 1"
    assert repr(step).split("\n") == [
        "app: let x = sample normal in if x < 0 then sample normal else 1 ⇓ 2"
        "   with trace [-1.0, 2.0]",
        f"  value: {function} ⇓ {function}",
        "  sample: sample normal ⇓ -1   with trace [-1.0]",
        "  if: if -1 < 0 then sample normal else 1 ⇓ 2   with trace [2.0]",
        "    value: -1 ⇓ -1",
        "    sample: sample normal ⇓ 2   with trace [2.0]",
        "    value: 1 ⇓ 1",
    ]
    assert step.premises[2].log_weight == pytest.approx(stats.norm.logpdf(2))


def test_compilation():
    nested = term(
        "(fun w -> (fun w' -> 0 + if (if s < 0 then w else -w') < 0 then w * s else w' + s) 3) 2"
    )
    compiled = compile_conditionals(nested, 0.5)
    assert not any(isinstance(t, If) for t in subterms(compiled))
    guard = 2 * sigma(-0.25) - 3 * sigma(0.25)
    expected = sigma(-guard) * 2 * 5 + sigma(guard) * (3 + 8)
    assert reduce(compiled, FLOATS, {}, [0.25, 5.0, 8.0]).value == pytest.approx(float(expected))
    towers = [term("if " * n + "t" + " < 0 then 1 else 2" * n) for n in (1, 2, 30)]
    one, two, thirty = (size(compile_conditionals(tower, 0.5)) for tower in towers)
    assert thirty == one + 29 * (two - one)


@pytest.mark.parametrize("domain", DOMAINS)
def test_operations_and_what_is_undefined(domain):
    numbers = DOMAINS[domain]

    def result(operation, *operands):
        with np.errstate(all="ignore"):
            return float(numbers.apply(operation, list(map(numbers.constant, operands))))

    assert result("inv", -0.5) == -2 and result("inv", 1) == 1
    assert result("log", 0.5) == pytest.approx(-math.log(2))
    assert result("logistic", math.log(3)) == pytest.approx(0.75)
    assert result("mul", 0, 5) == result("add", 1, -1) == result("log", 1) == 0
    assert [result("select", g, 1, 2) for g in (-1e-300, -0.0, 0.5)] == [1, 2, 2]
    for undefined in [("inv", 0), ("log", 0), ("log", -1), ("select", math.nan, 1, 2)]:
        assert math.isnan(result(*undefined))


@pytest.mark.parametrize(
    "operation",
    [("add", 1e308, 1e308), ("mul", 1e200, 1e200), ("mul", 1e-160, 1e-160), ("mul", 1e-200, 1e-200),
     ("inv", 1e-310), ("inv", 1e308), ("exp", 710), ("exp", -720), ("logistic", -709)],
)  # fmt: skip
def test_floats_say_when_a_result_is_out_of_their_range(operation):
    with pytest.raises(OverflowError):
        FLOATS.apply(operation[0], operation[1:])


def test_precise_numbers_have_their_digits_and_any_exponent():
    numbers = precise(50)
    assert str(numbers.apply("inv", [numbers.constant(3)])) == "0." + "3" * 50
    edge = numbers.constant(2**2000)
    assert numbers.apply("exp", [edge]) < numbers.apply("exp", [edge * 1.5]) == math.inf
    assert numbers.apply("exp", [-edge * 1.5]) == numbers.apply("exp", [-edge])
    huge = numbers.apply("exp", [numbers.constant(5000)])
    assert numbers.apply("exp", [huge]) == math.inf and 0 < numbers.apply("exp", [-huge]) < 1 / huge
    assert numbers.apply(
        "log", [numbers.apply("exp", [numbers.constant(-1e300)])]
    ) == pytest.approx(-1e300)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("t", [-0.7, 0.3])
def test_first_and_second_derivatives(domain, t):
    derivation = infer(term("if t < 0 then t * t * exp (-t) else log (2 + t) / (3 + t)"), PARTIAL)
    branches = lambda t: (t * t * mpmath.exp(-t), mpmath.log(2 + t) / (3 + t))  # noqa: E731
    closed_forms = {
        None: lambda x: branches(x)[t >= 0],
        0.5: lambda x: sigma(-x) * branches(x)[0] + sigma(x) * branches(x)[1],
    }
    numbers = DOMAINS[domain]
    point = [np.full(3, t) if domain == "batches" else numbers.constant(t)]
    for eta, closed_form in closed_forms.items():

        def value(boxes, point, eta=eta):
            at = derivation, boxes, {"t": point[0]}, []
            return smooth(*at, eta) if eta else denote(*at)

        def slope(_, point, value=value):
            return value_and_gradient(value, numbers, point)[1][0]

        first, (second,) = value_and_gradient(slope, numbers, point)
        for order, found in ((1, first), (2, second)):
            expected = float(mpmath.diff(closed_form, t, order))
            assert np.asarray(found, dtype=float) == pytest.approx(expected, rel=1e-12)


def test_in_a_batch_an_untaken_branch_poisons_no_gradient():
    derivation = infer(term("if t < 0 then exp (1000 * t) else log t"), PARTIAL)
    with np.errstate(all="ignore"):
        value, (slope,) = value_and_gradient(
            lambda boxes, point: denote(derivation, boxes, {"t": point[0]}, []),
            batches(),
            [np.array([-0.001, 2.0])],
        )
    assert value == pytest.approx([math.exp(-1), math.log(2)])
    assert slope == pytest.approx([1000 * math.exp(-1), 0.5])


def test_nor_does_it_on_scalars():
    derivation = infer(term("if t < 0 then 3 * t else log t * t"), PARTIAL)
    found = value_and_gradient(
        lambda n, at: denote(derivation, n, {"t": at[0]}, []), FLOATS, [-1.0]
    )
    assert found == (-3, [3])


def test_a_gradient_has_the_form_of_its_point():
    def shifted(boxes, point):
        return boxes.apply("add", (point[0], boxes.constant(1)))

    assert np.shape(value_and_gradient(shifted, batches(), [np.zeros(3)])[1][0]) == (3,)
    numbers = precise(30)
    (slope,) = value_and_gradient(shifted, numbers, [numbers.constant(0)])[1]
    assert type(slope) is type(numbers.constant(1))


def test_stop_hides_a_gradient_and_an_unused_parameter_has_none():
    def product(boxes, point):
        return boxes.apply("mul", (point[0], boxes.apply("stop", point[:1])))

    for numbers in (FLOATS, precise(30)):
        assert value_and_gradient(product, numbers, [numbers.constant(3)] * 2) == (9, [3, 0])
    assert value_and_gradient(lambda boxes, at: boxes.constant(4 + len(at)), FLOATS, []) == (4, [])
    assert differentiable(FLOATS) is differentiable(FLOATS)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_term_of_any_depth_can_be_copied(copied):
    term = sp.parse("param t : real; " + " + ".join(["t^2"] * 3000)).term
    twin = copied(term)
    assert twin == term and twin is not term
    assert (twin.argument.span.start, twin.argument.count) == (term.argument.span.start, 2)
