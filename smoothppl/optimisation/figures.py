"""The plots: one run, a comparison's trajectories, a profile along one parameter, and gaps."""

import functools
import io
import itertools
import os
import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from smoothppl.graph.draws import Floats
from smoothppl.interpreter import inputs
from smoothppl.interpreter.files import check_writable, writing
from smoothppl.interpreter.pipeline import trace_of
from smoothppl.optimisation.experiments.measurements import affordable, exact_objective
from smoothppl.optimisation.settings import AutomaticSettings, Settings
from smoothppl.syntax.program import Program
from smoothppl.syntax.source import printable

if TYPE_CHECKING:
    from smoothppl.interpreter.accuracy import Gap
    from smoothppl.optimisation.profiles import Profile

File = str | os.PathLike[str]

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {"smooth": "#0072B2", "reparam": "#D55E00", "score": "#E69F00", "lyy18": "#009E73"}
_DASHES = ("--", "-", ":", "-.")  # for each η, in the paper's order
_SUFFIXES = (".png", ".pdf", ".svg")
_SAMPLES = 1000
_PANELS = 11  # for parameters, beside the objective's
_NAMED_LINES, _DRAWN_LINES = 6, 100  # in one panel
_ALIKE = 20  # parameters share an axis only if their sizes are within this factor


class DrawnRun(Protocol):
    """What is drawn of a `Run`."""

    @property
    def program(self) -> Program: ...
    @property
    def settings(self) -> Settings | AutomaticSettings: ...
    @property
    def path(self) -> Mapping[int, Floats]: ...


class DrawnRow(Protocol):
    """What is drawn of a row of a `Comparison`."""

    @property
    def label(self) -> str: ...
    @property
    def estimator(self) -> str: ...
    @property
    def eta(self) -> float | None: ...
    @property
    def trajectory(self) -> Mapping[int, float | None]: ...


