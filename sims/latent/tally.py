"""The Panel of short binary histories, without the checks that take most of `Panel.from_array`'s time."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from statedep.panels.arrays import Outcomes
from statedep.panels.histories import all_histories
from statedep.panels.panel import Panel

LONGEST = 12


def tally(y: Outcomes) -> Panel:
    """`Panel.from_array(y)` for outcomes that are all 0 or 1."""
    periods = y.shape[1]
    if periods > LONGEST:
        return Panel.from_array(y)
    histories, powers = _table(periods)
    codes = (y.astype(np.float32) @ powers).astype(np.int64)  # exact, and much faster than an integer product
    table = np.bincount(codes)
    found = table.nonzero()[0]
    counts, rows = table[found].astype(np.float64), len(found)
    table[found] = np.arange(rows)
    return Panel(histories[found], np.zeros((rows, periods, 0)), (), counts, np.ones(rows), unit_rows=table.take(codes))


@cache
def _table(periods: int) -> tuple[Outcomes, NDArray[np.float32]]:
    return all_histories(periods), np.exp2(np.arange(periods)[::-1]).astype(np.float32)
