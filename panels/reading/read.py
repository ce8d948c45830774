"""Reading a panel, and saying what was used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.errors import InputError, unknown
from statedep.panels.limits import MAX_OBSERVATIONS, MAX_PERIODS
from statedep.panels.panel import Panel
from statedep.panels.reading import shapes, variables
from statedep.panels.reading.files import from_frame, open_file
from statedep.panels.reading.numbers import numbers, texts
from statedep.panels.reading.periods import UNITS, periods
from statedep.panels.reading.table import Column, as_text, normalise

Names = str | Sequence[str]


def read_panel(
    source: str | PathLike[str] | pd.DataFrame | pd.Series,
    *,
    id: str | None = None,
    time: str | None = None,
    outcome: Names | None = None,
    covariates: Names = (),
    history: str | None = None,
    counts: str | None = None,
    weights: str | None = None,
    categorical: Names = (),
    positive: str | int | None = None,
    missing: Any = (),
    period: str | float | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Panel:
    """A panel from a long table (with `time`), a wide one (without), or a column of histories.

    A DataFrame with two index levels is long, with those as `id` and `time`. docs/data.md explains each option.
    """
    for name, value, known in (("dates", dates, ("dmy", "mdy")), ("decimal", decimal, (".", ","))):
        if value is not None and value not in known:
            raise unknown(f"value of {name}", value, known)
    categorical, extras = (
        _listed(categorical),
        {key: name for key, name in (("weights", weights), ("counts", counts)) if name},
    )
    covariates = list(dict.fromkeys([*_listed(covariates), *categorical]))
    if isinstance(source, pd.Series):
        source, outcome = (
            source.to_frame(name="outcome" if source.name is None else source.name),
            outcome or as_text(source.name) or "outcome",
        )
    if isinstance(source, pd.DataFrame):
        table = from_frame(source)
        if source.index.nlevels == 2 and id is None and time is None:
            id, time = (f"level_{j}" if name is None else as_text(name) for j, name in enumerate(source.index.names))
    elif isinstance(source, str | PathLike):
        wanted = [name for name in (id, time, history, *_listed(outcome or ()), *covariates, *extras.values()) if name]
        table = open_file(Path(source).expanduser(), wanted, sheet, encoding)
    else:
        raise InputError(f"The data must be a file's name, a DataFrame or a Panel, not {type(source).__name__}.")

    if history:
        long = shapes.from_histories(table, id, history, covariates, extras)
    elif time is None:
        listed = _listed(outcome or ()) if not (isinstance(outcome, str) and table.matches(outcome)) else [outcome]
        long = shapes.from_wide(table, id, listed if len(listed) > 1 else next(iter(listed), None), covariates, extras)
    elif id is None or not isinstance(outcome, str):
        raise InputError("A long table needs --id, --time and --outcome.")
    else:
        long = shapes.from_long(table, (id, time, outcome), covariates, extras)
    codes = [
        as_text(code) for code in (_listed(missing) if isinstance(missing, str) else np.atleast_1d(missing).tolist())
    ]
    reader = _Reader(
        decimal, table.decimal, codes, [*table.notes, *long.notes], "rows" if time and not history else "cells"
    )
    return reader.panel(long, categorical, None if positive is None else as_text(positive), _step(period), dates)


def _listed(names: Names) -> list[str]:
    return (
        [name.strip() for name in names.split(",") if name.strip()]
        if isinstance(names, str)
        else [as_text(name) for name in names]
    )


def _step(period: str | float | None) -> str | float | None:
    if period is None or period in (*UNITS, "rank", "order"):
        return period
    step = float(pd.to_numeric(period, errors="coerce"))
    if not 0 < step < math.inf:
        raise unknown("value of period", period, (*UNITS, "rank", "order", "a positive number"))
    return step


@dataclass(frozen=True)
class _Reader:
    """Turns a long table into a Panel, adding to `notes` as it goes."""

    decimal: str | None
    hint: str | None
    missing: list[str]
    notes: list[str]
    noun: str

    def numbers(self, column: Column) -> tuple[Floats, Bools]:
        return numbers(column, self.decimal, self.hint, self.missing)

    def panel(
        self,
        long: shapes.Long,
        categorical: list[str],
        positive: str | None,
        period: str | float | None,
        dates: str | None,
    ) -> Panel:
        long, unit, ids = self._located(long)
        when, step = periods(long.time, self.numbers(long.time)[0], period, dates)
        time: NDArray[Any] = when.astype(np.int32 if when.max() < 2**31 else np.int64)[long.time.codes]
        labels = dict(zip(when.tolist(), texts(long.time.values).str.removesuffix(" 00:00:00"), strict=True))
        if period == "order":
            time, labels = pd.Series(time).groupby(unit).rank(method="dense").to_numpy(dtype=np.int64) - 1, {}
        shape = len(ids), int(time.max()) + 1
        if shape[1] > MAX_PERIODS or shape[0] * shape[1] > MAX_OBSERVATIONS:
            raise InputError(
                f"{shape[0]:,} units over {shape[1]:,} periods are past the limits of {MAX_PERIODS:,} periods and "
                f"{MAX_OBSERVATIONS:,} unit-periods. If a period is longer than {step}, say so with --period."
            )
        cell = unit * shape[1]
        cell += time
        _refuse_duplicates(cell, shape, ids, labels)

        by_value, alternatives, remarks = variables.outcomes(long.outcome, *self.numbers(long.outcome), positive)
        self.notes.extend(remarks)
        y = long.outcome.spread(by_value.astype(np.int8), -1)
        x: dict[str, Floats] = {}
        kept = self._keep(np.ones(len(y), dtype=bool), y >= 0, "the outcome is missing")
        for name, column in long.covariates.items():
            found, remarks = variables.regressors(name, column, *self.numbers(column), name in categorical)
            self.notes.extend(remarks)
            x |= {label: column.spread(values, np.nan) for label, values in found.items()}
            kept = self._keep(kept, np.isfinite(x[next(iter(found))]), f"'{name}' is missing or infinite")
        per_unit = {}
        for key, column in long.extras.items():
            values = column.spread(self._amounts(key, column), np.nan)
            kept = self._keep(kept, values > 0, f"'{column.name}' is missing or 0")
            per_unit[key] = _by_unit(column.name, values[kept], unit[kept], ids)
        if not kept.any():
            raise InputError(" ".join(["No row is left to use.", *self.notes]))

        grid, stacked = np.full(shape[0] * shape[1], -1, dtype=np.int8), np.zeros((shape[0] * shape[1], len(x)))
        grid[cell] = np.where(kept, y, -1)
        for j, values in enumerate(x.values()):
            stacked[cell, j] = values
        seen = grid.reshape(shape) >= 0
        rows, (first, *_, last) = np.flatnonzero(seen.any(axis=1)), np.repeat(np.flatnonzero(seen.any(axis=0)), 2)
        part = (rows if len(rows) < shape[0] else slice(None), slice(first, last + 1))
        extras: dict[str, Any] = {key: values[rows] for key, values in per_unit.items()}
        panel = Panel.from_array(
            grid.reshape(shape)[part],
            stacked.reshape(*shape, len(x))[part],
            list(x),
            alternatives=alternatives,
            **extras,
        )
        times = tuple(labels.get(t, "") if labels else str(t + 1) for t in range(first, last + 1))
        panel = replace(panel, times=times, **({"unit_rows": None} if "counts" in per_unit else {"ids": ids[rows]}))
        return replace(panel, notes=(_summary(panel, step), *self.notes))

    def _located(self, long: shapes.Long) -> tuple[shapes.Long, Ints, Any]:
        """Without the rows that have no unit or no time; each row's unit; and the units' identifiers."""
        found, is_text = self.numbers(long.time)
        heading = np.array(
            [normalise(value) == normalise(long.time.name) for value in long.time.values[is_text]], dtype=bool
        )
        is_text[np.flatnonzero(is_text)[heading]] = False  # a header repeated among the rows
        timed = long.time.spread(np.isfinite(found) | is_text, False)
        named = (
            long.unit
            if timed.all()
            else replace(long.unit, codes=np.where(timed, long.unit.codes, -1)).take(slice(None))
        )
        by_value, ids = variables.identifiers(named)
        unit = named.spread(by_value, -1)
        nameless = timed & (unit < 0)
        if self.noun == "rows" and nameless.sum() >= len(ids) and np.count_nonzero(unit >= 0) == len(ids):
            unit = np.where(timed, unit[np.maximum.accumulate(np.where(unit >= 0, np.arange(len(unit)), 0))], -1)
            self.notes.append(
                f"Each '{long.unit.name}' stands once, so it was carried down to the blank cells below it."
            )
        located = timed & (unit >= 0)
        if not located.any():
            raise InputError("The table has no row with both a unit and a time.")
        if located.all():
            return long, unit, ids
        blank = ~timed & ~long.outcome.spread(np.asarray(texts(long.outcome.values) != "", dtype=bool), False)
        self._keep(~blank, located, "the unit or the time is missing")
        others: dict[str, Any] = {
            key: {name: column.take(located) for name, column in getattr(long, key).items()}
            for key in ("covariates", "extras")
        }
        return (
            replace(long, time=long.time.take(located), outcome=long.outcome.take(located), **others),
            unit[located],
            ids,
        )

    def _keep(self, kept: Bools, good: Bools, reason: str) -> Bools:
        if lost := np.count_nonzero(kept & ~good):
            self.notes.append(f"Dropped {lost:,} {self.noun}: {reason}.")
        return kept & good

    def _amounts(self, key: str, column: Column) -> Floats:
        found, is_text = self.numbers(column)
        bad = is_text | (found < 0) | np.isinf(found) | ((found % 1 > 0) if key == "counts" else False)
        if bad.any():
            kind = "whole numbers" if key == "counts" else "numbers"
            raise InputError(
                f"The {key} in '{column.name}' must be {kind}, none negative, "
                f"but one is {texts(column.values)[bad].iloc[0]}."
            )
        return found


def _by_unit(name: str, values: Floats, unit: Ints, ids: Any) -> Floats:
    per_unit = np.ones(len(ids))
    per_unit[unit] = values
    if np.any(varies := per_unit[unit] != values):
        raise InputError(
            f"'{name}' must be the same in all of a unit's rows, but varies for unit {ids[unit[varies][0]]}."
        )
    return per_unit


def _refuse_duplicates(cell: Ints, shape: tuple[int, int], ids: Any, labels: dict[int, str]) -> None:
    taken = np.zeros(shape[0] * shape[1], dtype=bool)
    taken[cell] = True
    if np.count_nonzero(taken) < len(cell):
        twice = np.flatnonzero(np.bincount(cell) > 1)
        listed = "; ".join(
            f"unit {ids[place // shape[1]]} at {labels.get(place % shape[1], place % shape[1] + 1)}"
            for place in twice[:5]
        )
        raise InputError(
            f"{len(twice):,} unit-period(s) have duplicate rows: {listed}{'; ...' * (len(twice) > 5)}. "
            "Keep one row of each."
        )


def _summary(panel: Panel, step: str) -> str:
    lengths = panel.observed.sum(axis=1)
    span = f"{lengths.min()} to {lengths.max()} periods each" if np.ptp(lengths) else f"{lengths[0]} periods each"
    gaps = f"{panel.gaps:,.0f} gaps, which no lag crosses" if panel.gaps else "no gaps"
    return (
        f"Used {panel.counts @ lengths:,.0f} observations of {panel.n_units:,.0f} units, {span}, from {panel.times[0]} "
        f"to {panel.times[-1]} in steps of {step}; {gaps}." + " Units have sampling weights." * panel.weighted
    )
