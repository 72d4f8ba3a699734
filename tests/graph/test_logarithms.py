"""`keep_logarithms` removes underflow, and changes nothing else."""

import math

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.graph.execution import node_values, wide_gradient, wide_value
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.properties.cases import typed_cases
from smoothppl.properties.generation.choices import seeded
from smoothppl.semantics.numbers import batches
from smoothppl.syntax.errors import DomainError


def in_floats(graph, theta):
    with np.errstate(all="ignore"):
        return node_values(graph, batches(), list(np.array(theta, dtype=float)), [], None)[-1]


@pytest.mark.parametrize("kind", ["pos", "real"])
def test_a_quotient_of_tiny_densities_has_its_logarithm(kind):
    source = f"param s : {kind}; log (normal_pdf(150, 0, s) / normal_pdf(100, 0, 2))"
    graph = graph_of(sp.parse(source))
    assert math.isnan(in_floats(graph, [1]))
    assert in_floats(keep_logarithms(graph), [1]) == pytest.approx(-11250 + 1250 + math.log(2))


def test_two_negative_factors_are_not_parted():
    graph = graph_of(sp.parse("param a : real; param b : real; log ((exp 1 * a) * b)"))
    assert in_floats(keep_logarithms(graph), [-2, -3]) == pytest.approx(1 + math.log(6))


@pytest.mark.parametrize("term", ["log (exp 1 * t)", "log (exp (log t))", "log (exp 1 / (t + 1))"])
def test_what_was_undefined_is_undefined_in_the_same_place(term):
    graph = graph_of(sp.parse(f"param t : real;\n1 + {term}"))
    places = []
    for version in (graph, keep_logarithms(graph)):
        with pytest.raises(DomainError) as caught:
            wide_value(version, [-2.0], [], None)
        places.append((caught.value.line, caught.value.column))
    assert places[0] == places[1]


def test_a_graph_without_such_logarithms_is_returned_as_it_is():
    graph = graph_of(sp.parse("param s : pos; log (2 * s) + log (1 + exp s)"))
    assert keep_logarithms(graph) is graph


def test_a_product_of_3000_densities():
    source = "param t : real; let p = 1; for i in 0..3000 { let p = p * exp (-t * i); } log p"
    graph = keep_logarithms(graph_of(sp.parse(source)))
    assert in_floats(graph, [1]) == -3000 * 2999 / 2


def test_generated_programs_keep_their_values_and_gradients():
    rewritten = 0
    for index in range(400):
        case = typed_cases("sgd")(seeded(0, "logarithms", index))
        graph = graph_of(case.program)
        new, trace = keep_logarithms(graph), [abs(x) + 0.1 for x in case.trace]
        if new is graph:
            continue
        rewritten += 1
        for eta in (None, case.eta):
            for measure in (wide_value, wide_gradient):
                expected = measure(graph, case.program.start, trace, eta)
                assert measure(new, case.program.start, trace, eta) == pytest.approx(
                    expected, 1e-12
                )
    assert rewritten >= 20
