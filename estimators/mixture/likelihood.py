"""The likelihood of a mixture of index models (Cameron and Taber, 2.3), and its derivatives.

    L_i = sum_k mass_k prod_t F(sign_it (loading_t · point_k + regressors_it · slopes))

The parameters are the slopes, the free loadings, and then those of the types. Type k's point, its
intercept in the initial-condition equation and its log mass are `offset[k] + basis[k] @ those`:
free for a finite mixture, a line through fixed nodes for a normal effect.

Units come in blocks and run in the innermost loop, which vectorises as long as it writes to at most
two arrays. A logit takes one `exp` for each observation, shared by the types, and one `log` for each unit.
"""

import math

import numpy as np

from statedep.estimators.compiled import kernel, vector_kernel
from statedep.estimators.elementary import add_logs, exponentiate
from statedep.estimators.links import normal_terms
from statedep.estimators.maximise import ITERATIONS, Derivatives, Search, newton
from statedep.panels.arrays import Bools, Floats, Ints

Data = tuple[Floats, Floats, Ints, bool, Floats, Floats, Floats]
"""Cells and masses from `to_blocks`; the place of each period's loading (-1 where it is 1); whether
the link is probit; the types' offset and basis; and the scores, which each evaluation writes."""

BLOCK = 256
POINT, INITIAL, LOG_MASS = 0, 1, 2
_SIGN, _USUAL, _OWN, _REGRESSORS = 0, 1, 2, 3


