"""Places that say more than where a term stands: when its value should not be trusted.

A mark takes the place of a term's span. So the term, its type and its meaning are as they would be
without it. `interpreter.marked_terms` finds out whether a result depends on a marked term.
"""

from dataclasses import dataclass

from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import Term


@dataclass(frozen=True, slots=True)
class CutOff(Span):
    """The term stands for a call of `function` past its depth. The place is the `[depth …]`."""

    function: str


@dataclass(frozen=True, slots=True)
class Bound:
    """`lesser` ≤ `greater`, or else `complaint` is true. Each is a variable or a number."""

    lesser: Term
    greater: Term
    complaint: str


@dataclass(frozen=True, slots=True)
class Supported(Span):
    """The term is a density's formula, which is that density only within the `bounds`."""

    bounds: tuple[Bound, ...]
