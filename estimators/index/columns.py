"""The regressors of the main equation, and of those for outcomes that lack their lags."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from statedep.estimators.estimands import GEOMETRIC, INTERCEPT, LAG, LOADING, MAIN, RENEWAL, SHIFT, Estimand, Kind
from statedep.estimators.terms.rank import independent
from statedep.estimators.terms.scaling import centre_of, scale_of
from statedep.panels.arrays import Bools, Floats, row_sums
from statedep.panels.estimation import EstimationSample
from statedep.panels.histories import earlier, experience, spell_lengths

Terms = Mapping[Estimand, Floats | Bools]
_EVENTS = 5
"""An auxiliary equation takes a coefficient for every this many cases of its rarer outcome."""


class Column(NamedTuple):
    """A regressor: `values` (rows by periods, or what broadcasts to that) where `cells` holds, and 0 elsewhere.

    Attributes:
        estimand: its coefficient. Those of auxiliary equations are not reported.
        centre, scale: what was subtracted and divided by, so that a search does not depend on units.
        lag: if not 0, `values` are multiplied by the outcome this many periods before.
    """

    estimand: Estimand
    values: Floats | Bools | float
    cells: Bools
    centre: float = 0.0
    scale: float = 1.0
    lag: int = 0

    @property
    def source(self) -> Estimand | None:
        """The covariate's slope or the lag's that it carries in the main equation, if any."""
        if self.estimand.equation != MAIN:
            return None
        if self.estimand.kind == Kind.SLOPE:
            return Estimand.slope(self.estimand.variable)
        return self.estimand if self.lag else None

    def at(self, cells: Bools) -> Floats:
        values = np.empty(cells.shape)
        values[:] = self.values
        return values.compress(cells.ravel())

    def standardised(self, centred: bool) -> "Column":
        sample = self.at(self.cells)
        if not sample.size:
            return self
        centre = float(centre_of(sample)) if centred and not self.lag else 0.0
        return self._replace(centre=centre, scale=float(scale_of(sample - centre)))


def history_columns(panel: EstimationSample, history: Sequence[Estimand], decay: float) -> Iterator[Column]:
    """Heckman's (1978, equation 3.3) terms beyond the first lag."""
    for term in history:
        if term.kind == Kind.LAG:
            yield Column(term, earlier(panel.y == 1, term.order) * 1.0, panel.has_lag)
        elif term == RENEWAL:
            yield Column(term, spell_lengths(panel.y), panel.has_lag)
        else:
            yield Column(term, experience(panel.y, decay if term == GEOMETRIC else 1.0), panel.has_lag)


def main_columns(
    panel: EstimationSample, x: Floats, cells: Bools, by_period: Sequence[str], units: Mapping[Estimand, Floats]
) -> Iterator[Column]:
    """The covariates, each followed by what `units` has of it, and the period effects of `by_period`."""
    periods = [t for t in range(panel.periods) if cells[:, t].any()] if by_period else []
    slices = {t: cells & (np.arange(panel.periods) == t) for t in periods}
    for j, name in enumerate(panel.covariates):
        values, lag = np.where(np.isnan(x[:, :, j]), 0.0, x[:, :, j]), int(name in panel.lag_terms)
        if name in by_period:
            yield from (Column(Estimand.slope(name).at_period(t), values, slices[t], lag=lag) for t in periods)
        else:
            yield Column(Estimand.slope(name), values, cells, lag=lag)
        yield from (Column(key, units[key][:, None], cells) for key in units if key.variable == name)
    if "intercept" in by_period:
        yield from (Column(SHIFT.at_period(t), 1.0, slices[t]) for t in periods[1:])


def own_covariates(
    panel: EstimationSample, x: Floats, units: Mapping[Estimand, Floats], cells: Bools
) -> dict[Estimand, Floats | Bools]:
    """What an equation of its own can use. A covariate that is missing there is 0, beside a dummy that says so."""
    found: dict[Estimand, Floats | Bools] = {}
    for name, values in zip(panel.covariates, np.moveaxis(x, 2, 0), strict=True):
        if name not in panel.lag_terms:
            absent = np.isnan(values)
            found[Estimand.slope(name)] = np.where(absent, 0.0, values)
            if (absent & cells).any():
                found[Estimand.missing_dummy(name)] = absent
    return found | {name: values[:, None] for name, values in units.items()}


def own_equation(panel: EstimationSample, equation: str, cells: Bools, terms: Terms) -> list[Column]:
    """The terms as columns, without those that these cells cannot tell from the others, such as a period dummy."""
    columns = [Column(term.in_equation(equation), values, cells) for term, values in terms.items()]
    return informative([], [column for column in columns if column.estimand not in panel.dropped], cells)


def informative(given: Sequence[Column], candidates: Sequence[Column], cells: Bools) -> list[Column]:
    """The candidates that add something, in these cells, to an intercept, the `given` columns and each other."""
    if not candidates or not cells.any():
        return []
    columns = (*given, *candidates)
    table = np.array([each.at(cells) * (each.cells is cells or each.cells[cells]) for each in columns]).T
    kept = independent(table - centre_of(table))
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
    panel: EstimationSample, name: str, cells: Bools, lags: int, covariates: Terms, timed: bool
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
        return float(min(panel.counts @ row_sums(part & one), panel.counts @ row_sums(part & ~one)))

    if not cells.any() or INTERCEPT.in_equation(name) in panel.dropped:
        return None
    basic: dict[Estimand, Floats | Bools] = {LAG: seen[0]}
    further: dict[Estimand, Floats | Bools] = {Estimand.lag(order + 1): seen[order] for order in range(1, lags)}
    for label, part in (("adjacent", distance == 1), ("long", distance > 2)):
        groups = [cells & side & last for side in (part, ~part) for last in (seen[0], ~seen[0])]
        if min(map(cases, groups)) >= _EVENTS:
            further |= {Estimand(label): part, Estimand(f"{label}_lag"): part & seen[0]}
    for t in range(panel.periods) if timed else ():
        if cases(cells & (period := np.arange(panel.periods) == t)) >= _EVENTS:
            further[SHIFT.at_period(t)] = period
    columns = own_equation(panel, name, cells, basic | further | dict(covariates))
    room = int(cases(cells) // _EVENTS) - 2  # the intercept and the loading
    loaded = room >= 4 and LOADING.in_equation(name) not in panel.dropped
    columns = [column.standardised(True) for column in columns[: max(room, 1)]]
    return Auxiliary(name, cells, [Column(INTERCEPT.in_equation(name), 1.0, cells), *columns], loaded)


def _last_seen(panel: EstimationSample, lags: int) -> tuple[list[Bools], np.ndarray]:
    """Whether the last outcomes seen before each period were ones, and how long ago the last was."""
    periods = np.arange(panel.periods)
    latest = earlier(np.maximum.accumulate((periods + 1) * panel.observed, axis=1), 1) - 1
    seen, place = [], latest
    for _ in range(lags):
        seen.append((np.take_along_axis(panel.y, place, axis=1) == 1) & (place >= 0))
        place = np.where(place >= 0, np.take_along_axis(latest, place, axis=1), -1)
    return seen, periods - latest
