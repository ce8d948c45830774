"""The compiled searches for a mixture's local maxima."""

import math
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.mixture.derivatives import Room, loglik
from statedep.estimators.mixture.likelihood import LOG_MASS, Evaluated, write_types
from statedep.estimators.mixture.recursion import add_loglik
from statedep.estimators.numerics.compiled import inline_kernel, kernel, plain_kernel
from statedep.estimators.numerics.maximise import Derivatives, Optimum, newton
from statedep.panels.arrays import Bools, Floats, Ints

NEAR = 0.4
"""How close each slope, point and log mass must be to a known maximum's for a search to count as ending there."""
_NEAR_RATIO = math.exp(NEAR)


class Starts(NamedTuple):
    """A row for each search: its sample, where it begins, and its bounds. A sample's searches follow one another."""

    sample: Ints
    theta: Floats
    lower: Floats
    upper: Floats


class Ends(NamedTuple):
    """A row for each search: the fields of an `Optimum`, its types, and the gradient that it evaluated last.

    A search that nears a maximum which an earlier one of its sample found stops there, with the value +inf.
    """

    theta: Floats
    value: Floats
    hessian: Floats
    step: Floats
    converged: Bools
    local: Floats
    gradient: Floats

    @classmethod
    def empty(cls, searches: int, size: int, types: int) -> "Ends":
        theta, step, gradient = np.empty((searches, size)), np.empty((searches, size)), np.empty((searches, size))
        hessian, converged = np.empty((searches, size, size)), np.empty(searches, dtype=np.bool_)
        return cls(theta, np.empty(searches), hessian, step, converged, np.empty((searches, types, 3)), gradient)

    def optimum(self, row: int) -> Optimum:
        return Optimum(
            self.theta[row], self.value.item(row), self.hessian[row], self.step[row], self.converged.item(row)
        )


@kernel
def search(
    starts: Any, data: Any, model: Any, room: Any, bridged: Any, tolerance: float, iterations: int, results: Any
) -> None:
    """Climb from each of the `Starts`, and write the `Ends`. numba is handed plain tuples much faster than named ones.

    `data` has all samples' cells, masses and room for scores, and where each sample's blocks begin. `model` has
    the types' offset, basis and links, and the `places`, `probit` and `shifts` of an `Evaluated`. `bridged` is
    for the rows outside those blocks. It is None if there are none.
    """
    (samples, thetas, lower, upper), (cells, masses, scores, edges), ends = starts, data, Ends(*results)
    earliest = 0
    for row in range(len(samples)):
        earliest = earliest if samples[earliest] == samples[row] else row
        first, stop = edges[samples[row]], edges[samples[row] + 1]
        given = (cells[first:stop], masses[first:stop], scores[first:stop]), model, Room(*room), ends, earliest, row
        theta, value, hessian, step, converged = newton(
            _unless_known, thetas[row], (given, bridged, samples[row]), lower[row], upper[row], tolerance, iterations
        )
        ends.value[row], ends.converged[row] = value, converged
        for j in range(theta.size):
            ends.theta[row, j], ends.step[row, j] = theta[j], step[j]
            for m in range(theta.size):
                ends.hessian[row, j, m] = hessian[j, m]
        write_types(theta.reshape(1, theta.size), model[0], model[1], ends.local[row : row + 1])


@inline_kernel
def _unless_known(theta: Floats, given: Any) -> Derivatives:
    (data, (offset, basis, links, places, probit, shifts), room, ends, earliest, row), bridged, sample = given
    gradient, hessian, local = np.zeros(theta.size), np.zeros((theta.size, theta.size)), ends.local[row]
    write_types(theta.reshape(1, theta.size), offset, basis, ends.local[row : row + 1])
    value = math.inf
    if not is_known(theta[: theta.size - basis.shape[2]], local, ends, earliest, row):
        value = loglik(Evaluated(theta, local, places, probit, shifts), basis, links, data, room, gradient, hessian)
        value += add_loglik((theta, local, basis, probit), bridged, sample, gradient, hessian)
    for j in range(theta.size):
        ends.gradient[row, j] = gradient[j]
    return value, gradient, hessian


@plain_kernel
def is_known(shared: Floats, ours: Floats, ends: Ends, first: int, stop: int) -> bool:
    """Whether these slopes and types, in any order, are close to the maximum of a search from `first` to `stop`."""
    for row in range(first, stop):
        same, matched = ends.converged[row] and ends.value[row] < math.inf, 0
        for j in range(shared.size):
            same &= abs(shared[j] - ends.theta[row, j]) <= NEAR
        for k in range(len(ours) if same else 0):
            theirs = ends.local[row, k]
            for other in range(len(ours)):
                ratio = ours[other, LOG_MASS] / theirs[LOG_MASS]
                close = not matched >> other & 1 and 1 / _NEAR_RATIO < ratio < _NEAR_RATIO
                for d in range(LOG_MASS):
                    running_off = abs(theirs[d]) > 12.0 and ours[other, d] * math.copysign(1.0, theirs[d]) > 7.0
                    close &= running_off or abs(ours[other, d] - theirs[d]) < NEAR
                if close:
                    matched |= 1 << other  # so that it is matched once
                    break
            else:
                same = False
                break
        if same:
            return True
    return False
