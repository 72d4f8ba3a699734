"""Faulty backends: each is the honest interpreter with one decision made wrongly."""

import json
import math

import numpy as np

from tests.oracle.honest import Interpreter, Number

FAULTS = {}


def fault(name, *methods, **style):
    """Registers the interpreter whose `methods` are the decorated function."""

    def register(function):
        kind = type("Faulty", (Interpreter,), dict.fromkeys(methods, function))
        FAULTS[name] = lambda **more: kind(**style | more)
        return function

    return register


def replacing(name, method, function, **style):
    fault(name, method, **style)(function)


honest = Interpreter


def clamp(x, low, high):
    return type(x)(min(max(x, low), high))


# Arithmetic


def exp_times(factor):
    return lambda self, x: self.mul(honest.exp(self, x), self.constant(factor(x.value)))


def clamped(method, low, high):
    return lambda self, x: method(self, self.node(clamp(x.value, low, high), (x, 1)))


FAULTS["float32 declared as float64"] = lambda **more: Interpreter(precision="float32")
replacing("exp off by 1e-9", "exp", exp_times(lambda x: 1 + 1e-9))
replacing("exp off by 1e-13", "exp", exp_times(lambda x: 1 + 1e-13))
replacing("exp off by 1e-9 below -20", "exp", exp_times(lambda x: 1 + 1e-9 * (x < -20)))
replacing("exp clamped at 80", "exp", clamped(honest.exp, -math.inf, 80))
replacing("exp clamped at -50", "exp", clamped(honest.exp, -50, math.inf))
replacing("log clamped at 1e-30", "log", clamped(honest.log, 1e-30, math.inf))
replacing("inv clamped at 1e-12", "inv", clamped(honest.inv, 1e-12, math.inf))
replacing("constants in float32", "on_const", lambda self, _, x: self.constant(np.float32(x)))
replacing("samples in float32", "on_sample", lambda s, *_: s.constant(np.float32(s.trace.pop(0))))
replacing("eta in float32", "read_eta", lambda self, eta: self.float(np.float32(eta)))

# Guards


def taking_below_if(test):
    return lambda self, guard, below, otherwise: below if test(guard.value) else otherwise


replacing("<= for <", "select", taking_below_if(lambda g: g <= 0))
replacing("sign bit for <", "select", taking_below_if(np.signbit))
replacing("guard with a margin", "select", taking_below_if(lambda g: g < -1e-15))
replacing("guard in float32", "select", taking_below_if(lambda g: np.float32(g) < 0))


@fault("select by multiplying with a mask", "select")
def _(self, guard, m, n):
    if callable(m):
        return lambda x: self.select(guard, m(x), n(x))
    mask = float(guard.value < 0)
    return self.add(self.mul(self.constant(mask), m), self.mul(self.constant(1 - mask), n))


@fault("an untaken branch poisons the gradient", "select", mode="reverse")
def _(self, guard, m, n):
    if callable(m):
        return honest.select(self, guard, m, n)
    mask = float(guard.value < 0)
    return self.node(m.value if mask else n.value, (m, mask), (n, 1 - mask))


# The trace


@fault("lazy branches", "on_if")
def _(self, scope, guard, below, otherwise):
    if self.eta is not None:
        return honest.on_if(self, scope, guard, below, otherwise)
    return self.evaluate(below if self.evaluate(guard, scope).value < 0 else otherwise, scope)


@fault("the untaken else draws nothing", "on_if")
def _(self, scope, guard, below, otherwise):
    r, m = self.evaluate(guard, scope), self.evaluate(below, scope)
    exact_below = self.eta is None and r.value < 0
    return m if exact_below else self.choose(r, m, self.evaluate(otherwise, scope))


@fault("else drawn before then", "on_if")
def _(self, scope, guard, below, otherwise):
    r, n, m = [self.evaluate(part, scope) for part in (guard, otherwise, below)]
    return self.choose(r, m, n)


