"""`check`'s report as text: the guarantees first, then what gives them, then what is in the way."""

from dataclasses import replace
from itertools import groupby

from smoothppl.graph.analysis.findings import Finding, summarised
from smoothppl.interpreter.verdicts import NEEDS, Guarantees, SystemVerdict, Verdicts
from smoothppl.syntax.distributions import Distribution
from smoothppl.typing_rules.inference.explanations import LOST

_GUARANTEES = {  # the name in a sentence, and the meaning
    "total": ("totality", "every trace that can be drawn gives a value"),
    "sgd_correct": ("correct SGD", "SGD on a smoothing converges, or leaves Θ"),
    "uniform_convergence": ("uniform convergence", "the smoothing error tends to 0 with η"),
}
_CONDITIONS = {
    "domains": "every `log` and `inv` is defined",
    "guards": "every guard is non-zero almost surely (A)",
    "bound": "one integrable bound holds for all θ and η (B)",
    "derivatives": "a smoothing's derivatives have all their moments",
}
_SOURCES = {
    ("types",): "by types",
    ("analysis",): "by analysis",
    ("types", "analysis"): "by types and by analysis",
    ("combination",): "by types with analysis",
}


def report_text(report: Verdicts, system: str = "basic") -> str:
    """A rejection by `system` is shown in full, and those by the others in a line each."""
    parts = [] if report.trace is None else [f"trace  {_trace(report.trace)}"]
    parts.append("\n".join(_guarantees(report)))
    parts.append("\n".join(_systems(report)))
    if report.analysis:
        parts.append("\n".join(_conditions(report)))
    return "\n\n".join(parts + _details(report, report.systems[system]))


def summary(guarantees: Guarantees, has_conditional: bool) -> str:
    shown = dict(vars(guarantees))
    if not has_conditional:
        del shown["uniform_convergence"]
    given = ", ".join(name for name, holds in shown.items() if holds) or "none"
    if missing := ", ".join(name for name, holds in shown.items() if not holds):
        given += f"; not shown: {missing} (`check` says why)"
    return f"guarantees: {given}"


def _guarantees(report: Verdicts) -> list[str]:
    lines = ["guarantees, for every compact Θ" if report.has_open_ranges else "guarantees"]
    for name, sources in report.given_by.items():
        answer = "not shown"
        if sources:
            answer = f"guaranteed {_SOURCES[tuple(sources)]}: {_GUARANTEES[name][1]}"
        lines.append(f"  {name:<20} {answer}")
    if report.analysis:
        count = len(report.reparam_bias)
        answer = f"may be biased by {count} conditional{'s' * (count > 1)}"
        lines.append(
            f"  {'reparam gradient':<20} {answer if count else 'no conditional biases it'}"
        )
    return lines


def _systems(report: Verdicts) -> list[str]:
    lines = ["the paper's type systems (sufficient for a guarantee, not necessary)"]
    for name, verdict in report.systems.items():
        answer = f"yes  {verdict.type}" if verdict.ok else f"no   {_line(_rejection(verdict))}"
        lines.append(f"  {name:<6} {answer}")
    return lines


def _conditions(report: Verdicts) -> list[str]:
    lines = ["the analysis of the unfolded program"]
    for name, fault in report.conditions.items():
        if fault is None:
            answer = f"shown: {_CONDITIONS[name]}"
        elif name != "domains" and fault == report.conditions["domains"]:
            answer = "not shown, as it rests on `domains`"
        else:
            answer = f"not shown that {_CONDITIONS[name]}"
            answer += f": see {fault.span.place}" if fault.span else ""
        lines.append(f"  {name:<12} {answer}")
    return lines


def _details(report: Verdicts, asked: SystemVerdict) -> list[str]:
    lost: dict[Finding, list[str]] = {}
    for name in NEEDS:
        for fault in report.obstacles(name):
            lost.setdefault(fault, []).append(_GUARANTEES[name][0])
    details = [
        str(replace(fault, message=f"no guarantee of {_either(names)}: {fault.message}"))
        for fault, names in lost.items()
    ]
    if asked.error and not report.analysis:
        details.append(str(asked.error))
    elif asked.error and all(fault.span != asked.error.span for fault in lost):
        rejection = _rejection(asked)
        message = f"no `{asked.system}` type: {rejection.message}"
        details.append(str(replace(rejection, message=message)))
        if report.guarantees.total and not report.basic.ok:
            details[-1] += "\nThe analysis shows that it is defined all the same."
    return details + ([summarised(report.reparam_bias)] if report.reparam_bias else [])


def _rejection(verdict: SystemVerdict) -> Finding:
    """The system's reason, without its claim that a guarantee is lost: the analysis may give it."""
    assert verdict.error is not None
    message = verdict.error.message
    for prefix in LOST.values():
        message = message.removeprefix(f"{prefix}: ")
    return Finding(message, verdict.error.span, verdict.error.note)


def _line(finding: Finding) -> str:
    return f"{finding.span.place}: {finding.message}" if finding.span else finding.message


def _either(names: list[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} or {last}" if others else last


def _trace(trace: list[Distribution]) -> str:
    runs = [(name, len(list(run))) for name, run in groupby(map(str, trace))]
    shown = [
        f"{count} × {name}" if count > 3 else ", ".join([name] * count) for name, count in runs
    ]
    return f"[{', '.join(shown[:20])}{', …' if len(shown) > 20 else ''}]"
