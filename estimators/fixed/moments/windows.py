"""The projected score of a whole panel: a sum over windows of consecutive periods."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.moments.projection import project, tree
from statedep.estimators.fixed.moments.working import MASSES, Working
from statedep.estimators.fixed.within import Within
from statedep.panels.arrays import Floats, Ints
from statedep.panels.limits import POPULATION

CHUNK = 4096
LARGEST_INDEX = 30.0
"""Beyond it a probability is 0 or 1 to 13 digits, and products of many would underflow."""


class Batch(NamedTuple):
    """Windows of one length, along the last axis.

    Attributes:
        cells: of the panel, by period.
        lags: of each of the tree's cells. The lags before a window are its unit's own.
        mean: of the working distribution.
        weight: of a window's score.
    """

    cells: Ints
    lags: Floats
    history: Floats
    mean: Floats
    weight: Floats


class Sums(NamedTuple):
    """For each row of the panel: the scores by column, and the effects by period.

    Attributes:
        omitted: the scores of what the model leaves out: one lag more, and then each of the `leads`.
    """

    scores: Floats
    effects: Floats
    omitted: Floats


def _cap(design: Within, theta: Floats) -> float:
    """The most that a path may weigh in the effects: more than the lags alone give it, and growing as √N."""
    panel = design.panel
    if panel.n_units >= POPULATION or np.any(panel.counts != np.round(panel.counts)):
        return 1e300
    cells = (design.used * panel.mass[:, None]).ravel()
    dependence = np.abs(design.levels(theta)[1:]).sum(axis=0) @ cells / cells.sum()
    return math.exp(min(dependence, LARGEST_INDEX)) * max(math.sqrt(panel.n_units) / 5, 3.0)


class Windows:
    """Each run as one window if it has at most `longest` outcomes to explain, or else as all windows of that length.

    Attributes:
        moving, still: the windows with both outcomes, and the others. Those have scores of 0.
        covers: for each of the panel's cells, how many windows estimate the lag's effect there.
    """

    def __init__(self, design: Within, working: Working, longest: int, leads: Sequence[Floats] = ()) -> None:
        self.leads = leads
        self.design, self.working, self.cap = design, working, _cap(design, working.theta)
        self.moving, self.still, self.covers = list[Batch](), list[Batch](), np.zeros(design.used.size)
        lags, runs = design.lags, Groups.runs(design.used)
        sizes = runs.repeat(runs.sizes)
        lengths = np.minimum(sizes, longest)
        for length in np.unique(lengths[lengths > lags]).tolist():
            begins = (lengths == length) & (runs.place <= sizes - length)
            cells = runs.cells[begins] + np.arange(length)[:, None]
            self.covers += np.bincount(cells[lags:].ravel(), minlength=design.used.size)
            # Overlapping windows repeat their information, so together they weigh as much as those that fit end to end.
            weight = sizes[begins] / length / (sizes[begins] - length + 1) * (length >= lags + 2)
            moves = np.ptp(design.panel.y.ravel()[cells], axis=0) > 0
            self.moving += self._batches(cells[:, moves], weight[moves])
            self.still += self._batches(cells[:, ~moves], 0 * weight[~moves])

    def _batches(self, all_cells: Ints, weights: Floats) -> Iterator[Batch]:
        design, length = self.design, len(all_cells)
        period, first = _periods(length, design.lags), tree(length, design.lags).first
        for start in range(0, len(weights), CHUNK):
            cells = np.ascontiguousarray(all_cells[:, start : start + CHUNK])
            lags = np.empty((design.lags, len(period), cells.shape[1]))
            for order in range(1, design.lags + 1):
                own = (np.arange(len(period)) - first[period]) >> (order - 1) & 1
                given = design.earlier(cells[period], order)
                lags[order - 1] = np.where((period < order)[:, None], given, own[:, None])
            history = 2.0 ** np.arange(length)[::-1] @ design.earlier(cells, 0)
            yield Batch(cells, lags, history, self.working.mean(design, cells[0]), weights[start : start + CHUNK])

    def _index(self, batch: Batch, levels: Floats) -> Floats:
        own = levels[:, batch.cells][:, _periods(len(batch.cells), self.design.lags)]
        return np.clip(own[0] + batch.mean + (own[1:] * batch.lags).sum(axis=0), -LARGEST_INDEX, LARGEST_INDEX)

    def _capped(self, levels: Floats) -> Iterator[Batch]:
        """The still windows in which a weight may reach the cap. In the others the effects' terms are 0 too."""
        for batch in self.still:
            reaches = self.design.lags * np.ptp(self._index(batch, levels), axis=0) > math.log(self.cap - 1)
            if reaches.any():
                yield Batch._make(part[..., reaches] for part in batch)

    def __call__(self, theta: Floats, scores_only: bool = False) -> Sums:
        design, (rows, periods) = self.design, self.design.used.shape
        levels, cap = design.levels(theta), 0.0 if scores_only else self.cap
        residuals, effects, echoes = np.zeros_like(levels), np.zeros(rows * periods), np.zeros(rows)
        for batch in chain(self.moving, () if scores_only else self._capped(levels)):
            length, cells, odds = len(batch.cells), batch.cells.ravel(), np.exp(self._index(batch, levels))
            found = project(tree(length, design.lags), odds, batch.history, self.working.factors, MASSES, cap)
            scores = found.scores * batch.weight
            by_period = 1.0 * (_periods(length, design.lags) == np.arange(length)[:, None])
            for residual, factor in zip(residuals, (1.0, *batch.lags), strict=True):
                np.add.at(residual, cells, (by_period @ (scores * factor)).ravel())
            np.add.at(effects, cells, found.effects.ravel())
            np.add.at(echoes, batch.cells[0] // periods, found.echoes * batch.weight)
        columns = zip(design.values.reshape(-1, rows, periods), design.order, strict=True)
        by_row = residuals.reshape(-1, rows, periods)
        scores = np.column_stack([np.einsum("it,it->i", values, by_row[order]) for values, order in columns])
        ahead = [] if scores_only else [np.einsum("it,it->i", lead, by_row[0]) for lead in self.leads]
        by_cell = (effects / np.maximum(self.covers, 1)).reshape(rows, periods)
        return Sums(scores, by_cell, np.column_stack([echoes, *ahead]))


@cache
def _periods(length: int, lags: int) -> Ints:
    """Of each of the tree's cells."""
    return np.repeat(np.arange(length), np.diff(tree(length, lags).first))
