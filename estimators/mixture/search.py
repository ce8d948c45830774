"""The compiled search for a mixture's local maximum."""

import math

import numpy as np

from statedep.estimators.mixture.derivatives import loglik
from statedep.estimators.mixture.likelihood import LOG_MASS, Data, type_parameters
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import ITERATIONS, Derivatives, Search, newton
from statedep.panels.arrays import Floats

NEAR = 0.4
"""How close each slope, point and log mass must be to a known maximum's for a search to count as ending there."""


@kernel
def search(start: Floats, data: Data, lower: Floats, upper: Floats, tolerance: float, known: Floats) -> Search:
    """Climb from `start`. A search that nears one of the `known` maxima, a row each, stops with the value +inf."""
    return newton(_unless_known, start, (data, known), lower, upper, tolerance, ITERATIONS)


@kernel
def _unless_known(theta: Floats, given: tuple[Data, Floats]) -> Derivatives:
    data, known = given
    for row in range(len(known)):
        if near(theta, known[row], data[4], data[5]):
            return math.inf, np.zeros(theta.size), np.zeros((theta.size, theta.size))
    return loglik(theta, data)


@kernel
def near(theta: Floats, known: Floats, offset: Floats, basis: Floats) -> bool:
    """Whether two mixtures are close, whatever the order of their types."""
    for j in range(theta.size - basis.shape[2]):
        if abs(theta[j] - known[j]) > NEAR:
            return False
    ours, theirs = type_parameters(theta, offset, basis), type_parameters(known, offset, basis)
    for k in range(len(theirs)):
        for other in range(len(ours)):
            close = abs(math.log(ours[other, LOG_MASS] / theirs[k, LOG_MASS])) < NEAR
            for d in range(LOG_MASS):
                running_off = abs(theirs[k, d]) > 12.0 and ours[other, d] * math.copysign(1.0, theirs[k, d]) > 7.0
                close &= running_off or abs(ours[other, d] - theirs[k, d]) < NEAR
            if close:
                ours[other, LOG_MASS] = math.nan  # so that it is matched once
                break
        else:
            return False
    return True
