"""Refusing, before it starts, an evaluation that would be past the limit.

A short program can take exponentially many steps. We count them on values in which all numbers are
alike, so that a function called again on the same argument costs one look-up.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rpds import HashTrieMap

from smoothppl.stack import deep
from smoothppl.syntax import limits
from smoothppl.syntax.errors import LimitError
from smoothppl.syntax.terms import ARITY, App, If, Lam, Prim, Term, Var

# A number is None; a function is a Python function of such values.
_Value = Callable[[Any], Any] | None

_PRIMITIVES: dict[int, _Value] = {1: lambda x: None}
_PRIMITIVES[2] = lambda x: _PRIMITIVES[1]

_CALL_STEPS = 10  # a call costs an evaluator about as much as this many nodes


@deep
def check_workload(term: Term) -> None:
    """`term` must be well typed, but for positivity."""
    steps = 0

    def function(body: Callable[[_Value], _Value], where: Term) -> _Value:
        calls: dict[_Value, tuple[_Value, int]] = {}

        def call(argument: _Value) -> _Value:
            nonlocal steps
            before = steps
            steps += _CALL_STEPS
            if argument not in calls:
                calls[argument] = body(argument), steps - before
            steps = before + calls[argument][1]
            if steps > limits.EVALUATION_STEPS:
                message = f"this unfolds past the limit of {limits.EVALUATION_STEPS:,} steps"
                raise LimitError(message, where.span)
            return calls[argument][0]

        return call

    def both(m: _Value, n: _Value, where: Term) -> _Value:
        if m is None or n is None:
            return None
        return function(lambda v: both(m(v), n(v), where), where)

    def run(term: Term, values: HashTrieMap[str, _Value]) -> Any:
        nonlocal steps
        steps += 1
        if isinstance(term, App):
            called = term.function
            if isinstance(called, Lam):
                return run(called.body, values.insert(called.name, run(term.argument, values)))
            return run(called, values)(run(term.argument, values))
        if isinstance(term, Var):
            return values[term.name]
        if isinstance(term, Prim):
            return _PRIMITIVES[ARITY[term.name]]
        if isinstance(term, Lam):
            return function(lambda v: run(term.body, values.insert(term.name, v)), term)
        if isinstance(term, If):
            run(term.guard, values)
            return both(run(term.below, values), run(term.otherwise, values), term)
        return None

    run(term, HashTrieMap())
