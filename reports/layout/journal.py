"""A declared table with its numbers, as a journal prints it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import pandas as pd

from statedep.panels.errors import InputError
from statedep.reports.layout.declaration import Layout, Line, Selection, padded
from statedep.reports.layout.results import Result, Results
from statedep.reports.layout.sources import Source, Sources
from statedep.reports.render.page import tables_html
from statedep.reports.render.table import Table
from statedep.reports.render.text import listed, number, percent, slug, with_error
from statedep.reports.study.measures import RATES, WORDS
from statedep.reports.study.summary import MANY_FAILED

SELECTED = f"More than {MANY_FAILED:.0%} of the fits failed or lack what this measure needs, and are left out."


def source_of(layout: Layout, sources: Sources, row: int, column: int, selection: Selection) -> Source | None:
    """A cell's one result, or None where the table allows it to have none. The error names the cell."""
    try:
        sources.require_known(selection)
        try:
            sources.matching(selection)
        except InputError:
            if layout.allow_empty:
                return None
            raise
        return sources.one(selection)
    except InputError as error:
        raise InputError(f"row '{layout.down[row].name}', column '{layout.across[column].name}': {error}") from None


@dataclass(frozen=True, repr=False)
class JournalTable:
    """What `study.table` returns. `results` are by row and column, and `name` is that of its files."""

    layout: Layout
    results: dict[tuple[int, int], Result]
    name: str

    @classmethod
    def of(cls, layout: Layout, results: Results, name: str = "") -> Self:
        found = {(row, column): results.best(selection) for row, column, selection in layout.cells()}
        return cls(layout, found, slug(name or layout.name or "results").lower())

    def to_frame(self, errors: bool = False) -> pd.DataFrame:
        """The values, scaled and not rounded, or with `errors` their Monte Carlo standard errors."""
        layout = self.layout
        rows = [
            [self._scaled(self.results[i, j])[errors] for j in range(len(layout.across))]
            for i in range(len(layout.down))
        ]
        return pd.DataFrame(rows, index=_index(layout.down), columns=_index(layout.across))

    def to_latex(self) -> str:
        """A float that needs `booktabs` and `graphicx`."""
        return self.printed.to_latex()

    def to_html(self) -> str:
        return tables_html([self.printed])

    def to_markdown(self) -> str:
        return self.printed.to_markdown()

    def to_csv(self) -> str:
        return self.printed.to_csv()

    def __repr__(self) -> str:
        return self.printed.to_text()

    _repr_html_ = to_html

    @cached_property
    def printed(self) -> Table:
        layout, keys = self.layout, _keys(self.layout.down)
        labels, heads = padded(layout.down, "text" if any(keys) else "alone"), padded(layout.across, "alone")
        # A column of the user's own labels needs no key above it.
        stub = [
            key if any(line.heads[j].label is None for line in layout.down) else "" for j, key in enumerate(keys) if key
        ]
        stub = stub or [""] * len(labels[0])
        rows = [
            [*label, *(self._text(self.results[i, j]) for j in range(len(heads)))] for i, label in enumerate(labels)
        ]
        header = [*stub, *(line.name for line in layout.across)]
        note = " ".join(filter(None, [layout.note, *self.explanations(), *self._cautions(), self._error_note()]))
        return Table(self.name, layout.heading, header, rows, len(stub), note, heads=heads, caption=layout.title)

    def explanations(self) -> list[str]:
        """The number of replications, and what the heads leave unsaid."""
        sources = [result.source for result in self.results.values() if result.source]
        measures = dict.fromkeys(source.measure for source in sources)
        sizes = sorted({result.tried for result in self.results.values() if result.tried})
        notes = [" to ".join(f"{size:,}" for size in sorted({sizes[0], sizes[-1]})) + " replications."] if sizes else []
        levels = {source.level for source in sources if source.measure in (*RATES, "length")}
        if len(levels) == 1:
            notes.append(f"The confidence level is {percent(levels.pop())}.")
        if "mae" in measures and "mean absolute error" not in self._names("mae"):
            notes.append(f"{(self._names('mae') or ['mae'])[0]} is the mean absolute error, not the median.")
        scaled = [
            f"{self._name(key)} × {self.layout.factor(key):g}" for key in measures if self.layout.factor(key) != 1
        ]
        return notes + ([f"Shown as {listed(scaled, 20)}."] if scaled else [])

    def _cautions(self) -> list[str]:
        results = self.results.values()
        notes = [f"§ {SELECTED}"] if any(result.selected for result in results) else []
        if not self.layout.allow_empty and not all(result.source for result in results):
            notes.append("A blank cell has no result in this run.")
        return notes + list(dict.fromkeys(result.note for result in results if result.source and result.note))

    def _error_note(self) -> str:
        largest: dict[str, float] = {}
        for result in self.results.values():
            if result.source and result.mcse > 0:
                key = result.source.measure
                largest[key] = max(largest.get(key, 0.0), self._scaled(result)[1])
        if not largest or self.layout.errors != "note":
            return (
                "Monte Carlo standard errors are in parentheses." if largest and self.layout.errors == "beside" else ""
            )
        bounds = [f"{_rounded_up(error, self._digits(key))} for {self._name(key)}" for key, error in largest.items()]
        return f"Monte Carlo standard errors are at most {listed(bounds, 20)}."

    def _names(self, measure: str) -> list[str]:
        """What the heads call a measure."""
        heads = (head for line in (*self.layout.across, *self.layout.down) for head in line.heads)
        return [head.text for head in heads if head[:2] == ("measure", measure) and head.text]

    def _name(self, measure: str) -> str:
        names = set(self._names(measure))
        return names.pop() if len(names) == 1 else WORDS.get(measure, measure)

    def _digits(self, measure: str) -> int:
        return int(self.layout.digits.get(measure, self.layout.digits[None]))

    def _scaled(self, result: Result) -> tuple[float, float]:
        factor = self.layout.factor(result.source.measure) if result.source else 1.0
        return factor * result.value, factor * result.mcse

    def _text(self, result: Result) -> str:
        if result.source is None:
            return ""
        (value, error), digits = self._scaled(result), self._digits(result.source.measure)
        beside = self.layout.errors == "beside" and result.used
        return with_error(value, error if beside else math.nan, digits) + "§" * result.selected


def _rounded_up(error: float, digits: int) -> str:
    return number(math.ceil(round(error * 10**digits, 6)) / 10**digits if math.isfinite(error) else error, digits)


def _keys(lines: list[Line]) -> list[str]:
    """The keys that head every line, or none where blocks differ in theirs."""
    found = {tuple(head.key for head in line.heads) for line in lines}
    return list(found.pop()) if len(found) == 1 else []


def _index(lines: list[Line]) -> pd.Index:
    if not (keys := _keys(lines)):
        return pd.Index([line.name for line in lines])
    values = [[head.value if head.label is None else head.label for head in line.heads] for line in lines]
    index = pd.MultiIndex.from_tuples(values, names=keys)
    return index if len(keys) > 1 else index.get_level_values(0)