class NotebookFigure(Figure):
    """A figure that a notebook shows, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png")
        return content.getvalue()


def check_figure_path(path: File) -> None:
    inputs.one_of(Path(path).suffix.lower() or Path(path).name, "image format", _SUFFIXES)
    check_writable(path)


def written(figure: Figure, path: File | None) -> Figure:
    if path is not None:
        check_figure_path(path)
        with writing(path) as temporary, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(temporary, format=Path(path).suffix.lower()[1:], dpi=110)
    return figure


def of_run(run: DrawnRun) -> Figure:
    """The objective, and the parameters: each on its own axis, or with those of its size."""
    program, settings = run.program, run.settings
    steps, thetas = np.array(list(run.path)), np.array(list(run.path.values()))
    objective = exact_objective(program, settings.engine, settings.seed)
    samples = affordable(program, _SAMPLES) if trace_of(program) else 2
    values = np.array([objective(theta, samples).value for theta in thetas], dtype=float)
    title = f"{program.name}: {settings.estimator}"
    if settings.estimator == "auto":  # its path includes the tries that it gave up
        kept = _improvements(values if program.maximise else -values)
        steps, thetas, values = steps[kept], thetas[kept], values[kept]
        title += ", the best point so far"

    groups = _groups(program, np.abs(thetas).max(axis=0))
    figure, (first, *others) = _panels(title, 1 + len(groups))
    marker = "o" if len(steps) < 10 else None
    first.plot(steps, values, color="black", marker=marker)
    common = f", on {samples:,} common samples" if trace_of(program) else ""
    first.set_title(f"objective{common}", fontsize="medium")
    _scale(first, values)

    names = [_text(element.name) for element in program.elements]
    for axes, group in zip(others, groups, strict=True):
        drawn = group[:: -(-len(group) // _DRAWN_LINES)]
        lines = axes.plot(
            steps, thetas[:, drawn], marker=marker, linewidth=1 if len(drawn) > 6 else 1.5
        )
        title = ", ".join(dict.fromkeys(names[i].partition("[")[0] for i in group))
        if len(group) == 1:
            title = f"{names[group[0]]} = {thetas[-1, group[0]]:.6g}"
        elif len(group) <= _NAMED_LINES:
            axes.legend(lines, [names[i] for i in group], fontsize="small", framealpha=0.6)
        else:
            some = f"{len(drawn)} of " if len(drawn) < len(group) else ""
            title = f"{textwrap.shorten(title, 24, placeholder=' …')} ({some}{len(group):,} values)"
        axes.set_title(title, fontsize="medium")
    for axes in (first, *others):
        axes.set_xlabel("step")
        if 10 * np.median(steps) < steps[-1]:  # an automatic run records mostly early steps
            axes.set_xscale("symlog", linthresh=10)
            axes.set_xlim(0, 1.3 * steps[-1])
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return figure


def _improvements(values: Floats) -> Any:
    """A mask for the first value, the last, and each that is as high as any before it."""
    kept = values >= np.fmax.accumulate(values)
    kept[[0, -1]] = True
    return kept


def _groups(program: Program, sizes: Floats) -> list[list[int]]:
    """Which elements share a panel: none if there is room, else those of one name and one size."""
    if len(sizes) <= _PANELS:
        return [[index] for index in range(len(sizes))]

    def by_size(indices: Iterable[int]) -> list[list[int]]:
        groups: list[list[int]] = []
        for index in sorted(indices, key=lambda i: -sizes[i]):
            is_alike = groups and _ALIKE * sizes[index] >= sizes[groups[-1][0]]
            if not is_alike and len(groups) < _PANELS:
                groups.append([])
            groups[-1].append(index)
        return [sorted(group) for group in groups]

    ends = [0, *itertools.accumulate(len(parameter.start) for parameter in program.parameters)]
    by_name = [group for a, b in itertools.pairwise(ends) for group in by_size(range(a, b))]
    return by_name if len(by_name) <= _PANELS else by_size(range(len(sizes)))


def of_comparison(name: str, rows: Sequence[DrawnRow]) -> Figure:
    """The whole of each run and, beside it, the second half of those that end close together."""
    figure, (whole, late) = _panels(name)
    dashes = itertools.cycle(_DASHES if sum(row.eta is not None for row in rows) > 1 else "-")
    everything, ends = [], {}
    for row in (row for row in rows if row.trajectory):
        steps, values = _series(row.trajectory)
        colour, dash = COLOURS[row.estimator], next(dashes) if row.eta else "-"
        whole.plot(steps, values, dash, color=colour, label=row.label)
        half = steps >= steps[-1] // 2
        late.plot(steps[half], values[half], dash, color=colour)
        everything.append(values)
        if np.isfinite(values[half]).any():
            ends[row.label] = values[half][np.isfinite(values[half])]
    whole.set(xlabel="step", ylabel="exact objective")
    whole.set_title("the whole run", fontsize="medium")
    late.set_xlabel("step")
    late.set_title("the second half", fontsize="medium")
    if ends:
        figure.legend(loc="outside lower center", ncols=min(len(everything), 6), frameon=False)
        _scale(whole, np.concatenate(everything))
        _zoom(late, ends)
    return figure


def of_profile(profile: "Profile") -> Figure:
    """As in the paper's first figure: the true gradient beside the biased estimator's mean."""
    figure, (left, right) = _panels(f"{profile.program} ({profile.method})", note=profile.caption)
    x, exact = profile.points, profile.exact
    left.fill_between(
        x, exact.objective - 2 * exact.error, exact.objective + 2 * exact.error, color="0.85"
    )
    left.plot(x, exact.objective, color="black", label="exact")
    right.plot(x, exact.gradient, color="black")
    if profile.has_conditional:  # or else the other curves are these again
        for (eta, curve), dash in zip(profile.smoothed.items(), itertools.cycle(("--", ":", "-."))):
            style: dict[str, Any] = {"color": COLOURS["smooth"], "linestyle": dash, "linewidth": 2}
            left.plot(x, curve.objective, label=f"smoothed, η = {eta:g}", **style)
            right.plot(x, curve.gradient, **style)
        label = "mean of the plain gradient (reparam)"
        right.plot(x, profile.reparam, "--", color=COLOURS["reparam"], label=label)
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
    right.axhline(0, color="0.5", linewidth=0.8, zorder=0)
    left.set(xlabel=_text(profile.parameter), ylabel="objective")
    right.set(xlabel=_text(profile.parameter), ylabel="gradient")
    return figure


def of_gaps(name: str, curve: Sequence["Gap"], tolerance: float, chosen: float | None) -> Figure:
    figure = NotebookFigure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="η", ylabel="worst gap found")
    axes.set_title(_text(name))
    if shown := [at for at in curve if 0 < at.gap < np.inf]:
        etas, gaps, errors = zip(*((at.eta, at.gap, at.error) for at in shown), strict=True)
        axes.errorbar(etas, gaps, errors, fmt="o-", color=COLOURS["smooth"], label="estimate")
    else:
        axes.set(xlim=(1e-3, 10), ylim=(tolerance / 100, tolerance * 10))
        axes.text(0.5, 0.3, "no finite, non-zero gap", ha="center", transform=axes.transAxes)
    label = f"tolerance {tolerance:g}"
    axes.axhline(tolerance, color=COLOURS["reparam"], linestyle="--", label=label)
    if chosen is not None:
        axes.axvline(chosen, color="0.3", linestyle=":", label=f"η = {chosen:g}")
    _plain(axes)
    axes.legend(frameon=False)
    return figure


def _plain(axes: Axes) -> None:
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)


def _panels(title: str, count: int = 2, note: str = "") -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, in as few rows of at most four as hold them."""
    rows = -(-count // 4)
    across = -(-count // rows)
    size = (9.5, 3.9) if count <= 2 else (max(9.5, 3.2 * across), 0.5 + 2.7 * rows)
    figure = NotebookFigure(figsize=size, layout="constrained")
    lines = textwrap.wrap(note.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"), 80)
    figure.suptitle("\n".join(map(_text, [title, *lines])))
    panels = [figure.add_subplot(rows, across, 1 + index) for index in range(count)]
    for axes in panels:
        _plain(axes)
        axes.yaxis.set_major_formatter(FuncFormatter(functools.partial(_tick, axes)))
    return figure, panels


def _text(name: str) -> str:
    """A user's name as plain text, which matplotlib will not read as mathematics."""
    return printable(name[:80]).replace("\n", " ").replace("$", r"\$")


def _tick(axes: Axes, value: float, _: object) -> str:
    """In full, with no offset to add in one's head, and with no comma in a year."""
    is_linear = axes.get_yscale() == "linear"
    value = 0 if is_linear and abs(value) < 1e-9 * np.ptp(axes.get_ylim()) else value
    text = f"{value + 0:,.10g}" if abs(value) >= 10_000 else f"{value + 0:.10g}"
    return text.replace("-", "−")


def _series(trajectory: Mapping[int, float | None]) -> tuple[Any, Any]:
    return np.array(list(trajectory)), np.array(list(trajectory.values()), dtype=float)


def _scale(axes: Axes, values: Any) -> None:
    """A logarithmic axis, of either sign, for values that span orders of magnitude."""
    values = values[np.isfinite(values)]
    sizes = np.abs(values)
    if len(values) and sizes.max() > 30 * max(sizes.min(), 1):
        axes.set_yscale("symlog", linthresh=max(10 ** np.floor(np.log10(sizes.min() + 1)), 1))
        axes.yaxis.set_major_formatter(FuncFormatter(functools.partial(_tick, axes)))
        axes.autoscale_view()


def _zoom(axes: Axes, ends: dict[str, Any]) -> None:
    """Leave off the axis each run that would squeeze the others into a fifth of it."""

    def height(names: Sequence[str]) -> float:
        return float(np.ptp(np.concatenate([ends[name] for name in names])))

    kept = list(ends)
    middle = np.median([np.median(values) for values in ends.values()])
    by_distance = sorted(ends, key=lambda name: np.abs(ends[name] - middle).max())
    for count in range(len(ends) - 1, len(ends) // 2 - 1, -1):
        if count > 1 and 0 < 5 * height(by_distance[:count]) < height(kept):
            kept = by_distance[:count]
    shown = np.concatenate([ends[name] for name in kept])
    if len(kept) < len(ends):
        axes.set_ylim(shown.min() - 0.1 * np.ptp(shown), shown.max() + 0.1 * np.ptp(shown))
        left_out = " and ".join(name for name in ends if name not in kept)
        axes.set_title(f"the second half, without {left_out}", fontsize="medium", wrap=True)
    axes.yaxis.set_major_locator(MaxNLocator(6))
