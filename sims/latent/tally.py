"""The Panel of short binary histories, without the checks that take most of `Panel.from_array`'s time."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from statedep.panels.arrays import Floats, Outcomes
from statedep.panels.histories import all_histories
from statedep.panels.panel import Panel

LONGEST = 12


def tally(y: Outcomes) -> Panel:
    """`Panel.from_array(y)` for outcomes that are all 0 or 1."""
    periods = y.shape[1]
    if periods > LONGEST:
        return Panel.from_array(y)
    histories, powers, no_covariates, weights = _table(periods)
    codes = (powers @ y.T.astype(np.float32)).astype(np.int64)  # exact, and much faster than an integer product
    table = np.bincount(codes)
    found = table.nonzero()[0]
    counts, rows = table.take(found).astype(np.float64), len(found)
    if rows < len(histories):
        table[found] = np.arange(rows)
        histories, codes = histories.take(found, axis=0), table.take(codes)
    return Panel(histories, no_covariates[:rows], (), counts, weights[:rows], unit_rows=codes)


@cache
def _table(periods: int) -> tuple[Outcomes, NDArray[np.float32], Floats, Floats]:
    """Every history, what each period adds to its number, and the covariates and weights that all samples share."""
    powers, rows = np.exp2(np.arange(periods)[::-1]).astype(np.float32), 2**periods
    return all_histories(periods), powers, np.zeros((rows, periods, 0)), np.ones(rows)
