"""The surface syntax as parsed, before sugar is expanded, and what its names can stand for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from rpds import HashTrieMap

from smoothppl.syntax import limits
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.hints import BOUNDED_RECURSION, hint
from smoothppl.syntax.terms import Term, Var


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Form:
    """`kind` is the name of a rule in `grammar.lark`, or of a token in lower case, or "absent"."""

    kind: str
    parts: tuple[Form, ...]
    span: Span
    text: str = ""  # of a token


MODEL_STATEMENTS = frozenset({"tilde", "tilde_element", "tilde_vector", "target"})


def subforms(form: Form) -> Iterator[Form]:
    waiting = [form]
    while waiting:
        form = waiting.pop()
        yield form
        waiting.extend(form.parts)


def spine(form: Form) -> tuple[Form, list[Form]]:
    """The head and the arguments of `f x y` or `f(x, y)`."""
    arguments: list[Form] = []
    while form.kind == "apply":
        arguments.extend(form.parts[:0:-1])
        form = form.parts[0]
    return form, arguments[::-1]


@dataclass(slots=True, eq=False)
class Local:
    """A variable of the core. One bound by `let` keeps its definition, in case it is a constant."""

    variable: Var
    definition: tuple[Form, Scope] | None = None
    value: float | None = None
    varies: bool = False  # its definition has turned out not to be a constant


@dataclass(frozen=True, slots=True, eq=False)
class Vector:
    """Data, parameters or variables by index. The core has no vectors: only elements reach it."""

    elements: HashTrieMap[int, Binding]


@dataclass(frozen=True, slots=True, eq=False)
class Definition:
    """A `def`. Each use expands to at least `weight` forms."""

    formals: tuple[str, ...]
    body: Form
    scope: Scope = field(repr=False)
    weight: int
    name: str = ""
    draws: bool = False  # a use may draw
    callers: int = 0  # in a recursion, the calls of the same function that enclose this level


@dataclass(frozen=True, slots=True)
class Builtin:
    """`times`, or a function that exists only for constants."""

    name: str


@dataclass(frozen=True, slots=True)
class Unfinished:
    """A name within its own definition."""


Binding = float | Term | Local | Vector | Definition | Builtin | Unfinished
Scope: TypeAlias = "HashTrieMap[str, Binding]"


def lookup(name: Form, scope: Scope) -> Binding:
    """What `name` stands for."""
    binding = scope.get(name.text)
    if binding is None:
        raise InputError(f"unbound name `{name.text}`", name.span, hint(name.text, scope))
    if isinstance(binding, Unfinished):
        raise unbounded_recursion(name)
    return binding


def unbounded_recursion(name: Form) -> InputError:
    return InputError(
        "recursion needs a bound on its depth, because both branches of an `if` are evaluated",
        name.span,
        f"write {BOUNDED_RECURSION}, where `e`, which cannot call `f`, stands for a deeper call",
    )


def while_defining(name: str, scope: Scope) -> Scope:
    """The scope of the right side of a definition of `name`."""
    return scope if name in scope else scope.insert(name, Unfinished())


class Budget:
    """Counts the forms expanded, and refuses a program as soon as it is bound to be too large."""

    LIMIT = limits.TERM_NODES // 2  # a form becomes about two nodes

    def __init__(self) -> None:
        self.spent = 0

    def spend(self, count: int, span: Span) -> None:
        self.spent += count
        if self.spent > self.LIMIT:
            raise self._refusal(span)

    def foresee(self, count: float, span: Span) -> None:
        if self.spent + count > self.LIMIT:
            raise self._refusal(span)

    def each(self, indices: range, span: Span) -> Iterator[int]:
        """`indices`, unless the turns so far show that all of them would be far too many."""
        turns, before = max(0, indices.stop - indices.start), self.spent
        self.foresee(turns, span)
        for done, index in enumerate(indices):
            if self.spent - before > 10_000:
                # Turns may shrink, as in a triangular loop: allow for a factor of 2.
                self.foresee((self.spent - before) / done * (turns - done) / 2, span)
            self.spend(1, span)
            yield index

    @staticmethod
    def _refusal(span: Span) -> LimitError:
        return LimitError(f"this unrolls past the limit of {limits.TERM_NODES:,} nodes", span)
