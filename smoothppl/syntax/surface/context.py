"""What the expansions of all sugar share: fresh names, places, constants and the size budget."""

import abc
import itertools

from smoothppl.syntax import terms
from smoothppl.syntax.source import Source, Span
from smoothppl.syntax.surface.constants import Constants
from smoothppl.syntax.surface.forms import Budget, Form, Scope
from smoothppl.syntax.terms import Term, Var

# The bindings that scope over a term, outermost first.
Lets = list[tuple[str, Term, Span]]


def wrap(lets: Lets, body: Term) -> Term:
    """`body` under the bindings `lets`."""
    for name, bound, span in reversed(lets):
        body = terms.let(name, bound, body, span)
    return body


class Context(abc.ABC):
    """The state of one source's expansion. A piece of sugar calls `term` for its parts."""

    def __init__(self, source: Source, names_in_use: set[str]) -> None:
        self.source = source
        self.budget = Budget()
        self.constants = Constants(self.budget)
        self.calls: list[Span] = []  # the uses of the definitions being expanded
        self.has_variables = False
        self.may_capture = False
        self._names_in_use = names_in_use
        self._counter = itertools.count(1)

    @abc.abstractmethod
    def term(self, form: Form, scope: Scope) -> Term:
        """The core term that `form` stands for."""

    @abc.abstractmethod
    def statement(self, form: Form, scope: Scope, lets: Lets) -> Scope:
        """The scope after `form`. The core bindings that it makes are added to `lets`."""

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
