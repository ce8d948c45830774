"""The pairs of periods that Honoré and Kyriazidou's estimator compares.

A long history has too many to list. So periods of a unit that are alike in all that matters count as one kind,
and kinds are sorted by their next covariates, which puts those that match side by side.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from statedep.panels.arrays import Bools, Floats, Ints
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
    y, following, smooth = panel.y[row, period], panel.x[row, period + 1].T, widths > 0
    exact = [row * panel.periods + period // BLOCK, *following[~smooth]]
    near = following[smooth] / widths[smooth, None]
    neighbours, x = panel.y[row, period - 1] + panel.y[row, period + 1], panel.x[row, period].T
    example, kind = _kinds([*exact, *near, 3 * y + neighbours, *x])
    group = np.cumsum(_changes(exact, example))
    row, near, features = row[example], near.take(example, axis=1), np.vstack([neighbours, x]).take(example, axis=1)
    sizes = 1.0 * np.bincount(kind)
    ones, zeros = np.flatnonzero(y[example]), np.flatnonzero(y[example] == 0)

    # A kind with a 1 meets a range of those with a 0. Complex numbers sort by their real parts first.
    key = group + 1j * (near[0] if smooth.any() else 0.0)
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
    contrast = np.stack([column[first] - column[second] for column in features])
    contrast[0, len(number) :] += 1

    weight = number = np.append(number, repeats)
    for column in near:
        weight = weight * np.maximum(1 - (column[first] - column[second]) ** 2, 0.0)
    useful = (weight > 0) & contrast.any(axis=0)
    return Pairs(row[first[useful]], contrast.compress(useful, axis=1).T, number[useful], weight[useful])


def _kinds(columns: Sequence[NDArray[Any]]) -> tuple[Ints, Ints]:
    """An example of each distinct row, in lexicographic order, and each row's place among them."""
    order = np.lexsort(columns[::-1])
    new, kind = _changes(columns, order), np.empty_like(order)
    kind[order] = np.cumsum(new) - 1
    return order[new], kind


def _changes(columns: Sequence[NDArray[Any]], order: Ints) -> Bools:
    """Which rows, in this order, differ from the one before."""
    new = np.arange(len(order)) == 0
    for column in columns:
        new[1:] |= np.diff(column[order]) != 0
    return new
