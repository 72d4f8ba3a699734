"""The latent variables of a model: each one's value, its prior and its Jacobian."""

import math
from collections.abc import Sequence

from smoothppl.syntax import terms
from smoothppl.syntax.distributions import NORMAL
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.model import WEIGHT, Latent
from smoothppl.syntax.substitution import free_variables
from smoothppl.syntax.surface.context import Context, Lets, wrap
from smoothppl.syntax.surface.forms import Form, Local, Scope, subforms
from smoothppl.syntax.surface.modelling.model_distributions import LAWS, density_name
from smoothppl.syntax.surface.modelling.model_guide import Element
from smoothppl.syntax.surface.modelling.model_statements import Tilde, call, hidden, numbers_of
from smoothppl.syntax.terms import Const, Param, Sample, Term, Var


class Priors:
    """Binds each latent number in `lets`, as a function of a coordinate that it leaves free."""

    def __init__(self, context: Context, lets: Lets) -> None:
        self.variables: dict[str, dict[int | None, Element]] = {}
        self._context, self._lets = context, lets
        self._coordinates: dict[int, Var] = {}  # by the `id` of the latent's binding in `lets`
        self._typical: dict[str, float] = {}  # of latent numbers, for the outlines of later priors

    def declare(self, tilde: Tilde, inner: Scope, scope: Scope) -> tuple[Scope, Term]:
        """`scope` with one more latent number, and the log density of its coordinate.

        The index and the prior are read in `inner`.
        """
        name, at, support = tilde.name.text, tilde.span, LAWS[tilde.law].support
        index = None if tilde.index is None else self._context.constants.whole(tilde.index, inner)
        self._check(tilde, index)
        coordinate = self._context.fresh("u")
        u, x = hidden("u", at), hidden("x", at)
        inner = inner.insert(u.text, Local(coordinate))

        value, density = u, call(density_name(tilde.law), [x, *tilde.arguments], at)
        if support == "interval":
            value, inner = self._between(u, tilde, inner)
            density = call("unit_jacobian", [u], at)
        elif support != "real":
            value = call(f"{support}_value", [u], at)
            density = Form("add", (density, call(f"{support}_jacobian", [u], at)), at)

        if tilde.index is None:
            let = Form("let", (tilde.name, Form("formals", (), at), value), at)
        else:
            let = Form("let_element", (tilde.name, tilde.index, value), at)
        binding = self._context.statement(let, inner, self._lets)[name]
        self._coordinates[id(self._lets[-1])] = coordinate
        term = self._context.term(density, inner.insert(x.text, Local(Var(self._lets[-1][0]))))

        chained = any(f.text == name for a in tilde.arguments for f in subforms(a))
        centre, width = self._outline(tilde, inner)
        element = Element(
            index, coordinate, centre, width, support in ("unit", "interval"), chained, at
        )
        self.variables.setdefault(name, {})[index] = element
        if index is None and support in ("real", "positive"):
            self._typical[name] = centre if support == "real" else math.exp(min(centre, 700.0))
        return scope.insert(name, binding), term

    def in_order(self) -> dict[str, list[Element]]:
        """Each variable's elements, by rising index."""
        return {
            name: sorted(elements.values(), key=lambda element: element.index or 0)
            for name, elements in self.variables.items()
        }

    def record(self, drawn: Sequence[Element]) -> tuple[tuple[Latent, ...], Term]:
        """The latent variables and the readout of `Model`, given the order of the guide's draws."""
        position = {element.variable.name: j for j, element in enumerate(drawn)}
        latents = tuple(
            Latent(
                name,
                tuple(element.index for element in elements if element.index is not None) or None,
                tuple(position[element.variable.name] for element in elements),
            )
            for name, elements in self.in_order().items()
        )
        readout: Term = Const(0.0)
        needed: set[str] = set()
        for binding in reversed(self._lets):
            name, bound, at = binding
            if coordinate := self._coordinates.get(id(binding)):
                readout = Param(f"{WEIGHT}[{position[coordinate.name]}]") * Var(name) + readout
            elif name not in needed:
                continue
            needed.discard(name)
            needed.update(free_variables(bound))
            readout = terms.let(name, bound, readout, at)
            if any(" " in variable for variable in needed):  # a name that rolling has made
                message = "the bounds of a uniform prior cannot use a long sum of latent variables"
                raise InputError(
                    message, at, "give a fraction the prior uniform(0, 1), and scale it"
                )
        draws: Lets = [(element.variable.name, Sample(NORMAL), element.span) for element in drawn]
        return latents, wrap(draws, readout)

    def _check(self, tilde: Tilde, index: int | None) -> None:
        name = tilde.name.text
        if LAWS[tilde.law].outline is None:
            raise InputError(
                f"`{name}` is not data, and a latent variable cannot be discrete",
                tilde.name.span,
                f"declare `data {name} = ...;`, or sum it out with `target += log_sum_exp(a, b);`, "
                "or decide it by an `if` on a continuous variable",
            )
        known = self.variables.get(name, {})
        if index in known or (known and (index is None or None in known)):
            label = name if index is None or None in known else f"{name}[{index}]"
            line = known.get(index, next(iter(known.values()))).span.line
            note = f"it is on line {line}; write a further factor as `target += ...;`"
            raise InputError(f"`{label}` has a prior already", tilde.name.span, note)

    def _between(self, u: Form, tilde: Tilde, scope: Scope) -> tuple[Form, Scope]:
        """The value of a uniform variable. Constant bounds from 0 up give it the type `pos`."""
        at, bounds = tilde.span, numbers_of(tilde.arguments, self._context.constants, scope)
        if bounds is None:
            return call("between_value", [u, *tilde.arguments], at), scope
        low, high = bounds
        if not 0 < high - low < math.inf:
            raise InputError(f"uniform needs low < high, and these are {low:g} and {high:g}", at)
        start, width = hidden("low", at), hidden("width", at)
        scope = scope.insert(start.text, low).insert(width.text, high - low)
        if low == 0:
            return call("from_zero_value", [u, width], at), scope
        return call("interval_value", [u, start, width], at), scope

    def _outline(self, tilde: Tilde, scope: Scope) -> tuple[float, float]:
        """Where the prior lies if the variables that it mentions are typical."""
        law, scope = LAWS[tilde.law], scope.update(self._typical)
        assert law.outline is not None
        values = []
        for formal, argument in zip(law.arguments, tilde.arguments, strict=True):
            known = numbers_of([argument], self._context.constants, scope)
            values.append(known[0] if known else 0.0 if formal == "location" else 1.0)
        try:
            centre, width = law.outline(*values)
        except (ArithmeticError, ValueError):
            return 0.0, 1.0
        return (centre, width) if abs(centre) < 1e300 and 1e-300 < width < 1e300 else (0.0, 1.0)
