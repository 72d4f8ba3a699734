"""The checker accepts a step exactly if the paper's rules have it."""

from dataclasses import replace
from itertools import product

import pytest

import smoothppl as sp
from smoothppl.syntax.distributions import NORMAL, Distribution
from smoothppl.syntax.terms import Const, Param, Prim, Sample, Var, fold
from smoothppl.typing_rules.checker import InvalidDerivation, is_subtype, verify
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.inference.algorithm import infer
from smoothppl.typing_rules.systems import SYSTEMS
from smoothppl.typing_rules.types import EMPTY, Arrow, Base, Safety, Trace

REAL, POSITIVE = Base(False), Base(True)

ONE = Trace.of(NORMAL)
ANNOTATIONS = {
    "basic": [None],
    "poly": [None],
    "sgd": [0, 1],
    "unif": [Safety(safe, samples) for safe in (True, False) for samples in range(4)],
}


def bases(system):
    return [Base(positive, a) for positive in (False, True) for a in ANNOTATIONS[system]]


def valid(derivation, system, context=None):
    try:
        verify(derivation, system, context)
    except InvalidDerivation:
        return False
    return True


def types_of(rule, term, system, trace=EMPTY):
    """Every first-order type at which the axiom `rule` is accepted."""
    leaves = bases(system)
    unary = [Arrow(a, EMPTY, b) for a, b in product(leaves, leaves)]
    binary = [Arrow(a, EMPTY, f) for a, f in product(leaves, unary)]
    return {
        str(t) for t in leaves + unary + binary if valid(Derivation(rule, term, trace, t), system)
    }


SUMS = {"real → real → real", "pos → pos → pos"}
SUMS_0 = {"real^(0) → real^(0) → real^(0)", "pos^(0) → pos^(0) → pos^(0)"}


@pytest.mark.parametrize(
    ("system", "name", "types"),
    [
        *((system, name, SUMS) for system in ("basic", "poly") for name in ("add", "mul")),
        *((system, "neg", {"real → real"}) for system in ("basic", "poly")),
        ("basic", "inv", {"pos → pos"}),
        ("basic", "exp", {"real → pos"}),
        ("basic", "log", {"pos → real"}),
        *(("poly", name, set()) for name in ("inv", "exp", "log")),
        ("sgd", "add", SUMS_0),
        ("sgd", "mul", SUMS_0 | {text.replace("0", "1") for text in SUMS_0}),
        ("sgd", "neg", {"real^(0) → real^(0)"}),
        ("sgd", "inv", {"pos^(0) → pos^(0)", "pos^(1) → pos^(1)"}),
        ("sgd", "exp", {"real^(0) → pos^(1)"}),
        ("sgd", "log", {"pos^(0) → real^(0)", "pos^(1) → real^(0)"}),
        ("unif", "exp", {f"real^({a}) → pos^({a})" for a in ANNOTATIONS["unif"]}),
    ],
)
def test_the_types_of_primitives(system, name, types):
    assert types_of("prim", Prim(name), system) == types


def test_the_binary_rules_of_unif():
    unsafe = [(f"f,{d}",) * 3 for d in ("{}", "{s1}", "{s2}", "{s1,s2}")]
    pairs = ["{} {} {}", "{s1} {s2} {s1,s2}", "{s2} {s1} {s1,s2}"]
    pairs += [p for d in ("{s1}", "{s2}", "{s1,s2}") for p in (f"{{}} {d} {d}", f"{d} {{}} {d}")]
    safe = [[f"t,{d}" for d in pair.split()] for pair in pairs]
    expected = {
        " → ".join(f"{i}^({a})" for a in row) for i in ("real", "pos") for row in unsafe + safe
    }
    assert types_of("prim", Prim("mul"), "unif") == expected


@pytest.mark.parametrize(
    ("system", "plain", "drawn"),
    [
        ("basic", "", {"real"}),
        ("poly", "", {"real"}),
        ("sgd", "^(0)", {"real^(0)"}),
        ("unif", "^(f,{})", {"real^(t,{s1})", "real^(t,{s2})"}),
    ],
)
def test_the_other_axioms(system, plain, drawn):
    assert types_of("const", Const(0.5), system) == {f"real{plain}", f"pos{plain}"}
    assert types_of("const", Const(0.0), system) == {f"real{plain}"}
    assert types_of("param", Param("p", True), system) == {f"pos{plain}"}
    assert types_of("sample", Sample(NORMAL), system, ONE) == drawn
    cauchy = Distribution("cauchy")
    heavy = types_of("sample", Sample(cauchy), system, Trace.of(cauchy))
    assert heavy == (set() if system in ("poly", "sgd") else drawn)


def test_subtyping():
    def strictly_below(system):
        pairs = product(bases(system), repeat=2)
        return {f"{a} < {b}" for a, b in pairs if a != b and is_subtype(a, b, system)}

    assert strictly_below("basic") == {"pos < real"}
    above_least = {f"pos^(0) < {t}" for t in ("real^(0)", "pos^(1)", "real^(1)")}
    assert strictly_below("sgd") == {"pos^(1) < real^(1)", *above_least}
    # 3 pairs of base types, 3 of flags and 9 of sets are in order; 16 of them are reflexive.
    assert len(strictly_below("unif")) == 3 * 3 * 9 - 16
    assert "pos^(t,{s1}) < real^(f,{s1,s2})" in strictly_below("unif")
    for a, b, c, d in product([REAL, POSITIVE], repeat=4):
        expected = (c == POSITIVE or a == REAL) and (b == POSITIVE or d == REAL)
        assert is_subtype(Arrow(a, ONE, b), Arrow(c, ONE, d), "basic") == expected
    function = Arrow(REAL, ONE, REAL)
    for a, b in product([REAL, function, Arrow(REAL, EMPTY, REAL)], repeat=2):
        assert is_subtype(a, b, "basic") == (a == b)
    for system in SYSTEMS:
        for a, b in product(bases(system), repeat=2):
            assert SYSTEMS[system].below(a, b) == is_subtype(a, b, system)
            for lifted in (lambda t: Arrow(t, EMPTY, a), lambda t: Arrow(b, EMPTY, t)):  # noqa: B023
                both = is_subtype(lifted(a), lifted(b), system) and is_subtype(
                    lifted(b), lifted(a), system
                )
                assert both == (a == b)


