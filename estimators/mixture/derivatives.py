"""The mixture's log-likelihood with its gradient and Hessian.

A unit's score is the posterior mean of its types' scores. Its Hessian is the posterior mean of each
type's Hessian plus score product, less the product of that mean score. A type's coordinates are the
slopes, the loadings, then its point, initial intercept and log mass.
"""

import numpy as np

from statedep.estimators.mixture.likelihood import (
    INITIAL,
    LOG_MASS,
    OWN,
    POINT,
    REGRESSORS,
    SIGN,
    USUAL,
    Data,
    Evaluated,
    evaluate,
    forward,
    terms,
    type_parameters,
)
from statedep.estimators.numerics.compiled import kernel, lane_kernel
from statedep.estimators.numerics.lanes import LaneArray, Lanes, as_lanes, blank, total
from statedep.estimators.numerics.maximise import Derivatives
from statedep.panels.arrays import Floats

_INDEX, _JOINT, _FIRST, _SECOND, _BEND, _SCORE = range(6)
"""The rows of one block's working table. `_BEND` is `_SECOND`, weighted and summed over the types."""


@kernel
def loglik(theta: Floats, data: Data) -> Derivatives:
    blocks, masses, scores, basis = as_lanes(data[0]), as_lanes(data[1]), as_lanes(data[6]), data[5]
    model = evaluate(theta, data, type_parameters(theta, data[4], basis))
    _, channels, periods = blocks.shape
    types, _, free = basis.shape
    size, shared = theta.size, theta.size - free
    work, ratios = blank(6, max(periods, types, shared + 3)), blank(types * model.probit, periods)
    # Lower triangles: the block of slopes and loadings, then the last three rows for each type.
    common, moments = blank(shared, shared), blank(3 * types, shared + 3)
    prior = np.zeros(size)  # the mean score of the log masses, which their normalisation takes away
    for k in range(types):
        for g in range(free):
            prior[shared + g] += model.local[k, LOG_MASS] * basis[k, LOG_MASS, g]

    value, units, index, joint = 0.0, 0.0, work[_INDEX], work[_JOINT]
    for b in range(len(blocks)):
        cells, mass = blocks[b], masses[b]
        value += mass * forward(model, cells, index, joint, ratios)
        units += mass
        for t in range(periods):
            work[_BEND, t] = 0.0
        for j in range(size):
            scores[b, j] = -prior[j]
        for k in range(types):
            posterior = model.local[k, LOG_MASS] * joint[k]
            _by_type(model, cells, ratios, k, mass * posterior, work, common, moments)
            for j in range(shared):
                scores[b, j] += posterior * work[_SCORE, j]
            for d in range(0, 3, 2 - model.own_equation):
                for g in range(free):
                    if basis[k, d, g] != 0.0:
                        scores[b, shared + g] += basis[k, d, g] * posterior * work[_SCORE, shared + d]
        for j in range(channels - REGRESSORS):
            for m in range(j + 1):
                curve = 0.0
                for t in range(periods):
                    curve += work[_BEND, t] * cells[REGRESSORS + j, t] * cells[REGRESSORS + m, t]
                common[j, m] -= curve

    gradient, hessian = np.empty(size), _gather(moments, basis, model.local, total(units))
    for j in range(size):
        slope = 0.0
        for b in range(len(blocks)):
            slope += masses[b] * scores[b, j]
        gradient[j] = total(slope)
        for m in range(j + 1):
            curve = common[j, m] if j < shared else 0.0
            for b in range(len(blocks)):
                curve -= masses[b] * scores[b, j] * scores[b, m]
            hessian[j, m] += total(curve) - gradient[j] * prior[m] - prior[j] * gradient[m]
            hessian[m, j] = hessian[j, m]
    return total(value), gradient, hessian


