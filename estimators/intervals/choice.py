"""The intervals of an estimator's fit: those that it asks for, and those that the evidence supports."""

from typing import Any, Literal

from statedep.estimators.estimands import AME, LAMBDA, Estimand
from statedep.estimators.fit import Fit, Status
from statedep.estimators.intervals.bootstrap import percentile_intervals
from statedep.estimators.intervals.doubts import within_the_possible
from statedep.estimators.intervals.profile import profile_intervals
from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.panels.limits import POPULATION
from statedep.panels.panel import Panel

Interval = Literal["wald", "profile", "bootstrap"]

NO_LIKELIHOOD = "interval=profile needs a likelihood, and this estimator has none. Use interval=bootstrap."
DEPENDENCE = (*map(Estimand.lag, (1, 2, 3)), AME, LAMBDA)
MOST_WORK = 2_000_000
"""The most for the numbers in the panel times the estimands profiled. It keeps a profile to a few seconds."""


def with_intervals(estimator: Any, fit: Fit, panel: Panel) -> Fit:
    """The fit with the intervals that the estimator's options ask for. In a population every one is Wald's."""
    if estimator.interval == "wald" or not (fit.usable and fit.estimates) or panel.n_units >= POPULATION:
        return fit
    names = [name for name in fit.estimates if estimator.interval_for is None or name in estimator.interval_for]
    if absent := [name for name in estimator.interval_for or () if name not in fit.estimates]:
        # A sample may lack an estimand that others have, so only a list that names none is an error.
        if not names:
            raise unknown("estimand in 'interval_for'", absent[0], fit.estimates)
        fit = fit.remarked(f"'interval_for' names {', '.join(absent)}, which this fit does not have.")
    names = [name for name in names if name not in fit.intervals]  # such as bounds, which only the family knows
    if estimator.interval == "bootstrap":
        require((estimator.interval_draws + 1) * (1 - fit.level) > 1.999, "That level needs more 'interval_draws'.")
        draws, seed = estimator.interval_draws, estimator.interval_seed
        return within_the_possible(percentile_intervals(fit, panel, estimator.for_resamples(), names, draws, seed))
    if fit.likelihood is None:
        raise InputError(NO_LIKELIHOOD)
    return within_the_possible(profile_intervals(fit, panel, fit.likelihood(), names))


def supported_interval(estimator: Any, panel: Panel, fit: Fit) -> dict[str, Any]:
    """The options that improve on the Wald intervals of this fit; none if those are to stay.

    The likelihood is profiled where the estimator prefers that, and on a boundary. Where that would be slow for
    all estimands, it is for state dependence alone. A user's own estimator, and a chosen interval, stay as they are.
    """
    if not estimator.has_likelihood or estimator.interval != "wald" or not fit.estimates:
        return {}
    if not (fit.status == Status.BOUNDARY or estimator.prefers_profile):
        return {}
    panel = panel.select(estimator.covariates)
    size = estimator.profile_cost * panel.y.size * (1 + len(panel.covariates))
    if size * len(fit.estimates) <= MOST_WORK:
        return {"interval": "profile"}
    names = [estimand.name for estimand in DEPENDENCE if estimand in fit.by_estimand]
    return {"interval": "profile", "interval_for": names} if 0 < size * len(names) <= MOST_WORK else {}
