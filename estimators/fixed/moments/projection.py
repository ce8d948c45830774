"""A window's working score, less its projection on all that the unit's effect can explain.

With the matrix B of `tree`, a function m of the history has mean zero for every effect exactly when B'm = 0
(Bonhomme's functional differencing). With working probabilities q, working scores s, and Q an orthonormal basis
of B / √q,

    m = (I - QQ')(√q s) / √q.

Only the observed history o is needed. With (B' diag(1 / q) B) β = B_o / q_o, and r the indicator of o less B β,

    m_o = Σ_h r_h s_h.

The working probabilities are q = B μ, for moments μ of the effect. So one pass back up the tree gives every cell's
score, and no sum over histories runs over the effect too. It also gives B'(r / q), which shows the error in β.
"""

from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.fixed.moments.banded import RIDGE, dot, factorise, solve, sqrt, take_residual
from statedep.estimators.fixed.moments.transitions import FITTED, GUESS, add_effects
from statedep.estimators.fixed.moments.tree import (
    KEPT,
    LENGTH,
    STACKED,
    Tree,
    ascend,
    descend,
    multiply_out,
    weighted_square,
)
from statedep.estimators.numerics.compiled import inner_kernel, plain_kernel
from statedep.estimators.numerics.elementary import exp
from statedep.estimators.numerics.lanes import WIDTH, LaneArray, as_lanes, choose, clip, total, zeros
from statedep.panels.arrays import Floats, Ints

ERROR = 1e-8
"""The normal equations serve if they leave no more than this in Σ |r|."""
RETRY = 8
"""After two failures in a row, they are tried on one block of windows in so many. With more lags they seldom serve."""
REACH, RATIO, RESIDUAL, SEEN = range(4)
"""A node's chance at a = 1; a history's over q; the sum of r under a node; whether a history is the observed one."""


class Projected(NamedTuple):
    """Functions of each window's history (the first axis) whose means hold whatever the unit's effect.

    Attributes:
        scores: of each cell's index, with mean 0.
        effects: for each period after the first `lags`, the statistic of least working variance whose mean is
            the change in P(y = 1) as the last outcome goes from 0 to 1, with any earlier lags at 0.
        echoes: the tree's `echoes`, projected like a score. A further lag would move their mean from 0.
    """

    scores: Floats
    effects: Floats
    echoes: Floats


