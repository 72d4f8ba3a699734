"""A core term as JSON, in its nested form and its flat one, read and written at any depth.

In the nested form, a node holds its subterms: `["app", ["prim", "exp"], ["const", 1.0]]`. The flat
form is a list of nodes that name their subterms by position, and its last node is the whole term:
`[["prim", "exp"], ["const", 1.0], ["app", 0, 1]]`.
"""

import json
import json.scanner
from collections.abc import Mapping
from typing import Any

from smoothppl.interpreter import inputs
from smoothppl.stack import deep
from smoothppl.syntax import limits
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import InputError, LimitError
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
    Var,
    children,
)

# Where a node's subterms start, by its kind.
_FIRST_SUBTERM = {"app": 1, "if": 1, "lam": 2}
# The reader in C recurses on the machine's stack, so it gets only text that cannot nest deeply.
_FEW_BRACKETS = 500


def term_member(term: Term, flat: bool) -> str:
    """The term with its key, as a member of a JSON object."""
    return f'"nodes": {json.dumps(flat_nodes(term))}' if flat else f'"term": {_nested_text(term)}'


def flat_nodes(term: Term) -> list[list[Any]]:
    """Subterms come before the term that holds them, from left to right, and are never shared."""
    nodes: list[list[Any]] = []
    finished: list[int] = []  # the positions of subterms whose parent is still to come
    waiting = [(term, False)]
    while waiting:
        term, has_parts = waiting.pop()
        parts = children(term)
        if parts and not has_parts:
            waiting += [(term, True), *((part, False) for part in reversed(parts))]
        else:
            first = len(finished) - len(parts)
            nodes.append(_head(term) + finished[first:])
            finished[first:] = [len(nodes) - 1]
    return nodes


def nested_lists(term: Term) -> list[Any]:
    """The lists that the nested JSON stands for."""
    nodes = flat_nodes(term)
    for node in nodes:
        first = _FIRST_SUBTERM.get(node[0], len(node))
        node[first:] = [nodes[position] for position in node[first:]]
    return nodes[-1]


def _nested_text(term: Term) -> str:
    """A loop writes it, as `json` cannot nest as deep as a term can."""
    pieces: list[str] = []
    waiting: list[Term | str] = [term]
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            pieces.append(item)
            continue
        pieces.append(json.dumps(_head(item))[:-1])
        waiting.append("]")
        for child in reversed(children(item)):
            waiting += [child, ", "]
    return "".join(pieces)


def _head(term: Term) -> list[Any]:
    """A term's JSON, up to its subterms."""
    match term:
        case Var(name):
            return ["var", name]
        case Param(name):
            return ["param", name]
        case Const(value):
            return ["const", float(value)]
        case Prim(name):
            return ["prim", name]
        case Sample(Distribution(name, shape)):
            return ["sample", name] if shape is None else ["sample", name, float(shape)]
        case Lam(name):
            return ["lam", name]
    return ["if" if isinstance(term, If) else "app"]


def read_json(text: str) -> Any:
    """`json.loads` for text of any depth."""
    if text.count("[") + text.count("{") <= _FEW_BRACKETS:
        return json.loads(text)
    decoder: Any = json.JSONDecoder()
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    return deep(decoder.decode)(text)


def read_nested(data: Any, params: Mapping[str, Term]) -> Term:
    """The term of a nested form, given the term for each parameter's name."""
    nodes = [data]
    for position, node in enumerate(nodes):  # the list grows as subterms are met
        if isinstance(node, list | tuple) and node and isinstance(node[0], str):
            first = _FIRST_SUBTERM.get(node[0], len(node))
            # Counted from the end, since the list is then reversed.
            places = range(-1 - len(nodes), -1 - len(nodes) - len(node[first:]), -1)
            nodes[position] = [*node[:first], *places]
            nodes += node[first:]
        if len(nodes) > limits.TERM_NODES:
            raise _too_large()
    terms: list[Any] = [None] * len(nodes)
    for position, node in enumerate(reversed(nodes)):
        terms[position] = _term_of(node, terms, params)
    whole: Term = terms[-1]
    return whole


def read_flat(nodes: Any, params: Mapping[str, Term]) -> Term:
    """The term of a flat form. A node that is named twice stands for two copies of itself."""
    if not isinstance(nodes, list | tuple) or not nodes:
        raise InputError('"nodes" must be a list of at least one node')
    terms: list[Term] = []
    sizes: list[int] = []
    for position, node in enumerate(nodes):
        is_node = isinstance(node, list | tuple) and node and isinstance(node[0], str)
        parts = node[_FIRST_SUBTERM.get(node[0], len(node)) :] if is_node else []
        if not all(type(part) is int and 0 <= part < position for part in parts):
            raise InputError(f"node {position}, {excerpt(node)}, must name earlier nodes")
        sizes.append(1 + sum(sizes[part] for part in parts))
        if sizes[-1] > limits.TERM_NODES:
            raise _too_large()
        terms.append(_term_of(node, terms, params))
    return terms[-1]


def _term_of(node: Any, terms: list[Term], params: Mapping[str, Term]) -> Term:
    match node:
        case ["app", function, argument]:
            return App(terms[function], terms[argument])
        case ["prim", str(name)]:
            return Prim(inputs.one_of(name, "primitive", ARITY))
        case ["var", str(name)]:
            return Var(name)
        case ["param", str(name)]:
            return params[inputs.one_of(name, "parameter", params)]
        case ["const", value]:
            return Const(one_number(value, "a constant"))
        case ["lam", str(name), body]:
            return Lam(name, terms[body])
        case ["if", guard, below, otherwise]:
            return If(terms[guard], terms[below], terms[otherwise])
        case ["sample", str(name)]:
            return Sample(Distribution(name))
        case ["sample", str(name), shape]:
            return Sample(Distribution(name, one_number(shape, "a shape")))
        case [str(kind), *_] if kind in _FIRST_SUBTERM:
            raise InputError(f"this `{kind}` is not a term: it has the wrong parts")
    raise InputError(f"{excerpt(node)} is not a term")


def _too_large() -> LimitError:
    return LimitError(f"the term is past the limit of {limits.TERM_NODES:,} nodes")


def one_number(value: Any, what: str) -> float:
    if isinstance(value, list | Mapping):
        raise InputError(f"{what} must be one number")
    number = inputs.numbers_from(value, what)
    if isinstance(number, list):
        raise InputError(f"{what} must be one number")
    return number


def excerpt(message: Any) -> str:
    """Enough of a message to recognise it by."""
    text = message if isinstance(message, str) else ""
    try:
        for piece in () if text else json.JSONEncoder(default=str).iterencode(message):
            text += piece
            if len(text) > 200:
                break
    except (TypeError, ValueError, RecursionError):
        text = f"<{type(message).__name__}>"
    return f"`{text[:200]}{'…' if len(text) > 200 else ''}`"
