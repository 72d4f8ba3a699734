"""The claims that need no integral hold on generated terms."""

import pytest

from smoothppl.properties import case_of
from smoothppl.properties.claims.analysis.no_contradiction import contradiction
from smoothppl.properties.features import FEATURES
from smoothppl.properties.generation import enumeration
from smoothppl.properties.runner import seeded_driver
from smoothppl.syntax.substitution import substitute
from smoothppl.syntax.terms import Var

HEADLINE = ("trace-uniqueness", "agreement")


@pytest.mark.parametrize("name", HEADLINE)
def test_holds_on_1000_varied_terms(name):
    counts = seeded_driver.tally(name, 0, 0, 1000)
    assert counts.held == 1000
    assert counts.features["higher order"] >= 300
    assert counts.features["random guard"] >= 500
    assert [feature for feature in FEATURES if counts.features[feature] < 10] == []


@pytest.mark.parametrize(("use", "status"), [("theta", "held"), ("step", "refuted")])
def test_only_a_guard_that_the_result_depends_on_must_be_non_zero(use, status):
    case = case_of(f"param theta : real; let step = if theta < 0 then 0 else 1 in {use}")
    assert contradiction(case, ["guards"]).status == status


@pytest.mark.parametrize("factor", ["1", "sample normal"])
def test_a_vast_constant_is_not_taken_for_growth(factor):
    case = case_of(f"param theta : real; exp (exp (exp (exp theta)) * {factor})")
    assert contradiction(case, ["bound", "derivatives"]).status == "held"


def test_substitution_keeps_a_fold_whose_own_variable_is_free_in_the_replacement():
    assert substitute(Var("v") ** 2, {"v": Var("x")}) == Var("x") ** 2


def test_the_enumeration_repeats_no_term():
    count = enumeration.count_up_to(4)
    assert len({enumeration.nth_term(i) for i in range(count)}) == count
