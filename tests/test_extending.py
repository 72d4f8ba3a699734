"""Every distribution and every primitive has its entry in each layer.

After adding one, run this file: each failure names a layer that does not know it yet.
"""

import ast
import dataclasses
import math
import operator
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import smoothppl as sp
from smoothppl.graph.draws import draws
from smoothppl.graph.quadrature.axes import gauss_rule
from smoothppl.graph.quadrature.wide import WIDE
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.native.kernel import Kernel
from smoothppl.semantics.numbers import FLOATS, batches, precise
from smoothppl.syntax.distributions import FAMILIES, FLOAT_MATHS, Distribution
from smoothppl.syntax.terms import ARITY, Prim
from smoothppl.typing_rules.printed_conditions import PRINTED, SIGNATURES
from smoothppl.typing_rules.systems import POSITIVITY, SYSTEMS

PACKAGE = Path(sp.__file__).parent
SHAPE = 2.5


def faults_of_record(name):
    """The layers in which the distribution is not what scipy says."""
    family = FAMILIES[name]
    ours = Distribution(name, SHAPE if family.has_shape else None)
    theirs = getattr(scipy.stats, family.scipy_name)(*[SHAPE] * family.has_shape)
    points = theirs.ppf([0.001, 0.2, 0.6, 0.999])
    slopes = (theirs.logpdf(points + 1e-7) - theirs.logpdf(points - 1e-7)) / 2e-7
    drawn = draws([ours], 0, 0, range(20_000))[:, 0]
    plain = sp.parse(f"sample {ours}")
    native = Kernel(graph_of(plain), smoothed=False, gradient=False).sample([], 0, 0, range(64))
    below = sp.expect(sp.parse(f"if sample {ours} < {float(points[1])!r} then 1 else 0"))
    has_moments = np.isfinite(theirs.var())
    checks = {
        "lowest": family.lowest == theirs.support()[0],
        "log_density": np.allclose([ours.log_density(x) for x in points], theirs.logpdf(points)),
        "log_density_slope": np.allclose(
            [family.log_density_slope(FLOAT_MATHS, x, ours.shape) for x in points], slopes, 1e-5
        ),
        "tail": family.finite_moments == has_moments == sp.check(plain).sgd.ok,
        # A false alarm for one seed in a million.
        "sampler": scipy.stats.kstest(drawn, theirs.cdf).pvalue > 1e-6,
        "the native sampler": np.allclose(native.values, drawn[:64], rtol=1e-12),
        "panels": math.isclose(below.value, 0.2, rel_tol=1e-7),
    }
    if has_moments and family.finite_moments:
        nodes, weights = gauss_rule(ours, 3)
        moments = [weights @ nodes**n for n in range(1, 5)]
        checks["moment"] = np.allclose(moments, [theirs.moment(n) for n in range(1, 5)], atol=1e-7)
    return [layer for layer, holds in checks.items() if not holds]


@pytest.mark.parametrize("name", FAMILIES)
def test_a_distribution_is_right_in_every_layer(name):
    assert faults_of_record(name) == []


def test_a_new_record_needs_nothing_else_and_a_wrong_entry_is_named(monkeypatch):
    laplace = FAMILIES["laplace"]
    monkeypatch.setitem(FAMILIES, "twin", laplace)
    assert faults_of_record("twin") == []
    logistic = FAMILIES["logistic"]
    wrong = dataclasses.replace(laplace, sampler=logistic.sampler, moment=logistic.moment)
    monkeypatch.setitem(FAMILIES, "hybrid", wrong)
    assert faults_of_record("hybrid") == ["sampler", "moment"]


def test_the_second_moment_of_laplace():
    assert sp.expect(sp.parse("(sample laplace(1, 1))^2")).value == pytest.approx(3, rel=1e-12)


# The paper's primitives, each with its derivative in the first operand.
KNOWN = {
    "add": (operator.add, lambda x, y: 1),
    "mul": (operator.mul, lambda x, y: y),
    "neg": (operator.neg, lambda x: -1),
    "inv": (lambda x: 1 / x, lambda x: -1 / x**2),
    "exp": (math.exp, math.exp),
    "log": (math.log, lambda x: 1 / x),
}


def strings_in(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return {node.value for node in nodes if isinstance(node, ast.Constant)}


def places_without(name):
    """The tables that lack the primitive. For a new one, also the files that go by cases."""
    tables = {
        "systems.POSITIVITY": POSITIVITY,
        "printed_conditions.SIGNATURES": SIGNATURES,
        **{f"systems: {s}": SYSTEMS[s].primitives for s in ("basic", "sgd", "unif")},
        **{f"printed_conditions: {s}": PRINTED[s].primitives for s in ("basic", "sgd", "unif")},
        "numbers.FLOATS": FLOATS.operations,
        "numbers.precise": precise(30).operations,
        "numbers.batches": batches().operations,
        "wide.WIDE": WIDE.operations,
    }
    missing = [place for place, table in tables.items() if name not in table]
    if name not in KNOWN:
        # Such a file may take one of the paper's primitives as its last case, without naming it.
        for path in sorted(PACKAGE.rglob("*.py")):
            strings = strings_in(path)
            if len(strings & KNOWN.keys()) >= 4 and name not in strings:
                missing.append(path.relative_to(PACKAGE).as_posix())
    return missing


@pytest.mark.parametrize("name", ARITY)
def test_a_primitive_is_in_every_layer(name):
    assert places_without(name) == []


@pytest.mark.parametrize("name", KNOWN)
def test_a_primitive_has_its_value_and_slope_in_both_engines(name):
    value, slope = KNOWN[name]
    point = (1.5, 0.25)[: ARITY[name]]
    term = Prim(name)(sp.param("x", positive=True), *point[1:])
    program = sp.program(term, start={"x": 1.5})
    native = Kernel(graph_of(program), smoothed=False, gradient=True).evaluate([1.5], [()], None)
    expected = pytest.approx([value(*point), slope(*point)], rel=1e-14)
    assert [sp.evaluate(program).value, sp.gradient(program)["x"]] == expected
    assert [native.values[0], native.gradients[0, 0]] == expected


def test_the_places_that_a_new_primitive_needs_are_named():
    needed = {"numbers.FLOATS", "native/lowering.py", "graph/analysis/growth.py"}
    assert needed <= set(places_without("sine"))
