"""A table as read: named columns, each kept as its distinct values and a code for each row."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from statedep.panels.arrays import Ints
from statedep.panels.errors import InputError, unknown


def normalise(name: object) -> str:
    """Text without regard to case, width, quotes or stray spaces."""
    text = unicodedata.normalize("NFKC", as_text(name)).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.split()).strip("\"'").casefold()


def as_text(value: object) -> str:
    """A cell as text, in which 3.0 is 3 and a long identifier keeps every digit."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.0f}" if 1e15 <= abs(float(value)) < 1e22 else f"{value:.15g}"
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value).strip()


@dataclass(frozen=True)
class Column:
    """Each row is `values[codes]`, or empty where its code is -1. Reading a value once serves all its rows.

    Attributes:
        labels: the value labels of a Stata or SPSS column.
        categorical: the source itself marks the column as categories.
    """

    name: str
    codes: Ints
    values: pd.Series
    labels: Mapping[Any, str] = field(default_factory=dict)
    categorical: bool = False

    @classmethod
    def of(cls, name: str, data: Any, labels: Mapping[Any, str] | None = None) -> "Column":
        series = pd.Series(data)
        try:
            codes, values = pd.factorize(series)
        except TypeError:
            raise InputError(f"The column '{name}' holds lists or other values that are not single.") from None
        categorical = isinstance(series.dtype, pd.CategoricalDtype)
        return cls(name, codes, pd.Series(np.asarray(values) if categorical else values), labels or {}, categorical)

    def spread(self, by_value: Any, empty: Any) -> Any:
        """For each row, the entry of its value."""
        return np.append(by_value, np.array([empty], dtype=np.asarray(by_value).dtype))[self.codes]

    def take(self, rows: Any) -> "Column":
        """Some rows, without the values that only the others had."""
        codes = self.codes[rows]
        used = np.flatnonzero(np.bincount(codes + 1, minlength=len(self.values) + 1)[1:])
        places = np.full(len(self.values) + 1, -1)
        places[used] = np.arange(len(used))
        return replace(self, codes=places[codes], values=self.values.iloc[used].reset_index(drop=True))


@dataclass(frozen=True)
class Table:
    """Named columns that are read only when asked for.

    Attributes:
        load: the columns at some positions.
        decimal: the decimal mark that the file shows, if it shows one.
    """

    names: Sequence[str]
    load: Callable[[Sequence[int]], list[Column]]
    notes: Sequence[str] = ()
    decimal: str | None = None

    def with_column(self, column: Column) -> "Table":
        """The table with one more column, whose name no other has."""

        def load(positions: Sequence[int]) -> list[Column]:
            others = iter(self.load([j for j in positions if j < len(self.names)]))
            return [next(others) if j < len(self.names) else column for j in positions]

        return replace(self, names=[*self.names, column.name], load=load)

    def matches(self, name: str) -> list[int]:
        """The positions of the columns with this name: exactly, or else up to case, spaces and underscores."""
        for key in (str, normalise, squeeze):
            if found := [j for j, own in enumerate(self.names) if key(own) == key(name)]:
                return found
        return []

    def position(self, name: str) -> int:
        found = self.matches(name)
        if not found:
            raise unknown("column", name, filter(None, self.names))
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called '{name}'. Rename all but one.")
        return found[0]


def squeeze(name: object) -> str:
    return re.sub(r"[\s_]+", "", normalise(name))


def find_header(rows: Sequence[Sequence[Any]], wanted: Sequence[str]) -> tuple[int, tuple[int, int]]:
    """The row that names the columns, below any title, and a score: how many wanted names and cells it has."""
    keys = [squeeze(name) for name in wanted]
    scores = []
    for row in rows[:100]:
        cells = [squeeze(cell) for cell in row]
        named = sum(2 * (key in cells) or any(key in cell for cell in cells) * (len(cells) > 1) for key in keys)
        scores.append((named, sum(map(bool, cells))))
    widest = max((size for _, size in scores), default=0)
    # A header may leave a cell or two blank, so the first nearly full row wins over the fullest.
    ranks = [(named, size >= max(widest - 2, min(widest, 2))) for named, size in scores]
    place = max(range(len(ranks)), key=ranks.__getitem__, default=0)
    return place, scores[place] if scores else (0, 0)
