"""What a study prints: as much as fits one screen."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from textwrap import shorten

from statedep.reports.render.screen import Screen, first_that_fits
from statedep.reports.render.table import Table
from statedep.reports.render.text import SCREEN_WIDTH
from statedep.reports.study import digest
from statedep.reports.study.summary import Summary

_CUTS = ((24, 44), (16, 44), (10, 32), (10, 24), (8, 14))
"""The last resorts: how many rows each table of a digest keeps, and how many characters each of its words."""
_SHORTENED = "--full prints every table whole, and the report has them all."


def study_screen(summary: Summary, estimands: list[str], main: list[Table]) -> Screen:
    """`main` begins with the table of each of `estimands`."""
    notes = [shorten(note, 2 * SCREEN_WIDTH - 20) for note in summary.hopeless[:2]]
    layouts = chain(_with_estimates(summary, estimands, main), _digests(summary, estimands))
    return first_that_fits([*layout, *notes] for layout in layouts)


def _with_estimates(summary: Summary, estimands: list[str], main: list[Table]) -> Iterator[Screen]:
    """All tables, then all narrowed, then ever fewer estimands. The best estimators go on top if there is room."""
    best, test_ranges = digest.best_table(summary, estimands), digest.test_range_table(summary)
    narrow = [table.narrowed() for table in main]
    layouts: list[Screen] = [main, [*narrow, _SHORTENED]]
    for count in range(len(estimands), 0, -1):
        layouts += [[*narrow[:count], *test_ranges, _SHORTENED], [*narrow[:count], _SHORTENED]]
    return ([*top, *layout] for layout in layouts for top in (best, []))


def _digests(summary: Summary, estimands: list[str]) -> Iterator[Screen]:
    """Where not even one estimand's table fits: the ranges over the designs, whole and then ever more cut."""
    ranges = [*digest.range_table(summary, estimands), *digest.test_range_table(summary)]
    yield [*digest.best_table(summary, estimands), *ranges, _SHORTENED]
    tables = [*digest.best_table(summary, estimands, most=2), *ranges]
    for rows, characters in _CUTS:
        yield [*(_cut(table, rows, characters) for table in tables), _SHORTENED]


def _cut(table: Table, rows: int, characters: int) -> Table:
    """The first rows, with long words cut short. Numbers stay whole."""

    def short(column: int, text: str) -> str:
        return text[: characters - 1] + "…" if table.flush_left(column) and len(text) > characters else text

    shown = [[short(j, text) for j, text in enumerate(row)] for row in table.rows[:rows]]
    more = f" The first {rows} of {len(table.rows)} rows." if len(table.rows) > rows else ""
    return replace(table, rows=shown, note=(table.note + more).strip())
