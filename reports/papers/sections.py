"""The papers' part of a report: the scorecard, and a section for each paper."""

from typing import Any

import pandas as pd

from statedep.reports.papers.scorecard.picture import agreement_plot
from statedep.reports.papers.scorecard.published import about, published_tables
from statedep.reports.papers.scorecard.tables import explanations, side_by_side, totals
from statedep.reports.papers.scorecard.verdicts import score
from statedep.reports.papers.view import Paper, View, load_paper
from statedep.reports.render.page import Section
from statedep.reports.render.plot import Plot
from statedep.reports.render.table import Table
from statedep.reports.render.text import csv_text
from statedep.reports.study.report import Contents, summary_tables
from statedep.reports.study.summary import Summary
from statedep.sims.store.directory import Run


def paper_contents(run: Run, summary: Summary) -> tuple[pd.DataFrame, Contents]:
    """The scorecard's rows, and what the report says."""
    cards, sections, mains, pictures, lacking = [], [], [], [], 0
    for name in run.papers:
        view, paper, facts, published = View(name, run, summary), load_paper(name), about(name), published_tables(name)
        ours = paper.values(view)
        cards.append(card := score(name, published, ours, paper.variants(view)))
        has_variant = [bool(figure.variant) for table in published for _, _, figure in table.cells()]
        lacking += len(card[has_variant].query("counted and verdict == 'differs' and variant == ''"))
        tables = {table.name: side_by_side(name, table, ours, card) for table in published}
        mains.append(tables[facts["main"]])
        sections.append(_section(view, paper, facts, tables, card))
        pictures.append(agreement_plot(name, sections[-1].title, card))

    card = pd.concat(cards, ignore_index=True)
    counts: list[Table | str] = [totals(card)]
    if lacking:
        counts.append(f"This run lacks the variants of {lacking} open figures. `replicate` with this --out adds them.")
    opening = Section("Scorecard", [*filter(None, pictures), *counts])
    shown = [*mains, *counts] if len(mains) == 1 else counts
    every = [item for section in sections for item in section.blocks if isinstance(item, Table)]
    files = {"scorecard.csv": csv_text(card)}
    return card, Contents("replications", [opening, *sections], shown, files, full=[*every, *counts])


def _section(view: View, paper: Paper, facts: dict[str, Any], tables: dict[str, Table], card: pd.DataFrame) -> Section:
    items: list[Table | Plot] = [*tables.values(), *paper.tables(view)]
    after = list(tables).index(paper.plots_after) + 1
    items[after:after] = paper.plots(view)
    study, _ = summary_tables(view.run, view.summary, view.numbers, f"{view.paper}-")
    items, folded = (items + study, []) if facts.get("own_study") else (items, study)
    heading, text = f"{facts['authors']} ({facts['year']})", [f"{facts['title']}. {facts['about']}", facts["figures"]]
    return Section(heading, [*text, *items], remarks=list(explanations(card)), folded=folded)
