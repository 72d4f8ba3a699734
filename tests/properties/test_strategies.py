"""The public strategies build typed terms, with no filtering, and shrink within the type."""

import pytest
from hypothesis import find, given, settings

import smoothppl as sp
from smoothppl.properties import programs, well_typed
from smoothppl.syntax.terms import If, size, subterms

SYSTEMS = [("basic",), ("poly",), ("sgd",), ("unif",), ("unif", "sgd")]


@pytest.mark.parametrize("systems", SYSTEMS, ids="+".join)
def test_every_program_has_the_types_asked_for(systems):
    @given(programs(*systems))
    def is_typed(program):
        assert all(sp.check(program).systems[name].ok for name in systems)

    is_typed()


@pytest.mark.parametrize("system", ["poly", "unif"])
def test_a_failure_shrinks_within_the_type(system):
    tried = []

    def has_a_conditional(program):
        tried.append(program)
        return any(isinstance(term, If) for term in subterms(program.term))

    smallest = find(programs(system), has_a_conditional, settings=settings())
    assert size(smallest.term) <= 8
    assert all(sp.check(program).systems[system].ok for program in tried)


@given(well_typed(min_draws=2, max_draws=2, distributions=["gamma"], max_params=0))
def test_the_options_are_obeyed(case):
    assert [distribution.name for distribution in sp.check(case.program).trace] == ["gamma"] * 2
    assert (len(case.trace), case.params) == (2, {})


@pytest.mark.parametrize(
    ("systems", "options", "words"),
    [
        (["uniff"], {}, "unif"),
        ([], {"max_draw": 1}, "max_draws"),
        (["sgd"], {"distributions": ["cauchy"]}, "cauchy"),
        ([], {"min_draws": 3, "max_draws": 1}, "min_draws"),
    ],
)
def test_a_bad_option_is_an_error(systems, options, words):
    with pytest.raises(sp.InputError, match=words):
        well_typed(*systems, **options)
