"""A model is sugar for its ELBO: log p(latent variables, data) + log Jacobian − log q.

Each statement is rewritten as ordinary `let`s and `sum`s, with the guide's draws left as free
variables. Those are bound at the end, when their number is known.
"""

from collections.abc import Sequence

from smoothppl.syntax.errors import InputError
from smoothppl.syntax.model import Model
from smoothppl.syntax.program import Parameter
from smoothppl.syntax.source import Source, Span
from smoothppl.syntax.surface.constants import NotConstant
from smoothppl.syntax.surface.context import Context, Lets, wrap
from smoothppl.syntax.surface.forms import MODEL_STATEMENTS, Binding, Form, Scope, Vector, subforms
from smoothppl.syntax.surface.modelling.model_distributions import LAWS, TRANSFORMS, density_name
from smoothppl.syntax.surface.modelling.model_guide import Guide, total
from smoothppl.syntax.surface.modelling.model_priors import Priors
from smoothppl.syntax.surface.modelling.model_statements import (
    Tilde,
    call,
    check_statement,
    hidden,
    is_model,
    numbers_of,
    rolled_loop,
    tilde_of,
)
from smoothppl.syntax.surface.parser import parse_forms
from smoothppl.syntax.terms import Term, Var

Turns = tuple[Form, Form]  # the name of an index, and its range


