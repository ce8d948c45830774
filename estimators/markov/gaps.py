"""How a chain is followed where a unit is not seen."""

import numpy as np

from statedep.estimators.gaps import GapPlan, gap_remark
from statedep.estimators.index.roles import known_covariates
from statedep.panels.arrays import Bools, Floats
from statedep.panels.panel import Panel

LEAST_GAPS = 20
"""For each coefficient of the equation after a gap."""


def running(panel: Panel, plan: GapPlan) -> Bools:
    """The periods in which a unit's chain runs, up to its last outcome. It starts anew after any other."""
    ahead = np.logical_or.accumulate(panel.observed[:, ::-1], axis=1)[:, ::-1]
    begun = np.logical_or.accumulate(panel.observed.any(axis=0))
    return np.asarray(plan.course(panel.observed).running & ahead & begun)


def covariates_in(panel: Panel, cells: Bools) -> Floats | None:
    """The covariates, filled in where these cells are unseen; None if one of them is not known there."""
    unseen = cells & ~panel.observed
    if not (panel.covariates and unseen.any()):
        return panel.x
    x = np.where(unseen[:, :, None], known_covariates(panel), panel.x)
    return None if np.isnan(x).any() else x


def plans_for(panel: Panel) -> list[GapPlan]:
    """The right ways through this panel's gaps; none if they are too few to give an equation of their own.

    Where some units are first seen late, their chains may have begun then or with the others.
    """
    plans = [GapPlan("entry"), GapPlan("first_period")]
    staggered = np.ptp(panel.observed.argmax(axis=1)[panel.observed.any(axis=1)]) > 0
    if known := [plan for plan in plans[: 1 + staggered] if covariates_in(panel, running(panel, plan)) is not None]:
        return known
    return [GapPlan(own_equation=True)] if panel.gaps >= LEAST_GAPS * (2 + len(panel.covariates)) else []


def after_gap_features(panel: Panel, values: Floats, order: int) -> Floats:
    """For the `order` outcomes that follow a gap: the last outcome seen before it, and `values` once more."""
    last, after = np.full(len(panel.y), -1), np.zeros((*panel.y.shape, 2))
    for t in range(1, panel.periods):
        last = np.where(panel.observed[:, t - 1], panel.y[:, t - 1], last)
        first = panel.observed[:, t] & ~panel.observed[:, t - 1] & (last >= 0)
        after[first, t] = np.column_stack([np.ones(first.sum()), last[first]])
    if order == 2:
        after[:, 1:] += after[:, :-1] * panel.observed[:, 1:, None]
    return np.concatenate([after[:, :, 1:], after[:, :, :1] * values], axis=2)


def remark(panel: Panel, plan: GapPlan) -> str:
    opening = GapPlan().course(panel.observed).opening
    resumed = opening & (np.cumsum(opening, axis=1) > 1) & plan.own_equation
    text = gap_remark(panel, running(panel, plan) & ~panel.observed, resumed)
    return f"{text} Every chain starts in the first period." if plan.starts == "first_period" else text
