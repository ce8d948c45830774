"""Tests that patterns are equally likely within groups, with a simulated p-value where cells are sparse."""

from typing import Literal

import numpy as np
from scipy.special import xlogy

from statedep.estimators.fit import SpecTest
from statedep.estimators.inference import chi_squared
from statedep.estimators.intervals.simulated import simulated
from statedep.panels.arrays import Floats, Ints, sum_by

PValue = Literal["auto", "asymptotic", "simulated"]


def is_sparse(expected: Floats, cells: Floats) -> bool:
    """Cochran's rule: an expected count under 1, or a fifth of them under 5. `cells` have each expected count."""
    least = expected.min()
    return bool(least < 1 or (least < 5 and cells[expected < 5].sum() > 0.2 * cells.sum()))


def uniform_within(
    counts: Floats, group: Ints, sizes: Floats, p_value: PValue, draws: int, rng: np.random.Generator
) -> tuple[SpecTest, SpecTest, bool]:
    """Pearson's and the likelihood-ratio test, and whether their p-values are simulated.

    `counts` need list only the patterns that occur; `sizes` says how many each group has in all. Given
    the groups' totals the null is free of parameters, so a simulated p-value is an exact one.
    """
    totals = sum_by(group, counts, len(sizes))
    tested = (totals > 0) & (sizes > 1)
    kept, expected, df = tested[group], totals / sizes, round((sizes - 1).dot(tested))
    counts = counts[kept]
    ratios = counts / expected[group[kept]]
    pearson = chi_squared(float(counts.dot(ratios) - totals.dot(tested)), df)
    ratio = chi_squared(float(2 * xlogy(counts, ratios).sum()), df)
    if not df or p_value == "asymptotic" or (p_value == "auto" and not is_sparse(expected[tested], sizes[tested])):
        return pearson, ratio, False
    null = np.zeros((2, draws))
    for total, size in zip(np.round(totals[tested]).astype(np.int64), sizes[tested].astype(np.int64), strict=True):
        if total:
            squares, entropy = _occupancy(total, size, draws, rng)
            null += squares * (size / total) - total, 2 * (entropy + total * np.log(size / total))
    return simulated(pearson, null[0]), simulated(ratio, null[1]), True


def _occupancy(total: int, size: int, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The sums of n² and of n ln n when `total` units fall evenly into `size` cells, without listing empty cells."""
    if size <= total:
        counts = rng.multinomial(total, np.full(size, 1 / size), draws)
        return (counts**2).sum(axis=1, dtype=np.float64), xlogy(counts, counts).sum(axis=1)
    cells = np.sort(rng.integers(size, size=(draws, total)), axis=1)
    starts = np.flatnonzero(np.diff(cells, axis=1, prepend=-1))
    counts = np.diff(starts, append=cells.size)
    return sum_by(starts // total, counts**2), sum_by(starts // total, xlogy(counts, counts))
