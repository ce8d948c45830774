"""Average effects and predicted probabilities of a fitted mixture, with their derivatives."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.estimands import AME, LAG
from statedep.estimators.index import Index
from statedep.estimators.inference import Estimates
from statedep.estimators.mixture.likelihood import FIRST_OUTCOME, INITIAL, LOG_MASS, POINT
from statedep.estimators.numerics.compiled import vector_kernel
from statedep.estimators.numerics.links import Link, cdf, density, normal_terms
from statedep.estimators.terms.effects import Evaluator, Response
from statedep.estimators.terms.steady_state import ByType
from statedep.panels.arrays import Floats, Ints, sum_by, where_marked
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel

_SCORE = 2
_BOTH_LAGS = np.array([[1.0], [0.0]]), np.zeros(2, np.int64), np.zeros(2, np.int64)
"""With no regressor but the lag, these two cells stand for all."""
_CONTRAST = np.array([1.0, -1.0])


class Fitted(NamedTuple):
    """A mixture at given parameters, as in `likelihood`. `theta` and `local` may have a row for each sample."""

    theta: Floats
    places: Ints
    local: Floats
    basis: Floats
    link: Link


class Sites(NamedTuple):
    """Some cells: their regressors, their rows, and the `slot` of each among `places`, which are as in `likelihood`."""

    regressors: Floats
    row: Ints
    slot: Ints
    places: Ints


class Posterior(NamedTuple):
    """What each row's outcomes say of its type.

    Attributes:
        shares: rows by types.
        scores: given weights like `shares`, each sums the derivatives of some rows' log-likelihoods by type.
    """

    shares: Floats
    scores: Sequence[Callable[[Floats], Floats]]


def average_effects(
    panel: Panel, index: Index, fitted: Fitted, slopes: Estimates, posterior: Callable[[], Posterior] | None
) -> Iterator[Estimates]:
    """`ame` and each variable's effects, over units and periods. Without a `posterior`, types have their masses."""
    question = EstimationSample.of(panel).question
    if not (index.columns or question):
        return
    mixed, alike = len(fitted.basis) > 1, index.coefficients == (LAG,) and max(fitted.places.tolist()) < 0
    if alike and not (question or (mixed and posterior and index.cells(panel).uneven)):
        values, _, gradient, _ = _respond(fitted, Sites(*_BOTH_LAGS, fitted.places), np.zeros(2), 0, _CONTRAST)
        yield Estimates([AME], values[..., :1] - values[..., 1:], gradient[..., None, :])
        return
    cells = index.cells(panel)
    sites = Sites(where_marked(index.regressors, index.main), cells.row, cells.period, fitted.places)
    moves, respond = list(index.moves(panel, cells.row, cells.period)), partial(_respond, fitted, sites)
    own, given = None, None
    if posterior and (mixed or cells.lags or question) and any(cells.tell_of_units(move.estimand) for move in moves):
        given = posterior() if mixed else None
        own = partial(_respond_given_outcomes, fitted, sites, given) if given else respond
    by_type = cache(lambda own: _by_type(fitted, sites, given if own else None)) if question else None
    yield from Evaluator(slopes.values, slopes.jacobian, respond, own, by_type).average_effects(moves, cells)


def _by_type(fitted: Fitted, sites: Sites, posterior: Posterior | None) -> ByType:
    theta, _, local, basis, link = fitted
    place, slopes = sites.places[sites.slot], sites.regressors.shape[1]
    loading = np.where(place >= 0, theta[place], 1.0)
    shares = local[:, LOG_MASS, None] if posterior is None else posterior.shares[sites.row].T

    def gradient(weight: Floats, values: Floats, rates: Floats) -> Floats:
        moved, excess = weight * shares * rates, weight * shares * (values - (shares * values).sum(axis=0))
        found = sum_by(place[place >= 0], (local[:, POINT] @ moved)[place >= 0], theta.size) * 1.0
        found[:slopes] += moved.sum(axis=0) @ sites.regressors
        found[-basis.shape[2] :] += moved @ loading @ basis[:, POINT] + excess.sum(axis=1) @ basis[:, LOG_MASS]
        if posterior is not None:
            by_row = sum_by(sites.row, excess.T, len(posterior.shares))
            found += sum(scores(by_row) for scores in posterior.scores)
        return found

    return ByType(link, sites.regressors @ theta[:slopes] + local[:, POINT, None] * loading, shares, gradient)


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


def type_scores(fitted: Fitted, outcomes: Sites, signs: Floats, weights: Floats) -> Floats:
    """With `weights` by rows and types, the weighted sum of the derivatives of these outcomes' log probabilities."""
    return _sums(fitted, outcomes, np.zeros(len(signs)), _SCORE, signs, weights[None])[0].gradient


def _respond(fitted: Fitted, sites: Sites, shift: Floats, order: int, weight: Floats) -> Response:
    """See `Evaluator`. The values are means over the types at their masses."""
    masses = fitted.local[..., LOG_MASS].reshape(-1, 1, len(fitted.basis)).copy()
    return _sums(fitted, sites, shift, order, weight, masses)[0]


