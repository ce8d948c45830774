"""The exact probability of every history of the latent-index model (Heckman, equation 3.7)."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from statedep.estimators.numerics.cubature import cube_rule
from statedep.estimators.numerics.links import cdf
from statedep.panels.arrays import Floats, Outcomes
from statedep.panels.histories import all_histories
from statedep.panels.panel import Panel
from statedep.sims.latent.covariates import Covariate, every_regressor_path, listable, why_unlisted
from statedep.sims.latent.model import LatentModel
from statedep.sims.missing.process import NoPopulationError

MAX_CELLS = 2**13
MAX_CORRELATED_CELLS = 2**8
MAX_LAGS = 4


class Units(NamedTuple):
    """Covariates and outcomes of every period, the presample included, and the share of units with each row."""

    x: Floats
    y: Outcomes
    shares: Floats


def population(model: LatentModel, t: int) -> Panel:
    """Every history, with its probability as its count. Raises NoPopulationError where they cannot be listed."""
    units = every_unit(model, t)
    if units is None:
        _require_short_memory(model, t)
        paths = list(every_regressor_path(model.covariates, np.arange(t)))
        x = np.pad([path for path, _ in paths], ((0, 0), (model.initial.presample, 0), (0, 0)))
        shares = [share * _after_presample(model, path, t) for path, (_, share) in zip(x, paths, strict=True)]
        y = np.tile(np.pad(all_histories(t), ((0, 0), (model.initial.presample, 0))), (len(x), 1))
        units = Units(np.repeat(x, 2**t, axis=0), y, np.concatenate(shares))
    return model.as_panel(model.observe(units.y), units.x, units.shares)


def _require_short_memory(model: LatentModel, t: int) -> None:
    """Unless the presample can be summed over, one period at a time."""
    independent, covariates = model.errors.independent, model.covariates
    limit = MAX_CELLS if independent else MAX_CORRELATED_CELLS
    if not independent and model.heterogeneity.shape != "normal":
        raise NoPopulationError("correlated errors have exact probabilities only with a normal or a discrete effect")
    if not listable(covariates, t, limit):
        raise NoPopulationError(why_unlisted(covariates, t, limit))
    persistent = any(covariate.ar or covariate.permanent for covariate in covariates.values())
    if persistent or not independent or (model.dynamics.order or MAX_LAGS + 1) > MAX_LAGS:
        cause = "a covariate persists" if persistent else "the past matters beyond a few lags"
        raise NoPopulationError(
            f"the presample is too long to list, and cannot be summed over where "
            f"{cause if independent else 'the errors are correlated'}"
        )


def _after_presample(model: LatentModel, x: Floats, t: int) -> Floats:
    """The chances of the observed histories, given the observed covariates. The presample's are 0 in `x`.

    The state is the last outcomes, one for each lag, and it is all that is carried through the presample.
    """
    lags, presample, link = model.dynamics.order or 1, model.initial.presample, model.errors.link
    nodes, weights, component = model.heterogeneity.quadrature()
    static = model.static_index(np.broadcast_to(x, (len(nodes), *x.shape)), nodes, component)
    slopes, chance = model.schedule(t)[2], np.eye(2**lags, 1) * weights
    for s, level in enumerate(static):
        past, one = all_histories(lags + max(s - presample, 0)), np.zeros(chance.shape)
        laws = (_law(each, x[presample, j], s - presample) for j, each in enumerate(model.covariates.values()))
        for choice in product(*laws) if s < presample else [[(value, 1.0) for value in x[s]]]:
            values, shares = np.array(choice).reshape(-1, 2).T
            index = level + (values - x[s]) @ slopes[s] + model.dynamic_index(past, values)[:, None]
            one += shares.prod() * cdf(link, index)
        chance = (chance[:, None] * np.stack([1 - one, one], axis=1)).reshape(-1, len(nodes))
        chance = chance.reshape(2, 2**lags, -1).sum(axis=0) if s < presample else chance
    return np.asarray(chance.reshape(2**lags, 2**t, -1).sum(axis=(0, 2)))


def _law(covariate: Covariate, first: float, time: int) -> list[tuple[float, float]]:
    """The values that a covariate can take in a period of the presample, given its `first` observed one."""
    if covariate.fixed:
        return [(first + covariate.trend * time, 1.0)]
    values, shares = covariate.every_path(np.array([time]))
    return list(zip(values[:, 0], shares, strict=True))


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