class ModelExpansion:
    """Takes a model's statements in order, and then gives its ELBO."""

    def __init__(self, context: Context, prelude: Scope, model: Form, lets: Lets) -> None:
        self._context, self._constants = context, context.constants
        self._prelude, self._lets, self._span = prelude, lets, model.span
        forms = list(subforms(model))
        self._names = {form.text for form in forms if form.kind == "name"}
        self._let_vectors = {
            form.parts[0].text for form in forms if form.kind in ("let_element", "let_vector")
        }
        self._tildes = {  # the first of each name
            form.parts[0].text: form.parts[0].span
            for form in sorted(forms, key=lambda form: -form.span.start)
            if form.kind.startswith("tilde")
        }
        self._has_target = any(form.kind == "target" for form in forms)
        self._observes = False
        self._library = self._hidden_library()
        self._priors = Priors(context, lets)
        self._summands: list[Term] = []

    def statement(self, form: Form, scope: Scope) -> Scope:
        """The scope after `form`."""
        check_statement(form)
        try:
            return self._statement(form, scope.update(self._library))
        except InputError as error:
            name = error.span.text if error.span else ""
            if name not in self._tildes or error.span == self._tildes[name]:
                raise
            if name in self._priors.variables or self._is_bound(name, scope):
                raise
            note = f"its `~` is on line {self._tildes[name].line}, and must come before any use"
            raise InputError(f"`{name}` is used before its prior", error.span, note) from None

    def finish(self, rest: Form) -> tuple[Term, list[Parameter], Model]:
        """The ELBO, the guide's parameters, and the record for `fit`. `rest` is the final term."""
        if rest.kind != "absent":
            note = "to add this to the log density, write `target += ...;`"
            raise InputError("a model has no final term", rest.span, note)
        if not self._priors.variables:
            note = "give a name that is not data a prior, as in `mu ~ normal(0, 10);`"
            first = min(self._tildes.values(), key=lambda span: span.start, default=self._span)
            raise InputError("this model has no latent variable", first, note)
        guide = Guide(self._priors.in_order(), self._names, self._context)
        elbo = wrap(guide.lets + self._lets, total(self._summands + guide.entropy, self._span))
        latents, readout = self._priors.record(guide.elements)
        model = Model(latents, tuple(guide.coordinates), readout, self._observes, self._has_target)
        return elbo, guide.parameters, model

    def _statement(self, form: Form, scope: Scope) -> Scope:
        if form.kind == "loop" and is_model(form):
            return self._loop(form, scope)
        if form.kind not in MODEL_STATEMENTS:
            return self._context.statement(form, scope, self._lets)
        name, index = form.parts[:2]
        if form.kind == "tilde_element" and index.kind == "name" and index.text not in scope:
            note = f"write `{name.text}[{index.text} in 0..n] ~ ...;`"
            raise InputError(f"the index `{index.text}` has no range", index.span, note)
        if not self._is_prior(form, scope):
            self._observe(form, scope)
            return scope
        tilde = tilde_of(form)
        if tilde.turns is None:
            return self._declare(tilde, scope, scope)
        index, span = tilde.turns
        for i in self._constants.indices(span, scope):
            scope = self._declare(tilde, scope.insert(index.text, float(i)), scope)
        return scope

    def _loop(self, form: Form, scope: Scope) -> Scope:
        index, span, *body = form.parts
        outer = scope.get(index.text)
        declares = any(
            part.kind.startswith("tilde") and self._may_declare(part.parts[0].text, scope)
            for part in subforms(form)
        )
        rolled = None if declares else rolled_loop(form)
        if rolled is None:
            turns = self._constants.indices(span, scope)
        else:
            for statement, lets in rolled:
                self._observe(statement, scope, (index, span), lets)
            # The loop's `let`s stay in scope after it, with the values of its last turn.
            body = [statement for statement in body if statement.kind == "let"]
            turns = range(*(self._constants.whole(end, scope) for end in span.parts))[-1:]
        for i in turns:
            scope = scope.insert(index.text, float(i))
            for statement in body:
                scope = self._statement(statement, scope)
        return scope.discard(index.text) if outer is None else scope.insert(index.text, outer)

    def _is_bound(self, name: str, scope: Scope) -> bool:
        """Whether the model has bound `name`. It may use the prelude's names, such as `pi`."""
        return name in scope and scope[name] is not self._prelude.get(name)

    def _may_declare(self, name: str, scope: Scope) -> bool:
        is_open = name in self._priors.variables or name in self._let_vectors
        return is_open or not self._is_bound(name, scope)

    def _is_prior(self, form: Form, scope: Scope) -> bool:
        """A `~` observes what has a value already, and otherwise declares it."""
        name = form.parts[0].text
        if form.kind == "target" or not self._may_declare(name, scope):
            return False
        if name in self._priors.variables or not self._is_bound(name, scope):
            return True
        tilde, vector = tilde_of(form), scope[name]  # which `let` has begun, and `~` may continue
        if tilde.index is None or not isinstance(vector, Vector):
            return False
        first = tilde.turns[1].parts[0] if tilde.turns else tilde.index
        return self._constants.whole(first, scope) not in vector.elements

    def _declare(self, tilde: Tilde, inner: Scope, scope: Scope) -> Scope:
        scope, density = self._priors.declare(tilde, inner, scope)
        self._add(density, tilde.span)
        return scope

    def _observe(
        self, form: Form, scope: Scope, loop: Turns | None = None, lets: Sequence[Form] = ()
    ) -> None:
        """Add an observation or a `target +=`, in each turn of `loop`, under `lets`."""
        self._observes = True
        if form.kind == "target":
            summand = form.parts[1]
        else:
            tilde = tilde_of(form)
            if tilde.index is None and isinstance(scope[tilde.name.text], Vector):
                tilde = tilde.for_each_element()
            self._check_data(tilde, scope, loop or tilde.turns)
            summand = call(density_name(tilde.law), [tilde.left, *tilde.arguments], tilde.span)
            if tilde.turns:
                summand = Form("sum", (*tilde.turns, summand), form.span)
        for let in reversed(lets):
            summand = Form("block", (let, summand), form.span)
        if loop:
            summand = Form("sum", (*loop, summand), form.span)
        self._add(self._context.term(summand, scope), form.span)

    def _check_data(self, tilde: Tilde, scope: Scope, turns: Turns | None) -> None:
        """What is observed must be constant, and a count or a label must be whole.

        The prelude's densities check the rest of their supports.
        """
        name, law = tilde.name, LAWS[tilde.law]
        try:
            if turns:
                values = self._constants.series(tilde.left, turns[0].text, turns[1], scope)
            else:
                values = [self._constants.number(tilde.left, scope)]
        except NotConstant as error:
            if error.span != name.span:
                raise
            note = "only data can be observed; write any other factor as `target += ...;`"
            message = f"`{name.text}` has a value already, and is not data"
            raise InputError(message, name.span, note) from None
        if law.support == "interval":
            self._check_bounds(tilde, scope, turns)
        if law.support != "whole" or all(map(float.is_integer, values)):
            return
        turn, value = next((k, x) for k, x in enumerate(values) if not x.is_integer())
        label = name.text
        if tilde.index is not None:
            if turns:
                first = self._constants.number(turns[1].parts[0], scope)
                scope = scope.insert(turns[0].text, first + turn)
            label += f"[{self._constants.whole(tilde.index, scope)}]"
        message = f"{label} is {value:.15g}, but `{tilde.law}` gives only whole numbers"
        raise InputError(message, name.span, "correct the data, or use a continuous distribution")

    def _check_bounds(self, tilde: Tilde, scope: Scope, turns: Turns | None) -> None:
        """A bound that moves could cross the data, so the ELBO of any Gaussian guide is −∞."""
        if turns:
            scope = scope.insert(turns[0].text, self._constants.number(turns[1].parts[0], scope))
        for bound in tilde.arguments:
            if numbers_of([bound], self._constants, scope) is None:
                self._context.term(bound, scope)  # any other fault in it comes first
                raise InputError(
                    "the bounds of an observed uniform must be constants",
                    bound.span,
                    "give the bound a prior that keeps it outside the data, and write the density "
                    "as `target += -len(y) * log(high - low);`",
                )

    def _add(self, summand: Term, at: Span) -> None:
        name = self._context.fresh("log_p").name
        self._lets.append((name, summand, at))
        self._summands.append(Var(name, span=at))

    def _hidden_library(self) -> dict[str, Binding]:
        """The prelude and the transforms, under the names by which `call` finds them."""
        scope, form = self._prelude, parse_forms(Source("<prelude>", TRANSFORMS))
        self._context.calls.append(self._span)  # the place of forms that the user did not write
        while form.kind == "block":
            scope, form = self._context.statement(form.parts[0], scope, []), form.parts[1]
        self._context.calls.pop()
        return {hidden(name, self._span).text: binding for name, binding in scope.items()}
