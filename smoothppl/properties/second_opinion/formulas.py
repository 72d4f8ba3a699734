"""The exact and the smoothed value, straight from the paper's formulas, in mpmath.

The core's three semantics share one table of primitives and one blend. This shares neither.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import mpmath

from smoothppl.syntax.terms import App, Const, If, Lam, Param, Prim, Term, Var


class OutOfReach(Exception):
    """A tower of exponentials, which not even mpmath can hold."""


@functools.cache
def context(digits: int) -> Any:
    mp = mpmath.mp.clone()
    mp.dps = digits
    return mp


def operation(mp: Any, name: str, x: Any, y: Any = None, z: Any = None) -> Any:
    """NaN stands for "undefined"."""
    match name:
        case "add":
            return x + y
        case "mul":
            return x * y
        case "neg":
            return -x
        case "inv":
            return mp.nan if x == 0 else 1 / x
        case "log":
            return mp.log(x) if x > 0 else mp.nan
        case "select":
            return y if x < 0 else z if x >= 0 else mp.nan
    if abs(x) > 10 ** max(30, mp.dps // 3):  # `exp` loses as many digits as x has before its point
        raise OutOfReach
    return mp.exp(x) if name == "exp" else 1 / (1 + mp.exp(-x))


def value(
    term: Term,
    params: Mapping[str, Any],
    trace: Sequence[Any],
    eta: float | None,
    digits: int,
    guards: list[Any] | None = None,
) -> Any:
    """With `guards` empty, note each exact conditional's guard there; if not, use those."""
    mp, samples = context(digits), iter(trace)
    fixed: Iterator[Any] | None = iter(guards) if guards else None

    def conditional(guard: Any, below: Any, otherwise: Any) -> Any:
        if callable(below):
            return lambda x: conditional(guard, below(x), otherwise(x))
        if eta is not None:
            first, second = (operation(mp, "logistic", x / mp.mpf(eta)) for x in (-guard, guard))
            return first * below + second * otherwise
        if fixed:
            guard = next(fixed)
        elif guards is not None:
            guards.append(guard)
        return operation(mp, "select", guard, below, otherwise)

    def run(term: Term, variables: dict[str, Any]) -> Any:
        match term:
            case App(function, argument):
                return run(function, variables)(run(argument, variables))
            case Prim("add" | "mul" as name):
                return lambda x: lambda y: operation(mp, name, x, y)
            case Prim(name):
                return lambda x: operation(mp, name, x)
            case Var(name):
                return variables[name]
            case Lam(name, body):
                return lambda x: run(body, {**variables, name: x})
            case If(guard, below, otherwise):
                return conditional(*[run(t, variables) for t in (guard, below, otherwise)])
            case Const(number):
                return mp.mpf(number)
            case Param(name):
                return mp.mpf(params[name])
        return mp.mpf(next(samples))

    return run(term, {})


def gradient(
    term: Term, params: Mapping[str, float], trace: Sequence[float], eta: float | None, digits: int
) -> list[Any]:
    """The value, and then central differences. An exact program keeps to the branches it takes."""
    mp, guards = context(digits), list[Any]()
    step, found = mp.mpf(10) ** (-digits // 3), [value(term, params, trace, eta, digits, guards)]
    for name, x in params.items():
        above, below = (
            value(term, {**params, name: x + h}, trace, eta, digits, guards) for h in (step, -step)
        )
        found.append((above - below) / (2 * step))
    return found
