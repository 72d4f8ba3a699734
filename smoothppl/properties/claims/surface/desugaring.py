"""The text of a surface program, parsed and expanded, means what a direct interpreter says."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from smoothppl.graph.execution import node_values, wide_value
from smoothppl.interpreter.pipeline import rolled_graph_of
from smoothppl.properties.claims.surface.surface_meaning import Interpretation, Undecidable
from smoothppl.properties.claims.surface.surface_text import Speller
from smoothppl.properties.claims.surface.surface_trees import Tree, literal, surface_tree
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.numbers import FLOATS
from smoothppl.syntax.program import Program
from smoothppl.syntax.source import Source
from smoothppl.syntax.surface.declarations import parse_program
from smoothppl.syntax.surface.rolled.rows_values import LONG

_ETA = 0.7
_TOLERANCE = 1e-9  # of the largest number that the program computes


@dataclass(frozen=True, repr=False)
class SurfaceCase:
    """`seed` chooses the spellings and the trace. With `rolls`, sums of two rows are rolled."""

    tree: Tree
    seed: int
    rolls: bool

    @property
    def text(self) -> str:
        return Speller(self.seed).program(self.tree)

    def __repr__(self) -> str:
        return self.text


def surface_cases(choices: Choices) -> SurfaceCase:
    seed, rolls = choices.below(2**16), choices.chance(0.25)
    return SurfaceCase(choices.nested(surface_tree), seed, rolls)


def _means_the_same(case: SurfaceCase, edit: Callable[[str], str] = str) -> Verdict:
    runs = [Interpretation(case.seed, eta) for eta in (None, _ETA)]
    try:
        wanted = [run.program(case.tree) for run in runs]
    except Undecidable as reason:
        return inconclusive(str(reason))
    program = parse_program(Source("<case>", edit(case.text)), long=2 if case.rolls else LONG)
    if not _is_declared(program, runs[0], case.tree):
        return refuted(f"it declares {program.parameters}, and maximise is {program.maximise}")
    graph = rolled_graph_of(program)
    if (families := [*map(str, graph.trace)]) != runs[0].families:
        return refuted(f"it draws {families}, not {runs[0].families}")
    for run, value in zip(runs, wanted, strict=True):
        try:
            found = node_values(graph, FLOATS, program.start, run.trace, run.eta)[-1]
        except OverflowError:  # as in the sigmoid of a guard that is far from 0
            found = wide_value(graph, program.start, run.trace, run.eta)
        if not abs(found - value) <= _TOLERANCE * run.peak:
            return refuted(
                f"with η = {run.eta} on the trace {run.trace} it is {found}, not {value}"
            )
    return held()


def _is_declared(program: Program, run: Interpretation, tree: Tree) -> bool:
    declared = zip(program.parameters, run.parameters, strict=True)
    return program.maximise == tree[2].startswith("max") and all(
        (p.name, p.positive, p.bounds, p.vector) == (name, positive, bounds, is_vector)
        and all(math.isclose(a, b, abs_tol=1e-12) for a, b in zip(p.start, start, strict=True))
        for p, (name, start, positive, bounds, is_vector) in declared
    )


def _confusing(description: str, term: Tree, old: str, new: str) -> Control:
    """The claim on `term`, as if its text had `new` for `old`."""
    case = SurfaceCase(("program", (), "", term), seed=0, rolls=False)
    return Control(
        description, lambda: case, lambda c: _means_the_same(c, lambda text: text.replace(old, new))
    )


_ONE, _TWO = literal(1), literal(2)
_EITHER = "||", ("chain", [_ONE, _TWO], ["<"], [False]), ("chain", [_TWO, _ONE], ["<"], [False])
_COUNTING = "def", "c", (), (_TWO, _ONE), ("infix", "+", _ONE, ("name", "c"))
_TWO_DRAWS = "infix", "-", ("draw", "normal", ()), ("draw", "normal", ())


@claim(
    "sugar",
    "A surface program has the declarations, the order of draws, and the exact and smoothed values "
    "that a direct interpreter of the surface language gives it.",
    cases=surface_cases,
    examples=160,
    controls=[
        _confusing("`||` is `&&`", ("if", _EITHER, _ONE, _TWO), "||", "&&"),
        _confusing(
            "a recursion goes deeper", ("block", (_COUNTING,), ("name", "c")), "th 2", "th 3"
        ),
        _confusing("one distribution is another", ("draw", "laplace", ()), "laplace", "logistic"),
        _confusing(
            "draws go from right to left", _TWO_DRAWS, "sample normal -", "-sample normal +"
        ),
    ],
)
def sugar(case: SurfaceCase) -> Verdict:
    return _means_the_same(case)
