"""The mixture likelihood against a sum over every completion of each history."""

from itertools import product

import numpy as np
import pytest
from helpers import assert_derivatives, process, rng

from statedep import Panel
from statedep.estimators.mixture import ReMixture
from statedep.estimators.mixture.likelihood import type_parameters
from statedep.estimators.mixture.normal import nodes
from statedep.estimators.mixture.support import free_types
from statedep.estimators.numerics.links import cdf

VARYING = {"x": {"slope": 0.5}}
CONSTANT = {"x": {"slope": 0.5, "fixed": True, "lag": 0.3}}


def by_enumeration(model, theta, local):
    """Types by rows: each history's probability."""
    index, panel = model.index, model.panel
    loadings = np.tile(np.where(model.places >= 0, theta[model.places], 1), (len(panel.y), 1))
    for place, equation in zip(model.auxiliary_loadings, (e for e in index.auxiliaries if e.loaded), strict=True):
        loadings[equation.cells] = theta[place]
    slopes, total = index.to_slopes @ theta[: len(index.columns)], np.zeros((len(local), len(panel.y)))
    rank = np.cumsum(index.unseen, axis=1) - 1
    for filling in product([0, 1], repeat=rank.max() + 1):
        y = np.where(index.unseen, np.array([*filling, 0])[rank], panel.y)
        base = 0
        for slope, column in zip(slopes, index.columns, strict=True):
            past = np.pad(y == 1, ((0, 0), (column.lag, 0)))[:, : panel.periods] if column.lag else 1
            base = base + slope * (column.values - column.centre) * column.cells * past
        for k, (point, first, _) in enumerate(local):
            chances = cdf(model.link, (2 * y - 1) * (base + np.where(index.initial, first, loadings * point)))
            total[k] += np.where((index.sign != 0) | index.unseen, chances, 1).prod(axis=1)
    return total / 2.0 ** (rank.max() - rank[:, -1])  # a row with fewer unseen outcomes met each completion often


@pytest.mark.parametrize(("link", "normal"), [("logit", False), ("probit", True)])
@pytest.mark.parametrize(
    ("covariates", "options", "summed", "equations"),
    [
        (VARYING, {"lags": 0}, False, []),
        (VARYING, {"initial": "free"}, False, ["gap"]),
        (VARYING, {"initial": "tied", "loadings": True}, False, ["gap"]),
        (VARYING, {"loadings": True, "by_period": ["x", "intercept"], "gaps": "first"}, False, []),
        (VARYING, {"lags": 2, "initial": "wooldridge", "means": "all"}, False, ["gap", "gap2"]),
        ({}, {"initial": "wooldridge"}, True, []),
        (CONSTANT, {"loadings": True, "by_period": ["intercept"]}, True, []),
        (CONSTANT, {"lags": 2}, True, ["initial2"]),
        ({}, {"lags": 3, "initial": "tied"}, True, []),
    ],
)
def test_the_likelihood_and_its_derivatives(link, normal, covariates, options, summed, equations):
    drawn = process("nouh", covariates=covariates, missing={"rate": 0.15}).simulate(300, 6, rng()).expand()
    weights = rng(2).choice([0.5, 2], 300)
    panel = Panel.from_array(drawn.y, drawn.x, drawn.covariates, weights=weights, terms=drawn.terms)
    model = ReMixture(link=link, **options).mixture(panel)
    assert (model.index.unseen.any(), [equation.name for equation in model.index.auxiliaries]) == (summed, equations)
    types = nodes(4.0, model.own_equation) if normal else free_types(3, model.own_equation)
    theta = rng(3).normal(0.1, 0.2, model.shared + types.basis.shape[2])
    local = type_parameters(theta, *types)
    by_type = by_enumeration(model, theta, local)
    value, gradient, _ = model.objective(theta, types)
    assert value == pytest.approx(panel.mass @ np.log(local[:, 2] @ by_type), rel=1e-11)
    assert_derivatives(lambda theta: model.objective(theta, types), theta)
    np.testing.assert_allclose(panel.mass @ model.scores(theta, types), gradient, atol=1e-9)
    expected = (by_type / (local[:, 2] @ by_type) - 1) @ panel.mass
    np.testing.assert_allclose(model.directional(theta, types, local)[0], expected)
