"""The likelihood of a mixture of index models (Cameron and Taber, 2.3).

    L_i = sum_k mass_k prod_t F(sign_it (loading_t · point_k + regressors_it · slopes))

The parameters are the slopes, the free loadings, and then those of the types. Type k's point, its
intercept in the initial-condition equation and its log mass are `offset[k] + basis[k] @ those`:
free for a finite mixture, a line through fixed nodes for a normal effect.

Units come in blocks, one unit in each lane. A logit takes one `exp` for each observation, shared by
the types, and one `log` for each unit.
"""

import math
from typing import NamedTuple

import numpy as np

from statedep.estimators.numerics.compiled import kernel, lane_kernel
from statedep.estimators.numerics.elementary import exp, log
from statedep.estimators.numerics.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    aligned,
    as_lanes,
    blank,
    choose,
    clip,
    lane,
    total,
    with_lane,
)
from statedep.estimators.numerics.links import normal_terms
from statedep.panels.arrays import Bools, Floats, Ints

Data = tuple[Floats, Floats, Ints, bool, Floats, Floats, Floats]
"""Cells and masses from `to_blocks`; the place of each period's loading (-1 where it is 1); whether
the link is probit; the types' offset and basis; and the scores, which each evaluation writes."""

POINT, INITIAL, LOG_MASS = 0, 1, 2
SIGN, USUAL, OWN, REGRESSORS = 0, 1, 2, 3


@kernel
def to_blocks(regressors: Floats, sign: Floats, initial: Bools, mass: Floats) -> tuple[Floats, Floats]:
    """Cells (block, channel, period, lane) and masses (block, lane), padded with empty units."""
    rows, periods, slopes = regressors.shape
    blocks, channels = (rows + WIDTH - 1) // WIDTH, REGRESSORS + slopes
    cells, masses = aligned(blocks * channels * periods).reshape(blocks, channels, periods, WIDTH), aligned(blocks)
    for row in range(rows):
        b, i = row // WIDTH, row % WIDTH
        masses[b, i] = mass[row]
        for t in range(periods):
            cells[b, SIGN, t, i] = sign[row, t]
            cells[b, OWN if initial[row, t] else USUAL, t, i] = abs(sign[row, t])
            for j in range(slopes):
                cells[b, REGRESSORS + j, t, i] = regressors[row, t, j]
    return cells, masses


@kernel
def type_parameters(theta: Floats, offset: Floats, basis: Floats) -> Floats:
    """A row for each type: its point, its initial intercept and its mass."""
    types, _, size = basis.shape
    local, whole = np.zeros((types, 3)), 0.0
    for k in range(types):
        for d in range(3):
            local[k, d] = offset[k, d]
            for g in range(size):
                local[k, d] += basis[k, d, g] * theta[theta.size - size + g]
        local[k, LOG_MASS] = math.exp(local[k, LOG_MASS])
        whole += local[k, LOG_MASS]
    for k in range(types):
        local[k, LOG_MASS] /= whole
    return local


class Evaluated(NamedTuple):
    """The model at given parameters.

    Attributes:
        shifts: what each type adds in each period to the signed index of a one and of a zero; for a
            logit, exp of minus that. A further period stands for the initial-condition equation.
    """

    theta: Floats
    local: Floats
    loadings: Floats
    shifts: Floats
    places: Ints
    probit: bool
    own_equation: bool


@kernel
def evaluate(theta: Floats, data: Data, local: Floats) -> Evaluated:
    _, _, places, probit, _, basis, _ = data
    periods, own_equation = len(places), False
    for g in range(basis.shape[2]):
        own_equation |= basis[0, INITIAL, g] != 0.0
    loadings, shifts = np.empty(periods), np.empty((len(local), periods + 1, 2))
    for t in range(periods):
        loadings[t] = theta[places[t]] if places[t] >= 0 else 1.0
    for k in range(len(local)):
        last, one, zero = math.nan, 0.0, 0.0
        for t in range(periods + own_equation):
            shift = loadings[t] * local[k, POINT] if t < periods else local[k, INITIAL]
            if shift != last:
                last, one = shift, shift if probit else math.exp(-min(max(shift, -300.0), 300.0))
                zero = -one if probit else 1.0 / one
            shifts[k, t, 0], shifts[k, t, 1] = one, zero
    return Evaluated(theta, local, loadings, shifts, places, probit, own_equation)


