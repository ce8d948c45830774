"""Reporting a run directory, and the object that stands for it in Python."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from statedep.commands.replay import Replay, replay_run
from statedep.reports.papers import scorecard
from statedep.reports.papers.sections import paper_contents
from statedep.reports.render.page import tables_html
from statedep.reports.render.screen import Screen, screen_text
from statedep.reports.study.differences import differences
from statedep.reports.study.report import study_contents, warnings_of, write_report
from statedep.reports.study.summary import long_estimates, summarise
from statedep.sims.experiment.cells import Experiment
from statedep.sims.store.directory import Run
from statedep.sims.store.lock import locked
from statedep.system.files import Place

Show = Callable[[str], object]
"""Gets the printed results as soon as they are known, before any figure is drawn."""


@dataclass(frozen=True, repr=False)
class Study:
    """A finished or partial run.

    Attributes:
        summary: a row for each design, estimator and estimand, as in `summary.csv`.
        tests: a row for each design and specification test, as in `tests.csv`.
        scorecard: a row for each published figure, as in `scorecard.csv`; empty without a paper.
        differences: with `common_draws`, the changes between neighbouring designs, as in `differences.csv`.
    """

    summary: pd.DataFrame
    tests: pd.DataFrame
    scorecard: pd.DataFrame
    _run: Run
    _screen: Screen
    _objects: dict[str, Any] = field(default_factory=dict)
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def directory(self) -> Path:
        return self._run.directory

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each replication, estimator and estimand."""
        return long_estimates(self._run)

    def replay(self, replication: int, *selection: str, **labels: Any) -> Replay:
        """As `statedep.replay`, and with the functions and objects that this study was run with."""
        return replay_run(self._run, replication, selection, labels, self._objects)

    def __repr__(self) -> str:
        return f"{screen_text(self._screen)}\n\nReport: {self.directory / 'report.html'}"

    def _repr_html_(self) -> str:
        return tables_html(self._screen)


def report(directory: Place, *, full: bool = False, show: Show | None = None) -> Study:
    """Write a run directory's tables, figures and page again, from what it holds."""
    run = Run.open(directory)
    with locked(run.directory):
        return report_run(run, full=full, show=show)


def report_run(run: Run, experiment: Experiment | None = None, full: bool = False, show: Show | None = None) -> Study:
    """Write the report of a locked run, as the experiment that has just been run asks."""
    summary, changes = summarise(run), differences(run)
    if run.papers:
        card, contents = paper_contents(run, summary)
    else:
        card, contents = pd.DataFrame(columns=scorecard.COLUMNS), study_contents(run, summary, changes)
    blocks = contents.full if full and contents.full else contents.shown
    screen = [*blocks, *warnings_of(run, summary)]
    plots, jobs = (experiment.plots, experiment.jobs) if experiment else (True, -1)
    try:
        if show:
            show(screen_text(screen))
    except BrokenPipeError:
        pass  # the reader has seen enough, as `head` does, and the report is still wanted
    write_report(run, summary, contents, plots, jobs)
    estimates, tests = summary.exported().values()
    return Study(estimates, tests, card, run, screen, experiment.objects if experiment else {}, changes)
