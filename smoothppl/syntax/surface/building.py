"""Terms and programs built in Python, for programs that are generated."""

import inspect
import itertools
import re
from collections.abc import Callable, Mapping

from smoothppl.syntax import limits, terms
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.errors import InputError, LimitError, unknown
from smoothppl.syntax.program import Parameter, Program, default_start
from smoothppl.syntax.surface.mistakes import KEYWORDS
from smoothppl.syntax.terms import If, Lam, Param, Prim, Sample, Term, Transform, Var, as_term

exp, log, inv = Prim("exp"), Prim("log"), Prim("inv")

_ELEMENT = re.compile(r"([^\W\dλ][^\Wλ]*'*)(?:\[(0|[1-9][0-9]*)\])?")


def param(name: str, *, positive: bool = False, bounds: tuple[float, float] | None = None) -> Term:
    """A parameter. `mu[0]`, `mu[1]`, ... are the elements of a vector `mu`."""
    found = _ELEMENT.fullmatch(name)
    if not found or found[1] in KEYWORDS or found[1] in (*terms.ARITY, "times"):
        raise InputError(f"`{name}` cannot be the name of a parameter")
    if bounds is None:
        return Param(name, positive)
    low, high = map(float, bounds)
    if not (0 if positive else -1e308) < low <= high < 1e308:
        raise InputError(f"[{low:g}, {high:g}] cannot be the range of `{name}`")
    return Param(name, positive, (low, high))


def sample(distribution: str, *arguments: Term | float) -> Term:
    """sample("normal"), sample("normal", m, s), sample("gamma", k) and so on, as in `.smp`."""
    match distribution, arguments:
        case "lognormal", _:
            return exp(sample("normal", *arguments))
        case "uniform", ():
            return Transform(fun(lambda s: inv(1 + exp(-s))), Sample(Distribution("logistic")))
        case "uniform", (low, high):
            return let(sample("uniform"), lambda u: let(low, lambda a: u * (high - a) + a))
        case "bernoulli", (p,):
            return if_below(sample("uniform") - p, 1, 0)
        case "uniform" | "bernoulli", _:
            raise InputError(f"sample({distribution!r}) does not take these arguments")
    if len(arguments) == 1 and not isinstance(arguments[0], Term):
        return Sample(Distribution(distribution, float(arguments[0])))
    draw = Sample(Distribution(distribution))
    if not arguments:
        return draw
    if len(arguments) != 2 or not draw.distribution.family.location_scale:
        raise InputError(f"sample({distribution!r}) does not take these arguments")
    return Transform(fun(lambda s: s * arguments[1] + arguments[0]), draw)


def if_below(guard: Term | float, below: Term | float, otherwise: Term | float) -> Term:
    """if guard < 0 then below else otherwise"""
    return If(as_term(guard), as_term(below), as_term(otherwise))


_serial = itertools.count()  # tells variables apart; no result depends on its value


def fun(body: Callable[..., Term | float]) -> Term:
    """The abstraction that a Python function of terms describes."""
    names = [f"x_{next(_serial)}" for _ in inspect.signature(body).parameters]
    term = as_term(body(*map(Var, names)))
    for name in reversed(names):
        term = Lam(name, term)
    return term


def let(bound: Term | float, body: Callable[[Term], Term | float]) -> Term:
    """Evaluate `bound` once. A term that is merely used twice draws its samples twice."""
    return fun(body)(bound)


def program(
    term: Term | float, *, start: Mapping[str, float] | None = None, maximise: bool = False
) -> Program:
    """The program of `term`, declaring the parameters that occur in it."""
    term = as_term(term)
    found: dict[str, dict[int | None, Param]] = {}
    for count, node in enumerate(terms.subterms(term)):
        if count >= limits.TERM_NODES:
            raise LimitError(
                f"the term is past the limit of {limits.TERM_NODES:,} nodes",
                note="share a subterm with `let`",
            )
        if isinstance(node, Param):
            name, _, index = node.name.removesuffix("]").partition("[")
            uses = found.setdefault(name, {})
            first = next(iter(uses.values()), node)
            same_kind = ("[" in first.name) == ("[" in node.name)
            if not same_kind or (first.positive, first.bounds) != (node.positive, node.bounds):
                raise InputError(f"parameter `{name}` is declared in two different ways")
            uses[int(index) if index else None] = node
    start = start or {}
    for name in start.keys() - found.keys():
        raise unknown("parameter", name, found)
    parameters = tuple(_declare(name, uses, start.get(name)) for name, uses in found.items())
    return Program(term, parameters, maximise)


def _declare(name: str, uses: dict[int | None, Param], start: float | None) -> Parameter:
    first = next(iter(uses.values()))
    value = default_start(first.positive, first.bounds) if start is None else float(start)
    length = 1 + max(index or 0 for index in uses)
    parameter = Parameter(name, (value,) * length, first.positive, first.bounds, None not in uses)
    if objection := parameter.objection(value):
        raise InputError(objection)
    return parameter
