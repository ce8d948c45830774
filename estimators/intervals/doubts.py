"""Standard errors and intervals that cannot be taken as they stand."""

from dataclasses import replace

import numpy as np

from statedep.estimators.fit import Z95, Fit, Status
from statedep.estimators.terms.cautions import is_change_in_probability
from statedep.panels.panel import Panel

WIDEST = {"lag": 8.0, "ame": 1.0, "lambda": 1.0}
"""Wald intervals longer than these say next to nothing: half of an effect's range, or odds ratios 3,000 apart."""


def without_zero_errors(fit: Fit, least: float = 0.0) -> Fit:
    """A boundary fit with no standard error where it would be `least` or less: such an estimand is not known."""
    if fit.status != Status.BOUNDARY or fit.covariance is None:
        return fit
    fixed = fit.covariance.diagonal() <= least**2
    if not fixed.any():
        return fit
    return replace(fit, covariance=np.where(fixed | fixed[:, None], np.nan, fit.covariance))


def with_identification_remark(fit: Fit) -> Fit:
    """The fit, saying so if the data hardly tell its state dependence."""
    for name, widest in WIDEST.items():
        if name in fit.estimates and fit.covariance is not None:
            place = fit.position(name)
            if fit.covariance.item(place, place) > (widest / 2 / Z95) ** 2 and "Barely identified" not in fit.message:
                return fit.remarked(f"Barely identified: {name} has a standard error of {fit.se[name]:.2g}.")
    return fit


def within_the_possible(fit: Fit, panel: Panel) -> Fit:
    """The fit with its intervals for changes in a probability cut at -1 and 1, unless the estimate is beyond."""
    intervals = dict(fit.intervals)
    for name, (lower, upper) in fit.intervals.items():
        if is_change_in_probability(name, panel) and abs(fit.estimates[name]) <= 1:
            intervals[name] = (max(lower, -1.0), min(upper, 1.0))
    return replace(fit, intervals=intervals)
