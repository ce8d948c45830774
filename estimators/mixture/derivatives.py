"""The mixture's log-likelihood with its gradient and Hessian.

A unit's score is the posterior mean of its types' scores. Its Hessian is the posterior mean of each
type's Hessian plus score product, less the product of that mean score. A type's coordinates are the
slopes, the loadings, then its point, initial intercept and log mass.
"""

from typing import NamedTuple

from statedep.estimators.mixture.likelihood import (
    FIRST_OUTCOME,
    IF_ONE,
    IF_ZERO,
    INITIAL,
    JOINT,
    LOG_MASS,
    POINT,
    REGRESSORS,
    SIGN,
    UNLOADED,
    Evaluated,
    forward,
    write_shifts,
)
from statedep.estimators.numerics.compiled import inline_kernel, inner_kernel
from statedep.estimators.numerics.lanes import LaneArray, Lanes, as_lanes, choose, total
from statedep.panels.arrays import Floats, Ints

_FIRST, _SECOND, _BEND, _OWN, _SCORE, _GRADIENT, _BY_TYPE = range(JOINT + 1, JOINT + 8)
"""Further rows of one block's working table: a type's two derivatives by period; the second, weighted and summed
over the types; a type's score; the units'; the sum of those; and three rows of scores in each type's coordinates."""
WORK_ROWS = _BY_TYPE + 3


class Room(NamedTuple):
    """The arrays that every evaluation of a search reuses. All but `prior` have a last axis for the lanes.

    Attributes:
        square: the lower triangle of what does not depend on how types follow from parameters.
        moments: the lower triangle's last three rows, for each type in its own coordinates.
        prior: the mean score of the log masses, which their normalisation takes away.
    """

    work: Floats
    ratios: Floats
    square: Floats
    moments: Floats
    prior: Floats


