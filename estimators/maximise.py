"""The one maximiser: Newton steps in a trust region, within bounds.

An objective is `objective(theta, data) -> (value, gradient, hessian)`. A compiled one calls
`newton` from a kernel of its own, so that the whole search runs compiled; a Python one goes
through `maximise`. Parameters should be scaled so that a step of 1 is a sizeable one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.cholesky import factorise, substitute
from statedep.estimators.compiled import inline_kernel, kernel
from statedep.panels.arrays import Bools, Floats

Derivatives = tuple[float, Floats, Floats]
Search = tuple[Floats, float, Floats, Floats, bool]

TOLERANCE = 1e-13
ITERATIONS = 300


class Optimum(NamedTuple):
    """Where a search ended, and the last step that it proposed."""

    theta: Floats
    value: float
    hessian: Floats
    step: Floats
    converged: bool

    @property
    def drifting(self) -> Bools:
        """Parameters that still move although the objective no longer does: they run to infinity."""
        return np.abs(self.step) > 1e-3


def maximise(
    objective: Callable[[Floats], Derivatives],
    start: Floats,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
    tolerance: float = TOLERANCE,
) -> Optimum:
    """Maximise a Python objective."""
    theta = np.array(start, dtype=np.float64)
    search = getattr(newton, "py_func", newton)
    low, high = np.full_like(theta, lower), np.full_like(theta, upper)
    return Optimum(*search(lambda point, _: objective(point), theta, None, low, high, tolerance, ITERATIONS))


@inline_kernel
def newton(
    objective: Callable[[Floats, Any], Derivatives],
    start: Floats,
    data: Any,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    iterations: int,
) -> Search:
    """The fields of an `Optimum`. Stops when a step promises a relative gain under `tolerance`."""
    step = np.zeros(start.size)
    theta = _move(start, step, lower, upper)
    value, gradient, hessian = objective(theta, data)
    radius, converged = 2.0, False
    for _ in range(iterations):
        step, gain, length = _ascent(theta, gradient, hessian, lower, upper, radius)
        if not math.isfinite(gain + value) or radius < 1e-7:
            break
        converged = gain <= tolerance * (1.0 + abs(value))
        trial = _move(theta, step, lower, upper)
        trial_value, trial_gradient, trial_hessian = objective(trial, data)
        # The last step gains less than the objective's rounding error, yet doubles the digits.
        slack = 1e-12 * (1.0 + abs(value)) if gain <= 1e-11 * (1.0 + abs(value)) else 0.0
        if trial_value >= value - slack:
            if trial_value - value > 0.25 * gain:
                radius = max(radius, 2.0 * length)
            theta, value, gradient, hessian = trial, trial_value, trial_gradient, trial_hessian
        else:
            radius = 0.25 * length
        if converged:
            break
    return theta, value, hessian, step, converged


@kernel
def _move(theta: Floats, step: Floats, lower: Floats, upper: Floats) -> Floats:
    moved = np.empty(theta.size)
    for j in range(theta.size):
        moved[j] = min(max(theta[j] + step[j], lower[j]), upper[j])
    return moved


@kernel
def _ascent(
    theta: Floats, gradient: Floats, hessian: Floats, lower: Floats, upper: Floats, radius: float
) -> tuple[Floats, float, float]:
    """The Newton step, damped until it ascends and fits the radius; its gain and its length."""
    size = theta.size
    scale, step, factor = np.zeros(size), np.zeros(size), np.zeros((size, size))
    for j in range(size):
        held = (theta[j] <= lower[j] and gradient[j] <= 0) or (theta[j] >= upper[j] and gradient[j] >= 0)
        if not held:
            scale[j] = 1.0 / math.sqrt(max(abs(hessian[j, j]), abs(gradient[j]) / radius, 1e-200))
    ridge = 1e-13
    while ridge < 1e30:
        if factorise(hessian, scale, ridge, factor):
            for j in range(size):
                step[j] = gradient[j]
            substitute(factor, scale, step)
            gain, length = 0.0, 0.0
            for j in range(size):
                gain += gradient[j] * step[j]
                length = max(length, abs(step[j]))
            if length <= radius:
                return step, gain, length
        ridge = 3.0 * ridge if ridge > 1e-4 else 100.0 * ridge
    return step, math.nan, 0.0
