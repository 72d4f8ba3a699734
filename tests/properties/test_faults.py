"""The seeded faults still apply, and the claims catch them. A full hunt is `validate --faults`."""

import sys

import pytest

import smoothppl as sp
from smoothppl.properties import catalogue
from smoothppl.properties.faults.injection import Fault, StaleFault, seeded_with
from smoothppl.properties.runner import hunting

FAULTS = catalogue.faults()


def test_every_fault_applies_to_the_source_as_it_is():
    assert len(FAULTS) >= 30
    assert all(fault.code() and fault.old != fault.new for fault in FAULTS.values())
    assert {name for fault in FAULTS.values() for name in fault.suspects} <= set(catalogue.claims())


def test_a_fault_whose_text_is_gone_is_an_error():
    with pytest.raises(StaleFault, match="0 times"):
        Fault("stale", "", "semantics.smoothed", "no such text", "").code()


def test_a_fault_is_there_inside_and_gone_afterwards():
    with seeded_with(FAULTS["zero-is-pos"]):
        import smoothppl as faulty

        assert faulty.check(faulty.parse("log 0")).basic.ok
    assert sys.modules["smoothppl"] is sp
    assert not sp.check(sp.parse("log 0")).basic.ok


@pytest.mark.parametrize("name", list(FAULTS)[::12])
def test_a_sample_of_the_faults_is_caught_on_a_small_generated_term(name):
    found = hunting.hunt(name, seed=0)
    assert found.caught_by
    assert found.witness.source and found.witness.size <= 30
    assert not found.witness.crashed


@pytest.mark.parametrize("new", ["value > 0.0", "value > 1 / 0"], ids=["harmless", "crashing"])
def test_neither_a_harmless_change_nor_a_crash_counts_as_caught(new):
    fault = Fault("new", "", "typing_rules.inference.solving", "value > 0", new)
    assert hunting.hunt(fault, seed=0, examples=20, claims=["trace-uniqueness"]).caught_by is None
