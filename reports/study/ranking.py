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


def contenders(estimates: Mapping[str, Floats], truth: float) -> list[str]:
    """The estimator with the lowest RMSE, and then each that it does not clearly beat.

    All saw the same samples, so squared errors are compared in pairs, on the replications where both have one.
    Each array has a place for every replication, with NaN for a fit that failed.
    """
    squares = {name: (values - truth) ** 2 for name, values in estimates.items() if np.isfinite(values).any()}
    if len(squares) < 2 or not math.isfinite(truth):
        return []
    leader, *others = sorted(squares, key=lambda name: np.nanmean(squares[name]))
    return [leader, *(name for name in others if not _clearly_positive(squares[name] - squares[leader]))]


def _clearly_positive(gaps: Floats) -> bool:
    gaps = gaps[np.isfinite(gaps)]
    gap = mean(gaps)
    return gaps.size >= _LEAST_PAIRS and gap.value > BEYOND * gap.mcse


def coverage_is_off(rows: pd.DataFrame) -> pd.Series:
    """By the exact binomial test at the same level, which stays right for few replications."""
    size = rows["with_interval"].astype(np.int64)
    covered = (rows["coverage"].astype(np.float64).fillna(0.0) * size).round()
    tail = np.minimum(bdtr(covered, size, 0.95), bdtrc(covered - 1, size, 0.95))
    return rows["coverage"].notna() & (tail < ndtr(-BEYOND))


class Region(NamedTuple):
    """A part of the grid: for each key that bounds it, the values that it holds."""

    values: dict[str, list[object]]
    designs: pd.DataFrame


def regions(designs: pd.DataFrame, keys: Sequence[str], outcome: str, most: int) -> list[tuple[str, pd.DataFrame]]:
    """The designs in at most `most` described parts, each as much alike in `outcome` as cutting by keys allows."""
    parts = [Region({}, designs)]
    while len(parts) < most:
        cuts = [
            (_disorder(part, outcome) - sum(_disorder(half, outcome) for half in halves), place, halves)
            for place, part in enumerate(parts)
            for halves in _cuts(part, keys)
        ]
        gain, place, halves = max(cuts, key=lambda cut: cut[0], default=(0.0, 0, []))
        if gain < max(0.02 * len(designs), 0.6):
            break
        parts[place : place + 1] = halves
    return [(_describe(part, designs), part.designs) for part in parts]


def _disorder(part: Region, outcome: str) -> float:
    """Gini's impurity times the size: 0 where every design has the same outcome."""
    counts = np.unique(part.designs[outcome].to_numpy(dtype=str), return_counts=True)[1]
    return float(counts.sum() - (counts**2).sum() / counts.sum())


def _is_ordered(column: pd.Series) -> bool:
    return column.dtype.kind in "if" and bool(column.notna().all())


def _cuts(part: Region, keys: Sequence[str]) -> Iterator[list[Region]]:
    """Each way to halve a part: below and above a number, or one category and the rest."""
    for key in keys:
        column = part.designs[key]
        values = sorted(column.unique()) if _is_ordered(column) else list(column.unique())
        step = math.ceil(len(values) / 20)
        if _is_ordered(column):
            groups = [values[:count] for count in range(step, len(values), step)]
        else:
            groups = [[value] for value in values[:20]] if len(values) > 1 else []
        for group in groups:
            inside = column.isin(group).to_numpy()
            halves = part.designs[inside], part.designs[~inside]
            if inside.any() and not inside.all():  # a blank label may match nothing
                yield [Region(part.values | {key: list(half[key].unique())}, half) for half in halves]


def _describe(part: Region, designs: pd.DataFrame) -> str:
    conditions = []
    for key, values in part.values.items():
        every, own = designs[key], pd.Series(values)
        if len(values) == 1 or not _is_ordered(every):
            conditions.append(f"{key}={','.join(label_text(value) or 'none' for value in values)}")
        elif own.min() == every.min():
            conditions.append(f"{key}≤{label_text(own.max())}")
        elif own.max() == every.max():
            conditions.append(f"{key}≥{label_text(own.min())}")
        else:
            conditions.append(f"{label_text(own.min())}≤{key}≤{label_text(own.max())}")
    return " ".join(conditions) or "everywhere"
