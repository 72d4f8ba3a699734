"""Small programs, each aimed at something that backends get wrong.

Every probe has these parameters to hand, and is asked at several points and under each semantics:

    a b c        of either sign and moderate size; `a` is tried with both signs
    p q          positive
    z            exactly 0
    mu nu        vectors of 12 and 3 numbers
"""

import functools
from collections.abc import Iterator

from smoothppl.interpreter.loading import parse
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import Param, Prim, Term, Var, let, subterms

_DECLARATIONS = """
    param q : pos; param c : real; param nu[3] : real; param a : real; param z : real;
    param mu[12] : real; param p : pos; param b : real;
"""

# `s` is short for a draw.
_SOURCES = {
    "constants and parameters": (
        "a",
        "0.1234567890123457",
        "a + b",
        "a * b",
        "-a",
        "a - b",
        "a / p",
        "inv p",
        "exp a",
        "log p",
    ),
    "conditionals": (
        "if a < 0 then b else c",
        "if a < 0 then 0 else 1",
        "if a < 0 then a else exp a",
        "if 0.25 < 0 then a else b",
        "if -0.25 < 0 then 2 else 3",
        "if p < 0 then a else b",
        "if s < 0 then a else b",
        "if a * b < 0 then 1 else 3",
        "exp (if a < 0 then b else c)",
        "log (if a < 0 then p else q)",
        "if (if a < 0 then b else c) < 0 then 1 else 2",
        "if a < 0 then (if b < 0 then 1 else 2) else if c < 0 then 4 else 8",
        "if a < 0 then (if a < 0 then 1 else 2) else if a < 0 then 4 else 8",
        "let x = if a < 0 then 1 else 2 in x * x",
        "if a < 0 then b else b",
    ),
    "a guard that is exactly 0": (
        "if z < 0 then a else b",
        "if 0 < 0 then 1 else 2",
        "if -z < 0 then 1 else 2",
        "if z * a < 0 then 1 else 2",
        "if 0.5 < 0.5 then a else b",
        "let x = s in if x < x then 1 else 2",
        "(if z < 0 then exp else neg) a",
    ),
    "a guard within rounding of 0": (
        "if 0.1 + 0.2 < 0.3 then a else b",
        "if log (exp a) < a then b else c",
    ),
    "the order of the trace": (
        "s",
        "s - s",
        "s * exp s",
        "let x = s in x - s",
        "let x = s in let y = s in x - y",
        "(let x = s in fun y -> x - y) s",
        "(fun x y -> x - y) s s",
        "(fun x -> let y = s in fun w -> y - w) 1 s",
        "let f = fun x -> s in f 1 - f 1",
        "let f = fun x -> s in s - f 1",
        "let f = (+) s in f (-s)",
        "(fun f -> f s) (fun x -> x - s)",
    ),
    "arguments are evaluated once": (
        "let x = s in x * x",
        "let x = s in x * x + s",
        "let x = s in s",
        "(fun x y -> y) s s",
        "let f = fun x -> s in s",
        "let f = (let x = s in fun y -> x) in f 1 * f 2",
        "0 * s + s",
    ),
    "draws in untaken branches": (
        "if a < 0 then s else s",
        "if s < 0 then s else s",
        "(if a < 0 then s else 1) + s",
        "(if a < 0 then 1 else s) + s",
        "if 1 < 0 then s else s",
        "(if -1 < 0 then 1 else s) + s",
        "if a < 0 then (if b < 0 then s else s) else s",
        "let f = fun x -> s in if a < 0 then f 1 else f 2",
    ),
    "the trace holds the draws themselves": (
        "sample exponential",
        "sample logistic",
        "sample cauchy",
        "sample gamma(2.5)",
        "sample gamma(0.5) - s",
        "sample exponential - s",
        "s - sample cauchy",
        "sample normal(a, p)",
    ),
    "shadowing and capture": (
        "let x = a in let x = b in x",
        "let x = a in let x = -x in x",
        "let x = a in (let x = b in x) + x",
        "let x = a in x + (let x = b in x)",
        "let y = a in let x = y in let y = b in x",
        "let x = a in let x' = b in let x1 = c in x - x'",
        "(fun x x -> x) a b",
        "(fun y -> (fun x y -> x) y) a b",
        "let x = a in let f = fun y -> x in let x = b in f c",
        "let x = a in (fun f x -> f c) (fun y -> x) b",
        "let x = a in (fun x -> x) b * (fun y -> x) c",
        "let k = fun x y -> x in let f = k a in let g = k b in f c",
        "let f = fun x -> -x in let f = fun x -> f x in f a",
    ),
    "functions as values": (
        "(fun f -> f a) exp",
        "(fun f -> f a b) (*)",
        "let f = (+) a in f b * f c",
        "let f = (*) a in f (f b)",
        "let f = fun x -> x * a in f (f b)",
        "let f = exp in f a + f b",
        "(fun f x -> f (f x)) (fun x -> x * a) b",
        "(fun h -> h exp) (fun f -> f a)",
    ),
    "branches of function type": (
        "(if a < 0 then fun x -> x else fun x -> b) c",
        "(if a < 0 then exp else neg) b",
        "(if a < 0 then (+) else (*)) b c",
        "(if a < 0 then (+) b else (*) b) c",
        "(if a < 0 then fun x y -> x else fun x y -> y) b c",
        "(if a < 0 then fun f -> f b else fun f -> f c) exp",
        "(if a < 0 then exp else neg) s",
        "let f = if s < 0 then exp else neg in f (f a)",
        "(if a < 0 then (+) s else (*) s) s",
        "(if a < 0 then (if b < 0 then exp else neg) else fun x -> x) c",
        "let f = fun x -> if x < 0 then b else c in f a",
        "let f = fun x -> if x < 0 then 1 else 2 in f a * f b",
    ),
    "an untaken branch that overflows": (
        "if p < 0 then exp (1000 + p) else a",
        "if -p < 0 then a else exp (1000 + p)",
        "if p < 0 then a * exp 1000 else a",
        "if -p < 0 then a else a * exp 1000",
        "if p < 0 then exp 1000 - exp 1000 else a",
        "if -p < 0 then a else 0 * exp 1000",
        "let x = exp (1000 + p) in if p < 0 then x else a",
        "(if p < 0 then exp else neg) (1000 + a)",
    ),
    "derivatives": (
        "a * a",
        "a + a",
        "a - a",
        "a * z",
        "z * z + z",
        "exp z",
        "let x = a * b in x * x",
        "let x = exp a in x + x * x",
        "let x = a in b",
        "log (p * q)",
        "log (p + q)",
        "log (inv p)",
        "log (exp a)",
        "exp (log p)",
        "inv (inv p)",
        "exp a * exp b",
        "-(-a)",
    ),
    "vector parameters": (
        "mu[0]",
        "mu[1]",
        "mu[11]",
        "mu[2] - mu[10]",
        "nu[1] * mu[1]",
        "nu[2] * a",
        "if nu[0] < 0 then nu[1] else nu[2]",
    ),
}

