"""Outcome histories: enumerating, naming and grouping them."""

import numpy as np

from statedep.panels.arrays import Floats, Ints, Outcomes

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
    if codes.max() > 8 * len(codes) + 1000:
        return np.unique(codes, return_inverse=True)
    table = np.bincount(codes)  # with few possible codes, a table is linear where sorting is not
    found = table.nonzero()[0]
    table[found] = np.arange(len(found))
    return found, table[codes]


def distinct(y: Outcomes) -> tuple[Outcomes, Ints]:
    """The distinct rows of `y` in lexicographic order, and the place of each row among them."""
    base, periods = int(y.max()) + 2, y.shape[1]
    if base**periods >= 2**62:
        packed = np.ascontiguousarray(y + 1).view(f"V{periods}").ravel()
        _, first, place = np.unique(packed, return_index=True, return_inverse=True)
        return y[first], place

    codes = np.zeros(len(y), dtype=np.int64)
    for column in y.T:
        codes *= base
        codes += column + 1
    found, place = group(codes)
    digits = found[:, None] // base ** np.arange(periods - 1, -1, -1) % base
    return (digits - 1).astype(np.int8), place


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
