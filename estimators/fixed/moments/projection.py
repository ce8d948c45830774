"""A window's working score, less its projection on all that the unit's effect can explain.

A cell is a period with the lags that a history can reach there, and has odds u at the working mean of the
effect. With a = exp(effect - mean), P(h | a) times the product over all cells of (1 + a u) / (1 + u) is a
polynomial in a. Its coefficients are row h of a matrix B, and a function m of the history has mean zero for
every effect exactly when B'm = 0 (Bonhomme's functional differencing). With working probabilities q, working
scores s, and Q an orthonormal basis of B / √q,

    m = (I - QQ')(√q s) / √q.

Only the observed history's row of I - QQ' is needed. A history with S ones has coefficients only from the
power S on, so B is banded once sorted by S, and the QR factorisation takes one S at a time.

Histories are the leaves of a binary tree: node 1 is the root, and node n leads to 2n + y.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.numerics.compiled import kernel, lane_kernel
from statedep.estimators.numerics.lanes import WIDTH, LaneArray, Lanes, as_lanes, choose, clip, lane, with_lane, zeros
from statedep.panels.arrays import Floats, Ints
from statedep.panels.histories import all_histories

RIDGE = 1e-9
"""Rows of this size, relative to B's columns, keep the factorisation regular where B loses rank."""
ZERO, ONE, ODDS = range(3)
"""What the kernel keeps for each cell."""
REACH, VALUE, GUESS, ROOT, SEEN = range(5)
"""For each node: the chance of reaching it, a sum over its leaves, and that chance under the working posterior.
For each history: √q, and whether it is the observed one."""


class Tree(NamedTuple):
    """What all windows of one length and number of lags share.

    Attributes:
        first: where each period's cells begin, and their end. Bit l - 1 of a cell's place is its lag l.
        cell: of each inner node.
        place: of each history, once sorted by its number of ones.
        edges: where each number of ones begins in that order, and their end.
        echoes: how often a history repeats the outcome just before its lags.
    """

    lags: int
    first: Ints
    cell: Ints
    place: Ints
    edges: Ints
    echoes: Floats


@cache
def tree(periods: int, lags: int) -> Tree:
    sizes = 2 ** np.minimum(np.arange(periods), lags)
    first = np.append(0, np.cumsum(sizes))
    cell = np.concatenate([[0], *(first[t] + np.arange(2**t) % sizes[t] for t in range(periods))])
    histories = all_histories(periods)
    ones = histories.sum(axis=1)
    place = np.argsort(np.argsort(ones, kind="stable"))
    echoes = (histories[:, lags + 1 :] == histories[:, : -lags - 1]).sum(axis=1, dtype=np.float64)
    return Tree(lags, first, cell, place, np.append(0, np.cumsum(np.bincount(ones))), echoes)


class Projected(NamedTuple):
    """Functions of each window's history (the last axis) whose means hold whatever the unit's effect.

    Attributes:
        scores: of each cell's index, with mean 0.
        effects: for each period after the first `lags`, the statistic of least working variance whose mean is
            the change in P(y = 1) as the last outcome goes from 0 to 1, with any earlier lags at 0.
        echoes: the tree's `echoes`, projected like a score. A further lag would move their mean from 0.
    """

    scores: Floats
    effects: Floats
    echoes: Floats


