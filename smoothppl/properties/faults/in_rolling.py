"""Plausible mistakes in rolling a sum, and in running or analysing the loop."""

from smoothppl.properties.faults.injection import Fault

_VALUES, _VERDICTS = ("rolled-values",), ("rolled-verdicts",)

FAULTS = (
    Fault(
        "first-row-decides",
        "where the rows of a loop disagree, all follow the first",
        "syntax.surface.rolled.rows_values",
        "if (self.values != self.values[0]).any():",
        "if False:",
        _VALUES,
    ),
    Fault(
        "column-has-its-first-type",
        "a column is typed `pos` if its first row is positive",
        "syntax.surface.rolled.rows_terms",
        "values[(values <= 0).argmax()]",
        "values[0]",
        _VERDICTS,
    ),
    Fault(
        "total-is-one-row",
        "a total has the type of its summand",
        "syntax.surface.rolled.rows_terms",
        "    if adds:\n",
        "    if False:\n",
        _VERDICTS,
    ),
    Fault(
        "calls-never-draw",
        "a summand is rolled although it calls a function that draws",
        "syntax.surface.rolled.rows",
        "if called and self.wary:",
        "if False:",
        _VALUES,
    ),
    Fault(
        "total-stays-live",
        "a total varies with every sample that its rows vary with",
        "graph.analysis.liveness",
        "life = Life(given[0].depends)",
        "life = given[0]",
        _VERDICTS,
    ),
    Fault(
        "total-cannot-cancel",
        "a total of numbers that are not 0 is not 0",
        "graph.analysis.monomials",
        "summand.positive or summand.negative",
        "summand.excludes_zero",
        _VERDICTS,
    ),
    Fault(
        "column-skips-zero",
        "a column with both signs is taken never to be 0",
        "graph.analysis.row_constants",
        "bool(nonzero and low < 0 < high)",
        "low < 0 < high",
        _VERDICTS,
    ),
)
