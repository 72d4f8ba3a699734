"""A tree as `.smp` text, with few brackets and a random choice among the spellings of each form."""

import random
from collections.abc import Sequence

from smoothppl.properties.claims.surface.surface_trees import Tree

# How tightly each form binds. An open form, such as `if`, reaches as far right as it can.
_OPEN, _SUM, _PRODUCT, _UNARY, _APPLICATION, _ATOM = range(6)

_SPELLINGS = {
    "-": "-−–",
    "*": "*·⋅×∗",
    "<=": ("<=", "≤", "⩽"),
    ">=": (">=", "≥", "⩾"),
    "!=": ("!=", "≠"),
    "&&": ("&&", "∧"),
    "||": ("||", "∨"),
    "->": ("->", "→", "↦", "."),
    "fun": ("fun", "λ"),
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Speller:
    """With `seed` 0 it keeps to the plain spellings."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed) if seed else None

    def program(self, tree: Tree) -> str:
        _, declarations, goal, term = tree
        end = self._either("\n", " # a comment\n", "\u00a0")
        return end.join([*map(self._statement, declarations), f"{goal} {self._term(term)}".strip()])

    def _either(self, *options: str) -> str:
        return self._random.choice((options[0], *options)) if self._random else options[0]

    def _sign(self, sign: str) -> str:
        return self._either(*_SPELLINGS.get(sign, (sign,)))

    def _term(self, tree: Tree, level: int = _OPEN, last: bool = True) -> str:
        """`last` says that nothing follows which an open form could take in."""
        if tree[0] in ("lazy", "exactly"):
            return self._term(tree[1], level, last)
        own = _level(tree)
        if own >= level or (own == _OPEN and last and level <= _UNARY):
            return self._bare(tree, last) if own != _OPEN or last else f"({self._bare(tree, True)})"
        return f"({self._bare(tree, True)})"

    def _bare(self, tree: Tree, last: bool) -> str:
        term = self._term
        match tree:
            case ("number", value):
                plain = f"{float(value):g}"
                return self._either(plain, f"{float(value * 100):g}e-2", plain.lstrip("0") or "0.0")
            case ("name", name):
                return str(name)
            case ("index", name, index):
                return f"{name}[{term(index)}]"
            case ("slice", name, first, stop):
                return f"{name}[{self._range(first, stop)}]"
            case ("list", items):
                return f"[{self._listed(items)}{self._either('', ',')}]"
            case ("negate", operand):
                return f"{self._sign('-')}{term(operand, _UNARY, last)}"
            case ("infix", sign, a, b):
                level = _level(tree)
                return f"{term(a, level, False)} {self._sign(sign)} {term(b, level + 1, last)}"
            case ("power", base, exponent):
                power = f"^{term(exponent, _UNARY, last)}"
                if power.lstrip("^-").isdigit():
                    power = self._either(power, power[1:].translate(_SUPERSCRIPTS))
                return term(base, _APPLICATION, False) + power
            case ("call", head, arguments):
                apart = " ".join(term(argument, _ATOM, False) for argument in arguments)
                function = term(head, _APPLICATION, False)
                return function + self._either(f" {apart}", f"({self._listed(arguments)})")
            case ("fun", names, body):
                formals = self._either(" ", ", ").join(names)
                return f"{self._sign('fun')} {formals} {self._sign('->')} {term(body)}"
            case ("if", guard, then, otherwise):
                return f"if {self._guard(guard)} then {term(then)} else {term(otherwise)}"
            case ("sum", index, first, stop, body):
                return f"sum {index} in {self._range(first, stop)} of {term(body)}"
            case ("block", statements, body):
                return " ".join([*map(self._statement, statements), term(body)])
            case ("draw", name, arguments):
                return f"sample {name}" + (f"({self._listed(arguments)})" if arguments else "")
        _, name, function = tree
        return f"transform sample {name} by {term(function, _ATOM, False)}"

    def _guard(self, tree: Tree, within: str = "") -> str:
        if tree[0] == "chain":
            _, (first, *rest), signs, _ = tree
            links = (f" {self._sign(s)} {self._term(e)}" for s, e in zip(signs, rest, strict=True))
            text = self._term(first) + "".join(links)
            return self._either(text, text, f"({text})")
        sign, first, second = tree
        text = f"{self._guard(first, sign)} {self._sign(sign)} {self._guard(second, sign)}"
        return f"({text})" if (within, sign) == ("&&", "||") else text

    def _statement(self, tree: Tree) -> str:
        term, end = self._term, self._either(";", " in")
        match tree:
            case ("let", name, formals, value):
                return f"let {name}{self._formals(formals)} = {term(value)}{end}"
            case ("element", name, index, value):
                return f"let {name}[{term(index)}] = {term(value)}{end}"
            case ("vector", name, index, first, stop, value):
                return f"let {name}[{index} in {self._range(first, stop)}] = {term(value)}{end}"
            case ("for", index, first, stop, body):
                inside = " ".join(map(self._statement, body))
                return f"for {index} in {self._range(first, stop)} {{ {inside} }}{end.strip(' in')}"
            case ("def", name, formals, bound, body):
                depth = f" [depth {term(bound[0])} else {term(bound[1])}]" if bound else ""
                return f"def {name}{self._formals(formals)}{depth} = {term(body)};"
            case ("data", name, value):
                return f"data {name} = {term(value)};"
        _, name, length, type_, bounds, start = tree
        text = f"param {name}{f'[{term(length)}]' if length else ''} : {type_}"
        text += f" in [{self._listed(bounds)}]" if bounds else ""
        return text + (f" = {term(start)};" if start else ";")

    def _formals(self, names: Sequence[str]) -> str:
        return self._either(f" {' '.join(names)}", f"({', '.join(names)})") if names else ""

    def _range(self, first: Tree, stop: Tree) -> str:
        return f"{self._term(first)} .. {self._term(stop)}"

    def _listed(self, trees: Sequence[Tree]) -> str:
        return ", ".join(map(self._term, trees))


def _level(tree: Tree) -> int:
    match tree:
        case ("infix", sign, _, _):
            return _SUM if sign in "+-" else _PRODUCT
        case ("negate" | "power" | "transform" | "draw", *_):
            return _UNARY
        case ("call", *_):
            return _APPLICATION
        case ("number" | "name" | "index" | "slice", *_):
            return _ATOM
    return _OPEN
