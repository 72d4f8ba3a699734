"""The plots: one run, a comparison's trajectories, a profile along one parameter, and gaps."""

import io
import itertools
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from smoothppl.graph.draws import Floats
from smoothppl.interpreter import inputs
from smoothppl.interpreter.files import check_writable, writing
from smoothppl.optimisation.experiments.measurements import exact_objective
from smoothppl.optimisation.settings import Settings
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
_LABELLED_PARAMETERS, _DRAWN_PARAMETERS = 8, 200


class DrawnRun(Protocol):
    """What is drawn of a `Run`."""

    @property
    def program(self) -> Program: ...
    @property
    def settings(self) -> Settings: ...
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


class _Figure(Figure):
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
    settings, path = run.settings, run.path
    figure, left, right = _panels(f"{run.program.name}: {settings.estimator}")
    objective = exact_objective(run.program, settings.engine, settings.seed)
    trajectory = {step: objective(theta, _SAMPLES).value for step, theta in path.items()}
    left.plot(*_series(trajectory), color=COLOURS.get(settings.estimator, "black"))
    left.set(xlabel="step", ylabel=f"exact objective ({_SAMPLES:,} common samples)")
    _scale(left, _series(trajectory)[1])
    names = [_text(element.name) for element in run.program.elements]
    lines = right.plot(list(path), np.array(list(path.values()))[:, :_DRAWN_PARAMETERS])
    some = f" (the first {_DRAWN_PARAMETERS})" if len(names) > _DRAWN_PARAMETERS else ""
    right.set(xlabel="step", ylabel=f"parameters{some}")
    if len(names) <= _LABELLED_PARAMETERS:
        right.legend(lines, names, frameon=False)
    return figure


def of_comparison(name: str, rows: Sequence[DrawnRow]) -> Figure:
    """The whole of each run and, beside it, the second half of those that end close together."""
    figure, whole, late = _panels(name)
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
    figure, left, right = _panels(f"{profile.program} ({profile.method})")
    x, exact = profile.points, profile.exact
    left.fill_between(
        x, exact.objective - 2 * exact.error, exact.objective + 2 * exact.error, color="0.85"
    )
    left.plot(x, exact.objective, color="black", label="exact")
    right.plot(x, exact.gradient, color="black")
    for (eta, curve), dashes in zip(profile.smoothed.items(), itertools.cycle(("--", ":", "-."))):
        style: dict[str, Any] = {"color": COLOURS["smooth"], "linestyle": dashes, "linewidth": 2}
        left.plot(x, curve.objective, label=f"smoothed, η = {eta:g}", **style)
        right.plot(x, curve.gradient, **style)
    right.plot(x, profile.reparam, "--", color=COLOURS["reparam"], label="mean of reparam")
    right.axhline(0, color="0.5", linewidth=0.8, zorder=0)
    left.set(xlabel=_text(profile.parameter), ylabel="objective")
    right.set(xlabel=_text(profile.parameter), ylabel="gradient")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def of_gaps(name: str, curve: Sequence["Gap"], tolerance: float, chosen: float | None) -> Figure:
    figure = _Figure(figsize=(6, 4), layout="constrained")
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


def _panels(title: str) -> tuple[Figure, Axes, Axes]:
    figure = _Figure(figsize=(9.5, 3.9), layout="constrained")
    figure.suptitle(_text(title))
    left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    for axes in (left, right):
        _plain(axes)
        axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    return figure, left, right


def _text(name: str) -> str:
    """A user's name as plain text, which matplotlib will not read as mathematics."""
    return printable(name[:80]).replace("\n", " ").replace("$", r"\$")


def _tick(value: float, _: object) -> str:
    return f"{round(value, 12) + 0:,.8g}".replace("-", "−")


def _series(trajectory: Mapping[int, float | None]) -> tuple[Any, Any]:
    return np.array(list(trajectory)), np.array(list(trajectory.values()), dtype=float)


def _scale(axes: Axes, values: Any) -> None:
    """A logarithmic axis, of either sign, for values that span orders of magnitude."""
    values = values[np.isfinite(values)]
    sizes = np.abs(values)
    if len(values) and sizes.max() > 30 * max(sizes.min(), 1):
        axes.set_yscale("symlog", linthresh=max(10 ** np.floor(np.log10(sizes.min() + 1)), 1))
        axes.yaxis.set_major_formatter(FuncFormatter(_tick))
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