@inner_kernel
def loglik(
    model: Evaluated,
    basis: Floats,
    links: Ints,
    data: tuple[Floats, Floats, Floats],
    room: Room,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """The value. Writes the gradient and the Hessian, which must hold zeros.

    `links` lists the places where `basis` is not 0. `data` has one sample's cells and masses, and room for its
    scores if those are wanted.
    """
    blocks, masses, scores = as_lanes(data[0]), as_lanes(data[1]), as_lanes(data[2])
    work, ratios, prior = as_lanes(room.work), as_lanes(room.ratios), room.prior
    square, moments, local = as_lanes(room.square), as_lanes(room.moments), model.local
    _, channels, periods = blocks.shape
    types, size = len(local), len(gradient)
    shared, step = size - basis.shape[2], 1 if model.places[0] == FIRST_OUTCOME else 2
    write_shifts(model)
    for j in range(size):
        prior[j], work[_GRADIENT, j] = 0.0, 0.0
        for m in range(j + 1):
            square[j, m] = 0.0
    for row in range(3 * types):
        for m in range(shared + 3):
            moments[row, m] = 0.0
    for n in range(len(links)):
        k, d, g = links[n, 0], links[n, 1], links[n, 2]
        if d == LOG_MASS:
            prior[shared + g] += local[k, LOG_MASS] * basis[k, d, g]

    value, units = 0.0, 0.0
    for b in range(len(blocks)):
        cells, mass = blocks[b], masses[b]
        value += mass * forward(model, cells, work, ratios)
        units += mass
        for t in range(periods):
            work[_BEND, t] = 0.0
        for j in range(size):
            work[_SCORE, j] = -prior[j]
        for k in range(types):
            posterior = local[k, LOG_MASS] * work[JOINT, k]
            weight = mass * posterior
            _by_type(model, cells, ratios, k, weight, work, square, moments)
            for j in range(shared):
                work[_SCORE, j] += posterior * work[_OWN, j]
                for m in range(j + 1):
                    square[j, m] += weight * work[_OWN, j] * work[_OWN, m]
            for d in range(0, 3, step):
                own = work[_OWN, shared + d]
                work[_BY_TYPE + d, k] = posterior * own
                for m in range(shared + d + 1):
                    moments[3 * k + d, m] += weight * own * work[_OWN, m]
        for n in range(len(links)):
            k, d, g = links[n, 0], links[n, 1], links[n, 2]
            work[_SCORE, shared + g] += basis[k, d, g] * work[_BY_TYPE + d, k]
        for j in range(channels - REGRESSORS):
            for m in range(j + 1):
                curve = 0.0
                for t in range(periods):
                    curve += work[_BEND, t] * cells[REGRESSORS + j, t] * cells[REGRESSORS + m, t]
                square[j, m] -= curve
        for j in range(size):
            weighted = mass * work[_SCORE, j]
            work[_GRADIENT, j] += weighted
            for m in range(j + 1):
                square[j, m] -= weighted * work[_SCORE, m]
        for j in range(size if len(scores) else 0):
            scores[b, j] = work[_SCORE, j]

    _gather(moments, basis, links, local, total(units), hessian)
    for j in range(size):
        gradient[j] = total(work[_GRADIENT, j])
        for m in range(j + 1):
            hessian[j, m] += total(square[j, m]) - gradient[j] * prior[m] - prior[j] * gradient[m]
            hessian[m, j] = hessian[j, m]
    return total(value)


@inline_kernel
def _by_type(
    model: Evaluated,
    cells: LaneArray,
    ratios: LaneArray,
    k: int,
    weight: Lanes,
    work: LaneArray,
    square: LaneArray,
    moments: LaneArray,
) -> None:
    """Write one type's score to `work[_OWN]`, and add its weighted Hessian to the triangles.

    The slopes' own curvature is left to the caller, in `work[_BEND]`.
    """
    theta, local, places, probit, shifts = model
    channels, periods = cells.shape
    slopes, shared = channels - REGRESSORS, moments.shape[1] - 3
    score, point, initial = work[_OWN], moments[3 * k + POINT], moments[3 * k + INITIAL]
    for place in range(slopes, shared):
        score[place] = 0.0

    # The point and the first slope ride along with the division, and often they are the whole model.
    lead = cells[REGRESSORS if slopes else SIGN]
    by_point, by_initial, by_slope, curve, cross = 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(periods):
        # The derivative of ln F in the index, and minus the second one.
        sign, place = cells[SIGN, t], places[t]
        if probit:
            z = work[IF_ONE, t] + choose(sign, shifts[k, t, 0], shifts[k, t, 1])
            first, second = sign * ratios[k, t], ratios[k, t] * (ratios[k, t] + z)
        else:
            against = work[IF_ONE, t] * shifts[k, t, 0] + work[IF_ZERO, t] * shifts[k, t, 1]
            chance = 1.0 / (1.0 + against)
            first, second = sign * (against * chance), against * chance * chance
        by_slope += first * lead[t]
        work[_BEND, t] += weight * second
        if slopes > 1:
            work[_FIRST, t] = first
        if place == UNLOADED:
            by_point += first
            curve += second
        elif place == FIRST_OUTCOME:
            by_initial += first
            initial[shared + INITIAL] -= weight * second
            for j in range(slopes):
                initial[j] -= weight * second * cells[REGRESSORS + j, t]
            second = 0.0
        else:
            loading, effect = theta[place], local[k, POINT]
            bend = weight * effect * second
            score[place] += effect * first
            point[place] += weight * first - loading * bend
            square[place, place] -= effect * bend
            for j in range(slopes):
                square[place, j] -= bend * cells[REGRESSORS + j, t]
            second *= loading
            by_point += first * loading
            curve += second * loading
        cross += second * lead[t]
        if slopes > 1:
            work[_SECOND, t] = second
    if slopes:
        score[0] = by_slope
        point[0] -= weight * cross
    score[shared + POINT], score[shared + INITIAL], score[shared + LOG_MASS] = by_point, by_initial, 1.0
    point[shared + POINT] -= weight * curve

    for j in range(1, slopes):
        by_slope, cross = 0.0, 0.0
        for t in range(periods):
            by_slope += work[_FIRST, t] * cells[REGRESSORS + j, t]
            cross += work[_SECOND, t] * cells[REGRESSORS + j, t]
        score[j] = by_slope
        point[j] -= weight * cross


@inline_kernel
def _gather(moments: LaneArray, basis: Floats, links: Ints, local: Floats, units: float, hessian: Floats) -> None:
    """Add the types' rows to the Hessian's lower triangle, mapped from their coordinates to the parameters."""
    shared, first = moments.shape[1] - 3, 0
    for n in range(len(links)):
        k, d, g = links[n, 0], links[n, 1], links[n, 2]
        first = first if links[first, 0] == k else n
        for m in range(shared):
            hessian[shared + g, m] += basis[k, d, g] * total(moments[3 * k + d, m])
        for other in range(first, len(links)):
            e, h = links[other, 1], links[other, 2]
            if links[other, 0] != k:
                break
            if h <= g:
                pair = total(moments[3 * k + max(d, e), shared + min(d, e)])
                if d == e == LOG_MASS:
                    pair -= units * local[k, LOG_MASS]
                hessian[shared + g, shared + h] += basis[k, d, g] * basis[k, e, h] * pair
