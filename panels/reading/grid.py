"""From a long table to the grid of units and periods, saying what was used."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.errors import InputError, WarningNote
from statedep.panels.feedback import one_way_order, require_exogenous
from statedep.panels.histories import MISSING, earlier, implied, inside
from statedep.panels.limits import MAX_OBSERVATIONS, MAX_PERIODS
from statedep.panels.panel import Panel
from statedep.panels.reading import shapes, variables
from statedep.panels.reading.expressions import Grids, level_named
from statedep.panels.reading.formula import Model, Term
from statedep.panels.reading.numbers import numbers, texts
from statedep.panels.reading.periods import periods
from statedep.panels.reading.source import FormulaSource
from statedep.panels.reading.table import Column, normalise, squeeze
from statedep.panels.terms import Terms

FEW_CLUSTERS = 30
_ADVICE = {
    "weights": "The likelihood is that of a unit's whole history, which takes one weight. Use the survey's "
    "longitudinal weight for these waves, or else the weight of each unit's first wave, which leaves attrition "
    'uncorrected. In pandas: data.sort_values(TIME).groupby(ID)[WEIGHT].transform("first").',
    "cluster": "A unit's outcomes are dependent, so a cluster must hold all of them. Use the cluster in which each "
    "unit was sampled or first seen, or larger groups that no unit leaves. "
    'In pandas: data.sort_values(TIME).groupby(ID)[CLUSTER].transform("first").',
    "counts": "A count is the number of units that share a whole history.",
}


class Layout(NamedTuple):
    """Where each row of a long table lies. `labels` has the periods' names, where they have any."""

    unit: Ints
    cell: Ints
    ids: Any
    shape: tuple[int, int]
    labels: dict[int, str]
    step: str

    def grid(self, values: NDArray[Any], empty: float) -> NDArray[Any]:
        cells = np.full(self.shape[0] * self.shape[1], empty, dtype=values.dtype)
        cells[self.cell] = values
        return cells.reshape(self.shape)

    def label(self, period: int) -> str:
        return self.labels.get(period, "") if self.labels else str(period + 1)


