"""Which equation explains each outcome, and which unseen outcomes can be summed over."""

from typing import NamedTuple

import numpy as np

from statedep.estimators.gaps import first_run
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.estimation import EstimationSample
from statedep.panels.histories import earlier, implied, with_lags
from statedep.panels.panel import Panel


class Roles(NamedTuple):
    """Rows by periods.

    Attributes:
        usual: outcomes that follow the main equation.
        main: those of them whose lags are all observed.
        first: 1, 2, ... at a unit's first outcomes, which lack some lags; else 0.
        resumed: the same after a gap that is not summed over. An outcome that lacks a covariate is a 1 too.
        unseen: periods inside the gaps that are summed over.
    """

    usual: Bools
    main: Bools
    first: Ints
    resumed: Ints
    unseen: Bools

    def within(self, cells: Bools) -> "Roles":
        """With no role for the outcomes outside these cells."""
        return Roles(self.usual & cells, self.main & cells, self.first * cells, self.resumed * cells, self.unseen)


def assign_roles(panel: EstimationSample, lags: int, tied: bool, inside: Bools | None) -> Roles:
    """`inside` says where the regressors are known. Without it, the outcomes after a gap count as first ones.

    With `tied`, the lags before a unit's first period are 0.
    """
    observed, shape = panel.observed, panel.y.shape
    plain = observed & panel.known if panel.recorded else observed
    nowhere, never = np.zeros(shape, dtype=np.bool_), np.zeros(shape, dtype=np.int64)
    if not lags:
        return Roles(plain, plain, never, never, nowhere)
    main = plain & with_lags(observed, lags)
    if inside is None and tied:
        return Roles(plain, main, never, never, nowhere)
    if inside is None:
        return Roles(main, main, _places_in_stretch(observed & ~main, lags), never, nowhere)

    free = plain & panel.explainable
    bridgeable, opening = _bridgeable(observed, free, inside), first_run(observed, 1 if tied else lags)
    usual, unseen, first, resumed = nowhere.copy(), nowhere.copy(), never.copy(), never.copy()
    depth = np.zeros(len(observed), dtype=np.int64)  # how many periods before this one are in the chain
    for t in range(panel.periods):
        seen, age = observed[:, t] & (t >= opening), t - opening
        depth[tied & (age == 0)] = lags
        hidden_lag = unseen[:, max(t - lags, 0) : t].any(axis=1)
        depth[seen & hidden_lag & ~free[:, t]] = 0
        full = depth == lags
        usual[:, t], unseen[:, t] = seen & full & plain[:, t], bridgeable[:, t] & full
        starting = seen & (age < lags) & (not tied)
        first[:, t] = starting * (age + 1)
        resumed[:, t] = (seen & ~starting & ~usual[:, t]) * (depth % lags + 1)
        depth = np.minimum(depth + 1, lags) * (seen | unseen[:, t])
    return Roles(usual, main & usual, first, resumed, unseen)


def _places_in_stretch(cells: Bools, lags: int) -> Ints:
    places = cells.astype(np.int64)
    for order in range(1, lags):
        places += cells & earlier(places == order, 1)
    return places


def _bridgeable(observed: Bools, closing: Bools, inside: Bools) -> Bools:
    """Unobserved periods from which the regressors are known up to an outcome that the main equation explains."""
    found, ahead = np.zeros_like(observed), np.zeros(len(observed), dtype=np.bool_)
    for t in reversed(range(observed.shape[1])):
        found[:, t] = ~observed[:, t] & inside[:, t] & ahead
        ahead = found[:, t] | closing[:, t]
    return found


def known_covariates(panel: Panel, fill: bool = True) -> Floats:
    """The covariates with NaN where they are not known, and z in place of a term `lag:z`.

    With `fill`, one that is constant within units, moves by the same step for all, or depends on the period
    alone is known in unobserved periods too.
    """
    x = panel.recorded.x if panel.recorded else np.where(panel.observed[:, :, None], panel.x, np.nan)
    x = x.transpose(2, 0, 1).copy().transpose(1, 2, 0)  # each covariate's values lie together, as they are used
    for name, factor in panel.terms.with_lag.items() if panel.terms else ():
        values = x[:, :, panel.covariates.index(name)]
        np.copyto(values, factor, where=~np.isnan(values))
    if fill:
        # A period in which nothing is explained has no effect of its own to carry into a gap.
        explained = np.asarray(EstimationSample.of(panel).explainable.any(axis=0))
        for values in x.transpose(2, 0, 1):
            np.copyto(values, implied(values, explained), where=np.isnan(values) & ~panel.observed)
    return x
