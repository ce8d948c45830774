"""Dhaene and Jochmans's split-panel jackknife: twice the estimate, less the mean of those from two halves in time."""

from dataclasses import replace

import numpy as np

from statedep.estimators.fit import Fit, FitError
from statedep.estimators.fixed.corrected.analytical import fit_intercepts
from statedep.estimators.fixed.groups import explained
from statedep.estimators.inference import sandwich_covariance
from statedep.estimators.numerics.links import Link
from statedep.estimators.terms.dropping import fit_what_remains
from statedep.panels.arrays import Bools
from statedep.panels.estimation import EstimationSample


def fit_jackknife(panel: EstimationSample, link: Link, lags: int) -> Fit:
    """Each unit's own outcomes are halved. An odd number is split both ways, and halves weigh by their length.

    The influence functions combine as the estimates do, which is what resampling units would measure.
    """
    used = explained(panel, lags)
    whole = fit_intercepts(panel, link, lags, used, None, exact=True)
    splits = (False, True) if (used.sum(axis=1) % 2).any() else (False,)
    sides = [(longer, second) for longer in splits for second in (False, True)]
    halves = [_fit_half(panel, link, lags, *side) for side in sides]
    shares = np.array([panel.mass @ _half(used, *side).sum(axis=1) for side in sides])
    # A time effect has another base in each half, so the halves say nothing of its bias.
    common = [name for name in whole.estimates if all(name in half.estimates for half in halves)]
    common = [name for name in common if whole.estimands[name].covariate not in panel.period_dummies]
    assert whole.influence is not None
    values, influence = np.array(list(whole.estimates.values())), whole.influence.copy()
    places = [whole.position(name) for name in common]
    values[places] *= 2
    influence[:, places] *= 2
    for half, share in zip(halves, shares / shares.sum(), strict=True):
        assert half.influence is not None
        values[places] -= share * np.array([half.estimates[name] for name in common])
        influence[:, places] -= share * half.influence[:, [half.position(name) for name in common]]
    left = dict.fromkeys((name for name in whole.estimates if name not in common), "Not corrected: a half lacks it.")
    estimates = dict(zip(whole.estimates, values.tolist(), strict=True))
    return replace(
        whole, estimates=estimates, covariance=sandwich_covariance(panel, influence), influence=influence, cautions=left
    )


def _half(used: Bools, longer_first: bool, second: bool) -> Bools:
    middle = (used.sum(axis=1, keepdims=True) + longer_first) // 2
    return np.asarray(used & ((np.cumsum(used, axis=1) > middle) == second))


def _fit_half(panel: EstimationSample, link: Link, lags: int, longer_first: bool, second: bool) -> Fit:
    def estimate(left: EstimationSample) -> Fit:
        return fit_intercepts(left, link, lags, _half(explained(left, lags), longer_first, second), None, exact=True)

    fit = fit_what_remains(panel, lambda left: left.with_starts(lags), estimate)
    if not fit.usable:
        raise FitError(fit.status, f"In the jackknife's {'second' if second else 'first'} half: {fit.message}")
    return fit
