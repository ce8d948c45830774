"""What a study prints: as much as fits one screen."""

from collections.abc import Iterator
from dataclasses import replace
from textwrap import shorten

from statedep.reports.render.screen import Screen, first_that_fits
from statedep.reports.render.table import Table
from statedep.reports.render.text import SCREEN_LINES, SCREEN_WIDTH
from statedep.reports.study import digest
from statedep.reports.study.summary import Summary

_SPARE = ("N=∞ SD", "mean SE", "mean", "N=∞", "SD", "negative (across)", "negative (classical)", "across")
"""The columns that a table gives up, in this order, until it is narrow enough."""
_SHORTENED = "--full prints every table whole, and the report has them all."


def study_screen(summary: Summary, estimands: list[str], main: list[Table]) -> Screen:
    """`main` begins with the table of each of `estimands`."""
    notes = [shorten(note, 2 * SCREEN_WIDTH - 20) for note in digest.failure_notes(summary)[:2]]
    return first_that_fits([*account, *notes] for account in _accounts(summary, estimands, main))


def _accounts(summary: Summary, estimands: list[str], main: list[Table]) -> Iterator[Screen]:
    """From every row of every main table down to the start of a digest."""
    best, test_ranges = digest.best_table(summary, estimands), digest.test_range_table(summary)
    yield [*best, *main]
    yield main
    narrow = [_narrowed(table) for table in main]
    yield [*best, *narrow, _SHORTENED]
    yield [*narrow, _SHORTENED]
    for count in range(len(estimands), 0, -1):
        for before, after in ((best, test_ranges), ([], test_ranges), ([], [])):
            yield [*before, *narrow[:count], *after, _SHORTENED]
    ranges = [*digest.range_table(summary, estimands), *test_ranges]
    yield [*best, *ranges, _SHORTENED]
    tables = [*digest.best_table(summary, estimands, most=2), *ranges]
    for rows, width in ((24, 44), (16, 44), (10, 32), (10, 24), (8, 14)):
        yield [*(_cut(table, rows, width) for table in tables), _SHORTENED]


def _narrowed(table: Table) -> Table:
    if len(table.rows) > SCREEN_LINES:
        return table
    for name in _SPARE:
        if name in table.header[table.labels :] and table.width > SCREEN_WIDTH:
            kept = [j for j, other in enumerate(table.header) if j < table.labels or other != name]
            rows = [[row[j] for j in kept] for row in table.rows]
            table = replace(table, header=[table.header[j] for j in kept], rows=rows)
    return table


def _cut(table: Table, rows: int, width: int) -> Table:
    """The first rows, with long words cut short. Numbers stay whole."""

    def short(column: int, text: str) -> str:
        return text[: width - 1] + "…" if table.flush_left(column) and len(text) > width else text

    shown = [[short(j, text) for j, text in enumerate(row)] for row in table.rows[:rows]]
    more = f" The first {rows} of {len(table.rows)} rows." if len(table.rows) > rows else ""
    return replace(table, rows=shown, note=(table.note + more).strip())