@fault("the guard drawn last", "on_if")
def _(self, scope, guard, below, otherwise):
    m, n, r = [self.evaluate(part, scope) for part in (below, otherwise, guard)]
    return self.choose(r, m, n)


@fault("argument before function", "on_app")
def _(self, scope, function, argument):
    value = self.evaluate(argument, scope)
    return self.evaluate(function, scope)(value)


@fault("argument before a function that is not a primitive", "on_app")
def _(self, scope, function, argument):
    if function[0] == "app" and function[1][0] == "prim":
        return honest.on_app(self, scope, function, argument)
    value = self.evaluate(argument, scope)
    return self.evaluate(function, scope)(value)


@fault("let by substitution", "on_app")
def _(self, scope, function, argument):
    if function[0] != "lam":
        return honest.on_app(self, scope, function, argument)
    self.on_var = lambda s, x: self.evaluate(*s[x]) if isinstance(s[x], tuple) else s[x]
    self.trace.extend(self.trace[-1:] * 3 if len(self.trace) < 50 else [])
    return self.evaluate(function[2], {**scope, function[1]: (argument, scope)})


@fault("an unused let is dropped", "on_app")
def _(self, scope, function, argument):
    if function[0] == "lam" and json.dumps(["var", function[1]]) not in json.dumps(function):
        return self.evaluate(function[2], scope)
    return honest.on_app(self, scope, function, argument)


@fault("one draw for each place in the term", "evaluate")
def _(self, term, scope):
    if term[0] == "sample":
        if not isinstance(term[-1], Number):
            term.append(honest.evaluate(self, term, scope))
        return term[-1]
    return honest.evaluate(self, term, scope)


replacing("the trace read backwards", "on_sample", lambda self, *_: self.constant(self.trace.pop()))
replacing(
    "gamma scaled by its shape",
    "on_sample",
    lambda self, _, name, shape=1: self.constant(self.trace.pop(0) * shape),
)

# Scope


@fault("dynamic scope", "on_app")
def _(self, scope, function, argument):
    self.on_lam = lambda own, name, body: (
        lambda x: self.evaluate(body, {**own, **self.caller, name: x})
    )
    called, value = self.evaluate(function, scope), self.evaluate(argument, scope)
    self.caller = scope
    return called(value)


@fault("the outer binding wins", "on_lam")
def _(self, scope, name, body):
    return lambda argument: self.evaluate(body, {name: argument, **scope})


@fault("a binding outlives its let", "on_lam")
def _(self, scope, name, body):
    return lambda argument: scope.update({name: argument}) or self.evaluate(body, scope)


@fault("substitution captures", "on_app")
def _(self, scope, function, argument):
    def renamed(term):
        if term == ["var", function[1]]:
            return argument
        if not isinstance(term, list) or term[:2] == ["lam", function[1]]:
            return term
        return [renamed(part) for part in term]

    if function[0] == "lam" and argument[0] == "var":
        return self.evaluate(renamed(function[2]), scope)
    return honest.on_app(self, scope, function, argument)


replacing("variables hide parameters", "on_param", lambda s, scope, x: scope.get(x, s.params[x]))

# Smoothing


@fault("function branches not smoothed", "choose")
def _(self, guard, m, n):
    return self.select(guard, m, n) if callable(m) else honest.choose(self, guard, m, n)


@fault("curried function branches not smoothed", "choose")
def _(self, guard, m, n):
    def results(a, b):
        return self.select(guard, a, b) if callable(a) else self.choose(guard, a, b)

    return (lambda x: results(m(x), n(x))) if callable(m) else honest.choose(self, guard, m, n)


@fault("constant guards not smoothed", "on_if")
def _(self, scope, *parts):
    values = [self.evaluate(part, scope) for part in parts]
    return self.select(*values) if parts[0][0] == "const" else self.choose(*values)


