"""The analysis in particular cases. The claim `analysis-verdicts` has each rule from both sides."""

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


def test_a_guard_that_is_constant_on_one_branch_only_is_not_certified():
    assert "on one branch" in guard_fault("if w < 0 then 1 else y").message


def test_a_term_that_is_undefined_only_at_the_end_of_a_support_keeps_the_other_guarantees():
    assert vars(sp.check(sp.parse("log(sample exponential)")).guarantees) == {
        "total": False,
        "sgd_correct": True,
        "uniform_convergence": True,
    }


def test_a_fault_in_unused_code_loses_every_guarantee():
    report = sp.check(sp.parse("let unused = log(sample normal) in 1"))
    assert not any(vars(report.guarantees).values())
