"""The chance of the outcomes around a gap, summed over the unseen ones, with its derivatives.

A chain's state is the equation that governs its next outcome. A bridge leads from a period in which the state is
known, through unseen outcomes, to the next period in which it is known again or to the unit's last outcome. With
a(e) the chance of the outcomes so far and of being in state e, each period adds

    a'(state after e and y) += a(e) · P(y | e)    for each y that agrees with what was seen.

The first and second derivatives in a type's coefficients follow the same recursion.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from statedep.estimators.markov.chains import FOLLOWING
from statedep.panels.arrays import Bools, Floats, Ints, Outcomes
from statedep.panels.histories import MISSING, distinct_rows


class Bridges(NamedTuple):
    """The distinct bridges of a panel, the longest first.

    Attributes:
        outcomes: bridges by steps; MISSING where unseen.
        cells: bridges by steps by states: the cell of the design, or -1 for a state that cannot be.
    """

    order: int
    outcomes: Ints
    cells: Ints

    def cross(self, index: Floats, design: Floats) -> tuple[Floats, Floats, Floats]:
        """By bridges and types: the log of the chance, and its gradient and Hessian in the design's columns.

        `index` has each type's logit in each cell.
        """
        (size, _, states), types, width = self.cells.shape, index.shape[1], design.shape[1]
        # The chance and its derivatives are kept as the moments of (1, score), in one symmetric matrix.
        moments = np.zeros((size, states, types, 1 + width, 1 + width))
        moments[..., 0, 0] = (self.cells[:, 0] >= 0)[:, :, None]
        regressors, logs = np.pad(design, ((0, 0), (1, 0))), np.zeros((size, types))
        for outcomes, cells in zip(self.outcomes.T, self.cells.swapaxes(0, 1), strict=True):
            active = np.count_nonzero((cells >= 0).any(axis=1))
            after = np.zeros_like(moments[:active])
            for state in np.flatnonzero((cells >= 0).any(axis=0)):
                before, cell = moments[:active, state], cells[:active, state]
                x, one, zero = regressors[cell][:, None], expit(index[cell]), expit(-index[cell])
                mixed = before[..., 0, :, None] * x[..., None, :]
                mixed += mixed.swapaxes(-1, -2).copy()
                square = before[..., :1, :1] * x[..., :, None] * x[..., None, :]
                change = _each(one * zero) * (mixed + _each(zero - one) * square)
                for y, chance, sign in ((0, zero, -1), (1, one, 1)):
                    agrees = (outcomes[:active] != 1 - y)[:, None, None, None]
                    after[:, FOLLOWING[self.order][state][y]] += agrees * (_each(chance) * before + sign * change)
            total = after[..., 0, 0].sum(axis=1) + 1e-300  # rescaling keeps a long bridge from underflow
            moments[:active], logs[:active] = after / _each(total[:, None]), logs[:active] + np.log(total)
        whole = moments.sum(axis=1)
        gradient = whole[..., 0, 1:]
        return logs, gradient, whole[..., 1:, 1:] - gradient[..., :, None] * gradient[..., None, :]


def _each(values: Floats) -> Floats:
    return values[..., None, None]


def possible_states(y: Outcomes, running: Bools, order: int) -> Bools:
    """Rows by periods by equations: which may govern each outcome, where a chain runs. It starts where it had not."""
    following = np.eye(len(FOLLOWING[order]))[np.array(FOLLOWING[order]).T]
    possible = np.zeros((*y.shape, following.shape[1]), dtype=np.bool_)
    for t in range(y.shape[1]):
        for outcome in (0, 1) if t else ():
            agrees = y[:, t - 1, None] != 1 - outcome
            possible[:, t] |= (possible[:, t - 1] & agrees) @ following[outcome] > 0
        possible[:, t, 0] = ~possible[:, t].any(axis=1)
        possible[:, t] &= running[:, t, None]
    return possible


def find_bridges(y: Outcomes, cells: Ints, order: int) -> tuple[Bridges, tuple[Ints, Ints]]:
    """The distinct bridges; and for each crossing, its row and its bridge.

    `cells` is by rows, periods and equations, with -1 for the equations that cannot govern an outcome.
    """
    choices = (cells >= 0).sum(axis=2)
    begins = (choices == 1) & (y == MISSING)
    row, period = np.nonzero(begins | (choices > 1))
    first = np.flatnonzero(begins[row, period])
    number = np.cumsum(begins[row, period]) - 1
    step = np.arange(len(row)) - first[number]
    steps = np.full((len(first), step.max() + 1, 1 + cells.shape[2]), -1)
    steps[number, step] = np.column_stack([y[row, period], cells[row, period]])
    shortfall = step.max() + 1 - np.bincount(number)
    table, bridge = distinct_rows(np.column_stack([shortfall, steps.reshape(len(first), -1)]))
    steps = table[:, 1:].reshape(len(table), *steps.shape[1:])
    return Bridges(order, steps[:, :, 0], steps[:, :, 1:]), (row[first], bridge)
