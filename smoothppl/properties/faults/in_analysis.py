"""Plausible mistakes in the graph analysis, each of which makes it show something false."""

from smoothppl.properties.faults.injection import Fault


def _fault(name: str, description: str, module: str, old: str, new: str) -> Fault:
    return Fault(name, description, f"graph.analysis.{module}", old, new, suspects=("soundness",))


FAULTS = (
    _fault(
        "blend-skips-zero",
        "an `if` between a negative and a positive branch is taken to be non-zero",
        "ranges",
        "(a.positive and b.positive) or (a.negative and b.negative)",
        "a.excludes_zero and b.excludes_zero",
    ),
    _fault(
        "odd-power-has-a-sign",
        "every power is taken to be non-negative",
        "ranges",
        "return power % 2 == 0",
        "return power > 1",
    ),
    _fault(
        "log-admits-zero",
        "`log` accepts an argument that is only non-negative",
        "ranges",
        'argument.positive if primitive == "log"',
        'argument.low >= 0 if primitive == "log"',
    ),
    _fault(
        "unused-code-is-skipped",
        "a fault is looked for only in what the result depends on",
        "conditions",
        "domain_fault(ranges(whole, almost_surely=False))",
        "domain_fault(ranges(graph, almost_surely=False))",
    ),
    _fault(
        "sharing-is-ignored",
        "a sum stays live in a sample on which both sides depend",
        "liveness",
        "a.live ^ (a.live & other.depends)",
        "a.live",
    ),
    _fault(
        "factor-may-vanish",
        "a product stays live whether or not its other factor can be 0",
        "liveness",
        "_beside(x, y) if y.nonzero else (0, 0)",
        "_beside(x, y)",
    ),
    _fault(
        "live-on-one-branch",
        "an `if` is live where either branch is",
        "liveness",
        "a.live & b.live",
        "a.live | b.live",
    ),
    _fault(
        "probe-takes-both-branches",
        "the probe differentiates an `if` as the sum of its branches",
        "probing",
        "TAKEN_OR_NOT = Interval(0.0, 1.0)",
        "TAKEN_OR_NOT = Interval(1.0, 1.0)",
    ),
    _fault(
        "probe-loses-a-sign",
        "the probe takes the derivative of −x to be 1",
        "probing",
        "return [-ONE]",
        "return [ONE]",
    ),
    _fault(
        "exp-of-anything-linear",
        "exp(c·R) is taken to be integrable",
        "growth",
        "return growth < Growth(1, 1)",
        "return growth <= Growth(1, 1)",
    ),
    _fault(
        "degrees-do-not-add",
        "a product has the larger degree of its factors",
        "growth",
        "a.degree + b.degree",
        "max(a.degree, b.degree)",
    ),
    _fault(
        "exponential-is-light",
        "an exponential sample is given the tail of a normal one",
        "growth",
        "else Bounds(size, NOTHING,",
        "else Bounds(Growth(0, 0.5), NOTHING,",
    ),
    _fault(
        "positive-is-far-from-zero",
        "a positive term is taken to have a bounded reciprocal",
        "growth",
        "BOUNDED if interval.low > 0 or interval.high < 0 else",
        "BOUNDED if interval.excludes_zero else",
    ),
    _fault(
        "negation-keeps-its-sides",
        "−f is given the upper bound of f",
        "growth",
        "Bounds(a.below, a.above, a.reciprocal)",
        "Bounds(a.above, a.below, a.reciprocal)",
    ),
    _fault(
        "bound-of-one-branch",
        "an `if` is given the bound of its first branch",
        "growth",
        "Bounds(max(a.above, b.above), max(a.below, b.below), reciprocal)",
        "Bounds(a.above, a.below, reciprocal)",
    ),
    _fault(
        "product-rule-forgets-sizes",
        "the derivative of a product is bounded without the size of the other factor",
        "derivatives",
        "(x.absolute and y.tame) for",
        "x.absolute for",
    ),
    _fault(
        "weights-have-no-slope",
        "the derivative of a blend leaves out that of its weights",
        "derivatives",
        "weights and a.absolute and b.absolute",
        "a.absolute and b.absolute",
    ),
    _fault(
        "log-keeps-its-slope",
        "the derivative of log a is bounded by that of a",
        "derivatives",
        "Slopes(a.relative, False)",
        "Slopes(a.absolute, False)",
    ),
    _fault(
        "one-steady-factor",
        "a product is taken to keep its sign if one factor does",
        "bias",
        "all(steady[i] for i in operands)",
        "any(steady[i] for i in operands)",
    ),
)
