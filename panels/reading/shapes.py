"""Long, wide and history tables, all brought to one row for each unit and period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from statedep.panels.arrays import Bools
from statedep.panels.errors import InputError, unknown
from statedep.panels.reading.numbers import texts
from statedep.panels.reading.table import Column, Table, normalise

WIDE_TIME = "column names"
_WHEN = r"(?:t|w|wave|year|period|[qmh])?[ _]?\d[\d _./:qmh-]*|[a-z]{3,9}[ _-]\d{2,4}"


@dataclass(frozen=True)
class Long:
    """Columns of equal length. `extras` holds `weights`, `counts` and `cluster`, where they are given."""

    unit: Column
    time: Column
    outcome: Column
    covariates: dict[str, Column]
    extras: dict[str, Column]
    notes: list[str] = field(default_factory=list)

    def take(self, rows: Bools) -> "Long":
        covariates = {name: column.take(rows) for name, column in self.covariates.items()}
        extras = {key: column.take(rows) for key, column in self.extras.items()}
        return Long(self.unit.take(rows), self.time.take(rows), self.outcome.take(rows), covariates, extras, self.notes)


def from_long(table: Table, names: Sequence[str], covariates: Sequence[str], extras: dict[str, str]) -> Long:
    """`names` are those of the unit, the time and the outcome."""
    positions = [table.position(name) for name in (*names, *covariates, *extras.values())]
    if len(set(positions[:3])) < 3 or positions[2] in positions[3:]:
        raise InputError(
            "The unit, the time and the outcome need a column each, and the outcome cannot be a covariate. "
            "The dynamic estimators have its lag already; for earlier ones use their option lags=2."
        )
    unit, time, outcome, *rest = table.load(positions)
    further = dict(zip(extras, rest[len(covariates) :], strict=True))
    return Long(unit, time, outcome, dict(zip(covariates, rest, strict=False)), further)


def from_wide(
    table: Table,
    unit: str | None,
    outcome: str | Sequence[str] | None,
    covariates: Sequence[str],
    extras: dict[str, str],
) -> Long:
    """The outcome's columns are a list, or share the stem `outcome`, or are named by their periods alone."""
    if outcome is None or isinstance(outcome, str):
        places = _by_period(table, outcome or "")
        if len(places) < 2 and outcome and table.matches(outcome):
            raise InputError(
                "A long table needs --time, or --id with --period order to use the order of its rows. "
                "For a column of histories such as 0110, use --history."
            )
        places = places if len(places) > 1 or not outcome else _by_period(table, "")
        if len(places) < 2:
            stems = dict.fromkeys(re.sub(r"[\W_]*\d.*", "", name) or name for name in table.names)
            raise unknown("stem of wide columns", outcome or "", stems)
    else:
        places = {str(period): table.position(name) for period, name in enumerate(outcome, start=1)}
    layout = {}
    for name in covariates:
        own = _by_period(table, name)
        layout[name] = [own[when] for when in places] if own.keys() >= places.keys() else None
        if own and layout[name] is None and not table.matches(name):
            raise InputError(
                f"The covariate '{name}' has no column for {', '.join(when for when in places if when not in own)}."
            )
    single = [name for name in ([unit] if unit else []) + [*covariates, *extras.values()] if not layout.get(name)]
    positions = [*places.values(), *(j for own in layout.values() for j in own or ()), *map(table.position, single)]
    loaded = dict(zip(positions, table.load(positions), strict=True))
    rows = len(loaded[positions[0]].codes)

    def stacked(name: str) -> Column:
        return _stack(name, [loaded[j] for j in layout.get(name) or [table.position(name)] * len(places)])

    units = stacked(unit) if unit else Column.of("row", np.tile(np.arange(rows) + 1, len(places)))
    time = Column(WIDE_TIME, np.repeat(np.arange(len(places)), rows), pd.Series(list(places)))
    outcomes = _stack(outcome if isinstance(outcome, str) else "outcome", [loaded[j] for j in places.values()])
    first, *_, last = (table.names[j] for j in places.values())
    note = f"Read as a wide table, with the outcome in {len(places)} columns from '{first}' to '{last}'."
    further = {key: stacked(name) for key, name in extras.items()}
    return Long(units, time, outcomes, {name: stacked(name) for name in covariates}, further, [note])


def from_histories(
    table: Table, unit: str | None, history: str, covariates: Sequence[str], extras: dict[str, str]
) -> Long:
    """A column of histories such as 0110, with a dot for a missing period."""
    single = ([unit] if unit else []) + [*covariates, *extras.values()]
    column, *others = table.load([table.position(name) for name in (history, *single)])
    text = texts(column.values).str.replace(r"[ ,;()\[\]_-]", "", regex=True)
    text = text.mask(text.str.lower().isin(["total", "sum", "all"]), "")
    if not (valid := text.str.fullmatch(r"[\d.]*")).all():
        raise InputError(f"'{texts(column.values)[~valid].iloc[0]}' in '{column.name}' is not a history such as 0110.")
    lengths, notes = text.str.len(), []
    if lengths[lengths > 0].nunique() > 1 and not text.str.match(r"[0.].").any():
        text = text.where(lengths == 0, text.str.zfill(int(lengths.max())))
        notes = [f"The histories had lost their leading zeros, and were filled to {lengths.max()} periods."]
    periods = {
        f"{history} {t + 1}": column.spread(text.str[t : t + 1].to_numpy(dtype=object), "")
        for t in range(int(lengths.max() if len(text) else 0))
    }
    columns = [*(Column.of(name, values) for name, values in periods.items()), *others]
    wide = Table([*periods, *single], lambda positions: [columns[j] for j in positions])
    if len(periods) < 2:
        raise InputError(f"The histories in '{column.name}' have fewer than two periods.")
    return replace(from_wide(wide, unit, list(periods), covariates, extras), notes=notes)


def _by_period(table: Table, stem: str) -> dict[str, int]:
    """The positions of columns such as union1980, union_1980 or 1980 union, by their period."""
    key = r"[\W_]*".join(map(re.escape, re.split(r"[\s_]+", normalise(stem))))
    places: dict[str, int] = {}
    alone = r"[xy]?(\d[\d _./:qmh-]*|(?:t|w|wave)[ _]?\d+)()"
    form = rf"{key}[\W_]*({_WHEN})\)?|({_WHEN})[\W_]*{key}" if stem else alone
    for position, name in enumerate(map(normalise, table.names)):
        if match := re.fullmatch(form, name):
            when = (match[1] or match[2]).strip(" _.-")
            if places.setdefault(when, position) != position:
                raise InputError(
                    f"The columns '{table.names[places[when]]}' and '{table.names[position]}' are for the same period."
                )
    return places


def _stack(name: str, columns: list[Column]) -> Column:
    if all(column is columns[0] for column in columns):
        return replace(columns[0], name=name, codes=np.tile(columns[0].codes, len(columns)))
    filled = [column.values for column in columns if len(column.values)]
    merged = Column.of(name, pd.concat(filled or [pd.Series([])], ignore_index=True))
    by_column = np.split(merged.codes, np.cumsum([len(column.values) for column in columns[:-1]]))
    codes = [column.spread(own, -1) for own, column in zip(by_column, columns, strict=True)]
    labels = {code: label for column in columns for code, label in column.labels.items()}
    return Column(name, np.concatenate(codes), merged.values, labels, columns[0].categorical)
