"""Chamberlain's conditional likelihood in closed form.

In the model P(y_t = 1) = L(a + lag · y_{t-1}), a stretch's length, first and last outcome and
number of ones are sufficient for `a`. Given them, a history's probability is proportional to
exp(lag · pairs), where `pairs` counts consecutive ones (Aguirregabiria and Carro, equation 25).
A history whose `ones` ones fall in r spells has ones - r pairs, so the sum over a stratum has O(T) terms.
"""

import math

import numpy as np

from statedep.estimators.numerics.compiled import inner_kernel, kernel, plain_kernel
from statedep.estimators.numerics.maximise import ITERATIONS, TOLERANCE, Derivatives, newton
from statedep.panels.arrays import Floats, Ints, Outcomes

_LOG_FACTORIALS = np.array([math.lgamma(number + 1) for number in range(64)])


@kernel
def summarise(y: Outcomes, row: Ints, start: Ints, length: Ints) -> tuple[Ints, Ints, Ints]:
    """Each stretch's stratum (length, first, last, ones), its number of pairs, and a key for its stratum."""
    strata, pairs, keys = np.zeros((row.size, 4), np.int64), np.zeros(row.size, np.int64), np.zeros(row.size, np.int64)
    for s in range(row.size):
        first, last, ones, previous = y[row[s], start[s]], y[row[s], start[s] + length[s] - 1], 0, 0
        for t in range(start[s], start[s] + length[s]):
            ones += y[row[s], t]
            pairs[s] += previous * y[row[s], t]
            previous = y[row[s], t]
        strata[s, 0], strata[s, 1], strata[s, 2], strata[s, 3] = length[s], first, last, ones
        keys[s] = 4 * (length[s] * (y.shape[1] + 1) + ones) + 2 * first + last
    return strata, pairs, keys


@inner_kernel
def _log_splits(items: int, spells: int) -> float:
    """ln of the number of ways to cut `items` into `spells` non-empty spells."""
    if spells == 0 and items == 0:
        return 0.0
    if spells < 1 or spells > items:
        return -math.inf
    if items <= len(_LOG_FACTORIALS):
        return float(_LOG_FACTORIALS[items - 1] - _LOG_FACTORIALS[spells - 1] - _LOG_FACTORIALS[items - spells])
    return math.lgamma(items) - math.lgamma(spells) - math.lgamma(items - spells + 1)


@plain_kernel
def log_count(length: int, first: int, last: int, ones: int, pairs: int) -> float:
    """ln of the number of histories in a stratum that have this many pairs."""
    spells = ones - pairs
    if spells < max(first, last):
        return -math.inf
    return _log_splits(ones, spells) + _log_splits(length - ones, spells + 1 - first - last)


@plain_kernel
def pair_moments(length: int, first: int, last: int, ones: int, lag: float) -> tuple[float, float, float]:
    """ln of the sum of exp(lag · pairs) over a stratum, and the mean and variance of `pairs`."""
    zeros, shift = length - ones, 1 - first - last  # there are `shift` more spells of zeros than of ones
    fewest, most = max(first, last, min(ones, 1), min(zeros, 1) - shift), min(ones, zeros - shift)
    if fewest > most or zeros < 0:
        return -math.inf, 0.0, 0.0
    log_total = log_count(length, first, last, ones, ones - fewest) + lag * (ones - fewest)
    mean, variance, new, growth, factor = float(ones - fewest), 0.0, 1.0, 1.0, math.exp(-max(lag, -600.0))
    log_total += min(lag + 600.0, 0.0) * (fewest - most)
    for spells in range(fewest, most):  # each term is a simple multiple of the one before
        odds = new * factor * ((ones - spells) * (zeros - spells - shift) / (spells * (spells + shift)))
        old, gap = 1.0 / (1.0 + odds), ones - spells - 1 - mean
        new = odds * old
        growth, mean, variance = growth * (1.0 + odds), mean + new * gap, old * (variance + new * gap * gap)
        if growth > 1e30:
            log_total, growth = log_total + math.log(growth), 1.0
    return log_total + math.log(growth), mean, variance


@kernel
def loglik(theta: Floats, data: tuple[Ints, Floats, Floats]) -> Derivatives:
    """Aguirregabiria and Carro's equation 27, from each distinct stratum's mass and mass-weighted sum of pairs."""
    strata, mass, pairs = data
    value, gradient, hessian = 0.0, np.zeros(1), np.zeros((1, 1))
    for s in range(mass.size):
        log_total, mean, variance = pair_moments(strata[s, 0], strata[s, 1], strata[s, 2], strata[s, 3], theta[0])
        value += theta[0] * pairs[s] - mass[s] * log_total
        if variance > 0.0:
            gradient[0] += pairs[s] - mass[s] * mean
            hessian[0, 0] -= mass[s] * variance
    return value, gradient, hessian


