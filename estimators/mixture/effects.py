"""Average effects and predicted probabilities of a fitted mixture, with their derivatives."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.estimands import AME, LAG
from statedep.estimators.index import Index
from statedep.estimators.inference import Estimates
from statedep.estimators.mixture.likelihood import LOG_MASS, POINT
from statedep.estimators.numerics.compiled import vector_kernel
from statedep.estimators.numerics.links import Link, cdf, density
from statedep.estimators.terms.effects import Cells, Evaluator, Response
from statedep.panels.arrays import Floats, Ints, where_marked
from statedep.panels.panel import Panel


class Fitted(NamedTuple):
    """A mixture at given parameters, as in `likelihood`. `theta` and `local` may have a row for each sample."""

    theta: Floats
    places: Ints
    local: Floats
    basis: Floats
    link: Link


def average_effects(panel: Panel, index: Index, fitted: Fitted, slopes: Estimates) -> Iterator[Estimates]:
    """Means over types, units and periods: `ame` for the lag, and each variable's effects."""
    if index.coefficients in ((), (LAG,)) and fitted.places.max() < 0:
        if index.columns:  # every cell is the same, so two rows stand for all of them
            lags, signs = np.array([[1.0], [0.0]]), np.array([1.0, -1.0])
            values, _, gradient, _ = _respond(fitted, lags, np.zeros(2, np.int64), np.zeros(2), 0, signs)
            yield Estimates([AME], values[..., :1] - values[..., 1:], gradient[..., None, :])
        return
    row, period = np.divmod(np.flatnonzero(index.main), panel.periods)
    respond = partial(_respond, fitted, where_marked(index.regressors, index.main), period)
    evaluator = Evaluator(slopes.values, slopes.jacobian, respond)
    yield from evaluator.average_effects(index.moves(panel, row, period), Cells(panel, row))


def sequence_probabilities(fitted: Fitted, cells: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """The chances of some first outcomes, and their gradients, by settings of the regressors and by sequences.

    `signs` is sequences by periods: +1 for a one, -1 for a zero, 0 after the end. `cells` has the regressors there.
    """
    theta, places, local, basis, link = fitted
    sign, loaded, shares = signs[:, :, None], places >= 0, local[:, LOG_MASS]
    loadings = np.where(loaded, theta[places], 1.0)
    index = sign * ((cells @ theta[: cells.shape[-1]])[..., None] + loadings[:, None] * local[:, POINT])
    chances = np.where(sign, cdf(link, index), 1.0)
    by_type = chances.prod(axis=-2) * shares
    slopes = sign * density(link, index) / np.maximum(chances, 1e-300) * by_type[..., None, :]
    values = by_type.sum(axis=-1)
    gradient = np.zeros((*values.shape, theta.size))
    gradient[..., : cells.shape[-1]] = (slopes.sum(axis=-1, keepdims=True) * cells).sum(axis=-2)
    gradient[..., places[loaded]] = (slopes @ local[:, POINT])[..., loaded]
    masses = by_type - values[..., None] * shares
    gradient[..., theta.size - basis.shape[2] :] = loadings @ slopes @ basis[:, POINT] + masses @ basis[:, LOG_MASS]
    return values, gradient


def _respond(fitted: Fitted, cells: Floats, period: Ints, shift: Floats, order: int, weight: Floats) -> Response:
    """See `Evaluator`. The values are means over the types, at the regressors in `cells`."""
    theta, places, local, basis, link = fitted
    thetas = np.ascontiguousarray(theta).reshape(-1, theta.shape[-1])
    model = thetas, places, local.reshape(len(thetas), -1, 3), basis, link == "probit"
    (values, rates), gradient = np.empty((2, *theta.shape[:-1], len(cells))), np.zeros(theta.shape)
    results = tuple(part.reshape(len(thetas), -1) for part in (values, rates, gradient))
    _mean_over_types(model, (cells, period, shift, weight), order, np.empty((6 + len(places), len(basis))), results)
    return Response(values, rates, gradient)


@vector_kernel
def _mean_over_types(model: Any, data: Any, order: int, work: Floats, results: Any) -> None:
    """Write the fields of a Response to `results`, with a row for each sample's parameters."""
    (thetas, places, locals_, basis, probit), (cells, period, shift, weight) = model, data
    (values, rates, gradient), (types, _, free) = results, basis.shape
    level, rate, level_sum, rate_sum = work[0], work[1], work[2], work[3]
    points, shares, down = work[4], work[5], work[6:]
    for b in range(len(thetas)):
        theta = thetas[b]
        for k in range(types):
            points[k], shares[k], level_sum[k], rate_sum[k] = locals_[b, k, POINT], locals_[b, k, LOG_MASS], 0.0, 0.0
            for t in range(len(places)):
                down[t, k] = math.exp(min(-(theta[places[t]] if places[t] >= 0 else 1.0) * points[k], 300.0))
        for c in range(len(cells)):
            t, base, share = period[c], shift[c], weight[c]
            loading = theta[places[t]] if places[t] >= 0 else 1.0
            for j in range(cells.shape[1]):
                base += theta[j] * cells[c, j]
            if probit:
                for k in range(types):
                    z = base + loading * points[k]
                    height = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
                    level[k] = height if order else 0.5 * math.erfc(-z / math.sqrt(2.0))
                    rate[k] = -z * height if order else height
            else:
                against = math.exp(min(-base, 300.0))
                for k in range(types):
                    chance = 1.0 / (1.0 + against * down[t, k])
                    height = chance * (1.0 - chance)
                    level[k] = height if order else chance
                    rate[k] = height * (1.0 - 2.0 * chance) if order else height
            mean, slope, tilt = 0.0, 0.0, 0.0
            for k in range(types):
                mean += shares[k] * level[k]
                slope += shares[k] * rate[k]
                tilt += shares[k] * rate[k] * points[k]
                level_sum[k] += share * level[k]
                rate_sum[k] += share * loading * rate[k]
            values[b, c], rates[b, c] = mean, slope
            for j in range(cells.shape[1]):
                gradient[b, j] += share * slope * cells[c, j]
            if places[t] >= 0:
                gradient[b, places[t]] += share * tilt
        total = 0.0
        for k in range(types):
            total += shares[k] * level_sum[k]
        for k in range(types):
            for g in range(free):
                change = rate_sum[k] * basis[k, POINT, g] + (level_sum[k] - total) * basis[k, LOG_MASS, g]
                gradient[b, theta.size - free + g] += shares[k] * change
