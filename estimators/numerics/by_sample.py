"""Small matrix algebra for many samples at once. A library's product over all of them would mix up their rounding.

Sample b has the rows from `edges[b]` up to `edges[b + 1]`.
"""

import numpy as np

from statedep.estimators.numerics.cholesky import factorise, substitute
from statedep.estimators.numerics.compiled import plain_kernel
from statedep.panels.arrays import Bools, Floats, Ints


def times_inverse(matrices: Floats, hessians: Floats, free: Bools, least: float) -> tuple[Floats, Bools]:
    """Each matrix times the inverse of minus its Hessian, which counts as the identity outside the `free` parameters.

    And whether that inverse exists: scaled to a unit diagonal, minus the Hessian has no eigenvalue under `least`.
    """
    size = free.shape[1]
    solved, regular = matrices.copy(), np.empty(len(free), dtype=np.bool_)
    _solve(hessians.copy(), free, least, np.zeros((size + 1, size)), solved, regular)
    return solved, regular


@plain_kernel
def _solve(hessians: Floats, free: Bools, least: float, room: Floats, solved: Floats, regular: Bools) -> None:
    scale, factor = room[0], room[1:]
    for b in range(len(hessians)):
        for j in range(scale.size):
            for m in range(j + 1):
                if not (free[b, j] and free[b, m]):
                    hessians[b, j, m] = -1.0 if j == m else 0.0
            scale[j] = 1.0 / np.sqrt(-hessians[b, j, j])
        regular[b] = factorise(hessians[b], scale, -least, 0.0, factor)
        if regular[b]:
            factorise(hessians[b], scale, 0.0, 0.0, factor)
            for row in range(solved.shape[1]):
                substitute(factor, scale, solved[b, row])


def products(rows: Floats, matrices: Floats, edges: Ints) -> Floats:
    """Each row times the transpose of its sample's matrix."""
    found = np.zeros((len(rows), matrices.shape[1]))
    _products(np.ascontiguousarray(rows), matrices.transpose(0, 2, 1).copy(), edges, found)
    return found


@plain_kernel
def _products(rows: Floats, transposes: Floats, edges: Ints, found: Floats) -> None:
    for b in range(len(transposes)):
        for i in range(edges[b], edges[b + 1]):
            for j in range(rows.shape[1]):
                value = rows[i, j]
                for e in range(found.shape[1]):
                    found[i, e] += value * transposes[b, j, e]


def outer_sums(rows: Floats, weights: Floats, edges: Ints) -> Floats:
    """Each sample's weighted sum of its rows' outer products."""
    found = np.zeros((len(edges) - 1, rows.shape[1], rows.shape[1]))
    _outer_sums(np.ascontiguousarray(rows), weights, edges, found)
    return found


@plain_kernel
def _outer_sums(rows: Floats, weights: Floats, edges: Ints, found: Floats) -> None:
    for b in range(len(found)):
        for i in range(edges[b], edges[b + 1]):
            for e in range(rows.shape[1]):
                if rows[i, e] != 0.0:  # most direct terms are
                    for f in range(rows.shape[1]):
                        found[b, e, f] += weights[i] * rows[i, e] * rows[i, f]
