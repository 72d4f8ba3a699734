"""A program's type in one system, found on its rolled term wherever that is as good.

A type of the rolled term is a type of the unrolled one. The converse fails in two ways. An element
picked by row gets one type for all rows, so `unif` does not see that `a[home[i]] - a[away[i]]` has
two different samples. And a total is not looked into when a `transform` is tested.
"""

from smoothppl.graph.analysis.row_classes import is_small
from smoothppl.interpreter.pipeline import inference_of, rolled_graph_of, rolled_inference_of
from smoothppl.stack import deep
from smoothppl.syntax.columns import Rolled
from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import Transform, subterms
from smoothppl.typing_rules.systems import BASIC, SGD, UNIF, System
from smoothppl.typing_rules.types import Base


@deep
def type_in(program: Program, system: System) -> Base:
    """Raises a `TypingError` if there is none. A doubtful one is put to a small unrolled term."""
    inference = rolled_inference_of(program)
    try:
        return inference.program_type(system)
    except TypingError as error:
        if not (program.rolled and _is_doubtful(program.rolled, system, error)):
            raise
        inference.program_type(BASIC)
        if not is_small(rolled_graph_of(program)):
            raise
    return inference_of(program).program_type(system)


def _is_doubtful(rolled: Rolled, system: System, error: TypingError) -> bool:
    picking = [loop.span for loop in rolled.sums if loop.picks]
    if system is not UNIF:
        return system is SGD and error.span in picking
    transforms = (term for term in subterms(rolled.term) if isinstance(term, Transform))
    places = {loop.span for loop in rolled.sums}
    return bool(picking) or any(t.span in places for term in transforms for t in subterms(term))
