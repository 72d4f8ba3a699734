"""From a term to `.smp` text that parses back to the same term.

The one exception: a binder that would hide a parameter or a primitive used under it is renamed.
"""

from collections import Counter
from dataclasses import dataclass
from typing import TypeAlias

from smoothppl.syntax.terms import (
    App,
    Const,
    Fold,
    If,
    Lam,
    Param,
    Prim,
    Sample,
    Term,
    Transform,
    Var,
    subterms,
)

# How tightly each form binds, in the order of `grammar.lark`.
_OPEN, _SUM, _PRODUCT, _UNARY, _APPLICATION, _ATOM = range(6)

# A binary primitive's level and sign, and the primitive on its right that makes another sign.
_INFIX = {"add": (_SUM, "+", "neg", "-"), "mul": (_PRODUCT, "*", "inv", "/")}


def show_number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def show_term(term: Term) -> str:
    printer = _Printer({})
    printer.write(term)
    if printer.hidden:
        names = {t.name for t in subterms(term) if isinstance(t, Var | Lam | Param)}
        primes = "'" * (1 + max(name.count("'") for name in names))
        printer = _Printer({name: name + primes for name in printer.hidden})
        printer.write(term)
    return "".join(printer.pieces)


# Text, a binder's body, or a subterm with the level that its place asks for.
_Piece: TypeAlias = str | Lam | tuple[Term, int]


@dataclass(frozen=True, slots=True)
class _EndOfScope:
    name: str


class _Printer:
    def __init__(self, renamed: dict[str, str]) -> None:
        self.renamed = renamed
        self.pieces: list[str] = []
        self.bound: Counter[str] = Counter()
        self.hidden: set[str] = set()

    def write(self, term: Term) -> None:
        """Works through a stack, so that a term of any depth can print itself."""
        waiting: list[_Piece | _EndOfScope] = [(term, _OPEN)]
        while waiting:
            item = waiting.pop()
            if isinstance(item, str):
                self.pieces.append(item)
            elif isinstance(item, Lam):
                self.bound[item.name] += 1
                waiting += [_EndOfScope(item.name), (item.body, _OPEN)]
            elif isinstance(item, _EndOfScope):
                self.bound[item.name] -= 1
            else:
                level, layout = self._layout(item[0])
                waiting += reversed(["(", *layout, ")"] if level < item[1] else layout)

    def _layout(self, term: Term) -> tuple[int, list[_Piece]]:
        """How tightly the term binds, and its pieces."""
        match term:
            case Var(name):
                return _ATOM, [self.renamed.get(name, name)]
            case Param(name):
                return _ATOM, [self._global(name)]
            case Const(value):
                text = show_number(value)
                return _UNARY if text.startswith("-") else _ATOM, [text]
            case Prim(name):
                return _ATOM, [f"({_INFIX[name][1]})" if name in _INFIX else self._global(name)]
            case Sample(distribution):
                return _UNARY, [f"sample {distribution}"]
            case If(guard, below, otherwise):
                branches = (below, _OPEN), " else ", (otherwise, _OPEN)
                return _OPEN, ["if ", (guard, _SUM), " < 0 then ", *branches]
            case Lam(name):
                return _OPEN, [f"fun {self.renamed.get(name, name)} -> ", term]
            case Transform(function, sample):
                return _OPEN, ["transform ", (sample, _OPEN), " by ", (function, _ATOM)]
            case Fold(_, argument, "mul", count):
                return _UNARY, [(argument, _ATOM), f"^{count}"]
            case Fold(_, argument, _, count):
                return _UNARY, [f"{self._global('times')}({count}, ", (argument, _OPEN), ")"]
            case App(Lam(name) as function, argument):
                name = self.renamed.get(name, name)
                return _OPEN, [f"let {name} = ", (argument, _OPEN), " in ", function]
            case App(App(Prim(name), left) as partial, right) if (
                name in _INFIX and type(partial) is App
            ):
                level, sign, inverse, inverse_sign = _INFIX[name]
                if type(right) is App and right.function == Prim(inverse):
                    sign, right = inverse_sign, right.argument
                return level, [(left, level), f" {sign} ", (right, level + 1)]
            case App(Prim("neg"), argument) if not isinstance(argument, Const):
                return _UNARY, ["-", (argument, _UNARY)]
            case App(function, argument):
                return _APPLICATION, [(function, _APPLICATION), " ", (argument, _ATOM)]
        raise TypeError(f"not a term: {type(term).__name__}")

    def _global(self, name: str) -> str:
        stem = name.partition("[")[0]
        if self.bound[stem]:
            self.hidden.add(stem)
        return name