def _respond_given_outcomes(
    fitted: Fitted, sites: Sites, posterior: Posterior, shift: Floats, order: int, weight: Floats
) -> Response:
    """The same at each row's posterior, which moves with the parameters too."""
    found, excess = _sums(fitted, sites, shift, order, weight, posterior.shares[None])
    return found._replace(gradient=found.gradient + sum(scores(excess) for scores in posterior.scores))


def _sums(
    fitted: Fitted, sites: Sites, shift: Floats, order: int, weight: Floats, shares: Floats
) -> tuple[Response, Floats]:
    """`_mean_over_types`, and the `excess` that it leaves."""
    theta, _, local, basis, link = fitted
    thetas = np.ascontiguousarray(theta).reshape(-1, theta.shape[-1])
    model = thetas, sites.places, local.reshape(len(thetas), -1, 3), basis, link == "probit", shares
    results = np.empty((len(thetas), len(shift))), np.empty((len(thetas), len(shift))), np.zeros(thetas.shape)
    work, excess = np.empty((6 + len(sites.places), len(basis))), np.empty(shares.shape[1:])
    _mean_over_types(model, (*sites[:3], shift, weight), order, work, excess, results)
    return Response(*(results if theta.ndim > 1 else (part[0] for part in results))), excess


@vector_kernel
def _mean_over_types(model: Any, data: Any, order: int, work: Floats, excess: Floats, results: Any) -> None:
    """Write the fields of a Response to `results`, with a row for each sample's parameters.

    The types' shares are by sample, by row or for all rows, and by type. `excess` gets the derivative of the weighted
    sum in the logarithm of each, before they are scaled to sum to 1. The gradient has only the masses' part of that.
    With the order _SCORE, weights are the outcomes' signs, and the gradient is that of their log probabilities.
    """
    (thetas, places, locals_, basis, probit, all_shares), (cells, rows, slot, shift, weight) = model, data
    (values, rates, gradient), (types, _, free) = results, basis.shape
    level, rate, points, by_coordinate, down = work[0], work[1], work[2], work[3:6], work[6:]
    for b in range(len(thetas)):
        theta, shares = thetas[b], all_shares[b]
        for k in range(types):
            points[k], level[k] = locals_[b, k, POINT], 0.0
            for d in range(3):
                by_coordinate[d, k] = 0.0
            for t in range(len(places)):
                loading = theta[places[t]] if places[t] >= 0 else 1.0
                added = locals_[b, k, INITIAL] if places[t] == FIRST_OUTCOME else loading * points[k]
                down[t, k] = added if probit else math.exp(min(-added, 300.0))
        for r in range(len(excess)):
            for k in range(types):
                excess[r, k] = 0.0
        for c in range(len(cells)):
            t, r, base, share = slot[c], rows[c] if len(excess) > 1 else 0, shift[c], weight[c]
            loading = theta[places[t]] if places[t] >= 0 else 1.0
            d = INITIAL if places[t] == FIRST_OUTCOME else POINT
            for j in range(cells.shape[1]):
                base += theta[j] * cells[c, j]
            against = math.exp(min(-base, 300.0))
            if order == _SCORE and probit:
                for k in range(types):
                    rate[k] = normal_terms(share * (base + down[t, k]))[1]
            elif order == _SCORE:
                for k in range(types):
                    chance = 1.0 / (1.0 + against * down[t, k])
                    rate[k] = 1.0 - chance if share > 0 else chance
            elif probit:
                for k in range(types):
                    z = base + down[t, k]
                    height = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
                    level[k] = height if order else 0.5 * math.erfc(-z / math.sqrt(2.0))
                    rate[k] = -z * height if order else height
            else:
                for k in range(types):
                    chance = 1.0 / (1.0 + against * down[t, k])
                    height = chance * (1.0 - chance)
                    level[k] = height if order else chance
                    rate[k] = height * (1.0 - 2.0 * chance) if order else height
            mean, slope, tilt = 0.0, 0.0, 0.0
            for k in range(types):
                mean += shares[r, k] * level[k]
                slope += shares[r, k] * rate[k]
                tilt += shares[r, k] * rate[k] * points[k]
            for k in range(types):
                excess[r, k] += share * level[k]
            for k in range(types):
                by_coordinate[d, k] += share * loading * shares[r, k] * rate[k]
            values[b, c], rates[b, c] = mean, slope
            for j in range(cells.shape[1]):
                gradient[b, j] += share * slope * cells[c, j]
            if places[t] >= 0:
                gradient[b, places[t]] += share * tilt
        for r in range(len(excess)):
            total = 0.0
            for k in range(types):
                total += shares[r, k] * excess[r, k]
            for k in range(types):
                excess[r, k] = shares[r, k] * (excess[r, k] - total)
                by_coordinate[LOG_MASS, k] += excess[r, k]
        for k in range(types):
            for d in range(3):
                for g in range(free):
                    gradient[b, theta.size - free + g] += by_coordinate[d, k] * basis[k, d, g]