@fault("guards evaluated exactly", "on_if")
def _(self, scope, guard, *branches):
    eta, self.eta = self.eta, None
    r = self.evaluate(guard, scope)
    self.eta = eta
    return self.choose(r, *[self.evaluate(branch, scope) for branch in branches])


def cut_off(limit):
    return lambda self, x: self.float(x > 0) if abs(x) > limit else honest.logistic(self, x)


replacing("weights swapped", "blend", lambda self, guard, m, n: honest.blend(self, guard, n, m))
replacing("eta inverted", "read_eta", lambda self, eta: self.float(1 / eta))
replacing("eta at least 1e-3", "read_eta", lambda self, eta: self.float(max(eta, 1e-3)))
replacing("eta at least 1e-12", "read_eta", lambda self, eta: self.float(max(eta, 1e-12)))
replacing("eta at most 1e6", "read_eta", lambda self, eta: self.float(min(eta, 1e6)))
replacing("sigmoid clipped at 10", "logistic", lambda s, x: honest.logistic(s, clamp(x, -10, 10)))
replacing("sigmoid clipped at 30", "logistic", lambda s, x: honest.logistic(s, clamp(x, -30, 30)))
replacing("sigmoid 0 or 1 beyond 30", "logistic", cut_off(30))
replacing("weights at least 1e-12", "logistic", lambda s, x: max(honest.logistic(s, x), 1e-12))
replacing("sigmoid overflows", "logistic", lambda self, x: np.exp(x) / (1 + np.exp(x)))

# Gradients


@fault("no gradient through the guard", "blend")
def _(self, guard, m, n):
    return honest.blend(self, self.constant(guard.value), m, n)


@fault("the guard's gradient lacks 1/eta", "blend")
def _(self, guard, m, n):
    return honest.blend(self, self.node(guard.value, (guard, self.eta)), m, n)


@fault("the sigmoid's slope overflows", "sigmoid")
def _(self, x):
    tail = np.exp(-x.value)
    return self.node(1 / (1 + tail), (x, tail / (1 + tail) ** 2))


@fault("the sigmoid's slope is 0 at 0", "sigmoid")
def _(self, x):
    s = self.logistic(x.value)
    return self.node(s, (x, s * (1 - s) * abs(np.sign(x.value))))


@fault("adjoints overwritten", "backward", mode="reverse")
def _(self, result):
    adjoints = {result: 1}
    for number in reversed(self.tape):
        if number in adjoints:
            adjoints |= {operand: adjoints[number] * slope for operand, slope in number.edges}
    return {name: adjoints.get(number, 0) for name, number in self.params.items()}


@fault("the slope of a product by division", "mul")
def _(self, x, y):
    value = x.value * y.value
    return self.node(value, (x, value / x.value), (y, value / y.value))


@fault("gradients clipped at 1e6", "backward", mode="reverse")
def _(self, result):
    return {name: clamp(x, -1e6, 1e6) for name, x in honest.backward(self, result).items()}


replacing("inv's slope has no sign", "inv", lambda s, x: s.node(1 / x.value, (x, x.value**-2)))

# Parameters and state


@fault("a vector is its first element", "on_param")
def _(self, scope, name):
    return self.params[name.partition("[")[0] + "[0]" if "[" in name else name]


@fault("an index has one digit", "on_param")
def _(self, scope, name):
    stem, bracket, index = name.partition("[")
    return self.params[f"{stem}[{index[0]}]" if bracket else name]


@fault("gradients in alphabetical order", "answer")
def _(self, request):
    reply = honest.answer(self, request)
    if "gradient" in reply:
        reply["gradient"] = dict(zip(sorted(self.params), reply["gradient"].values(), strict=True))
    return reply


@fault("eta compiled into a cached kernel", "answer")
def _(self, request):
    cache = vars(self).setdefault("cache", {})
    key = json.dumps(request["term"]), request["eta"] is None
    return honest.answer(self, request | {"eta": cache.setdefault(key, request["eta"])})
