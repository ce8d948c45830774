"""The exact probability of every history of the latent-index model (Heckman, equation 3.7)."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from statedep.estimators.numerics.cubature import cube_rule
from statedep.estimators.numerics.links import cdf
from statedep.panels.arrays import Floats, Ints, Outcomes
from statedep.panels.histories import all_histories
from statedep.panels.panel import Panel
from statedep.sims.latent.covariates import Covariate, Regressor, every_regressor_path, why_unlisted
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


def every_pair(regressors: Mapping[str, Regressor], times: Ints) -> Units:
    """Each path of the regressors in turn with every history. `shares` are the paths' own probabilities."""
    histories, (paths, chances) = all_histories(len(times)), zip(*every_regressor_path(regressors, times), strict=True)
    x, y = np.repeat(paths, len(histories), axis=0), np.tile(histories, (len(paths), 1))
    return Units(x, y, np.repeat(chances, len(histories)))


def population(model: LatentModel, t: int) -> Panel:
    """Every history, with its probability as its count. Raises NoPopulationError where they cannot be listed."""
    units = every_unit(model, t)
    if units is None:
        _require_short_memory(model, t)
        (x, y, shares), presample = every_pair(model.covariates, np.arange(t)), (model.initial.presample, 0)
        x, y = np.pad(x, ((0, 0), presample, (0, 0))), np.pad(y, ((0, 0), presample))
        units = Units(x, y, shares * np.concatenate([_after_presample(model, path, t) for path in x[:: 2**t]]))
    return model.as_panel(model.observe(units.y), units.x, units.shares)


def _why_unlisted(model: LatentModel, periods: int) -> str:
    """Why histories of this length cannot be listed; empty if they can."""
    if not model.errors.independent and model.heterogeneity.shape != "normal":
        return "correlated errors have exact probabilities only with a normal or a discrete effect"
    return why_unlisted(model.covariates, periods, MAX_CELLS if model.errors.independent else MAX_CORRELATED_CELLS)


def _require_short_memory(model: LatentModel, t: int) -> None:
    """Unless the presample can be summed over, one period at a time."""
    independent, covariates = model.errors.independent, model.covariates
    if reason := _why_unlisted(model, t):
        raise NoPopulationError(reason)
    persistent = any(covariate.ar or covariate.permanent for covariate in covariates.values())
    if persistent or not independent or (model.dynamics.order or MAX_LAGS + 1) > MAX_LAGS:
        cause = "a covariate persists" if persistent else "the past matters beyond a few lags"
        cause = cause if independent else "the errors are correlated"
        raise NoPopulationError(f"the presample is too long to list, and cannot be summed over where {cause}")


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
    if _why_unlisted(model, model.initial.presample + t):
        return None
    x, y, shares = every_pair(model.covariates, model.times(t))
    if model.errors.independent:
        return Units(x, y, shares * np.concatenate([part.sum(axis=1) for part in _by_path(_independent, model, x)]))
    return Units(x, y, shares * np.concatenate(list(_by_path(_correlated, model, x))))


def posterior(model: LatentModel, x: Floats) -> Floats:
    """For the `x` of `every_unit` and independent errors, the chance of each quadrature node, nodes by units."""
    joint = np.concatenate(list(_by_path(_independent, model, x))).T
    return np.asarray(joint / np.maximum(joint.sum(axis=0), 1e-300))


def _by_path(chances: Callable[..., Floats], model: LatentModel, x: Floats) -> Iterator[Floats]:
    pasts = [np.zeros((1, 0), dtype=np.int8), *map(all_histories, range(1, x.shape[1]))]
    return (chances(model, path, list(map(model.dynamic_index, pasts, path))) for path in x[:: 2 ** x.shape[1]])


def _independent(model: LatentModel, x: Floats, dynamic: list[Floats]) -> Floats:
    """Products of one-period probabilities and of the effect's weights, histories by its nodes."""
    nodes, weights, component = model.heterogeneity.quadrature()
    static = model.static_index(np.broadcast_to(x, (len(nodes), *x.shape)), nodes, component)
    chance = weights[None, :]
    for level, term in zip(static, dynamic, strict=True):
        index = level + term[:, None]
        branches = np.stack([cdf(model.errors.link, -index), cdf(model.errors.link, index)], axis=1)
        chance = (chance[:, None] * branches).reshape(-1, len(nodes))
    return chance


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
