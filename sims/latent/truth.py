"""The true value of each estimand under the latent-index model."""

import math
from itertools import combinations, product

import numpy as np

from statedep.estimators.estimands import (
    AME,
    ATE01,
    ATE11,
    CUMULATIVE,
    DECAY,
    GEOMETRIC,
    INTERCEPT,
    LAG,
    LOADING,
    PI01,
    PI11,
    RENEWAL,
    RHO,
    SIGMA,
    Estimand,
)
from statedep.estimators.numerics.links import cdf
from statedep.estimators.predict import Predict
from statedep.panels.arrays import Floats
from statedep.panels.terms import lag_term
from statedep.sims.latent.averages import Averages
from statedep.sims.latent.model import LatentModel
from statedep.sims.missing.truth import Truth

Values = dict[Estimand, float]
HORIZONS = 12


def truth(model: LatentModel, t: int) -> Truth:
    """Coefficients always; an average effect where the model defines it."""
    model.check(t)
    values = coefficients(model, t)
    if not (model.absorbing or model.errors.covariance):
        averages = Averages(model, t)
        values |= averages.of_lag() | averages.of_covariates()
    if model.same_equation:
        values |= _stationary_effects(model, t)
    return Truth(values)


def coefficients(model: LatentModel, t: int) -> Values:
    dynamics, errors, effect = model.dynamics, model.errors, model.heterogeneity
    values = {LAG: model.lag}
    for name, covariate in model.covariates.items():
        slope = Estimand.slope(name)
        values |= {slope: covariate.slope[0]} if len(covariate.slope) == 1 else {}
        values |= {slope.at_period(s): covariate.slope[s % len(covariate.slope)] for s in range(t)}
        values |= {} if covariate.lag is None else {Estimand.slope(lag_term(name)): covariate.lag}
    if not any(covariate.selects for covariate in model.covariates.values()):
        values[SIGMA] = abs(model.loadings[0]) * effect.sd
        # Beside time effects, an estimator's intercept is that of the first period that it explains.
        if not model.time_effects or model.static or len(set(model.intercept[:4])) == 1:
            values[INTERCEPT] = model.intercept[0] + model.loadings[0] * effect.mean
    if model.loadings[0]:
        loadings = np.resize(model.loadings, t) / model.loadings[0]
        values |= {LOADING.at_period(s): loadings[s] for s in range(1, t)}
    higher = (*dynamics.higher, *[0.0] * 4)
    values |= {Estimand.lag(order): value for order, value in enumerate(higher, start=2)}
    values |= {CUMULATIVE: dynamics.cumulative, GEOMETRIC: dynamics.geometric, RENEWAL: dynamics.renewal}
    values |= {DECAY: dynamics.decay} if dynamics.geometric else {}
    by_spell = (model.lag, *dynamics.duration)
    values |= {Estimand.after_spell(d): by_spell[min(d, len(by_spell)) - 1] for d in range(2, len(by_spell) + 4)}
    if len(errors.ar) <= 1 and not (errors.ma or errors.covariance):
        values[RHO] = errors.ar[0] if errors.ar else 0.0
    if errors.link == "probit" and t <= HORIZONS:
        loadings, presample = model.schedule(t)[1], model.initial.presample
        total = (errors.matrix(t + presample) + effect.sd**2 * np.outer(loadings, loadings))[presample:, presample:]
        scale = np.sqrt(total.diagonal())
        values |= {Estimand.correlation(r, s): total[r, s] / scale[r] / scale[s] for r, s in combinations(range(t), 2)}
    return values


def _stationary_effects(model: LatentModel, t: int) -> Values:
    """Effects that need the same equation in every period: those of Aguirregabiria and Carro."""
    link, dynamics = model.errors.link, model.dynamics
    nodes, weights, component = model.heterogeneity.quadrature()
    level = model.intercept[0] + model.loadings[0] * nodes
    if not model.errors.independent or model.absorbing:
        return {}
    if model.covariates:
        return _effects_at_constant_covariates(model, t, level, weights) if dynamics.first_order else {}
    if any(dynamics.higher) or dynamics.cumulative or dynamics.geometric:
        return {}
    by_spell = np.array([0.0, model.lag, (*dynamics.duration, model.lag)[0]]) + dynamics.renewal * np.arange(3)
    chance = cdf(link, level + by_spell[:, None])
    values = {Estimand.spell_effect(a, b): weights @ (chance[b] - chance[a]) for a, b in combinations(range(3), 2)}
    if not dynamics.first_order or t < 2:
        return values
    enter, stay = chance[:2]
    values |= {Estimand.at_horizon(n): weights @ (stay - enter) ** n for n in range(2, HORIZONS + 1)}
    periods = t + model.initial.presample
    shares = [cdf(link, model.static_index(np.zeros((len(nodes), periods, 0)), nodes, component)[0])]
    for _ in range(periods - 1):
        shares.append(enter + shares[-1] * (stay - enter))
    mean = weights @ np.mean(shares[1 - t :], axis=0)
    pi11, pi01 = weights @ stay, weights @ enter
    return values | {PI11: pi11, PI01: pi01, ATE11: pi11 - mean, ATE01: pi01 - mean}


def _effects_at_constant_covariates(model: LatentModel, t: int, level: Floats, weights: Floats) -> Values:
    """Aguirregabiria and Carro's AME(x), equation 15, for units whose x never moves."""
    link, covariates = model.errors.link, list(model.covariates.values())
    values = {}
    if math.prod(len(covariate.points) for covariate in covariates) <= 64:
        for point in product(*(covariate.points for covariate in covariates)):
            index, lag = level.copy(), model.lag + model.lag_slopes @ point
            for covariate, value in zip(covariates, point, strict=True):
                index += covariate.slope[0] * value + model.loadings[0] * covariate.added_effect(np.full((1, t), value))
            effect = AME.at_point(dict(zip(model.covariates, point, strict=True)))
            values[effect] = float(weights @ (cdf(link, index + lag) - cdf(link, index)))
    return values


def sequence_probabilities(model: LatentModel, t: int, predict: Predict) -> dict[str, float]:
    """The true values of a static estimator's predictions, where the model is static too."""
    static = model.static and model.errors.independent
    if not static or model.initial.presample or set(predict.at) != set(model.covariates):
        return {}
    nodes, weights, component = model.heterogeneity.quadrature()
    values = {}
    for given in predict.points():
        x = np.broadcast_to([given[name] for name in model.covariates], (len(nodes), t, len(given)))
        index = model.static_index(x, nodes, component)
        for text in predict.sequences:
            sign = np.array([[2.0 * int(digit) - 1] for digit in text])
            chance = cdf(model.errors.link, sign * index[: len(text)]).prod(axis=0)
            values[Estimand.sequence(text).at_point(given).name] = float(weights @ chance)
    return values
