"""Tests of the model by moments that the estimate does not set to 0. Each has mean 0 whatever a unit's effect."""

from collections.abc import Iterator, Sequence

import numpy as np

from statedep.estimators.checks import Assumption, Check, jointly
from statedep.estimators.estimands import LAG
from statedep.estimators.fit import Fit, SpecTest
from statedep.estimators.fixed.groups import Groups, explained
from statedep.estimators.fixed.moments.triplets import SPAN, Triplets
from statedep.estimators.fixed.within import Within
from statedep.estimators.inference import sandwich_covariance, wald
from statedep.panels.arrays import Floats, sum_by
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel

USED_UP = 0.02
"""A combination of the moments that keeps less than this share of its variance is all but 0 by construction."""


def check_triplets(design: Within, theta: Floats, influence: Floats, span: int = SPAN) -> list[Check]:
    """The four triplet moments whose instrument is a constant."""
    moments, slopes = Triplets(design, instrumented=False, span=span).with_slopes(theta)
    return _check(Assumption.SPECIFICATION, design.panel, moments, influence @ slopes.T)


def check_scores(panel: Panel, scores: Floats, errors: Floats, covariates: Sequence[str]) -> Iterator[Check]:
    """Score tests of one lag more (the first column), and of each of these covariates' leads."""
    for j, covariate in enumerate([None, *covariates]):
        assumption = Assumption.STRICT_EXOGENEITY if j else Assumption.NO_FURTHER_LAG
        yield from _check(assumption, panel, scores[:, [j]], errors[:, [j]], covariate)


def check_without_covariates(panel: EstimationSample, fit: Fit, span: int = SPAN) -> tuple[Check, ...]:
    """The checks of Chamberlain's estimate, for which no projection is needed."""
    assert fit.influence is not None
    used = explained(panel, 1)
    design = Within.of(panel, 1, used, Groups.runs(used).moving(panel))
    theta, influence = np.array([fit.estimates[LAG.name]]), fit.influence[:, [fit.position(LAG.name)]]
    second_lag = _check(Assumption.NO_FURTHER_LAG, panel, _second_lag_scores(panel)[:, None], 0.0)
    return jointly([*second_lag, *check_triplets(design, theta, influence, span)])


def specification_test(checks: Sequence[Check], lags: int) -> dict[str, SpecTest]:
    """The one check that a study records: the triplets' with one lag, and otherwise that of one lag more."""
    wanted = Assumption.SPECIFICATION if lags == 1 else Assumption.NO_FURTHER_LAG
    check = next((check for check in checks if check.assumption == wanted), None)
    return {"specification": SpecTest(check.statistic, check.df, check.p_value)} if check else {}


def leads(design: Within) -> dict[str, Floats]:
    """By covariate, rows by periods: its next value, less what the period, the unit and its present value predict.

    It is 0 where there is no next value. A trend, or anything else that leaves nothing, has no entry.
    """
    panel, found = design.panel, {}
    row, period = np.nonzero(design.used[:, :-1] & (panel.observed & panel.known)[:, 1:])
    cells, mass = row * panel.periods + period, panel.mass[row]
    by_period, by_row = mass / np.maximum(sum_by(period, mass), 1e-300)[period], 1 / np.bincount(row)[row]

    def centred(values: Floats) -> Floats:
        values = values - sum_by(period, by_period * values)[period]
        return values - sum_by(row, by_row * values)[row]

    for name, x in zip(panel.covariates, panel.x.reshape(design.used.size, len(panel.covariates)).T, strict=True):
        if name in panel.lag_terms or name in panel.period_dummies or not (change := x[cells + 1] - x[cells]).any():
            continue
        scale = np.sqrt(mass @ change**2 / mass.sum())
        lead, present = centred(change / scale), centred(x[cells] / scale)
        lead -= present * (mass @ (lead * present)) / np.maximum(mass @ present**2, 1e-300)
        if mass @ lead**2 > 1e-6 * mass.sum():
            found[name] = np.zeros(design.used.shape)
            found[name].ravel()[cells] = lead
    return found


def _second_lag_scores(panel: EstimationSample) -> Floats:
    """How often each row's outcome differs from that two periods before, less the mean given its transition counts.

    That happens once at each end where a spell of several periods meets another spell. In any first-order chain,
    all ways to divide a stretch's n periods in a state among its r spells are equally likely. So a spell has
    several periods with probability (n - r) / (n - 1).
    """
    spells = Groups.of(panel.observed, panel.y != panel.lagged)
    first = spells.cells[spells.edges[:-1]]
    follows = panel.has_lag.ravel()[first]
    state = 2 * np.cumsum(~follows) + panel.y.ravel()[first]
    n, r = np.bincount(state, spells.sizes)[state], np.bincount(state)[state]
    ends = 1.0 * follows + np.roll(follows, -1)
    return sum_by(spells.row, ends * ((spells.sizes > 1) - (n - r) / np.maximum(n - 1, 1)), len(panel.y))


def _check(
    assumption: Assumption, panel: Panel, moments: Floats, errors: Floats | float, covariate: str | None = None
) -> list[Check]:
    """Wald's test that further moments have mean 0, in the directions that the estimate has not used up, if any.

    `errors` is each row's influence on the moments through the estimate.
    """
    variance, totals = sandwich_covariance(panel, moments), panel.mass @ moments
    if not (np.isfinite(variance).all() and np.isfinite(errors).all() and variance.max() > 0):
        return []
    if np.abs(moments).max() < 1e-7:
        return []
    roots, vectors = np.linalg.eigh(variance)
    varies = roots > 1e-10 * roots.max()
    whiten = vectors[:, varies] / np.sqrt(roots[varies])
    adjusted = (moments + errors) @ whiten
    left, directions = np.linalg.eigh(sandwich_covariance(panel, adjusted))
    free = directions[:, left > USED_UP]
    return [Check(assumption, *wald(panel, totals @ whiten @ free, adjusted @ free), covariate)] if free.size else []
