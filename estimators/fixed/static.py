"""The static conditional logit (Andersen; Chamberlain), given each unit's number of ones."""

import math

import numpy as np

from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.index import require_full_rank
from statedep.estimators.inference import Estimands, StandardErrors, infer, require_maximum
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import ITERATIONS, TOLERANCE, Derivatives, Optimum, Search, newton
from statedep.panels.arrays import Bools, Floats
from statedep.panels.panel import Panel

Data = tuple[Floats, Bools, Bools, Floats, Floats]
"""Regressors, which cells are observed, which are ones, masses, and the scores (written)."""


def fit_static(panel: Panel, se: StandardErrors) -> Fit:
    ones, length = (panel.y == 1).sum(axis=1), panel.observed.sum(axis=1)
    rows = np.flatnonzero((ones > 0) & (ones < length))
    if not rows.size:
        raise FitError(Status.NO_INFORMATION, "No unit's outcome varies.")
    seen, x = panel.observed[rows], panel.x[rows]
    x = (x - x.sum(axis=1, keepdims=True) / length[rows, None, None]) * seen[:, :, None]
    flat = x.reshape(-1, x.shape[2])
    scale = np.sqrt(np.einsum("ij,ij->j", flat, flat) / seen.sum())
    scale[scale <= 1e-12 * np.abs(panel.x[rows]).max(axis=(0, 1))] = np.inf
    x /= scale
    require_full_rank(flat, panel.covariates, "the fixed effect of the units that move")
    # Swapping the outcomes where ones are the majority halves the recursion's work.
    swap = 2 * ones[rows] > length[rows]
    x[swap] *= -1
    data = x, seen, panel.y[rows] == (~swap)[:, None], panel.mass[rows], np.empty((rows.size, scale.size))
    optimum = Optimum(*_search(np.zeros(scale.size), data))
    require_maximum(optimum, panel.covariates)
    scores = np.zeros((len(panel.y), scale.size))
    scores[rows] = data[-1]
    estimands = Estimands(panel.covariates, optimum.theta / scale, np.diag(1 / scale))
    return infer(
        panel, estimands, scores, optimum.hessian, se, loglik=optimum.value, n_informative=panel.counts[rows].sum()
    )


@kernel
def loglik(theta: Floats, data: Data) -> Derivatives:
    """The sum of ln[exp(sum_t y_t x_t · theta) / the same summed over all y with as many ones].

    For each number of ones so far, the recursion keeps the logarithm of the total weight and the
    mean and covariance of sum_t y_t x_t.
    """
    x, seen, chosen, mass, scores = data
    rows, periods, size = x.shape
    value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
    total, mean, gap = np.empty(periods + 1), np.empty((periods + 1, size)), np.empty(size)
    spread = np.empty((periods + 1, size, size))
    for i in range(rows):
        ones, left = 0, 0
        for t in range(periods):
            ones += chosen[i, t]
            left += seen[i, t]
        for s in range(ones + 1):
            total[s] = -math.inf if s else 0.0
            for j in range(size):
                mean[s, j], scores[i, j] = 0.0, 0.0
                for m in range(j + 1):
                    spread[s, j, m] = 0.0
        done, own = 0, 0.0
        for t in range(periods):
            if not seen[i, t]:
                continue
            done, left, index = done + 1, left - 1, 0.0
            for j in range(size):
                index += x[i, t, j] * theta[j]
                scores[i, j] += chosen[i, t] * x[i, t, j]
            own += chosen[i, t] * index
            for s in range(min(done, ones), max(ones - left, 1) - 1, -1):
                lead = total[s - 1] + index - total[s]
                small = math.exp(-abs(lead))
                new, old = (1.0 if lead > 0 else small) / (1.0 + small), (small if lead > 0 else 1.0) / (1.0 + small)
                total[s] = max(total[s - 1] + index, total[s]) + math.log(1.0 + small)
                for j in range(size):
                    gap[j] = mean[s - 1, j] + x[i, t, j] - mean[s, j]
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