@kernel
def search(data: tuple[Ints, Floats, Floats], edges: Ints) -> Floats:
    """For the strata between each two `edges`, a row with the fields of an `Optimum`."""
    found, lower, upper = np.zeros((len(edges) - 1, 5)), np.full(1, -math.inf), np.full(1, math.inf)
    for b in range(len(found)):
        first, stop = edges[b], edges[b + 1]
        own = data[0][first:stop], data[1][first:stop], data[2][first:stop]
        theta, value, hessian, step, converged = newton(loglik, np.zeros(1), own, lower, upper, TOLERANCE, ITERATIONS)
        found[b, 0], found[b, 1], found[b, 2] = theta[0], value, hessian[0, 0]
        found[b, 3], found[b, 4] = step[0], converged
    return found


@inner_kernel
def _opening_probability(
    statistic: Ints, lag: float, log_total: float, mean: float, skipped: int, ones: int, pairs: int, then: int
) -> tuple[float, float]:
    """The chance of an opening given the stratum, with those of its `pair_moments`, and its derivative in lag.

    The opening is `skipped` outcomes with `ones` ones and then the outcome `then`, with `pairs` pairs in all.
    """
    length, last, total = statistic[0], statistic[2], statistic[3]
    if length <= skipped:
        return 0.0, 0.0
    log_rest, rest_mean, _ = pair_moments(length - skipped, then, last, total - ones, lag)
    chance = math.exp(lag * pairs + log_rest - log_total)
    return chance, chance * (pairs + rest_mean - mean)


@kernel
def alternation(strata: Ints, lags: Floats, horizon: int) -> tuple[Floats, Floats]:
    """By stratum: the chance that the first 2 · horizon + 1 outcomes alternate, and its derivative."""
    chance, slope = np.zeros((len(strata), 1)), np.zeros((len(strata), 1))
    for s in range(len(strata)):
        lag, first = lags[s], strata[s, 1]
        log_total, mean, _ = pair_moments(strata[s, 0], first, strata[s, 2], strata[s, 3], lag)
        chance[s, 0], slope[s, 0] = _opening_probability(
            strata[s], lag, log_total, mean, 2 * horizon, horizon, 0, first
        )
    return chance, slope


def stratum_weights(strata: Ints, lag: Floats | float) -> tuple[Floats, Floats, Floats]:
    """By stratum: the mean and variance of pairs, the effects' weights, and those weights' derivatives.

    Columns 1 to 5 are ame, pi11, pi01, ate11 and ate01. A weight is the mean, given the stratum, of
    ame = (exp(lag) - 1)(P010 + P101) or of pi11 = P11 + P011 + exp(lag) P010. The ATEs subtract the mean
    outcome after the first period. In Aguirregabiria and Carro these are equations 36, 35, 10 and 11,
    and the weights of ame are Tables 7 and 8.
    """
    return _stratum_weights(strata, np.full(len(strata), lag, dtype=np.float64))


@kernel
def _stratum_weights(strata: Ints, lags: Floats) -> tuple[Floats, Floats, Floats]:
    size = len(strata)
    moments, weights, slopes = np.zeros((size, 2)), np.zeros((size, 6)), np.zeros((size, 6))
    for s in range(size):
        length, first, last, ones = strata[s, 0], strata[s, 1], strata[s, 2], strata[s, 3]
        lag, factor = lags[s], math.exp(lags[s])
        log_total, mean, variance = pair_moments(length, first, last, ones, lag)
        moments[s, 0], moments[s, 1] = mean, variance
        for code in range(4):
            second, third = code // 2, code % 2
            pairs = second * (first + third)
            chance, slope = _opening_probability(strata[s], lag, log_total, mean, 2, first + second, pairs, third)
            alternates = 1.0 if first != second and second != third else 0.0
            stays = 1.0 if second == 1 and first + third > 0 else 0.0
            for column, plain, scaled in ((1, -alternates, alternates), (2, stays, alternates * second)):
                weights[s, column] += chance * (plain + factor * scaled)
                slopes[s, column] += slope * (plain + factor * scaled) + chance * factor * scaled
        later = (ones - first) / max(length - 1, 1)
        weights[s, 3], slopes[s, 3] = weights[s, 2] - weights[s, 1], slopes[s, 2] - slopes[s, 1]
        for column in (4, 5):
            weights[s, column], slopes[s, column] = weights[s, column - 2] - later, slopes[s, column - 2]
    return moments, weights, slopes
