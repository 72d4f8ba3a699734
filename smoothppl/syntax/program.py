"""A term with its parameters: the "given" of the paper's Problem 1 (section 2.5)."""

import html
from dataclasses import dataclass, field
from typing import Any

from smoothppl.syntax.columns import Recipe, Rolled
from smoothppl.syntax.errors import LimitError
from smoothppl.syntax.model import Model
from smoothppl.syntax.printer import show_number, show_term
from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import Param, Term


@dataclass(frozen=True, slots=True)
class Parameter:
    """One `param` declaration: a number, or a vector of `len(start)` numbers."""

    name: str
    start: tuple[float, ...]
    positive: bool = False
    bounds: tuple[float, float] | None = None
    vector: bool = False

    @property
    def elements(self) -> tuple[Param, ...]:
        names = [f"{self.name}[{i}]" for i in range(len(self.start))]
        return tuple(
            Param(name, self.positive, self.bounds)
            for name in (names if self.vector else [self.name])
        )

    def declaration(self) -> str:
        name, start = self.name, ", ".join(map(show_number, self.start))
        if self.vector:
            name, start = f"{name}[{len(self.start)}]", f"[{start}]"
        bounds = f" in [{', '.join(map(show_number, self.bounds))}]" if self.bounds else ""
        return f"param {name} : {'pos' if self.positive else 'real'}{bounds} = {start};"

    def objection(self, value: float) -> str | None:
        """Why `value` is outside Θ, if it is."""
        if self.positive and not value > 0:
            return f"parameter `{self.name}` is declared pos, but {value:g} is not positive"
        if self.bounds and not self.bounds[0] <= value <= self.bounds[1]:
            low, high = self.bounds
            return f"parameter `{self.name}` ranges over [{low:g}, {high:g}], without {value:g}"
        return None


def default_start(positive: bool, bounds: tuple[float, float] | None) -> float:
    """0, or 1 for `pos`; the middle of the range if that leaves it out."""
    start = 1.0 if positive else 0.0
    if bounds and not bounds[0] <= start <= bounds[1]:
        return bounds[0] / 2 + bounds[1] / 2
    return start


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Program:
    """`str(program)` is `.smp` text that parses back to an equal program.

    A program with long sums keeps them rolled, and writes out its `term` only when it is asked for.
    That, `==`, `hash` and `str` take time in proportion to the data.
    """

    definition: Term | Rolled
    parameters: tuple[Parameter, ...]
    maximise: bool
    name: str
    model: Model | None  # the model of which the program is the ELBO, if it was written as one
    # What higher layers have worked out from the fields above (types, the graph), by key.
    memo: dict[object, Any] = field(init=False)

    def __init__(
        self,
        term: Term | None = None,
        parameters: tuple[Parameter, ...] = (),
        maximise: bool = False,
        name: str = "<program>",
        model: Model | None = None,
        *,
        definition: Term | Rolled | None = None,  # for `dataclasses.replace`, which must not unroll
    ) -> None:
        if term is None and definition is None:
            raise TypeError("a Program needs a term")
        vars(self).update(
            definition=definition if term is None else term,
            parameters=parameters,
            maximise=maximise,
            name=name,
            model=model,
            memo={},
        )

    @property
    def term(self) -> Term:
        """The core term, with every sum written out. Raises a `LimitError` if that is too large."""
        if isinstance(self.definition, Term):
            return self.definition
        if "term" not in self.memo:
            self.memo["term"] = self.definition.unroll()
        return self.memo["term"]  # type: ignore[no-any-return]

    @property
    def rolled(self) -> Rolled | None:
        return self.definition if isinstance(self.definition, Rolled) else None

    @property
    def span(self) -> Span | None:
        """The place of the whole term."""
        return (self.rolled or self).term.span

    @property
    def recipe(self) -> Recipe | None:
        """The text and the data of a program with long sums."""
        return self.rolled.recipe if self.rolled else None

    @property
    def fingerprint(self) -> str | None:
        """A hash of `recipe`."""
        return self.recipe.fingerprint() if self.recipe else None

    @property
    def elements(self) -> tuple[Param, ...]:
        """θ₁ … θₘ: the parameters one number at a time, in order of declaration."""
        return tuple(element for parameter in self.parameters for element in parameter.elements)

    @property
    def start(self) -> tuple[float, ...]:
        """The declared start, in the order of `elements`."""
        return tuple(value for parameter in self.parameters for value in parameter.start)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Program):
            return NotImplemented
        if (self.parameters, self.maximise) != (other.parameters, other.maximise):
            return False
        if self.rolled and other.rolled and self.fingerprint == other.fingerprint:
            return True
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((self._identity(), self.parameters, self.maximise))

    def _identity(self) -> Term | str | None:
        try:
            return self.term
        except LimitError:
            return self.fingerprint

    def __str__(self) -> str:
        """A program that is too large to write out gives its source, which needs its data."""
        try:
            body = ("maximise " if self.maximise else "") + show_term(self.term)
        except LimitError:
            return self.recipe.source.text if self.recipe else repr(self)
        return "\n".join([*(parameter.declaration() for parameter in self.parameters), body])

    def __repr__(self) -> str:
        names = ", ".join(parameter.name for parameter in self.parameters)
        return f"<Program {self.name}({names})>"

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "memo": {}}

    def _repr_html_(self) -> str:
        text = self.span.source.text if self.span else str(self)
        return f"<pre>{html.escape(text)}</pre>"
