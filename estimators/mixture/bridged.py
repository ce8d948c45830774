"""Rows laid out for `recursion`: those with unseen outcomes, and those that it computes sooner than blocks would."""

from typing import Any

import numpy as np

from statedep.estimators.index import Index
from statedep.estimators.mixture.likelihood import LOG_MASS
from statedep.estimators.mixture.recursion import Room, Steps, add_loglik
from statedep.panels.arrays import Bools, Floats, Ints, row_sums
from statedep.panels.histories import earlier
from statedep.panels.samples import Samples

_NONE = np.zeros((0, 0))
_WIDE, _SPARSE = 36, 0.2
"""Blocks are the slower from this many regressors, if histories are short and at most this share of values is not 0."""
_CHUNK = 1000
"""Rows are taken this many at a time where each has a number for every candidate type."""


def taken_singly(index: Index) -> Bools:
    """The rows for the recursion."""
    slopes = index.regressors.shape[2]
    wide = slopes >= _WIDE and 2 * np.count_nonzero(index.sign) <= slopes * len(index.sign)
    sparse = wide and np.count_nonzero(index.regressors) <= _SPARSE * index.regressors.size
    return (row_sums(index.unseen) > 0) | sparse


class Bridged:
    """The samples' entries in some rows of an index. `places` has each cell's, as in `Evaluated`.

    Attributes:
        entries: their numbers among the samples' entries.
        units, masses: by entry, its number in `steps` and its mass.
        edges: where each sample's entries begin, and where the last one's end.
        shared: the number of slopes and loadings.
    """

    def __init__(self, samples: Samples, index: Index, places: Ints, rows: Bools) -> None:
        self.steps, self.entries = _steps(index, places, rows), np.flatnonzero(rows[samples.rows])
        self.units, self.masses = (np.cumsum(rows) - 1)[samples.rows[self.entries]], samples.mass[self.entries]
        self.edges = np.searchsorted(self.entries, samples.edges)
        self.shared = max(self.steps.slopes, int(places.max()) + 1)
        self._rooms: dict[tuple[int, int, int], Room] = {}

    def for_search(self, basis: Floats, size: int, scores: Floats) -> tuple[Any, ...]:
        """The data of `add_loglik`."""
        return tuple(self.steps), self._room(basis, size), self.edges, self.units, self.masses, scores, _NONE, _NONE

    def value(self, theta: Floats, local: Floats, probit: bool) -> float:
        return float(self.masses @ self._mixed(theta, local, probit, slice(None))[0])

    def ratios(self, theta: Floats, local: Floats, probit: bool) -> Floats:
        """Entries by types: each type's likelihood over the mixture's."""
        return self._mixed(theta, local, probit, slice(None))[1]

    def directional(self, sample: int, theta: Floats, local: Floats, probit: bool) -> Floats:
        """These rows' part of `likelihood.directional`."""
        sums, stop = np.zeros((2, len(local))), self.edges[sample + 1]
        for first in range(self.edges[sample], stop, _CHUNK):
            part = slice(first, min(first + _CHUNK, stop))
            excess = self._mixed(theta, local, probit, part)[1] - 1.0
            sums += self.masses[part] @ excess, self.masses[part] @ excess**2
        return sums

    def type_scores(self, model: tuple[Floats, Floats, Floats, bool], among: Bools, weights: Floats) -> Floats:
        """For a single sample, the sum of the derivatives of ln L_ik `among` its rows, weighted by rows and types."""
        chosen = among[self.entries]
        units = self.units[chosen]
        return self._gradient(model, (units, np.ones(len(units)), _NONE, _NONE, weights[self.entries[chosen]]))

    def _mixed(self, theta: Floats, local: Floats, probit: bool, entries: slice) -> tuple[Floats, Floats]:
        """Each entry's ln L_i, and its `ratios`."""
        units, shares, basis = self.units[entries], local[:, LOG_MASS], np.zeros((len(local), 3, 0))
        logs, shared = np.empty((len(units), len(local))), theta[: self.shared]
        self._gradient((shared, local, basis, probit), (units, self.masses[entries], _NONE, logs, _NONE))
        top = logs[:, shares > 0].max(axis=1, keepdims=True)
        relative = np.exp(np.minimum(logs - top, 200.0))
        total = (relative * shares).sum(axis=1, keepdims=True)
        return (top + np.log(total))[:, 0], relative / total

    def _gradient(self, model: tuple[Floats, Floats, Floats, bool], entries: tuple[Any, ...]) -> Floats:
        gradient = np.zeros(model[0].size)
        room, edges = self._room(model[2], gradient.size), np.array([0, len(entries[0])])
        add_loglik(model, (tuple(self.steps), room, edges, *entries), 0, gradient, _NONE)
        return gradient

    def _room(self, basis: Floats, size: int) -> tuple[Any, ...]:
        key = len(basis), size, basis.shape[2]
        if key not in self._rooms:
            self._rooms = {key: Room.of(self.steps, *key)}
        return tuple(self._rooms[key])


