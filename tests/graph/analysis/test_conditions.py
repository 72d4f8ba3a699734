"""Each rule of the analysis from both sides. The reason for every "never" is beside it."""

import pytest

import smoothppl as sp

PRELUDE = """
param theta : real = 0; param sigma : pos = 1; param t : real in [0, 1] = 0.5;
param u : real in [1, 2] = 1;
let x = sample normal; let y = sample normal; let w = sample normal;
let z = sample normal(theta, sigma); let e = sample exponential; let g = sample gamma(0.5);
let l = sample logistic; let c = sample cauchy;
let on = if w < 0 then 0 else 1;
"""


def analysis(term):
    return sp.check(sp.parse(PRELUDE + term)).analysis


def guard_fault(guard):
    return analysis(f"if ({guard}) < 0 then 0 else 1").guards


@pytest.mark.parametrize(
    "guard",
    [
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
    ],
)
def test_guards_that_are_certified(guard):
    assert guard_fault(guard) is None


@pytest.mark.parametrize(
    "guard",
    [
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
    ],
)
def test_guards_that_can_be_zero_are_never_certified(guard):
    assert guard_fault(guard) is not None


def test_a_guard_that_is_constant_on_one_branch_only_is_not_certified():
    assert "on one branch" in guard_fault("if w < 0 then 1 else y").message


@pytest.mark.parametrize(
    "term",
    [
        *("log(1 + x^2)", "log(1 + 0.5 * x * x)", "inv(1 + x^4)", "log(1 + x * x * x * x)"),
        *("log(softplus z)", "log(1 - sigmoid z)", "x / -2", "1 / u", "log(1 + e)", "log(2 - t)"),
        *("log(if x < 0 then 1 else u)", "inv(-1 - e)", "log(2*exp x - exp x)", "log(on + 1e-6)"),
    ],
)
def test_terms_that_are_total(term):
    assert analysis(term).domains is None


@pytest.mark.parametrize(
    "term",
    [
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
    ],
)
def test_terms_that_can_leave_a_domain_are_never_total(term):
    assert analysis(term).domains is not None


@pytest.mark.parametrize(
    "term",
    [
        *("exp z", "exp x * exp(3 * y) * e^5 * l", "if x < 0 then exp z else exp y", "exp(-e)"),
        *("exp(theta - x^2)", "exp(z - exp z)", "log(exp(x^2))", "log(exp(-exp z))", "exp(on * x)"),
        *("softplus(z * x)", "sigmoid(z * x)", "log(1 - sigmoid(z * x))", "inv(sigmoid z)"),
        *("normal_logpdf(x, z, softplus z)", "normal_logpdf(x, 0, exp z)", "exp(sigmoid(z^2))"),
        *("log(if z < 0 then normal_pdf(x, z, 1) else normal_pdf(x, 0, sigma))", "log e", "log g"),
        *("gamma_logpdf(g / sigma, 2, u)", "logistic_logpdf(l * sigma, theta, u)", "x / sigma"),
        *("sigmoid c", "sigmoid(c + theta)", "inv(1 + (c + theta)^2)", "exp(-c^2)", "log(1 + c^2)"),
        *("if sample cauchy(theta, sigma) < 0 then z else 1", "exp(0.5 * log(1 + z^2))"),
        *("cauchy_logpdf(sample cauchy(theta, sigma), 0, 1)", "x / softplus theta"),
    ],
)
def test_terms_whose_values_and_derivatives_are_dominated(term):
    found = analysis(term)
    assert (found.bound, found.derivatives) == (None, None)


@pytest.mark.parametrize(
    "term",
    [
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
    ],
)
def test_terms_without_an_integrable_bound_never_get_one(term):
    assert analysis(term).bound is not None


@pytest.mark.parametrize(
    "term",
    [  # Each has a bounded value or all its moments, and a gradient of infinite variance at some θ.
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
    ],
)
def test_a_bounded_value_does_not_vouch_for_its_derivatives(term):
    found = analysis(term)
    assert found.bound is None
    assert found.derivatives is not None


def test_a_term_that_is_undefined_only_at_the_end_of_a_support_keeps_the_other_guarantees():
    assert vars(sp.check(sp.parse("log(sample exponential)")).guarantees) == {
        "total": False,
        "sgd_correct": True,
        "uniform_convergence": True,
    }


def test_a_fault_in_unused_code_loses_every_guarantee():
    report = sp.check(sp.parse("let unused = log(sample normal) in 1"))
    assert not any(vars(report.guarantees).values())


@pytest.mark.parametrize(
    ("term", "count"),
    [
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
    ],
)
def test_the_conditionals_that_may_bias_the_plain_gradient(term, count):
    assert len(analysis(term).reparam_bias) == count
