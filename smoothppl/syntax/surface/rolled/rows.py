"""Rolling: a long `sum` that draws nothing is expanded once, for all its rows together.

`syntax.columns` describes the term that results, and docs/large-data.md says what is rolled.
"""

import functools
import re
from collections.abc import Callable
from dataclasses import replace

from smoothppl.syntax import terms
from smoothppl.syntax.columns import (
    Column,
    ReadColumn,
    Recipe,
    Rolled,
    RolledSum,
    Turns,
    too_long_to_unroll,
)
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.program import Program
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.constants import NotConstant
from smoothppl.syntax.surface.context import Context, Lets, wrap
from smoothppl.syntax.surface.forms import Form, Local, Scope, Vector, subforms
from smoothppl.syntax.surface.rolled.rows_terms import (
    NOTE,
    has_drawing_function,
    least_positive,
    listing,
    stand_in,
    with_variables,
)
from smoothppl.syntax.surface.rolled.rows_values import (
    Rows,
    Split,
    Varying,
    by_classes,
)
from smoothppl.syntax.surface.rolled.rows_vectors import LongElements, long_vector
from smoothppl.syntax.terms import App, Const, Lam, Sample, Term, Var, subterms

# A sum shorter than LONG is rolled too, if it has FEW rows or more and would expand to HEAVY forms.
FEW = 16
HEAVY = 3_000

_MOST_PICKED = 2_000  # elements of a rolled `let` that may still be bound one by one

_WHY_UNROLLED = (
    "a long sum stays a loop only if it draws nothing, has no long sum over its index inside it, "
    "and has few distinct exponents and lengths"
)


class Roller:
    """Expands the sums of one program, and keeps what it has rolled.

    `shortest` is the number of rows from which a sum is rolled, or None to roll nothing. If
    `wary`, a summand that calls a variable is taken to draw. If `brief`, two copies of one row
    stand for each loop.
    """

    def __init__(
        self, shortest: int | None = None, *, wary: bool = False, brief: bool = False
    ) -> None:
        self.shortest, self.wary, self.brief = shortest, wary, brief
        self.totals: dict[str, tuple[RolledSum, Term]] = {}  # each with its stand-in, by variable
        self.has_tried = False
        self.has_calls = False  # some rolled summand calls a variable
        self._open: list[Rows] = []  # the loops being expanded, outermost first

    def sum(self, context: Context, form: Form, scope: Scope) -> Term:
        """The term for `sum i in a..b of e`."""
        at, (index, span, body) = context.place(form), form.parts
        first, count = context.constants.extent(span, scope)
        summand = functools.partial(_expanded, context, index.text, body, scope)
        is_long = self._is_long(count)
        if is_long and (rolled := self._roll(index.text, first, count, summand, at)):
            return _added(rolled, at)
        summands, before = [], context.budget.spent
        try:
            for turn in context.budget.each(range(count), span.span):
                summands.append(summand(first + turn))
                is_heavy = turn == 0 and count * (context.budget.spent - before) >= HEAVY
                may_roll = is_heavy and count >= FEW and not (is_long or self._open)
                if may_roll and (rolled := self._roll(index.text, first, count, summand, at)):
                    return _added(rolled, at)
        except LimitError as error:
            if error.note or not is_long:
                raise
            raise LimitError(error.message, error.span, _WHY_UNROLLED) from None
        return _added(summands, at) if summands else Const(0.0, span=at)

    def vector(self, context: Context, form: Form, scope: Scope, lets: Lets) -> Vector | None:
        """The vector of a long `let v[i in a..b] = e`, unless it must be bound element by element.

        Whoever uses an element computes it. One loop at the `let` is there to be typed and checked,
        since an element that nobody uses may be at fault all the same.
        """
        at, (name, index, span, body) = context.place(form), form.parts
        first, count = context.constants.extent(span, scope)
        if self._open or not self._is_long(count) or isinstance(scope.get(name.text), Vector):
            return None
        if any(part.kind == "name" and part.text == name.text for part in subforms(body)):
            return None
        element = functools.partial(_expanded, context, index.text, body, scope)
        loops = self._roll(index.text, first, count, element, at, adds=False)
        if not loops:
            return None
        lets += [(context.fresh(name.text).name, loop, at) for loop in loops]
        context.may_capture = True
        indices = range(int(first), int(first) + count)
        return long_vector(_Recomputed(context, form, scope, lets, indices))

    def _is_long(self, count: int) -> bool:
        return self.shortest is not None and count >= self.shortest

    def _roll(
        self,
        index: str,
        first: float,
        count: int,
        summand: Callable[[float], Term],
        at: Span,
        adds: bool = True,
    ) -> list[Term] | None:
        """One total for each class of rows."""
        if self.shortest is None or isinstance(first, Varying):
            return None
        self.has_tried = True

        def together(turn: Varying) -> Term:
            self._open.append(turn.rows)
            try:
                body = summand(turn)
                total = self._total(turn.rows, wrap(turn.rows.lets, body), at, adds)
            finally:
                self._open.pop()
            return (
                _added([summand(float(turn.values[0]))] * (1 + adds), at) if self.brief else total
            )

        turns = Turns(index, range(int(first), int(first) + count))
        return by_classes(turns, together, summand, at)

    def _total(self, rows: Rows, body: Term, at: Span, adds: bool) -> Term:
        """`total (λc₁ … λp₁ …. body) list₁ …`, where `body` still has `Varying` constants."""
        self._check(rows, body)
        name = f"total {len(self.totals)}"  # with a space, it is no name of the user's
        constants: list[tuple[Var, Varying]] = []
        function = with_variables(body, name, constants)
        for variable in reversed([c for c, _ in constants] + [p.variable for p in rows.picks]):
            function = Lam(variable.name, function, span=at)
        loop = RolledSum(
            rows.turns,
            tuple(Column(varying.values, rows.turns) for _, varying in constants),
            tuple(Column(pick.positions, rows.turns) for pick in rows.picks),
            at,
            adds,
        )
        examples = [Const(least_positive(v.values), span=c.span) for c, v in constants]
        self.totals[name] = loop, stand_in(examples, len(rows.picks), adds, at)
        lists = [listing(pick, at) for pick in rows.picks]
        return terms.apply(Var(name, span=at), function, *lists, span=at)

    def _check(self, rows: Rows, body: Term) -> None:
        """Raises `Split` if `body` cannot serve all of `rows`."""
        bound, called = set(), set()
        for term in subterms(body):
            match term:
                case Sample():
                    raise Split(rows)
                case Lam(name):
                    bound.add(name)
                case App(Var(name)) if name not in self.totals:
                    called.add(name)
                case Const(Varying() as varying) if varying.rows.of < rows.of:
                    raise Split(varying.rows)
                case Const(Varying() as varying) if varying.rows is not rows:
                    raise Split(rows)
        called.discard(NOTE)
        if called and self.wary:
            raise Split(rows)
        self.has_calls |= bool(called)
        for pick in rows.picks:
            names = {e.variable.name for e in pick.elements if isinstance(e, Local)}
            if pick.variable.name in called or names & bound:  # functions, or the row's own
                raise Split(rows, pick.positions)


