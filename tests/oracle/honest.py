"""Correct backends, in the styles that people write them. They share no code with smoothppl."""

import math
import random
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np


@dataclass(eq=False)
class Number:
    value: np.floating
    edges: tuple = ()  # (operand, local slope)
    tangent: dict = field(default_factory=dict)
    summands: tuple = ()
    factors: tuple = ()


@dataclass
class Interpreter:
    """A recursive interpreter. Each method is one decision, so that a fault can override it."""

    precision: str = "float64"
    mode: str = "forward"  # or "reverse"
    sigmoid_form: str = "two-sided"  # or "plain" or "tanh"
    blend_form: str = "both"  # or "complement" or "lerp" or "mirrored lerp"
    ulps: int = 0  # exp, log and tanh are off by up to this
    flush: bool = False
    fuse: bool = False
    reassociate: bool = False

    def __post_init__(self):
        self.float = np.dtype(self.precision).type
        self.limits = np.finfo(self.float)
        self.random = random.Random(0)

    def __call__(self, request):
        with np.errstate(all="ignore"):
            return self.answer(request)

    def answer(self, request):
        self.tape, self.trace = [], list(request["trace"])
        self.eta = None if request["eta"] is None else self.read_eta(request["eta"])
        self.params = {name: self.constant(x) for name, x in request["params"].items()}
        for name, number in self.params.items():
            number.tangent = {name: self.float(1)}
        result = self.evaluate(request["term"], {})
        reply = {"value": float(result.value)}
        if request["gradient"]:
            slopes = result.tangent if self.mode == "forward" else self.backward(result)
            reply["gradient"] = {name: float(slopes.get(name, 0)) for name in self.params}
        return reply

    def backward(self, result):
        adjoints = {result: self.float(1)}
        for number in reversed(self.tape):
            if number in adjoints:
                for operand, slope in number.edges:
                    step = self.rounded(adjoints[number] * slope)
                    adjoints[operand] = self.rounded(adjoints.get(operand, 0) + step)
        return {name: adjoints.get(number, 0) for name, number in self.params.items()}

    # Terms

    def evaluate(self, term, scope):
        return getattr(self, f"on_{term[0]}")(scope, *term[1:])

    def on_var(self, scope, name):
        return scope[name]

    def on_param(self, scope, name):
        return self.params[name]

    def on_const(self, scope, value):
        return self.constant(value)

    def on_sample(self, scope, *distribution):
        return self.constant(self.trace.pop(0))

    def on_prim(self, scope, name):
        function = getattr(self, name)
        return (lambda x: lambda y: function(x, y)) if name in ("add", "mul") else function

    def on_lam(self, scope, name, body):
        return lambda argument: self.evaluate(body, {**scope, name: argument})

    def on_app(self, scope, function, argument):
        return self.evaluate(function, scope)(self.evaluate(argument, scope))

    def on_if(self, scope, *parts):
        return self.choose(*[self.evaluate(part, scope) for part in parts])

    def choose(self, guard, below, otherwise):
        if self.eta is None:
            return self.select(guard, below, otherwise)
        if callable(below):
            return lambda x: self.choose(guard, below(x), otherwise(x))
        return self.blend(guard, below, otherwise)

    def select(self, guard, below, otherwise):
        return below if guard.value < 0 else otherwise

    def blend(self, guard, m, n):
        x = self.node(guard.value / self.eta, (guard, 1 / self.eta))
        w = self.sigmoid(self.neg(x))
        if self.blend_form == "lerp":
            return self.add(n, self.mul(w, self.add(m, self.neg(n))))
        if self.blend_form == "mirrored lerp":
            return self.add(m, self.mul(self.sigmoid(x), self.add(n, self.neg(m))))
        both = self.blend_form == "both"
        rest = self.sigmoid(x) if both else self.add(self.constant(1), self.neg(w))
        return self.add(self.mul(w, m), self.mul(rest, n))

    # Numbers

    def rounded(self, x):
        x = self.float(x)
        return self.float(0) if self.flush and abs(x) < self.limits.tiny else x

    def library(self, function, x):
        """Half of the errors are the largest allowed."""
        off = (
            self.ulps * self.random.choice((-1, 1)) * self.random.choice((1, self.random.random()))
        )
        return self.rounded(float(function(x)) * (1 + off * float(self.limits.eps)))

    def node(self, value, *edges):
        number = Number(self.rounded(value), tuple((x, self.rounded(d)) for x, d in edges))
        for operand, slope in number.edges if self.mode == "forward" else ():
            for name, tangent in operand.tangent.items():
                step = self.rounded(slope * tangent)
                number.tangent[name] = self.rounded(number.tangent.get(name, 0) + step)
        self.tape.append(number)
        return number

    def constant(self, value):
        return self.node(value)

    def read_eta(self, eta):
        return self.float(eta)

    def add(self, x, y):
        summands = [*(x.summands or [x]), *(y.summands or [y])]
        if not self.reassociate or len(summands) > 100:
            return self.plus(x, y)
        parts = list(summands)
        while len(parts) > 1:
            self.random.shuffle(parts)
            parts.append(self.plus(parts.pop(), parts.pop()))
        parts[0].summands = summands
        return parts[0]

    def plus(self, x, y):
        value = x.value + y.value
        product, other = (x, y) if x.factors else (y, x)
        if self.fuse and product.factors and math.isfinite(value):
            a, b, c = (Fraction(float(v)) for v in (*product.factors, other.value))
            value = float(a * b + c)
        return self.node(value, (x, 1), (y, 1))

    def mul(self, x, y):
        product = self.node(x.value * y.value, (x, y.value), (y, x.value))
        product.factors = x.value, y.value
        return product

    def neg(self, x):
        return self.node(-x.value, (x, -1))

    def inv(self, x):
        return self.node(1 / x.value, (x, -1 / (x.value * x.value)))

    def exp(self, x):
        value = self.library(np.exp, x.value)
        return self.node(value, (x, value))

    def log(self, x):
        return self.node(self.library(np.log, x.value), (x, 1 / x.value))

    def sigmoid(self, x):
        s = self.logistic(x.value)
        return self.node(s, (x, s * (1 - s)))

    def logistic(self, x):
        if self.sigmoid_form == "tanh":
            return (1 + self.library(np.tanh, x / 2)) / 2
        if self.sigmoid_form == "plain" or x >= 0:
            return 1 / (1 + self.library(np.exp, -x))
        tail = self.library(np.exp, x)
        return tail / (1 + tail)


# Between them, each form of the sigmoid and of the blend meets both modes of differentiation.
STYLES = {
    "textbook": {},
    "reverse, plain sigmoid": {
        "mode": "reverse",
        "sigmoid_form": "plain",
        "blend_form": "complement",
    },
    "tanh, lerp, sloppy library": {"sigmoid_form": "tanh", "blend_form": "lerp", "ulps": 4},
    "reverse, lerp, fused": {"mode": "reverse", "blend_form": "mirrored lerp", "fuse": True},
    "fast math": {
        "sigmoid_form": "plain",
        "blend_form": "complement",
        "ulps": 4,
        "flush": True,
        "fuse": True,
        "reassociate": True,
    },
    "reverse, fast math": {
        "mode": "reverse",
        "sigmoid_form": "tanh",
        "blend_form": "lerp",
        "ulps": 4,
        "flush": True,
        "fuse": True,
        "reassociate": True,
    },
}
