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
    reduced = np.where(free[:, None] & free[:, :, None], hessians, -np.eye(size))
    solved, regular = np.array(matrices, order="C"), np.empty(len(free), dtype=np.bool_)
    _solve(np.ascontiguousarray(reduced), least, np.zeros((size, size)), np.empty(size), solved, regular)
    return solved, regular


@plain_kernel
def _solve(hessians: Floats, least: float, factor: Floats, scale: Floats, solved: Floats, regular: Bools) -> None:
    for b in range(len(hessians)):
        for j in range(scale.size):
            scale[j] = 1.0 / np.sqrt(-hessians[b, j, j])
        regular[b] = factorise(hessians[b], scale, -least, 0.0, factor)
        if regular[b]:
            factorise(hessians[b], scale, 0.0, 0.0, factor)
            for row in range(solved.shape[1]):
                substitute(factor, scale, solved[b, row])


def products(rows: Floats, matrices: Floats, edges: Ints) -> Floats:
    """Each row times the transpose of its sample's matrix."""
    found = np.zeros((len(rows), matrices.shape[1]))
    _products(np.ascontiguousarray(rows), matrices, edges, found)
    return found


@plain_kernel
def _products(rows: Floats, matrices: Floats, edges: Ints, found: Floats) -> None:
    for b in range(len(matrices)):
        for i in range(edges[b], edges[b + 1]):
            for e in range(found.shape[1]):
                total = 0.0
                for j in range(rows.shape[1]):
                    total += rows[i, j] * matrices[b, e, j]
                found[i, e] = total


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
