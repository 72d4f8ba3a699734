"""The stable form of a graph is the same real function."""

import functools
from collections.abc import Callable
from dataclasses import replace

from smoothppl.graph.nodes import Graph
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.interpreter.pipeline import graph_of
from smoothppl.properties.cases import Case, case_of
from smoothppl.properties.claims.engines.reference import compared, is_tame, outcome
from smoothppl.properties.claims.structural.running import first_failure
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.statements import Control, Verdict, claim, inconclusive

_PLAIN = ("a", "b", "c", "(a - b)", "(2 * a)", "(-c)", "0.5", "1", "2", "(-1)", "(-3)")
_EXPONENTIALS = ("exp({p})", "sigmoid({p})", "tanh({p})", "normal_pdf(a, {p}, c)", "expm1({p})")
# In these, {e} stands for a smaller term that is made of exponentials, and {p} for a plain one.
_FORMS = (
    *("{e} + {e}", "{e} * {e}", "{e} - {e}", "{e} / {e}", "{p} * {e}", "{e} * {p}", "-{e}"),
    *("1 + {e}", "1 - {e}", "{e} - 1", "{e} + {p}", "{e} - 0.5", "inv {e}", "1 - {e}^2", "0 - {e}"),
    *("if {e} < {e} then {e} else {e}", "if {p} < 0 then {e} else {e}", "1 + {p} + {e}"),
    *("let u = {e} in u / (u + {e})", "exp({p} - softplus {p})", "exp(-log {e})"),
)
_USES = ("log {e}", "{e}", "log {e} - log {e}", "if {e} < 0 then a else b", "2 * log {e} + {e}")


def exponential_cases(choices: Choices) -> Case:
    """Logarithms, sums, quotients and guards of exponentials, which the rewriting is about."""

    def filled(form: str, depth: int) -> str:
        while "{p}" in form:
            form = form.replace("{p}", choices.pick(_PLAIN), 1)
        while "{e}" in form:
            forms = _FORMS if depth and choices.chance(0.75) else _EXPONENTIALS
            form = form.replace("{e}", f"({filled(choices.pick(forms), depth - 1)})", 1)
        return form

    a, b, c = choices.between(-2.1, 3), choices.between(-1.3, 3), choices.between(0.3, 2)
    opening = f"param a : real = {a}; param b : real = {b}; param c : pos = {c};\n"
    return case_of(opening + filled(choices.pick(_USES), 2), eta=0.5)


def _same_function(case: Case, change: Callable[[Graph], Graph] = lambda graph: graph) -> Verdict:
    plain, verdicts = graph_of(case.program), []
    for eta in (None, case.eta) if plain.guards else (None,):
        stable, point = change(stable_graph(plain, eta is not None)), (case.program.start, (), eta)
        found, expected = outcome(stable, *point), outcome(plain, *point)
        verdict = compared(f"at η = {eta}, the stable form", found, expected, 1e-14, 1e-20)
        if not verdict and not is_tame(plain, *point, limit=1e15):
            verdict = inconclusive("rounding may decide this value")
        verdicts.append(verdict)
    return first_failure(*verdicts)


def _renaming(old: str, new: str) -> Callable[[Case], Verdict]:
    def renamed(graph: Graph) -> Graph:
        nodes = (node._replace(op=new) if node.op == old else node for node in graph.nodes)
        return replace(graph, nodes=tuple(nodes))

    return functools.partial(_same_function, change=renamed)


def _with(body: str) -> str:
    return f"param a : real = 0.75; param b : real = -0.5; param c : pos = 1.5;\n{body}"


@claim(
    "stable-graph",
    "The graph that the engines run has the value and the gradient of the program's, exactly and "
    "smoothed, and is undefined where that is.",
    cases=exponential_cases,
    examples=100,
    witnesses=[
        _with(body)
        for body in (
            "log (-exp a)",
            "log (b * exp a)",
            "log ((b * exp a) * (b * sigmoid a))",
            "log (exp b - exp a)",
            "log (-(exp b) - -(exp a)) + log (-(-(exp a) - exp b))",
            "log (b * exp a + 3 * exp c) + log (a * exp c + b * exp b)",
            "log (-2 * (b * exp a)) + log (inv (c * sigmoid a)) + log (2 + c * exp a)",
            "log (if b < 0 then 2 * exp a else exp c) + log (if a < 0 then exp a else exp b)",
            "log (if a < 0 then exp a else -exp b)",
            "log (exp a + (if a < 0 then c else b) * exp b)",
            "log (exp a + -2 * exp b) + log (exp a + (c + b - 1.5) * exp b)",
            "log (1 - (if a < 0 then 0.5 else if b < 0 then sigmoid a else sigmoid c))",
            "2 - (if a < 0 then sigmoid a else b) + (1 + (if a < 0 then sigmoid a else b))",
            "log (if b < 0 then normal_pdf(a, 0, c) else b * exp a)",
            "0 * log b",
            "exp a + (1e16 + 1 - 1e16)",
            "(1 - 1) * log c + (2 - 1) * log a + log (1 + a + b) + log (1 + a + 2)",
            "a * exp a / (b * exp b) + exp a / (exp a + exp b + exp c) - exp a / -exp b",
            "3 * (1 - sigmoid a) + (4 * sigmoid b - 2) + (2 - 2 * exp a) + (3 * exp b - 3)",
            "(1 + tanh c) + (1 - tanh a^2) + (2 - tanh a^2) + (1 - tanh a * tanh b)",
            "(sigmoid a - sigmoid b) / (sigmoid b - sigmoid c) + log (sigmoid c - sigmoid a)",
            "expm1 a / expm1 b + log (1 - exp b) + log (2 * expm1 a) + log (-expm1 b)",
            "(2 * sigmoid a - 3) + (2 * exp a - 1) + (1 - (2 * sigmoid a)^2) + (1 - a^2)",
            "exp (-softplus a) + exp (-log (exp a + exp b)) + inv (2 + exp a) + (1 - inv (exp b))",
            "a - softplus a + (b - log (exp a + exp b)) + (c - log (exp a + exp b))",
        )
    ],
    controls=(
        Control("exp x − 1 is exp x", _with("expm1 a"), _renaming("expm1", "exp")),
        Control("log(exp a + exp b) is a + b", _with("softplus a"), _renaming("logaddexp", "add")),
    ),
)
def stable_graph_claim(case: Case) -> Verdict:
    return _same_function(case)
