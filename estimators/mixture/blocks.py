"""Samples laid out for the compiled likelihood: in blocks, with one of a sample's rows in each lane."""

import math
from collections.abc import Mapping

import numpy as np

from statedep.estimators.index import Index
from statedep.estimators.mixture.derivatives import WORK_ROWS
from statedep.estimators.mixture.likelihood import FIRST_OUTCOME, JOINT, REGRESSORS, SIGN, Types, directional
from statedep.estimators.mixture.search import Ends, Starts, search
from statedep.estimators.numerics.lanes import WIDTH, zeros
from statedep.estimators.numerics.maximise import ITERATIONS
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.samples import Samples

_NO_SCORES = np.zeros((0, 0, WIDTH))


class Blocks:
    """The rows of some samples that have no unseen outcome. Each sample begins a new block.

    Attributes:
        cells, masses: by block, channel, period and lane, and by block and lane. Spare lanes hold empty units.
        places: as in `Evaluated`. Cells with an equation of their own are moved to periods of their own.
        edges: where each sample's blocks begin, and where the last one's end.
        kept, slots: the samples' entries that are here, and the place of each among all the lanes.
    """

    def __init__(self, samples: Samples, index: Index, places: Ints, loaded: Mapping[int, Bools], probit: bool) -> None:
        """`places` are those of the panel's periods, and `loaded` has the cells of each further loading."""
        rows, periods, slopes = index.regressors.shape
        table = np.zeros((REGRESSORS + slopes, rows + 1, periods))  # the last row is an empty unit
        table[SIGN, :-1], table[REGRESSORS:, :-1] = index.sign, index.regressors.transpose(2, 0, 1)
        self.probit, self.places, apart = probit, places.copy(), dict(loaded)
        if index.initial.any():
            # The first period has no lag, so it is free for each row's earliest such outcome.
            row = np.flatnonzero(index.initial.any(axis=1))
            period, apart[FIRST_OUTCOME] = index.initial.argmax(axis=1)[row], index.initial.copy()
            earliest = table[:, row, period]
            table[:, row, period], apart[FIRST_OUTCOME][row, period] = 0.0, False
            table[:, row, 0], self.places[0] = earliest, FIRST_OUTCOME
        for place, cells in apart.items():
            if cells.any():
                table = _moved_to_the_end(table, cells)
                self.places = np.append(self.places, np.full(table.shape[2] - len(self.places), place))

        self.kept = np.flatnonzero(~index.unseen[samples.rows].any(axis=1)) if index.unseen.any() else slice(None)
        owners = samples.owners[self.kept]
        sizes, self.edges = np.bincount(owners, minlength=len(samples)), np.zeros(len(samples) + 1, dtype=np.int64)
        np.cumsum((sizes + WIDTH - 1) // WIDTH, out=self.edges[1:])
        self.slots = np.arange(len(owners)) + (WIDTH * self.edges[:-1] - sizes.cumsum() + sizes)[owners]
        blocks = int(self.edges[-1])
        self.cells, self.masses = zeros((blocks, len(table), table.shape[2]), (blocks,))
        in_lane = np.full((blocks, WIDTH), rows)
        in_lane.ravel()[self.slots], self.masses.ravel()[self.slots] = samples.rows[self.kept], samples.mass[self.kept]
        for channel, values in enumerate(table):
            self.cells[:, channel] = values.take(in_lane, axis=0).transpose(0, 2, 1)
        self._rooms: dict[tuple[int, int], tuple[Floats, ...]] = {}

    def climb(self, types: Types, starts: Starts, tolerance: float) -> Ends:
        return self._search(types, starts, tolerance, ITERATIONS, _NO_SCORES)

    def evaluate(self, types: Types, samples: Ints, thetas: Floats, scores: Floats = _NO_SCORES) -> Ends:
        """These samples at their parameters: searches of no steps."""
        bound = np.full(thetas.shape, math.inf)
        return self._search(types, Starts(samples, np.ascontiguousarray(thetas), -bound, bound), 0.0, 0, scores)

    def scores(self, types: Types, samples: Ints, thetas: Floats) -> Floats:
        """Of all the rows here, by parameters; 0 outside these samples."""
        (scores,) = zeros((len(self.cells), thetas.shape[1]))
        self.evaluate(types, samples, thetas, scores)
        return scores.transpose(0, 2, 1).reshape(-1, thetas.shape[1]).take(self.slots, axis=0)

    def directional(self, sample: int, theta: Floats, local: Floats, by_unit: Floats = _NO_SCORES) -> Floats:
        """See `likelihood.directional`."""
        types, periods, span = len(local), len(self.places), slice(self.edges[sample], self.edges[sample + 1])
        model, sums = (theta, local, self.places, self.probit, np.empty((types, periods, 2))), np.empty((2, types))
        work, ratios = zeros((JOINT + 3, max(periods, types)), (1, periods))
        directional(model, self.cells[span], self.masses[span], (work, ratios), sums, by_unit)
        return sums

    def ratios(self, theta: Floats, local: Floats) -> Floats:
        """For a single sample, rows by types: each type's likelihood over the mixture's."""
        (found,) = zeros((len(self.cells), len(local)))
        self.directional(0, theta, local, found)
        return found.transpose(0, 2, 1).reshape(-1, len(local)).take(self.slots, axis=0)

    def _search(self, types: Types, starts: Starts, tolerance: float, steps: int, scores: Floats) -> Ends:
        (searches, size), (count, _, free), periods = starts.theta.shape, types.basis.shape, len(self.places)
        if (count, size) not in self._rooms:
            width = size - free + 3
            work, ratios = (WORK_ROWS, max(periods, count, size, width)), (count * self.probit, periods)
            self._rooms = {(count, size): (*zeros(work, ratios, (size, size), (3 * count, width)), np.empty(size))}
        links = np.array(types.basis.nonzero()).T.copy()
        model = *types, links, self.places, self.probit, np.empty((count, periods, 2))
        data, ends = (self.cells, self.masses, scores, self.edges), Ends.empty(searches, size, count)
        search(tuple(starts), data, model, self._rooms[count, size], tolerance, steps, tuple(ends))
        return ends


def _moved_to_the_end(table: Floats, cells: Bools) -> Floats:
    """The table, channels by rows by periods, with these cells in further periods. Their order does not matter."""
    row, period = np.nonzero(cells)
    slot = table.shape[2] + np.cumsum(cells, axis=1)[row, period] - 1
    table = np.pad(table, ((0, 0), (0, 0), (0, slot.max() + 1 - table.shape[2])))
    table[:, row, slot], table[:, row, period] = table[:, row, period], 0.0
    return table
