"""What a fixed-effects estimator sees of the regressors: their variation among outcomes that share an effect."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from statedep.estimators.base import Estimator, require_moves, too_few_periods
from statedep.estimators.estimands import INTERCEPT, Estimand
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.fixed.groups import Groups, explained
from statedep.estimators.inference import Estimates
from statedep.estimators.numerics.maximise import Optimum
from statedep.estimators.terms.moves import Move, moves
from statedep.estimators.terms.rank import independent, require_full_rank, rounding_of
from statedep.estimators.terms.scaling import centre_of, scale_of, search_basis
from statedep.estimators.terms.separation import Separated, require_maximum, require_overlap
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import AnyPanel, Panel

ABSORBER = "the fixed effect of the units that switch"
LARGEST_INDEX = 100.0
"""Odds are computed from an index cut to this size, so that their products stay finite."""


class Columns(NamedTuple):
    """A `Within`'s values at some cells, which columns are of each order, and each cell's row."""

    values: Floats
    of_order: Bools
    halfway: Floats
    row: Ints

    def levels(self, theta: Floats) -> Floats:
        """For each cell: in row 0 the index where all lags are 0, less `halfway`; in row l what lag l adds."""
        levels: Floats = (theta * self.of_order) @ self.values
        levels[0] -= (theta @ self.halfway)[self.row]
        return levels


@dataclass(frozen=True, eq=False)
class Within:
    """The index Σ_k theta_k · values_k · (the outcome `order[k]` periods before, or 1 for an order of 0).

    Attributes:
        used: the cells whose outcome the model explains.
        movers: the groups of cells that inform the slopes.
        values: columns by cells, scaled for a search. Those of order 0 are centred on each row's `means`.
        basis: the slopes of `coefficients` are `basis @ theta`.
    """

    panel: EstimationSample
    lags: int
    used: Bools
    movers: Groups
    coefficients: tuple[Estimand, ...]
    order: Ints
    values: Floats
    means: Floats
    basis: Floats

    @classmethod
    def of(cls, panel: EstimationSample, lags: int, used: Bools, movers: Groups) -> "Within":
        """Raises Collinear unless the movers tell the columns apart."""
        labels = (*map(Estimand.lag, range(1, lags + 1)), *map(Estimand.slope, panel.covariates))
        order = np.array([*range(1, lags + 1), *(name in panel.lag_terms for name in panel.covariates)], dtype=np.int64)
        values = np.ones((len(labels), *used.shape))
        values[lags:] = np.moveaxis(panel.x, 2, 0)
        for name, factor in panel.terms.with_lag.items() if panel.terms else ():
            values[lags + panel.covariates.index(name)] = np.nan_to_num(factor)
        values *= used
        rounding = 1e-12 * np.maximum(values.max(axis=(1, 2)), -values.min(axis=(1, 2)))
        rounding = np.maximum(rounding, rounding_of(panel, labels))
        means = values @ np.ones(panel.periods) / np.maximum(used.sum(axis=1), 1)
        values -= (means * (order == 0)[:, None])[:, :, None]
        values = values.reshape(len(labels), -1)
        raw = cls(panel, lags, used, movers, labels, order, values, means, np.eye(len(labels)))
        basis = raw._find_basis(rounding)
        return cls(panel, lags, used, movers, labels, order, basis.T @ values, basis.T @ means, basis)

    def _find_basis(self, rounding: Floats) -> Floats:
        """From the columns' variation within the movers. It mixes only those of one order."""
        movers, columns = self.movers, self.regressors(self.movers.cells)
        columns -= movers.repeat(movers.total(columns) / movers.sizes)
        mass = movers.repeat(self.panel.mass[movers.row])
        basis = search_basis(columns.T, self.coefficients, ABSORBER, rounding, mass, self.order)
        if self.lags:  # the lags keep their own units
            basis[:, self.order > 0] /= np.maximum(basis[0, 0], 1e-300)
        return basis

    @property
    def outcomes(self) -> Floats:
        """Of the movers' cells."""
        return self.earlier(self.movers.cells, 0)

    @property
    def n_informative(self) -> float:
        return float(self.panel.counts[np.unique(self.movers.row)].sum())

    def moves(self, cells: Ints) -> list[Move]:
        """The effects to report, at these cells. They average over all that are `used`."""
        found, periods = moves(self.panel, *np.divmod(cells, self.panel.periods), self.coefficients), self.used.any(0)
        return [move._replace(estimand=move.estimand.over(np.flatnonzero(periods))) for move in found]

    def earlier(self, cells: Ints, order: int) -> Floats:
        """The outcome `order` periods before these cells."""
        return np.asarray(self.panel.y.ravel()[cells - order] == 1, dtype=np.float64)

    def regressors(self, cells: Ints) -> Floats:
        """Columns by these cells, with the observed lags."""
        columns = self.values.take(cells, axis=1)
        for order in range(1, self.lags + 1):
            columns[self.order == order] *= self.earlier(cells, order)
        return columns

    @cached_property
    def halfway(self) -> Floats:
        """Columns by rows: their means if every lag were ½. Less this, an index treats 0 and 1 alike."""
        return np.asarray(self.means * (self.order > 0)[:, None] / 2)

    def columns(self, cells: Ints | None = None) -> Columns:
        """At these cells, or at all."""
        row = (np.arange(self.used.size) if cells is None else cells) // self.panel.periods
        values = self.values if cells is None else self.values.take(cells, axis=1)
        return Columns(values, self.order == np.arange(self.lags + 1)[:, None], self.halfway, row)

    def odds(self, theta: Floats) -> Floats:
        """With one lag and no effect: each cell's odds after a 0 and after a 1."""
        plain, lag = self.columns().levels(theta)
        return np.exp(np.clip([plain, plain + lag], -LARGEST_INDEX, LARGEST_INDEX))

    def slopes(self, theta: Floats) -> Estimates:
        return Estimates(self.coefficients, self.basis @ theta, self.basis)

    def require_overlap(self, lags_too: bool, reach: int | None = None) -> None:
        """`require_overlap` for regressors that rank the movers' ones above their zeros within `reach` cells."""
        movers, kept = self.movers, (self.order == 0) | lags_too
        if not (self.panel.unidentified == "drop" and kept.any()):
            return
        y, pairs = self.outcomes, []
        self._require_both_outcomes_in_each_period()
        for distance in range(1, min(reach or len(y), int(movers.sizes.max()))):
            later = distance + np.flatnonzero((movers.place[distance:] >= distance) & (y[distance:] != y[:-distance]))
            pairs.append(np.stack([later, later - distance]))
        later, before = np.concatenate(pairs, axis=1)
        columns = np.linalg.solve(self.basis.T, self.regressors(movers.cells))[kept]
        signed = (columns[:, later] - columns[:, before]) * (2.0 * y[later] - 1)
        labels = list(compress(self.coefficients, kept))
        require_full_rank(signed.T / scale_of(signed.T), labels, ABSORBER)
        require_overlap(self.panel, signed.T, labels, movers.repeat(movers.row)[later])

    def _require_both_outcomes_in_each_period(self) -> None:
        """A period's dummy that predicts perfectly takes that period with it, where other regressors take units."""
        panel, period = self.panel, self.movers.cells % self.panel.periods
        ones, size = (np.bincount(period, weights, panel.periods) for weights in (self.outcomes, None))
        uniform = (size > 0) & ((ones == 0) | (ones == size))
        dummies = panel.period_dummies
        unmarked = np.setdiff1d(np.flatnonzero(size), list(dummies.values()))
        marked = [name for name, t in dummies.items() if uniform[t]]
        periods = [dummies[name] for name in marked]
        if dummies and not marked and len(unmarked) == 1 and uniform[unmarked[0]]:
            marked, periods = [min(dummies, key=dummies.__getitem__)], unmarked.tolist()  # the next becomes the base
        if marked:
            predicted = panel.observed & np.isin(np.arange(panel.periods), periods)
            raise Separated(list(map(Estimand.slope, marked)), predicted)

    def require_maximum(self, optimum: Optimum, lags_too: bool) -> None:
        """Fail the fit unless the search found a maximum. Only a failure pays for comparing all pairs of cells."""
        try:
            require_maximum(optimum, self.coefficients)
        except FitError:
            self.require_overlap(lags_too)
            raise


