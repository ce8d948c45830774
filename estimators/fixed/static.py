"""The static conditional logit (Andersen; Chamberlain), given each unit's number of ones."""

import math

import numpy as np

from statedep.estimators.fit import Fit
from statedep.estimators.fixed.bounds import bound_effects
from statedep.estimators.fixed.groups import Groups, explained
from statedep.estimators.fixed.within import Within
from statedep.estimators.inference import StandardErrors, infer, join
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import ITERATIONS, TOLERANCE, Derivatives, Optimum, Search, newton
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.panel import Panel

Data = tuple[Floats, Bools, Ints, Floats, Floats]
"""Cells by regressors, which cells are ones, the groups' edges, their masses, and their scores (written)."""


def fit_static(panel: Panel, se: StandardErrors) -> Fit:
    used = explained(panel, 0)
    design = Within.of(panel, 0, used, Groups.of(used).moving(panel))
    optimum, scores = maximise_static(design)
    bounds = bound_effects(design, optimum.theta)

    def likelihood() -> Likelihood:
        data = _data(design)
        return Likelihood(optimum.theta, lambda theta: loglik(theta, data), design.slopes)

    fit = infer(
        panel,
        join(panel, design.slopes(optimum.theta), bounds.midpoints),
        scores,
        optimum.hessian,
        se,
        loglik=optimum.value,
        n_informative=design.n_informative,
        likelihood=likelihood,
    )
    return bounds.widen(fit)


def maximise_static(design: Within) -> tuple[Optimum, Floats]:
    """The optimum, and each row's score there."""
    data = _data(design)
    optimum = Optimum(*_search(np.zeros(len(design.names)), data))
    design.require_maximum(optimum, lags_too=False)
    return optimum, sum_by(design.movers.row, data[-1], len(design.used))


def _data(design: Within) -> Data:
    movers = design.movers
    ones = design.outcomes == 1
    # Swapping the outcomes where ones are the majority halves the recursion's work.
    swap = movers.repeat(2 * movers.total(ones) > movers.sizes)
    x = np.ascontiguousarray((design.regressors(movers.cells) * np.where(swap, -1.0, 1.0)).T)
    return x, ones != swap, movers.edges, design.panel.mass[movers.row], np.empty((len(movers.row), x.shape[1]))


@kernel
def loglik(theta: Floats, data: Data) -> Derivatives:
    """The sum of ln[exp(sum_t y_t x_t · theta) / the same summed over all y with as many ones].

    For each number of ones so far, the recursion keeps the logarithm of the total weight and the
    mean and covariance of sum_t y_t x_t.
    """
    x, chosen, edges, mass, scores = data
    size, periods = x.shape[1], 0
    for i in range(mass.size):
        periods = max(periods, edges[i + 1] - edges[i])
    value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
    total, mean, gap = np.empty(periods + 1), np.empty((periods + 1, size)), np.empty(size)
    spread = np.empty((periods + 1, size, size))
    for i in range(mass.size):
        ones, left = 0, edges[i + 1] - edges[i]
        for t in range(edges[i], edges[i + 1]):
            ones += chosen[t]
        for s in range(ones + 1):
            total[s] = -math.inf if s else 0.0
            for j in range(size):
                mean[s, j], scores[i, j] = 0.0, 0.0
                for m in range(j + 1):
                    spread[s, j, m] = 0.0
        done, own = 0, 0.0
        for t in range(edges[i], edges[i + 1]):
            done, left, index = done + 1, left - 1, 0.0
            for j in range(size):
                index += x[t, j] * theta[j]
                scores[i, j] += chosen[t] * x[t, j]
            own += chosen[t] * index
            for s in range(min(done, ones), max(ones - left, 1) - 1, -1):
                lead = total[s - 1] + index - total[s]
                small = math.exp(-abs(lead))
                new, old = (1.0 if lead > 0 else small) / (1.0 + small), (small if lead > 0 else 1.0) / (1.0 + small)
                total[s] = max(total[s - 1] + index, total[s]) + math.log(1.0 + small)
                for j in range(size):
                    gap[j] = mean[s - 1, j] + x[t, j] - mean[s, j]
                    mean[s, j] += new * gap[j]
                    for m in range(j + 1):
                        spread[s, j, m] = old * (spread[s, j, m] + new * gap[j] * gap[m]) + new * spread[s - 1, j, m]
        value += mass[i] * (own - total[ones])
        for j in range(size):
            scores[i, j] -= mean[ones, j]
            gradient[j] += mass[i] * scores[i, j]
            for m in range(j + 1):
                hessian[j, m] -= mass[i] * spread[ones, j, m]
                hessian[m, j] = hessian[j, m]
    return value, gradient, hessian


@kernel
def _search(start: Floats, data: Data) -> Search:
    return newton(
        loglik, start, data, np.full(start.size, -math.inf), np.full(start.size, math.inf), TOLERANCE, ITERATIONS
    )
