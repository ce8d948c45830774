"""A run as one paper's module sees it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import pandas as pd

from statedep.reports.papers.scorecard.verdicts import Value
from statedep.reports.render.plot import Plot
from statedep.reports.study.measures import Measure
from statedep.reports.study.plots import design_titles, p_value_plots, styles_of
from statedep.reports.study.summary import Summary
from statedep.reports.study.trends import trends
from statedep.sims.experiment.cells import Cell, Experiment
from statedep.sims.store.directory import Run


class Inputs(NamedTuple):
    """What `compute` gets: what the module's `read` returned, and the experiment with its finished run."""

    data: Any
    experiment: Experiment
    run: Run


def paper_module(paper: str) -> ModuleType:
    return import_module(f"statedep.reports.papers.{paper.replace('-', '_')}")


@dataclass(frozen=True)
class View:
    paper: str
    run: Run
    summary: Summary
    _fits: dict[tuple[int, str], pd.DataFrame] = field(default_factory=dict)

    @property
    def numbers(self) -> list[int]:
        """The positions of the paper's cells in the run."""
        return [j for j, cell in enumerate(self.run.cells) if cell.labels.get("paper") == self.paper]

    def find(self, labels: dict[str, Any]) -> int | None:
        """The position of the cell with these labels; the paper's own design if overrides made several."""
        cells = self.run.cells
        found = [j for j in self.numbers if all(cells[j].labels.get(key) == value for key, value in labels.items())]
        return max(found, key=lambda j: cells[j].published, default=None)

    def cell(self, number: int) -> Cell:
        return self.run.cells[number]

    def fits(self, number: int | None, estimator: str) -> pd.DataFrame:
        """The stored fits; none where overrides left the cell or the estimator out."""
        member = None if number is None else self.cell(number).member(estimator)
        if number is None or member is None:
            return pd.DataFrame()
        if (number, estimator) not in self._fits:
            self._fits[number, estimator] = self.run.fits(self.cell(number), member)
        return self._fits[number, estimator]

    def simulated(self, number: int | None, measure: Measure, runs: int) -> Value:
        """A measure over this many of a cell's replications."""
        if number is None or math.isnan(measure.mcse):
            return Value(math.nan, note="This run has too few replications for it.")
        spread = measure.mcse * math.sqrt(runs)
        return Value(measure.value, measure.mcse, spread, comparable=self.cell(number).published)

    def stored(self, name: str) -> pd.DataFrame | None:
        """A frame from the module's `compute`."""
        return self.run.table(self.paper, name)

    def p_value_plots(self) -> Iterator[Plot]:
        return p_value_plots(self.summary, design_titles(self.summary, self.numbers), f"{self.paper}-")

    def trend_plots(self, estimand: str) -> Iterator[Plot]:
        frame = self.summary.estimates
        rows = frame[frame.index.isin(self.numbers) & (frame["estimand"] == estimand)]
        measures = {"bias": "bias", "rmse": "RMSE", "coverage": "coverage"}
        plots = trends(rows, self.summary.labels, "estimator", measures, estimand, styles_of(self.summary))
        return (replace(plot, name=f"{self.paper}-{plot.name}") for plot in plots)