Expand = Callable[[Recipe, ReadColumn | None, Roller], Program]


def rolling(expand: Expand, recipe: Recipe, read: ReadColumn | None, shortest: int) -> Program:
    """The program that `expand` makes, with its long sums rolled. `expand` must pickle."""
    roller = Roller(shortest)
    program = expand(recipe, read, roller)
    if roller.has_calls and has_drawing_function(program.term):
        roller = Roller(shortest, wary=True)
        program = expand(recipe, read, roller)
    if not roller.has_tried:
        return program
    term, at = program.term, program.term.span
    used = {part.name for part in subterms(term) if isinstance(part, Var)}
    totals = {name: total for name, total in roller.totals.items() if name in used}
    for name in reversed(totals):
        term = Lam(name, term, span=at)
    term = terms.apply(term, *[each for _, each in totals.values()], span=at)
    sums = tuple(loop for loop, _ in totals.values())
    unroll, abridge = (functools.partial(make, expand, recipe) for make in (_unrolled, _abridged))
    return replace(program, definition=Rolled(term, sums, recipe, unroll, abridge))


def _unrolled(expand: Expand, recipe: Recipe) -> Term:
    try:
        return expand(recipe, None, Roller()).term
    except LimitError as error:
        raise too_long_to_unroll(error.span) from None


def _abridged(expand: Expand, recipe: Recipe) -> Term:
    return expand(recipe, None, Roller(FEW, brief=True)).term


def _expanded(context: Context, index: str, body: Form, scope: Scope, turn: float) -> Term:
    """`body` at one turn, or at a `Varying` one. An error that involves the index names the row."""
    try:
        return context.term(body, scope.insert(index, turn))
    except (LimitError, NotConstant):
        raise
    except InputError as error:
        if not (error.span and re.search(rf"(?<!\w){re.escape(index)}(?!\w)", error.span.text)):
            raise
        message = f"{error.message} (where {index} = {turn:.0f})"
        raise type(error)(message, error.span, error.note) from None


def _added(summands: list[Term], at: Span) -> Term:
    return functools.reduce(lambda a, b: terms.operation("add", a, b, span=at), summands)


class _Recomputed(LongElements):
    """The elements of a rolled `let v[i in a..b] = e`: each use expands `e` at its own index."""

    def __init__(
        self, context: Context, form: Form, scope: Scope, lets: Lets, indices: range
    ) -> None:
        self.indices = indices
        self._context, self._form, self._scope, self._lets = context, form, scope, lets
        self._last, self._position = lets[-1], len(lets) - 1  # single elements are bound before it
        self._bound: dict[int, Local] = {}
        self._by_row: list[tuple[Varying, Local]] = []

    def element(self, index: int) -> Local:
        if index not in self._bound:
            binding: Lets = []
            self._bound[index] = self._bind(float(index), binding)
            self._position = self._lets.index(self._last, self._position)
            self._lets.insert(self._position, binding[0])
        return self._bound[index]

    def by_row(self, index: Varying) -> Local:
        for known, element in self._by_row:
            if known.rows is index.rows and (known.values == index.values).all():
                return element
        self._by_row.append((index, self._bind(index, index.rows.lets)))
        return self._by_row[-1][1]

    def is_picked_by(self, index: Varying) -> bool:
        # As with a level for each group: many rows would compute each element again.
        return len(self) <= min(_MOST_PICKED, index.rows.of // 2)

    def numbers(self) -> list[float]:
        _, index, span, body = self._form.parts
        return self._context.constants.series(body, index.text, span, self._scope)

    def _bind(self, turn: float, lets: Lets) -> Local:
        name, index, _, body = self._form.parts
        scope = self._scope.insert(index.text, turn)
        term, variable = self._context.term(body, scope), self._context.fresh(name.text)
        lets.append((variable.name, term, self._context.place(body)))
        return Local(variable, (body, scope))
