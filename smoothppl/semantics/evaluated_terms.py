"""The values V of the operational semantics (paper, section 2.4).

    V ::= r | λx. M | op | op r

`r` is a number of the domain on which the run takes place, and `op` is a primitive. Each value is
a closed term of a class of its own, so that a later substitution passes it by.
"""

from dataclasses import dataclass, replace
from typing import Any

from smoothppl.syntax.terms import App, Const, If, Lam, Prim, Term


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Numeral(Term):
    """The value r."""

    number: Any

    @property
    def is_undefined(self) -> bool:
        """A primitive applied outside its domain gives NaN, the one number unequal to itself."""
        return bool(self.number != self.number)


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Abstraction(Term):
    """The value λx. M."""

    term: Lam


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Partial(Term):
    """A bare or partly applied primitive. The paper omits these values, but totality needs them."""

    name: str
    operands: tuple[Any, ...]


def written_out(term: Term) -> Term:
    """`term` with the values in it written in the paper's syntax."""
    match term:
        case Numeral(number):
            return Const(float(number))
        case Abstraction(function):
            return written_out(function)
        case Partial(name, operands):
            return App(Prim(name), Const(float(operands[0]))) if operands else Prim(name)
        case Lam(name, body):
            return Lam(name, written_out(body), span=term.span)
        case App(function, argument):
            return replace(term, function=written_out(function), argument=written_out(argument))
        case If(guard, below, otherwise):
            branches = written_out(below), written_out(otherwise)
            return If(written_out(guard), branches[0], branches[1], span=term.span)
    return term
