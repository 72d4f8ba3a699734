"""The result of `fit`: draws, their summaries, whether to believe them, and how they read."""

import csv
import html
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.interpreter.files import writing
from smoothppl.posteriors.pareto import FEWEST_EFFECTIVE, KHAT_LIMIT
from smoothppl.syntax.model import Latent

File = str | os.PathLike[str]

QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_COLUMNS = ("mean", "sd", "5%", "50%", "95%")
_SHOWN_ELEMENTS = 100  # of one vector


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The posterior of a model's latent variables, in the model's own units.

    Each array of `draws` has the shape (1, draws), or (1, draws, length) for a vector. The first
    axis is the one chain that ArviZ expects.
    """

    name: str
    latents: tuple[Latent, ...]
    draws: dict[str, Floats]
    elbo: float | None  # None if the model is undefined at some of the guide's draws
    elbo_error: float | None
    khat: float  # of the importance ratios behind the draws
    guide_khat: float  # of the guide's own ratios
    effective_draws: float
    corrected: bool  # whether the ratios were used; if not, the draws are the guide's
    converged: bool | None
    reason: str
    cautions: tuple[str, ...]  # any other reasons for doubt
    params: dict[str, Any]  # the ELBO's: the guide's, and any that the model declares
    declared: tuple[str, ...]  # the names of the model's own parameters
    seed: int

    @property
    def summary(self) -> dict[str, dict[str, Any]]:
        """By name: `mean`, `sd`, `q05`, `q50` and `q95`. Each is an array for a vector."""
        return {name: _summary(draws[0]) for name, draws in self.draws.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each reason not to believe the summaries, in a sentence. With none, believe them."""
        found = []
        if not self.corrected:
            cause = (
                f"Pareto k̂ is {self.khat:.2f}, above {KHAT_LIMIT}"
                if self.khat > KHAT_LIMIT
                else f"the importance ratios leave under {FEWEST_EFFECTIVE} effective draws"
            )
            found.append(
                f"do not rely on this table: {cause}, so the guide is too far from the posterior "
                "to be corrected. Its spreads are probably too small. Try writing a hierarchical "
                "prior as `mean + scale * offset`, or tighter priors, or check it with MCMC"
            )
        elif self.khat > KHAT_LIMIT:
            found.append(
                f"do not rely on the spreads or the outer quantiles: Pareto k̂ is {self.khat:.2f}, "
                f"above {KHAT_LIMIT}, so the posterior may have a tail that the draws do not reach"
            )
        # Reliable ratios make up for a guide that is only near its optimum.
        if self.converged is False or (self.converged is None and found):
            found.append(f"the optimiser has not settled: {self.reason}")
        return (*found, *self.cautions)

    def columns(self) -> dict[str, Floats]:
        """The draws of each number, under labels such as `b[0]`."""
        return {
            label: column
            for latent in self.latents
            for label, column in zip(
                latent.labels, np.atleast_2d(self.draws[latent.name][0].T), strict=True
            )
        }

    def write_draws(self, path: File) -> None:
        """A CSV file with a column for each number, and a row for each draw."""
        columns = self.columns()
        with writing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(columns)
            table.writerows(np.transpose(list(columns.values())).tolist())

    def plot(self, path: File | None = None) -> Any:
        """A Matplotlib figure with each marginal on its own axis, written to any `path`."""
        from smoothppl.posteriors.marginals import marginals_figure

        return marginals_figure(self.name, self.latents, self.columns(), self._verdict, path)

    def as_json(self) -> dict[str, Any]:
        names = "elbo elbo_error khat guide_khat effective_draws corrected converged reason"
        return {
            "posterior": {
                name: {key: np.asarray(value).tolist() for key, value in summary.items()}
                for name, summary in self.summary.items()
            },
            **{name: getattr(self, name) for name in names.split()},
            "warnings": list(self.warnings),
            "params": {name: np.asarray(value).tolist() for name, value in self.params.items()},
            "seed": self.seed,
        }

    def __str__(self) -> str:
        rows = [("", *_COLUMNS), *self._rows()]
        whole = [row for row in rows if len(row) > 1]
        first, *widths = (max(map(len, column)) for column in zip(*whole, strict=True))
        lines = [
            "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
            for label, *cells in rows
        ]
        notes = self._notes()
        width = max(map(len, notes))
        return "\n".join([*lines, "", *(f"{key:<{width}}  {text}" for key, text in notes.items())])

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{cell}</th>" for cell in (html.escape(self.name), *_COLUMNS))
        body = "".join(
            f"<tr><th>{html.escape(label)}</th>{''.join(f'<td>{c}</td>' for c in cells)}</tr>"
            if cells
            else f'<tr><td colspan="6">{html.escape(label)}</td></tr>'
            for label, *cells in self._rows()
        )
        notes = [html.escape(f"{key}: {text}") for key, text in self._notes().items()]
        notes += [f"<b>warning: {html.escape(warning)}</b>" for warning in self.warnings]
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        return f"{table}<p>{'<br>'.join(notes)}</p>"

    @property
    def _verdict(self) -> str:
        return f"k̂ = {self.khat:.2f}" + (", but see the warnings" if self.warnings else "")

    def _rows(self) -> Iterator[tuple[str, ...]]:
        columns = self.columns()
        for latent in self.latents:
            for label in latent.labels[:_SHOWN_ELEMENTS]:
                summary = _summary(columns[label])
                yield label, *(_shown(value, summary["sd"]) for value in summary.values())
            if (more := len(latent.labels) - _SHOWN_ELEMENTS) > 0:
                yield (f"… and {more:,} more of `{latent.name}`, in --json, --draws and .summary",)

    def _notes(self) -> dict[str, str]:
        notes = {
            f"{name} (a parameter)": np.array2string(np.asarray(self.params[name]), precision=6)
            for name in self.declared
        }
        notes["elbo"] = "undefined"
        if self.elbo is not None and self.elbo_error is not None:
            error = max(self.elbo_error, 0.01)
            notes["elbo"] = f"{self.elbo:.2f} ± {error:.2f}"
        notes["converged"] = {True: "yes", False: "no", None: f"cannot tell: {self.reason}"}[
            self.converged
        ]
        verdict = "good" if self.khat <= KHAT_LIMIT else "too high"
        notes["Pareto k"] = f"{self.khat:z.2f}, {verdict} (the limit is {KHAT_LIMIT})"
        notes["corrected"] = "no: the table is the guide's alone, and may be far off"
        if self.corrected:
            notes["corrected"] = f"yes, by {self.effective_draws:,.0f} effective importance draws"
        return notes


@np.errstate(all="ignore")  # the draws of a guide that has run away can overflow
def _summary(draws: Floats) -> dict[str, Any]:
    found = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1)}
    found |= dict(zip(QUANTILES, np.quantile(draws, list(QUANTILES.values()), axis=0), strict=True))
    return {key: value if value.ndim else float(value) for key, value in found.items()}


def _shown(value: float, spread: float) -> str:
    """To two or three digits of the spread: further digits would be noise."""
    if not 0 < spread < math.inf or not 0 < abs(value) < math.inf:
        return f"{value:.6g}"
    place, size = math.floor(math.log10(spread / 3)) - 1, math.floor(math.log10(abs(value)))
    if size < place:  # a quantile of a skewed variable can be far smaller than the spread
        place = size if place > 0 else place
    if -7 < place < 7:
        return f"{value:z.{max(0, -place)}f}"
    return f"{value:.{min(15, max(1, size - place))}e}"
