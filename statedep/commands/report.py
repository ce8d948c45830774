"""Reporting a run directory, and the object that stands for it in Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from statedep.commands.declared import store_own_measures
from statedep.commands.replay import Replay, replay_run
from statedep.reports.layout.declaration import Layout
from statedep.reports.layout.journal import JournalTable
from statedep.reports.layout.results import Results
from statedep.reports.papers.scorecard.laid_out import check_layout
from statedep.reports.papers.scorecard.published import Published
from statedep.reports.papers.sections import paper_contents
from statedep.reports.render.page import tables_html
from statedep.reports.render.screen import Screen, screen_text
from statedep.reports.study.differences import differences
from statedep.reports.study.report import study_contents, warnings_of, write_report
from statedep.reports.study.summary import long_estimates, summarise
from statedep.sims.experiment.cells import Experiment
from statedep.sims.store.directory import Run
from statedep.sims.store.lock import locked
from statedep.sims.store.provenance import earlier_code_notes
from statedep.sims.store.share import Share
from statedep.system.files import Place

Show = Callable[[str], object]
"""Gets the printed results as soon as they are known, before any figure is drawn."""
Axis = Mapping[str, Any] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True, repr=False)
class Study:
    """The results of a Monte Carlo study, as `run`, `replicate`, `merge` and `report` return them.

    It also has its `directory` and every replication's `estimates`. `table` lays out a table, and `replay` repeats one
    replication.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row for each design, estimator and estimand, as in `summary.csv`: bias, RMSE, coverage and the other measures,
        with their Monte Carlo standard errors.
    tests : pandas.DataFrame
        A row for each design and specification test, as in `tests.csv`.
    scorecard : pandas.DataFrame
        A row for each published figure, as in `scorecard.csv`; empty without a paper.
    differences : pandas.DataFrame
        With `common_draws`, the changes between neighbouring designs, as in `differences.csv`.
    unexpected : pandas.DataFrame
        The scorecard's counted figures that differ, or have no value, with no remark that expects it.

    Examples
    --------
    >>> import statedep
    >>> study = statedep.run(estimators=["fe_cml"], replications=20, plots=False, out="study")
    >>> len(study.estimates.query("estimand == 'lag'"))
    20
    """

    summary: pd.DataFrame
    tests: pd.DataFrame
    scorecard: pd.DataFrame
    _run: Run
    _screen: Screen
    _objects: dict[str, Any] = field(default_factory=dict)
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    unexpected: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def directory(self) -> Path:
        """The run directory."""
        return self._run.directory

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each replication, estimator and estimand."""
        return long_estimates(self._run)

    def table(
        self,
        down: Axis | None = None,
        across: Axis | None = None,
        at: Mapping[str, Any] | None = None,
        *,
        title: str = "",
        note: str = "",
        digits: int | Mapping[str, int] = 3,
        scale: float | Mapping[str, float] = 1,
        errors: Literal["note", "beside", "none"] = "note",
        allow_empty: bool = False,
    ) -> JournalTable:
        """The results as a journal's table, laid out by what runs down, what runs across and what is fixed.

        Parameters
        ----------
        down, across : dict or list of dict, optional
            A list of values under each key: `estimator`, `estimand`, `measure` or a label of the designs. Keys cross,
            the first outermost, and a dict in place of a list gives printed labels.
        at : dict, optional
            The keys that have one value.
        title, note : str, optional
            The text above and below the table.
        digits : int or dict, default 3
            The decimals, for all measures or by measure.
        scale : float or dict, default 1
            A factor, for all measures or by measure.
        errors : str, default "note"
            Where the Monte Carlo standard errors go: "note", "beside" or "none".
        allow_empty : bool, default False
            Leave a cell blank where the run has no result for it.

        Returns
        -------
        JournalTable
            It prints, and has `to_frame`, `to_latex`, `to_html`, `to_markdown` and `to_csv`.

        Examples
        --------
        >>> import statedep
        >>> study = statedep.run(estimators=["fe_cml"], replications=20, plots=False, out="study")
        >>> table = study.table(down={"estimand": ["lag", "ame"]}, across={"measure": ["bias", "rmse"]})
        >>> table.to_frame().shape
        (2, 2)
        """
        given = {"down": down, "across": across, "at": at, "title": title, "note": note, "digits": digits}
        layout = Layout.read("", given | {"scale": scale, "errors": errors, "allow_empty": allow_empty})
        results = Results(self._run, self._run.cells)
        check_layout(Published("", "", "", "", (), {}, layout), results.sources)
        return JournalTable.of(layout, results, title)

    def replay(self, replication: int, *selection: str, **labels: Any) -> Replay:
        """As `statedep.replay`, and with the functions and objects that this study was run with."""
        return replay_run(self._run, replication, selection, labels, self._objects)

    def __repr__(self) -> str:
        return f"{screen_text(self._screen)}\n\n{closing_line(self)}"

    def _repr_html_(self) -> str:
        return tables_html(self._screen)


def closing_line(study: Study) -> str:
    if study._run.part:
        return f"A part has no report. Join the parts with: statedep merge {study.directory} ... --out DIR"
    return f"Report: {study.directory / 'report.html'}"


def report(directory: Place, *, full: bool = False, show: Show | None = None) -> Study:
    """Write a run directory's tables, figures and page again, from what it holds.

    Parameters
    ----------
    directory : path
        The run directory.
    full, show : optional
        As in `run`.

    Returns
    -------
    Study
        As `run` returned it.

    Examples
    --------
    >>> import statedep
    >>> study = statedep.run(estimators=["fe_cml"], replications=20, plots=False, out="study")
    >>> statedep.report("study").summary.equals(study.summary)
    True
    """
    run = Run.open(directory)
    with locked(run.directory):
        return report_run(run, full=full, show=show)


def report_run(run: Run, experiment: Experiment | None = None, full: bool = False, show: Show | None = None) -> Study:
    """Write the report of a locked run, as the experiment that has just been run asks."""
    if run.part:
        return _part_study(run, run.part, experiment, show)
    if experiment:
        store_own_measures(run, experiment)
    summary, changes = summarise(run), differences(run)
    card, unexpected, contents = paper_contents(
        run, summary, None if run.papers else study_contents(run, summary, changes)
    )
    blocks = contents.full if full and contents.full else contents.shown
    screen = [*blocks, *warnings_of(run, summary)]
    plots, jobs = (experiment.plots, experiment.jobs) if experiment else (True, -1)
    try:
        if show:
            show(screen_text(screen))
    except BrokenPipeError:
        pass  # the reader has seen enough, as `head` does, and the report is still wanted
    write_report(run, summary, contents, plots, jobs)
    estimates, tests = summary.exported.values()
    return Study(estimates, tests, card, run, screen, experiment.objects if experiment else {}, changes, unexpected)


def _part_study(run: Run, part: Share, experiment: Experiment | None, show: Show | None) -> Study:
    """A part says how far it is. It writes and scores nothing, so that its share is not taken for the whole."""
    done = sum(int(np.all([run.done(cell, m)[0] for m in cell.members], axis=0).sum()) for cell in run.cells)
    due, total = sum(len(part.replications(cell)) for cell in run.cells), sum(c.replications for c in run.cells)
    summary = summarise(run)
    held = f"This is {part}. It holds {done:,} replications: its share is {due:,} of the study's {total:,}."
    screen: Screen = [held, *summary.hopeless, *earlier_code_notes(run)]
    if show:
        show(screen_text(screen))
    estimates, tests = summary.exported.values()
    return Study(estimates, tests, pd.DataFrame(), run, screen, experiment.objects if experiment else {})
