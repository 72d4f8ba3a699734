"""From a source to a program: the declarations, the prelude, and then the term."""

import functools
from collections.abc import Callable, Mapping, Sequence

from smoothppl.syntax.columns import Array, ReadColumn, Recipe
from smoothppl.syntax.errors import InputError, unknown
from smoothppl.syntax.program import Parameter, Program, default_start
from smoothppl.syntax.source import Source
from smoothppl.syntax.surface.constants import Constants, vector_of
from smoothppl.syntax.surface.context import Lets, wrap
from smoothppl.syntax.surface.expansion import Expander
from smoothppl.syntax.surface.forms import Binding, Form, Scope, spine, subforms
from smoothppl.syntax.surface.modelling.model_expansion import ModelExpansion
from smoothppl.syntax.surface.modelling.model_statements import is_model
from smoothppl.syntax.surface.parser import parse_forms
from smoothppl.syntax.surface.prelude import prelude
from smoothppl.syntax.surface.reach import overreaching_sums
from smoothppl.syntax.surface.rolled.rows import Roller, rolling
from smoothppl.syntax.surface.rolled.rows_values import LONG

Data = Mapping[str, float | Sequence[float] | Array]


def parse_program(
    source: Source,
    data: Data | None = None,
    read_column: ReadColumn | None = None,
    long: int = LONG,
    warn: Callable[[str], None] | None = None,
) -> Program:
    """`data` replaces the values of `data` declarations, and declares the names that have none.

    A sum of `long` rows or more is rolled. `warn` is told of what is allowed but looks like a slip.
    """
    try:
        form = _forms(source)
        program = rolling(_expand, Recipe(source, dict(data or {})), read_column, long)
    finally:
        _forms.cache_clear()
    if warn:
        for warning in overreaching_sums(form):
            warn(warning)
    return program


_forms = functools.lru_cache(maxsize=1)(parse_forms)  # a program may be expanded more than once


def _expand(recipe: Recipe, read_column: ReadColumn | None, roller: Roller) -> Program:
    read_once = functools.partial(recipe.column, read_column)
    return _program(recipe.source, recipe.given, read_once, roller)


def _program(source: Source, data: Data, read_column: ReadColumn | None, roller: Roller) -> Program:
    form = _forms(source)
    names = {part.text for part in subforms(form) if part.kind == "name"}
    scope = start = prelude(None if is_model(form) else names)
    expander = Expander(form.span.source, names, roller)
    for name, values in data.items():
        if name not in names:
            raise unknown("data name", name, sorted(names))
        scope = scope.insert(name, _constant(values))
    parameters: dict[str, Parameter] = {}
    goal: str | None = None
    lets: Lets = []
    model = ModelExpansion(expander, start, form, lets) if is_model(form) else None
    while form.kind == "block":
        statement, form = form.parts
        match statement.kind, statement.parts:
            case ("param", (named, *_)):
                if named.text in parameters or named.text in data:
                    raise InputError(f"`{named.text}` is declared twice", named.span)
                parameter = _parameter(statement, scope, expander.constants)
                parameters[named.text], elements = parameter, parameter.elements
                binding = vector_of(elements) if parameter.vector else elements[0]
                scope = scope.insert(named.text, binding)
            case ("data", (named, _)):
                if named.text not in data:
                    values = _data(statement, scope, expander.constants, read_column)
                    scope = scope.insert(named.text, _constant(values))
            case ("maximise" | "minimise", _):
                if goal:
                    raise InputError(f"the program already says `{goal}`", statement.span)
                if model and statement.kind == "minimise":
                    raise InputError(
                        "a model stands for its ELBO, which is maximised", statement.span
                    )
                goal = statement.kind
            case _ if model:
                scope = model.statement(statement, scope)
            case _:
                scope = expander.statement(statement, scope, lets)
    if model:
        elbo, guide, record = model.finish(form)
        return Program(elbo, (*parameters.values(), *guide), True, source.name, record)
    if form.kind == "absent":
        message = "syntax error: unexpected end of the program"
        raise InputError(message, form.span, "a term is missing here")
    term = wrap(lets, expander.term(form, scope))
    return Program(term, tuple(parameters.values()), goal == "maximise", source.name)


def _constant(values: float | Sequence[float] | Array) -> Binding:
    return values if isinstance(values, float) else vector_of(values)


def _data(
    statement: Form, scope: Scope, constants: Constants, read_column: ReadColumn | None
) -> float | Sequence[float] | Array:
    name, right = statement.parts
    if right.kind == "absent":
        note = (
            f'write `data {name.text} = [1, 2];`, or pass data={{"{name.text}": ...}} from Python'
        )
        raise InputError(f"`{name.text}` has no values", name.span, note)
    reader, arguments = spine(right)
    are_text = [argument.kind == "string" for argument in arguments]
    if reader.text != "csv" and not any(are_text):
        return constants.data(right, scope)
    if reader.text != "csv" or len(arguments) < 2 or not all(are_text):
        raise InputError('data is read with `csv("file.csv", "column")`', right.span)
    if read_column is None:
        raise InputError("this program cannot read files", right.span)
    try:
        return read_column([argument.text[1:-1] for argument in arguments])
    except InputError as error:
        raise type(error)(error.message, right.span, error.note) from None


def _parameter(statement: Form, scope: Scope, constants: Constants) -> Parameter:
    name, length, type_, interval, right = statement.parts
    if type_.text not in ("real", "pos"):
        raise unknown("parameter type", type_.text, ("real", "pos"), type_.span)
    positive, vector = type_.text == "pos", length.kind != "absent"
    count = constants.whole(length, scope) if vector else 1
    if count < 1:
        raise InputError("a vector of parameters needs at least one element", length.span)
    constants.budget.spend(10 * count, length.span)
    bounds = None
    if interval.kind != "absent":
        low, high = (constants.number(end, scope) for end in interval.parts)
        if low > high or (positive and low <= 0):
            reason = "is empty" if low > high else "of a pos parameter must start above 0"
            raise InputError(f"the range {reason}", interval.span)
        bounds = low, high
    start: float | list[float] = default_start(positive, bounds)
    if right.kind != "absent":
        start = constants.numbers(right, scope)
    if not isinstance(start, list):
        start = [start] * count
    elif len(start) != count:
        message = f"`{name.text}` has {count} element(s), but its start has {len(start)}"
        raise InputError(message, right.span)
    parameter = Parameter(name.text, tuple(start), positive, bounds, vector)
    for value in start:
        if objection := parameter.objection(value):
            raise InputError(objection, right.span)
    return parameter
