"""Our values for a published table whose layout says which result belongs in each cell."""

import math
from collections.abc import Iterator

from statedep.estimators.options import require
from statedep.panels.errors import unknown
from statedep.reports.layout.declaration import Layout, Selection
from statedep.reports.layout.journal import SELECTED, source_of
from statedep.reports.layout.results import Result, Results, rate_sd
from statedep.reports.layout.sources import BUILT_IN, SHARES, Sources
from statedep.reports.papers.scorecard.published import Figure, Published
from statedep.reports.papers.scorecard.verdicts import Place, Value
from statedep.reports.study.measures import RATES


def laid_out_values(table: Published, results: Results) -> Iterator[tuple[str, Place, Value]]:
    """Each value with its place, after the name of its variant, which is empty for the stated design."""
    for layout, row, column, selection, figure in _cells(table) if table.rows else ():
        place = table.name, list(table.rows)[row], table.columns[column]
        yield "", place, _value(layout, results.best(selection), figure)
        if figure and figure.variant and figure.variant_at:
            yield figure.variant, place, _value(layout, results.best(selection | figure.variant_at), figure)


def check_layout(table: Published, sources: Sources) -> None:
    """Refuse a cell that does not name one result, unless the paper leaves it blank or a remark calls it absent."""
    found = []
    for layout, row, column, selection, figure in _cells(table):
        if table.rows and (figure is None or figure.absent):
            continue
        found.append(source := source_of(layout, sources, row, column, selection))
        if figure and figure.variant_at:
            source_of(layout, sources, row, column, selection | figure.variant_at)
        if figure and source and source.measure in (*RATES, *SHARES):
            require(
                float(figure.target.lstrip("<>")) <= layout.factor(source.measure),
                f"{figure.target} is no rate. For percentages, add `scale: {{{source.measure}: 100}}`.",
            )
    require(not found or any(found), "None of its cells has a result.")
    measures = [*BUILT_IN, *sources.own_measures]
    for name in {*table.layout.digits, *table.layout.scale} - {None, *measures} if table.layout else ():
        raise unknown("measure", name, measures)


def _cells(table: Published) -> Iterator[tuple[Layout, int, int, Selection, Figure | None]]:
    rows = list(table.rows.values())
    if table.layout:
        for i, j, selection in table.layout.cells():
            yield table.layout, i, j, selection, rows[i].get(table.columns[j]) if rows else None


def _value(layout: Layout, result: Result, figure: Figure | None) -> Value:
    if result.source is None:
        return Value(math.nan, note=result.note)
    if math.isnan(result.mcse + result.value):
        lacking = "It is not defined: the fits lack what it needs, such as a true value, or intervals at this level."
        return Value(math.nan, note="This run has too few replications for it." if result.tried < 2 else lacking)
    factor = layout.factor(result.source.measure)
    error, spread = result.mcse, result.mcse * math.sqrt(result.used)
    if result.rate and figure:
        # A rate near 0 or 1 understates its own error, so both sides take that of the one nearer a half.
        rate = min(result.value, float(figure.target.lstrip("<>")) / factor, key=lambda each: abs(each - 0.5))
        error, spread = rate_sd(rate, result.used) / math.sqrt(result.used), rate_sd(rate, figure.runs)
    note = " ".join(filter(None, [result.note, SELECTED * result.selected]))
    return Value(factor * result.value, factor * error, factor * spread, note, result.source.cell.published)
