"""Which estimator is best in each design, and where in the grid that holds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, ndtr

from statedep.panels.arrays import Floats
from statedep.reports.render.text import label_text
from statedep.reports.study.measures import mean

BEYOND = 2.5758
"""How many Monte Carlo errors a difference must exceed to be claimed: the 1% level, since a grid holds many."""
_LEAST_PAIRS = 20
"""With fewer replications, the Monte Carlo error is itself too uncertain to claim anything."""
_LEAST_GAIN, _LEAST_GAIN_PER_DESIGN = 0.6, 0.02
"""By how much a cut must lower the impurity, so that a few stray designs get no row of their own."""
_MOST_CUTS = 20
"""How many cuts are tried along one key."""


def contenders(errors: Mapping[str, Floats]) -> list[str]:
    """The estimator with the lowest RMSE, and then each that it does not clearly beat.

    All saw the same samples, so squared errors are compared in pairs, on the replications where both have one.
    Each array has a place for every replication, with NaN for a fit that failed or has no true value.
    """
    squares = {name: values**2 for name, values in errors.items() if np.isfinite(values).any()}
    if len(squares) < 2:
        return []
    leader, *others = sorted(squares, key=lambda name: np.nanmean(squares[name]))
    return [leader, *(name for name in others if not _clearly_positive(squares[name] - squares[leader]))]


def _clearly_positive(gaps: Floats) -> bool:
    gaps = gaps[np.isfinite(gaps)]
    gap = mean(gaps)
    return gaps.size >= _LEAST_PAIRS and gap.value > BEYOND * gap.mcse


def coverage_is_off(rows: pd.DataFrame) -> pd.Series:
    """By the exact binomial test at the same level, which stays right for few replications."""
    size, level, coverage = (rows[name].to_numpy(dtype=np.float64) for name in ("with_interval", "level", "coverage"))
    covered, trials = np.round(np.nan_to_num(coverage) * size), size.astype(np.int64)
    tail = np.minimum(bdtr(covered, trials, level), bdtrc(covered - 1, trials, level))
    return pd.Series(~np.isnan(coverage) & (tail < ndtr(-BEYOND)), rows.index)


class Region(NamedTuple):
    """A part of the grid, with a condition such as `n≥500` for each key that it was cut by."""

    conditions: dict[str, str]
    designs: pd.DataFrame


def regions(grid: pd.DataFrame, keys: Sequence[str], outcome: str, most: int) -> list[tuple[str, pd.DataFrame]]:
    """The designs in at most `most` described parts: the leaves of a classification tree for `outcome`.

    Each step makes the one cut, of any part by any key, that lowers the impurity most. The first wins a tie.
    """
    parts = [Region({}, grid)]
    while len(parts) < most:
        cuts = [
            (_impurity(part, outcome) - sum(_impurity(half, outcome) for half in halves), place, halves)
            for place, part in enumerate(parts)
            for key in keys
            for halves in _cuts(part, key, grid)
        ]
        gain, place, halves = max(cuts, key=lambda cut: cut[0], default=(0.0, 0, []))
        if gain < max(_LEAST_GAIN_PER_DESIGN * len(grid), _LEAST_GAIN):
            break
        parts[place : place + 1] = halves
    return [(" ".join(part.conditions.values()) or "everywhere", part.designs) for part in parts]


def _impurity(part: Region, outcome: str) -> float:
    """Gini's impurity times the size: 0 where every design has the same outcome."""
    counts = np.unique(part.designs[outcome].to_numpy(dtype=str), return_counts=True)[1]
    return float(counts.sum() - (counts**2).sum() / counts.sum())


def _is_ordered(column: pd.Series) -> bool:
    return column.dtype.kind in "if" and bool(column.notna().all())


def _cuts(part: Region, key: str, grid: pd.DataFrame) -> Iterator[list[Region]]:
    """Each way to halve a part: below a number and from it on, or one category and the rest."""
    column, values = part.designs[key], part.designs[key].unique()
    if _is_ordered(column):
        step = math.ceil(len(values) / _MOST_CUTS)
        sides = [column < value for value in sorted(values)[step::step]]
    else:
        sides = [column.isin([value]) for value in values[:_MOST_CUTS]]
    for inside in sides:
        if inside.any() and not inside.all():  # a blank label may match nothing
            halves = part.designs[inside], part.designs[~inside]
            yield [Region(part.conditions | {key: _condition(key, half[key], grid[key])}, half) for half in halves]


def _condition(key: str, own: pd.Series, every: pd.Series) -> str:
    """What picks a part's `own` values out of the grid's."""
    if not _is_ordered(every) or own.nunique() == 1:
        return f"{key}={','.join(label_text(value) or 'none' for value in own.unique())}"
    low, high = label_text(own.min()), label_text(own.max())
    if own.min() == every.min():
        return f"{key}≤{high}"
    return f"{key}≥{low}" if own.max() == every.max() else f"{low}≤{key}≤{high}"
