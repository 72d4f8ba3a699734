"""The parts of the term for a rolled sum, which `syntax.columns` describes."""

from dataclasses import replace

from smoothppl.syntax import terms
from smoothppl.syntax.columns import Array
from smoothppl.syntax.source import Span
from smoothppl.syntax.surface.context import wrap
from smoothppl.syntax.surface.forms import Local
from smoothppl.syntax.surface.rolled.rows_values import Varying
from smoothppl.syntax.surface.rolled.rows_vectors import Pick
from smoothppl.syntax.terms import App, Const, If, Lam, Sample, Term, Var


def with_variables(term: Term, stem: str, found: list[tuple[Var, Varying]]) -> Term:
    """`term` with a variable for each distinct `Varying` constant. They are added to `found`."""
    alike: dict[tuple[float, ...], list[int]] = {}

    def variable(varying: Varying, at: Span | None) -> Term:
        values = varying.values
        if values.min() == values.max():
            return Const(float(values[0]), span=at)
        candidates = alike.setdefault(tuple(values[:: 1 + len(values) // 16].tolist()), [])
        for number in candidates:
            if (found[number][1].values == values).all():
                return replace(found[number][0], span=at)
        candidates.append(len(found))
        found.append((Var(f"column {len(found)} of {stem}", span=at), varying))
        return found[-1][0]

    def rewrite(term: Term) -> Term:
        match term:
            case Const(Varying() as varying):
                return variable(varying, term.span)
            case App(function, argument):
                return replace(term, function=rewrite(function), argument=rewrite(argument))
            case Lam(_, body):
                return replace(term, body=rewrite(body))
            case If(guard, below, otherwise):
                return If(rewrite(guard), rewrite(below), rewrite(otherwise), span=term.span)
        return term

    return rewrite(term)


def least_positive(values: Array) -> float:
    """The first value that is not positive, or else the first. It has the type of them all."""
    return float(values[(values <= 0).argmax()])


NOTE = "note an element"


def listing(pick: Pick, at: Span) -> Term:
    """λnote. let _ = note a₀ in … note aₖ"""
    at = pick.variable.span or at
    atoms = [e.variable if isinstance(e, Local) else e for e in pick.elements]
    *others, last = [App(Var(NOTE, span=at), replace(atom, span=at), span=at) for atom in atoms]
    return Lam(NOTE, wrap([("an element", noted, at) for noted in others], last), span=at)


def stand_in(examples: list[Const], picks: int, adds: bool, at: Span) -> Term:
    """λrow. λlist₁ …. (λx. x + x) (row c₁ … (list₁ (λx. x)) …)

    A variable has one type, so each λx. x gives the least type of all the elements listed. The rule
    for `times` would be wrong for the sum: in `unif` it would keep the total safe as a guard.
    """
    x, lists = Var("x", span=at), [Var(f"list {k}", span=at) for k in range(picks)]
    elements = [App(each, Lam("x", x, span=at), span=at) for each in lists]
    term = terms.apply(Var("row", span=at), *examples, *elements, span=at)
    if adds:
        term = terms.let("x", term, terms.operation("add", x, x, span=at), at)
    for name in reversed(["row", *(each.name for each in lists)]):
        term = Lam(name, term, span=at)
    return term


def has_drawing_function(term: Term) -> bool:
    """Is there a `sample` under a λ that is not that of a `let`?"""
    waiting = [(term, False)]
    while waiting:
        term, is_inside = waiting.pop()
        match term:
            case Sample() if is_inside:
                return True
            case App(Lam(_, body), argument):
                waiting += [(body, is_inside), (argument, is_inside)]
            case _:
                waiting += [(t, is_inside or isinstance(term, Lam)) for t in terms.children(term)]
    return False