@lane_kernel
def _by_type(
    model: Evaluated,
    cells: LaneArray,
    ratios: LaneArray,
    k: int,
    weight: Lanes,
    work: LaneArray,
    common: LaneArray,
    moments: LaneArray,
) -> None:
    """Write one type's score to `work`, and add its weighted Hessian and score product to the triangles.

    The slopes' own curvature is left to the caller, in `work[_BEND]`.
    """
    channels, periods = cells.shape
    slopes, shared = channels - REGRESSORS, len(common)
    index, firsts, seconds, score = work[_INDEX], work[_FIRST], work[_SECOND], work[_SCORE]
    point, initial = moments[3 * k + POINT], moments[3 * k + INITIAL]

    # The point and the first slope ride along with the division, and often they are the whole model.
    lead, more = np.uint64(REGRESSORS if slopes else SIGN), shared > min(slopes, 1) or model.own_equation
    by_point, by_slope, curve, cross = 0.0, 0.0, 0.0, 0.0
    for t in range(periods):
        first, second = terms(model, cells, index, ratios, k, t)
        by_slope += first * cells[lead, t]
        work[_BEND, t] += weight * second
        lever = 1.0
        if more:
            firsts[t], seconds[t], lever = first, second, cells[USUAL, t] * model.loadings[t]
            first, second = first * lever, second * lever
        by_point += first
        curve += second * lever
        cross += second * cells[lead, t]
    if slopes:
        score[0] = by_slope
        point[0] -= weight * cross
    score[shared + POINT], score[shared + LOG_MASS] = by_point, 1.0
    point[shared + POINT] -= weight * curve

    for j in range(1, slopes):
        by_slope, cross = 0.0, 0.0
        for t in range(periods):
            by_slope += firsts[t] * cells[REGRESSORS + j, t]
            cross += seconds[t] * cells[USUAL, t] * model.loadings[t] * cells[REGRESSORS + j, t]
        score[j] = by_slope
        point[j] -= weight * cross
    if model.own_equation:
        score[shared + INITIAL] = 0.0
        for t in range(periods):
            score[shared + INITIAL] += firsts[t] * cells[OWN, t]
            curve = weight * seconds[t] * cells[OWN, t]
            initial[shared + INITIAL] -= curve
            for j in range(slopes):
                initial[j] -= curve * cells[REGRESSORS + j, t]
    for place in range(slopes, shared):
        score[place] = 0.0
    for t in range(periods if shared > slopes else 0):
        place, effect = model.places[t], model.local[k, POINT]
        if place >= 0:
            first, curve = firsts[t] * cells[USUAL, t], weight * effect * seconds[t] * cells[USUAL, t]
            score[place] += effect * first
            point[place] += weight * first - model.loadings[t] * curve
            common[place, place] -= effect * curve
            for j in range(slopes):
                common[place, j] -= curve * cells[REGRESSORS + j, t]

    for j in range(shared):
        for m in range(j + 1):
            common[j, m] += weight * score[j] * score[m]
    for d in range(0, 3, 2 - model.own_equation):
        for m in range(shared + d + 1):
            moments[3 * k + d, m] += weight * score[shared + d] * score[m]


@kernel
def _gather(moments: LaneArray, basis: Floats, local: Floats, units: float) -> Floats:
    """The types' rows, mapped from their coordinates to the parameters, as a lower triangle."""
    types, _, free = basis.shape
    shared = moments.shape[1] - 3
    hessian = np.zeros((shared + free, shared + free))
    for k in range(types):
        for d in range(3):
            for g in range(free):
                if basis[k, d, g] != 0.0:
                    for m in range(shared):
                        hessian[shared + g, m] += basis[k, d, g] * total(moments[3 * k + d, m])
                    for e in range(3):
                        pair = total(moments[3 * k + max(d, e), shared + min(d, e)])
                        if d == e == LOG_MASS:
                            pair -= units * local[k, LOG_MASS]
                        for h in range(g + 1):
                            hessian[shared + g, shared + h] += basis[k, d, g] * basis[k, e, h] * pair
    return hessian