_LARGER = (
    "(sum i in 1..36 of i * s) + (sum i in 36..71 of i * s)",
    "sum i in 0..12 of mu[i] * (if s < i / 8 then mu[11 - i] else s)",
    "let x[0] = a; for i in 1..20 { let x[i] = x[i - 1] * 0.75 + s; } x[19] * x[2] + x[0]",
    "def twice f x = f (f x); twice (twice (twice (fun x -> x * b + s))) a",
    "let x = sample normal(a, p) in normal_logpdf(x, b, q) + (if x < 0 then c else x^3)",
)


def probe(term: str | Term, *, unused: bool = False) -> Program:
    """The program of `term`, with the parameters that it uses and perhaps `unused` ones too."""
    declared = _declarations()
    if isinstance(term, str):
        term = parse(f"{_DECLARATIONS} def s = sample normal; {term}", name="<probe>").term
    used = {node.name.partition("[")[0] for node in subterms(term) if isinstance(node, Param)}
    return Program(term, tuple(p for p in declared.parameters if unused or p.name in used))


@functools.cache
def _declarations() -> Program:
    return parse(f"{_DECLARATIONS} 0")


def probes() -> Iterator[tuple[str, Program]]:
    """Each probe with its aim, taking the aims in turn so that a short run meets them all."""
    for row in range(max(map(len, _SOURCES.values()))):
        for aim, sources in _SOURCES.items():
            yield from [(aim, probe(sources[row]))] if row < len(sources) else []
    # `.smp` cannot say these: a variable hides neither a parameter nor a primitive in the core.
    a, b = Param("a"), Param("b")
    yield "a variable named as a parameter", probe(let("a", b, a * Var("a")))
    yield "a variable named as a primitive", probe(let("exp", b, Prim("exp")(Var("exp"))))
    yield "parameters that are not used", probe("a * mu[3]", unused=True)
    yield from (("larger programs", probe(source)) for source in _LARGER)
