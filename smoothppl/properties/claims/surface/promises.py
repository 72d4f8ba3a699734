"""What the manual promises of single programs: their types, their warnings and their cut-offs."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from smoothppl.graph.branches.straightening import straightened
from smoothppl.graph.execution import node_values
from smoothppl.interpreter.evaluation import evaluate
from smoothppl.interpreter.guarantees import check
from smoothppl.interpreter.loading import parse
from smoothppl.interpreter.marked_terms import support_fault, truncation_of
from smoothppl.interpreter.pipeline import graph_of, trace_of
from smoothppl.optimisation.estimators.boundaries import AFFINE, degrees
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.semantics.numbers import FLOATS
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.program import Program
from smoothppl.syntax.surface import building
from smoothppl.syntax.surface.prelude import same_but_for_edges
from smoothppl.syntax.terms import Term


@dataclass(frozen=True)
class Promise:
    """`is_kept` of the program in `text` and the warnings that reading it gives."""

    text: str
    says: str
    is_kept: Callable[[Program, list[str]], object] = field(repr=False)


def _typed(text: str, type_: str, system: str = "basic") -> Promise:
    def is_kept(program: Program, _: list[str]) -> bool:
        derivation = getattr(check(program), system).derivation
        return derivation is not None and str(derivation.type).startswith(type_)

    return Promise(text, f"has the type {type_} in {system}", is_kept)


def _gives(text: str, value: float, draws: int = 0) -> Promise:
    def is_kept(program: Program, _: list[str]) -> bool:
        found = evaluate(program, trace=[0.5] * draws).value
        return len(trace_of(program)) == draws and math.isclose(found, value, rel_tol=1e-9)

    return Promise(text, f"is {value} on {draws} draws of 0.5", is_kept)


def _warns(text: str, *columns: int) -> Promise:
    def is_kept(_: Program, said: list[str]) -> bool:
        return [int(warning.split(":")[2]) for warning in said] == [*columns]

    return Promise(text, f"is warned of at the columns {columns}", is_kept)


def _cut_off(text: str, probability: float | None) -> Promise:
    """By sampling, an estimate is 5 standard errors out with a probability of 6e-7."""

    def is_kept(program: Program, _: list[str]) -> bool:
        found = truncation_of(program, program.start)
        if found is None or probability is None:
            return found is None and probability is None
        variance = probability * (1 - probability) / (found.samples or math.inf)
        allowance = 5 * math.sqrt(variance) + 0.002 * probability
        is_near = abs(found.probability - probability) <= allowance
        return is_near and bool(found.warning) == (probability > 1e-9)

    return Promise(text, f"depends on a cut-off call with probability {probability}", is_kept)


def _leaves_support(text: str, complaint: str | None) -> Promise:
    def is_kept(program: Program, _: list[str]) -> bool:
        fault = support_fault(program, program.start)
        return complaint in fault.message if fault and complaint else not (fault or complaint)

    return Promise(text, f"has the fault {complaint!r}", is_kept)


def _straightens(text: str, is_affine: bool = True) -> Promise:
    def is_kept(program: Program, _: list[str]) -> bool:
        graphs = graph_of(program), straightened(graph_of(program))
        traces = [[k / 7] for k in range(-20, 21)]
        old, new = (
            [node_values(graph, FLOATS, program.start, s, None)[-1] for s in traces]
            for graph in graphs
        )
        guard = next(node.operands[0] for node in graphs[1].nodes if node.op == "if")
        return (
            old == new and len({*old}) == 2 and (degrees(graphs[1])[guard] == AFFINE) == is_affine
        )

    return Promise(text, "keeps its exact value when its guard is straightened", is_kept)


def _built(text: str, build: Callable[[Term, Term], Term]) -> Promise:
    def is_kept(program: Program, _: list[str]) -> bool:
        t, s = building.param("t", bounds=(-1, 3)), building.param("s[1]", positive=True)
        built = building.program(t + s + build(t, s), start={"t": 2}, maximise=True)
        trace = [0.3 + k for k in range(len(trace_of(program)))]
        same = [(p.parameters, p.maximise, [*trace_of(p)]) for p in (program, built)]
        values = [evaluate(p, {"t": 0.7, "s": [1, 1.9]}, trace).value for p in (program, built)]
        return same[0] == same[1] and math.isclose(*values)

    declarations = "param t : real in [-1, 3] = 2; param s[2] : pos; maximise t + s[1] + "
    return Promise(declarations + text, "is what Python builds", is_kept)


def _cannot_be_built(description: str, build: Callable[[], object]) -> Promise:
    def is_kept(*_: object) -> bool:
        try:
            build()
        except InputError:
            return True
        return False

    return Promise("0", f"with {description} is refused in Python", is_kept)


def _resumes(saved: str, is_same: bool) -> Promise:
    def is_kept(program: Program, _: list[str]) -> bool:
        return same_but_for_edges(parse(_TS + saved).term, program.term) == is_same

    return Promise(_TS + "let x = s in 0 - x", f"is or is not the one saved as {saved}", is_kept)


_TS = "param t : real = -3; param s : pos = 2; "
_TAILS = "def f p [depth {} else 0] = if sample bernoulli(p) > 0.5 then 0 else 1 + f p; f 0.25"
_DOWN = "def f x [depth {} else 0] = if x < 1 then x else f (x - 1); f (sample normal)"
_FACTORIAL = "def f n [depth {} else 1] = if n == 0 then 1 else n * f (n - 1); f 4"
_FIBONACCI = (
    "def f n [depth 40 else 0] = if n == 0 || n == 1 then n else f (n - 1) + f (n - 2); f 9"
)
_Y = "data y = [0, 2, -1]; "


def _above(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


PROMISES = (
    *(_typed(_TS + e, "pos") for e in ("sqrt s", "s^t", "2^t", "max(s, 1)", "normal_cdf(t, 0, s)")),
    *(
        _typed(f"{_TS}sample {d}", "pos")
        for d in ("uniform(0, s)", "uniform(1, 2)", "uniform(0, 1)")
    ),
    _typed(_TS + "sample lognormal(t, s) * 2^0.5", "pos"),
    _typed(_TS + "normal_logcdf(t, 0, s) + log1p s + uniform_logpdf(2, 1, 3) + tanh t", "real"),
    _typed(_TS + "if sample laplace(t, s) > 0 then 1 else sample bernoulli(0.3)", "real", "unif"),
    _typed(_TS + "sample bernoulli(sigmoid t)", "real", "unif"),
    _typed(_TS + "if sample normal(t, s) > 0 && sample normal < 0 then 1 else 0", "real", "unif"),
    _gives(_FACTORIAL.format(5), 24),
    _gives(_FIBONACCI, 34),
    _gives(
        "def normal_pdf x m sd = sd; param t : real = -1; normal_pdf 0 0 t + normal_pdf 0 0 (-2)",
        -3,
    ),
    _gives("let f = exponential_logpdf 2 in f 1", -2),
    _gives("sample bernoulli(1) + 2 * sample bernoulli(0)", 1, draws=2),
    _gives(_Y + "data top = max y; top + 10 * min(y) + 100 * max(y[0..1]) + max([3, 4])", -4),
    _gives("def abs x = 2 * x; let min = 5; let depth = 1; abs (-1) + min + depth", 4),
    _gives("def sigmoid x = x; sample bernoulli(sigmoid 0.55)", 0, draws=1),
    _gives("let s_1 = 2; let s_2 = 3; sample normal(s_1, s_2)", 3.5, draws=1),
    _gives("let x = 1; def f y = x + y; let x = 10; f x", 11),
    _gives(_Y + "sum i in 0..3 of if i != 0 && y[i - 1] == 0 then 1 else 10", 21),
    _gives(_Y + "sum i in 0..3 of if y[i] < 0 then 0 else exponential_logpdf(y[i], 1)", -2),
    _gives(_Y + "sum i in 0..3 of if y[i] >= 0 then exponential_logpdf(y[i], 1) else 0", -2),
    _gives("if 1 == 1 || sample normal < 0 then 2 else 3", 2, draws=1),
    _gives("if 1 == 1 then sample normal else 1 + sample normal", 0.5, draws=2),
    _gives("let f x = sample normal; if 1 == 2 then f 0 else 3", 3, draws=1),
    _gives("let f x = sample normal; if 1 == 2 then (let exp = f in exp 0) else 3", 3, draws=1),
    _gives("def run exp = exp 0; let f x = sample normal; if 1 == 1 then 3 else run f", 3, draws=1),
    _gives("def id x = x; let f x = sample normal; if 1 == 1 then 3 else id f 0", 3, draws=1),
    _gives("if (if 1 < 2 then 1 else sample normal) == 1 then 2 else 3", 2, draws=1),
    _gives("let z[-1] = 2; let z[i in 0..2] = 2 * z[i - 1]; z[1]", 8),
    _gives("bernoulli_logpmf(0, sigmoid 40) + log1p (-sigmoid 40)", -80),
    _warns(_Y + "sum i in 0..3 of y[i] + 1", 46),
    _warns(_Y + "sum i in 0..3 of let a = y[i] in a - log 2", 59),
    _warns(_Y + "sum i in 0..3 of sum j in 0..2 of j + y[i]", 60),
    _warns(_Y + "sum i in 0..3 of let a = 1 in y[i] + a", 59),
    _warns(_Y + "(sum i in 0..3 of y[i]) + (sum i in 0..3 of (y[i] + 1)) + sum i in 0..3 of 1 + i"),
    _warns(_Y + "sum i in 0..3 of let a = y[i] in let b = 2 * a in 1 + b"),
    _warns("sum i in 0..3 of for j in 0..2 { let a = sample normal; } 1 + a"),
    _cut_off(_TAILS.format(2), 0.75**2),
    _cut_off(_TAILS.format(6), 0.75**6),
    _cut_off(_DOWN.format(5), _above(5)),
    _cut_off(_DOWN.format(7), _above(7)),
    _cut_off(_DOWN.format(0), 1),
    _cut_off(_FACTORIAL.format(4), 1),
    _cut_off(_FACTORIAL.format(5), None),
    _cut_off("def f x [depth 1 else neg] = if x < 0 then exp else f x; f (sample normal) 1", 0.5),
    _leaves_support(_TS + "exponential_logpdf(t, s)", "`x` of `exponential_logpdf`"),
    _leaves_support(_TS + "if t < 0 then 0 else exponential_logpdf(t, s)", None),
    _leaves_support(_TS + "exponential_logpdf(exp t, 1) + bernoulli_logpmf(1, sigmoid t)", None),
    _leaves_support(_TS + "exponential_logpdf(log (s / 4), 1)", "at least 0"),
    _leaves_support(_TS + "exponential_logpdf(tanh t, 1)", "at least 0"),
    _leaves_support(_TS + "halfnormal_logpdf(s, 1) + bernoulli_logpmf(1, s)", "between 0 and 1"),
    _leaves_support(_TS + "bernoulli_logpmf(1, exp s)", "between 0 and 1"),
    _leaves_support(_TS + "normal_pdf(0, 0, t)", "must be positive"),
    _leaves_support(_TS + "uniform_logpdf(3, 0, s)", "at most `high`"),
    _leaves_support(_TS + "uniform_logpdf(s, 2.5, 3)", "at least `low`"),
    _leaves_support(_TS + "uniform_logpdf(sigmoid s, 0, 0.5)", "at most `high`"),
    _leaves_support(_TS + "sample bernoulli(s)", "`p` of `sample bernoulli`"),
    _leaves_support(_TS + "sample bernoulli(1 - s)", "`p` of `sample bernoulli`"),
    _leaves_support(_TS + "sample bernoulli(s / 2) + sample bernoulli(1)", None),
    _leaves_support("poisson_logpmf(0, sample normal(2, 1))", "`rate`"),
    _straightens("param p : real in [0, 1] = 0.3; sample bernoulli(p)"),
    _straightens("param t : real in [0, 1] = 0.3; if sample uniform(-1, 2) > t then 1 else 0"),
    _straightens(_TS + "if -3 * sample lognormal(0.1, s) < -2 then 1 else 0"),
    _straightens(_TS + "if log (1 + sample lognormal) < 0.9 then 1 else 0"),
    _straightens("param t : real = 1.1; if sample lognormal < t then 1 else 0", is_affine=False),
    _built(
        "(1 - t) * (t - 2) / s[1] + 3 / s[1] + (2 + -t)^3",
        lambda t, s: (1 - t) * (t - 2) / s + 3 / s + (2 + -t) ** 3,
    ),
    _built(
        "2 * sample normal(t, s[1]) - sample gamma(2) * sample cauchy",
        lambda t, s: (
            2 * building.sample("normal", t, s)
            - building.sample("gamma", 2) * building.sample("cauchy")
        ),
    ),
    _built(
        "let z = sample normal in if z < 0 then 1 else exp z * log s[1] * inv s[1]",
        lambda t, s: building.let(
            building.sample("normal"),
            lambda z: building.if_below(z, 1, building.exp(z) * building.log(s) * building.inv(s)),
        ),
    ),
    _resumes("let x = s in 0 * log x - x", True),
    *(
        _resumes(saved, False)
        for saved in ("let x = s in 0 * x - x", "let y = s in 0 - y", "let x = t in 0 - x", "1")
    ),
    *(
        _cannot_be_built(name, partial(building.param, name))
        for name in ("if", "exp", "times", "1")
    ),
    _cannot_be_built(
        "a `pos` range from 0", lambda: building.param("s", positive=True, bounds=(0, 1))
    ),
    _cannot_be_built("an empty range", lambda: building.param("s", bounds=(1, 0))),
    _cannot_be_built("a rate", lambda: building.sample("exponential", 1, 2)),
    _cannot_be_built("a third argument", lambda: building.sample("normal", 1, 2, 3)),
    _cannot_be_built("one end", lambda: building.sample("uniform", 1)),
    _cannot_be_built("a NaN", lambda: building.param("t") + math.nan),
    _cannot_be_built("an unknown start", lambda: building.program(1, start={"t": 1})),
    _cannot_be_built(
        "two declarations",
        lambda: building.program(building.param("t") + building.param("t", positive=True)),
    ),
    _built("sample uniform(t, 3)", lambda t, s: building.sample("uniform", t, 3)),
    _built("sample lognormal(t, 2)", lambda t, s: building.sample("lognormal", t, 2)),
    _built("sample bernoulli(t)", lambda t, s: building.sample("bernoulli", t)),
    _built("(fun a b -> a - b) t 3", lambda t, s: building.fun(lambda a, b: a - b)(t, 3)),
)


@claim(
    "promises",
    "Each listed program has the type, the value, the warnings or the probability of a cut-off "
    "call that the manual gives it.",
    listed=lambda i: PROMISES[i % len(PROMISES)],
    examples=len(PROMISES),
    controls=[
        Control("a draw around 0 is positive", lambda: _typed("sample uniform(-1, 1)", "pos")),
        Control("a call is cut off one level sooner", lambda: _cut_off(_TAILS.format(2), 0.75)),
        Control("a prior inside a sum passes", lambda: _warns("sum i in 0..3 of i + 1")),
    ],
)
def promises(promise: Promise) -> Verdict:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        program = parse(promise.text)
        is_kept = promise.is_kept(program, [str(warning.message) for warning in caught])
    return held() if is_kept else refuted(f"it is not so that the program {promise.says}")
