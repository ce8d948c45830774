"""The chance of a one given a unit's earlier outcomes, which tell of its error where errors are correlated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statedep.estimators.serial.ghk import ghk
from statedep.estimators.terms.effects import Cells, Response
from statedep.panels.arrays import Floats

_STEP = 1e-4
"""Of the central difference that gives the chance's derivative in the index, to about 1e-9."""


@dataclass(frozen=True)
class GivenPast:
    """A ratio of two histories' probabilities on the same draws. It takes `ghk`'s arguments, with derivatives."""

    cells: Cells
    sign: Floats
    index: Floats
    index_slopes: Floats
    factor: Floats
    factor_slopes: Floats
    points: Floats

    def respond(self, shift: Floats, order: int, weight: Floats) -> Response:
        """See `Evaluator`."""
        if order:
            above, below = (self.respond(shift + step, 0, weight) for step in (_STEP, -_STEP))
            return Response(*(np.subtract(above[j], below[j]) / (2 * _STEP) for j in range(3)))
        log, rates, scores = self._histories(shift)
        values = np.exp(log - self._past[0])
        return Response(values, values * rates, (weight * values) @ (scores - self._past[2]))

    @cached_property
    def _past(self) -> tuple[Floats, Floats, Floats]:
        return self._histories(None)

    def _histories(self, shift: Floats | None) -> tuple[Floats, Floats, Floats]:
        """For each cell, ln P(the earlier outcomes) and its derivatives in the cell's index and in the parameters.

        With a `shift` of that index, the history ends in a one.
        """
        cells, periods, linear = self.cells, len(self.factor), self.index_slopes.shape[2]
        by_entry = self.factor_slopes.reshape(periods, periods, -1)
        (log, rates), scores = np.empty((2, len(cells.row))), np.empty((len(cells.row), linear + by_entry.shape[2]))
        for t in np.unique(cells.period):
            here, span = cells.period == t, slice(t + 1)
            index, sign, slopes = (part[cells.row[here], span] for part in (self.index, self.sign, self.index_slopes))
            sign[:, t] = shift is not None
            index[:, t] += 0.0 if shift is None else shift[here]
            log[here], by_index, by_factor = ghk(index, sign, self.factor[span, span], self.points[:, :t])
            rates[here], scores[here, :linear] = by_index[:, t], np.einsum("it,itk->ik", by_index, slopes)
            scores[here, linear:] = np.tensordot(by_factor, by_entry[span, span])
        return log, rates, scores
