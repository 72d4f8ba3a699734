"""The way of a program, from its text to machine code. Start reading here.

    text        `loading.parse` expands the sugar, and gives a `Program` with a term of the paper's
    term        `inference_of` works out what the four type systems need to know of it
    derivation  `derivation_of` gives the typing derivation, on which the semantics is defined
    graph       `graph_of` runs that semantics on nodes instead of numbers, so no function is left
    code        `native.kernel.Kernel` compiles the graph, and `graph.array_engine` runs it on NumPy

A program with long sums takes this way twice. Written out row by row, it is the definition. Rolled
into loops it means the same, and is as small on any amount of data, so the commands use that.
Each step is taken when it is first needed, and kept.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

from smoothppl.graph.nodes import Graph
from smoothppl.graph.unfolding import unfold
from smoothppl.interpreter.inputs import checked_program
from smoothppl.interpreter.workload import check_workload
from smoothppl.stack import deep
from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import Term
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.inference.algorithm import Inference
from smoothppl.typing_rules.systems import BASIC, PARTIAL
from smoothppl.typing_rules.types import Trace

T = TypeVar("T")


def once(function: Callable[[Program], T]) -> Callable[[Program], T]:
    """Keep `function(program)` for as long as `program` lives."""

    @functools.wraps(function)
    def remembered(program: Program) -> T:
        if function not in checked_program(program).memo:
            program.memo[function] = deep(function)(program)
        return program.memo[function]  # type: ignore[no-any-return]

    return remembered


@once
def inference_of(program: Program) -> Inference:
    """Raises a `TypingError` for a fault other than positivity, and a `LimitError`."""
    return _inferred(program.term)


@once
def derivation_of(program: Program) -> Derivation:
    """The derivation that gives the program its meaning."""
    return inference_of(program).derivation(PARTIAL if positivity_fault(program) else BASIC)


@once
def graph_of(program: Program) -> Graph:
    """The first-order graph, which has no loops."""
    return unfold(derivation_of(program), program.elements)


@once
def rolled_inference_of(program: Program) -> Inference:
    """As `inference_of`, for the term in which each long `sum` is a loop."""
    if not program.rolled:
        return inference_of(program)
    try:
        return _inferred(program.rolled.term)
    except TypingError:
        _inferred(program.rolled.abridge())  # raises the same fault, in the user's own terms
        raise


@once
def rolled_derivation_of(program: Program) -> Derivation:
    """As `derivation_of`, for the rolled term."""
    if not program.rolled:
        return derivation_of(program)
    return rolled_inference_of(program).derivation(PARTIAL if positivity_fault(program) else BASIC)


@once
def rolled_graph_of(program: Program) -> Graph:
    """As `graph_of`, with a loop for each long `sum`."""
    if not program.rolled:
        return graph_of(program)
    return unfold(rolled_derivation_of(program), program.elements, program.rolled.sums)


def trace_of(program: Program) -> Trace:
    """The distributions that the program draws from, in order."""
    return rolled_inference_of(program).trace


@once
def positivity_fault(program: Program) -> TypingError | None:
    """Why a program that can be evaluated has no basic type, if it has none."""
    inference = rolled_inference_of(program)
    try:
        inference.program_type(BASIC)
    except TypingError as fault:
        inference.program_type(PARTIAL)
        return fault
    return None


def _inferred(term: Term) -> Inference:
    inference = Inference(term)
    check_workload(term)
    return inference