@dataclass(frozen=True)
class FixedEffects(Estimator):
    """A binary model with an effect for each unit, given the first `lags` outcomes of each stretch."""

    robust_to_effects = True

    @property
    def takes_lag_terms(self) -> bool:
        return self.lags > 0

    def recovered(self, panel: AnyPanel) -> AnyPanel:
        return panel.with_starts(self.lags)

    def estimate(self, panel: EstimationSample) -> Fit:
        """Without the covariates that vary within no unit. That is no fault of a sample: a study goes on."""
        used = explained(panel, self.lags)
        if panel.recorded and used.sum(axis=1).max() < 2:  # every covariate would pass for absorbed
            changes = np.fmax.reduce(panel.recorded.x, axis=1) > np.fmin.reduce(panel.recorded.x, axis=1)
            if np.any(changes.any(axis=0) & np.isnan(panel.recorded.x).any(axis=(0, 1))):
                raise too_few_periods(panel, "two outcomes to explain")
        still = compress(panel.covariates, np.logical_not(varies_within(panel, used))) if panel.covariates else ()
        absorbed = [name for name in still if name not in panel.lag_terms and name not in panel.period_dummies]
        remark = f"The fixed effects absorb {', '.join(absorbed)}." if absorbed else ""
        if absorbed:
            panel = panel.select([name for name in panel.covariates if name not in absorbed])
            used = explained(panel, self.lags)
        if self.lags:
            require_moves(panel)
        elif not panel.covariates:
            raise FitError(Status.NOT_IDENTIFIED, f"Not identified. {remark or 'No covariate is left.'}")
        size = float(panel.counts @ used.sum(axis=1))
        try:
            fit = self.estimate_within(panel).updated(n_observations=size)
        except Separated as failure:
            if failure.predicted is not None and failure.predicted.ndim == 1:
                _require_overlap_of_outcomes(panel, self.lags)
            raise
        return replace(fit, message=remark).remarked(fit.message) if absorbed else fit

    def estimate_within(self, panel: EstimationSample) -> Fit:
        """The fit to a panel whose covariates all vary within some unit."""
        raise NotImplementedError


def _require_overlap_of_outcomes(panel: EstimationSample, lags: int) -> None:
    """Covariates that predict some outcomes whatever the effect take only those outcomes with them, not their units."""
    row, period = np.nonzero(explained(panel, lags))
    plain = [j for j, name in enumerate(panel.covariates) if name not in panel.lag_terms]
    x = panel.x[row, period][:, plain]
    columns = np.column_stack([np.ones(len(x)), x - centre_of(x)])
    labels = [INTERCEPT, *(Estimand.slope(panel.covariates[j]) for j in plain)]
    kept = independent(columns)
    signed = columns[:, kept] * (2.0 * panel.y[row, period, None] - 1)
    require_overlap(panel, signed, [labels[j] for j in kept], row, period)


def varies_within(panel: Panel, used: Bools) -> list[bool]:
    """For each covariate, whether it varies among some row's `used` cells."""
    first = panel.x[np.arange(len(used)), used.argmax(axis=1)]
    return [bool(np.any((panel.x[:, :, j] != first[:, j, None]) & used)) for j in range(len(panel.covariates))]
