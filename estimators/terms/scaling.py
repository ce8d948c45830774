"""Regressors as a search sees them: centred, scaled, and made orthogonal where they are nearly collinear."""

from collections.abc import Sequence

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.terms.rank import least_eigenvalue, require_full_rank
from statedep.panels.arrays import Floats, Ints

_WELL_CONDITIONED = 1e-4
"""The least eigenvalue of a correlation matrix at which scaling alone serves a search."""


def centre_of(columns: Floats) -> Floats:
    """Their means. That of a constant column is exact, so that centring leaves zeros."""
    return np.where(columns.min(axis=0) == columns.max(axis=0), columns[0], columns.sum(axis=0) / len(columns))


def scale_of(columns: Floats, mass: Floats | None = None) -> Floats:
    """Their root mean squares; 1 for a column of zeros."""
    square = (columns**2).sum(axis=0) / len(columns) if mass is None else mass @ columns**2 / mass.sum()
    return np.asarray(np.sqrt(square + (square == 0)))


def whitening(columns: Floats) -> Floats | None:
    """W such that `columns @ W` are orthonormal in the mean, or None if they are far enough from collinear.

    The slopes of `columns` are W times those of `columns @ W`. W is upper triangular, so the first column is
    only scaled.
    """
    if columns.shape[1] < 2:
        return None
    gram = columns.T @ columns
    size = np.sqrt(gram.diagonal())
    if least_eigenvalue(gram / size / size[:, None]) > _WELL_CONDITIONED:
        return None
    factor = np.linalg.qr(columns, mode="r") / np.sqrt(len(columns))
    return np.triu(np.linalg.inv(factor * np.sign(factor.diagonal())[:, None]))


def search_basis(
    columns: Floats,
    labels: Sequence[Estimand],
    absorber: str,
    rounding: Floats | float = 0.0,
    mass: Floats | None = None,
    kinds: Ints | None = None,
) -> Floats:
    """B such that `columns @ B` suit a search, whose parameters times B are the slopes. Raises Collinear.

    A column whose scale is within `rounding` has been taken by the `absorber`. Columns of different `kinds` are
    never mixed.
    """
    scale = scale_of(columns, mass)
    scale[scale <= rounding] = np.inf
    scaled, basis = columns / scale, np.diag(1 / scale)
    require_full_rank(scaled, labels, absorber, rounding=rounding / scale)
    for block in [np.arange(len(scale))] if kinds is None else (np.flatnonzero(kinds == kind) for kind in set(kinds)):
        if (mixing := whitening(scaled[:, block])) is not None:
            basis[np.ix_(block, block)] = mixing / scale[block, None]
    return basis


def with_intercept(centre: Floats, basis: Floats) -> Floats:
    """The map from the coefficients of 1 and `(columns - centre) @ basis` to those of 1 and the columns."""
    return np.block([[1.0, -centre @ basis], [np.zeros((len(centre), 1)), basis]])
