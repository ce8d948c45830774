"""The projected score of a whole panel: a sum over windows of consecutive periods."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.moments.projection import Projector
from statedep.estimators.fixed.moments.tree import tree
from statedep.estimators.fixed.moments.working import MASSES, Working
from statedep.estimators.fixed.within import Within
from statedep.estimators.numerics.compiled import plain_kernel
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.limits import POPULATION

CHUNK = 4096
MANY = 1000
"""Fewer windows are never thinned."""
ECHO, EFFECT = -2, -1
LARGEST_INDEX = 30.0
"""Beyond it a probability is 0 or 1 to 13 digits, and products of many would underflow."""
_CAP_DIVISOR, _LEAST_CAP = 5.0, 3.0
"""A weight in `ame` may be √N over the first, or else the second, times what the lags alone give it."""


class Batch(NamedTuple):
    """Windows of one length.

    Attributes:
        start: its first cell of the panel.
        before: bit l - 1 is the outcome l periods before that.
        mean: of the working distribution.
        weight: of a window's score.
    """

    start: Ints
    before: Ints
    history: Ints
    mean: Floats
    weight: Floats

    def take(self, chosen: Bools | slice) -> "Batch":
        return Batch._make(part[chosen] for part in self)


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
    dependence = np.abs(design.columns().levels(theta)[1:]).sum(axis=0) @ cells / cells.sum()
    return math.exp(min(dependence, LARGEST_INDEX)) * max(math.sqrt(panel.n_units) / _CAP_DIVISOR, _LEAST_CAP)


class Windows:
    """Each run as one window if it has at most `longest` outcomes to explain, or else as all windows of that length.

    Attributes:
        moving, still: the windows with both outcomes, and the others. Those have scores of 0.
        covers: for each of the panel's cells, how many windows estimate the lag's effect there.
        thinned: the moving windows that lie end to end, if that leaves out many. They weigh as much as all.
    """

    def __init__(self, design: Within, working: Working, longest: int, leads: Sequence[Floats] = ()) -> None:
        self.design, self.cap, self.covers = design, _cap(design, working.theta), np.zeros(design.used.size)
        moving, still, thinned = (dict[Projector, Batch]() for _ in range(3))
        lags, runs, y = design.lags, Groups.runs(design.used), design.panel.y.ravel()
        sizes = runs.repeat(runs.sizes)
        lengths = np.minimum(sizes, longest)
        for length in np.unique(lengths[lengths > lags]).tolist():
            begins = (lengths == length) & (runs.place <= sizes - length)
            start, place, size, outcomes = runs.cells[begins], runs.place[begins], sizes[begins], np.int64(0)
            for t in range(-lags, length):
                outcomes = 2 * outcomes + y[start + t]
            for t in range(lags, length):
                self.covers[start + t] += 1
            before, history = np.divmod(outcomes, 2**length)
            # Overlapping windows repeat their information, so together they weigh as much as those that fit end to end.
            weight = size / length * (length >= lags + 2)
            batch = Batch(start, before, history, working.mean(design, start), weight / (size - length + 1))
            projector, moves = Projector(tree(length, lags), working.factors, MASSES), history % (2**length - 1) > 0
            moving[projector], still[projector] = batch.take(moves), batch.take(~moves)
            apart = moves & ((place % length == 0) | (place == size - length))
            thinned[projector] = batch._replace(weight=weight / -(-size // length)).take(apart)
        self.moving, self.still = Part(design, moving), Part(design, still)
        self.omitted = np.array([np.ones(len(self.moving.cells)), *(lead.take(self.moving.cells) for lead in leads)])
        number, fewer = (sum(len(batch.start) for batch in part.values()) for part in (moving, thinned))
        self.thinned = Part(design, thinned) if number > max(2 * fewer, MANY) else None

    def __call__(self, theta: Floats) -> Sums:
        found, effects = self.moving.project(theta, self.cap), np.zeros(self.covers.size)
        effects[self.moving.cells] = found[EFFECT]
        # Unless a weight may reach the cap, a still window's terms in the effects are 0 too.
        effects[self.still.cells] += self.still.project(theta, self.cap, math.log(self.cap - 1))[EFFECT]
        by_cell = (effects / np.maximum(self.covers, 1)).reshape(self.design.used.shape)
        design, columns = self.design, self.moving.columns
        omitted = by_row(design, columns.row, self.omitted, found, np.array([ECHO] + [0] * (len(self.omitted) - 1)))
        return Sums(by_row(design, columns.row, columns.values, found, design.order), by_cell, omitted)


class Part:
    """Some windows, with the regressors of their own cells alone. Batches count their `start` among those."""

    def __init__(self, design: Within, windows: Mapping[Projector, Batch]) -> None:
        touched = np.zeros(design.used.size, dtype=np.bool_)
        for projector, batch in windows.items():
            for t in range(len(projector.shape.first) - 1):
                touched[batch.start + t] = True
        self.design, self.cells = design, np.flatnonzero(touched)
        self.columns = design.columns(self.cells)
        self.batches = [
            (projector, batch.take(slice(j, j + CHUNK)))
            for projector, whole in windows.items()
            for batch in [whole._replace(start=np.searchsorted(self.cells, whole.start))]
            for j in range(0, len(batch.start), CHUNK)
        ]

    def project(self, theta: Floats, cap: float, least: float = 0.0) -> Floats:
        """By cell: the scores of the levels, ECHO and EFFECT. It skips windows with no log weight above `least`."""
        levels = self.columns.levels(theta)
        found = np.zeros((len(levels) + 2, len(self.cells)))
        for projector, batch in self.batches:
            first = projector.shape.first
            index, spread = np.empty((len(batch.start), first[-1])), np.empty(len(batch.start))
            _gather(first, tuple(batch), levels, index, spread)
            if least:
                if not (reaches := self.design.lags * spread > least).any():
                    continue
                batch, index = batch.take(reaches), index[reaches]
            _scatter(first, tuple(batch), tuple(projector(index, batch.history, cap)), found)
        return found

    def scores(self, theta: Floats) -> Floats:
        return by_row(self.design, self.columns.row, self.columns.values, self.project(theta, 0.0), self.design.order)


def by_row(design: Within, row: Ints, values: Floats, factors: Floats, which: Ints) -> Floats:
    """Rows by columns: the sums over each row's cells of `values * factors[which]`."""
    sums = np.zeros((len(design.used), len(values)))
    _add_by_row(row, values, factors, which, sums)
    return sums


