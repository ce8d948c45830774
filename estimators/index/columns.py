"""The regressors of the main equation, and of those for outcomes that lack their lags."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from statedep.estimators import names
from statedep.estimators.terms.rank import independent
from statedep.panels.arrays import Bools, Floats
from statedep.panels.histories import earlier
from statedep.panels.panel import Panel

MAIN, INITIAL = "main", "initial"
_EVENTS = 5
"""An auxiliary equation takes a coefficient for every this many cases of its rarer outcome."""


class Column(NamedTuple):
    """A regressor: `values` (rows by periods, or what broadcasts to that) where `cells` holds, and 0 elsewhere.

    Attributes:
        source: the covariate or lag whose slope it carries in the main equation, if any.
        centre, scale: what was subtracted and divided by, so that a search does not depend on units.
        lag: if not 0, `values` are multiplied by the outcome this many periods before.
        equation: MAIN, INITIAL, or an auxiliary one, whose coefficients are not reported.
    """

    name: str
    values: Floats | Bools | float
    cells: Bools
    source: str | None = None
    centre: float = 0.0
    scale: float = 1.0
    lag: int = 0
    equation: str = MAIN

    def at(self, cells: Bools) -> Floats:
        values = np.empty(cells.shape)
        values[:] = self.values
        return values[cells]

    def standardised(self, centred: bool) -> "Column":
        sample = self.at(self.cells)
        if not sample.size:
            return self
        constant = sample.min() == sample.max()
        centre = float(sample[0] if constant else sample.sum() / sample.size) if centred and not self.lag else 0.0
        sample -= centre
        return self._replace(centre=centre, scale=math.sqrt((sample * sample).sum() / sample.size) or 1.0)


def main_columns(
    panel: Panel, x: Floats, cells: Bools, by_period: Sequence[str], units: Mapping[str, Floats]
) -> Iterator[Column]:
    """The covariates, each followed by what `units` has of it, and the period effects of `by_period`."""
    periods = [t for t in range(panel.periods) if cells[:, t].any()] if by_period else []
    slices = {t: cells & (np.arange(panel.periods) == t) for t in periods}
    for j, name in enumerate(panel.covariates):
        values, lag = np.where(np.isnan(x[:, :, j]), 0.0, x[:, :, j]), int(name in panel.lag_terms)
        if name in by_period:
            yield from (Column(names.at_period(name, t), values, slices[t], name, lag=lag) for t in periods)
        else:
            yield Column(name, values, cells, name, lag=lag)
        yield from (Column(key, units[key][:, None], cells) for key in units if key.partition("_")[2] == name)
    if "intercept" in by_period:
        yield from (Column(names.at_period("shift", t), 1.0, slices[t]) for t in periods[1:])


def own_covariates(panel: Panel, x: Floats, units: Mapping[str, Floats], cells: Bools) -> dict[str, Floats | Bools]:
    """What an equation of its own can use. A covariate that is missing there is 0, beside a dummy that says so."""
    found: dict[str, Floats | Bools] = {}
    for name, values in zip(panel.covariates, np.moveaxis(x, 2, 0), strict=True):
        if name not in panel.lag_terms:
            found[name], absent = np.nan_to_num(values), np.isnan(values)
            if absent[cells].any():
                found[f"no_{name}"] = absent
    return found | {name: values[:, None] for name, values in units.items()}


def own_equation(panel: Panel, equation: str, cells: Bools, terms: Mapping[str, Floats | Bools]) -> list[Column]:
    """The terms as columns, without those that these cells cannot tell from the others, such as a period dummy."""
    columns = [Column(f"{equation}_{name}", values, cells, equation=equation) for name, values in terms.items()]
    return informative([], [column for column in columns if column.name not in panel.dropped], cells)


def informative(given: Sequence[Column], candidates: Sequence[Column], cells: Bools) -> list[Column]:
    """The candidates that add something, in these cells, to an intercept, the `given` columns and each other."""
    if not candidates or not cells.any():
        return []
    table = np.column_stack([column.at(cells) * column.cells[cells] for column in (*given, *candidates)])
    table -= table[0]  # exact for a constant column, which a mean is not
    kept = independent(table - table.mean(axis=0))
    return [column for j, column in enumerate(candidates, start=len(given)) if j in kept]


class Auxiliary(NamedTuple):
    """An equation for outcomes that are in the likelihood only for what they say about the unit's effect.

    Attributes:
        loaded: the effect has a loading of its own there; otherwise one of 1.
    """

    name: str
    cells: Bools
    columns: list[Column]
    loaded: bool


def auxiliary(
    panel: Panel, name: str, cells: Bools, lags: int, covariates: Mapping[str, Floats | Bools], timed: bool
) -> Auxiliary | None:
    """An intercept and the last outcome seen; with cases enough also a loading, earlier outcomes and covariates.

    Outcomes that the last one seen predicts perfectly say nothing of the effect, and are taken as given.
    `timed` adds period effects.
    """
    seen, distance = _last_seen(panel, lags)
    one = panel.y == 1
    for group in (cells & seen[0], cells & ~seen[0]):
        if one[group].all() or not one[group].any():
            cells = cells & ~group

    def cases(part: Bools) -> float:
        return float(min(panel.counts @ (part & one).sum(axis=1), panel.counts @ (part & ~one).sum(axis=1)))

    if not cells.any() or f"{name}_intercept" in panel.dropped:
        return None
    basic: dict[str, Floats | Bools] = {"lag": seen[0]}
    further: dict[str, Floats | Bools] = {names.of_lag(order + 1): seen[order] for order in range(1, lags)}
    for label, part in (("adjacent", distance == 1), ("long", distance > 2)):
        groups = [cells & side & last for side in (part, ~part) for last in (seen[0], ~seen[0])]
        if min(map(cases, groups)) >= _EVENTS:
            further |= {label: part, f"{label}_lag": part & seen[0]}
    for t in range(panel.periods) if timed else ():
        if cases(cells & (period := np.arange(panel.periods) == t)) >= _EVENTS:
            further[names.at_period("shift", t)] = period
    columns = own_equation(panel, name, cells, basic | further | dict(covariates))
    room = int(cases(cells) // _EVENTS) - 2  # the intercept and the loading
    loaded = room >= 4 and f"{name}_loading" not in panel.dropped
    intercept = Column(f"{name}_intercept", 1.0, cells, equation=name)
    return Auxiliary(
        name, cells, [intercept, *(column.standardised(True) for column in columns[: max(room, 1)])], loaded
    )


def _last_seen(panel: Panel, lags: int) -> tuple[list[Bools], np.ndarray]:
    """Whether the last outcomes seen before each period were ones, and how long ago the last was."""
    periods = np.arange(panel.periods)
    latest = earlier(np.maximum.accumulate((periods + 1) * panel.observed, axis=1), 1) - 1
    seen, place = [], latest
    for _ in range(lags):
        seen.append((np.take_along_axis(panel.y, place, axis=1) == 1) & (place >= 0))
        place = np.where(place >= 0, np.take_along_axis(latest, place, axis=1), -1)
    return seen, periods - latest
