"""From surface forms to the paper's core: one case for each piece of sugar."""

from dataclasses import replace

from rpds import HashTrieMap

from smoothppl.syntax import terms
from smoothppl.syntax.distributions import FAMILIES, Distribution
from smoothppl.syntax.errors import InputError, unknown
from smoothppl.syntax.source import Source, Span
from smoothppl.syntax.surface.constants import (
    check_count,
    comparison,
    literal,
    whole_vector,
)
from smoothppl.syntax.surface.context import Context, Lets, wrap
from smoothppl.syntax.surface.forms import (
    MODEL_STATEMENTS,
    Binding,
    Builtin,
    Definition,
    Form,
    Local,
    Scope,
    Vector,
    lookup,
    no_recursion,
    spine,
    subforms,
    while_defining,
)
from smoothppl.syntax.surface.rows import Roller
from smoothppl.syntax.terms import Const, If, Lam, Param, Prim, Sample, Term, Transform, Var

# a ∘ b is `primitive a b`, or `primitive a (inner b)`.
_INFIX = {
    "add": ("add", None),
    "subtract": ("add", "neg"),
    "multiply": ("mul", None),
    "divide": ("mul", "inv"),
}


class Expander(Context):
    """Expands the forms of one source."""

    def __init__(
        self, source: Source, names_in_use: set[str], roller: Roller | None = None
    ) -> None:
        super().__init__(source, names_in_use)
        self.roller = roller or Roller()

    def term(self, form: Form, scope: Scope) -> Term:
        at = self.place(form)
        self.budget.spend(1, at)
        kind, parts = form.kind, form.parts
        if kind in _INFIX:
            primitive, inner = _INFIX[kind]
            left, right = self.term(parts[0], scope), self.term(parts[1], scope)
            right = terms.operation(inner, right, span=at) if inner else right
            return terms.operation(primitive, left, right, span=at)
        match kind, parts:
            case ("name" | "apply", _):
                return self._application(form, scope)
            case ("number", _):
                return Const(literal(form), span=at)
            case ("index", _):
                return self._atom(self.constants.value(form, scope), form)
            case ("negate", (Form("number") as number,)):
                return Const(-literal(number), span=at)
            case ("negate", (operand,)):
                return terms.operation("neg", self.term(operand, scope), span=at)
            case ("power", (base, exponent)):
                return self._power(self.term(base, scope), exponent, scope, at)
            case ("plus" | "times", _):
                return Prim("add" if kind == "plus" else "mul", span=at)
            case ("function", (names, body)):
                return self._function([name.text for name in names.parts], body, scope, at)
            case ("conditional", _):
                return self._conditional(form, scope)
            case ("draw", _):
                return self._draw(form, scope)
            case ("transform", (draw, function)):
                sample = self.term(draw, scope)
                if not isinstance(sample, Sample):
                    message = "`transform` takes a standard distribution, with no location or scale"
                    raise InputError(message, draw.span)
                return Transform(self.term(function, scope), sample, span=at)
            case ("sum", _):
                return self.roller.sum(self, form, scope)
            case ("block", _):
                lets: Lets = []
                while form.kind == "block":
                    scope, form = self.statement(form.parts[0], scope, lets), form.parts[1]
                return wrap(lets, self.term(form, scope))
            case ("string", _):
                raise InputError("text stands only in `data y = csv(file, column);`", at)
        raise whole_vector(form)

    def statement(self, form: Form, scope: Scope, lets: Lets) -> Scope:
        """The scope after `form`; the core bindings that it makes are added to `lets`."""
        at = self.place(form)
        match form.kind, form.parts:
            case ("let", (name, formals, bound)):
                if name.text == "rec" and formals.parts:
                    raise no_recursion(name)
                inner = while_defining(name.text, scope)
                term = self._function([f.text for f in formals.parts], bound, inner, at)
                variable = self.binder(name.text)
                lets.append((variable.name, term, at))
                definition = None if formals.parts else (bound, inner)
                return scope.insert(name.text, Local(variable, definition))
            case ("let_element", (name, index, bound)):
                i = self.constants.whole(index, scope)
                return self._element(name.text, i, bound, scope, scope, lets)
            case ("let_vector", (name, index, span, bound)):
                if vector := self.roller.vector(self, form, scope, lets):
                    return scope.insert(name.text, vector)
                for i in self.constants.indices(span, scope):
                    inner = scope.insert(index.text, float(i))
                    scope = self._element(name.text, i, bound, inner, scope, lets)
                return scope
            case ("loop", (index, span, *body)):
                outer = scope.get(index.text)
                for i in self.constants.indices(span, scope):
                    scope = scope.insert(index.text, float(i))
                    for binding in body:
                        scope = self.statement(binding, scope, lets)
                if outer is None:
                    return scope.discard(index.text)
                return scope.insert(index.text, outer)
            case ("definition", (name, formals, right)):
                self.may_capture |= self.has_variables
                names = tuple(formal.text for formal in formals.parts)
                uses = [scope.get(f.text) if f.text not in names else None for f in subforms(right)]
                weight = sum(use.weight if isinstance(use, Definition) else 1 for use in uses)
                inner = while_defining(name.text, scope)
                return scope.insert(name.text, Definition(names, right, inner, weight))
        if form.kind in MODEL_STATEMENTS:
            message = "`~` and `+=` are statements of a model, and cannot stand inside a term"
            raise InputError(message, at, "write a draw as `let z = sample normal(m, s);`")
        raise InputError(f"`{form.kind}` belongs at the top of the program, not inside a term", at)

    def _application(self, form: Form, scope: Scope) -> Term:
        at = self.place(form)
        head, arguments = spine(form)
        binding = lookup(head, scope) if head.kind == "name" else None
        if isinstance(binding, Builtin):
            if binding.name != "times":
                return self._atom(self.constants.value(form, scope), form)
            check_count(2, arguments, form)
            count = self.constants.whole(arguments[0], scope)
            return self._fold("add", count, self.term(arguments[1], scope), at)
        if isinstance(binding, Definition):
            function = self._use(binding, arguments, scope, at)
            arguments = arguments[len(binding.formals) :]
        else:
            function = self.term(head, scope) if binding is None else self._atom(binding, head)
        for argument in arguments:
            function = terms.App(function, self.term(argument, scope), span=at)
        return function

    def _use(self, definition: Definition, arguments: list[Form], scope: Scope, at: Span) -> Term:
        """f a b, where def f x y = e, is let x = a in let y = b in e; atoms go in as they are."""
        self.budget.foresee(definition.weight, at)
        lets: Lets = []
        inner = definition.scope
        for formal, argument in zip(definition.formals, arguments, strict=False):
            inner = inner.insert(formal, self._argument(formal, argument, scope, lets))
        self.calls.append(at)
        try:
            missing = list(definition.formals[len(arguments) :])
            return wrap(lets, self._function(missing, definition.body, inner, at))
        except InputError as error:
            if error.span and error.span.source is not self.source:
                raise type(error)(error.message, at) from None
            raise
        finally:
            self.calls.pop()

    def _argument(self, formal: str, argument: Form, scope: Scope, lets: Lets) -> Binding:
        if argument.kind in ("index", "slice", "list"):
            return self.constants.value(argument, scope)
        if argument.kind == "name":
            binding = lookup(argument, scope)
            if not isinstance(binding, Definition | Builtin | Prim):
                return binding
        term = self.term(argument, scope)
        if isinstance(term, Const):
            return term.value
        variable = self.fresh(formal)
        lets.append((variable.name, term, self.place(argument)))
        return Local(variable, (argument, scope))

    def _function(self, names: list[str], body: Form, scope: Scope, at: Span) -> Term:
        variables = [self.binder(name) for name in names]
        for name, variable in zip(names, variables, strict=True):
            scope = scope.insert(name, Local(variable))
        term = self.term(body, scope)
        for variable in reversed(variables):
            term = Lam(variable.name, term, span=at)
        return term

    def _element(
        self, name: str, index: int, bound: Form, inner: Scope, scope: Scope, lets: Lets
    ) -> Scope:
        """`scope` with element `index` of the vector `name` bound to `bound`, read in `inner`."""
        term, variable = self.term(bound, inner), self.fresh(name)
        lets.append((variable.name, term, self.place(bound)))
        vector = scope.get(name)
        elements = vector.elements if isinstance(vector, Vector) else HashTrieMap()
        return scope.insert(name, Vector(elements.insert(index, Local(variable, (bound, inner)))))

    def _conditional(self, form: Form, scope: Scope) -> Term:
        at, (left, sign, right, then, otherwise) = self.place(form), form.parts
        a, b = self.term(left, scope), self.term(right, scope)
        where = self.place(
            replace(form, span=Span(form.span.source, left.span.start, right.span.end))
        )
        if comparison(sign) in ("<", ">="):  # the guard is a − b
            b_negated = terms.operation("neg", b, span=where)
            guard = a if _is_zero(b) else terms.operation("add", a, b_negated, span=where)
        elif _is_zero(a):  # the guard is b − a, with a's samples still drawn first
            guard = b
        else:
            guard = terms.operation("neg", a, span=where)
            guard = guard if _is_zero(b) else terms.operation("add", guard, b, span=where)
        m, n = self.term(then, scope), self.term(otherwise, scope)
        if comparison(sign) in ("<", ">"):
            return If(guard, m, n, span=at)
        # a >= b is "not a < b": the branches change places, but must draw in reading order.
        if isinstance(m, Const | Var | Param) or isinstance(n, Const | Var | Param):
            return If(guard, n, m, span=at)
        g, first = replace(self.fresh("guard"), span=guard.span), self.fresh("branch")
        return wrap([(g.name, guard, at), (first.name, m, at)], If(g, n, first, span=at))

    def _draw(self, form: Form, scope: Scope) -> Term:
        at, (name, *arguments) = self.place(form), form.parts
        if name.text not in FAMILIES:
            raise unknown("distribution", name.text, FAMILIES, name.span)
        family = FAMILIES[name.text]
        if family.has_shape:
            shapes = [self.constants.number(argument, scope) for argument in arguments]
            try:
                distribution = Distribution(name.text, shapes[0] if len(shapes) == 1 else None)
            except InputError as error:
                raise InputError(error.message, at) from None
            return Sample(distribution, span=at)
        sample = Sample(Distribution(name.text), span=at)
        if not arguments:
            return sample
        if not family.location_scale:
            note = f"for a rate r, write `sample {name.text} / r`"
            raise InputError(f"`sample {name.text}` takes no arguments", at, note)
        if len(arguments) != 2:
            message = f"`sample {name.text}` takes a location and a scale, or nothing"
            raise InputError(message, at, f"write `sample {name.text}(m, s)`")
        location, scale = [self.term(argument, scope) for argument in arguments]
        x = replace(self.fresh("s"), span=at)
        body = terms.operation("add", terms.operation("mul", x, scale, span=at), location, span=at)
        return Transform(Lam(x.name, body, span=at), sample, span=at)

    def _power(self, base: Term, exponent: Form, scope: Scope, at: Span) -> Term:
        count = self.constants.number(exponent, scope)
        if not count.is_integer():
            note = f"for a positive x, write `exp({count:g} * log x)`"
            raise InputError("an exponent must be a whole number", exponent.span, note)
        if count == 0:
            return terms.let(self.fresh("base").name, base, Const(1.0, span=at), at)
        power = self._fold("mul", abs(int(count)), base, at)
        return power if count > 0 else terms.operation("inv", power, span=at)

    def _fold(self, primitive: str, count: int, argument: Term, at: Span) -> Term:
        self.budget.spend(2 * max(0, count), at)
        return terms.fold(primitive, count, argument, at)

    def _atom(self, binding: Binding, form: Form) -> Term:
        at = self.place(form)
        match binding:
            case Local(variable):
                return Var(variable.name, span=at)
            case float():
                return Const(binding, span=at)
            case Param(name, positive, bounds):
                return Param(name, positive, bounds, span=at)
            case Prim(name):
                return Prim(name, span=at)
        raise whole_vector(form)


def _is_zero(term: Term) -> bool:
    return isinstance(term, Const) and term.value == 0
