import pytest

import smoothppl as sp
from smoothppl.interpreter.loading import examples
from smoothppl.syntax.substitution import free_variables, substitute
from smoothppl.syntax.terms import If, Lam, Param, Var

x, y = Var("x"), Var("y")


@pytest.mark.parametrize("name", examples())
def test_examples_print_and_parse_back(name):
    program = sp.load(name)
    assert sp.parse(str(program)) == program


@pytest.mark.parametrize(
    "text",
    [
        "1 - (2 - 3) * -4",
        "neg 2 + (-2)^2 - -0",
        "exp 1e-300",
        "(if 1 < 0 then exp else neg) (sample gamma(0.5))",
        "(transform sample cauchy by ((+) 1)) * times(2, 1 + 1)",
        "let x = (*) 2 in fun x -> --x",
    ],
)
def test_text_that_prints_as_itself(text):
    assert str(sp.parse(text)) == text


def test_a_binder_that_would_hide_a_global_is_renamed():
    program = sp.program(Lam("t", Lam("exp", sp.exp(Param("t") + Var("t")) * Var("exp")))(0, 3))
    assert sp.evaluate(sp.parse(str(program))).value == 3


def test_substitution_respects_shadowing_and_avoids_capture():
    assert substitute(If(x, Lam("x", x), x**2), {"x": y}) == If(y, Lam("x", x), y**2)
    renamed = substitute(Lam("y", x + y + Var("y'")), {"x": y})
    assert renamed == Lam("y''", y + Var("y''") + Var("y'"))
    assert free_variables(renamed) == {"y", "y'"}
    assert substitute(x + y, {"x": y, "y": x}) == y + x
