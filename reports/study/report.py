"""The report of a run directory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from statedep.reports.render.page import Section, write_page
from statedep.reports.render.table import Table, csv_text
from statedep.reports.study.plots import study_plots
from statedep.reports.study.summary import Summary
from statedep.reports.study.tables import estimand_table, leading, status_tables, test_tables
from statedep.sims.store.directory import Run


@dataclass(frozen=True)
class Contents:
    """What a report says. A study has `study_contents`, and papers hand in their own.

    Attributes:
        shown: the tables for a terminal or a notebook.
        files: further files for the run directory, by name.
    """

    title: str
    sections: Sequence[Section]
    shown: Sequence[Table]
    files: Mapping[str, str] = field(default_factory=dict)


def study_contents(run: Run, summary: Summary) -> Contents:
    numbers = list(range(len(run.cells)))
    main, further = summary_tables(run, summary, numbers)
    plots = list(study_plots(summary, leading(summary, run.cells, numbers)))
    sections = [Section("Results", tables=main, folded=further), Section("Plots", plots=plots)]
    return Contents("Monte Carlo study", sections, main)


def write_report(run: Run, summary: Summary, contents: Contents, jobs: int | None) -> list[str]:
    """Write every table, figure and page, and return the warnings. `jobs=None` draws no figures."""
    files = {"summary.csv": csv_text(summary.estimates), "tests.csv": csv_text(summary.tests), **contents.files}
    notes = _warnings(run, summary)
    versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    seeds = ", ".join(map(str, dict.fromkeys(cell.design.seed for cell in run.cells)))
    about = Section("About this run", [f"Designs: {len(run.cells)}. Seed: {seeds}. Computed with {versions}."])
    incomplete = [Section("Incomplete run", notes)] if notes else []
    write_page(run.directory, f"statedep: {contents.title}", [*incomplete, *contents.sections, about], files, jobs)
    return notes


def summary_tables(run: Run, summary: Summary, numbers: list[int], prefix: str = "") -> tuple[list[Table], list[Table]]:
    """The tables of the headline estimands, the tests and the statuses; and those of other estimands."""
    frame, tests = (part[part.index.isin(numbers)] for part in (summary.estimates, summary.tests))
    first = leading(summary, run.cells, numbers)
    others = [name for name in frame["estimand"][frame["truth"].notna()].unique() if name not in first]
    main = [estimand_table(frame, summary.labels, name, prefix) for name in first]
    main += test_tables(tests, summary.labels, prefix)
    main += status_tables(frame, summary.labels, prefix) if len(frame) else []
    return main, [estimand_table(frame, summary.labels, name, prefix) for name in others]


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
