"""Outcome histories: enumerating, naming and grouping them, and values along them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from statedep.panels.arrays import Bools, Floats, Ints, Outcomes

MISSING = -1
"""The outcome of a period in which a unit is not observed."""


def all_histories(periods: int, alternatives: int = 2) -> Outcomes:
    """Every history of a length, one a row, in lexicographic order."""
    return np.indices((alternatives,) * periods, dtype=np.int8).reshape(periods, -1).T.copy()


def pattern(history: Outcomes) -> str:
    """A history as text, such as `0110`, with a dot for a missing period."""
    return "".join("." if outcome == MISSING else str(outcome) for outcome in history)


def group(codes: Ints) -> tuple[Ints, Ints]:
    """The distinct values of non-negative codes in order, and the place of each code among them."""
    if codes.max(initial=0) > 8 * len(codes) + 1000:
        return np.unique(codes, return_inverse=True)
    table = np.bincount(codes)  # with few possible codes, a table is linear where sorting is not
    found = table.nonzero()[0]
    table[found] = np.arange(len(found))
    return found, table[codes]


def distinct_rows(table: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The distinct rows of small integers (-1 or more) in lexicographic order, and each row's place among them."""
    if not len(table):
        return table, np.empty(0, dtype=np.int64)
    base, codes, size = int(table.max()) + 2, np.zeros(len(table), dtype=np.int64), 1
    for column in table.T:
        if size * base >= 2**62:
            found, codes = group(codes)
            size = len(found)
        codes *= base
        codes += column + 1
        size *= base
    found, place = group(codes)
    example = np.empty(len(found), dtype=np.int64)
    example[place] = np.arange(len(table))
    return table[example], place


def cut(y: Outcomes, row: Ints, start: Ints, length: Ints, width: int) -> Outcomes:
    """Stretches of rows, moved to the first period and padded with MISSING."""
    steps = np.arange(width)
    taken = y[row[:, None], np.minimum(start[:, None] + steps, y.shape[1] - 1)]
    return np.where(steps < length[:, None], taken, MISSING).astype(np.int8)


def windows(y: NDArray[Any], width: int) -> tuple[Ints, NDArray[Any]]:
    """Every overlapping stretch of `width` observed periods: its row, and its values."""
    if width > y.shape[1]:
        return np.empty(0, dtype=np.int64), np.empty((0, width), dtype=y.dtype)
    views = np.lib.stride_tricks.sliding_window_view(y, width, axis=1)
    row, start = np.nonzero((views != MISSING).all(axis=2))
    return row, views[row, start]


def spell_lengths(y: Outcomes) -> Floats:
    """For each period, how many periods in a row the outcome had been 1 just before it."""
    spell = np.zeros(y.shape)
    for t in range(1, y.shape[1]):
        spell[:, t] = (spell[:, t - 1] + 1) * (y[:, t - 1] == 1)
    return spell


def experience(y: Outcomes, decay: float = 1.0) -> Floats:
    """For each period, the sum over earlier ones of decay^distance times the outcome."""
    total = np.zeros(y.shape)
    for t in range(1, y.shape[1]):
        total[:, t] = decay * (total[:, t - 1] + (y[:, t - 1] == 1))
    return total


def earlier(values: NDArray[Any], periods: int, before: float = 0) -> NDArray[Any]:
    """For each period, the value this many periods before; `before` where that precedes the first."""
    moved = np.empty(values.shape, dtype=values.dtype)
    moved[:, :periods], moved[:, periods:] = before, values[:, :-periods]
    return moved


def with_lags(observed: Bools, lags: int) -> Bools:
    """The observed periods that follow `lags` observed ones."""
    return observed & earlier(with_lags(observed, lags - 1), 1) if lags > 0 else observed


def implied(values: Floats, periods: Bools) -> Floats:
    """A variable in every cell, if one rule gives all its known values; else NaN.

    It may be constant within units, move by the same step for all, or depend on the period alone. The last rule
    serves only in `periods`.
    """
    # Periods by rows, along which NumPy is quick. fmax and fmin pass over NaN.
    across, steps = np.ascontiguousarray(values.T), np.arange(values.shape[1])[:, None]
    known = ~np.isnan(across)
    if (twice := np.flatnonzero(known.sum(axis=0) > 1)).size:
        before, after = np.flatnonzero(known[:, twice[0]])[:2]
        trend = steps * (values[twice[0], after] - values[twice[0], before]) / (after - before)
        rounding = 1e-9 * np.fmax.reduce(np.abs(across), axis=None)
        for axis, shift, serves in ((0, trend, True), (1, 0.0, periods)):
            high, low = (side.reduce(across - shift, axis, keepdims=True) for side in (np.fmax, np.fmin))
            if not np.any(high - low > rounding):
                return np.broadcast_to(np.where(serves, (high + shift).T, np.nan), values.shape)
    return np.full(values.shape, np.nan)


def inside(observed: Bools) -> Bools:
    """The periods from each row's first observed one to its last."""
    return np.maximum.accumulate(observed, axis=1) & np.maximum.accumulate(observed[:, ::-1], axis=1)[:, ::-1]