@kernel
def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line. Otherwise each 512-bit load straddles two, and costs double."""
    size = 1
    for length in shape:
        size *= length
    room = np.empty(size + 8)
    first = (8 - np.int64(room.ctypes.data) // 8 % 8) % 8
    return room[first : first + size].reshape(shape)


@kernel
def to_blocks(regressors: Floats, sign: Floats, initial: Bools, mass: Floats) -> tuple[Floats, Floats]:
    """Cells (block, channel, period, unit) and masses (block, unit), padded with empty units."""
    rows, periods, slopes = regressors.shape
    blocks = (rows + BLOCK - 1) // BLOCK
    width = (rows + 16 * blocks - 1) // (16 * blocks) * 16
    cells, masses = aligned((blocks, _REGRESSORS + slopes, periods, width)), aligned((blocks, width))
    cells.fill(0.0)
    masses.fill(0.0)
    for row in range(rows):
        b, i = row // width, row % width
        masses[b, i] = mass[row]
        for t in range(periods):
            cells[b, _SIGN, t, i] = sign[row, t]
            cells[b, _OWN if initial[row, t] else _USUAL, t, i] = abs(sign[row, t])
            for j in range(slopes):
                cells[b, _REGRESSORS + j, t, i] = regressors[row, t, j]
    return cells, masses


@kernel
def type_parameters(theta: Floats, offset: Floats, basis: Floats) -> Floats:
    """A row for each type: its point, its initial intercept and its mass."""
    types, _, size = basis.shape
    local, total = np.zeros((types, 3)), 0.0
    for k in range(types):
        for d in range(3):
            local[k, d] = offset[k, d]
            for g in range(size):
                local[k, d] += basis[k, d, g] * theta[theta.size - size + g]
        local[k, LOG_MASS] = math.exp(local[k, LOG_MASS])
        total += local[k, LOG_MASS]
    for k in range(types):
        local[k, LOG_MASS] /= total
    return local


@vector_kernel
def _forward(
    theta: Floats, cells: Floats, places: Ints, probit: bool, local: Floats, joint: Floats, work: Floats, terms: Floats
) -> None:
    """For one block: each type's likelihood over the mixture's in `joint`, and ln L_i in `work[0]`.

    `terms[0]` (type, period, unit) gets the derivative of ln F in the index, and for a probit
    `terms[1]` gets the second one.
    """
    channels, periods, width = cells.shape
    types, stored, logs, index = len(local), terms.shape[1], work[0], work[1]
    for i in range(width):
        logs[i] = 0.0
    for k in range(types):
        for i in range(width):
            joint[k, i] = 1.0
    for t in range(periods):
        loading = theta[places[t]] if places[t] >= 0 else 1.0
        for i in range(width):
            index[i] = 0.0
        for j in range(channels - _REGRESSORS):
            slope = theta[j]
            for i in range(width):
                index[i] += slope * cells[_REGRESSORS + j, t, i]
        if not probit:
            for i in range(width):
                index[i] *= -cells[_SIGN, t, i]
            exponentiate(index)
            for i in range(width):
                index[i] *= abs(cells[_SIGN, t, i])
        for k in range(types):
            point, own, slot = loading * local[k, POINT], local[k, INITIAL], k % stored
            if probit:
                for i in range(width):
                    sign = cells[_SIGN, t, i]
                    z = sign * (index[i] + (own if cells[_OWN, t, i] > 0.0 else point)) if sign != 0.0 else 10.0
                    chance, ratio = normal_terms(z)
                    joint[k, i] *= chance
                    terms[0, slot, t, i], terms[1, slot, t, i] = sign * ratio, -ratio * (ratio + z)
            else:
                up = math.exp(min(max(point, -300.0), 300.0))
                own_up = math.exp(min(max(own, -300.0), 300.0)) if own != 0.0 else 1.0
                down, own_down = 1.0 / up, 1.0 / own_up
                for i in range(width):
                    sign, first = cells[_SIGN, t, i], cells[_OWN, t, i] > 0.0
                    against = index[i] * ((own_down if first else down) if sign > 0.0 else (own_up if first else up))
                    chance = 1.0 / (1.0 + against)
                    joint[k, i] *= chance
                    terms[0, slot, t, i] = sign * against * chance
        if t % 16 == 15 or t == periods - 1:  # rescaling now and then keeps long panels from underflow
            for i in range(width):
                index[i] = 0.0
            for k in range(types):
                share = local[k, LOG_MASS]
                for i in range(width):
                    index[i] += share * joint[k, i]
            add_logs(index, logs)
            for k in range(types):
                for i in range(width):
                    joint[k, i] /= index[i]


@vector_kernel
def _by_type(
    theta: Floats,
    cells: Floats,
    places: Ints,
    probit: bool,
    own_equation: bool,
    point: float,
    work: Floats,
    first: Floats,
    second: Floats,
    score: Floats,
    bend: Floats,
    moment: Floats,
) -> None:
    """One type's `score` (coordinate, unit), and its weighted Hessian plus score products in `moment`.

    The weights are in `work[1]`. The coordinates are the slopes, the loadings, then point, initial
    intercept and log mass. The slopes' own curvature is left to the caller, summed over the types in `bend`.
    """
    channels, periods, width = cells.shape
    size, slopes = len(score), channels - _REGRESSORS
    shared, weight, curve = size - 3, work[1], work[0]
    for d in range(size):
        for i in range(width):
            score[d, i] = 1.0 if d == size - 1 else 0.0
    for t in range(periods):
        if probit:
            for i in range(width):
                curve[i] = weighted = weight[i] * second[t, i]
                bend[t, i] += weighted
        else:
            for i in range(width):
                curve[i] = weighted = weight[i] * (first[t, i] * first[t, i] - abs(first[t, i]))
                bend[t, i] += weighted
        for equation in range(1 + own_equation):
            place = places[t] if equation == 0 else -1
            d, loading, total = shared + equation, theta[place] if place >= 0 else 1.0, 0.0
            for i in range(width):
                score[d, i] += loading * first[t, i] * cells[_USUAL + equation, t, i]
                total += curve[i] * cells[_USUAL + equation, t, i]
            moment[d, d] += loading * loading * total
            if place >= 0:
                moment[place, place] += point * point * total
                total *= loading * point
                for i in range(width):
                    score[place, i] = point * first[t, i] * cells[_USUAL, t, i]
                    total += weight[i] * first[t, i] * cells[_USUAL, t, i]
                moment[d, place] += total
            for j in range(slopes):
                total = 0.0
                for i in range(width):
                    regressor = cells[_USUAL + equation, t, i] * cells[_REGRESSORS + j, t, i]
                    score[j, i] += first[t, i] * regressor
                    total += curve[i] * regressor
                moment[d, j] += loading * total
                if place >= 0:
                    moment[place, j] += point * total
    for d in range(size):
        for e in range(d + 1 if own_equation or d != shared + INITIAL else 0):
            total = 0.0
            for i in range(width):
                total += weight[i] * score[d, i] * score[e, i]
            moment[d, e] += total


@vector_kernel
def loglik(theta: Floats, data: Data) -> Derivatives:
    blocks, masses, places, probit, offset, basis, scores = data
    _, channels, periods, width = blocks.shape
    types, _, free = basis.shape
    size = theta.size
    shared = size - free
    local = type_parameters(theta, offset, basis)
    reach = 0.0
    for g in range(free):
        reach += abs(basis[0, INITIAL, g])
    own_equation = reach > 0.0
    value, population, gradient, hessian = 0.0, 0.0, np.zeros(size), np.zeros((size, size))
    joint, work, terms = aligned((types, width)), aligned((2, width)), aligned((2, types, periods, width))
    score, bend = aligned((shared + 3, width)), aligned((periods, width))
    moments = np.zeros((types, shared + 3, shared + 3))
    prior = np.zeros(size)  # the mean score of the log masses, which their normalisation takes away
    for k in range(types):
        for g in range(free):
            prior[shared + g] += local[k, LOG_MASS] * basis[k, LOG_MASS, g]

    for b in range(len(blocks)):
        cells, mass, total_score, weight = blocks[b], masses[b], scores[b], work[1]
        _forward(theta, cells, places, probit, local, joint, work, terms)
        for i in range(width):
            value += mass[i] * work[0, i]
            population += mass[i]
        for t in range(periods):
            for i in range(width):
                bend[t, i] = 0.0
        for j in range(size):
            for i in range(width):
                total_score[j, i] = 0.0
        for k in range(types):
            share = local[k, LOG_MASS]
            for i in range(width):
                weight[i] = mass[i] * share * joint[k, i]
            _by_type(
                theta,
                cells,
                places,
                probit,
                own_equation,
                local[k, POINT],
                work,
                terms[0, k],
                terms[1, k],
                score,
                bend,
                moments[k],
            )
            for d in range(shared + 3):
                for j in range(d if d < shared else shared, d + 1 if d < shared else size):
                    factor = share if d < shared else share * basis[k, d - shared, j - shared]
                    if factor != 0.0:
                        for i in range(width):
                            total_score[j, i] += factor * joint[k, i] * score[d, i]
        for j in range(size):
            for m in range(j + 1):
                total = 0.0
                for i in range(width):
                    total -= mass[i] * total_score[j, i] * total_score[m, i]
                for t in range(periods if j < channels - _REGRESSORS else 0):
                    for i in range(width):
                        total += bend[t, i] * cells[_REGRESSORS + j, t, i] * cells[_REGRESSORS + m, t, i]
                hessian[j, m] += total
        for j in range(size):
            total, mean = 0.0, prior[j]
            for i in range(width):
                total_score[j, i] -= mean
                total += mass[i] * total_score[j, i]
            gradient[j] += total

    for k in range(types):
        moments[k, shared + LOG_MASS, shared + LOG_MASS] -= population * local[k, LOG_MASS]
        _gather(moments[k], basis[k], hessian)
    for j in range(size):
        for m in range(j + 1):
            hessian[j, m] += population * prior[j] * prior[m]
            hessian[m, j] = hessian[j, m]
    return value, gradient, hessian


@kernel
def _gather(moment: Floats, basis: Floats, hessian: Floats) -> None:
    """Add one type's moments, mapped from its coordinates to the parameters, to the lower triangle."""
    shared, free = len(moment) - 3, basis.shape[1]
    for j in range(shared):
        for m in range(j + 1):
            hessian[j, m] += moment[j, m]
    for d in range(3):
        for g in range(free):
            if basis[d, g] != 0.0:
                for m in range(shared):
                    hessian[shared + g, m] += basis[d, g] * moment[shared + d, m]
                for e in range(3):
                    for h in range(g + 1):
                        pair = moment[shared + max(d, e), shared + min(d, e)]
                        hessian[shared + g, shared + h] += basis[d, g] * basis[e, h] * pair


@kernel
def search(start: Floats, data: Data, lower: Floats, upper: Floats, tolerance: float) -> Search:
    return newton(loglik, start, data, lower, upper, tolerance, ITERATIONS)


@vector_kernel
def directional(theta: Floats, data: Data, local: Floats) -> Floats:
    """For each row of `local`: the sums over units of (L_ik / L_i - 1) and of its square.

    `local` lists the mixture's types and then candidates with a mass of 0. The first sum is the
    directional derivative (4.1) towards that type, and the second is minus its curvature.
    """
    blocks, masses, places, probit, _, _, _ = data
    _, _, periods, width = blocks.shape
    joint, work, terms = aligned((len(local), width)), aligned((2, width)), aligned((2, 1, periods, width))
    sums = np.zeros((2, len(local)))
    for b in range(len(blocks)):
        _forward(theta, blocks[b], places, probit, local, joint, work, terms)
        for k in range(len(local)):
            first, second = 0.0, 0.0
            for i in range(width):
                excess = min(joint[k, i], 1e100) - 1.0
                first += masses[b, i] * excess
                second += masses[b, i] * excess * excess
            sums[0, k] += first
            sums[1, k] += second
    return sums
