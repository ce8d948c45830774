"""The bias from taking first outcomes as given, where covariates had a part in them."""

import numpy as np

from statedep.estimators.estimands import INTERCEPT, MAIN, Estimand, Kind
from statedep.estimators.fit import Fit
from statedep.estimators.index.initial import first_outcomes, time_invariant, unit_means
from statedep.estimators.terms.cautions import materially_biased
from statedep.panels.panel import Panel

REASON = (
    "Likely biased: the first outcome, taken as given, carries part of the effect of a persistent covariate. "
    "Name it in 'means' if it varies, or fit re_heckman if it is independent of the unit effect."
)
_CLEAR = 2.0
"""The likely bias is itself estimated, and counts only beyond this many of its own standard errors.

A time-invariant covariate whose own slope is that clear needs no such evidence.
"""


def flag_wooldridge(fit: Fit, panel: Panel, lags: int) -> Fit:
    """The fit, with a caution on each slope or lag that this is likely to bias, and on their effects.

    Only the part of a first outcome y that covariates z do not predict tells of the effect, so the index should
    hold a (y - E[y | z]) where it has a y. The omitted u = -a E[y | z] shifts a unit's intercept. By the information
    equality that moves an estimate by Σ ψ s u, with ψ its influence and s the intercept's score.
    """
    starts = {each: values for each, values in first_outcomes(panel, lags).items() if fit.has(each)}
    plain = [name for name in panel.covariates if name not in panel.lag_terms and name not in panel.period_dummies]
    if fit.influence is None or not (starts and plain and fit.has(INTERCEPT)):
        return fit
    parameters = [fit.position(name) for name, each in fit.estimands.items() if not each.is_effect]
    root, shares = np.sqrt(panel.mass), panel.mass / panel.mass.sum()
    influence = fit.influence.T[parameters] * root
    scale = np.maximum(np.linalg.norm(influence, axis=1), 1e-300)
    intercept = np.equal(parameters, fit.position(INTERCEPT.name)) / scale
    score = np.linalg.lstsq(influence / scale[:, None], intercept, 1e-8)[0]

    z = np.array([*unit_means(panel, plain, lags).values()])
    z = ((z - (z @ shares)[:, None]) / np.maximum(z.std(axis=1, keepdims=True), 1e-300) * root).T
    carried = sum(fit.estimates[each.name] * values for each, values in starts.items())
    carried = (carried - shares @ carried) * root
    predicted = z @ np.linalg.lstsq(z, carried, 1e-8)[0]
    likely = dict(zip(fit.estimates, -(predicted * score) @ fit.influence, strict=True))
    own = {
        name: each
        for name, each in fit.estimands.items()
        if each.equation == MAIN and each.kind in (Kind.LAG, Kind.SLOPE)
    }
    biased = materially_biased(fit, {name: likely[name] for name in own})
    if not biased:
        return fit
    shifts = z @ np.linalg.lstsq(z, fit.influence[:, list(map(fit.position, biased))] * score[:, None], 1e-8)[0]
    errors = np.sqrt((carried - predicted) ** 2 / np.maximum(panel.counts, 1e-300) @ shifts**2)
    invariant = time_invariant(panel)
    biased = [
        name
        for name, error in zip(biased, errors, strict=True)
        if abs(likely[name]) > _CLEAR * error
        or (name in invariant and fit.has(Estimand.slope(name)) and abs(fit.estimates[name]) > _CLEAR * fit.se[name])
    ]
    slopes = {own[name].variable for name in biased}
    variables = {each.name for each in panel.variables if slopes & each.slopes.keys()}
    variables |= {""} if slopes & {"", *panel.lag_terms} else set()  # neither a lag nor its effect has a variable
    effects = [name for name, each in fit.estimands.items() if each.is_effect and each.variable in variables]
    return fit.cautioned(dict.fromkeys([*biased, *effects], REASON))