@plain_kernel
def _add_by_row(row: Ints, values: Floats, factors: Floats, which: Ints, sums: Floats) -> None:
    for c in range(len(row)):
        for k in range(len(values)):
            sums[row[c], k] += values[k, c] * factors[which[k], c]


@plain_kernel
def _gather(first: Ints, batch: Any, levels: Floats, index: Floats, spread: Floats) -> None:
    start, before, _, mean, _ = batch
    for i in range(len(start)):
        low, high = LARGEST_INDEX, -LARGEST_INDEX
        for t in range(len(first) - 1):
            for c in range(first[t], first[t + 1]):
                lags, value = before[i] << t | c - first[t], levels[0, start[i] + t] + mean[i]
                for order in range(1, len(levels)):
                    value += (lags >> order - 1 & 1) * levels[order, start[i] + t]
                index[i, c] = value = min(max(value, -LARGEST_INDEX), LARGEST_INDEX)
                low, high = min(low, value), max(high, value)
        spread[i] = high - low


@plain_kernel
def _scatter(first: Ints, batch: Any, found: Any, by_cell: Floats) -> None:
    start, before, _, _, weight = batch
    for i in range(len(start)):
        by_cell[ECHO, start[i]] += weight[i] * found[2][i]
        for t in range(len(first) - 1):
            by_cell[EFFECT, start[i] + t] += found[1][i, t]
            for c in range(first[t], first[t + 1]):
                lags, score = before[i] << t | c - first[t], weight[i] * found[0][i, c]
                by_cell[0, start[i] + t] += score
                for order in range(1, len(by_cell) - 2):
                    by_cell[order, start[i] + t] += (lags >> order - 1 & 1) * score
