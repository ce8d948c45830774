"""The exact probability of every history of the latent-index model (Heckman, 3.7)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from statedep.estimators.numerics.cubature import cube_rule
from statedep.estimators.numerics.links import cdf
from statedep.panels.arrays import Floats, Outcomes
from statedep.panels.histories import all_histories
from statedep.panels.panel import Panel
from statedep.sims.latent.covariates import every_regressor_path, listable
from statedep.sims.latent.model import LatentModel

MAX_CELLS = 2**13
MAX_CORRELATED_CELLS = 2**8


class Units(NamedTuple):
    """Covariates and outcomes of every period, the presample included, and the share of units with each row."""

    x: Floats
    y: Outcomes
    shares: Floats


def population(model: LatentModel, t: int) -> Panel | None:
    """Every history, with its probability as its count. None where there are too many to list."""
    units = every_unit(model, t)
    if units is None:
        return None
    return model.as_panel(model.observe(units.y), units.x, units.shares)


def every_unit(model: LatentModel, t: int) -> Units | None:
    """Every pair of a covariate path and a history. None where there are too many to list."""
    times, independent = model.times(t), model.errors.independent
    periods = len(times)
    if not listable(model.covariates, periods, MAX_CELLS if independent else MAX_CORRELATED_CELLS):
        return None
    if not independent and model.heterogeneity.shape != "normal":
        return None

    pasts = [np.zeros((1, 0), dtype=np.int8), *(all_histories(s) for s in range(1, periods + 1))]
    chances = _independent if independent else _correlated
    paths, shares = [], []
    for x, share in every_regressor_path(model.covariates, times):
        dynamic = [model.dynamic_index(pasts[s], x[s]) for s in range(periods)]
        paths.append(x)
        shares.append(share * chances(model, x, dynamic))
    histories = pasts[-1]
    return Units(np.repeat(paths, len(histories), axis=0), np.tile(histories, (len(paths), 1)), np.concatenate(shares))


def _independent(model: LatentModel, x: Floats, dynamic: list[Floats]) -> Floats:
    """Products of one-period probabilities, integrated over the effect."""
    nodes, weights, component = model.heterogeneity.quadrature()
    static = model.static_index(np.broadcast_to(x, (len(nodes), *x.shape)), nodes, component)
    chance = weights[None, :]
    for level, term in zip(static, dynamic, strict=True):
        index = level + term[:, None]
        branches = np.stack([cdf(model.errors.link, -index), cdf(model.errors.link, index)], axis=1)
        chance = (chance[:, None] * branches).reshape(-1, len(nodes))
    return np.asarray(chance.sum(axis=1))


def _correlated(model: LatentModel, x: Floats, dynamic: list[Floats]) -> Floats:
    """Normal orthant probabilities by sequential conditioning, a normal effect being part of the error."""
    periods = len(x)
    means, sds, masses = model.heterogeneity.components
    static = model.static_index(np.broadcast_to(x, (len(means), *x.shape)), means, np.arange(len(means)))
    loadings = model.schedule(periods - model.initial.presample)[1]
    points, weights = cube_rule(periods - 1)
    total = np.zeros(2**periods)

    def descend(t: int, past: int, level: Floats, factor: Floats, shocks: list[Floats], chance: Floats) -> None:
        index = (level[t] + dynamic[t][past] + sum(factor[t, s] * shocks[s] for s in range(t))) / factor[t, t]
        for outcome, sign in enumerate((-1.0, 1.0)):
            step = ndtr(sign * index)
            if t == periods - 1:
                total[2 * past + outcome] += (chance * step).sum()
            else:
                shock = -sign * ndtri(np.clip(points[:, t] * step, 1e-300, 1 - 1e-16))
                descend(t + 1, 2 * past + outcome, level, factor, [*shocks, shock], chance * step)

    for level, sd, mass in zip(static.T, sds, masses, strict=True):
        factor = np.linalg.cholesky(model.errors.matrix(periods) + sd**2 * np.outer(loadings, loadings))
        descend(0, 0, level, factor, [], mass * weights)
    return total
