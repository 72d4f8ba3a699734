"""The expansion of `if`. The core has one guard, `e < 0`, and every other is built from it."""

from dataclasses import dataclass, replace
from typing import TypeAlias

from smoothppl.syntax import terms
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.constants import comparison
from smoothppl.syntax.surface.context import Context, Lets, is_atom, wrap
from smoothppl.syntax.surface.effects import has_equality, may_draw
from smoothppl.syntax.surface.forms import Form, Scope, lookup, subforms
from smoothppl.syntax.terms import Const, If, Term


@dataclass(frozen=True)
class _Sign:
    """Holds if `guard < 0`. If `negated`, it holds otherwise."""

    guard: Term
    negated: bool


@dataclass(frozen=True)
class _Junction:
    """`first && second`, or with `either`, `first || second`."""

    either: bool
    first: "_Test"
    second: "_Test"


# A guard whose operands have been evaluated. A bool is one that constants have decided.
_Test: TypeAlias = _Sign | _Junction | bool


def conditional(context: Context, form: Form, scope: Scope) -> Term:
    """Evaluates each operand of the guard and then each branch, once and in reading order."""
    guard, then, otherwise = form.parts
    if guard.kind == "comparison" and len(guard.parts) == 3 and not has_equality(guard):
        return _one_comparison(context, form, scope)
    at = context.place(form)
    lets: Lets = []
    test = _Operands(context, scope, lets, decides=has_equality(guard)).test(guard)
    branches: dict[bool, Term] = {}
    for outcome, branch in ((True, then), (False, otherwise)):
        # A branch that is ruled out is there only for its draws.
        if test is (not outcome) and not may_draw(branch, scope):
            continue
        with context.branch(guard, scope, outcome):
            term = context.term(branch, scope)
        is_last = test is outcome and not (outcome and may_draw(otherwise, scope))
        branches[outcome] = term if is_last else context.shared(term, "branch", lets)
    if isinstance(test, bool):
        return wrap(lets, branches[test])
    return wrap(lets, _choice(context, test, branches[True], branches[False], lets, at))


def _one_comparison(context: Context, form: Form, scope: Scope) -> Term:
    at, (guard, then, otherwise) = context.place(form), form.parts
    left, sign, right = guard.parts
    a, b = context.term(left, scope), context.term(right, scope)
    test = _sign(a, sign, b, _between(context, left, right))
    with context.branch(guard, scope, True):
        m = context.term(then, scope)
    with context.branch(guard, scope, False):
        n = context.term(otherwise, scope)
    if not test.negated:
        return If(test.guard, m, n, span=at)
    # The branches change places, but must draw in reading order.
    if is_atom(m) or is_atom(n):
        return If(test.guard, n, m, span=at)
    g, first = replace(context.fresh("guard"), span=test.guard.span), context.fresh("branch")
    return wrap([(g.name, test.guard, at), (first.name, m, at)], If(g, n, first, span=at))


def _sign(a: Term, sign: Form, b: Term, at: Span) -> _Sign:
    """`a < b` is a − b < 0, and `a > b` is −a + b < 0. `>=` and `<=` are their negations."""
    if comparison(sign) in ("<", ">="):
        minus_b = terms.operation("neg", b, span=at)
        guard = a if _is_zero(b) else terms.operation("add", a, minus_b, span=at)
    elif _is_zero(a):
        guard = b
    else:
        minus_a = terms.operation("neg", a, span=at)
        guard = minus_a if _is_zero(b) else terms.operation("add", minus_a, b, span=at)
    return _Sign(guard, negated=comparison(sign) in (">=", "<="))


def _choice(context: Context, test: _Test, yes: Term, no: Term, lets: Lets, at: Span) -> Term:
    """`yes` if `test` holds, else `no`. Both are atoms, so they may be written twice."""
    if isinstance(test, _Sign):
        return If(test.guard, *((no, yes) if test.negated else (yes, no)), span=at)
    assert isinstance(test, _Junction)
    rest = context.shared(_choice(context, test.second, yes, no, lets, at), "rest", lets)
    yes, no = (yes, rest) if test.either else (rest, no)
    return _choice(context, test.first, yes, no, lets, at)


@dataclass
class _Operands:
    """Binds the operands of a compound guard. If it `decides`, constants are compared now."""

    context: Context
    scope: Scope
    lets: Lets
    decides: bool

    def test(self, guard: Form) -> _Test:
        if guard.kind == "comparison":
            return self._chain(guard)
        either, first = guard.kind == "any", self.test(guard.parts[0])
        if first is either and not may_draw(guard.parts[1], self.scope):
            return either
        return _joined(either, first, self.test(guard.parts[1]))

    def _chain(self, guard: Form) -> _Test:
        operands, signs = guard.parts[::2], guard.parts[1::2]
        for part in (part for middle in operands[1:-1] for part in subforms(middle)):
            if part.kind == "name" and part.text in ("and", "or"):
                lookup(part, self.scope)  # `a < b and c < d` parses as a chain: say so
        known = [self.decides and self.context.known(e, self.scope) is not None for e in operands]
        atoms = [self._atom(operand, known[k]) for k, operand in enumerate(operands)]
        test: _Test = True
        for k, sign in enumerate(signs):
            link: _Test
            if known[k] and known[k + 1]:
                pair = replace(guard, parts=guard.parts[2 * k : 2 * k + 3])
                link = self.context.constants.holds(pair, self.scope)
            elif comparison(sign) in ("==", "!="):
                link = self._unknown_equality(sign, operands[k + known[k]])
            else:
                at = _between(self.context, operands[k], operands[k + 1])
                link = _sign(atoms[k], sign, atoms[k + 1], at)
            test = _joined(False, test, link)
        return test

    def _atom(self, operand: Form, is_known: bool) -> Term:
        if is_known and not may_draw(operand, self.scope):
            value = self.context.constants.number(operand, self.scope)
            return Const(value, span=self.context.place(operand))
        return self.context.shared(self.context.term(operand, self.scope), "operand", self.lets)

    def _unknown_equality(self, sign: Form, operand: Form) -> bool:
        """The prelude's `y == 0` asks whether y is the constant 0. A user's must be decided."""
        if sign.span.source is not self.context.source:
            return comparison(sign) == "!="
        self.context.constants.maybe(operand, self.scope)  # raises if it is an undefined constant
        raise InputError(
            f"`{sign.text}` compares only constants, such as data and indices",
            operand.span,
            "this is not a constant: use `<` or `>`, as in `b > 0.5` for a Bernoulli draw",
        )


def _joined(either: bool, first: _Test, second: _Test) -> _Test:
    if first is either or second is either:
        return either
    if isinstance(first, bool):
        return second
    return first if isinstance(second, bool) else _Junction(either, first, second)


def _between(context: Context, left: Form, right: Form) -> Span:
    span = Span(left.span.source, left.span.start, right.span.end)
    return context.place(replace(left, span=span))


def _is_zero(term: Term) -> bool:
    return isinstance(term, Const) and bool(term.value == 0)
