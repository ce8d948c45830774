"""The one maximiser: Newton steps in a trust region, within bounds.

An objective is `objective(theta, data) -> (value, gradient, hessian)`. A compiled one calls
`newton` from a kernel of its own, so that the whole search runs compiled; a Python one goes
through `maximise`. Parameters should be scaled so that a step of 1 is a sizeable one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.numerics.cholesky import factorise, substitute
from statedep.estimators.numerics.compiled import inline_kernel, kernel
from statedep.panels.arrays import Bools, Floats

Derivatives = tuple[float, Floats, Floats]
Search = tuple[Floats, float, Floats, Floats, bool]

TOLERANCE = 1e-13
ITERATIONS = 300
DRIFT = 1e-3
"""A parameter whose next step is longer than this, when the objective has stopped rising, runs to infinity."""


class Optimum(NamedTuple):
    """Where a search ended, and the step that it would take next."""

    theta: Floats
    value: float
    hessian: Floats
    step: Floats
    converged: bool

    @property
    def drifting(self) -> Bools:
        """Parameters that still move although the objective no longer does: they run to infinity."""
        return np.abs(self.step) > DRIFT

    @property
    def settled(self) -> bool:
        """Whether it converged with no parameter drifting."""
        return self.converged and max(map(abs, self.step.tolist()), default=0.0) <= DRIFT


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
    theta = trial = _move(start, step, lower, upper)
    value, gradient, hessian = math.nan, step, np.zeros((0, 0))
    radius, gain, length, least, steps, converged, corrected = 2.0, 0.0, 0.0, 0.0, 0, False, False
    while True:  # the objective is called in one place, since a compiled one is pasted into each
        trial_value, trial_gradient, trial_hessian = objective(trial, data)
        if not steps or trial_value >= least:
            if steps:
                radius = length if corrected else max(radius, 2.0 * length * (trial_value - value > 0.25 * gain))
            theta, value, gradient, hessian = trial, trial_value, trial_gradient, trial_hessian
        else:
            radius = 0.25 * length
            if not (corrected or converged) and math.isfinite(trial_value):
                # A straight step leaves a curved ridge. A short one back up to it often saves the move.
                back = _ascent(trial, trial_gradient, trial_hessian, lower, upper, 0.4 * length)[0]
                trial, corrected = _move(trial, back, lower, upper), True
                continue
        if steps == iterations and not converged:
            break
        # Towards a finite maximum, however flat, the step after the last is far shorter. Towards infinity it is not.
        reach = max(radius, length) if converged else radius
        step, gain, length = _ascent(theta, gradient, hessian, lower, upper, reach)
        if converged or not math.isfinite(gain + value) or radius < 1e-7:
            break
        converged = gain <= tolerance * (1.0 + abs(value))
        # The last step gains less than the objective's rounding error, yet doubles the digits.
        least = value - 1e-12 * (1.0 + abs(value)) if gain <= 1e-11 * (1.0 + abs(value)) else value
        trial, steps, corrected = _move(theta, step, lower, upper), steps + 1, False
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
    """The Newton step, damped just enough to ascend and to fit the radius; its gain and its length."""
    size = theta.size
    scale, step, trial, factor = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros((size, size))
    largest = 1e-200
    for j in range(size):
        held = (theta[j] <= lower[j] and gradient[j] <= 0) or (theta[j] >= upper[j] and gradient[j] >= 0)
        if not held:
            scale[j] = 1.0 / math.sqrt(max(abs(hessian[j, j]), abs(gradient[j]) / radius, 1e-200))
            largest = max(largest, scale[j] ** -2)
    # No damping first, then bisection on its logarithm between too little and more than enough.
    low, high, ridge = 1e-16 * largest, 100.0 * size * largest, 0.0
    gain, length = math.nan, 0.0
    for attempt in range(16):
        longest = math.inf
        if factorise(hessian, scale, 1e-13, ridge, factor):
            longest = 0.0
            for j in range(size):
                trial[j] = gradient[j]
            substitute(factor, scale, trial)
            for j in range(size):
                longest = max(longest, abs(trial[j]))
        if longest <= radius:
            gain, length, high = 0.0, longest, ridge
            for j in range(size):
                step[j] = trial[j]
                gain += gradient[j] * trial[j]
            if attempt == 0 or longest > 0.8 * radius or high < 1.05 * low:
                break
        else:
            low = max(low, ridge)
        ridge = math.sqrt(low) * math.sqrt(high) if high > 1.05 * low else high
    return step, gain, length