@lane_kernel
def _shift(model: Evaluated, cells: LaneArray, k: int, t: int) -> Lanes:
    sign, shifts, own = cells[SIGN, t], model.shifts, cells.shape[1]
    usual = choose(sign, shifts[k, t, 0], shifts[k, t, 1])
    if model.own_equation:
        return choose(cells[OWN, t], choose(sign, shifts[k, own, 0], shifts[k, own, 1]), usual)
    return usual


@lane_kernel
def _normal_terms(z: Lanes) -> tuple[Lanes, Lanes]:
    chances, ratios = z, z
    for i in range(WIDTH):
        chance, ratio = normal_terms(lane(z, i))
        chances, ratios = with_lane(chances, chance, i), with_lane(ratios, ratio, i)
    return chances, ratios


@lane_kernel
def forward(model: Evaluated, cells: LaneArray, index: LaneArray, joint: LaneArray, ratios: LaneArray) -> Lanes:
    """ln L_i for one block, with each type's likelihood over the mixture's in `joint`.

    `index` gets each period's signed index without the effect; for a logit, exp of minus that. For a
    probit, `ratios` gets φ / Φ by type and period, or only the last type's if it has one row.
    """
    channels, periods = cells.shape
    types, logs = len(model.local), 0.0
    for t in range(periods):
        sign, value = cells[SIGN, t], 0.0
        for j in range(channels - REGRESSORS):
            value += model.theta[j] * cells[REGRESSORS + j, t]
        index[t] = choose(sign * sign, sign * value, 1e6) if model.probit else sign * sign * exp(0.0 - sign * value)
    for k in range(types):
        joint[k] = 1.0
    for first in range(0, periods, 16):  # rescaling now and then keeps long panels from underflow
        span, mixed = range(np.uint64(first), np.uint64(min(first + 16, periods))), 0.0
        for k in range(types):
            if model.probit:
                for t in span:
                    chance, ratios[k % len(ratios), t] = _normal_terms(index[t] + _shift(model, cells, k, t))
                    joint[k] *= chance
            else:
                inverse = 1.0
                for t in span:
                    inverse *= 1.0 + index[t] * _shift(model, cells, k, t)
                joint[k] /= inverse
            mixed += model.local[k, LOG_MASS] * joint[k]
        logs, scale = logs + log(mixed), 1.0 / mixed
        for k in range(types):
            joint[k] *= scale
    return logs


@lane_kernel
def terms(
    model: Evaluated, cells: LaneArray, index: LaneArray, ratios: LaneArray, k: int, t: int
) -> tuple[Lanes, Lanes]:
    """The derivative of ln F in the index, and minus the second one."""
    if model.probit:
        return cells[SIGN, t] * ratios[k, t], ratios[k, t] * (ratios[k, t] + index[t] + _shift(model, cells, k, t))
    against = index[t] * _shift(model, cells, k, t)
    chance = 1.0 / (1.0 + against)
    return cells[SIGN, t] * (against * chance), against * chance * chance


@kernel
def directional(theta: Floats, data: Data, local: Floats) -> Floats:
    """For each row of `local`: the sums over units of (L_ik / L_i - 1) and of its square.

    `local` lists the mixture's types and then candidates with a mass of 0. The first sum is the
    directional derivative (4.1) towards that type, and the second is minus its curvature.
    """
    model, blocks, masses = evaluate(theta, data, local), as_lanes(data[0]), as_lanes(data[1])
    types, periods = len(local), blocks.shape[2]
    work, ratios = blank(4, max(periods, types)), blank(1, periods)
    index, joint, first, second = work[0], work[1], work[2], work[3]
    for b in range(len(blocks)):
        forward(model, blocks[b], index, joint, ratios)
        for k in range(types):
            excess = clip(joint[k], 0.0, 1e100) - 1.0
            first[k] += masses[b] * excess
            second[k] += masses[b] * excess * excess
    sums = np.empty((2, types))
    for k in range(types):
        sums[0, k], sums[1, k] = total(first[k]), total(second[k])
    return sums
