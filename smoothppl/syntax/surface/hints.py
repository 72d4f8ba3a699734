"""What to write in place of a name that other languages have and this one does not."""

from collections.abc import Iterable

from smoothppl.syntax.errors import suggestion

BOUNDED_RECURSION = "`def f x [depth 40 else e] = body;`"
WHILE = f"there is no `while`: use `for i in 0..n {{ let ...; }}`, or {BOUNDED_RECURSION}"

_PRIMITIVES = "`+`, `*`, `-`, `/`, `exp` and `log`"

_NAMES = {
    "and": "join two guards with `&&`, as in `if a < b && c < d then m else n`",
    "or": "join two guards with `||`, as in `if a < b || c < d then m else n`",
    "not": "there is no `not`: turn the comparison round, or swap the branches",
    "elif": "write `else if`",
    "while": WHILE,
    "true false": "there are no truth values: use 1 and 0, and test with `b > 0.5`",
    "lambda": "write a function as `fun x -> e`",
    "return": "there is no `return`: a body is one term",
    "math np": "write `exp(x)` and `log(x)`",
    "ln": "the natural logarithm is `log`",
    "log2 log10": "divide the natural logarithm, as in `log x / log 10`",
    "exp2": "write `2^x`",
    "pow square": "write a power as `x^2`",
    "sin cos tan asin acos atan atan2 arcsin arccos arctan": (
        f"trigonometric functions cannot be written with the primitives, which are {_PRIMITIVES}; "
        "for data, put their values in the data file"
    ),
    "sinh": "write `(exp x - exp (-x)) / 2`",
    "cosh": "write `(exp x + exp (-x)) / 2`",
    "atanh arctanh": "write `(log1p x - log1p (-x)) / 2`",
    "erf erfc": "erf x is `2 * normal_cdf(x * sqrt 2, 0, 1) - 1`, and erfc x is 1 - erf x",
    "relu": "write `max(x, 0)`",
    "sign": "write `if x < 0 then -1 else 1`",
    "fabs": "write `abs x`",
    "clamp": "write `clip(x, low, high)`",
    "maximum minimum fmax fmin": "write `max(a, b)` or `min(a, b)`",
    "expit logistic inv_logit": "the logistic function is `sigmoid`",
    "logsumexp logaddexp": "write `log_sum_exp(a, b)`",
    "gammaln loggamma": "write `lgamma k`, for a constant k",
    "ceil round": "only a constant can be rounded, with `floor`",
    "normal uniform bernoulli lognormal laplace cauchy exponential": (
        "a draw starts with `sample`, as in `sample normal(0, 1)`"
    ),
    "flip": "write `sample bernoulli(p)`",
    "normal_sf normal_logsf normal_lccdf": (
        "the upper tail is `normal_cdf(-x, -mean, sd)`, or `normal_logcdf` of the same"
    ),
}
MISSING_NAMES = {name: note for names, note in _NAMES.items() for name in names.split()}

MISSING_DISTRIBUTIONS = {
    "gaussian": "write `sample normal`",
    "flip": "write `sample bernoulli(p)`",
    "halfnormal": "write `abs (sample normal)`",
    "halfcauchy": "write `abs (sample cauchy)`",
    "beta": "write `let x = sample gamma(a) in x / (x + sample gamma(b))`",
    "binomial": "write `sum i in 0..n of sample bernoulli(p)`",
    "geometric": "count with a bounded recursion: see `smoothppl examples geometric`",
    "poisson": "a count with no bound cannot be drawn; to observe one, use `poisson_logpmf`",
}

# How other libraries end the name of a density or a distribution function, and how we do.
_ENDINGS = {"lpdf": "logpdf", "lpmf": "logpmf", "lcdf": "logcdf"}
_KINDS = ("pdf", "pmf", "cdf", "sf", "logpdf", "logpmf", "logcdf", "logsf")


def hint(name: str, known: Iterable[str]) -> str:
    """What the user may have meant by the unbound `name`, or how to bind it."""
    names = [word for word in known if not word.startswith("~")]  # a model's hidden names
    family, _, ending = name.rpartition("_")
    ending = _ENDINGS.get(ending, ending)
    if name.casefold() in MISSING_NAMES:
        return MISSING_NAMES[name.casefold()]
    if not family or ending not in _KINDS:
        binding = f"bind it with `let`, or declare `param {name} : real;`"
        return suggestion(name, [n for n in names if is_slip(name, n)]) or binding
    # A density and a distribution function are never a slip of the finger apart.
    meant = f"{family}_{ending}"
    alike = [n for n in names if n.endswith(f"_{ending}") and is_slip(meant, n)]
    if alike:
        return suggestion(meant, alike)
    offered = ", ".join(f"`{n}`" for n in sorted(names) if n.rpartition("_")[0] == family)
    return f"the prelude has only {offered}" if offered else "define it with `def`"


def is_slip(word: str, name: str) -> bool:
    """Whether `word` is `name` but for case, or for one letter swapped, added, lost or changed.

    Short names are often one letter apart on purpose, as are names that differ by a digit.
    """
    wrong, right = word.casefold()[:100], name.casefold()[:100]
    while wrong and wrong[:1] == right[:1]:
        wrong, right = wrong[1:], right[1:]
    while wrong and wrong[-1:] == right[-1:]:
        wrong, right = wrong[:-1], right[:-1]
    if wrong == right or (len(name) > 2 and len(wrong) == 2 and wrong == right[::-1]):
        return True
    is_long = min(len(word), len(name)) >= 4 and max(len(word), len(name)) >= 5
    return is_long and len(wrong) <= 1 and len(right) <= 1 and (wrong + right).isalpha()
