"""A run as one paper's module sees it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, cast

import pandas as pd

from statedep.reports.papers.scorecard.verdicts import Value, Values
from statedep.reports.render.plot import Plot
from statedep.reports.render.table import Table
from statedep.reports.study.measures import Measure
from statedep.reports.study.summary import Summary
from statedep.sims.experiment.cells import Cell, Experiment
from statedep.sims.store.directory import Run


class Inputs(NamedTuple):
    """What `compute` gets: what the paper's `read` returned, and the experiment with its finished run."""

    data: Any
    experiment: Experiment
    run: Run


@dataclass(frozen=True)
class View:
    paper: str
    run: Run
    summary: Summary
    _fits: dict[tuple[int, str], pd.DataFrame] = field(default_factory=dict)

    @property
    def numbers(self) -> list[int]:
        """The positions of the paper's cells in the run."""
        return [j for j, cell in enumerate(self.run.cells) if cell.labels.get("paper", self.paper) == self.paper]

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

    def truth(self, number: int, estimand: str) -> Value:
        return Value(self.cell(number).design.truth.get(estimand, math.nan), comparable=self.cell(number).published)

    def stored(self, name: str) -> pd.DataFrame | None:
        """A frame from the paper's `compute`."""
        return self.run.table(self.paper, name)


class Paper(NamedTuple):
    """How one paper's part of a report is computed.

    Attributes:
        values: ours for the tables that have no layout.
        plots: figures, which stand after the paper's table `plots_after`.
        variants: values under designs that depart from the paper's text, by the names that its file gives them.
        tables: further tables.
        read: data that we cannot ship, given a folder and whether to download.
        compute: work outside the experiment, whose frames the run directory stores.
    """

    values: Callable[[View], Values] = lambda _: {}
    plots: Callable[[View], Iterable[Plot]] = lambda _: ()
    plots_after: str = ""
    variants: Callable[[View], Mapping[str, Values]] = lambda _: {}
    tables: Callable[[View], Iterable[Table]] = lambda _: ()
    read: Callable[[Path | None, bool], Any] = lambda *_: None
    compute: Callable[[Inputs], Mapping[str, pd.DataFrame]] = lambda _: {}


def load_paper(name: str, declared: Mapping[str, Any] | None = None) -> Paper:
    """A user's paper, which is among `declared`, has no module."""
    if name in (declared or {}):
        return Paper()
    return cast(Paper, import_module(f"statedep.reports.papers.{name.replace('-', '_')}").PAPER)