class Projector:
    """For windows of one shape. The working effect multiplies their odds by one of `factors`."""

    def __init__(self, shape: Tree, factors: Floats, masses: Floats) -> None:
        self.shape, self.effect = shape, (factors, masses)
        cells, periods, leaves = shape.first[-1], len(shape.first) - 1, len(shape.cell)
        band, vectors = cells - periods + 1, (shape.steps[:, KEPT + 1] + shape.steps[:, LENGTH]).max()
        room = [(cells + periods + 1,), (4, cells), (len(masses), cells + 2), (3, cells + 1)]
        room += [(band + leaves // 2, band), (2, max(vectors, 2 * cells + 2)), (4, 2 * leaves), (cells + 1, band + 1)]
        room += [(band + 1, leaves + 1), (3, band * (periods + 1)), (band * (shape.lags == 1), band + 1, cells + 3)]
        self.room = zeros(*room)

    def __call__(self, index: Floats, history: Ints, cap: float) -> Projected:
        """`index` is windows by cells. `cap` limits a path's weight in the effects: with 0, there are only scores."""
        found, cells = np.empty((len(index), len(self.room[0]))), index.shape[1]
        _project(tuple(self.shape), index, history, *self.effect, cap, found, self.room)
        return Projected(found[:, :cells], found[:, cells:-1], found[:, -1])


@plain_kernel
def _project(
    shape: Any, index: Floats, history: Ints, factors: Floats, masses: Floats, cap: float, results: Floats, room: Any
) -> None:
    lags, first, cell, steps, place, edges, echoes = shape
    found, chances, powers, sides = as_lanes(room[0]), as_lanes(room[1]), as_lanes(room[2]), as_lanes(room[3])
    polynomials, vectors, nodes = as_lanes(room[4]), as_lanes(room[5]), as_lanes(room[6])
    triangle, matrix, reflectors, squares = as_lanes(room[7]), as_lanes(room[8]), as_lanes(room[9]), as_lanes(room[10])
    (windows, cells), leaves, band = index.shape, len(cell), polynomials.shape[1]
    working, other, observed, rows = vectors[0], vectors[1], sides[0], polynomials[band - 1 :]
    reach, ratio, residual, seen = nodes[REACH][leaves:], nodes[RATIO], nodes[RESIDUAL][leaves:], nodes[SEEN]
    working_leaves, other_leaves, failures = working[cells + 1 :], other[cells + 1 :], 0
    for start in range(0, windows, WIDTH):
        for lane in range(WIDTH):
            for c in range(cells):
                room[1][1, c, lane] = index[min(start + lane, windows - 1), c]
        _prepare(factors, chances, powers)
        for k in range(cells + 1):
            moment = masses[0] * powers[0, k]
            for j in range(1, len(masses)):
                moment += masses[j] * powers[j, k]
            working[k], observed[k] = moment, 0.0
        descend(steps, chances, working, KEPT)
        nodes[REACH, 1] = 1.0
        for n in range(1, leaves):
            for y in range(2):
                nodes[REACH, 2 * n + y] = nodes[REACH, n] * chances[y, cell[n]]
        for h in range(leaves):
            ratio[h] = value = reach[h] / (reach[h] * working_leaves[h] + 1e-300)
            other_leaves[h], seen[h] = value * reach[h], 0.0
        # The observed row of B / q has a factor for each cell: its chances if missed, and otherwise 1 or a.
        moves = False
        for c in range(cells):
            chances[2, c], chances[3, c] = chances[0, c], chances[1, c]
        for lane in range(WIDTH):
            h = history[min(start + lane, windows - 1)]
            room[6][SEEN, h, lane], room[3][0, 0, lane] = 1.0, room[6][RATIO, h, lane]
            moves, n = moves or 0 < h < leaves - 1, leaves + h
            while n > 1:
                room[1][2, cell[n >> 1], lane], room[1][3, cell[n >> 1], lane], n = 1 - (n & 1), n & 1, n >> 1
        for c in range(cells):
            for k in range(c + 1, 0, -1):
                observed[k] = chances[2, c] * observed[k] + chances[3, c] * observed[k - 1]
            observed[0] *= chances[2, c]
        for c in range(len(found)):
            found[c] = 0.0

        if not moves:  # a history without both outcomes is a column of B
            for h in range(leaves):
                residual[h] = 0.0
        else:
            solved = False
            if lags == 1 and (failures < 2 or start // WIDTH % RETRY == 0):
                weighted_square(steps, chances, other_leaves, squares)
                factorise(squares[0], triangle)
                solved = _solve_normal(steps, chances, triangle, sides, nodes, vectors, found)
            failures = 0 if solved else failures + 1
            if not solved:
                multiply_out(steps, chances, polynomials)
                for h in range(leaves):
                    residual[h] = root = sqrt(reach[h] * working_leaves[h] + 1e-300)
                    size, matrix[band, place[h]] = reach[h] / root, seen[h] / root
                    for k in range(band):
                        matrix[k, place[h]] = size * rows[h // 2, k]
                take_residual(edges, matrix, triangle, reflectors)
                for h in range(leaves):
                    residual[h] *= matrix[band, place[h]]
                    other_leaves[h] = residual[h] * ratio[h]
                for c in range(cells):
                    found[c] = 0.0
                ascend(steps, chances, working, other, found)
            _through_the_rest(cell, masses, chances, powers, other, nodes[RESIDUAL], found)

        if cap:
            for k in range(cells + 1):
                other[k] = 0.0
            for j in range(len(masses)):
                posterior = masses[j] * dot(observed, powers[j])
                for k in range(cells + 1):
                    other[k] += posterior * powers[j, k]
            descend(steps, chances, other, STACKED)
            echo = 0.0 * other[0]
            for h in range(leaves):
                echo += echoes[h] * residual[h]
                nodes[FITTED, h], nodes[GUESS, h] = seen[h] - residual[h], reach[h] * other_leaves[h]
            found[len(found) - 1] = echo
            add_effects(lags, first, cell, chances, nodes, cap, found[cells:])
        for lane in range(min(WIDTH, windows - start)):
            for c in range(len(found)):
                results[start + lane, c] = room[0][c, lane]


@inner_kernel
def _solve_normal(
    steps: Ints,
    chances: LaneArray,
    triangle: LaneArray,
    sides: LaneArray,
    nodes: LaneArray,
    vectors: LaneArray,
    found: LaneArray,
) -> bool:
    """Find r, refined once if need be, and its scores through the missed cells. False if it is not accurate.

    Since q sums to 1, the weighted length of a further correction bounds the sum of its absolute values.
    """
    observed, beta, left, other, leaves = sides[0], sides[1], sides[2], vectors[1], nodes.shape[1] // 2
    reach, ratio, residual = nodes[REACH][leaves:], nodes[RATIO], nodes[RESIDUAL][leaves:]
    by_history = other[len(beta) :]
    solve(triangle, observed, other)
    for attempt in range(2):
        for k in range(len(beta)):
            beta[k] = beta[k] + other[k] if attempt else other[k]
        descend(steps, chances, other, STACKED)
        before = residual if attempt else nodes[SEEN]
        for h in range(leaves):
            residual[h] = value = before[h] - reach[h] * by_history[h]
            by_history[h] = value * ratio[h]
        for c in range(chances.shape[1]):
            found[c] = 0.0
        ascend(steps, chances, vectors[0], other, found)
        for k in range(len(beta)):
            left[k] = other[k] - RIDGE**2 * triangle[k, triangle.shape[1] - 1] * beta[k]
        error = solve(triangle, left, by_history)
        if total(choose(ERROR**2 - error, 0.0, 1.0)) == 0.0:
            return True
        for k in range(len(beta)):
            other[k] = by_history[k]
    return False


@inner_kernel
def _through_the_rest(
    cell: Ints,
    masses: Floats,
    chances: LaneArray,
    powers: LaneArray,
    slopes: LaneArray,
    sums: LaneArray,
    found: LaneArray,
) -> None:
    """Add the scores through each history's ones, and through μ, in which the ridge leaves some `slopes`."""
    leaves = len(cell)
    for n in range(leaves - 1, 0, -1):
        sums[n] = sums[2 * n] + sums[2 * n + 1]
        found[cell[n]] += sums[2 * n + 1]
    for j in range(len(masses)):
        weight = masses[j] * dot(slopes[: chances.shape[1] + 1], powers[j])
        for c in range(chances.shape[1]):
            one = chances[1, c] * powers[j, chances.shape[1] + 1]
            found[c] -= weight * one / (chances[0, c] + one)


@inner_kernel
def _prepare(factors: Floats, chances: LaneArray, powers: LaneArray) -> None:
    """From the index in row 1 of `chances`: those, and for each effect a^k / Π (p0 + p1 a), and last a itself.

    The index's mean moves into a, and no power of a number above 1 is taken, so that all stays within range.
    """
    cells, mean = chances.shape[1], chances[1, 0]
    for c in range(1, cells):
        mean += chances[1, c]
    mean /= float(cells)
    for c in range(cells):
        odds = exp(chances[1, c] - mean)
        chances[0, c] = 1.0 / (1.0 + odds)
        chances[1, c] = odds * chances[0, c]
    centre = exp(mean)
    for j in range(len(factors)):
        powers[j, cells + 1] = effect = factors[j] * centre
        up, down = clip(effect, 0.0, 1.0), clip(1.0 / effect, 0.0, 1.0)
        power = product = 1.0 + 0.0 * up
        for c in range(cells):
            powers[j, c], power = power, power * up
            product *= chances[0, c] * down + chances[1, c] * up
        powers[j, cells], power = power, 1.0 / (product + 1e-300)
        for k in range(cells, -1, -1):
            powers[j, k] *= power
            power *= down
