"""The sums over histories in a conditional likelihood, without listing the histories.

A history with statistics s has the weight exp(s · theta). Given that it lies in some set, its log-likelihood is
s · theta less the logarithm of the set's total weight, its score is s less the set's mean of s, and its Hessian is
minus the set's covariance of s. `unite` builds these three for a set from those of two smaller ones.
"""

import math
from typing import NamedTuple

import numpy as np

from statedep.estimators.numerics.compiled import inline_kernel, kernel
from statedep.estimators.numerics.maximise import Derivatives
from statedep.panels.arrays import Bools, Floats, Ints

Sets = tuple[Floats, Floats, Floats]
"""By set of histories: ln of its total weight, and its statistics' mean and covariance (the lower triangle)."""


@inline_kernel
def unite(sets: Sets, union: int, kept: int, extended: int, added: Floats, row: int, index: float, gap: Floats) -> None:
    """Write to `union` the histories of `kept`, and those of `extended` with `added[row]` added to their statistics.

    `index` is added[row] · theta, and `gap` is room to work in. `kept` may be empty, and may be `union` itself.
    """
    log_weight, mean, covariance = sets
    first, second = log_weight[kept], log_weight[extended] + index
    ratio = math.exp(-abs(second - first))
    old, new = (ratio if second > first else 1.0) / (1.0 + ratio), (1.0 if second > first else ratio) / (1.0 + ratio)
    log_weight[union] = max(first, second) + math.log(1.0 + ratio)
    for j in range(gap.size):
        gap[j] = mean[extended, j] + added[row, j] - mean[kept, j]
        mean[union, j] = mean[kept, j] + new * gap[j]
        for m in range(j + 1):  # the law of total covariance, with the shares `old` and `new`
            covariance[union, j, m] = (
                old * (covariance[kept, j, m] + new * gap[j] * gap[m]) + new * covariance[extended, j, m]
            )


class BinaryHistories(NamedTuple):
    """Groups of consecutive cells, in which each 1 adds to the statistics.

    Attributes:
        added: what a 1 adds, cells by statistics. One table; or two, for a 1 after a 0 and for a 1 after a 1.
        edges: where each group begins among the cells, and their end.
        initial: the outcome before each group; all 0 if there is one table.
        scores: by group, written by `loglik_given_ones`.
    """

    added: tuple[Floats, ...]
    y: Bools
    edges: Ints
    initial: Bools
    mass: Floats
    scores: Floats


@kernel
def loglik_given_ones(theta: Floats, histories: BinaryHistories) -> Derivatives:
    """The log-likelihood of the groups' histories, each given its number of ones.

    It goes backwards through a group. The set `states · s + before` holds the ways to place s ones in the periods
    from t on, after the outcome `before`: those with a 0 in period t, united with those with a 1.
    """
    added, y, edges, initial, mass, scores = histories
    size, states, longest = theta.size, len(added), 0
    for i in range(mass.size):
        longest = max(longest, edges[i + 1] - edges[i])
    value, gradient, hessian, gap = 0.0, np.zeros(size), np.zeros((size, size)), np.zeros(size)
    count = states * (longest + 1)
    sets = log_weight, mean, covariance = np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size))
    for i in range(mass.size):
        first, end, ones, own = edges[i], edges[i + 1], 0, 0.0
        for j in range(size):
            scores[i, j] = 0.0
        for t in range(first, end):
            ones += y[t]
            before = states > 1 and (y[t - 1] if t > first else initial[i])
            for j in range(size):
                scores[i, j] += y[t] * (added[-1][t, j] if before else added[0][t, j])
        for empty in range(states, states * (ones + 1)):
            log_weight[empty] = -math.inf
            for j in range(size):
                mean[empty, j] = 0.0
        for t in range(end - 1, first - 1, -1):
            after_zero = after_one = 0.0
            for j in range(size):
                after_zero += added[0][t, j] * theta[j]
                after_one += added[-1][t, j] * theta[j]
            # In this order, no set is overwritten while another still needs it.
            for s in range(min(end - t, ones), max(ones - (t - first), 1) - 1, -1):
                zero, one = states * s, states * s - 1  # what can follow a 0 in period t, and a 1
                if states > 1:
                    unite(sets, zero + 1, zero, one, added[-1], t, after_one, gap)
                unite(sets, zero, zero, one, added[0], t, after_zero, gap)
        whole = states * ones + initial[i]
        for j in range(size):
            own += scores[i, j] * theta[j]
            scores[i, j] -= mean[whole, j]
            gradient[j] += mass[i] * scores[i, j]
            for m in range(j + 1):
                hessian[j, m] = hessian[m, j] = hessian[j, m] - mass[i] * covariance[whole, j, m]
        value += mass[i] * (own - log_weight[whole])
    return value, gradient, hessian
