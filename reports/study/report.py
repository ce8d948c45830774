"""The report of a run directory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from statedep.reports.render.folder import write_files
from statedep.reports.render.page import Plots, Section, page_files
from statedep.reports.render.plot import Plot
from statedep.reports.render.screen import Screen
from statedep.reports.render.table import Table
from statedep.reports.render.text import csv_text
from statedep.reports.study import digest
from statedep.reports.study.differences import difference_tables
from statedep.reports.study.overview import overview_plots
from statedep.reports.study.plots import design_titles, p_value_plots, response_plots, sampling_plots
from statedep.reports.study.summary import Summary, headline
from statedep.reports.study.tables import estimand_table, status_tables, test_tables
from statedep.reports.study.terminal import study_screen
from statedep.reports.study.trends import study_trends
from statedep.sims.from_fit.sample import cluster_notes
from statedep.sims.store.directory import Run
from statedep.sims.store.merge import lacking_notes
from statedep.sims.store.provenance import earlier_code_notes

_OPEN_PLOTS, _MOST_REMARKS = 8, 5


@dataclass(frozen=True)
class Contents:
    """What a report says. A study has `study_contents`, and papers hand in their own.

    Attributes:
        shown: the tables and sentences for a terminal or a notebook.
        files: further files for the run directory, by name.
        full: what `--full` shows, if that is more.
    """

    title: str
    sections: Sequence[Section]
    shown: Screen
    files: Mapping[str, str] = field(default_factory=dict)
    full: Screen = ()


def study_contents(run: Run, summary: Summary, changes: pd.DataFrame) -> Contents:
    numbers = list(range(len(run.cells)))
    main, further = summary_tables(run, summary, numbers)
    estimands = _leading(run, summary, numbers)
    main += difference_tables(changes, estimands)
    best = digest.best_table(summary, estimands)
    titles, overview = design_titles(summary), list(overview_plots(summary, estimands))
    ranges = digest.range_table(summary, estimands) if len(numbers) > 4 else []
    first = overview[: 1 if len(numbers) > 1 else None]
    by_design = [plot for estimand in estimands for plot in sampling_plots(summary, estimand, titles)]
    remarks = _diagnose(run, summary, estimands)
    failures = [*summary.hopeless, *remarks]
    sections = [
        Section("Overview", [*failures, *first, *best, *overview[len(first) :], *ranges]),
        _plot_section("Tests' p-values", p_value_plots(summary, titles)),
        Section("Results", main, folded=[*digest.best_by_design(summary, estimands), *further]),
        _plot_section("Against each key", study_trends(summary, estimands)),
        _plot_section("By design", [*response_plots(summary, run.cells, titles), *by_design]),
    ]
    shown = [*study_screen(summary, estimands, main), *remarks]
    files = {"differences.csv": csv_text(changes)} if len(changes) else {}
    return Contents("Monte Carlo study", sections, shown, files, full=[*best, *main, *further, *failures])


def write_report(run: Run, summary: Summary, contents: Contents, plots: Plots = True, jobs: int = -1) -> None:
    """Write every table, figure and page."""
    files = {name: csv_text(frame) for name, frame in summary.exported.items()} | dict(contents.files)
    versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    seeds = ", ".join(map(str, dict.fromkeys(cell.design.seed for cell in run.cells)))
    about = Section("About this run", [f"Designs: {len(run.cells)}. Seed: {seeds}. Computed with {versions}."])
    sections = [Section("Warnings", warnings_of(run, summary)), *contents.sections, about]
    write_files(run.directory, page_files(f"statedep: {contents.title}", sections, files, plots, jobs))


def summary_tables(run: Run, summary: Summary, numbers: list[int], prefix: str = "") -> tuple[list[Table], list[Table]]:
    """The tables of the headline estimands, the tests and the statuses; and those of other estimands."""
    frame, tests = (part[part.index.isin(numbers)] for part in (summary.estimates, summary.tests))
    first = _leading(run, summary, numbers)
    others = [name for name in frame["estimand"][frame["truth"].notna()].unique() if name not in first]
    main = [estimand_table(frame, summary.labels, name, prefix) for name in first]
    main += test_tables(tests, summary.labels, prefix)
    main += status_tables(frame, summary.labels, prefix) if len(frame) else []
    return main, [estimand_table(frame, summary.labels, name, prefix) for name in others]


def warnings_of(run: Run, summary: Summary) -> list[str]:
    counts = summary.stacked(["replications", "requested"])
    short = counts[counts["replications"] < counts["requested"]]
    notes = earlier_code_notes(run) + cluster_notes(cell.design.content for cell in run.cells)
    if run.merged_from:
        notes += lacking_notes(run)
    elif len(short):
        notes.append(
            f"{short.index.nunique()} of {len(run.cells)} designs have fewer replications than were asked for; "
            "the tables give the true counts. Run the same command again to finish."
        )
    if run.damaged:
        notes.append(f"{len(run.damaged)} damaged file(s) were left out. Run the same command again to recompute them.")
    return notes


def _leading(run: Run, summary: Summary, numbers: list[int]) -> list[str]:
    """The headline estimands of these cells."""
    frame = summary.estimates
    found = (headline(run.cells[j], list(frame["estimand"][frame.index == j].unique())) for j in numbers)
    return list(dict.fromkeys(name for names in found for name in names))


def _diagnose(run: Run, summary: Summary, shown: Sequence[str]) -> list[str]:
    """Remarks on estimators of which the tables would show nothing, and leave their user guessing.

    For each that never gave an estimate, its first failure; for one with none of `shown`, what it gave.
    """
    remarks = []
    for name, rows in summary.estimates.groupby("estimator", sort=False):
        estimated = rows[rows["failed"] < rows["replications"]]
        returned = list(estimated["estimand"].unique())
        if not returned and rows["replications"].any():
            remarks.append(_first_failure(run, int(rows["replications"].idxmax()), str(name)))
        elif returned and not set(returned) & set(shown) and name not in set(summary.tests["estimator"]):
            remarks.append(
                f"{name} returned {', '.join(returned[:10])}, and the tables show {', '.join(shown) or 'nothing'}. "
                f'summary.csv has all. To show them, add "estimands=[{",".join(returned[:10])}]".'
            )
    return remarks[:_MOST_REMARKS]


def _first_failure(run: Run, number: int, name: str) -> str:
    cell = run.cells[number]
    first = run.fits(cell, next(member for member in cell.estimators if member.name == name)).iloc[0]
    if first["status"] != "error":
        return f"No fit of {name} gave an estimate. The first ended {first['status']}. {first['message']}".strip()
    labels = f" {cell.describe()}" if len(run.cells) > 1 else ""
    return (
        f"Every fit of {name} failed. The first: {first['message']}\n"
        f"For its traceback: statedep replay {run.directory} {first.name}{labels}"
    )


def _plot_section(title: str, plots: Iterable[Plot]) -> Section:
    """A few figures stand open. Of many, only the first does, and the page stays short."""
    every = list(plots)
    shown = len(every) if len(every) <= _OPEN_PLOTS else 1
    return Section(title, every[:shown], folded=every[shown:])
