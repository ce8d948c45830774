"""The search for the dynamic probit's maximum, and the fit there with cautions where other points do as well."""

from functools import partial
from itertools import compress

import numpy as np

from statedep.estimators.estimands import (
    INITIAL,
    LAG,
    listed,
)
from statedep.estimators.fit import Z95, Fit, FitError, Status
from statedep.estimators.inference import StandardErrors, sandwich_covariance
from statedep.estimators.intervals import likelihood
from statedep.estimators.mixture.normal import without_initial_scale
from statedep.estimators.numerics.maximise import Derivatives, Optimum, maximise
from statedep.estimators.serial.likelihood import EDGE, Likelihood
from statedep.estimators.terms.separation import require_maximum
from statedep.panels.arrays import Floats

_SAME = 0.05
"""Searches that end this near each other have found the same maximum."""
_BETWEEN_MAXIMA = 5.99
"""The 5% critical value of the likelihood ratio between maxima, which differ in state dependence and in correlation."""


def search(model: Likelihood) -> list[Optimum]:
    """The maxima that the starts lead to, the highest first.

    State dependence and serial correlation can each explain persistence, so each has a start.
    """
    starts = model.covariance.starts(bool(model.spec.lags or model.spec.history))
    found = _climb(model, [np.append(np.zeros(model.errors.start), errors) for errors in starts], model.bound)
    return sorted(found, key=lambda end: (not end.converged, -end.value))


def _climb(model: Likelihood, points: list[Floats], bound: Floats, floor: float = -np.inf) -> list[Optimum]:
    """Outer-product steps on few draws get near, Newton steps there get nearer, and all draws finish.

    Searches that meet go on as one, and one that ends a stage below the `floor` is given up.
    """

    def outer_product(theta: Floats) -> Derivatives:
        value, scores = model.scores(theta, 16)
        return value, model.panel.mass @ scores, -(scores.T * model.panel.mass) @ scores

    found: list[Optimum] = []
    for objective, tolerance in (
        (outer_product, 1e-4),
        (partial(model.objective, draws=16), 1e-6),
        (model.objective, 1e-8),
    ):
        found = []
        for point in points:
            end = maximise(objective, point, -bound, bound, tolerance)
            if not end.value < floor and all(np.abs(end.theta - other.theta).max() > _SAME for other in found):
                found.append(end)
        points = [end.theta for end in found]
    return found


def _result(model: Likelihood, optimum: Optimum, scores: Floats, se: StandardErrors) -> Fit:
    panel, theta, effect = model.panel, optimum.theta, model.sigmas
    optional = [each for each in model.index.coefficients if each.equation == INITIAL]
    require_maximum(optimum._replace(step=optimum.step / 20), model.labels[: model.linear], optional)
    held = (model.bound == EDGE) & ((np.abs(theta) >= EDGE) | (np.abs(optimum.step) > 0.1))
    if effect.any():
        if abs(theta[effect][0]) >= 50:
            raise FitError(Status.SEPARATION, "Separation: sigma runs to infinity.")
        held |= effect & ((abs(theta[effect][0]) < 0.02) | (np.abs(theta) >= model.bound))
    edge = listed(compress(model.labels, held))
    profiled = likelihood.Likelihood(theta, model.objective, model.estimands, -model.bound, model.bound)
    fit = profiled.fit(panel, optimum, scores, se, held=held, n_informative=panel.n_units)
    fit = fit.updated(n_observations=float(panel.counts @ panel.explainable.sum(axis=1)))
    fit = without_initial_scale(fit) if (effect & (np.abs(theta) >= model.bound)).any() else fit
    message = f"On a boundary, and taken as known in the standard errors: {edge}."
    return fit.updated(status=Status.BOUNDARY, message=message) if edge else fit


def with_rivals(model: Likelihood, se: StandardErrors, best: Optimum, *others: Optimum) -> Fit:
    """The fit, with a caution on each estimate that is clearly different at a point which the data do not reject.

    Those are the other maxima, and the best fit with no lag, to which a ridge can lead that Wald's interval misses.
    """
    panel, scores = model.panel, model.scores(best.theta)[1]
    fit, scores = _result(model, best, scores, se), scores[:, : model.linear]
    # With weights or clusters, the likelihood ratio is spread wider by about the design effect.
    spread = max(float(np.mean(sandwich_covariance(panel, scores).diagonal() / (panel.mass @ scores**2))), 1.0)
    rivals = [(other, _BETWEEN_MAXIMA, "a second maximum") for other in reversed(others)]
    significant = fit.has(LAG) and abs(fit.estimates[LAG.name]) > Z95 * fit.se[LAG.name]
    if significant and len(starts := model.covariance.starts(True)) > 1:
        bound, start = np.append(0.0, model.bound[1:]), np.r_[0.0, best.theta[1 : model.errors.start], starts[1]]
        floor = model.scores(best.theta, 16)[0] - 10 * spread - 2e-3 * abs(best.value)
        rivals += [(other, Z95**2, "a fit") for other in _climb(model, [start], bound, floor)]
    for rival, critical, what in rivals:
        if rival.converged and 2 * (best.value - rival.value) < critical * spread:
            there = model.estimands(rival.theta)
            values = {
                name: value for name, value in zip(there.names, there.values, strict=True) if name in fit.estimates
            }
            far = [name for name, value in values.items() if abs(value - fit.estimates[name]) > Z95 * fit.se[name]]
            reason = f"The data do not reject {what} where {there.names[0]} is {there.values[0] + 0.0:.3g}."
            fit = fit.cautioned(dict.fromkeys(far, reason))
    return fit
