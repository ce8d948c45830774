"""Samples laid out for the compiled likelihood: in blocks, with one of a sample's rows in each lane."""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np

from statedep.estimators.index import Index
from statedep.estimators.mixture.bridged import Bridged, taken_singly
from statedep.estimators.mixture.derivatives import WORK_ROWS
from statedep.estimators.mixture.likelihood import FIRST_OUTCOME, JOINT, REGRESSORS, SIGN, Types, directional
from statedep.estimators.mixture.search import Ends, Starts, search
from statedep.estimators.numerics.lanes import WIDTH, zeros
from statedep.estimators.numerics.maximise import ITERATIONS
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.samples import Samples

_Scores = tuple[Floats, Floats]
"""Room for those of the blocks, and for those of the other entries."""
_NO_LANES = np.zeros((0, 0, WIDTH))
_NO_SCORES = _NO_LANES, np.zeros((0, 0))


class Blocks:
    """The rows of some samples. Each sample begins a new block.

    Attributes:
        cells, masses: by block, channel, period and lane, and by block and lane. Spare lanes hold empty units.
        places: as in `Evaluated`. Cells with an equation of their own are moved to periods of their own.
        edges: where each sample's blocks begin, and where the last one's end.
        kept, slots: the samples' entries that are in blocks, and the place of each among all the lanes.
        bridged: the other entries, if there are any.
    """

    def __init__(self, samples: Samples, index: Index, places: Ints, loaded: Mapping[int, Bools], probit: bool) -> None:
        """`places` are those of the panel's periods, and `loaded` has the cells of each further loading."""
        singly, self.probit, self.places, self.size = taken_singly(index), probit, places.copy(), len(samples.rows)
        here: Ints | slice = slice(None)
        self.bridged, self.kept, own_rows, bounds = None, here, samples.rows, samples.edges
        if np.count_nonzero(singly):
            self.bridged = Bridged(samples, index, places_by_cell(index, places, loaded), singly)
            here, self.kept = np.flatnonzero(~singly), np.flatnonzero(~singly[own_rows])
            own_rows, bounds = (own_rows - np.cumsum(singly)[own_rows])[self.kept], bounds - self.bridged.edges
        regressors, initial = index.regressors[here], index.initial[here]
        (rows, periods, slopes), apart = regressors.shape, {place: cells[here] for place, cells in loaded.items()}
        table = np.zeros((REGRESSORS + slopes, rows + 1, periods))  # the last row is an empty unit
        table[SIGN, :-1], table[REGRESSORS:, :-1] = index.sign[here], regressors.transpose(2, 0, 1)
        if np.count_nonzero(initial[:, 1:]):
            # The first period has no lag, so it is free for each row's earliest such outcome.
            row = np.flatnonzero(initial.any(axis=1))
            period, apart[FIRST_OUTCOME] = initial.argmax(axis=1)[row], initial.copy()
            earliest = table[:, row, period]
            table[:, row, period], apart[FIRST_OUTCOME][row, period] = 0.0, False
            table[:, row, 0] = earliest
        if np.count_nonzero(initial):
            self.places[0] = FIRST_OUTCOME
        for place, cells in apart.items():
            if cells.any():
                table = _moved_to_the_end(table, cells)
                self.places = np.append(self.places, np.full(table.shape[2] - len(self.places), place))

        self.edges = np.array([0, *accumulate(-((first - stop) // WIDTH) for first, stop in pairwise(bounds.tolist()))])
        self.slots = np.arange(len(own_rows)) + (WIDTH * self.edges - bounds)[samples.owners[self.kept]]
        blocks = self.edges.item(-1)
        self.cells, self.masses = zeros((blocks, len(table), table.shape[2]), (blocks,))
        in_lane = np.zeros((blocks, WIDTH), dtype=np.int64) + rows
        in_lane.put(self.slots, own_rows)
        self.masses.put(self.slots, samples.mass[self.kept])
        for channel in range(len(table)):
            self.cells[:, channel] = table[channel].take(in_lane, axis=0).transpose(0, 2, 1)
        self._rooms: dict[tuple[int, int], tuple[Floats, ...]] = {}

    def climb(self, types: Types, starts: Starts, tolerance: float) -> Ends:
        return self._search(types, starts, tolerance, ITERATIONS, _NO_SCORES)

    def evaluate(self, types: Types, samples: Ints, thetas: Floats, scores: _Scores = _NO_SCORES) -> Ends:
        """These samples at their parameters: searches of no steps."""
        thetas = np.ascontiguousarray(thetas)
        return self._search(types, Starts(samples, thetas, thetas, thetas), 0.0, 0, scores)

    def scores(self, types: Types, samples: Ints, thetas: Floats) -> Floats:
        """Of all entries, by parameters; 0 outside these samples."""
        size = thetas.shape[1]
        scores = zeros((len(self.cells), size))[0], np.zeros((self.size - len(self.slots), size))
        self.evaluate(types, samples, thetas, scores)
        return self._by_entry(*scores)

    def directional(self, sample: int, theta: Floats, local: Floats) -> Floats:
        """See `likelihood.directional`."""
        sums = self._directional(sample, theta, local, _NO_LANES)[1]
        return sums + self.bridged.directional(sample, theta, local, self.probit) if self.bridged else sums

    def value(self, theta: Floats, local: Floats) -> float:
        """A single sample's log-likelihood."""
        value = self._directional(0, theta, local, _NO_LANES)[0]
        return value + self.bridged.value(theta, local, self.probit) if self.bridged else value

    def ratios(self, theta: Floats, local: Floats) -> Floats:
        """For a single sample, rows by types: each type's likelihood over the mixture's."""
        (found,) = zeros((len(self.cells), len(local)))
        self._directional(0, theta, local, found)
        return self._by_entry(found, self.bridged.ratios(theta, local, self.probit) if self.bridged else found)

    def _by_entry(self, in_lanes: Floats, bridged: Floats) -> Floats:
        kept = in_lanes.transpose(0, 2, 1).reshape(-1, in_lanes.shape[1])
        kept = kept[: len(self.slots)] if len(self.edges) == 2 else kept.take(self.slots, axis=0)
        if not self.bridged:
            return kept
        whole = np.empty((self.size, kept.shape[1]))
        whole[self.kept], whole[self.bridged.entries] = kept, bridged
        return whole

    def _directional(self, sample: int, theta: Floats, local: Floats, by_unit: Floats) -> tuple[float, Floats]:
        types, periods, span = len(local), len(self.places), slice(self.edges[sample], self.edges[sample + 1])
        model, sums = (theta, local, self.places, self.probit, np.empty((types, periods, 2))), np.empty((2, types))
        work, ratios = zeros((JOINT + 3, max(periods, types)), (1, periods))
        return directional(model, self.cells[span], self.masses[span], (work, ratios), sums, by_unit), sums

    def _search(self, types: Types, starts: Starts, tolerance: float, steps: int, scores: _Scores) -> Ends:
        (searches, size), (count, _, free), periods = starts.theta.shape, types.basis.shape, len(self.places)
        if (count, size) not in self._rooms:
            width = size - free + 3
            work, ratios = (WORK_ROWS, max(periods, count, size, width)), (count * self.probit, periods)
            self._rooms = {(count, size): (*zeros(work, ratios, (size, size), (3 * count, width)), np.empty(size))}
        links = np.array(types.basis.nonzero(), order="F").T
        model = *types, links, self.places, self.probit, np.empty((count, periods, 2))
        data, ends = (self.cells, self.masses, scores[0], self.edges), Ends.empty(searches, size, count)
        bridged = self.bridged and self.bridged.for_search(types.basis, size, scores[1])
        search(tuple(starts), data, model, self._rooms[count, size], bridged, tolerance, steps, tuple(ends))
        return ends


def places_by_cell(index: Index, places: Ints, loaded: Mapping[int, Bools]) -> Ints:
    """Rows by periods, from the arguments of Blocks."""
    by_cell = np.where(index.initial, FIRST_OUTCOME, places)
    for place, among in loaded.items():
        by_cell[among] = place
    return by_cell


def _moved_to_the_end(table: Floats, cells: Bools) -> Floats:
    """The table, channels by rows by periods, with these cells in further periods. Their order does not matter."""
    row, period = np.nonzero(cells)
    slot = table.shape[2] + np.cumsum(cells, axis=1)[row, period] - 1
    table = np.pad(table, ((0, 0), (0, 0), (0, slot.max() + 1 - table.shape[2])))
    table[:, row, slot], table[:, row, period] = table[:, row, period], 0.0
    return table
