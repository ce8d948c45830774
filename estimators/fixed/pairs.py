"""The pairs of periods that Honoré and Kyriazidou's estimator compares.

A long history has too many to list. So periods of a unit that are alike in all that matters count as one kind,
and kinds are sorted by their next covariates, which puts those that match side by side.
"""

from typing import NamedTuple

import numpy as np

from statedep.panels.arrays import Floats, Ints
from statedep.panels.panel import Panel

BLOCK = 500
"""Periods are paired within blocks of this many, which keeps the cost linear where no two are alike."""


class Pairs(NamedTuple):
    """Two periods of a unit with different outcomes: the log-odds of their order is contrast · theta.

    Attributes:
        number: of such pairs in the unit's history.
        weight: that number times the kernel.
    """

    row: Ints
    contrast: Floats
    number: Floats
    weight: Floats


def find_pairs(panel: Panel, widths: Floats) -> Pairs:
    """Every t < s with observed neighbours and y_t ≠ y_s, weighted by how near x_{t+1} is to x_{s+1}.

    The kernel is Epanechnikov's, and a width of 0 asks for an exact match. The contrast is the period with a 1
    less the one with a 0, in the neighbours' outcomes and in x. Adjacent periods are not each other's neighbour.
    """
    row, period = np.nonzero(panel.has_lag[:, :-1] & panel.has_lag[:, 1:])
    y, following, smooth = panel.y[row, period], panel.x[row, period + 1], widths > 0
    exact = np.column_stack([row, period // BLOCK, following[:, ~smooth]])
    near = following[:, smooth] / widths[smooth]
    features = np.column_stack([panel.y[row, period - 1] + panel.y[row, period + 1], panel.x[row, period]])
    example, kind = _kinds(np.column_stack([exact, near, y, features]))
    group = np.cumsum(np.diff(exact[example], axis=0, prepend=np.nan).any(axis=1))
    row, near, features, sizes = row[example], near[example], features[example], 1.0 * np.bincount(kind)
    ones, zeros = np.flatnonzero(y[example]), np.flatnonzero(y[example] == 0)

    # A kind with a 1 meets a range of those with a 0. Complex numbers sort by their real parts first.
    key = group + 1j * (near[:, 0] if smooth.any() else 0.0)
    low, high = np.searchsorted(key[zeros], key[ones] - 1j), np.searchsorted(key[zeros], key[ones] + 1j, "right")
    shift = np.cumsum(high - low) - high
    first = np.repeat(ones, high - low)
    second = zeros[np.arange(len(first)) - np.repeat(shift, high - low)]
    number = sizes[first] * sizes[second]

    beside = np.flatnonzero((np.diff(period) == 1) & (np.diff(y) != 0))
    one, zero = np.searchsorted(ones, kind[beside + 1 - y[beside]]), np.searchsorted(zeros, kind[beside + y[beside]])
    adjacent, repeats = np.unique((shift[one] + zero)[(low[one] <= zero) & (zero < high[one])], return_counts=True)
    number[adjacent] -= repeats
    first, second = np.append(first, first[adjacent]), np.append(second, second[adjacent])
    contrast = np.stack([column[first] - column[second] for column in features.T.copy()])
    contrast[0, len(number) :] += 1

    weight = number = np.append(number, repeats)
    for column in near.T.copy():
        weight = weight * np.maximum(1 - (column[first] - column[second]) ** 2, 0.0)
    useful = (weight > 0) & contrast.any(axis=0)
    return Pairs(row[first[useful]], contrast.compress(useful, axis=1).T, number[useful], weight[useful])


def _kinds(table: Floats) -> tuple[Ints, Ints]:
    """An example of each distinct row, in lexicographic order, and each row's place among them."""
    order = np.lexsort(table.T[::-1])
    new = np.diff(table[order], axis=0, prepend=np.nan).any(axis=1)
    kind = np.empty(len(table), dtype=np.int64)
    kind[order] = np.cumsum(new) - 1
    return order[new], kind
