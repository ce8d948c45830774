"""How a chain is followed where a unit is not seen."""

from typing import Literal

import numpy as np

from statedep.estimators.index.gaps import known_covariates
from statedep.panels.arrays import Bools, Floats
from statedep.panels.panel import Panel

Course = Literal["anew", "own_equation", "from_entry", "from_start"]
"""`anew`: the chain starts again after a gap. `own_equation`: so it does, with coefficients of its own and the last
outcome seen. `from_entry`: it runs unseen through gaps. `from_start`: and from the panel's first period."""

LEAST_GAPS = 20
"""For each coefficient of the equation after a gap."""


def running(panel: Panel, course: Course) -> Bools:
    """The periods in which a unit's chain runs. It starts anew after any other."""
    if course in ("anew", "own_equation"):
        return panel.observed
    seen = np.cumsum(panel.observed, axis=1)
    until_last = seen - panel.observed < seen[:, -1:]
    begun = seen.any(axis=0) if course == "from_start" else seen > 0
    return np.asarray(until_last & begun)


def covariates_in(panel: Panel, cells: Bools) -> Floats | None:
    """The covariates, filled in where these cells are unseen; None if one of them is not known there."""
    unseen = cells & ~panel.observed
    if not (panel.covariates and unseen.any()):
        return panel.x
    x = np.where(unseen[:, :, None], known_covariates(panel), panel.x)
    return None if np.isnan(x).any() else x


def courses_through(panel: Panel) -> list[Course]:
    """The right ways through this panel's gaps; none if they are too few to give an equation of their own.

    Where some units are first seen late, their chains may have begun then or with the others.
    """
    if covariates_in(panel, running(panel, "from_entry")) is None:
        return ["own_equation"] if panel.gaps >= LEAST_GAPS * (2 + len(panel.covariates)) else []
    whole = running(panel, "from_start")
    staggered = np.ptp(panel.observed.argmax(axis=1)[panel.observed.any(axis=1)]) > 0
    return ["from_entry", "from_start"] if staggered and covariates_in(panel, whole) is not None else ["from_entry"]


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


def remark(panel: Panel, course: Course) -> str:
    gaps = f"{panel.gaps:,.0f} gaps"
    return {
        "anew": "",
        "own_equation": f"The covariates are not known inside the {gaps}, so what follows one has its own equation.",
        "from_entry": f"The outcomes inside the {gaps} are summed over.",
        "from_start": f"The outcomes inside the {gaps}, and before a unit is first seen, are summed over.",
    }[course]
