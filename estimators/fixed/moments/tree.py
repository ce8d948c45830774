"""The histories of a window as a binary tree, and the polynomial in the effect that each one has.

Node 1 is the root, and node n leads to 2n + y. A cell is a period with the lags that a history can reach there, and
has chances p0 and p1 of a 0 and a 1. An effect multiplies the odds by a, so P(h | a) times the product over all cells
of (p0 + p1 a) is a polynomial in a. For a history with S ones it is

    P(h | 1) · a^S · the product of (p0 + p1 a) over the cells that h misses.

Its coefficients are row h of a matrix B. Histories share the factors of their common past, so B times a vector costs
a few operations for each history: the vector goes down the tree, and each factor shortens it by one.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from statedep.estimators.numerics.compiled import inner_kernel
from statedep.estimators.numerics.lanes import LaneArray
from statedep.panels.arrays import Floats, Ints
from statedep.panels.histories import all_histories

CELL, LENGTH, DEGREE, ROW, SIDE, STACKED, KEPT = 0, 1, 2, 3, 4, 5, 7
"""A step is a cell that a node misses. It turns a vector into one of this LENGTH, and a polynomial into one of this
DEGREE, which is kept in this ROW. SIDE is the node's last outcome in its first step, and 2 in the others.

The places of the two vectors are given twice. STACKED ones are used again, and so stay in the fastest cache. KEPT ones
are not. Either way the root's vector comes first, and then a single number for each history."""


class Tree(NamedTuple):
    """What all windows of one length and number of lags share.

    Attributes:
        first: where each period's cells begin, and their end. Bit l - 1 of a cell's place is its lag l.
        cell: of each inner node.
        steps: depth first.
        place: of each history, once sorted by its ones.
        edges: where each number of ones begins in that order, and their end.
        echoes: how often a history repeats the outcome just before its lags.
    """

    lags: int
    first: Ints
    cell: Ints
    steps: Ints
    place: Ints
    edges: Ints
    echoes: Floats


@cache
def tree(periods: int, lags: int) -> Tree:
    sizes = 2 ** np.minimum(np.arange(periods), lags)
    first = np.append(0, np.cumsum(sizes))
    cell = np.concatenate([[0], *(first[t] + np.arange(2**t) % sizes[t] for t in range(periods))])
    histories = all_histories(periods)
    ones = histories.sum(axis=1, dtype=np.int64)
    place, edges = np.argsort(np.argsort(ones, kind="stable")), np.append(0, np.cumsum(np.bincount(ones)))
    echoes = (histories[:, lags + 1 :] == histories[:, : -lags - 1]).sum(axis=1, dtype=np.float64)
    return Tree(lags, first, cell, _steps(first.tolist(), cell.tolist()), place, edges, echoes)


def _steps(first: list[int], cell: list[int]) -> Ints:
    """A polynomial's row is its degree. Once complete it comes after those, at its history less the last outcome."""
    size, highest, steps = first[-1] + 1, first[-1] - len(first) + 1, []
    end, waiting = size + len(cell), [(1, 0, 0)]
    stack = dict[int, int]()
    while waiting:
        node, stacked, kept = waiting.pop()
        t, side = node.bit_length() - 1, node & 1
        missed = (c for c in range(first[t], first[t + 1]) if c != cell[node])
        for degree, c in enumerate(missed, first[t] - t + 1):
            length, stem = size - t - degree, node - 2**t
            if degree == highest:
                steps.append((c, length, degree, degree + stem, side, stacked, size + 2 * stem, kept, size + 2 * stem))
            else:
                steps.append((c, length, degree, degree, side, stacked, stack.setdefault(degree, end), kept, end))
                stacked, kept, end, side = stack[degree], end, end + length, 2
        if 2 * node < len(cell):
            waiting += [(2 * node + 1, stacked + 1, kept + 1), (2 * node, stacked, kept)]
    return np.array(steps, dtype=np.uint32)  # no index is then checked for its sign


@inner_kernel
def multiply_out(steps: Ints, chances: LaneArray, polynomials: LaneArray) -> None:
    """The products over the missed cells."""
    polynomials[0, 0] = 1.0
    for s in range(len(steps)):
        zero, one, degree = chances[0, steps[s, CELL]], chances[1, steps[s, CELL]], steps[s, DEGREE]
        old, new, carried = polynomials[degree - 1], polynomials[steps[s, ROW]], 0.0 * one
        for k in range(degree):
            new[k], carried = zero * old[k] + carried, one * old[k]
        new[degree] = carried


@inner_kernel
def descend(steps: Ints, chances: LaneArray, vectors: LaneArray, places: int) -> None:
    """Follow the vector at the start of `vectors` by its product with each row of B, over P(h | 1)."""
    for s in range(len(steps)):
        zero, one = chances[0, steps[s, CELL]], chances[1, steps[s, CELL]]
        old, new = steps[s, places], steps[s, places + 1]
        value = vectors[old]
        for k in range(steps[s, LENGTH]):
            following = vectors[old + k + 1]
            vectors[new + k], value = zero * value + one * following, following


@inner_kernel
def ascend(steps: Ints, chances: LaneArray, vectors: LaneArray, slopes: LaneArray, by_cell: LaneArray) -> None:
    """`descend` backwards: from a function's `slopes` in the histories, add that in each cell's ln p1 to `by_cell`.

    The `vectors` must have been KEPT. A node's later branch comes first, and the earlier one adds to it.
    """
    for s in range(len(steps) - 1, -1, -1):
        c, length, adds = steps[s, CELL], steps[s, LENGTH], steps[s, SIDE] == 0
        zero, one = chances[0, c], chances[1, c]
        old, new, kept = steps[s, STACKED], steps[s, STACKED + 1], steps[s, KEPT]
        if steps[s, SIDE] == 1:
            slopes[old - 1] = 0.0
        total = carried = 0.0 * one
        for k in range(length):
            value, carried = zero * slopes[new + k] + carried, one * slopes[new + k]
            slopes[old + k] = slopes[old + k] + value if adds else value
            total += carried * vectors[kept + k + 1]
        slopes[old + length] = slopes[old + length] + carried if adds else carried
        by_cell[c] += total


@inner_kernel
def weighted_square(steps: Ints, chances: LaneArray, weights: LaneArray, squares: LaneArray) -> None:
    """Σ weights b b' over the rows b of B, each over P(h | 1), in `squares[0]`. For one lag.

    It goes up the tree like `ascend`. A square is stored by its diagonals, each from place 1 on. All else in
    `squares` must be 0, and stays so.
    """
    highest = len(squares) - 1
    for s in range(len(steps) - 1, -1, -1):
        degree, length, side = steps[s, DEGREE], steps[s, LENGTH], steps[s, SIDE]
        zero = chances[0, steps[s, CELL]]
        odds, scale, new, old = chances[1, steps[s, CELL]] / zero, zero * zero, squares[degree], squares[degree - 1]
        if degree == highest:
            h = 2 * (steps[s, ROW] - degree)
            new[0, 1], new[0, 2] = weights[h], weights[h + 1]
        for d in range(highest - degree + 2):
            same, above, found = new[d][1:], new[d + 1], old[d][1 + side :]
            below = new[d - 1][1:] if d else above
            if side:
                old[d, 1] = 0.0
            for k in range(length + 1 - d):
                value = scale * (same[k] + odds * (above[k] + below[k] + odds * new[d, k]))
                found[k] = value if side else found[k] + value
