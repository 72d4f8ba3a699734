"""Each claim that should hold has controls, and its test refutes them all."""

import pytest

from smoothppl.properties import catalogue
from smoothppl.properties.runner import seeded_driver

CLAIMS = {name: claim for name, claim in catalogue.claims().items() if claim.expected == "held"}


@pytest.mark.parametrize("name", CLAIMS)
def test_every_control_is_refuted(name):
    results = [seeded_driver.control_result(name, i, 0) for i in range(len(CLAIMS[name].controls))]
    assert results
    assert [result for result in results if not result.refuted] == []
