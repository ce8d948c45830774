"""The pairs of periods that Honoré and Kyriazidou's estimator compares.

A long history has too many to list. So periods of a unit that are alike in all that matters count as one kind,
and kinds are sorted by their next covariates, which puts those that match side by side.
"""

from typing import NamedTuple

import numpy as np

from statedep.panels.arrays import Floats, Ints, Outcomes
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
    row, sizes = row[example], np.bincount(kind)
    first, second = _matches(exact[example], near[example], y[example])
    number = 1.0 * sizes[first] * sizes[second]

    beside = np.flatnonzero((np.diff(period) == 1) & (np.diff(y) != 0))
    adjacent = np.sort([kind[beside], kind[beside + 1]], axis=0)
    codes, repeats = np.unique(adjacent[0] * len(sizes) + adjacent[1], return_counts=True)
    _, matched, found = np.intersect1d(first * len(sizes) + second, codes, assume_unique=True, return_indices=True)
    number[matched] -= repeats[found]
    first, second = example[np.append(first, first[matched])], example[np.append(second, second[matched])]
    contrast = (features[first] - features[second]) * (2.0 * y[first, None] - 1)
    contrast[len(number) :, 0] += 1
    number = np.append(number, repeats[found])

    weight = number * np.maximum(1 - (near[first] - near[second]) ** 2, 0.0).prod(axis=1)
    useful = (weight > 0) & contrast.any(axis=1)
    return Pairs(row[kind[first[useful]]], contrast[useful], number[useful], weight[useful])


def _kinds(table: Floats) -> tuple[Ints, Ints]:
    """An example of each distinct row, in lexicographic order, and each row's place among them."""
    order = np.lexsort(table.T[::-1])
    new = np.diff(table[order], axis=0, prepend=np.nan).any(axis=1)
    kind = np.empty(len(table), dtype=np.int64)
    kind[order] = np.cumsum(new) - 1
    return order[new], kind


def _matches(exact: Floats, near: Floats, y: Outcomes) -> Ints:
    """The pairs of sorted kinds with different outcomes, equal in `exact` and within 1 in the first of `near`."""
    group = np.cumsum(np.diff(exact, axis=0, prepend=np.nan).any(axis=1))
    leading = near[:, 0] if near.shape[1] else np.zeros(len(y))
    first, distance, found = np.arange(len(y)), 0, [np.empty((2, 0), dtype=np.int64)]
    while first.size:
        distance += 1
        first = first[first + distance < len(y)]
        first = first[(group[first + distance] == group[first]) & (leading[first + distance] - leading[first] < 1)]
        differs = first[y[first] != y[first + distance]]
        found.append(np.stack([differs, differs + distance]))
    return np.concatenate(found, axis=1)
