"""Bartolucci and Nigro's pseudo-conditional likelihood: a quadratic exponential model close to the dynamic logit."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import expit

from statedep.estimators.base import Estimator, require_binary, require_moves, require_periods
from statedep.estimators.fit import Fit
from statedep.estimators.fixed.groups import Groups, explained
from statedep.estimators.fixed.intercepts import Intercepts
from statedep.estimators.fixed.static import maximise_static
from statedep.estimators.fixed.within import Within, without_constants
from statedep.estimators.inference import infer
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import Derivatives, maximise
from statedep.panels.arrays import Floats, Ints, sum_by
from statedep.panels.panel import Panel


@dataclass(frozen=True)
class FePseudo(Estimator):
    """An approximation of the dynamic fixed-effects logit, exact only without state dependence.

    Given its number of ones after the first outcome, a run of periods has a probability proportional to
    exp(Σ_t y_t x_t · slopes + lag · y_{t-1} (y_t - q_t)). There q_t is P(y_t = 1) in the static conditional logit
    with the run's own intercept, or ½ without covariates. The errors allow for that first step.
    """

    has_likelihood: ClassVar[bool] = True

    @property
    def takes_lag_terms(self) -> bool:
        return True

    def recovered(self, panel: Panel) -> Panel:
        return panel.with_starts(1)

    def check(self, panel: Panel) -> None:
        require_binary(panel, "the pseudo-conditional logit")
        require_periods(panel, 3, "the pseudo-conditional logit")

    def estimate(self, panel: Panel) -> Fit:
        require_moves(panel)
        return without_constants(panel, 1, _fit)


class FirstStep(NamedTuple):
    """At the second step's cells: q, and its derivatives in the static slopes. Then each row's influence on those."""

    chance: Floats
    slopes: Floats
    influence: Floats


def _fit(panel: Panel) -> Fit:
    used = explained(panel, 1)
    design = Within.of(panel, 1, used, Groups.runs(used).moving(panel))
    movers, lagged, first = design.movers, design.order == 1, _first_step(design)
    values = design.values[:, movers.cells]
    # What a period adds to the statistics for a 1 in it, for a 1 before it, and for both.
    statistics = np.where(np.array([~lagged, lagged, lagged])[:, :, None], values, 0.0)
    statistics[1] *= -first.chance
    likelihood = PseudoLikelihood(design, statistics)
    optimum = maximise(likelihood, np.zeros(len(values)))
    design.require_maximum(optimum, lags_too=False)
    scores = sum_by(movers.row, likelihood.scores, len(panel.y))
    if len(first.slopes):
        scores += first.influence @ _through_first_step(design, statistics, first, optimum.theta).T
    return infer(
        panel,
        design.slopes(optimum.theta),
        scores,
        optimum.hessian,
        "sandwich",
        loglik=optimum.value,
        n_informative=design.n_informative,
        likelihood=lambda: Likelihood(optimum.theta, likelihood, design.slopes),
    )


def _first_step(second: Within) -> FirstStep:
    """The static logit on each run's periods, the first included."""
    cells, panel = second.movers.cells, second.panel
    plain = [name for name in panel.covariates if name not in panel.lag_terms]
    if not plain:
        return FirstStep(np.full(len(cells), 0.5), np.empty((0, len(cells))), np.empty((len(panel.y), 0)))
    used = explained(panel, 0) & panel.known
    design = Within.of(panel.select(plain), 0, used, Groups.runs(used).moving(panel))
    optimum, scores = maximise_static(design)
    movers, x = design.movers, design.regressors(design.movers.cells)
    intercepts = Intercepts(movers, design.outcomes, "logit")
    intercepts.solve(optimum.theta @ x)
    chance, density = expit(optimum.theta @ x + movers.repeat(intercepts.values)), intercepts.curvature
    slopes = density * (x - movers.repeat(movers.total(x * density) / (movers.total(density) + 1e-300)))
    place = np.searchsorted(movers.cells, cells)
    return FirstStep(chance[place], slopes[:, place], scores @ np.linalg.inv(-optimum.hessian))


