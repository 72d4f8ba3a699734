"""The claims that need no integral: they hold on generated terms, and their controls do not."""

import pytest

from smoothppl.properties import catalogue, trials
from smoothppl.properties.features import FEATURES
from smoothppl.properties.generation import enumeration

CLAIMS = catalogue.claims()
HEADLINE = ("trace-uniqueness", "agreement")
NAMES = [
    name
    for name, claim in CLAIMS.items()
    if claim.check.__module__.split(".")[2] in ("structural", "calculus", "soundness")
]


@pytest.mark.parametrize("name", HEADLINE)
def test_holds_on_1000_varied_terms(name):
    counts = trials.tally(name, 0, 0, 1000)
    assert counts.held == 1000
    assert counts.features["higher order"] >= 300
    assert counts.features["random guard"] >= 500
    assert [feature for feature in FEATURES if counts.features[feature] < 10] == []


@pytest.mark.parametrize("name", [name for name in NAMES if name not in HEADLINE])
def test_holds_on_the_cases_of_a_plain_run(name):
    count = CLAIMS[name].examples
    counts = trials.tally(name, 0, 0, count)
    assert counts.refuted_at is None
    assert counts.held >= 0.9 * count


@pytest.mark.parametrize("name", NAMES)
def test_every_control_is_refuted(name):
    results = [trials.control_result(name, i, 0) for i in range(len(CLAIMS[name].controls))]
    assert results
    assert [result for result in results if not result.refuted] == []


def test_the_enumeration_repeats_no_term():
    count = enumeration.count_up_to(4)
    assert len({enumeration.nth_term(i) for i in range(count)}) == count