def conditional(guard, branch, system):
    """Whether `if g < 0 then b else b` is accepted at these types."""
    g, b = Derivation("var", Var("g"), EMPTY, guard), Derivation("var", Var("b"), EMPTY, branch)
    step = Derivation("if", sp.if_below(g.term, b.term, b.term), EMPTY, branch, (g, b, b))
    return valid(step, system, {"g": guard, "b": branch})


def test_the_side_conditions_of_if():
    zero, one = Base(False, 0), Base(True, 1)
    assert conditional(zero, Arrow(zero, EMPTY, zero), "sgd")
    for branch in (one, Arrow(one, EMPTY, zero), Arrow(zero, EMPTY, one), Arrow(zero, ONE, zero)):
        assert not conditional(zero, branch, "sgd")
    assert not conditional(one, zero, "sgd")
    assert not conditional(Arrow(REAL, EMPTY, REAL), REAL, "basic")
    for base in bases("unif"):
        assert conditional(base, base, "unif") == base.annotation.safe


def test_a_type_must_be_one_of_the_system():
    for system, other in product(SYSTEMS, repeat=2):
        own, theirs = bases(system)[0], bases(other)[0]
        for type_ in (theirs, Arrow(own, EMPTY, theirs), Arrow(theirs, EMPTY, own)):
            step = Derivation("var", Var("x"), EMPTY, type_)
            assert valid(step, system, {"x": type_}) == (own == theirs)


def altered(step):
    """Each derivation that differs from `step` in one place, other than by a base type."""
    yield replace(step, trace=step.trace + ONE)
    yield replace(step, type=Arrow(step.type, EMPTY, step.type))
    yield replace(step, term=Var("other"))
    yield replace(step, rule="sub" if step.rule != "sub" else "app")
    if isinstance(step.type, Arrow):
        yield replace(step, type=replace(step.type, trace=step.type.trace + ONE))
        yield replace(step, type=replace(step.type, result=step.type))
    if list(step.trace) != list(step.trace)[::-1]:
        yield replace(step, trace=Trace.of(*list(step.trace)[::-1]))
    if step.premises:
        yield replace(step, premises=step.premises[:-1])
    for i, premise in enumerate(step.premises):
        for new in altered(premise):
            yield replace(step, premises=(*step.premises[:i], new, *step.premises[i + 1 :]))


def steps(derivation):
    return [derivation, *(s for premise in derivation.premises for s in steps(premise))]


RICH = """param t : real; let f = (let z = sample logistic in fun y -> y * sample gamma(2)) in
if (sample normal(t, 1))^2 < 0 then f (sample exponential) else -2 * -sample logistic"""


@pytest.mark.parametrize("system", SYSTEMS)
def test_any_one_alteration_is_refused(system):
    derivation = infer(sp.parse(RICH).term, SYSTEMS[system])
    assert valid(derivation, system)
    assert valid(replace(derivation, term=sp.parse(RICH).term), system)
    for step in steps(derivation):
        context = {s.term.name: s.type for s in steps(derivation) if s.rule == "var"}
        assert valid(step, system, context)
        assert not any(valid(wrong, system, context) for wrong in altered(step))


def test_the_rules_for_sugar():
    def derive(text, system="unif"):
        return infer(sp.parse(text).term, SYSTEMS[system])

    good, bad = derive("sample normal(1, 2)"), derive("sample normal(1, 0)")
    assert good.rule == "transform" and bad.rule == "app"
    assert not valid(
        replace(
            bad, rule="transform", type=good.type, premises=(bad.premises[0], good.premises[1])
        ),
        "unif",
    )
    assert not valid(replace(good, type=Base(False, Safety(True, 2))), "unif")
    assert not valid(replace(derive("sample normal(1, 2)", "basic"), rule="transform"), "basic")
    weakened = Derivation(
        "sub", good.term.argument, ONE, Base(False, Safety(True, 3)), good.premises[1:]
    )
    assert not valid(
        replace(good, type=weakened.type, premises=(good.premises[0], weakened)), "unif"
    )
    function, sample = good.premises
    wider = replace(function.type, result=Base(False, Safety(False, 3)))
    widened = Derivation("sub", function.term, EMPTY, wider, (function,))
    assert valid(widened, "unif") and not valid(replace(good, premises=(widened, sample)), "unif")
    square = derive("(sample normal)^2")
    assert square.rule == "fold" and square.term == fold("mul", 2, Sample(NORMAL))
    assert not valid(replace(square, term=replace(square.term, count=3)), "unif")
    assert not valid(replace(square, type=Base(False, Safety(True, 2))), "unif")
    assert not valid(replace(derive("2^2"), rule="fold"), "unif")


def test_traces_are_equal_as_lists():
    other = Trace.of(Distribution("logistic"))
    left, right = (ONE + other) + ONE, ONE + (other + ONE)
    assert left == right == Trace.of(*left) and hash(left) == hash(right)
    assert left != ONE + ONE + other and left != ONE + other and list(left) != left
