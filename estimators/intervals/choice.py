"""Which interval the evidence supports for an estimator on a real panel."""

from typing import Any

from statedep.estimators.fit import Fit, Status
from statedep.estimators.intervals.options import IntervalOptions
from statedep.panels.panel import Panel

DEPENDENCE = ("lag", "lag2", "lag3", "ame", "lambda")
MOST_WORK = 2_000_000
"""The most for the numbers in the panel times the estimands profiled. It keeps a profile to a few seconds."""


def supported_interval(estimator: Any, panel: Panel, fit: Fit) -> dict[str, Any]:
    """The options that improve on the Wald intervals of this fit; none if those are to stay.

    The likelihood is profiled where the estimator prefers that, and on a boundary. Where that would be slow for
    all estimands, it is for state dependence alone. A user's own estimator, and a chosen interval, stay as they are.
    """
    if not isinstance(estimator, IntervalOptions) or estimator.interval != "wald" or not fit.estimates:
        return {}
    on_boundary = fit.status == Status.BOUNDARY and estimator.has_likelihood
    if not (on_boundary or estimator.prefers_profile):
        return {}
    panel = panel.select(getattr(estimator, "covariates", None))
    size = estimator.profile_cost * panel.y.size * (1 + len(panel.covariates))
    if size * len(fit.estimates) <= MOST_WORK:
        return {"interval": "profile"}
    names = [name for name in DEPENDENCE if name in fit.estimates]
    return {"interval": "profile", "interval_for": names} if 0 < size * len(names) <= MOST_WORK else {}
