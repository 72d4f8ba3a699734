"""A run of the optimiser, finished or not, and how it reads."""

import html
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from smoothppl.graph.draws import Floats
from smoothppl.graph.optimiser_state import Coordinates
from smoothppl.interpreter import inputs
from smoothppl.interpreter.guarantees import Guarantees, analysis_of, check
from smoothppl.optimisation.descent import Progress
from smoothppl.optimisation.objectives import Objective
from smoothppl.optimisation.settings import Settings
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.program import Program

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_ELEMENTS = 50


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """`params` are those after `step` steps; `objective` is the exact program's mean there."""

    program: Program
    settings: Settings
    progress: Progress
    objective: Objective
    loop_seconds: float = 0.0
    compile_seconds: float = 0.0

    @property
    def step(self) -> int:
        return self.progress.state.step

    @property
    def theta(self) -> Floats:
        """The parameters in the order of `program.elements`."""
        if self.step == 0:
            return self.progress.path[0]
        return Coordinates(self.program.elements).theta(self.progress.state.raw)

    @property
    def params(self) -> dict[str, Any]:
        return inputs.by_name(self.program, self.theta.tolist())

    @property
    def path(self) -> dict[int, Floats]:
        """`theta` by step: at the start, at up to 100 evenly spaced steps, and at the end."""
        return self.progress.path | {self.step: self.theta}

    @property
    def eta(self) -> float | None:
        """The η of the last step."""
        return self.settings.eta_at(max(self.step, 1))

    @property
    def guarantees(self) -> Guarantees:
        """Those of `check`. Where the analysis gives them all, the slower types are not asked."""
        if not any(analysis_of(self.program).conditions.values()):
            return Guarantees(total=True, sgd_correct=True, uniform_convergence=True)
        return check(self.program).guarantees

    @property
    def heading(self) -> str:
        """What is run, and which guarantees the program has."""
        verdicts = vars(self.guarantees)
        given = ", ".join(name for name, holds in verdicts.items() if holds) or "none"
        if missing := ", ".join(name for name, holds in verdicts.items() if not holds):
            given += f"; not shown: {missing} (`check` says why)"
        return f"{self.program.name}: {self.settings}\nguarantees: {given}"

    def save(self, path: str | os.PathLike[str]) -> None:
        from smoothppl.optimisation.saving import save_run

        save_run(self, path)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The objective and the parameters along the way; written to `path` if there is one."""
        from smoothppl.optimisation import figures

        return figures.written(figures.of_run(self), path)

    def as_json(self) -> dict[str, Any]:
        return {
            "params": self.params,
            "objective": self.objective.as_json(),
            "loop_seconds": self.loop_seconds,
            "compile_seconds": self.compile_seconds,
            "step": self.step,
            "last_eta": self.eta,
            "settings": vars(self.settings),
            "guarantees": vars(self.guarantees),
        }

    def __str__(self) -> str:
        rows = [
            *((name, shown(value)) for name, value in self.params.items()),
            ("objective", f"{self.objective}"),
            ("steps", f"{self.step:,} in {self.loop_seconds:.2g} s"),
        ]
        if self.settings.eta_schedule:
            rows.append(("last η", f"{self.eta:.3g}"))
        width = max(len(name) for name, _ in rows)
        return "\n".join(f"{name:<{width}}  {text}" for name, text in rows)

    def __repr__(self) -> str:
        return f"{self.heading}\n\n{self}"

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'


def shown(value: Any) -> str:
    """A parameter's value, to six digits."""
    if isinstance(value, float):
        return f"{value:.6g}"
    more = f", … ({len(value):,} in all)" if len(value) > _SHOWN_ELEMENTS else ""
    return f"[{', '.join(f'{x:.6g}' for x in value[:_SHOWN_ELEMENTS])}{more}]"


class Stopped(DomainError):
    """A step had no finite result. `run` ends at the last parameters at which one had."""

    def __init__(self, cause: DomainError, run: Run) -> None:
        super().__init__(cause.message, cause.span, cause.note)
        self.run = run

    @property
    def params(self) -> dict[str, Any]:
        return self.run.params

    def __reduce__(self) -> tuple[Any, ...]:
        return Stopped, (DomainError(self.message, self.span, self.note), self.run)

    def __str__(self) -> str:
        values = "; ".join(f"{name} = {shown(value)}" for name, value in self.params.items())
        if self.run.step == 0:
            return f"{super().__str__()}\nthe run stopped at its start: {values}"
        last = f"the last good parameters are those after step {self.run.step:,}"
        return f"{super().__str__()}\nthe run stopped; {last}: {values}"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run, which `resume=error.run` continues."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.run = run

    def __str__(self) -> str:
        return f"after step {self.run.step:,}"
