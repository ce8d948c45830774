"""What stands in for the time before the sample: first outcomes, and the covariates' means and first values."""

from collections.abc import Sequence

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.gaps import first_run
from statedep.estimators.index.roles import known_covariates
from statedep.panels.arrays import Floats, row_sums
from statedep.panels.panel import Panel

_MOST_WITHIN = 0.1
"""A covariate counts as time-invariant if less of its variance than this, period means aside, is within units."""


def first_outcomes(panel: Panel, lags: int) -> dict[Estimand, Floats]:
    """Each row's `first_outcome`, and with more lags `first_outcome2`, ..."""
    return {Estimand.first_outcome(t + 1): (_at_start(panel, panel.y, lags, t) == 1) * 1.0 for t in range(lags)}


def unit_means(panel: Panel, means: Sequence[str], given: int) -> dict[Estimand, Floats]:
    """Each row's `mean_x` over the periods after its `given` first ones, and x in those: `first_x`, `first2_x`, ..."""
    if not means:
        return {}
    x, found = known_covariates(panel, fill=False), {}
    later = panel.observed
    if given:
        later = later & (np.arange(panel.periods) >= first_run(later, given)[:, None] + given)
    for name in averaged(panel, means):
        values = x[:, :, panel.covariates.index(name)]
        cells = later & ~np.isnan(values)
        found[Estimand.unit_mean(name)] = mean = row_sums(np.where(cells, values, 0.0)) / np.maximum(row_sums(cells), 1)
        for place in range(given):
            start = _at_start(panel, values, given, place)
            found[Estimand.first_value(name, place + 1)] = np.where(np.isnan(start), mean, start)
    return found


def takes_all(panel: Panel, means: Sequence[str]) -> bool:
    return tuple(means) == ("all",) and "all" not in panel.covariates


def averaged(panel: Panel, means: Sequence[str]) -> list[str]:
    """The covariates that `means` names. `all` is those that vary within units, other than with the period alone."""
    if not takes_all(panel, means):
        return [name for name in panel.covariates if name in means]
    shares = _within_shares(panel)
    return [name for name in shares if shares[name] > 0]


def time_invariant(panel: Panel) -> list[str]:
    """The covariates that hardly vary within units, or move in step like age. They acted before the sample."""
    return [name for name, share in _within_shares(panel).items() if share < _MOST_WITHIN]


def _within_shares(panel: Panel) -> dict[str, float]:
    """For each covariate that differs between units in a period, the share of that variance which is within units."""
    cells, shares = panel.observed & panel.known, {}
    weight = np.ascontiguousarray(cells.T * panel.mass)  # periods by rows: NumPy is slow to sum along short rows
    totals = [np.maximum(weight.sum(axis=axis, keepdims=True), 1e-300) for axis in (0, 1)]

    def demeaned(values: Floats, axis: int) -> Floats:
        return np.asarray(values - (weight * values).sum(axis=axis, keepdims=True) / totals[axis])

    def squares(values: Floats) -> float:
        return float(np.vdot(weight * values, values))

    for name, values in zip(panel.covariates, map(np.ascontiguousarray, panel.x.T), strict=True):
        total, rounding, within = squares(demeaned(values, 1)), 1e-24 * squares(values), demeaned(values, 0)
        if total > rounding and name not in panel.lag_terms:
            moves = squares(within) > rounding
            shares[name] = max(squares(demeaned(demeaned(within, 1), 0)) / total, 1e-12) if moves else 0.0
    return shares


def _at_start(panel: Panel, values: np.ndarray, lags: int, place: int) -> np.ndarray:
    start = panel.observed.argmax(axis=1) if lags == 1 else first_run(panel.observed, lags)
    period = np.minimum(start + place, panel.periods - 1)
    return np.asarray(values[np.arange(len(period)), period])