@dataclass(frozen=True)
class Reader:
    """Turns a long table into a Panel as the user asked, adding to `notes` as it goes.

    `hint` is the decimal mark that the file shows, and `from_formula` says whether the terms came from one.
    """

    terms: Sequence[Term]
    categorical: Sequence[str]
    bases: Mapping[str, str]
    time_effects: bool
    from_formula: bool
    positive: str | None
    period: str | float | None
    dates: str | None
    decimal: str | None
    hint: str | None
    missing: list[str]
    notes: list[str]
    noun: str

    def numbers(self, column: Column) -> tuple[Floats, Bools]:
        return numbers(column, self.decimal, self.hint, self.missing)

    def panel(self, long: shapes.Long) -> Panel:
        long, unit, ids = self._located(long)
        layout = self._layout(long, unit, ids)
        outcome = variables.outcomes(long.outcome, *self.numbers(long.outcome), self.positive)
        self.notes.extend(outcome.notes)
        by_row = long.outcome.spread(outcome.codes.astype(np.int8), MISSING)
        kept = self._keep(np.ones(len(by_row), dtype=bool), by_row >= 0, "the outcome is missing")
        kept, per_unit = self._per_unit(long.extras, layout, kept)
        y, counts = layout.grid(np.where(kept, by_row, MISSING), MISSING), per_unit.get("counts", np.ones(len(ids)))
        seen = y != MISSING
        x, terms, origins = self._regressors(long, layout, y, counts) if seen.any() else ({}, None, {})
        complete = self._complete(x, origins, seen, layout)
        if not complete.any():
            raise InputError(" ".join(["No row is left to use.", *self.notes]))

        rows, fielded = np.flatnonzero(seen.any(axis=1)), np.flatnonzero(seen.any(axis=0))
        first, last = fielded[0], np.flatnonzero(complete.any(axis=0))[-1]
        part = (rows if len(rows) < len(y) else slice(None), slice(first, last + 1))
        extras: dict[str, Any] = {key: values[rows] for key, values in per_unit.items()}
        panel = Panel.from_array(
            y[part],
            np.stack([values[part] for values in x.values()], axis=2) if x else None,
            list(x),
            alternatives=outcome.alternatives,
            terms=terms and terms.map(lambda values: values[part]),
            incomplete=True,
            **extras,
        )
        places = layout.grid(long.outcome.spread(outcome.places.astype(np.int16), MISSING), MISSING)
        order = one_way_order(places, counts) if len(outcome.categories) > 2 else []
        source = replace(cast(FormulaSource, terms.source), part=part) if terms else None
        panel = replace(
            panel,
            terms=panel.terms and replace(panel.terms, source=source),
            times=tuple(map(layout.label, range(first, last + 1))),
            later=y[rows, last + 1 : fielded[-1] + 1] if last < fielded[-1] else None,
            one_way=tuple(outcome.categories[place] for place in order),
            **({"unit_rows": None} if "counts" in per_unit else {"ids": ids[rows]}),
        )
        return replace(panel, notes=(_summary(panel, layout.step), *self.notes, *_warnings(panel, long.extras)))

    def _layout(self, long: shapes.Long, unit: Ints, ids: Any) -> Layout:
        when, step = periods(long.time, self.numbers(long.time)[0], self.period, self.dates)
        time: NDArray[Any] = when.astype(np.int32 if when.max() < 2**31 else np.int64)[long.time.codes]
        if self.period == "order":
            time, labels = pd.Series(time).groupby(unit).rank(method="dense").to_numpy(dtype=np.int64) - 1, {}
        else:
            labels = dict(zip(when.tolist(), texts(long.time.values).str.removesuffix(" 00:00:00"), strict=True))
        shape = len(ids), int(time.max()) + 1
        if shape[1] > MAX_PERIODS or shape[0] * shape[1] > MAX_OBSERVATIONS:
            raise InputError(
                f"{shape[0]:,} units over {shape[1]:,} periods are past the limits of {MAX_PERIODS:,} periods and "
                f"{MAX_OBSERVATIONS:,} unit-periods. If a period is longer than {step}, say so with --period."
            )
        cell = unit * shape[1]
        cell += time
        _refuse_duplicates(cell, shape, ids, labels)
        return Layout(unit, cell, ids, shape, labels, step)

    def _per_unit(self, extras: Mapping[str, Column], layout: Layout, kept: Bools) -> tuple[Bools, dict[str, Floats]]:
        """The rows that are left, and each unit's weight, count and cluster."""
        found = {}
        for key, column in extras.items():
            if key == "cluster":
                values = column.spread(variables.identifiers(column)[0], -1) + 1.0
                named = kept & (values > 0)
                found["clusters"] = _by_unit(key, column.name, values[named], layout.unit[named], layout.ids)
                placed = np.bincount(layout.unit[named], minlength=len(layout.ids)) > 0
                kept = self._keep(kept, placed[layout.unit], f"'{column.name}' is missing")
            else:
                values = column.spread(self._amounts(key, column), np.nan)
                kept = self._keep(kept, values > 0, f"'{column.name}' is missing or 0")
                found[key] = _by_unit(key, column.name, values[kept], layout.unit[kept], layout.ids)
        return kept, found

    def _regressors(
        self, long: shapes.Long, layout: Layout, y: NDArray[Any], counts: Floats
    ) -> tuple[dict[str, Floats], Terms | None, dict[str, str]]:
        """The regressors by name, with NaN where they are missing; what they are made of; and each one's term."""
        if not (self.terms or self.time_effects):
            return {}, None, {}
        from statedep.panels.reading.regressors import Regressors

        columns, levels, categories, seen = {}, {}, set(), y != MISSING
        clock = next((name for name in long.covariates if squeeze(name) == squeeze(long.time.name)), "")
        for name, column in long.covariates.items():
            based = name in self.bases and not (name == clock and self.time_effects)
            found = variables.covariate(name, column, *self.numbers(column), name in self.categorical, based)
            columns[name], levels[name] = layout.grid(column.spread(found.values, np.nan), np.nan), found.levels
            categories |= {name} if found.categorical else set()
        plain = Model(None, [term for term in self.terms if not term.lagged]).columns
        require_exogenous(y, counts, {name: columns[name] for name in plain})
        gaps = inside(seen) & ~seen
        for values in columns.values() if self.from_formula and gaps.any() else ():
            # So that the square of age, or a trait times the period, is known there too.
            np.copyto(values, implied(values, seen.any(axis=0)), where=gaps & np.isnan(values))
        grids, no_effect = Grids(columns, levels, categories), clock if self.from_formula or self.time_effects else ""
        made = Regressors(self.terms, grids, self.bases, seen)
        terms = made.terms(no_effect)
        self.notes.extend(made.notes)
        time = long.time.name if layout.labels and long.time.name != shapes.WIDE_TIME else "period"
        fielded, dummies = {layout.label(t): t for t in np.flatnonzero(seen.any(axis=0)).tolist()}, {}
        if self.time_effects:
            base = next((level for name, level in self.bases.items() if name == clock or name not in columns), None)
            base = next(iter(fielded)) if base is None else level_named(time, base, fielded)
            dummies = {f"{time}={label}": t for label, t in fielded.items() if label != base}
        labels = {
            name: {label: float(code) for code, label in column.labels.items() if code in (0, 1)}
            for name, column in long.covariates.items()
            if column.labels and not levels[name] and np.isin(np.nan_to_num(columns[name]), (0, 1)).all()
        }
        source = FormulaSource(self.terms, grids, self.bases, seen, clock or time, fielded, dummies, no_effect, labels)
        timed = {name: np.where(seen, np.arange(seen.shape[1]) == t, np.nan) for name, t in dummies.items()}
        return made.columns | timed, replace(terms, source=source), made.origins

    def _complete(self, x: Mapping[str, Floats], origins: Mapping[str, str], seen: Bools, layout: Layout) -> Bools:
        """Where the outcome has all its regressors."""
        complete, starts, before = seen, seen & ~earlier(seen, 1), len(self.notes)
        for name, values in x.items():
            lost, label = complete & ~np.isfinite(values), origins.get(name, name)
            if (lost & ~starts).any():
                waves = [layout.label(t) for t in np.flatnonzero(lost.any(0) & ~np.isfinite(values).any(0)).tolist()]
                where = f", for every unit in {', '.join(waves[:6])}{', ...' * (len(waves) > 6)}" if waves else ""
                complete = self._keep(complete, ~lost, f"'{label}' is missing or infinite{where}")
            elif lost.any():
                complete = complete & ~lost
                self.notes.append(f"'{label}' is missing in {np.count_nonzero(lost):,} first periods.")
        if len(self.notes) > before and complete.any():
            self.notes[-1] += " An estimator that can do without the covariate there still uses the outcome."
        return complete

    def _located(self, long: shapes.Long) -> tuple[shapes.Long, Ints, Any]:
        """Without the rows that have no unit or no time; each row's unit; and the units' identifiers."""
        found, is_text = self.numbers(long.time)
        headings = [normalise(value) == normalise(long.time.name) for value in long.time.values[is_text]]
        is_text[is_text] = np.logical_not(headings)  # a header repeated among the rows
        timed = long.time.spread(np.isfinite(found) | is_text, False)
        named = long.unit
        if not timed.all():
            named = replace(named, codes=np.where(timed, named.codes, -1)).take(slice(None))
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
        return long.take(located), unit[located], ids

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


