"""The static conditional logit (Andersen, 1970; Chamberlain, 1980), given each unit's number of ones."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from statedep.estimators.fit import Fit
from statedep.estimators.fixed.bounds import bound_effects
from statedep.estimators.fixed.groups import Groups, explained
from statedep.estimators.fixed.recursion import BinaryHistories, loglik_given_ones
from statedep.estimators.fixed.within import Within
from statedep.estimators.inference import StandardErrors, infer, join
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import ITERATIONS, TOLERANCE, Optimum, Search, newton
from statedep.panels.arrays import Floats, sum_by
from statedep.panels.estimation import EstimationSample


def fit_static(panel: EstimationSample, se: StandardErrors, level: float) -> Fit:
    used = explained(panel, 0)
    design = Within.of(panel, 0, used, Groups.of(used).moving(panel))
    optimum, scores = maximise_static(design)
    bounds = bound_effects(design, optimum.theta)

    def likelihood() -> Likelihood:
        return Likelihood(optimum.theta, partial(loglik_given_ones, histories=_histories(design)), design.slopes)

    estimates = join(panel, design.slopes(optimum.theta), bounds.midpoints)
    fit = infer(panel, estimates, scores, optimum.hessian, se, loglik=optimum.value, n_informative=design.n_informative)
    return bounds.widen(replace(fit, likelihood=likelihood, level=level))


def maximise_static(design: Within) -> tuple[Optimum, Floats]:
    """The optimum, and each row's score there."""
    histories = _histories(design)
    optimum = Optimum(*_search(np.zeros(len(design.coefficients)), histories))
    design.require_maximum(optimum, lags_too=False)
    return optimum, sum_by(design.movers.row, histories.scores, len(design.used))


def _histories(design: Within) -> BinaryHistories:
    movers = design.movers
    ones = design.outcomes == 1
    # Swapping the outcomes where ones are the majority halves the recursion's work.
    swap = movers.repeat(2 * movers.total(ones) > movers.sizes)
    x = np.ascontiguousarray((design.regressors(movers.cells) * np.where(swap, -1.0, 1.0)).T)
    initial, scores = np.zeros(len(movers.row), dtype=np.bool_), np.empty((len(movers.row), x.shape[1]))
    return BinaryHistories((x,), ones != swap, movers.edges, initial, design.panel.mass[movers.row], scores)


@kernel
def _search(start: Floats, histories: BinaryHistories) -> Search:
    lower, upper = np.full(start.size, -math.inf), np.full(start.size, math.inf)
    return newton(loglik_given_ones, start, histories, lower, upper, TOLERANCE, ITERATIONS)
