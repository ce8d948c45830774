"""Standard errors and intervals that cannot be taken as they stand."""

import numpy as np

from statedep.estimators.estimands import AME, LAG, LAMBDA
from statedep.estimators.fit import Z95, Fit, Status

WIDEST = ((LAG, 8.0), (AME, 1.0), (LAMBDA, 1.0))
"""Wald intervals longer than these say next to nothing: half of an effect's range, or odds ratios 3,000 apart."""


def without_zero_errors(fit: Fit, least: float = 0.0) -> Fit:
    """A boundary fit with no standard error where it would be `least` or less: such an estimand is not known."""
    if fit.status != Status.BOUNDARY or fit.covariance is None:
        return fit
    fixed = fit.covariance.diagonal() <= least**2
    if not fixed.any():
        return fit
    return fit.updated(covariance=np.where(fixed | fixed[:, None], np.nan, fit.covariance))


def with_doubts(fit: Fit) -> Fit:
    """The fit `without_zero_errors`, and saying so if the data hardly tell its state dependence."""
    fit = without_zero_errors(fit)
    if fit.covariance is None or fit.weakly_identified:
        return fit
    for estimand, widest in WIDEST:
        if fit.has(estimand):
            place = fit.position(estimand.name)
            if fit.covariance.item(place, place) > (widest / 2 / Z95) ** 2:
                return weakly_identified(fit, f"{estimand} has a standard error of {fit.se[estimand.name]:.2g}.")
    return fit


def weakly_identified(fit: Fit, reason: str) -> Fit:
    return fit.updated(weakly_identified=True).remarked(f"Barely identified: {reason}")


def within_the_possible(fit: Fit) -> Fit:
    """The fit with its intervals for changes in a probability cut at -1 and 1, unless the estimate is beyond."""
    intervals = dict(fit.intervals)
    for name, (lower, upper) in fit.intervals.items():
        if name in fit.estimands and fit.estimands[name].is_change_in_probability and abs(fit.estimates[name]) <= 1:
            intervals[name] = (max(lower, -1.0), min(upper, 1.0))
    return fit.updated(intervals=intervals)
