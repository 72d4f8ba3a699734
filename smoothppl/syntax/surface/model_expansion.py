"""A model is sugar for its ELBO: log p(latent variables, data) + log Jacobian − log q.

Each statement is rewritten as ordinary `let`s and `sum`s, with the guide's draws left as free
variables. Those are bound at the end, when their number is known.
"""

import math
from collections.abc import Sequence

from smoothppl.syntax import terms
from smoothppl.syntax.distributions import NORMAL
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.model import Latent, Model
from smoothppl.syntax.program import Parameter
from smoothppl.syntax.source import Source
from smoothppl.syntax.substitution import free_variables
from smoothppl.syntax.surface.context import Context, Lets, wrap
from smoothppl.syntax.surface.expansion import Expander
from smoothppl.syntax.surface.forms import (
    MODEL_STATEMENTS,
    Binding,
    Form,
    Local,
    Scope,
    Vector,
    subforms,
)
from smoothppl.syntax.surface.model_distributions import LAWS, TRANSFORMS, density_name
from smoothppl.syntax.surface.model_guide import Element, Guide, total
from smoothppl.syntax.surface.model_statements import (
    Tilde,
    call,
    check_statement,
    hidden,
    is_model,
    rolled_loop,
    tilde_of,
)
from smoothppl.syntax.surface.parser import parse_forms
from smoothppl.syntax.terms import Param, Sample, Term, Var


