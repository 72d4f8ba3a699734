"""`check`'s report as text: the answer, then what stands in its way, and on request the reasons."""

from dataclasses import replace
from itertools import groupby

from smoothppl.graph.analysis.findings import Finding, summarised
from smoothppl.interpreter.verdicts import Guarantees, SystemVerdict, Verdicts
from smoothppl.syntax.distributions import Distribution
from smoothppl.typing_rules.inference.explanations import reason_alone

_NAMES = {  # in a sentence
    "total": "totality",
    "sgd_correct": "correct SGD",
    "uniform_convergence": "uniform convergence",
}
_MEANINGS = {
    "total": "it has a value whatever it draws",
    "sgd_correct": "SGD{on} converges, unless the parameters run away",
    "uniform_convergence": "the smoothed mean tends to the exact mean as η tends to 0",
}
_CONDITIONS = {
    "domains": "every `log` and `inv` is defined",
    "guards": "every guard is non-zero almost surely",
    "bound": "the program is bounded by a term with a finite mean",
    "derivatives": "its first two derivatives have all their moments",
}
_SOURCES = {
    ("types",): "by the types",
    ("analysis",): "by the analysis",
    ("types", "analysis"): "by the types, and by the analysis",
    ("combination",): "by the types and the analysis together",
}


def report_text(report: Verdicts, system: str = "basic", verbose: bool = False) -> str:
    """A rejection by `system` is shown in full. `verbose` adds every system and condition."""
    if report.analysis is None:
        return f"The program is ill-typed, and cannot run.\n\n{report.basic.error}"
    parts = [_answer(report), _guarantees(report, report.systems[system], verbose)]
    if verbose:
        parts += [_systems(report), _conditions(report)]
    return "\n\n".join([*parts, *_obstacles(report, report.systems[system])])


def summary(guarantees: Guarantees, has_conditional: bool) -> str:
    """The guarantees on one line."""
    shown = _relevant(guarantees, has_conditional)
    given = ", ".join(name for name, holds in shown.items() if holds) or "none"
    if missing := ", ".join(name for name, holds in shown.items() if not holds):
        given += f"; not shown: {missing} (`check` says why)"
    return f"guarantees: {given}"


def _relevant(guarantees: Guarantees, has_conditional: bool) -> dict[str, bool]:
    """Uniform convergence is about smoothing, which changes nothing where there is no `if`."""
    found = vars(guarantees).items()
    return {name: holds for name, holds in found if has_conditional or "uniform" not in name}


def _answer(report: Verdicts) -> str:
    shown = _relevant(report.guarantees, report.has_conditional)
    if missing := [_NAMES[name] for name, holds in shown.items() if not holds]:
        return f"The program runs, but with no guarantee of {_either(missing)}."
    return "The program has every guarantee."


def _guarantees(report: Verdicts, asked: SystemVerdict, verbose: bool) -> str:
    rows = []
    for name, holds in _relevant(report.guarantees, report.has_conditional).items():
        meaning = _MEANINGS[name].format(on=" on the smoothed program" * report.has_conditional)
        source = f" ({_SOURCES[tuple(report.given_by[name])]})" if holds and verbose else ""
        rows.append((name, f"yes: {meaning}{source}" if holds else "not shown: see below"))
    if report.has_conditional:
        count = len(report.reparam_bias)
        biased = f"may be biased by {count} conditional{'s' * (count > 1)}"
        rows.append(("plain gradient", biased if count else "no conditional biases it"))
    rows.append(("trace", _trace(report.trace or [])))
    if asked.ok and asked.system != "basic" and not verbose:
        rows.append((f"type in {asked.system}", str(asked.type)))
    if not verbose:
        typed = ", ".join(name for name, verdict in report.systems.items() if verdict.ok)
        untyped = [name for name, verdict in report.systems.items() if not verdict.ok]
        answers = [typed, f"not {_either(untyped)} (--verbose says why)" if untyped else ""]
        rows.append(("the paper's types", "; ".join(filter(None, answers))))
    elif report.has_open_ranges:
        rows.append(("parameters", "the guarantees hold on any closed, bounded set of them"))
    return "\n".join(f"  {name:<20} {text}" for name, text in rows)


def _systems(report: Verdicts) -> str:
    lines = [
        "The paper's type systems. A yes is enough for a guarantee, but a no does not deny it."
    ]
    for name, verdict in report.systems.items():
        answer = f"yes  {verdict.type}" if verdict.ok else f"no   {_line(_rejection(verdict))}"
        lines.append(f"  {name:<6} {answer}")
    return "\n".join(lines)


def _conditions(report: Verdicts) -> str:
    lines = ["The analysis, which follows the values through the program."]
    for name, fault in report.conditions.items():
        if name == "guards" and not report.has_conditional:
            continue
        if fault is None:
            answer = f"shown: {_CONDITIONS[name]}"
        elif name != "domains" and fault == report.conditions["domains"]:
            answer = "not shown, as it rests on `domains`"
        else:
            answer = f"not shown that {_CONDITIONS[name]}"
            answer += f": see {fault.span.place}" if fault.span else ""
        lines.append(f"  {name:<12} {answer}")
    return "\n".join(lines)


def _obstacles(report: Verdicts, asked: SystemVerdict) -> list[str]:
    lost: dict[Finding, list[str]] = {}
    for name in _relevant(report.guarantees, report.has_conditional):
        for fault in report.obstacles(name):
            lost.setdefault(fault, []).append(_NAMES[name])
    found = [
        str(replace(fault, message=f"no guarantee of {_either(names)}: {fault.message}"))
        for fault, names in lost.items()
    ]
    if asked.error and all(fault.span != asked.error.span for fault in lost):
        rejection = _rejection(asked)
        found.append(
            str(replace(rejection, message=f"no `{asked.system}` type: {rejection.message}"))
        )
        if not lost:
            found[-1] += "\nThe type systems are cautious: this costs no guarantee."
    return found + ([summarised(report.reparam_bias)] if report.reparam_bias else [])


def _rejection(verdict: SystemVerdict) -> Finding:
    assert verdict.error is not None
    return Finding(reason_alone(verdict.error), verdict.error.span, verdict.error.note)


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
