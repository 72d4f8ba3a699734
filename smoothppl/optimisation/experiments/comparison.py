"""What `compare` found, and its forms: text, HTML, JSON, CSV files and plots."""

import csv
import html
import itertools
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smoothppl.interpreter import inputs
from smoothppl.interpreter.files import writing
from smoothppl.optimisation.objectives import Objective
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.source import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str]

_COLUMNS = {
    "objective": "the exact program's mean where the run ended, ± its standard error",
    "cost": "the processor time of a step",
    "seconds a step": "the processor time of a step",
    "mean variance": "the gradient's noise: its components' mean variance (lower is better)",
    "norm variance": "the variance of the gradient's length (lower is better)",
}
_RELATIVE = (
    "The cost and the variances are multiples of score's. Variances are multiplied by the cost,\n"
    "so 0.01 means the same accuracy as score's in a hundredth of the time."
)


@dataclass(frozen=True)
class Row:
    """One estimator on one program. What could not be measured is None, and `reason` says why.

    `cost` and the two work-normalised variances are relative to `score`, where that has them.
    `trajectory` is the exact objective by step.
    """

    program: str
    estimator: str
    eta: float | None
    lr: float | None
    objective: float | None = None
    objective_error: float | None = None
    cost: float | None = None
    mean_variance: float | None = None
    norm_variance: float | None = None
    step_seconds: float | None = None
    absolute_mean_variance: float | None = None
    absolute_norm_variance: float | None = None
    reason: str | None = None
    line: int | None = None
    column: int | None = None
    trajectory: dict[int, float | None] = field(default_factory=dict, repr=False)

    @property
    def label(self) -> str:
        return self.estimator if self.eta is None else f"{self.estimator}, η = {self.eta:g}"

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "trajectory"}


@dataclass(frozen=True, repr=False)
class Comparison:
    rows: tuple[Row, ...]
    seed: int

    @property
    def by_program(self) -> dict[str, list[Row]]:
        groups = itertools.groupby(self.rows, lambda row: row.program)
        return {name: list(rows) for name, rows in groups}

    def as_json(self) -> dict[str, Any]:
        return {"rows": [row.as_json() for row in self.rows], "seed": self.seed}

    def plot(self, program: str | None = None, path: File | None = None) -> "Figure":
        """The trajectories on the program of that name, by default the first."""
        from smoothppl.optimisation import figures

        name = inputs.one_of(program or self.rows[0].program, "program", self.by_program)
        return figures.written(figures.of_comparison(name, self.by_program[name]), path)

    def save(self, folder: File) -> None:
        """Writes table.csv, trajectories.csv and a plot named after each program."""
        check_folder(folder)
        Path(folder).mkdir(parents=True, exist_ok=True)
        records = [row.as_json() for row in self.rows]
        _write_csv(Path(folder, "table.csv"), records[0], (row.values() for row in records))
        _write_csv(
            Path(folder, "trajectories.csv"),
            ("program", "estimator", "eta", "step", "objective"),
            (
                (r.program, r.estimator, r.eta, *at)
                for r in self.rows
                for at in r.trajectory.items()
            ),
        )
        taken: set[str] = set()
        for name in self.by_program:
            stem = file_stem(name)
            while stem.casefold() in taken:
                stem += "_"
            taken.add(stem.casefold())
            self.plot(name, Path(folder, f"{stem}.png"))

    def __str__(self) -> str:
        blocks = []
        for name, rows in self.by_program.items():
            caption, table = _table(name, rows)
            widths = [max(len(line[i]) for line in table if len(line) > 2) for i in range(5)]
            widths[0] = max(len(line[0]) for line in table)
            lines = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in table)
            blocks.append("\n".join([caption, *lines]))
        return printable("\n\n".join([*blocks, self._legend(), f"seed {self.seed}"]))

    __repr__ = __str__

    def _legend(self) -> str:
        """What each column that is shown means."""
        shown = {cell for group in self.by_program.items() for cell in _table(*group)[1][0]}
        lines = [f"{name:<15} {meaning}" for name, meaning in _COLUMNS.items() if name in shown]
        return "\n".join([*lines, _RELATIVE] if "cost" in shown else lines)

    def _repr_html_(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            last = f'<{tag} colspan="{6 - len(cells)}">{html.escape(cells[-1])}</{tag}>'
            first = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells[:-1])
            return f"<tr>{first}{last}</tr>"

        tables = (_table(name, rows) for name, rows in self.by_program.items())
        return (
            "".join(
                f"<table><caption>{html.escape(caption)}</caption>{line(head, 'th')}"
                f"{''.join(line(cells, 'td') for cells in body)}</table>"
                for caption, (head, *body) in tables
            )
            + f"<pre>{html.escape(self._legend())}</pre>"
        )


def _table(name: str, rows: list[Row]) -> tuple[str, list[list[str]]]:
    """A caption and lines of five cells, or of two where the second is a reason."""
    relative = any(row.mean_variance is not None for row in rows)
    if relative:
        caption = f"{name}: cost and variances relative to the estimator `score`"
    else:
        caption = f"{name}: absolute figures, since score gives none to divide by"
    cost = "cost" if relative else "seconds a step"
    table = [["estimator", "objective", cost, "mean variance", "norm variance"]]
    for row in rows:
        figures = (row.step_seconds, row.absolute_mean_variance, row.absolute_norm_variance)
        figures = (row.cost, row.mean_variance, row.norm_variance) if relative else figures
        if row.trajectory:
            objective = str(Objective(row.objective, row.objective_error))
            table.append(
                [row.label, objective, *("" if x is None else f"{x:.3g}" for x in figures)]
            )
        if row.reason:
            table.append(["" if row.trajectory else row.label, row.reason])
    return caption, table


def file_stem(name: str) -> str:
    """A name for a file in the folder at hand, whatever the program is called."""
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "program"


def check_folder(folder: File) -> None:
    """Call this before long work: the folder is writable, or can be made."""
    path = Path(os.path.abspath(folder))
    nearest = next(part for part in (path, *path.parents) if os.path.lexists(part))
    if not os.path.isdir(nearest):
        raise InputError(f"cannot write into {folder}: {nearest.name} is not a folder")
    if not os.access(nearest, os.W_OK) or max(map(len, map(os.fsencode, path.parts))) > 255:
        raise InputError(f"cannot write into {folder}")


def _write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        # A spreadsheet would run a cell that starts like a formula.
        return printable(f"'{value}" if value.lstrip().startswith(tuple("=+-@")) else value)

    lines: Sequence[Iterable[Any]] = [header, *rows]
    with writing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(cell, line) for line in lines)