def project(shape: Tree, odds: Floats, history: Floats, factors: Floats, masses: Floats, cap: float) -> Projected:
    """`odds` are cells by windows. The working effect multiplies them by one of `factors`.

    `cap` limits a path's weight in the effects. With 0, only the scores are computed.
    """
    cells, windows = odds.shape
    padded = np.arange(windows + -windows % WIDTH) % windows
    odds, history = odds.take(padded, axis=1), history[padded]
    periods, histories = len(shape.first) - 1, len(shape.place)
    band = cells - periods + 1
    found = np.zeros((cells + periods + 1, len(padded) // WIDTH, WIDTH))
    room = [(band + 1, histories), (histories // 2, band), (cells + 1, band + 1), (2 * band, periods + 1)]
    room += [(5, 2 * histories), (3, cells)]
    data = odds.reshape(cells, -1, WIDTH), history.reshape(-1, WIDTH)
    _project(tuple(shape), data, factors, masses, cap, found, zeros(*room))
    flat = found.reshape(len(found), -1)[:, :windows]
    return Projected(flat[:cells], flat[cells:-1], flat[-1])


@kernel
def _project(shape: Any, data: Any, factors: Floats, masses: Floats, cap: float, results: Floats, room: Any) -> None:
    lags, first, cell, place, edges, echoes = shape
    odds, history, found = as_lanes(data[0]), as_lanes(data[1]), as_lanes(results)
    matrix, polynomials, triangle = as_lanes(room[0]), as_lanes(room[1]), as_lanes(room[2])
    reflectors, nodes, chances = as_lanes(room[3]), as_lanes(room[4]), as_lanes(room[5])
    leaves, band, cells = len(place), len(matrix) - 1, len(odds)
    for block in range(len(history)):
        for c in range(cells):
            chances[ODDS, c] = odds[c, block]
        for h in range(leaves):
            nodes[ROOT, h] = 1e-300
        for j in range(len(factors)):
            _descend(cell, factors[j], chances, nodes)
            for h in range(leaves):
                nodes[ROOT, h] += masses[j] * nodes[REACH, leaves + h]
        _descend(cell, 1.0, chances, nodes)
        _multiply_unvisited(first, cell, chances, polynomials)
        for h in range(leaves):
            root = _sqrt(nodes[ROOT, h])
            nodes[ROOT, h], size, miss = root, nodes[REACH, leaves + h] / root, history[block] - float(h)
            for k in range(band):
                matrix[k, place[h]] = size * polynomials[h // 2, k]
            nodes[SEEN, h] = choose(miss * miss, 0.0, 1.0)
            matrix[band, place[h]] = nodes[SEEN, h] / root
        _take_residual(edges, matrix, triangle, reflectors)

        for h in range(leaves):
            nodes[VALUE, leaves + h] = matrix[band, place[h]] / nodes[ROOT, h]
        for j in range(len(factors)):
            _descend(cell, factors[j], chances, nodes)
            for n in range(leaves - 1, 0, -1):
                c, zero, one = cell[n], nodes[VALUE, 2 * n], nodes[VALUE, 2 * n + 1]
                nodes[VALUE, n] = chances[ZERO, c] * zero + chances[ONE, c] * one
                found[c, block] += masses[j] * nodes[REACH, 2 * n + 1] * chances[ZERO, c] * (one - zero)

        if not cap:
            continue
        for h in range(leaves):
            weight = matrix[band, place[h]] * nodes[ROOT, h]
            found[len(found) - 1, block] += echoes[h] * weight
            nodes[VALUE, leaves + h], nodes[GUESS, leaves + h] = nodes[SEEN, h] - weight, 0.0
            nodes[SEEN, h] /= nodes[ROOT, h] * nodes[ROOT, h]
        for j in range(len(factors)):
            _descend(cell, factors[j], chances, nodes)
            posterior = nodes[SEEN, 0] * nodes[REACH, leaves]
            for h in range(1, leaves):
                posterior += nodes[SEEN, h] * nodes[REACH, leaves + h]
            for h in range(leaves):
                nodes[GUESS, leaves + h] += masses[j] * posterior * nodes[REACH, leaves + h]
        for n in range(leaves - 1, 0, -1):
            nodes[VALUE, n] = nodes[VALUE, 2 * n] + nodes[VALUE, 2 * n + 1]
            nodes[GUESS, n] = nodes[GUESS, 2 * n] + nodes[GUESS, 2 * n + 1]
        for t in range(lags, len(first) - 1):
            for n in range(1 << (t - lags), 2 << (t - lags)):
                for last in range(2):
                    chance = _transition(cell, chances, nodes, n, lags, last, chances[ODDS, first[t] + last], cap)
                    found[cells + t, block] += (2.0 * last - 1.0) * chance


@lane_kernel
def _transition(
    cell: Ints, chances: LaneArray, nodes: LaneArray, node: int, lags: int, last: int, target: Lanes, cap: float
) -> Lanes:
    """Dano's transition function, projected: its sum with the nodes' values over the histories through `node`.

    Its mean is P(y = 1) in the cell with odds `target`, which `lags` - 1 zeros and then `last` lead to. It follows
    that path, and reweights each step so that the histories which took it also stand for those which did not.
    """
    total: Lanes = 0.0 * target
    low, span = total, total + 1.0
    for step in range(lags):
        ratio = target / chances[ODDS, cell[node]]
        if last and step == lags - 1:
            node, low, span = 2 * node + 1, span * ratio, span * (1.0 - ratio)
        else:
            total += _capped(span, nodes, 2 * node + 1, cap)
            node, span = 2 * node, span * (1.0 - 1.0 / ratio)
    return total + _capped(low, nodes, 2 * node, cap) + _capped(low + span, nodes, 2 * node + 1, cap)


@lane_kernel
def _capped(weight: Lanes, nodes: LaneArray, node: int, cap: float) -> Lanes:
    """A huge weight on a path that no sample contains would only add bias and noise. Its excess is imputed."""
    kept: Lanes = clip(weight, 1.0 - cap, cap)
    return kept * nodes[VALUE, node] + (weight - kept) * nodes[GUESS, node]


@lane_kernel
def _sqrt(values: Lanes) -> Lanes:
    for place in range(WIDTH):
        values = with_lane(values, math.sqrt(lane(values, place)), place)
    return values


@lane_kernel
def _descend(cell: Ints, factor: float, chances: LaneArray, nodes: LaneArray) -> None:
    """Each cell's chances, and the chance of reaching each node, at one value of the effect."""
    for c in range(chances.shape[1]):
        chances[ZERO, c] = 1.0 / (1.0 + factor * chances[ODDS, c])
        chances[ONE, c] = factor * chances[ODDS, c] * chances[ZERO, c]
    nodes[REACH, 1] = 1.0
    for n in range(1, len(cell)):
        nodes[REACH, 2 * n] = nodes[REACH, n] * chances[ZERO, cell[n]]
        nodes[REACH, 2 * n + 1] = nodes[REACH, n] * chances[ONE, cell[n]]


@lane_kernel
def _multiply_unvisited(first: Ints, cell: Ints, chances: LaneArray, polynomials: LaneArray) -> None:
    """For each history but for its last outcome: the product of (1 + a u) / (1 + u) over the cells that it misses."""
    polynomials[0, 0], degree = 1.0, 0
    for t in range(1, len(first) - 1):
        for prefix in range((1 << t) - 1, -1, -1):
            for k in range(degree + 1):
                polynomials[prefix, k] = polynomials[prefix // 2, k]
            top = degree
            for c in range(first[t], first[t + 1]):
                if c != cell[(1 << t) + prefix]:
                    top += 1
                    polynomials[prefix, top] = 0.0
                    for k in range(top, 0, -1):
                        lower = chances[ONE, c] * polynomials[prefix, k - 1]
                        polynomials[prefix, k] = chances[ZERO, c] * polynomials[prefix, k] + lower
                    polynomials[prefix, 0] *= chances[ZERO, c]
        degree += first[t + 1] - first[t] - 1


@lane_kernel
def _take_residual(edges: Ints, matrix: LaneArray, triangle: LaneArray, reflectors: LaneArray) -> None:
    """Replace the last column by its residual on the banded others, through Householder's reflections.

    `matrix` is stored by column, and in the rows with s ones its column k stands for the power s + k.
    Row g of `triangle` holds the factor from its diagonal on, and then the last column's entry.
    """
    band, groups = len(matrix) - 1, len(edges) - 1
    for g in range(len(triangle)):
        for k in range(band + 1):
            triangle[g, k] = 0.0
    for s in range(groups):
        for k in range(band):
            triangle[s + k, 0] += _dot(matrix, k, k, edges[s], edges[s + 1])
    for g in range(len(triangle)):
        triangle[g, 0] = _sqrt(RIDGE * RIDGE * triangle[g, 0] + 1e-300)
    for s in range(groups):
        low, high = edges[s], edges[s + 1]
        for k in range(band):
            pivot = triangle[s + k, 0]
            length = _sqrt(pivot * pivot + _dot(matrix, k, k, low, high))
            head, factor = pivot + length, 1.0 / (length * (pivot + length))
            triangle[s + k, 0], reflectors[k, s], reflectors[band + k, s] = length, head, factor
            for j in range(k + 1, band + 1):
                at = j - k if j < band else band
                triangle[s + k, at] = -1.0 * _reflect(matrix, k, j, low, high, head, factor, triangle[s + k, at])
    for g in range(len(triangle)):
        triangle[g, band] = 0.0
    for s in range(groups - 1, -1, -1):
        for k in range(band - 1, -1, -1):
            head, factor, top = reflectors[k, s], reflectors[band + k, s], -1.0 * triangle[s + k, band]
            triangle[s + k, band] = _reflect(matrix, k, band, edges[s], edges[s + 1], head, factor, top)


@lane_kernel
def _dot(matrix: LaneArray, k: int, j: int, low: int, high: int) -> Lanes:
    total: Lanes = matrix[k, low] * matrix[j, low]
    for i in range(low + 1, high):
        total += matrix[k, i] * matrix[j, i]
    return total


@lane_kernel
def _reflect(matrix: LaneArray, k: int, j: int, low: int, high: int, head: Lanes, factor: Lanes, top: Lanes) -> Lanes:
    """Reflect the vector (top, column j) in (head, column k), and return its new top."""
    share = factor * (head * top + _dot(matrix, k, j, low, high))
    for i in range(low, high):
        matrix[j, i] -= share * matrix[k, i]
    return top - share * head
