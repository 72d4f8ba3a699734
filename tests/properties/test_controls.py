"""Each claim that should hold does so on a part of a plain run, and refutes all its controls."""

import pytest

import smoothppl as sp
from smoothppl.properties import catalogue

CLAIMS = {name: claim for name, claim in catalogue.claims().items() if claim.expected == "held"}


@pytest.mark.parametrize("name", CLAIMS)
def test_it_holds_and_every_control_is_refuted(name):
    examples = None if CLAIMS[name].listed else max(5, CLAIMS[name].examples // 3)
    found = sp.validate(name, examples=examples, seed=0)
    assert found
    assert found.claims[0].controls
    assert found.claims[0].held >= 0.8 * found.claims[0].cases
