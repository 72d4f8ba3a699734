"""Large programs run, and programs past a limit are refused."""

import gc
import sys

import pytest

import smoothppl as sp
from smoothppl.interpreter.evaluation import SEMANTICS


def chain(first, step, last, count=60):
    return first + "".join(step.format(i=i, j=i + 1) for i in range(count)) + last.format(n=count)


LARGE = {
    "sum": (" + ".join(["t"] * 5000), [], 10_000),
    "draws": ("sum i in 0..5000 of sample normal", [1] * 5000, 5000),
    "lets": (chain("let x0 = t in ", "let x{j} = x{i} + 1 in ", "x{n} + x0", 2000), [], 2004),
    "brackets": ("(1 + " * 3000 + "t" + ")" * 3000, [], 3002),
    "calls": (
        chain("let f0 = neg in ", "let f{j} = fun x -> f{i} x + 1 in ", "f{n} t", 2000),
        [],
        1998,
    ),
}


@pytest.mark.parametrize("name", LARGE)
def test_large_programs(name):
    text, trace, expected = LARGE[name]
    limit = sys.getrecursionlimit()
    program = sp.parse(f"param t : real = 2; {text}")
    assert sp.check(program).unif.derivation.trace.length == len(trace)
    for semantics in SEMANTICS:
        assert sp.evaluate(program, None, trace, semantics=semantics).value == expected
    assert sp.parse(str(program)) == program
    assert sys.getrecursionlimit() == limit and gc.isenabled()


def test_gradient_of_a_long_sum():
    assert sp.gradient(sp.parse(f"param t : real; {LARGE['sum'][0]}")) == {"t": 5000}


TOO_LARGE = {
    "source": " " * 2_000_001,
    "brackets": "(" * 100_000 + "1" + ")" * 100_000,
    "loop": "sum i in 0..10^9 of i",
    "nested loops": "sum i in 0..1000 of sum j in 0..1000 of sum k in 0..1000 of i",
    "constant loop": "sqrt(sum i in 0..10^9 of i)",
    "power": "param x : real; x^1000000000",
    "vector": "param x[10^9] : real; 0",
    "defs": chain("def f0 x = x + 1;", "def f{j} x = f{i} (f{i} x);", "f{n} 0"),
    "calls": chain("let f0 = neg;", "let f{j} = fun x -> f{i} (f{i} x);", "f{n} 0"),
    "draws": chain("let f0 x = sample normal;", "let f{j} x = f{i} (f{i} x);", "f{n} 0"),
    "branches": chain("let f0 = neg;", "let f{j} = if 1 < 0 then f{i} else f{i};", "f{n} 0"),
    "tower": "def twice f x = f (f x); twice twice twice twice twice neg 0",
    "types": chain("let x0 = 1;", "let x{j} = fun f -> f x{i} x{i};", "0"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_refusals(name):
    with pytest.raises(sp.LimitError, match="past the limit of"):
        sp.check(sp.parse(TOO_LARGE[name]))
