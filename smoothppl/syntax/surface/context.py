"""What the expansions of all sugar share: fresh names, places, constants and the size budget."""

import abc
import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

from smoothppl.syntax import terms
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.source import Source, Span
from smoothppl.syntax.surface.constants import Constants
from smoothppl.syntax.surface.forms import Budget, Definition, Form, Local, Scope
from smoothppl.syntax.terms import Const, Lam, Param, Term, Var

# The bindings that scope over a term, outermost first.
Lets = list[tuple[str, Term, Span]]


def wrap(lets: Lets, body: Term) -> Term:
    """`body` under the bindings `lets`."""
    for name, bound, span in reversed(lets):
        body = terms.let(name, bound, body, span)
    return body


def is_atom(term: Term) -> bool:
    """Whether `term` may be moved or written twice: it draws nothing and computes nothing."""
    return isinstance(term, Const | Var | Param)


class Context(abc.ABC):
    """The state of one source's expansion. A piece of sugar calls `term` for its parts."""

    def __init__(self, source: Source, names_in_use: set[str]) -> None:
        self.source = source
        self.budget = Budget()
        self.constants = Constants(self.budget)
        self.calls: list[Span] = []  # the uses of the definitions being expanded
        self.recursive_calls = 0  # expanded so far
        self.calls_within: dict[Definition, int] = {}  # of those, within the last use of a level
        self.has_variables = False
        self.may_capture = False
        self._branches: list[tuple[Form, Scope, bool]] = []  # each a guard, and its outcome here
        self._names_in_use = names_in_use
        self._counter = itertools.count(1)

    @abc.abstractmethod
    def term(self, form: Form, scope: Scope) -> Term:
        """The core term that `form` stands for."""

    @abc.abstractmethod
    def statement(self, form: Form, scope: Scope, lets: Lets) -> Scope:
        """The scope after `form`. The core bindings that it makes are added to `lets`."""

    def function(self, names: list[str], body: Form, scope: Scope, at: Span) -> Term:
        """fun names -> body, which with no names is the body."""
        variables = [self.binder(name) for name in names]
        for name, variable in zip(names, variables, strict=True):
            scope = scope.insert(name, Local(variable))
        term = self.term(body, scope)
        for variable in reversed(variables):
            term = Lam(variable.name, term, span=at)
        return term

    def shared(self, term: Term, stem: str, lets: Lets) -> Term:
        """An atom with the value of `term`, which `lets` binds if it is not an atom already."""
        if is_atom(term):
            return term
        variable = replace(self.fresh(stem), span=term.span)
        assert term.span is not None
        lets.append((variable.name, term, term.span))
        return variable

    def known(self, form: Form, scope: Scope) -> float | None:
        """The value of `form`, if it is a constant that a float can hold. Asking is free."""
        spent = self.budget.spent
        try:
            return self.constants.maybe(form, scope)
        except InputError:
            return None
        finally:
            self.budget.spent = spent

    @contextlib.contextmanager
    def branch(self, guard: Form, scope: Scope, outcome: bool) -> Iterator[None]:
        """Within this, we are expanding the branch that is taken if `guard` has that outcome."""
        self._branches.append((guard, scope, outcome))
        try:
            yield
        finally:
            self._branches.pop()

    def is_ruled_out(self) -> bool:
        """Whether some guard between constants never takes the branch that we are expanding."""
        for guard, scope, outcome in self._branches:
            with contextlib.suppress(InputError):
                if self.constants.holds(guard, scope) != outcome:
                    return True
        return False

    def is_from_prelude(self, definition: Definition) -> bool:
        return definition.body.span.source is not self.source

    def place(self, form: Form) -> Span:
        """Where `form` stands in the user's text. A form of the prelude stands at its call."""
        return form.span if form.span.source is self.source else self.calls[-1]

    def binder(self, name: str) -> Var:
        """The core variable for a name that the user binds.

        It keeps the name, except where it could capture a variable that was written elsewhere:
        inside a `def`, and after a `def` that can see variables. There it gets a fresh one.
        """
        self.has_variables = True
        return self.fresh(name) if self.calls or self.may_capture else Var(name)

    def fresh(self, stem: str) -> Var:
        """A variable whose name occurs nowhere else."""
        while (name := f"{stem}_{next(self._counter)}") in self._names_in_use:
            pass
        return Var(name)
