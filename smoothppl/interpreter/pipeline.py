"""What is worked out once for each program: its types, its derivation and its graph."""

import functools
import warnings
from collections.abc import Callable
from typing import TypeVar

from smoothppl.graph.nodes import Graph
from smoothppl.graph.unfolding import unfold
from smoothppl.interpreter.inputs import checked_program
from smoothppl.interpreter.workload import check_workload
from smoothppl.stack import deep
from smoothppl.syntax.errors import TypingError, located
from smoothppl.syntax.program import Program
from smoothppl.typing_rules.derivations import Derivation
from smoothppl.typing_rules.inference.algorithm import Inference
from smoothppl.typing_rules.systems import BASIC, PARTIAL
from smoothppl.typing_rules.types import Trace

T = TypeVar("T")


class ProgramWarning(UserWarning):
    """The program runs, but without a guarantee that the caller may be counting on."""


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
    inference = Inference(program.term)
    check_workload(program.term)
    return inference


@once
def positivity_fault(program: Program) -> TypingError | None:
    """Why a program that can be evaluated has no basic type, if it has none."""
    inference = inference_of(program)
    try:
        inference.program_type(BASIC)
    except TypingError as fault:
        inference.program_type(PARTIAL)
        return fault
    return None


@once
def derivation_of(program: Program) -> Derivation:
    """The derivation that gives the program its meaning."""
    return inference_of(program).derivation(PARTIAL if positivity_fault(program) else BASIC)


@once
def graph_of(program: Program) -> Graph:
    return unfold(derivation_of(program), program.elements)


def rolled_graph_of(program: Program) -> Graph:
    """The graph in which a long `sum` is a loop."""
    return graph_of(program)


def trace_of(program: Program) -> Trace:
    """The distributions that the program draws from, in order."""
    return inference_of(program).trace


def warn_if_untyped(program: Program) -> None:
    """For the functions that users call to run a program."""
    if fault := positivity_fault(program):
        message = located(f"{fault.message}; running it all the same", fault.span, fault.note)
        warnings.warn(ProgramWarning(message), stacklevel=3)