class ModelExpansion:
    """Takes a model's statements in order, and then gives its ELBO."""

    def __init__(self, expander: Context, prelude: Scope, model: Form, lets: Lets) -> None:
        self._expander, self._constants = expander, expander.constants
        self._prelude, self._lets, self._span = prelude, lets, model.span
        forms = list(subforms(model))
        self._names = {form.text for form in forms if form.kind == "name"}
        self._let_vectors = {
            form.parts[0].text for form in forms if form.kind in ("let_element", "let_vector")
        }
        self._tildes = {
            form.parts[0].text: form.parts[0].span
            for form in sorted(forms, key=lambda form: -form.span.start)
            if form.kind.startswith("tilde")
        }
        self._library = _library(prelude)
        self._variables: dict[str, dict[int | None, Element]] = {}
        self._coordinate_at: dict[int, Var] = {}  # by the position in `lets` of its latent's value
        self._typical: dict[str, float] = {}  # of latent numbers, for the outlines of later priors
        self._summands: list[Term] = []
        self._observes = False

    def statement(self, form: Form, scope: Scope) -> Scope:
        """The scope after `form`."""
        try:
            return self._statement(form, scope.update(self._library))
        except InputError as error:
            name = error.span.text if error.span else ""
            is_early = name in self._tildes and name not in self._variables
            if not is_early or self._is_bound(name, scope) or error.span == self._tildes[name]:
                raise
            line = self._tildes[name].line
            note = f"its `~` is on line {line}, and must come before any use"
            raise InputError(f"`{name}` is used before its prior", error.span, note) from None

    def finish(self, rest: Form) -> tuple[Term, list[Parameter], Model]:
        """The ELBO, the guide's parameters, and the record for `fit`. `rest` is the final term."""
        if rest.kind != "absent":
            note = "to add this to the log density, write `target += ...;`"
            raise InputError("a model has no final term", rest.span, note)
        if not self._variables:
            note = "give a name that is not data a prior, as in `mu ~ normal(0, 10);`"
            first = min(self._tildes.values(), key=lambda span: span.start, default=self._span)
            raise InputError("this model has no latent variable", first, note)
        variables = {
            name: [elements[index] for index in sorted(elements, key=lambda i: i or 0)]
            for name, elements in self._variables.items()
        }
        guide = Guide(variables, self._names, self._expander.fresh)
        self._expander.budget.spend(4 * sum(len(c.parents) for c in guide.coordinates), self._span)
        position = {element.variable.name: j for j, element in enumerate(guide.elements)}
        latents = tuple(
            Latent(
                name,
                tuple(e.index for e in elements if e.index is not None) or None,
                tuple(position[element.variable.name] for element in elements),
            )
            for name, elements in variables.items()
        )
        elbo = wrap(guide.lets + self._lets, total(self._summands + guide.entropy, self._span))
        model = Model(latents, tuple(guide.coordinates), self._readout(position), self._observes)
        return elbo, guide.parameters, model

    def _statement(self, form: Form, scope: Scope) -> Scope:
        check_statement(form)
        if form.kind == "loop" and is_model(form):
            return self._loop(form, scope)
        if form.kind not in MODEL_STATEMENTS:
            return self._expander.statement(form, scope, self._lets)
        if not self._is_prior(form, scope):
            self._observe(form, scope)
            return scope
        tilde = tilde_of(form)
        if tilde.turns is None:
            return self._prior(tilde, scope, scope)
        index, span = tilde.turns
        for i in self._constants.indices(span, scope):
            scope = self._prior(tilde, scope.insert(index.text, float(i)), scope)
        return scope

    def _loop(self, form: Form, scope: Scope) -> Scope:
        index, span, *body = form.parts
        outer = scope.get(index.text)
        declares = any(
            part.kind.startswith("tilde") and self._may_declare(part.parts[0].text, scope)
            for part in subforms(form)
        )
        rolled = None if declares else rolled_loop(form)
        first, stop = (self._constants.whole(end, scope) for end in span.parts)
        turns = self._constants.indices(span, scope)
        if rolled is not None:
            for statement, lets in rolled:
                self._observe(statement, scope, (index, span), lets)
            # The loop's `let`s stay in scope after it, with the values of its last turn.
            body = [statement for statement in body if statement.kind == "let"]
            turns = range(first, stop)[-1:]
        for i in turns:
            scope = scope.insert(index.text, float(i))
            for statement in body:
                scope = self._statement(statement, scope)
        return scope.discard(index.text) if outer is None else scope.insert(index.text, outer)

    def _is_bound(self, name: str, scope: Scope) -> bool:
        return name in scope and scope[name] is not self._prelude.get(name)

    def _may_declare(self, name: str, scope: Scope) -> bool:
        return (
            name in self._variables or name in self._let_vectors or not self._is_bound(name, scope)
        )

    def _is_prior(self, form: Form, scope: Scope) -> bool:
        """A `~` observes what has a value already, and otherwise declares it."""
        name = form.parts[0].text
        if form.kind == "target" or not self._may_declare(name, scope):
            return False
        if name in self._variables or not self._is_bound(name, scope):
            return True
        tilde = tilde_of(form)  # on a vector that `let` has begun
        vector = scope[name]
        if tilde.index is None or not isinstance(vector, Vector):
            return False
        first = self._constants.whole(
            tilde.turns[1].parts[0] if tilde.turns else tilde.index, scope
        )
        return first not in vector.elements

    def _observe(
        self,
        form: Form,
        scope: Scope,
        loop: tuple[Form, Form] | None = None,
        lets: Sequence[Form] = (),
    ) -> None:
        """Add an observation or a `target +=`, in each turn of `loop`, under `lets`."""
        self._observes = True
        if form.kind == "target":
            summand = form.parts[1]
        else:
            tilde = tilde_of(form)
            if tilde.index is None and isinstance(scope[tilde.name.text], Vector):
                tilde = tilde.for_each_element()
            self._check_observation(tilde, scope, loop or tilde.turns)
            summand = call(density_name(tilde.law), [tilde.left, *tilde.arguments], tilde.span)
            if tilde.turns:
                summand = Form("sum", (*tilde.turns, summand), form.span)
        for let in reversed(lets):
            summand = Form("block", (let, summand), form.span)
        self._add(Form("sum", (*loop, summand), form.span) if loop else summand, scope)

    def _check_observation(
        self, tilde: Tilde, scope: Scope, turns: tuple[Form, Form] | None
    ) -> None:
        pass

    def _prior(self, tilde: Tilde, inner: Scope, scope: Scope) -> Scope:
        """`scope` with one more latent number, whose index and prior are read in `inner`."""
        name, at, support = tilde.name.text, tilde.span, LAWS[tilde.law].support
        index = None if tilde.index is None else self._constants.whole(tilde.index, inner)
        self._check_prior(tilde, index)
        coordinate = self._expander.fresh("u")
        u, x = hidden("u", at), hidden("x", at)
        inner = inner.insert(u.text, Local(coordinate))

        density = call(density_name(tilde.law), [x, *tilde.arguments], at)
        value = u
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
        binding = self._expander.statement(let, inner, self._lets)[name]
        variable = Var(self._lets[-1][0])
        self._coordinate_at[len(self._lets) - 1] = coordinate
        self._add(density, inner.insert(x.text, Local(variable)))

        chained = any(f.text == name for a in tilde.arguments for f in subforms(a))
        centre, width = self._outline(tilde, inner)
        elements = self._variables.setdefault(name, {})
        elements[index] = Element(index, coordinate, centre, width, chained, at)
        if index is None and support in ("real", "positive"):
            self._typical[name] = centre if support == "real" else math.exp(min(centre, 700.0))
        return scope.insert(name, binding)

    def _check_prior(self, tilde: Tilde, index: int | None) -> None:
        name = tilde.name.text
        if LAWS[tilde.law].outline is None:
            raise InputError(
                f"`{name}` is not data, and a latent variable cannot be discrete",
                tilde.name.span,
                f"declare `data {name} = ...;`, or sum it out with `target += log_sum_exp(a, b);`, "
                "or decide it by an `if` on a continuous variable",
            )
        known = self._variables.get(name, {})
        if index in known or (known and (index is None or None in known)):
            label = name if index is None or None in known else f"{name}[{index}]"
            line = next(iter(known.values())).span.line
            note = f"it is on line {line}; write a further factor as `target += ...;`"
            raise InputError(f"`{label}` has a prior already", tilde.name.span, note)

    def _between(self, u: Form, tilde: Tilde, scope: Scope) -> tuple[Form, Scope]:
        """The value of a uniform variable. Constant bounds from 0 up make it `pos`."""
        at, bounds = tilde.span, self._numbers(tilde.arguments, scope)
        if bounds is None:
            return call("between_value", [u, *tilde.arguments], at), scope
        low, high = bounds
        if not 0 < high - low < 1e308:
            raise InputError(f"uniform needs low < high, and these are {low:g} and {high:g}", at)
        start, width = hidden("low", at), hidden("width", at)
        scope = scope.insert(start.text, low).insert(width.text, high - low)
        if low == 0:
            return call("from_zero_value", [u, width], at), scope
        return call("interval_value", [u, start, width], at), scope

    def _outline(self, tilde: Tilde, scope: Scope) -> tuple[float, float]:
        """Where the prior lies if the variables that it mentions are typical."""
        outline = LAWS[tilde.law].outline
        assert outline is not None
        scope = scope.update(self._typical)
        defaults = {"location": 0.0, "low": 0.0}
        values = [
            (self._numbers([argument], scope) or [defaults.get(formal, 1.0)])[0]
            for formal, argument in zip(LAWS[tilde.law].arguments, tilde.arguments, strict=True)
        ]
        try:
            centre, width = outline(*values)
        except (ArithmeticError, ValueError):
            return 0.0, 1.0
        return (centre, width) if abs(centre) < 1e300 and 0 < width < 1e300 else (0.0, 1.0)

    def _numbers(self, forms: Sequence[Form], scope: Scope) -> list[float] | None:
        """The values of `forms`, if they are constants."""
        try:
            return [self._constants.number(form, scope) for form in forms]
        except InputError:
            return None

    def _add(self, summand: Form, scope: Scope) -> None:
        name = self._expander.fresh("log_p").name
        self._lets.append((name, self._expander.term(summand, scope), summand.span))
        self._summands.append(Var(name, span=summand.span))

    def _readout(self, position: dict[str, int]) -> Term:
        """See `Model`. It keeps only the `let`s that the latent variables' values need."""
        term: Term = terms.Const(0.0)
        needed: set[str] = set()
        for place in range(len(self._lets) - 1, -1, -1):
            name, bound, at = self._lets[place]
            if place in self._coordinate_at:
                weight = Param(f"weight[{position[self._coordinate_at[place].name]}]")
                term = weight * Var(name) + term
            elif name not in needed:
                continue
            needed.discard(name)
            needed.update(free_variables(bound))
            term = terms.let(name, bound, term, at)
        return wrap([(name, Sample(NORMAL), self._span) for name in position], term)


def _library(scope: Scope) -> dict[str, Binding]:
    """The prelude and the transforms, under the names by which `call` finds them."""
    source = Source("<prelude>", TRANSFORMS)
    expander, form = Expander(source, set()), parse_forms(source)
    while form.kind == "block":
        scope, form = expander.statement(form.parts[0], scope, []), form.parts[1]
    return {hidden(name, form.span).text: binding for name, binding in scope.items()}
