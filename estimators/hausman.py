"""Hausman tests of an efficient estimator against a robust one (Aguirregabiria and Carro, 52 and 53)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from statedep.estimators.fit import Fit
from statedep.estimators.inference import spread
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel


def contrast(panel: Panel, robust: Fit, efficient: Fit, estimands: Sequence[str]) -> Fit:
    """The differences robust - efficient, with the covariance from their influence functions.

    That covariance cannot be negative, and does not assume that either estimator is efficient.
    """
    for fit in (robust, efficient):
        if not fit.usable:
            return Fit(status=fit.status, message=fit.message)
    names = [name for name in estimands if name in robust.estimates and name in efficient.estimates]
    differences = {name: robust.estimates[name] - efficient.estimates[name] for name in names}
    if robust.influence is None or efficient.influence is None:
        return Fit(differences)
    influence = robust.influence.take([robust.position(name) for name in names], axis=1)
    influence -= efficient.influence.take([efficient.position(name) for name in names], axis=1)
    return Fit(differences, spread(panel, influence))


def p_value(difference: ArrayLike, variance: ArrayLike) -> Floats:
    """The chi-squared p-value of difference² / variance; NaN where the variance is not positive."""
    positive = np.where(np.asarray(variance) > 0, variance, math.nan)
    return np.asarray(chdtrc(1, np.square(difference) / positive))


def pairs(
    estimators: Mapping[str, Any], robust: str | None, estimands: tuple[str, ...]
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each estimator to test against the `robust` one, with the estimands on a common scale."""
    if robust is None or robust not in estimators:
        return
    link = getattr(estimators[robust], "link", "logit")
    for name, estimator in estimators.items():
        same_link = getattr(estimator, "link", "logit") == link
        shared = tuple(estimand for estimand in estimands if same_link or estimand.startswith("ame"))
        if name != robust and shared and getattr(estimator, "takes_hausman", True):
            yield name, shared
