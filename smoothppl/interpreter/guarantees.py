"""`check`: a program's trace, its types, the analysis of its graph, and what they guarantee."""

import html
import warnings
from dataclasses import replace

from smoothppl.graph.analysis.conditions import Analysis, analyse
from smoothppl.graph.analysis.findings import summarised
from smoothppl.graph.unfolding import unfold_whole
from smoothppl.interpreter.guarantee_text import report_text, summary
from smoothppl.interpreter.inputs import one_of
from smoothppl.interpreter.pipeline import (
    once,
    positivity_fault,
    rolled_derivation_of,
    rolled_graph_of,
    trace_of,
)
from smoothppl.interpreter.program_warning import ProgramWarning
from smoothppl.interpreter.rolled_types import type_in
from smoothppl.interpreter.verdicts import Guarantees, SystemVerdict, Verdicts
from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.program import Program
from smoothppl.typing_rules.inference.explanations import harmless
from smoothppl.typing_rules.systems import SYSTEMS

# The conditions of the analysis that say what each system is there to show.
_STANDS_FOR = {
    "basic": ("domains",),
    "poly": ("bound", "derivatives"),
    "sgd": ("bound", "derivatives"),
    "unif": ("guards",),
}


class Report(Verdicts):
    """What `check` finds. It prints as the command does."""

    def __str__(self) -> str:
        return report_text(self)

    __repr__ = __str__

    def text(self, system: str = "basic", verbose: bool = False) -> str:
        """As `smoothppl check` prints it, with `--system` and `--verbose`."""
        return report_text(self, one_of(system, "system", SYSTEMS), verbose)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


@once
def check(program: Program) -> Report:
    """An ill-typed program gets a report too; only one past a limit raises."""
    try:
        trace = trace_of(program)
    except TypingError as error:
        basic, poly, sgd, unif = (SystemVerdict(name, error=error) for name in SYSTEMS)
        return Report(None, basic, poly, sgd, unif)
    try:
        analysis = analysis_of(program)
    except TypingError:  # it is a function, so it has no graph
        analysis = None
    basic, poly, sgd, unif = (_verdict(program, name, analysis) for name in SYSTEMS)
    has_open_ranges = any(parameter.bounds is None for parameter in program.parameters)
    smoothable = analysis is not None and has_conditional(program)
    return Report(list(trace), basic, poly, sgd, unif, analysis, has_open_ranges, smoothable)


@once
def analysis_of(program: Program) -> Analysis:
    whole = None
    if positivity_fault(program):
        sums = program.rolled.sums if program.rolled else ()
        whole = unfold_whole(rolled_derivation_of(program), program.elements, sums)
    return analyse(rolled_graph_of(program), whole, program.span)


def guarantees_of(program: Program) -> Guarantees:
    """Those of `check`. Where the analysis gives them all, the slower types are not asked."""
    if not any(analysis_of(program).conditions.values()):
        return Guarantees(total=True, sgd_correct=True, uniform_convergence=True)
    return check(program).guarantees


def has_conditional(program: Program) -> bool:
    """Without one there is nothing to smooth, and a message should not speak of smoothing."""
    return bool(rolled_graph_of(program).guards)


def summary_of(program: Program) -> str:
    """The guarantees on one line."""
    return summary(guarantees_of(program), has_conditional(program))


def warn_unless_total(program: Program) -> None:
    """For the functions that run a program: warn if neither types nor analysis show it total."""
    if positivity_fault(program) and (fault := analysis_of(program).domains):
        message = f"no guarantee of totality: {fault.message}; running it all the same"
        warnings.warn(ProgramWarning(str(replace(fault, message=message))), stacklevel=3)


def warn_if_biased(program: Program) -> None:
    """For the functions that run the plain reparameterisation gradient."""
    if findings := analysis_of(program).reparam_bias:
        warnings.warn(ProgramWarning(summarised(findings)), stacklevel=3)


def _verdict(program: Program, name: str, analysis: Analysis | None) -> SystemVerdict:
    """A rejection does not say that something may be wrong if the analysis shows that it is not."""
    try:
        return SystemVerdict(name, type_in(program, SYSTEMS[name]), None, program)
    except TypingError as error:
        rejecting = "basic" if analysis and positivity_fault(program) else name
        if analysis and not any(analysis.conditions[c] for c in _STANDS_FOR[rejecting]):
            return SystemVerdict(name, error=harmless(error))
        return SystemVerdict(name, error=error)
