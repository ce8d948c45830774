"""Names for the array types in signatures, and sums by group."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Outcomes = NDArray[np.int8]


def sum_by(groups: Ints, values: NDArray[Any], size: int = 0) -> Floats:
    """The sums of `values` (or of its rows) in each group, for groups 0 to at least `size` - 1."""
    if values.ndim == 1:
        return np.bincount(groups, values, size).astype(np.float64, copy=False)
    size, width = max(size, int(groups.max(initial=-1)) + 1), values.shape[1]
    cells = (groups[:, None] * width + np.arange(width)).ravel()
    return sum_by(cells, values.ravel(), size * width).reshape(size, width)


def row_sums(values: NDArray[Any]) -> Floats:
    """`values.sum(axis=1)`, which is slow for short rows."""
    return np.asarray(values.dot([1.0] * values.shape[1]))


def where_marked(values: NDArray[Any], cells: Bools) -> NDArray[Any]:
    """`values[cells]` for rows by periods by columns, in a fraction of the time."""
    return values.reshape(cells.size, values.shape[2]).compress(cells.ravel(), axis=0)
