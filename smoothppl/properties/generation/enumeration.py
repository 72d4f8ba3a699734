"""Every closed term, typed or not, in order of size: `nth_term(0)`, `nth_term(1)`, ...

Size counts the nodes that are written: `M^2` and `transform sample normal by T` add one to their
operand. Terms are built from their number, so an enumeration takes no memory and splits freely.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

from smoothppl.syntax.distributions import NORMAL, Distribution
from smoothppl.syntax.terms import (
    ARITY,
    App,
    Const,
    If,
    Lam,
    Param,
    Prim,
    Sample,
    Term,
    Transform,
    Var,
    fold,
)

# One of each kind that some rule tells apart.
LEAVES: tuple[Term, ...] = (
    Const(1.0),
    Const(0.0),
    Param("theta"),
    Sample(NORMAL),
    Sample(Distribution("cauchy")),
    *map(Prim, ARITY),
)

# A constructor, and for each operand its size and the number of variables in its scope.
_Form = tuple[Callable[..., Term], tuple[tuple[int, int], ...]]


def _forms(size: int, scope: int) -> Iterator[_Form]:
    yield functools.partial(Lam, f"x{scope}"), ((size - 1, scope + 1),)
    yield functools.partial(fold, "mul", 2), ((size - 1, scope),)
    yield lambda function: Transform(function, Sample(NORMAL)), ((size - 1, scope),)
    for first in range(1, size - 1):
        yield App, ((first, scope), (size - 1 - first, scope))
    for first in range(1, size - 2):
        for second in range(1, size - 1 - first):
            yield If, ((first, scope), (second, scope), (size - 1 - first - second, scope))


@functools.cache
def count(size: int, scope: int = 0) -> int:
    """How many terms have exactly this size."""
    if size == 1:
        return len(LEAVES) + scope
    return sum(math.prod(itertools.starmap(count, parts)) for _, parts in _forms(size, scope))


def count_up_to(size: int) -> int:
    return sum(map(count, range(1, size + 1)))


def nth_term(number: int) -> Term:
    size = 1
    while number >= count(size, 0):
        number, size = number - count(size, 0), size + 1
    return _term(number, size, 0)


def _term(number: int, size: int, scope: int) -> Term:
    if size == 1:
        return LEAVES[number] if number < len(LEAVES) else Var(f"x{number - len(LEAVES)}")
    for build, parts in _forms(size, scope):
        if number < (many := math.prod(itertools.starmap(count, parts))):
            operands = []
            for part in parts:
                number, digit = divmod(number, count(*part))
                operands.append(_term(digit, *part))
            return build(*operands)
        number -= many
    raise IndexError(number)