def _through_first_step(design: Within, statistics: Floats, first: FirstStep, theta: Floats) -> Floats:
    """The derivative of the total score in the first step's slopes.

    The lags' statistics have derivatives that are statistics themselves. So their scores and covariances come
    from the same recursion, with coefficients of 0.
    """
    size, lagged = theta.size, np.flatnonzero(design.order == 1)
    further = np.zeros((3, len(lagged) * len(first.slopes), len(first.chance)))
    further[1] = -(statistics[2, lagged, None] * first.slopes).reshape(further.shape[1:])
    likelihood = PseudoLikelihood(design, np.concatenate([statistics, further], axis=1))
    _, gradient, hessian = likelihood(np.append(theta, np.zeros(further.shape[1])))
    derivative = theta[lagged] @ hessian[:size, size:].reshape(size, len(lagged), -1)
    derivative[lagged] += gradient[size:].reshape(len(lagged), -1)
    return np.asarray(derivative)


class PseudoLikelihood:
    """The second step's objective. Each call leaves the runs' `scores`."""

    def __init__(self, design: Within, statistics: Floats) -> None:
        movers = design.movers
        self.statistics, self.edges = np.ascontiguousarray(statistics.transpose(2, 0, 1)), movers.edges
        self.y, self.before = (design.earlier(movers.cells, order).astype(np.int64) for order in (0, 1))
        self.mass, self.scores = design.panel.mass[movers.row], np.empty((len(movers.row), statistics.shape[1]))
        self.longest = int(movers.sizes.max())

    def __call__(self, theta: Floats) -> Derivatives:
        index = self.statistics.reshape(-1, theta.size) @ theta
        data = self.statistics, self.y, self.before, self.edges, self.mass, self.longest, self.scores
        value, hessian = _recursion(index.reshape(-1, 3), *data)
        return value, self.mass @ self.scores, hessian + np.tril(hessian, -1).T


@kernel
def _recursion(
    index: Floats, statistics: Floats, y: Ints, before: Ints, edges: Ints, mass: Floats, longest: int, scores: Floats
) -> tuple[float, Floats]:
    """The log-likelihood and its Hessian's lower triangle.

    For each number of ones so far and each last outcome, it keeps the logarithm of the histories' total weight,
    and their statistics' mean and covariance. A last step with no statistics merges the two last outcomes.
    """
    size = statistics.shape[2]
    value, hessian, gap = 0.0, np.zeros((size, size)), np.zeros(size)
    total, mean = np.zeros((longest + 1, 2)), np.zeros((longest + 1, 2, size))
    spread = np.zeros((longest + 1, 2, size, size))
    for i in range(mass.size):
        first, end, ones, own = edges[i], edges[i + 1], 0, 0.0
        for j in range(size):
            scores[i, j] = 0.0
        for t in range(first, end):
            ones += y[t]
            own += y[t] * index[t, 0] + before[t] * (index[t, 1] + y[t] * index[t, 2])
            for j in range(size):
                scores[i, j] += y[t] * statistics[t, 0, j] + before[t] * (
                    statistics[t, 1, j] + y[t] * statistics[t, 2, j]
                )
        for s in range(ones + 1):
            for now in range(2):
                total[s, now] = 0.0 if s == 0 and now == before[first] else -math.inf
                for j in range(size):
                    mean[s, now, j] = 0.0
                    for m in range(j + 1):
                        spread[s, now, j, m] = 0.0
        for step in range(first, end + 1):
            t, live = min(step, end - 1), 1.0 if step < end else 0.0
            for s in range(min(step - first + 1, ones), max(ones - max(end - step - 1, 0), 0) - 1, -1):
                for now in range(2 if step < end else 1):
                    source = s - now
                    if source < 0 or max(total[source, 0], total[source, 1]) == -math.inf:
                        total[s, now] = -math.inf
                        continue
                    zero, one = total[source, 0], total[source, 1] + live * (index[t, 1] + now * index[t, 2])
                    small = math.exp(-abs(one - zero))
                    new = (1.0 if one > zero else small) / (1.0 + small)
                    old = (small if one > zero else 1.0) / (1.0 + small)
                    total[s, now] = max(zero, one) + math.log(1.0 + small) + now * index[t, 0]
                    for j in range(size):
                        added = live * (statistics[t, 1, j] + now * statistics[t, 2, j])
                        gap[j] = mean[source, 1, j] + added - mean[source, 0, j]
                        mean[s, now, j] = mean[source, 0, j] + new * gap[j] + now * statistics[t, 0, j]
                        for m in range(j + 1):
                            mixed = old * (spread[source, 0, j, m] + new * gap[j] * gap[m])
                            spread[s, now, j, m] = mixed + new * spread[source, 1, j, m]
        value += mass[i] * (own - total[ones, 0])
        for j in range(size):
            scores[i, j] -= mean[ones, 0, j]
            for m in range(j + 1):
                hessian[j, m] -= mass[i] * spread[ones, 0, j, m]
    return value, hessian
