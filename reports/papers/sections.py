"""The papers' part of a report: the scorecard, and a section for each paper."""

import pandas as pd

from statedep.reports.papers import scorecard
from statedep.reports.papers.view import View, paper_module
from statedep.reports.render.page import Section
from statedep.reports.render.table import csv_text
from statedep.reports.study.report import Contents, summary_tables
from statedep.reports.study.summary import Summary
from statedep.sims.store.directory import Run


def paper_contents(run: Run, summary: Summary) -> tuple[pd.DataFrame, Contents]:
    """The scorecard's rows, and what the report says."""
    scored = [_paper(View(paper, run, summary)) for paper in run.papers]
    card = pd.concat([rows for rows, _ in scored], ignore_index=True)
    totals, sections = scorecard.totals(card), [section for _, section in scored]
    shown = [*sections[0].tables, totals] if len(sections) == 1 else [totals]
    files = {"scorecard.csv": csv_text(card)}
    return card, Contents("replications", [Section("Scorecard", tables=[totals]), *sections], shown, files)


def _paper(view: View) -> tuple[pd.DataFrame, Section]:
    module, about = paper_module(view.paper), scorecard.about(view.paper)
    rows, tables = scorecard.score(view.paper, module.values(view))
    tables += module.tables(view) if hasattr(module, "tables") else []
    plots = list(module.plots(view)) if hasattr(module, "plots") else []
    main, _ = summary_tables(view.run, view.summary, view.numbers, f"{view.paper}-")
    tables, folded = (tables + main, []) if about.get("own_study") else (tables, main)
    return rows, Section(about["title"], [about["about"]], tables, plots, list(scorecard.explanations(rows)), folded)
