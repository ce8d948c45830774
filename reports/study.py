"""The report of a run directory, and the object that stands for it in Python."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from statedep.reports import scorecard
from statedep.reports.page import Section, tables_html, write_page
from statedep.reports.papers.view import View, paper_module
from statedep.reports.refit import Replay, replay
from statedep.reports.study_plots import study_plots
from statedep.reports.study_tables import estimand_table, leading, status_tables, test_tables
from statedep.reports.summary import Summary, long_estimates, summarise
from statedep.reports.table import Table, csv_text
from statedep.sims.store import Run


@dataclass(frozen=True, repr=False)
class Study:
    """A finished or partial run.

    Attributes:
        summary: a row for each design, estimator and estimand, as in `summary.csv`.
        tests: a row for each design and specification test, as in `tests.csv`.
        scorecard: a row for each published figure, as in `scorecard.csv`; empty without a paper.
    """

    summary: pd.DataFrame
    tests: pd.DataFrame
    scorecard: pd.DataFrame
    _run: Run
    _tables: Sequence[Table]
    _notes: Sequence[str]
    _objects: dict[str, Any] = field(default_factory=dict)

    @property
    def directory(self) -> Path:
        return self._run.directory

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each replication, estimator and estimand."""
        return long_estimates(self._run)

    def replay(self, replication: int, *selection: str, **labels: Any) -> Replay:
        """As `statedep.replay`, and with the functions and objects that this study was run with."""
        return replay(self._run, replication, selection, labels, self._objects)

    def __repr__(self) -> str:
        tables = (table.to_text() for table in self._tables)
        return "\n\n".join([*tables, *self._notes, f"Report: {self.directory / 'report.html'}"])

    def _repr_html_(self) -> str:
        return tables_html(self._tables, self._notes)


def write_report(run: Run, jobs: int | None = -1, objects: dict[str, Any] | None = None) -> Study:
    """Write every table, figure and page from what the directory holds. `jobs=None` draws no figures."""
    summary = summarise(run)
    files = {"summary.csv": csv_text(summary.estimates), "tests.csv": csv_text(summary.tests)}
    card = pd.DataFrame(columns=scorecard.COLUMNS)
    if run.papers:
        scored = [_paper(View(paper, run, summary)) for paper in run.papers]
        card = pd.concat([rows for rows, _ in scored], ignore_index=True)
        files["scorecard.csv"] = csv_text(card)
        sections = [Section("Scorecard", tables=[scorecard.totals(card)]), *(section for _, section in scored)]
        shown = [*(sections[1].tables if len(scored) == 1 else ()), *sections[0].tables]
    else:
        main, further = _tables(run, summary, list(range(len(run.cells))))
        plots = list(study_plots(summary, leading(summary, run.cells, list(range(len(run.cells))))))
        sections, shown = [Section("Results", tables=main, folded=further), Section("Plots", plots=plots)], main
    notes = _warnings(run, summary)
    versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    seeds = ", ".join(map(str, dict.fromkeys(cell.design.seed for cell in run.cells)))
    about = Section("About this run", [f"Designs: {len(run.cells)}. Seed: {seeds}. Computed with {versions}."])
    sections = [*[Section("Incomplete run", notes)] * bool(notes), *sections, about]
    write_page(
        run.directory, "statedep: " + ("replications" if run.papers else "Monte Carlo study"), sections, files, jobs
    )
    frames = (frame.reset_index(drop=True) for frame in (summary.estimates, summary.tests))
    return Study(next(frames), next(frames), card, run, shown, notes, objects or {})


def _tables(run: Run, summary: Summary, numbers: list[int], prefix: str = "") -> tuple[list[Table], list[Table]]:
    """The tables of the headline estimands, the tests and the statuses; and those of other estimands."""
    frame, tests = (part[part.index.isin(numbers)] for part in (summary.estimates, summary.tests))
    first = leading(summary, run.cells, numbers)
    others = [name for name in frame["estimand"][frame["truth"].notna()].unique() if name not in first]
    main = [estimand_table(frame, summary.labels, name, prefix) for name in first]
    main += test_tables(tests, summary.labels, prefix)
    main += status_tables(frame, summary.labels, prefix) if len(frame) else []
    return main, [estimand_table(frame, summary.labels, name, prefix) for name in others]


def _paper(view: View) -> tuple[pd.DataFrame, Section]:
    module, about = paper_module(view.paper), scorecard.about(view.paper)
    rows, tables = scorecard.score(view.paper, module.values(view))
    tables += module.tables(view) if hasattr(module, "tables") else []
    plots = list(module.plots(view)) if hasattr(module, "plots") else []
    main, _ = _tables(view.run, view.summary, view.numbers, f"{view.paper}-")
    tables, folded = (tables + main, []) if about.get("own_study") else (tables, main)
    return rows, Section(about["title"], [about["about"]], tables, plots, list(scorecard.explanations(rows)), folded)


def _warnings(run: Run, summary: Summary) -> list[str]:
    counts = pd.concat([frame[["replications", "requested"]] for frame in (summary.estimates, summary.tests)])
    short = counts[counts["replications"] < counts["requested"]]
    notes = []
    if len(short):
        notes.append(
            f"{short.index.nunique()} of {len(run.cells)} designs have fewer replications than were asked for; "
            "the tables give the true counts. Run the same command again to finish."
        )
    if run.damaged:
        notes.append(f"{len(run.damaged)} damaged file(s) were left out. Run the same command again to recompute them.")
    return notes
