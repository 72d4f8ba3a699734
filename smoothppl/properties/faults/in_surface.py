"""Plausible mistakes in the expansion of sugar and in the checks of supports."""

from smoothppl.properties.faults.injection import Fault


def _fault(name: str, description: str, module: str, old: str, new: str, suspect: str) -> Fault:
    return Fault(name, description, f"syntax.surface.{module}", old, new, suspects=(suspect,))


FAULTS = (
    _fault(
        "and-is-or",
        "`&&` and `||` change places",
        "branching",
        "(yes, rest) if test.either else (rest, no)",
        "(rest, no) if test.either else (yes, rest)",
        "sugar",
    ),
    _fault(
        "ruled-out-branch-draws-nothing",
        "a branch that `==` rules out is dropped with its draws",
        "branching",
        "if test is (not outcome) and not may_draw(branch, scope):",
        "if test is (not outcome):",
        "sugar",
    ),
    _fault(
        "uniform-width",
        "`sample uniform(a, b)` between constants has the width b",
        "sample_forms",
        "Const(high.value - low.value, span=at)",
        "Const(high.value, span=at)",
        "sugar",
    ),
    _fault(
        "recursion-one-short",
        "a recursion is cut off one call too soon",
        "definitions",
        "reversed(range(depth - 1))",
        "reversed(range(depth - 2))",
        "sugar",
    ),
    _fault(
        "open-support",
        "0 is taken to be outside the support of an exponential",
        "supports",
        "lambda x: x >= 0",
        "lambda x: x > 0",
        "prelude",
    ),
)
