"""Profile-likelihood intervals: the values of an estimand that a likelihood-ratio test does not reject."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from statedep.estimators.fit import Fit, critical_value
from statedep.estimators.inference import SINGULAR, Estimates, sandwich_covariance
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.intervals.trace import Trace
from statedep.panels.arrays import Bools, Floats
from statedep.panels.panel import Panel

MOST_INFLATION = 1e4
"""A ratio of variances beyond this, either way, comes from a singular point and not from the design."""
LARGEST_UNIT = 0.2
"""What lies on a boundary is a probability, a correlation or a standard deviation, for which this is a long step."""


class Sources(NamedTuple):
    """How an estimand's variance in a Fit comes about.

    Attributes:
        inflation: the variance from the parameters over the one that the likelihood's curvature implies. It is 1
            unless the errors are a sandwich, as with weights, clusters or a composite likelihood.
        direct: the standard error from averaging over the sample, the parameters being known.
        correlation: of those two errors.
    """

    inflation: float
    direct: float
    correlation: float


def profile_intervals(fit: Fit, panel: Panel, likelihood: Likelihood, names: Sequence[str]) -> Fit:
    """The fit with profile intervals for `names`.

    The deviance's critical value is scaled by the inflation (Rao and Scott). The error from averaging is added
    to each side in quadrature, so that in a large sample the interval is the fit's own Wald interval.
    """
    sources = _sources(fit, panel, likelihood)
    likelihood = likelihood.wider or likelihood
    top, at_top = likelihood.objective(likelihood.theta)[0], likelihood.estimands(likelihood.theta)
    units, weights = _units(fit, likelihood, at_top), _linear_weights(likelihood, at_top)
    intervals, lost = dict(fit.intervals), []
    for name in names:
        if name not in sources or not units.get(name, 0.0) > 0:
            continue  # the parameters do not move it
        estimate, centre = fit.estimates[name], float(at_top.values[at_top.names.index(name)])
        inflation, direct, correlation = sources[name]
        ends = []
        for side in (-1, 1):
            unit = side * units[name] / math.sqrt(inflation)
            trace = Trace(fit.estimands[name], top, centre, unit, weights.get(name))
            with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
                end = trace.end(likelihood, critical_value(fit.level) * math.sqrt(inflation))
            # An estimate from fewer types than the profile's may lie beyond its end.
            end = estimate if side * (end - estimate) < 0 else end
            if direct and math.isfinite(end):
                own, added = abs(end - estimate), critical_value(fit.level) * direct
                end = estimate + side * math.sqrt(own**2 + added**2 + 2 * correlation * own * added)
            ends.append(end)
        if np.isnan(ends).any():
            lost.append(name)
        else:
            intervals[name] = (ends[0], ends[1])
    fit = fit.updated(intervals=intervals, interval="profile")
    return fit.remarked(f"Profiling {', '.join(lost)} failed, so the interval is Wald's.") if lost else fit


def _curvature_variances(hessian: Floats, jacobian: Floats, free: Bools) -> Floats:
    """The delta method's variances from the Hessian, over the free parameters."""
    free = free & (hessian.diagonal() != 0)
    scale = 1 / np.sqrt(np.abs(hessian.diagonal()[free]))
    roots, vectors = np.linalg.eigh(hessian[np.ix_(free, free)] * scale * scale[:, None])
    kept = np.abs(roots) > SINGULAR
    return np.asarray(((jacobian[:, free] * scale) @ vectors[:, kept]) ** 2 @ (1 / np.abs(roots[kept])))


def _sources(fit: Fit, panel: Panel, likelihood: Likelihood) -> dict[str, Sources]:
    theta = likelihood.theta
    estimands = likelihood.estimands(theta)
    estimands = estimands.select(np.array([name in fit.estimates for name in estimands.names]))
    total = np.array([fit.se[name] for name in estimands.names]) ** 2
    assert fit.influence is not None, "A fit with a likelihood comes from `infer`."
    influence = fit.influence[:, [fit.position(name) for name in estimands.names]]
    if likelihood.rows is not None:
        panel, influence = panel.take(likelihood.rows), influence[likelihood.rows]

    def variances(rows: Floats) -> Floats:
        return sandwich_covariance(panel, rows).diagonal()

    sandwich = np.allclose(variances(influence)[total > 0], total[total > 0], rtol=1e-6, atol=0)
    inside = (theta > likelihood.lower) & (theta < likelihood.upper) & (theta == likelihood.loosened(theta))
    implied = _curvature_variances(likelihood.objective(theta)[2], estimands.jacobian, inside)
    direct, shared = np.zeros((2, total.size))
    if estimands.direct is not None:
        direct = variances(estimands.direct)
        correlated = [sandwich or each in estimands.on_outcomes for each in estimands.estimands]
        through = variances(influence - estimands.direct) if sandwich else implied
        shared = np.nan_to_num(total - direct - through) / 2 * correlated

    own = total - direct - 2 * shared
    known = (own > 1e-8 * total) & (own > implied / MOST_INFLATION) & (own < implied * MOST_INFLATION)
    inflation = np.divide(own, implied, out=np.ones(total.size), where=known)
    # An estimand on a boundary has no variance to compare, and without a sandwich they differ only by noise.
    inflation[~(known & sandwich)] = np.median(inflation[known]) if known.any() else 1.0
    product = np.sqrt(np.where(known, own * direct, 0.0))
    correlation = np.divide(shared, product, out=np.zeros(total.size), where=product > 0).clip(-1, 1)
    rows = np.column_stack([inflation, np.sqrt(direct), correlation]).tolist()
    return {name: Sources(*row) for name, row in zip(estimands.names, rows, strict=True)}


def _units(fit: Fit, likelihood: Likelihood, at_top: Estimates) -> dict[str, float]:
    """A first step for each estimand: its standard error, or on a boundary the one just inside."""
    errors = np.array([fit.se.get(name, 0.0) for name in at_top.names])
    units = dict(zip(at_top.names, np.where(at_top.jacobian.any(axis=1), errors, 0.0).tolist(), strict=True))
    if not (errors > 0).all():
        inside = likelihood.loosened(likelihood.theta)
        found, every = likelihood.estimands(inside), np.ones(inside.size, np.bool_)
        variances = _curvature_variances(likelihood.objective(inside)[2], found.jacobian, every)
        for name, variance in zip(found.names, variances, strict=True):
            if not units.get(name, 0.0) > 0:
                units[name] = min(math.sqrt(variance), LARGEST_UNIT)
    return units


def _linear_weights(likelihood: Likelihood, at_top: Estimates) -> dict[str, Floats]:
    """The estimands that are linear in the parameters, as slopes are. Tracing them needs no further effects."""
    theta = likelihood.theta
    moved = np.clip(theta + 0.1 * np.sin(1 + np.arange(theta.size)), likelihood.lower, likelihood.upper)
    elsewhere = likelihood.estimands(moved)
    gradients = dict(zip(elsewhere.names, elsewhere.jacobian, strict=True))
    return {
        name: np.trim_zeros(row, "b")
        for name, value, row in zip(at_top.names, at_top.values, at_top.jacobian, strict=True)
        if np.array_equal(row, gradients.get(name, ())) and math.isclose(row @ theta, value, rel_tol=1e-12)
    }
