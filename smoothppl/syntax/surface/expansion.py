"""From surface forms to the paper's core: one case for each piece of sugar."""

from rpds import HashTrieMap

from smoothppl.syntax import terms
from smoothppl.syntax.errors import InputError, LimitError
from smoothppl.syntax.source import Source, Span
from smoothppl.syntax.surface.branching import conditional
from smoothppl.syntax.surface.constants import (
    NotConstant,
    check_count,
    literal,
    whole_vector,
)
from smoothppl.syntax.surface.context import Context, Lets, wrap
from smoothppl.syntax.surface.definitions import cut_off, define, use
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
    spine,
    unbounded_recursion,
    while_defining,
)
from smoothppl.syntax.surface.rolled.rows import Roller
from smoothppl.syntax.surface.sample_forms import draw
from smoothppl.syntax.terms import Const, Param, Prim, Sample, Term, Transform, Var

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
            case ("power", _):
                return self._power(form, scope)
            case ("plus" | "times", _):
                return Prim("add" if kind == "plus" else "mul", span=at)
            case ("function", (names, body)):
                return self.function([name.text for name in names.parts], body, scope, at)
            case ("conditional", _):
                return conditional(self, form, scope)
            case ("draw", _):
                return draw(self, form, scope)
            case ("cut_off", _):
                return cut_off(self, form, scope)
            case ("transform", (standard, function)):
                sample = self.term(standard, scope)
                if not isinstance(sample, Sample):
                    message = "`transform` takes a standard distribution, with no location or scale"
                    raise InputError(message, standard.span)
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
                    raise unbounded_recursion(name)
                inner = while_defining(name.text, scope)
                term = self.function([f.text for f in formals.parts], bound, inner, at)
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
                return self._loop(index.text, span, body, scope, lets)
            case ("definition", (name, *_)):
                return scope.insert(name.text, define(self, form, scope))
        if form.kind in MODEL_STATEMENTS:
            message = "`~` and `+=` are statements of a model, and cannot stand inside a term"
            raise InputError(message, at, "write a draw as `let z = sample normal(m, s);`")
        raise InputError(f"`{form.kind}` belongs at the top of the program, not inside a term", at)

    def _loop(self, index: str, span: Form, body: list[Form], scope: Scope, lets: Lets) -> Scope:
        outer = scope.get(index)
        try:
            for i in self.constants.indices(span, scope):
                scope = scope.insert(index, float(i))
                for binding in body:
                    scope = self.statement(binding, scope, lets)
        except LimitError as error:
            note = "a `for` is written out turn by turn; only `sum` stays a loop on large data"
            raise LimitError(error.message, error.span, error.note or note) from None
        return scope.discard(index) if outer is None else scope.insert(index, outer)

    def _application(self, form: Form, scope: Scope) -> Term:
        at = self.place(form)
        head, arguments = spine(form)
        binding = lookup(head, scope) if head.kind == "name" else None
        if isinstance(binding, Builtin):
            return self._builtin(binding.name, form, scope)
        if isinstance(binding, Definition):
            function = use(self, binding, form, scope)
            arguments = arguments[len(binding.formals) :]
        else:
            function = self.term(head, scope) if binding is None else self._atom(binding, head)
        for argument in arguments:
            function = terms.App(function, self.term(argument, scope), span=at)
        return function

    def _element(
        self, name: str, index: int, bound: Form, inner: Scope, scope: Scope, lets: Lets
    ) -> Scope:
        """`scope` with element `index` of the vector `name` bound to `bound`, read in `inner`."""
        term, variable = self.term(bound, inner), self.fresh(name)
        lets.append((variable.name, term, self.place(bound)))
        vector = scope.get(name)
        elements = vector.elements if isinstance(vector, Vector) else HashTrieMap()
        return scope.insert(name, Vector(elements.insert(index, Local(variable, (bound, inner)))))

    def _builtin(self, name: str, form: Form, scope: Scope) -> Term:
        at, arguments = self.place(form), spine(form)[1]
        if name == "times":
            check_count(2, arguments, form)
            count = self.constants.whole(arguments[0], scope)
            return self._fold("add", count, self.term(arguments[1], scope), at)
        try:
            return self._atom(self.constants.value(form, scope), form)
        except NotConstant as error:
            if name == "sqrt":
                return _real_power(self.term(arguments[0], scope), Const(0.5, span=at), at)
            message = f"`{name}` takes only constants, such as data and indices"
            note = f"`{name}` of a parameter or a draw cannot be written with the six primitives"
            raise NotConstant(message, error.span, note) from None

    def _power(self, form: Form, scope: Scope) -> Term:
        at, (base, exponent) = self.place(form), form.parts
        term, count = self.term(base, scope), self.constants.maybe(exponent, scope)
        if count is not None and count.is_integer():
            if count == 0:
                return terms.let(self.fresh("base").name, term, Const(1.0, span=at), at)
            power = self._fold("mul", abs(int(count)), term, at)
            return power if count > 0 else terms.operation("inv", power, span=at)
        if isinstance(term, Const):
            if count is not None and term.value >= 0:
                return Const(self.constants.number(form, scope), span=at)
            if term.value <= 0:
                message = f"the base is {term.value:g}, so the exponent must be a whole constant"
                note = "any other power needs a positive base; data can be tested with `x[i] == 0`"
                raise InputError(message, at, note)
        power = self.term(exponent, scope) if count is None else Const(count, span=at)
        return _real_power(term, power, at)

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


def _real_power(base: Term, exponent: Term, at: Span) -> Term:
    """exp (log base * exponent), which is typed `pos`, and draws in reading order."""
    product = terms.operation("mul", terms.operation("log", base, span=at), exponent, span=at)
    return terms.operation("exp", product, span=at)
