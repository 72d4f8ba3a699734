"""Solving for the latent traces of function types: equations between words of distributions.

Where every function that is called can be traced to its `fun`s, each unknown has a definition and
one pass solves them. Only a function that is never called leaves true word equations, for which
we search by Levi's lemma.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from smoothppl.syntax import limits
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import LimitError, TypingError
from smoothppl.syntax.source import Span
from smoothppl.typing_rules.types import EMPTY, Trace

Word = tuple[Distribution | int, ...]  # an int is an unknown trace
_System = tuple[tuple[Word, Word], ...]

_SEARCH_STEPS = 1_000_000


@dataclass(frozen=True, slots=True)
class Equation:
    """unknown = word: what a `fun` draws or, `for_branch`, that a safe type draws nothing."""

    unknown: int
    word: Word
    span: Span | None
    for_branch: bool = False


def solve(equations: Sequence[Equation]) -> dict[int, Trace]:
    """A solution; an unknown that it leaves out is empty."""
    known: dict[int, Trace] = {}
    open_equations = _propagate(equations, known)
    if not open_equations:
        return known
    # Most often it is enough that the functions which nothing defines draw nothing.
    defined = {equation.unknown for equation in equations}
    mentioned = {x for equation in open_equations for x in equation.word if isinstance(x, int)}
    guess = {**dict.fromkeys(mentioned - defined, EMPTY), **known}
    try:
        if not _propagate(equations, guess):
            return guess
    except TypingError:
        pass
    return known | _search(open_equations, known)


def _propagate(equations: Sequence[Equation], known: dict[int, Trace]) -> list[Equation]:
    """Use each equation whose word is known, adding to `known`; return the others."""
    missing = [{x for x in e.word if isinstance(x, int) and x not in known} for e in equations]
    waiting_for = defaultdict(list)
    for index, unknowns in enumerate(missing):
        for unknown in unknowns:
            waiting_for[unknown].append(index)
    ready = deque(index for index, unknowns in enumerate(missing) if not unknowns)
    defined_by: dict[int, Equation] = {}
    while ready:
        equation = equations[ready.popleft()]
        trace = EMPTY
        for x in equation.word:
            trace += known[x] if isinstance(x, int) else Trace.of(x)
        if trace.length > limits.DRAWS:
            raise LimitError(
                f"this draws past the limit of {limits.DRAWS:,} samples", equation.span
            )
        if equation.unknown not in known:
            known[equation.unknown], defined_by[equation.unknown] = trace, equation
            for index in waiting_for[equation.unknown]:
                missing[index].remove(equation.unknown)
                if not missing[index]:
                    ready.append(index)
        elif known[equation.unknown] != trace:
            earlier = defined_by.get(equation.unknown, equation)
            raise _conflict(earlier, known[equation.unknown], equation, trace)
    return [equation for equation, unknowns in zip(equations, missing, strict=True) if unknowns]


def _conflict(first: Equation, one: Trace, second: Equation, other: Trace) -> TypingError:
    if first.for_branch or second.for_branch:
        return TypingError(
            "the branches of this `if` are functions that draw samples, or take such functions",
            (first if first.for_branch else second).span,
            "a branch needs a safe type: move the `if` inside the function",
        )
    where = f" at {first.span.place}" if first.span else ""
    return TypingError(
        f"this function draws {other}, but stands in the same place as one{where} that draws {one}",
        second.span,
        "a `let`-bound function has one type; a `def` is typed afresh at each use",
    )


def _search(equations: Sequence[Equation], known: dict[int, Trace]) -> dict[int, Trace]:
    """Breadth first, so it finds a solution if there is one; it gives up only at a limit."""

    def spelt(word: Word) -> Word:
        parts = (known.get(x, (x,)) if isinstance(x, int) else (x,) for x in word)
        return tuple(y for part in parts for y in part)

    start = _simplify(tuple((spelt((e.unknown,)), spelt(e.word)) for e in equations))
    queue: deque[tuple[_System | None, tuple[tuple[int, Word], ...]]] = deque([(start, ())])
    seen, work = {start}, 0
    while queue:
        system, choices = queue.popleft()
        if system == ():
            return _replay(choices)
        for unknown, word in _choices(system) if system else ():
            work += len(choices) + sum(len(a) + len(b) for a, b in system or ())
            if work > _SEARCH_STEPS:
                message = "the traces of these functions are too entangled to decide"
                raise LimitError(message, equations[0].span, "remove functions that are not used")
            sides = [(_put(a, unknown, word), _put(b, unknown, word)) for a, b in system or ()]
            successor = _simplify(tuple(sides))
            if successor not in seen:
                seen.add(successor)
                queue.append((successor, (*choices, (unknown, word))))
    raise TypingError(
        "no trace fits all the functions that stand in one place with this one",
        equations[0].span,
        "a `let`-bound function has one type; a `def` is typed afresh at each use",
    )


def _choices(system: _System) -> Iterator[tuple[int, Word]]:
    """Substitutions, of which every solution of `system` is an instance of at least one."""
    for equation in system:
        for one, other in (equation, equation[::-1]):
            if one and not other:
                yield one[0], ()  # type: ignore[misc]
                return
            if len(one) == 1 and isinstance(one[0], int) and one[0] not in other:
                yield one[0], other
                return
    # Levi's lemma: of two words with a common start, one is a prefix of the other.
    left, right = system[0]
    for x, y in ((left[0], right[0]), (right[0], left[0])):
        if isinstance(x, int):
            yield x, ()
            yield x, (y, x)


def _put(word: Word, unknown: int, value: Word) -> Word:
    return tuple(y for x in word for y in (value if x == unknown else (x,)))


def _simplify(system: _System) -> _System | None:
    """`system` with what the sides share at their ends cancelled; None if it is plainly false."""
    simpler = []
    for left, right in system:
        for _ in range(2):
            shared = next(
                (i for i, (x, y) in enumerate(zip(left, right, strict=False)) if x != y),
                min(len(left), len(right)),
            )
            left, right = left[shared:][::-1], right[shared:][::-1]
            if left and right and not isinstance(left[-1], int) and not isinstance(right[-1], int):
                return None
        if _outnumbers(left, right) or _outnumbers(right, left):
            return None
        if left or right:
            simpler.append((left, right))
    return tuple(simpler)


def _outnumbers(one: Word, other: Word) -> bool:
    """Whatever the unknowns are, `one` has more of some distribution than `other`."""
    more, fewer = Counter(one) - Counter(other), Counter(other) - Counter(one)
    return any(not isinstance(x, int) for x in more) and not any(isinstance(x, int) for x in fewer)


def _replay(choices: Sequence[tuple[int, Word]]) -> dict[int, Trace]:
    solution: dict[int, Trace] = {}
    for unknown, word in reversed(choices):
        parts = [solution.get(x, EMPTY) if isinstance(x, int) else Trace.of(x) for x in word]
        solution[unknown] = sum(parts, EMPTY)
    return solution
