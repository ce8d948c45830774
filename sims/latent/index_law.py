"""The exact law of the index in one period, before the past and the error are added."""

import math

import numpy as np

from statedep.panels.arrays import Floats
from statedep.sims.latent.covariates import Covariate
from statedep.sims.latent.distribution import MAX_COMPONENTS, Distribution, weighted_sum
from statedep.sims.latent.model import LatentModel

MAX_NODES = 2**22
Terms = list[tuple[float, Distribution]]


def index_law(model: LatentModel, t: int, period: int, slopes: Floats) -> tuple[Floats, Floats] | None:
    """Nodes and weights of the index in an observed period, with these slopes. None without a closed form."""
    intercept, loading = (table[model.initial.presample + period] for table in model.schedule(t)[:2])
    terms: Terms = []
    for slope, covariate in zip(slopes, model.covariates.values(), strict=True):
        factors = loading * covariate.selection_weights(t)
        factors[period] += slope
        part = _contribution(covariate, factors, loading * covariate.selection_square)
        if part is None:
            return None
        terms += part
    normal = model.heterogeneity.shape == "normal"
    law = weighted_sum([*terms, (loading, model.heterogeneity)] if normal else terms)
    if law is None:
        return None
    nodes, weights, _ = law.quadrature()
    if not normal:
        effects, shares, _ = model.heterogeneity.quadrature()
        if nodes.size * effects.size > MAX_NODES:
            return None
        nodes, weights = np.add.outer(nodes, loading * effects).ravel(), np.outer(weights, shares).ravel()
    return intercept + nodes, weights


def _contribution(covariate: Covariate, factors: Floats, square: float) -> Terms | None:
    """Independent terms that add up to sum_t factors_t · x_t + square · x_1²."""
    times, cut = np.arange(len(factors)), covariate.above is not None
    drift = (covariate.trend * float(factors @ times), Distribution(means=(1.0,)))
    if not (cut or square):
        if covariate.fixed:
            return [drift, (factors.sum(), covariate)]
        if np.count_nonzero(factors) == 1 or not (covariate.ar or covariate.permanent):
            return [drift, *((factor, covariate) for factor in factors if factor)]
    if covariate.normal and not cut:
        return _normal_contribution(covariate, factors, square)
    if covariate.path_count(len(times)) > MAX_COMPONENTS:
        return None
    paths, shares = covariate.every_path(times)
    return [(1.0, Distribution(tuple(paths @ factors + square * paths[:, 0] ** 2), masses=tuple(shares)))]


def _normal_contribution(covariate: Covariate, factors: Floats, square: float) -> Terms:
    """The sum is normal; with a square, it is so given x_1, which a quadrature runs over."""
    mean, sd, correlations = covariate.means[0], covariate.sds[0], covariate.correlations(len(factors))
    centre = float(factors @ (mean + covariate.trend * np.arange(len(factors))))
    variance = float(factors @ correlations @ factors)
    if not square:
        return [(1.0, Distribution(means=(centre,))), (sd * math.sqrt(max(variance, 0.0)), Distribution(sds=(1.0,)))]
    z, weights, _ = Distribution(sds=(1.0,)).quadrature()
    along = float(factors @ correlations[0])
    given_first = centre + sd * along * z + square * (mean + sd * z) ** 2
    return [
        (1.0, Distribution(tuple(given_first), masses=tuple(weights))),
        (sd * math.sqrt(max(variance - along**2, 0.0)), Distribution(sds=(1.0,))),
    ]
