"""What a surface program means: a direct interpreter of its tree, which follows docs/language.md.

It shares no code with the parser or the expansion, and never builds a core term. A number is a
`Fraction` for as long as it is exact, so that a tie in a guard can be told from a near miss.
"""

import math
import operator
import random
import statistics
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

from smoothppl.properties.claims.surface.surface_trees import Tree

Scope: TypeAlias = dict[str, Any]

_INFIX = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_HOLDS = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
# These take constants only, in which an `if` is never smoothed.
_OF_CONSTANTS: dict[str, Callable[..., Any]] = {
    "mod": operator.mod,
    "floor": lambda x: Fraction(math.floor(x)),
    "len": lambda v: Fraction(len(v)),
    "mean": lambda v: float(statistics.mean(v.values())),
    "sd": lambda v: math.sqrt(statistics.variance(v.values())),
    "repeat": lambda n, x: dict.fromkeys(range(int(n)), x),
    "lgamma": math.lgamma,
    "normal_quantile": lambda p: statistics.NormalDist().inv_cdf(float(p)),
}
_LARGEST, _MOST_STEPS = 1e4, 1_500


class Undecidable(Exception):
    """Floats cannot settle this program's value, or it is too long, or it may be refused."""


class Interpretation:
    """One run. It makes up a trace from `seed`, and smooths each `if` unless `eta` is None."""

    def __init__(self, seed: int, eta: float | None) -> None:
        self.eta, self._random, self._steps = eta, random.Random(seed), 0
        self.families: list[str] = []
        self.trace: list[float] = []
        self.parameters: list[tuple[Any, ...]] = []  # name, start, positive, bounds, is a vector
        self.peak = 1.0  # the largest number met

    def program(self, tree: Tree) -> float:
        _, declarations, _, term = tree
        return float(self.value(("block", declarations, term), self._prelude()))

    def _prelude(self) -> Scope:
        def choose(a: Any, b: Any, below: Any, otherwise: Any) -> Any:
            return _blend(self._weight(a, "<", b, matters=False), below, otherwise)

        return {
            "pi": math.pi,
            "neg": operator.neg,
            "inv": lambda x: 1 / float(x),
            "log": math.log,
            "exp": math.exp,
            "sqrt": math.sqrt,
            "sigmoid": _sigmoid,
            "tanh": lambda x: math.tanh(_moderate(x)),
            "softplus": lambda x: math.log1p(math.exp(_moderate(x))),
            "(+)": lambda a: lambda b: a + b,
            "(*)": lambda a: lambda b: a * b,
            "times": lambda n: lambda x: n * x,
            "abs": lambda x: choose(x, 0, -x, x),
            "min": lambda a: lambda b: choose(a, b, a, b),
            "max": lambda a: lambda b: choose(a, b, b, a),
        }

    def value(self, tree: Tree, scope: Scope) -> Any:
        self._steps += 1
        found = self._value(tree, scope)
        if isinstance(found, float | Fraction):
            self.peak = max(self.peak, abs(float(found)))
        if self.peak > _LARGEST or self._steps > _MOST_STEPS:
            raise Undecidable("it is too large")
        return found

    def exactly(self, tree: Tree, scope: Scope) -> Any:
        eta, self.eta = self.eta, None
        found = self.value(tree, scope)
        self.eta = eta
        return found

    def _value(self, tree: Tree, scope: Scope) -> Any:
        value = self.value
        match tree:
            case ("number", number):
                return number
            case ("name", name):
                return scope[name][0]() if isinstance(scope[name], tuple) else scope[name]
            case ("exactly", inner):
                return self.exactly(inner, scope)
            case ("index", name, index):
                return scope[name][self.exactly(index, scope)]
            case ("slice", name, first, stop):
                return dict(enumerate(scope[name][i] for i in self._range(first, stop, scope)))
            case ("list", items):
                parts = [self.exactly(item, scope) for item in items]
                spliced = (x for p in parts for x in (p.values() if isinstance(p, dict) else [p]))
                return dict(enumerate(spliced))
            case ("negate", operand):
                return -value(operand, scope)
            case ("infix", "/", a, b):
                return float(value(a, scope)) / value(b, scope)
            case ("infix", sign, a, b):
                return _INFIX[sign](value(a, scope), value(b, scope))
            case ("power", base, exponent):
                return float(value(base, scope)) ** float(value(exponent, scope))
            case ("call", ("name", name), arguments) if name in _OF_CONSTANTS:
                return _OF_CONSTANTS[name](*[self.exactly(each, scope) for each in arguments])
            case ("call", head, arguments):
                function = value(head, scope)
                for argument in arguments:
                    function = function(value(argument, scope))
                return function
            case ("fun", names, body):
                return self._function(names, body, scope)
            case ("if", guard, then, otherwise):
                weight = self._guard(guard, scope)
                # Both branches are evaluated, but for a "lazy" one that is ruled out.
                m = value(then, scope) if then[0] != "lazy" or weight else 0
                n = value(otherwise, scope) if otherwise[0] != "lazy" or not weight else 0
                return _blend(weight, m, n)
            case ("lazy", inner):
                return value(inner, scope)
            case ("sum", index, first, stop, body):
                turns = self._range(first, stop, scope)
                return sum((value(body, scope | {index: i}) for i in turns), Fraction(0))
            case ("block", statements, body):
                for statement in statements:
                    scope = self._after(statement, scope)
                return value(body, scope)
            case ("transform", family, function):
                return value(function, scope)(self._standard(family))
        return self._draw(tree[1], tree[2], scope)

    def _function(self, names: tuple[str, ...], body: Tree, scope: Scope) -> Any:
        if not names:
            return self.value(body, scope)
        return lambda x: self._function(names[1:], body, scope | {names[0]: x})

    def _range(self, first: Tree, stop: Tree, scope: Scope) -> list[Fraction]:
        return [*map(Fraction, range(*(int(self.exactly(end, scope)) for end in (first, stop))))]

    def _guard(self, tree: Tree, scope: Scope) -> Any:
        """The weight of the `then` branch."""
        if tree[0] == "chain":
            _, operands, signs, decided = tree
            xs = [self.value(operand, scope) for operand in operands]
            links = zip(xs, signs, xs[1:], decided, strict=False)
            return math.prod(
                _HOLDS[s](a, b) if now else self._weight(a, s, b) for a, s, b, now in links
            )
        g, h = self._guard(tree[1], scope), self._guard(tree[2], scope)
        return g * h if tree[0] == "&&" else g + h - g * h

    def _weight(self, a: Any, sign: str, b: Any, matters: bool = True) -> Any:
        if self.eta is not None:
            return (1 + math.tanh((b - a if "<" in sign else a - b) / (2 * self.eta))) / 2
        if matters and isinstance(a - b, float) and abs(a - b) < 1e-7:
            raise Undecidable("a guard is too near 0")
        return int(_HOLDS[sign](a, b))

    def _standard(self, family: str) -> float:
        lowest = 0.2 if family.startswith(("exponential", "gamma")) else -1.5
        self.families.append(family)
        self.trace.append(self._random.uniform(lowest, 1.5))
        return self.trace[-1]

    def _draw(self, name: str, arguments: tuple[Tree, ...], scope: Scope) -> Any:
        if name == "gamma":
            return self._standard(f"gamma({float(self.exactly(arguments[0], scope)):g})")
        if name == "lognormal":
            return math.exp(_moderate(self._draw("normal", arguments, scope)))
        s = self._standard("logistic" if name in ("uniform", "bernoulli") else name)
        if name == "uniform":
            low, high = [self.value(end, scope) for end in arguments] or (0, 1)
            return low + (high - low) * _sigmoid(s)
        if name == "bernoulli":
            (p,) = arguments
            if p[:2] == ("call", ("name", "sigmoid")):
                return Fraction(1) * self._weight(s, "<", _moderate(self.value(p[2][0], scope)))
            if p[0] == "number" and 0 < p[1] < 1:
                return Fraction(1) * self._weight(s, "<", math.log(p[1] / (1 - p[1])))
            return Fraction(1) * self._weight(_sigmoid(s), "<", self.value(p, scope))
        scale, location = [self.value(each, scope) for each in reversed(arguments)] or (1, 0)
        return location + scale * s

    def _after(self, statement: Tree, scope: Scope) -> Scope:
        match statement:
            case ("let", name, formals, value):
                return scope | {name: self._function(formals, value, scope)}
            case ("element", name, index, value):
                element = {self.exactly(index, scope): self.value(value, scope)}
                return scope | {name: scope[name] | element}
            case ("vector", name, index, first, stop, value):
                for i in self._range(first, stop, scope):
                    element = {i: self.value(value, scope | {index: i})}
                    scope = scope | {name: scope.get(name, {}) | element}
                return scope
            case ("for", index, first, stop, body):
                outer = scope.get(index)
                for i in self._range(first, stop, scope):
                    scope = scope | {index: i}
                    for inner in body:
                        scope = self._after(inner, scope)
                return scope | {index: outer}
            case ("def", name, formals, None, body):
                return scope | {name: self._definition(formals, body, scope)}
            case ("def", name, formals, (depth, fallback), body):
                function = self._definition(formals, fallback, scope)
                for _ in range(int(self.exactly(depth, scope))):
                    function = self._definition(formals, body, scope | {name: function})
                return scope | {name: function}
            case ("data", name, value):
                return scope | {name: self.exactly(value, scope)}
        return scope | {statement[1]: self._parameter(statement, scope)}

    def _definition(self, formals: tuple[str, ...], body: Tree, scope: Scope) -> Any:
        """Each use evaluates the body afresh. The tuple tells a name to call what it holds."""
        return (lambda: self._function(formals, body, scope),)

    def _parameter(self, statement: Tree, scope: Scope) -> Any:
        _, name, length, type_, bounds, start = statement
        ends = bounds and tuple(self.exactly(end, scope) for end in bounds)
        value: Any = Fraction(type_ == "pos")
        if start:
            value = self.exactly(start, scope)
        elif ends and not ends[0] <= value <= ends[1]:
            value = sum(ends) / 2
        count = int(self.exactly(length, scope)) if length else 1
        elements = value if isinstance(value, dict) else dict.fromkeys(range(count), value)
        self.parameters.append((name, [*elements.values()], type_ == "pos", ends, bool(length)))
        return elements if length else value


def _blend(weight: Any, m: Any, n: Any) -> Any:
    if callable(m):
        return lambda x: _blend(weight, m(x), n(x))
    return m if weight == 1 else n if weight == 0 else weight * m + (1 - weight) * n


def _moderate(x: Any) -> Any:
    if abs(x) > 30:
        raise Undecidable("an exponential is out of range")
    return x


def _sigmoid(x: Any) -> float:
    return (1 + math.tanh(_moderate(x) / 2)) / 2
