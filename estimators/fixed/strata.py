"""Chamberlain's conditional likelihood in closed form.

In the model P(y_t = 1) = L(a + lag · y_{t-1}), a stretch's length, first and last outcome and
number of ones are sufficient for `a`. Given them, a history's probability is proportional to
exp(lag · pairs), where `pairs` counts consecutive ones (Aguirregabiria and Carro, 25). A history
whose `ones` ones fall in r spells has ones - r pairs, so the sum over a stratum has O(T) terms.
"""

import math

import numpy as np

from statedep.estimators.compiled import kernel
from statedep.estimators.maximise import ITERATIONS, TOLERANCE, Derivatives, Search, newton
from statedep.panels.arrays import Floats, Ints, Outcomes


@kernel
def summarise(y: Outcomes, row: Ints, start: Ints, length: Ints) -> tuple[Ints, Ints]:
    """Each stretch's stratum (length, first, last, ones) and its number of pairs."""
    strata, pairs = np.zeros((row.size, 4), np.int64), np.zeros(row.size, np.int64)
    for s in range(row.size):
        strata[s, 0], strata[s, 1], strata[s, 2] = length[s], y[row[s], start[s]], y[row[s], start[s] + length[s] - 1]
        previous = 0
        for t in range(start[s], start[s] + length[s]):
            strata[s, 3] += y[row[s], t]
            pairs[s] += previous * y[row[s], t]
            previous = y[row[s], t]
    return strata, pairs


@kernel
def _log_splits(items: int, spells: int) -> float:
    """ln of the number of ways to cut `items` into `spells` non-empty spells."""
    if spells == 0 and items == 0:
        return 0.0
    if spells < 1 or spells > items:
        return -math.inf
    return math.lgamma(items) - math.lgamma(spells) - math.lgamma(items - spells + 1)


@kernel
def log_count(length: int, first: int, last: int, ones: int, pairs: int) -> float:
    """ln of the number of histories in a stratum that have this many pairs."""
    spells = ones - pairs
    if spells < max(first, last):
        return -math.inf
    return _log_splits(ones, spells) + _log_splits(length - ones, spells + 1 - first - last)


@kernel
def stratum(length: int, first: int, last: int, ones: int, lag: float) -> tuple[float, float, float]:
    """ln of the sum of exp(lag · pairs) over a stratum, and the mean and variance of `pairs`."""
    log_total, mean, variance = -math.inf, 0.0, 0.0
    for pairs in range(ones + 1):
        term = log_count(length, first, last, ones, pairs) + lag * pairs
        if term > -math.inf:
            updated = max(log_total, term) + math.log1p(math.exp(-abs(log_total - term)))
            new, old, gap = math.exp(term - updated), math.exp(log_total - updated), pairs - mean
            log_total, mean, variance = updated, mean + new * gap, old * (variance + new * gap * gap)
    return log_total, mean, variance


@kernel
def loglik(theta: Floats, data: tuple[Ints, Floats, Floats]) -> Derivatives:
    """Equation (27), from each distinct stratum's mass and its mass-weighted sum of pairs."""
    strata, mass, pairs = data
    value, gradient, hessian = 0.0, np.zeros(1), np.zeros((1, 1))
    for s in range(mass.size):
        log_total, mean, variance = stratum(strata[s, 0], strata[s, 1], strata[s, 2], strata[s, 3], theta[0])
        value += theta[0] * pairs[s] - mass[s] * log_total
        if variance > 0.0:
            gradient[0] += pairs[s] - mass[s] * mean
            hessian[0, 0] -= mass[s] * variance
    return value, gradient, hessian


@kernel
def search(data: tuple[Ints, Floats, Floats]) -> Search:
    return newton(loglik, np.zeros(1), data, np.full(1, -math.inf), np.full(1, math.inf), TOLERANCE, ITERATIONS)


@kernel
def openings(strata: Ints, lag: float) -> tuple[Floats, Floats, Floats]:
    """By stratum: (mean, variance) of pairs, and P(first three outcomes) with its derivative in lag.

    The eight openings are in lexicographic order. A stratum shorter than three has none.
    """
    size = len(strata)
    moments, chance, slope = np.zeros((size, 2)), np.zeros((size, 8)), np.zeros((size, 8))
    for s in range(size):
        length, first, last, ones = strata[s, 0], strata[s, 1], strata[s, 2], strata[s, 3]
        log_total, moments[s, 0], moments[s, 1] = stratum(length, first, last, ones, lag)
        for code in range(4 if length >= 3 else 0):
            second, third = code // 2, code % 2
            pairs = second * (first + third)
            log_rest, mean, _ = stratum(length - 2, third, last, ones - first - second, lag)
            chance[s, 4 * first + code] = math.exp(lag * pairs + log_rest - log_total)
            slope[s, 4 * first + code] = chance[s, 4 * first + code] * (pairs + mean - moments[s, 0])
    return moments, chance, slope
