"""A run of the optimiser, finished or not, and how it reads."""

import html
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.graph.optimiser_state import Coordinates
from smoothppl.interpreter import inputs
from smoothppl.interpreter.guarantees import guarantees_of, has_conditional, summary_of
from smoothppl.interpreter.marked_terms import Truncation
from smoothppl.interpreter.verdicts import Guarantees
from smoothppl.optimisation.descent import Progress
from smoothppl.optimisation.endings import UNFINISHED, Found
from smoothppl.optimisation.objectives import Objective
from smoothppl.optimisation.run_records import write_record
from smoothppl.optimisation.settings import AutomaticSettings, Settings
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.program import Program

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_ELEMENTS = 50
_VERDICTS = {True: "Converged", False: "Not converged", None: "May not have converged"}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """`params` are those after `step` steps; `objective` is the exact program's mean there.

    `converged` is True, False, or None if the run cannot tell, and `reason` says why.
    """

    program: Program
    settings: Settings | AutomaticSettings
    progress: Progress | Found
    objective: Objective
    loop_seconds: float = 0.0
    compile_seconds: float = 0.0
    converged: bool | None = False
    reason: str = UNFINISHED
    cut_off: Truncation | None = None  # of a program with bounded recursion

    @property
    def step(self) -> int:
        return self.progress.steps if isinstance(self.progress, Found) else self.progress.state.step

    @property
    def theta(self) -> Floats:
        """The parameters in the order of `program.elements`."""
        if isinstance(self.progress, Found):
            return self.progress.theta
        if self.step == 0:
            return self.progress.path[0]
        return Coordinates(self.program.elements).theta(self.progress.state.raw)

    @property
    def params(self) -> dict[str, Any]:
        return inputs.by_name(self.program, self.theta.tolist())

    @property
    def path(self) -> dict[int, Floats]:
        """`theta` by step: at the start, at up to about 100 steps on the way, and at the end."""
        return self.progress.path | {self.step: self.theta}

    @property
    def eta(self) -> float | None:
        """The η of the last step, if all guards share one."""
        return self.settings.eta_at(max(self.step, 1))

    @property
    def method(self) -> str:
        """How the run went about it, on one line."""
        if isinstance(self.progress, Found) and self.progress.method:
            return self.progress.method
        return self.settings.described(has_conditional(self.program))

    @property
    def guarantees(self) -> Guarantees:
        """Those of `check`."""
        return guarantees_of(self.program)

    @property
    def heading(self) -> str:
        """What is run, and which guarantees the program has."""
        settings = self.settings.described(has_conditional(self.program))
        return f"{self.program.name}: {settings}\n{summary_of(self.program)}"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that continuing the run needs, and nothing that depends on the clock."""
        progress = self.progress
        state: dict[str, Any]
        if isinstance(progress, Found):
            state = {"method": progress.method, "finished": progress.is_finished}
        else:
            state = {
                key: getattr(progress.state, key).tolist() for key in ("raw", "first", "second")
            }
        fields = {
            "step": self.step,
            "params": {name: np.asarray(value).tolist() for name, value in self.params.items()},
            "objective": self.objective.as_json(),
            "converged": self.converged,
            "reason": self.reason,
            "settings": vars(self.settings),
            "state": state,
            "path": [[step, theta.tolist()] for step, theta in progress.path.items()],
        }
        write_record(path, self.program, fields, automatic=isinstance(progress, Found))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The objective and the parameters along the way; written to `path` if there is one."""
        from smoothppl.optimisation import figures

        return figures.written(figures.of_run(self), path)

    def as_json(self) -> dict[str, Any]:
        return {
            "params": self.params,
            "objective": self.objective.as_json(),
            "converged": self.converged,
            "reason": self.reason,
            "method": self.method,
            "cut_off_probability": self.cut_off and self.cut_off.probability,
            "loop_seconds": self.loop_seconds,
            "compile_seconds": self.compile_seconds,
            "step": self.step,
            "last_eta": self.eta,
            "settings": vars(self.settings),
            "guarantees": vars(self.guarantees),
        }

    def text(self, verbose: bool = False) -> str:
        """The verdict in a sentence, and then the answer."""
        rows = [(name, shown(value)) for name, value in self.params.items()]
        rows.append(("objective", f"{self.objective}"))
        if isinstance(self.progress, Found) and self.progress.method:
            rows.append(("method", self.method))
        if self.settings.eta_schedule and has_conditional(self.program):
            rows.append(("last η", f"{self.eta:.3g}"))
        if verbose or self.reason == UNFINISHED:
            rows.append(("steps", f"{self.step:,} in {self.loop_seconds:.2g} s"))
        if verbose:
            rows.append(("compiling", f"{self.compile_seconds:.2g} s"))
        width = max(len(name) for name, _ in rows)
        table = "\n".join(f"{name:<{width}}  {text}" for name, text in rows)
        if self.cut_off:
            table += f"\ndepends on a cut-off call: {self.cut_off}"
        return f"{_VERDICTS[self.converged]}: {self.reason}.\n{table}"

    def __str__(self) -> str:
        return self.text()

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
        if np.array_equal(self.run.theta, self.run.path[0]):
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
