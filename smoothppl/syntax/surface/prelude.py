"""The scope in which every program starts: primitives, functions of constants and prelude.smp."""

import functools
import math
import re
from collections.abc import Container
from importlib import resources

from rpds import HashTrieMap

from smoothppl.syntax.source import Source
from smoothppl.syntax.surface.constants import BUILTINS
from smoothppl.syntax.surface.definitions import definition_of
from smoothppl.syntax.surface.forms import Binding, Builtin, Definition, Scope, Unfinished, subforms
from smoothppl.syntax.surface.parser import parse_forms
from smoothppl.syntax.terms import App, Const, Lam, Prim, Term, children

_BASE: Scope = HashTrieMap(
    {name: Builtin(name) for name in BUILTINS}
    | {name: Prim(name) for name in ("neg", "inv", "exp", "log")}
    | {"pi": math.pi, "π": math.pi}
)


def prelude(used: Container[str] | None = None) -> Scope:
    """The scope for a program that mentions only the names in `used`, or any if that is None.

    Parsing the whole prelude takes longer than a small command does. So a definition that is not
    used is not parsed, and its name is there only to be suggested.
    """
    public = [name for name in _texts() if not name.startswith("_")]
    definitions: dict[str, Binding] = {
        name: _definition(name) if used is None or name in used else Unfinished() for name in public
    }
    return _BASE.update(definitions)


def same_but_for_edges(saved: Term, term: Term) -> bool:
    """Whether `saved` is `term`, except that it may have `k * log x` where `term` has 0.

    The prelude leaves that product out where k is the constant 0. A saved run may still have it.
    """
    waiting = [(saved, term)]
    while waiting:
        match waiting.pop():
            case App(App(Prim("mul"), _), App(Prim("log"), _)), Const(0):
                pass
            case a, b if type(a) is not type(b) or (not children(a) and a != b):
                return False
            case Lam(name), Lam(other) if name != other:
                return False
            case a, b:
                waiting += zip(children(a), children(b), strict=True)
    return True


@functools.cache
def _texts() -> dict[str, str]:
    """The text of each definition, by name."""
    text = (resources.files(__package__) / "prelude.smp").read_text(encoding="utf-8")
    return {found[1]: found[0] for found in re.finditer(r"^def (\w+).*(?:\n .*)*", text, re.M)}


@functools.cache
def _definition(name: str) -> Definition:
    statement = parse_forms(Source("<prelude>", _texts()[name])).parts[0]
    _, formals, _, body = statement.parts
    others = {part.text for part in subforms(body)} & _texts().keys()
    scope = _BASE.update({other: _definition(other) for other in others})
    return definition_of(name, tuple(formal.text for formal in formals.parts), body, scope)
