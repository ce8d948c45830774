"""Which of a panel's outcomes a fixed-effects model explains, and which of them share an effect."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statedep.estimators.fit import FitError, Status
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel


@dataclass(frozen=True, eq=False)
class Groups:
    """Sets of a panel's cells that share an effect, one after the other. A cell is row · periods + period.

    Attributes:
        edges: where each group begins in `cells`, and their end.
    """

    cells: Ints
    edges: Ints
    row: Ints

    @classmethod
    def of(cls, used: Bools, breaks: Bools | None = None) -> "Groups":
        """The used cells of each row. A new group also begins at each cell in `breaks`."""
        cells = np.flatnonzero(used)
        row = cells // used.shape[1]
        begins = np.diff(row, prepend=-1) > 0
        first = np.flatnonzero(begins if breaks is None else begins | breaks.ravel()[cells])
        return cls(cells, np.append(first, len(cells)), row[first])

    @classmethod
    def runs(cls, used: Bools) -> "Groups":
        """The runs of consecutive used cells."""
        return cls.of(used, ~np.roll(used, 1, axis=1))

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.edges)

    @cached_property
    def place(self) -> Ints:
        """Of each cell in its group, from 0."""
        return np.arange(len(self.cells)) - self.repeat(self.edges[:-1])

    def total(self, values: NDArray[Any]) -> Floats:
        """Sums by group, along the last axis."""
        return np.asarray(np.add.reduceat(values, self.edges[:-1], axis=-1, dtype=np.float64))

    def repeat(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each group's value at each of its cells, along the last axis."""
        return np.repeat(values, self.sizes, axis=-1)

    def select(self, kept: Bools) -> "Groups":
        return Groups(self.cells[self.repeat(kept)], np.append(0, np.cumsum(self.sizes[kept])), self.row[kept])

    def moving(self, panel: Panel) -> "Groups":
        """The groups with both outcomes. Fails the fit if there are none."""
        ones = self.total(panel.y.ravel()[self.cells])
        moves = (ones > 0) & (ones < self.sizes)
        if not moves.any():
            raise FitError(Status.NO_INFORMATION, "No unit's outcome varies over the periods that can be used.")
        return self.select(moves)

    def cut(self, longest: int) -> "Groups":
        """Each group cut evenly into the fewest pieces of at most this size."""
        number = -(-self.sizes // longest)
        whole = np.repeat(np.arange(len(number)), number)
        piece = np.arange(len(whole)) - (np.cumsum(number) - number)[whole]
        first = self.edges[whole] - (-piece * self.sizes[whole]) // number[whole]
        return Groups(self.cells, np.append(first, len(self.cells)), self.row[whole])

    def padded(self) -> tuple[Ints, Bools]:
        """The cells with a row for each group, and which of them are no padding."""
        seen = np.arange(self.sizes.max()) < self.sizes[:, None]
        cells = np.repeat(self.cells[self.edges[:-1], None], seen.shape[1], axis=1)
        cells[seen] = self.cells
        return cells, seen


def explained(panel: EstimationSample, lags: int) -> Bools:
    """Where an outcome is observed together with this many before it, and no dropped regressor predicts it."""
    used = panel.explainable.copy()
    for distance in range(1, lags + 1):
        used[:, distance:] &= panel.observed[:, :-distance]
    used[:, :lags] = False
    return used
