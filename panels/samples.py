"""Many samples as weightings of one table of histories: replications, resamples, or a single panel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.estimation import EstimationSample
from statedep.panels.histories import distinct_rows, group
from statedep.panels.panel import Panel


@dataclass(frozen=True, eq=False)
class Samples:
    """A matrix of counts, samples by the rows of `table`, of which only the entries that a sample has are kept.

    A sample's entries are the rows of its own Panel, in their order, and every sum runs over those alone. So
    what is computed for a sample cannot depend on the others, down to the last bit.

    Attributes:
        table: every row that some sample has. Work on these samples is shared through its `remember`.
        rows, counts: each entry's row in the table, and its number of units.
        edges: where each sample's entries begin, and where the last one's end.
    """

    table: EstimationSample
    rows: Ints
    counts: Floats
    edges: Ints

    @classmethod
    def of(cls, data: Panel | Samples) -> Samples:
        """A panel is the case of one sample."""
        if isinstance(data, Samples):
            return data
        data, rows = EstimationSample.of(data), len(data.y)
        one = cls(data, np.arange(rows), data.counts, np.array([0, rows]))
        # The panel keeps these for all its estimators.
        known = {"mass": data.mass, "variance_mass": data.variance_mass, "weights": data.weights}
        vars(one).update(known, spans=[slice(0, rows)], owners=np.zeros(rows, dtype=np.int64))
        return one

    @classmethod
    def recounted(cls, panel: Panel, counts: Floats) -> Samples:
        """A sample for each row of `counts`, which has a column for each of the panel's rows."""
        sample, rows = np.nonzero(counts)
        return cls._over(EstimationSample.of(panel), rows, counts[sample, rows], np.count_nonzero(counts, axis=1))

    @classmethod
    def gathered(cls, panels: Sequence[Panel]) -> Samples | None:
        """The panels over one table. None unless they are bare histories of the same length and alternatives."""
        kinds = {(panel.periods, panel.alternatives) for panel in panels}
        if len(kinds) != 1 or not all(map(_is_bare, panels)):
            return None
        if np.any(np.concatenate([panel.weights for panel in panels]) != 1):
            return None
        y, rows = distinct_rows(np.concatenate([panel.y for panel in panels]))
        counts = np.concatenate([panel.counts for panel in panels])
        ones = np.ones(len(y))
        table = EstimationSample(y, np.zeros((*y.shape, 0)), (), ones, ones, panels[0].alternatives)
        return cls._over(table, rows, counts, [len(panel.y) for panel in panels])

    @classmethod
    def _over(cls, table: EstimationSample, rows: Ints, counts: Floats, sizes: Any) -> Samples:
        used, places = group(rows)
        return cls(table.take(used), places, counts, np.append(0, np.cumsum(sizes)))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __getitem__(self, number: int) -> EstimationSample:
        """One sample as a Panel."""
        if self.counts is self.table.counts:
            return self.table
        span = self.spans[number]
        return replace(self.table.take(self.rows[span]), counts=self.counts[span])

    def take(self, numbers: Sequence[int]) -> Samples:
        """These samples, whose numbers must ascend."""
        if len(numbers) == len(self):
            return self

        def taken() -> Samples:
            entries = self.entries(numbers)
            return self._over(self.table, self.rows[entries], self.counts[entries], self.sizes[list(numbers)])

        return self.table.remember((Samples, *numbers), taken)

    def entries(self, numbers: Sequence[int]) -> Bools:
        """Which entries belong to these samples."""
        chosen = np.zeros(len(self), dtype=np.bool_)
        chosen[list(numbers)] = True
        return chosen[self.owners]

    def totals(self, values: NDArray[Any]) -> Floats:
        """Each sample's sum of `values`, whose first axis is over the entries."""
        return np.add.reduceat(values, self.edges[:-1], dtype=np.float64)

    def largest(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """Each sample's largest value of something that is given for the table's rows."""
        return np.maximum.reduceat(by_row[self.rows], self.edges[:-1])

    def have(self, rows: Bools) -> Bools:
        """Which samples have units in any of these rows of the table."""
        return self.totals(self.counts * rows[self.rows]) > 0

    @cached_property
    def sizes(self) -> Ints:
        """Each sample's number of entries."""
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def spans(self) -> list[slice]:
        """Each sample's entries."""
        return [slice(first, stop) for first, stop in pairwise(self.edges.tolist())]

    @cached_property
    def owners(self) -> Ints:
        """The sample of each entry."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def n_units(self) -> Floats:
        return self.totals(self.counts)

    @cached_property
    def weights(self) -> Floats:
        return self.table.weights[self.rows]

    @cached_property
    def mass(self) -> Floats:
        """As a Panel's, for each entry."""
        return self.counts * self.weights

    @cached_property
    def variance_mass(self) -> Floats:
        return self.mass * self.weights

    @cached_property
    def weighted(self) -> list[bool]:
        """Which samples have unequal sampling weights."""
        if not self.table.weighted:
            return [False] * len(self)
        return list(self.largest(self.table.weights) > -self.largest(-self.table.weights))


def _is_bare(panel: Panel) -> bool:
    """Whether it holds histories and their counts alone, and asks for nothing to be dropped."""
    if isinstance(panel, EstimationSample) and not (panel.only_outcomes and panel.unidentified != "drop"):
        return False
    plain = panel.recorded is panel.later is panel.clusters is None
    return plain and not (panel.covariates or panel.one_way) and len(panel.y) > 0
