"""The papers' part of a report: the scorecard, and a section for each paper."""

from typing import NamedTuple

import pandas as pd

from statedep.reports.papers.scorecard.picture import agreement_plot
from statedep.reports.papers.scorecard.published import about, published_tables
from statedep.reports.papers.scorecard.tables import explanations, side_by_side, totals
from statedep.reports.papers.scorecard.verdicts import VARIANT_NOT_RUN, score
from statedep.reports.papers.view import View, paper_module
from statedep.reports.render.page import Section
from statedep.reports.render.plot import Plot
from statedep.reports.render.table import Table
from statedep.reports.render.text import csv_text
from statedep.reports.study.report import Contents, summary_tables
from statedep.reports.study.summary import Summary
from statedep.sims.store.directory import Run


class _Paper(NamedTuple):
    """One paper's part of the report. `main` is the table that a terminal shows."""

    scorecard: pd.DataFrame
    section: Section
    main: Table
    picture: Plot | None


def paper_contents(run: Run, summary: Summary) -> tuple[pd.DataFrame, Contents]:
    """The scorecard's rows, and what the report says."""
    papers = [_paper(View(paper, run, summary)) for paper in run.papers]
    card = pd.concat([paper.scorecard for paper in papers], ignore_index=True)
    counts, sections = _counts(card), [paper.section for paper in papers]
    opening = Section("Scorecard", tables=[*(paper.picture for paper in papers if paper.picture), *counts])
    shown = [papers[0].main, *counts] if len(papers) == 1 else counts
    every = [item for section in sections for item in section.tables if isinstance(item, Table)]
    files = {"scorecard.csv": csv_text(card)}
    return card, Contents("replications", [opening, *sections], shown, files, full=[*every, *counts])


def _counts(card: pd.DataFrame) -> list[Table | str]:
    lacking = (card["counted"] & card["note"].str.contains(VARIANT_NOT_RUN, regex=False)).sum()
    warning = f"This run lacks the variants of {lacking} open figures. `replicate` with this --out adds them."
    return [totals(card), warning] if lacking else [totals(card)]


def _paper(view: View) -> _Paper:
    module, facts, published = paper_module(view.paper), about(view.paper), published_tables(view.paper)
    ours = module.values(view)
    card = score(view.paper, published, ours, module.variants(view) if hasattr(module, "variants") else {})
    tables = {table.name: side_by_side(view.paper, table, ours, card) for table in published}

    following: dict[str, list[Table | Plot]] = {name: [] for name in tables}
    for name, plot in module.plots(view) if hasattr(module, "plots") else ():
        following[name].append(plot)
    items = [item for name, table in tables.items() for item in (table, *following[name])]
    items += module.tables(view) if hasattr(module, "tables") else []
    study, _ = summary_tables(view.run, view.summary, view.numbers, f"{view.paper}-")
    items, folded = (items + study, []) if facts.get("own_study") else (items, study)

    heading, text = f"{facts['authors']} ({facts['year']})", [f"{facts['title']}. {facts['about']}", facts["figures"]]
    section = Section(heading, text, items, remarks=list(explanations(card)), folded=folded)
    return _Paper(card, section, tables[facts["main"]], agreement_plot(view.paper, heading, card))