def _steps(index: Index, places: Ints, rows: Bools) -> Steps:
    """A step has a state for each value of the outcomes since its lags were last all known."""
    chained = (index.unseen | (index.sign != 0)) & rows[:, None]
    hidden = [earlier(index.unseen, order) & ~index.auxiliary for order in range(1, index.lags + 1)]
    continues = chained & np.any(hidden, axis=0) & earlier(chained, 1)
    alone = chained & ~continues & ~index.unseen
    alone[:, :-1] &= ~continues[:, 1:]
    counts = _counts(index, places, alone) * chained
    row, period = np.nonzero(counts)
    numbers = np.arange(len(row))
    states = 2 ** np.minimum(numbers - np.maximum.accumulate(numbers * ~continues[row, period]), index.lags)
    first_site, step = np.append(0, np.cumsum(states)), np.repeat(numbers, states)
    state, regressors = np.arange(len(step)) - first_site[step], index.regressors[row[step], period[step]]
    for order, unknown in enumerate(hidden, start=1):
        ones = np.flatnonzero((state >> (order - 1)) & unknown[row, period][step])
        regressors[ones] += index.lag_step(order, row[step[ones]], period[step[ones]])
    first_step = np.append(0, np.cumsum(np.count_nonzero(counts[rows], axis=1)))
    by_step = index.sign[row, period], counts[row, period], places[row, period], np.roll(states, -1)
    used = regressors != 0
    first_value, column = np.append(0, np.cumsum(used.sum(axis=1))), used.nonzero()[1].astype(np.uint32)
    return Steps(first_step, first_site, *by_step, first_value, column, regressors[used], regressors.shape[1])


def _counts(index: Index, places: Ints, alone: Bools) -> Floats:
    """1 for each cell, except that of a row's equal cells that stand `alone`, one counts for all and the others 0."""
    mixer = np.sin(np.arange(1, index.regressors.shape[2] + 1))  # any numbers that bring equal cells together
    keys = np.where(alone, index.regressors @ mixer + np.pi * index.sign + 0.7 * places, np.nan)
    order = (keys.argsort(axis=1, kind="stable") + np.arange(0, keys.size, keys.shape[1])[:, None]).ravel()
    repeats = (np.diff(keys.take(order).reshape(keys.shape), prepend=np.nan) == 0).ravel()
    likely = np.flatnonzero(repeats)
    for values in (index.regressors, index.sign, places):
        by_cell = values.reshape(keys.size, values.size // keys.size)
        repeats[likely] &= (by_cell[order[likely]] == by_cell[order[likely - 1]]).all(axis=1)
    counts = np.zeros(keys.size)
    counts[order[~repeats]] = np.bincount(np.cumsum(~repeats) - 1)
    return counts.reshape(keys.shape)
