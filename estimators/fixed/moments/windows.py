"""The projected score of a whole panel: a sum over windows of consecutive periods."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from statedep.estimators.fixed.moments.projection import Tree, project, tree
from statedep.estimators.fixed.moments.working import MASSES, Working
from statedep.estimators.fixed.within import Groups, Within
from statedep.estimators.numerics.lanes import WIDTH
from statedep.panels.arrays import Floats, Ints

CHUNK = 512 * WIDTH
LARGEST_INDEX = 30.0
"""Beyond it a probability is 0 or 1 to 13 digits, and products of many would underflow."""


class Sums(NamedTuple):
    """For each row of the panel: the scores, the lag's effect in each period, and the `echoes` of `Projected`."""

    scores: Floats
    effects: Floats
    echoes: Floats


class Batch(NamedTuple):
    """Windows of one length, along the last axis.

    Attributes:
        cells: of the panel, by period.
        period, lags: of each of the tree's cells. The lags before a window are its unit's own.
        weight: of a window's score. That of the padding is 0, as is its `share` of each period's effect.
    """

    shape: Tree
    cells: Ints
    period: Ints
    lags: Floats
    history: Floats
    mean: Floats
    weight: Floats
    share: Floats


class Windows:
    """Each run as one window if it has at most `longest` outcomes to explain, or else as all windows of that length.

    Attributes:
        covered: rows by periods: 1 where the lag's effect is estimated.
    """

    def __init__(self, design: Within, working: Working, longest: int) -> None:
        self.design, self.working, self.batches = design, working, list[Batch]()
        lags, y, runs = design.lags, design.panel.y.ravel(), Groups.runs(design.used)
        sizes, covers = runs.repeat(runs.sizes), np.zeros(y.size)
        lengths = np.minimum(sizes, longest)
        for length in np.unique(lengths[lengths > lags]).tolist():
            begins = (lengths == length) & (runs.place <= sizes - length)
            cells = runs.cells[begins] + np.arange(length)[:, None]
            covers += np.bincount(cells[lags:].ravel(), minlength=y.size)
            # Overlapping windows repeat their information, so together they weigh as much as those that fit end to end.
            weight = sizes[begins] / length / (sizes[begins] - length + 1) * (length >= lags + 2)
            moves = np.ptp(y[cells], axis=0) > 0  # the other windows' terms are all 0
            self.batches += self._batches(tree(length, lags), cells[:, moves], weight[moves])
        self.batches = [
            batch._replace(share=batch.share / np.maximum(covers[batch.cells], 1)) for batch in self.batches
        ]
        self.covered: Floats = np.minimum(covers, 1).reshape(design.used.shape)

    def _batches(self, shape: Tree, all_cells: Ints, weights: Floats) -> Iterator[Batch]:
        length = len(all_cells)
        period = np.repeat(np.arange(length), np.diff(shape.first))
        bits = (np.arange(len(period)) - shape.first[period]) >> np.arange(shape.lags)[:, None] & 1
        for first in range(0, len(weights), CHUNK):
            size = min(len(weights) - first, CHUNK)
            padded = np.arange(size + -size % WIDTH)
            taken, real = first + padded % size, 1.0 * (padded < size)
            cells = all_cells[:, taken]
            lags = np.empty((shape.lags, len(period), len(taken)), dtype=np.float32)
            for order in range(1, shape.lags + 1):
                given = self.design.earlier(cells[period], order)
                lags[order - 1] = np.where((period < order)[:, None], given, bits[order - 1, :, None]) - 0.5
            history = 2.0 ** np.arange(length)[::-1] @ self.design.earlier(cells, 0)
            mean = self.working.mean(self.design, cells[0])
            yield Batch(shape, cells, period, lags, history, mean, weights[taken] * real, real)

    def __call__(self, theta: Floats) -> Sums:
        design, (rows, periods) = self.design, self.design.used.shape
        levels = design.levels(theta)
        residuals, effects, echoes = np.zeros_like(levels), np.zeros(rows * periods), np.zeros(rows)
        for batch in self.batches:
            own = levels[:, batch.cells]
            index = own[0, batch.period] + batch.mean + (own[1:, batch.period] * batch.lags).sum(axis=0)
            odds = np.exp(np.clip(index, -LARGEST_INDEX, LARGEST_INDEX))
            found = project(batch.shape, odds, batch.history, self.working.factors, MASSES)
            scores, cells = found.scores * batch.weight, batch.cells.ravel()
            by_period = 1.0 * (batch.period == np.arange(len(batch.cells))[:, None])
            for residual, factor in zip(residuals, (1.0, *batch.lags), strict=True):
                np.add.at(residual, cells, (by_period @ (scores * factor)).ravel())
            np.add.at(effects, cells, (found.effects * batch.share).ravel())
            np.add.at(echoes, batch.cells[0] // periods, found.echoes * batch.weight)
        columns = zip(design.values.reshape(-1, rows, periods), design.order, strict=True)
        by_row = residuals.reshape(-1, rows, periods)
        scores = np.column_stack([np.einsum("it,it->i", values, by_row[order]) for values, order in columns])
        return Sums(scores, effects.reshape(rows, periods), echoes)
