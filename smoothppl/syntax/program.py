"""A term with its parameters: the "given" of the paper's Problem 1 (section 2.5)."""

import html
from dataclasses import dataclass, field
from typing import Any

from smoothppl.syntax.printer import show_number, show_term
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


@dataclass(frozen=True, repr=False)
class Program:
    """`str(program)` is `.smp` text that parses back to an equal program."""

    term: Term
    parameters: tuple[Parameter, ...] = ()
    maximise: bool = False
    name: str = field(default="<program>", compare=False)
    # What higher layers have worked out from the fields above (types, the graph), by key.
    memo: dict[object, Any] = field(default_factory=dict, compare=False, init=False)

    @property
    def elements(self) -> tuple[Param, ...]:
        """θ₁ … θₘ: the parameters one number at a time, in order of declaration."""
        return tuple(element for parameter in self.parameters for element in parameter.elements)

    @property
    def start(self) -> tuple[float, ...]:
        """The declared start, in the order of `elements`."""
        return tuple(value for parameter in self.parameters for value in parameter.start)

    def __str__(self) -> str:
        lines = [parameter.declaration() for parameter in self.parameters]
        return "\n".join([*lines, ("maximise " if self.maximise else "") + show_term(self.term)])

    def __repr__(self) -> str:
        names = ", ".join(parameter.name for parameter in self.parameters)
        return f"<Program {self.name}({names})>"

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "memo": {}}

    def _repr_html_(self) -> str:
        text = self.term.span.source.text if self.term.span else str(self)
        return f"<pre>{html.escape(text)}</pre>"
