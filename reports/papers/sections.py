"""The part of a report that files declare: the scorecard, and a section of tables for each paper."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from statedep.reports.layout.journal import JournalTable
from statedep.reports.layout.results import Results
from statedep.reports.papers.scorecard.laid_out import laid_out_values
from statedep.reports.papers.scorecard.picture import agreement_plot
from statedep.reports.papers.scorecard.published import Figure, declaration, published_tables
from statedep.reports.papers.scorecard.tables import explanations, side_by_side, totals
from statedep.reports.papers.scorecard.verdicts import COLUMNS, score
from statedep.reports.papers.view import View, load_paper
from statedep.reports.render.page import Section
from statedep.reports.render.plot import Plot
from statedep.reports.render.table import Table
from statedep.reports.render.text import csv_text
from statedep.reports.study.report import Contents, summary_tables
from statedep.reports.study.summary import Summary
from statedep.sims.store.directory import Run

_FEW = 100


class Scored(NamedTuple):
    """The scorecard's rows, those of them that fail `--check`, and what the report says."""

    card: pd.DataFrame
    unexpected: pd.DataFrame
    contents: Contents


class _Part(NamedTuple):
    """One paper's. `figures` are those of the card's rows."""

    card: pd.DataFrame
    figures: list[Figure]
    section: Section
    main: list[Table]


def paper_contents(run: Run, summary: Summary, study: Contents | None = None) -> Scored:
    """Of a run's papers, or of its experiment's own tables together with the `study`'s report."""
    parts = {name: _part(View(name, run, summary)) for name in run.papers or run.declared}
    cards = [part.card for part in parts.values() if len(part.card)]
    card = pd.concat(cards, ignore_index=True) if cards else pd.DataFrame(columns=COLUMNS)
    figures = [figure for part in parts.values() for figure in part.figures]
    remarks = pd.DataFrame([vars(figure) for figure in figures], columns=["differs", "absent", "variant"]) != ""
    differs, no_data = (card["counted"] & (card["verdict"] == verdict) for verdict in ("differs", "no data"))
    unexpected = card[(differs & ~remarks["differs"]) | (no_data & ~remarks["absent"])]

    counts: list[Table | str] = [totals(card)] if cards else []
    if lacking := (differs & remarks["variant"] & (card["variant"] == "")).sum():
        counts.append(f"This run lacks the variants of {lacking} open figures. `replicate` with this --out adds them.")
    if differs.any() and (fewest := min(cell.replications for cell in run.cells)) < _FEW:
        counts.append(f"With only {fewest} replications the errors are rough, and figures differ by chance more often.")
    counts += [] if study or not run.declared else summary.hopeless
    pictures = (agreement_plot(name, part.section.title, part.card) for name, part in parts.items() if len(part.card))
    sections = [Section("Scorecard", [*filter(None, pictures), *counts]), *(part.section for part in parts.values())]
    shown = [*(table for part in parts.values() for table in part.main if len(parts) == 1), *counts]
    full = [*(item for part in parts.values() for item in part.section.blocks if isinstance(item, Table)), *counts]
    rest, files = study or Contents("replications", [], []), {"scorecard.csv": csv_text(card)} if cards else {}
    joined = Contents(rest.title, [*sections, *rest.sections], [*shown, *rest.shown], {**rest.files, **files})
    return Scored(card, unexpected, replace(joined, full=[*full, *rest.full]))


def _part(view: View) -> _Part:
    name, run = view.paper, view.run
    paper, facts, declared = (
        load_paper(name, run.declared),
        declaration(name, run.declared),
        published_tables(name, run.declared),
    )
    results = Results(run, [run.cells[j] for j in view.numbers])
    values = {key: dict(each) for key, each in {"": paper.values(view), **paper.variants(view)}.items()}
    for table in declared:
        for variant, place, value in laid_out_values(table, results):
            values.setdefault(variant, {})[place] = value
    card = score(name, declared, values[""], values)

    tables: dict[str, Table] = {}
    ours_alone = []
    for table in declared:
        stem = f"{name}-{table.name}" if run.papers else table.name
        if table.layout and name in run.declared:
            journal = JournalTable.of(table.layout, results, stem)
            table = replace(table, note=" ".join([table.note, "Ours:", *journal.explanations()]).strip())
            tables[table.name] = journal.printed
        if table.rows:
            if table.name in tables:
                ours_alone.append(replace(tables[table.name], name=f"{tables[table.name].name}-ours"))
            tables[table.name] = side_by_side(name, table, values[""], card)

    items: list[Table | Plot] = [*tables.values(), *paper.tables(view)]
    after = list(tables).index(paper.plots_after) + 1 if paper.plots_after in tables else len(items)
    items[after:after] = paper.plots(view)
    study = summary_tables(run, view.summary, view.numbers, f"{name}-")[0] if run.papers else []
    items, folded = (items + study, []) if facts.get("own_study") == "true" else (items, study)
    section = Section(
        _heading(name, facts), [*_introduction(facts), *items], list(explanations(card)), [*ours_alone, *folded]
    )
    figures = [figure for table in declared for _, _, figure in table.cells()]
    return _Part(card, figures, section, [tables[facts.get("main") or next(iter(tables))]] if tables else [])


def citation(name: str, facts: dict[str, Any]) -> str:
    return ", ".join(filter(None, [_heading(name, facts), facts.get("title")]))


def _heading(name: str, facts: dict[str, Any]) -> str:
    return f"{facts.get('authors') or name}" + (f" ({facts['year']})" if facts.get("year") else "")


def _introduction(facts: dict[str, Any]) -> list[str]:
    about = ". ".join(str(facts[key]) for key in ("title", "about") if facts.get(key))
    return [text for text in (about, str(facts.get("figures", ""))) if text]
