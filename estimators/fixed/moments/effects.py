"""The average effect of the lag, from each row's terms by period."""

from collections.abc import Callable

import numpy as np

from statedep.estimators.estimands import AME
from statedep.estimators.fit import Z95, Fit
from statedep.estimators.inference import Estimates, average, sandwich_covariance
from statedep.panels.arrays import Bools, Floats
from statedep.panels.panel import Panel

MOST_PERIODS = 20
"""The effect is also reported by period, if there are no more than this."""


def average_effects(panel: Panel, effects: Floats, covered: Bools, slopes: Floats) -> list[Estimates]:
    """`ame` over all the covered cells, and in each period. `slopes` are the derivatives of the periods' totals."""
    periods = np.flatnonzero(covered.any(axis=0)).tolist()
    wanted = [AME.over(periods)] if periods else []
    if panel.covariates and panel.periods <= MOST_PERIODS:
        wanted += map(AME.at_period, periods)
    found = []
    for estimand in wanted:
        among = list(estimand.periods)
        sizes = covered[:, among].sum(axis=1, dtype=np.float64)
        value, direct = average(panel, effects[:, among].sum(axis=1, keepdims=True), sizes)
        found.append(Estimates([estimand], value, slopes[None, among].sum(axis=1) / (panel.mass @ sizes), direct))
    return found


def carried_interval(
    panel: Panel, fit: Fit, influence: Floats, slopes: Floats, shifted: Callable[[Floats], float]
) -> tuple[float, float]:
    """An interval for `ame` that evaluates it at the coefficients' confidence limits, where Wald's takes its tangent.

    The effect is convex in the lag, so a low estimate comes with too small an error. `influence` is the parameters',
    `slopes` the effect's derivatives in them, and `shifted(step)` the effect after they move by a step.
    """
    assert fit.influence is not None
    se, both = fit.se[AME.name], np.column_stack([influence, fit.influence[:, fit.position(AME.name)]])
    step = Z95 * sandwich_covariance(panel, both)[-1, :-1] / se
    rest = float(Z95 * se - slopes @ step)
    lower, upper = shifted(-step) - rest, shifted(step) + rest
    # Where the parameters are barely identified, such steps leave the range in which the effect rises with them.
    value, reach = fit.estimates[AME.name], Z95 * se
    regular = all(reach / 2 < distance < 2 * reach for distance in (value - lower, upper - value))
    return (lower, upper) if regular else fit.bounds[AME.name]
