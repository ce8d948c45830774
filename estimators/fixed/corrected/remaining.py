"""The bias that is likely to remain after a correction, as a share of the first-order bias.

The shares are rough. They follow simulations of logits and probits with 4 to 32 outcomes a unit, lags from 0 to 2 on
the logit's scale, and 50% or 5% of ones.
"""

from typing import Literal

import numpy as np

from statedep.estimators.estimands import Kind
from statedep.estimators.fit import Fit
from statedep.estimators.fixed.corrected.analytical import Expansion, maximum, time_effects
from statedep.estimators.fixed.groups import explained
from statedep.estimators.numerics.links import Link
from statedep.panels.arrays import Floats
from statedep.panels.estimation import EstimationSample

Correction = Literal["analytical", "jackknife", "jackknife_likelihood", "none"]


def likely_bias(
    fit: Fit, panel: EstimationSample, link: Link, lags: int, correction: Correction, two_way: bool
) -> Floats:
    """Its size for each of the fit's estimates. `two_way`: that of the time effects has been corrected."""
    used = explained(panel, lags)
    design = maximum(panel, link, lags, used)[0]
    of_units, of_periods = panel.remember((likely_bias, link, lags), lambda: _first_order(panel, link, lags))
    sizes = used.sum(axis=1)
    units = panel.mass @ (sizes > 0)
    length, stayers = panel.mass @ sizes / units, 1 - panel.mass[design.movers.row].sum() / units
    dynamic = design.order > 0
    # A bandwidth covers only the first of the autocorrelations that state dependence causes.
    lag = sum(abs(fit.estimates[name]) for name, each in fit.estimands.items() if each.kind == Kind.LAG)
    lag *= 1.7 if link == "probit" else 1.0
    share = {
        "none": 1.0,
        "analytical": 0.05 + np.where(dynamic, 0.3, 0.08) * lag + 0.3 * stayers * (dynamic | (link == "probit")),
        "jackknife": 25 / length**2 + 0.3 * stayers,
        "jackknife_likelihood": 3 / length + 0.3 * stayers,
    }[correction]
    of_slopes = share * of_units + (0.0 if two_way else of_periods)
    assert fit.influence is not None
    influence = fit.influence * np.sqrt(panel.mass)[:, None]
    slopes, effects = influence[:, : len(of_slopes)], influence[:, len(of_slopes) :]
    scale = np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    inherited = (of_slopes / scale) @ np.linalg.lstsq(slopes / scale, effects)[0] if effects.size else np.empty(0)
    own = 1.5 / length**2 * np.abs(list(fit.estimates.values())[len(of_slopes) :])
    by_lags = [each.kind == Kind.DYNAMIC_EFFECT for each in map(fit.estimands.__getitem__, fit.estimates)]
    # The intercepts' noise cancels most of what a slope's bias would do to a covariate's effect.
    return np.append(np.abs(of_slopes), own + np.abs(inherited) * np.where(by_lags[len(of_slopes) :], 1.0, 0.2))


def _first_order(panel: EstimationSample, link: Link, lags: int) -> tuple[Floats, Floats]:
    """The coefficients' corrections for the unit effects, and for the time effects."""
    design, profile, optimum = maximum(panel, link, lags, explained(panel, lags))
    one_way = both = Expansion(profile, optimum.theta, lags, False).corrected_slopes()
    if (periods := time_effects(design)) is not None:
        both = Expansion(profile, optimum.theta, lags, False, periods).corrected_slopes()
    return design.basis @ (one_way - optimum.theta), design.basis @ (both - one_way)
