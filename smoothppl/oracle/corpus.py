"""The corpus: requests with their expected answers, for a backend to check without Python."""

import decimal
import itertools
import os
from collections.abc import Callable, Iterator, Sequence

from smoothppl.interpreter import inputs
from smoothppl.interpreter.files import writing
from smoothppl.oracle.conformance import EXAMPLES
from smoothppl.oracle.protocol import OFFERS, Greeting, greeting_of, request_text
from smoothppl.oracle.question_order import cases_for

VERSION, FLAT_VERSION = 1, 2  # version 2 has "nodes" in place of "term"

# Two digits of a tolerance are enough, and hide the last bits of the platform's own libm.
_TOLERANCES = decimal.Context(prec=2, rounding=decimal.ROUND_UP)


def write_corpus(
    out: str | os.PathLike[str],
    *,
    offers: Sequence[str] = OFFERS,
    precision: str = "float64",
    first_order: bool = False,
    flat: bool = False,
    examples: int = EXAMPLES,
    seed: int = 0,
    progress: Callable[[int, int], object] | None = None,
) -> int:
    """Write one case a line to `out`, and give their number. The same arguments, the same bytes."""
    greeting = greeting_of(offers, precision, first_order, flat)
    count = inputs.whole_number(examples, "examples")
    lines = itertools.islice(corpus_lines(greeting, inputs.seed_from(seed)), count)
    with writing(out) as path, path.open("w", encoding="ascii", newline="\n") as file:
        for done, line in enumerate(lines, 1):
            file.write(f"{line}\n")
            if progress:
                progress(done, count)
    return count


def corpus_lines(greeting: Greeting, seed: int) -> Iterator[str]:
    """The cases of `conform`, but for those with a guard in doubt: each has one right answer."""
    certain = ((case, found[0]) for case, found in cases_for(greeting, seed) if len(found) == 1)
    for number, (case, outcome) in enumerate(certain, 1):
        expected: dict[str, object] = {"value": outcome.value.expected}
        tolerance: dict[str, object] = {"value": _rounded_up(outcome.value.tolerance)}
        if case.gradient:
            slopes = outcome.gradient.items()
            expected["gradient"] = {name: target.expected for name, target in slopes}
            tolerance["gradient"] = {name: _rounded_up(target.tolerance) for name, target in slopes}
        yield request_text(
            case,
            number,
            greeting.flat,
            expected=expected,
            tolerance=tolerance,
            version=FLAT_VERSION if greeting.flat else VERSION,
            precision=greeting.precision.name,
            aim=case.aim,
            source=case.source,
        )


def _rounded_up(tolerance: float) -> float:
    return float(_TOLERANCES.create_decimal_from_float(tolerance))
