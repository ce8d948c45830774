"""Estimates that cannot be true, that are likely to be biased, or whose errors rest on few clusters."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from statedep.estimators.estimands import AME, LAG, MAIN, Kind
from statedep.estimators.fit import Fit
from statedep.panels.arrays import Floats, Ints, sum_by, where_marked
from statedep.panels.panel import Panel

MATERIAL_BIAS = 0.5
"""In standard errors. Such a bias lowers the coverage of a 95% interval to 92%."""
FEW_CLUSTERS = 10
"""With this many that count, a test at 5% rejects in about 9%."""
_COEFFICIENTS = (Kind.LAG, Kind.SLOPE, Kind.TIME_EFFECT)


def flag_impossible(fit: Fit, panel: Panel) -> Fit:
    """The fit, with a caution on each change in a probability that is outside [-1, 1] or against the lag's sign."""
    fit, found, values = fit.typed(panel), {}, fit.estimates
    for name, value in values.items():
        if abs(value) > 1 + 1e-9 and fit.estimands[name].is_change_in_probability:
            found[name] = "Impossible: a change in a probability lies between -1 and 1."
    opposed = values.get(AME.name, 0.0) * values.get(LAG.name, 0.0) < -1e-12
    if opposed and fit.has(AME) and fit.has(LAG) and not panel.lag_terms:
        found[AME.name] = f"{found.get(AME.name, 'Impossible.')} It must have the sign of lag."
    return fit.cautioned(found)


def materially_biased(fit: Fit, likely: Mapping[str, float]) -> list[str]:
    """The estimates whose `likely` bias is material beside their standard error."""
    return [name for name, bias in likely.items() if abs(bias) > MATERIAL_BIAS * fit.se[name]]


def flag_incidental_periods(fit: Fit, panel: Panel) -> Fit:
    """The fit, with a caution on each coefficient that time effects, each from few units, are likely to inflate.

    To first order, maximum likelihood overstates a coefficient by the share of time effects among the outcomes
    (Fernández-Val and Weidner 2016). Average effects have next to no such bias.
    """
    own = {name: each for name, each in fit.estimands.items() if each.kind in _COEFFICIENTS and each.equation == MAIN}
    dummies = panel.period_dummies if panel.covariates else ()
    shifts = {name for name, each in own.items() if each.kind == Kind.TIME_EFFECT or each.variable in dummies}
    if not shifts:
        return fit
    share = len(shifts) / (panel.counts @ panel.observed[:, 1:].sum(axis=1))
    likely = {name: share * fit.estimates[name] for name in own if name not in shifts}
    reason = "Incidental parameters bias, away from 0: each time effect rests on few units. fe_corrected corrects it."
    return fit.cautioned(dict.fromkeys(materially_biased(fit, likely), reason))


def flag_few_clusters(fit: Fit, panel: Panel) -> Fit:
    """The fit, with a caution on each estimate that few clusters inform, such as a policy's in one state.

    Their effective number is (Σ v)² / Σ v², with v a cluster's part in the variance if its units were independent.
    Sums by cluster would not show it: the fit itself brings that of a lone treated cluster to 0.
    """
    if panel.clusters is None or fit.influence is None:
        return fit
    parts = sum_by(panel.clusters, fit.influence**2 * panel.variance_mass[:, None])
    apart = panel.remember(_clusters_apart, partial(_clusters_apart, panel, panel.clusters))
    variables = (fit.estimands[name].variable for name in fit.estimates)
    number = np.minimum(_effective_number(parts), [apart.get(variable, np.inf) for variable in variables])
    reason = "It rests on few clusters, so its standard error may be far too small."
    few = (name for name, count in zip(fit.estimates, number, strict=True) if count < FEW_CLUSTERS)
    return fit.cautioned({name: f"{fit.cautions.get(name, '')} {reason}".strip() for name in few})


def _clusters_apart(panel: Panel, clusters: Ints) -> dict[str, float]:
    """The effective number by each covariate's variation, which also shows a treated cluster that is a single unit."""
    cells = panel.observed & panel.known
    x, row = where_marked(panel.x, cells), cells.nonzero()[0]
    parts = sum_by(clusters[row], (x - x.mean(axis=0)) ** 2 * panel.counts[row, None])
    return dict(zip(panel.covariates, _effective_number(parts), strict=True))


def _effective_number(parts: Floats) -> Floats:
    shares = parts / np.maximum(parts.sum(axis=0), 1e-300)
    return np.asarray(1 / np.maximum((shares**2).sum(axis=0), 1e-300))
