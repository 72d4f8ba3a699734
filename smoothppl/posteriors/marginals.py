"""The plot of a posterior: a histogram of each latent number, on an axis of its own."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from smoothppl.graph.draws import Floats
from smoothppl.optimisation import figures
from smoothppl.syntax.model import Latent

_LONG = 40  # a longer vector gets one panel, with an interval for each element
_ACROSS = 4
_COLOUR = figures.COLOURS["smooth"]


def marginals_figure(
    name: str,
    latents: Sequence[Latent],
    columns: dict[str, Floats],
    verdict: str,
    path: figures.File | None,
) -> Figure:
    panels: list[str | Latent] = []
    for latent in latents:
        panels += [latent] if len(latent.labels) > _LONG else latent.labels
    rows = math.ceil(len(panels) / _ACROSS)
    across = math.ceil(len(panels) / rows)
    figure = figures.NotebookFigure(
        figsize=(max(5, 3 * across), 0.5 + 2.2 * rows), layout="constrained"
    )
    figure.suptitle(f"{name}: the posterior, with 90% intervals ({verdict})", parse_math=False)
    for number, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, across, number)
        axes.spines[["top", "right"]].set_visible(False)
        if isinstance(panel, str):
            _histogram(axes, panel, columns[panel])
        else:
            _intervals(axes, panel, np.array([columns[label] for label in panel.labels]))
    return figures.written(figure, path)


def _histogram(axes: Axes, label: str, draws: Floats) -> None:
    axes.set(xlabel=label, yticks=[])
    axes.spines["left"].set_visible(False)
    if not (abs(draws) < 1e150).all() or not np.ptp(draws) > 1e-12 * abs(draws).max():
        axes.text(0.5, 0.5, "no spread that can be drawn", ha="center")
        return
    first, low, median, high, last = np.quantile(draws, [0.002, 0.05, 0.5, 0.95, 0.998])
    reach = 1.5 * (high - low)  # a heavy tail would squeeze the rest into one bar
    shown = max(first, low - reach), min(last, high + reach)
    axes.axvspan(low, high, color=_COLOUR, alpha=0.12, linewidth=0)
    axes.hist(draws, bins=40, range=shown, color=_COLOUR)
    axes.axvline(median, color="black", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 6))


def _intervals(axes: Axes, latent: Latent, draws: Floats) -> None:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=1)
    indices = latent.indices or ()
    axes.vlines(indices, low, high, color=_COLOUR, linewidth=1, alpha=0.6)
    axes.plot(indices, median, ".", color="black", markersize=2.5)
    axes.set(xlabel=f"index of {latent.name}", ylabel=latent.name)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
