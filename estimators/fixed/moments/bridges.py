"""Triplets that bridge gaps, where a run of periods is too short for the projection.

A triplet's two functions M are weighted by -E[∂M]' Var(M)⁻¹ under the working model, which projects the working
score on them. So they add to the windows' scores on the same scale. The weights stay as they are at the start.
"""

import numpy as np

from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.moments.triplets import moment
from statedep.estimators.fixed.moments.windows import by_row
from statedep.estimators.fixed.moments.working import MASSES, Working
from statedep.estimators.fixed.within import LARGEST_INDEX, Within
from statedep.estimators.inference import differentiate
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.histories import all_histories

CHUNK = 2048


def find_bridges(used: Bools) -> Ints:
    """The cells (3 by triplets) of each three successive usable periods of which one is in a run of under three."""
    runs, units = Groups.runs(used), Groups.of(used)
    short = runs.repeat(runs.sizes < 3)
    places = np.flatnonzero(units.place >= 2) + np.arange(-2, 1)[:, None]
    return units.cells[places[:, short[places].any(axis=0)]]


class Bridges:
    """Each row's estimating functions from the triplets at `cells`."""

    def __init__(self, design: Within, working: Working, cells: Ints) -> None:
        y = design.panel.y.ravel()
        self.design, self.cells = design, cells[:, np.ptp(y[cells], axis=0) > 0]
        self.outcomes, self.lags = y[self.cells].astype(np.float64), y[self.cells - 1]
        self.weights = np.empty((2, len(design.coefficients), self.cells.shape[1]))
        self.columns, odds = design.columns(self.cells.ravel()), design.odds(working.theta)
        for first in range(0, self.cells.shape[1], CHUNK):
            part = slice(first, first + CHUNK)
            self.weights[:, :, part] = _weights(design, working, odds, self.cells[:, part])

    def __call__(self, theta: Floats) -> Floats:
        plain, lag = self.columns.levels(theta).reshape(2, *self.cells.shape)
        index = plain + self.lags * lag
        functions = _both(self.outcomes, np.exp(np.clip(index, -LARGEST_INDEX, LARGEST_INDEX)))
        row, which = self.columns.row[: len(plain[0])], np.zeros_like(self.design.order)
        first, second = (by_row(self.design, row, self.weights[f], functions, which + f) for f in range(2))
        return first + second


def _both(y: Floats, odds: Floats) -> Floats:
    return np.stack([moment(*y, *odds), moment(*(1 - y), *(1 / odds))])


def _weights(design: Within, working: Working, odds: Floats, cells: Ints) -> Floats:
    """Functions by columns by triplets. The sums are over the three outcomes and the two later lags."""
    paths = all_histories(5).T[:, :, None]
    y = paths[::2].astype(np.float64)
    lags = np.stack(np.broadcast_arrays(design.panel.y.ravel()[cells[0] - 1], *paths[1::2]))
    own = odds[lags, cells[:, None]]
    # Any guess at the lag after a gap will do: it follows the outcome before the gap as if there were none.
    guessed, adjacent = odds[paths[:-1:2], cells[1:, None]], (np.diff(cells, axis=0) == 1)[:, None]
    chance = np.zeros(own.shape[1:])
    for factor, mass in zip(working.factors[:, None] * np.exp(working.mean(design, cells[0])), MASSES, strict=True):
        between = np.where(adjacent, lags[1:] == y[:-1], _chance(lags[1:], factor * guessed))
        chance += mass * _chance(y, factor * own).prod(axis=0) * between.prod(axis=0)
    functions = _both(y, own)
    variance = np.einsum("hn,fhn,ghn->nfg", chance, functions, functions)
    variance += (1e-3 * variance + 1e-300) * np.eye(2)  # at a lag of 0 the two can be one
    slopes = differentiate(lambda shift: _both(y, own * np.exp(shift)[:, None, None]), np.zeros(3))
    by_order = np.stack([np.einsum("hn,fhnp,phn->fpn", chance, slopes, part) for part in (0 * lags + 1.0, lags)])
    expected = np.einsum("kfpn,kpn->nfk", by_order[design.order], design.values[:, cells])
    return np.asarray(-np.linalg.solve(variance, expected).transpose(1, 2, 0))


def _chance(outcome: Floats | Ints, odds: Floats) -> Floats:
    return np.asarray(np.where(outcome, odds, 1.0) / (1.0 + odds))