def _by_unit(key: str, name: str, values: Floats, unit: Ints, ids: Any) -> Floats:
    per_unit = np.ones(len(ids))
    per_unit[unit] = values
    if np.any(varies := per_unit[unit] != values):
        raise InputError(
            f"'{name}' must be the same in all of a unit's rows, but varies for unit {ids[unit[varies][0]]}. "
            + _ADVICE[key]
        )
    return per_unit


def _refuse_duplicates(cell: Ints, shape: tuple[int, int], ids: Any, labels: dict[int, str]) -> None:
    taken = np.zeros(shape[0] * shape[1], dtype=bool)
    taken[cell] = True
    if np.count_nonzero(taken) < len(cell):
        twice = np.flatnonzero(np.bincount(cell) > 1)
        places = (divmod(place, shape[1]) for place in twice[:5])
        listed = "; ".join(f"unit {ids[unit]} at {labels.get(t, t + 1)}" for unit, t in places)
        raise InputError(
            f"{len(twice):,} unit-period(s) have duplicate rows: {listed}{'; ...' if len(twice) > 5 else ''}. "
            "If different units share an id, name all the columns that tell them apart, as in --id site,id. "
            "Otherwise keep one row of each."
        )


def _summary(panel: Panel, step: str) -> str:
    panel = panel.with_all_outcomes()
    lengths = panel.observed.sum(axis=1)
    span = f"{lengths.min()} to {lengths.max()} periods each" if np.ptp(lengths) else f"{lengths[0]} periods each"
    gaps = f"{panel.gaps:,.0f} gaps, which no lag crosses" if panel.gaps else "no gaps"
    return (
        f"Used {panel.counts @ lengths:,.0f} observations of {panel.n_units:,.0f} units, {span}, from {panel.times[0]} "
        f"to {panel.times[-1]} in steps of {step}; {gaps}.{' Units have sampling weights.' if panel.weighted else ''}"
    )


def _warnings(panel: Panel, extras: Mapping[str, Column]) -> list[str]:
    found = []
    if panel.clusters is not None:
        name, size = extras["cluster"].name, panel.n_clusters
        if size < 2:
            raise InputError(f"Clustering needs at least two groups, and '{name}' has one.")
        found.append(f"Standard errors and Hausman tests are clustered by '{name}', in {size:,} clusters.")
        if size < FEW_CLUSTERS:
            warning = f"Warning: with fewer than {FEW_CLUSTERS} clusters, standard errors tend to be too small."
            found.append(WarningNote(warning))
    if panel.one_way:
        warning = f"Warning: no unit ever moves back in the order {', '.join(panel.one_way)}."
        found.append(WarningNote(f"{warning} The states may be absorbing, or the rows sorted by outcome."))
    return found
