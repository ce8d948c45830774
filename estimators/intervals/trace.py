"""Following the profile likelihood of one estimand, in one direction, until it has fallen far enough.

The estimand g is any smooth function of the parameters. With u its distance from the maximum, in units of about
a standard error, each search maximises

    loglik - (u - target)² / (2 SLACK²).

Whatever u it ends at, no other parameters with that u have a higher likelihood, so the point lies on the profile,
and the profile's slope there is -(target - u) / SLACK². Newton's method on the root of the deviance, which is
nearly linear in u, then moves the target.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.maximise import Derivatives, maximise
from statedep.panels.arrays import Floats

SLACK = 0.4
CLOSE = 0.03
"""A root of the deviance this near the wanted one leaves an error of about its square after a last Newton step."""
GAIN = 5e-3
"""What a rival must add to the log-likelihood to be followed."""
ENDLESS = 1000.0
"""A profile that has not fallen this many standard errors away never will."""
STEPS = 80


class Point(NamedTuple):
    """Where one search ended. `root` is the root of the deviance, and `height` the value maximised."""

    likelihood: Likelihood
    theta: Floats
    target: float
    distance: float
    root: float
    height: float

    @property
    def slope(self) -> float:
        """How fast the log-likelihood falls with the distance."""
        return (self.target - self.distance) / SLACK**2


@dataclass(frozen=True)
class Trace:
    """One side of one estimand's profile.

    Attributes:
        top, centre: the log-likelihood and the estimand at the maximum.
        unit: about a standard error; negative for the lower side.
        weights: for an estimand that is linear in the leading parameters, their weights.
    """

    estimand: Estimand
    top: float
    centre: float
    unit: float
    weights: Floats | None = None

    def end(self, likelihood: Likelihood, root: float) -> float:
        """The estimand where the root of the deviance reaches `root`, or its own limit; NaN if the search fails."""
        inner = Point(likelihood, likelihood.theta, 0.0, 0.0, 0.0, 0.0)
        outer: Point | None = None
        previous: Point | None = None
        point = self._search(likelihood, likelihood.loosened(likelihood.theta), root * (1 + SLACK**2))
        for step in range(STEPS):
            distance = self._extrapolated(point, root) or _settled(point, inner, outer, root)
            if distance is not None:
                rival = max(self._rivals(point), key=lambda other: other.height, default=point)
                if not rival.height > point.height + GAIN:
                    return self._value(distance)
                point, outer, previous = rival, None, None
                if self._extrapolated(point, root):
                    continue
            if point.root < root:
                inner = point
            else:
                outer = point
            start = point if point.root < 2 * root else inner
            # Secants can creep towards a jump, so in a long search every other step halves the bracket.
            halve = step >= 8 and step % 2 == 0 and outer is not None
            target = _within(math.inf if halve else _proposal(point, previous, root), inner, outer)
            previous, point = point, self._search(start.likelihood, start.theta, target)
        return math.nan

    def _extrapolated(self, point: Point, root: float) -> float | None:
        """The end's distance by a last Newton step, if that is short and passes no limit such as a probability's 0."""
        if not (abs(point.root - root) < CLOSE and point.slope > 0):
            return None
        step = (root - point.root) * point.root / point.slope
        here, there = (self.centre + self.unit * distance for distance in (point.distance, point.distance + step))
        passes = step > 0 and any((here - limit) * (there - limit) <= 0 for limit in (-1, 0, 1))
        return None if passes or abs(step) > CLOSE * point.distance else point.distance + step

    def _value(self, distance: float) -> float:
        value = self.centre + self.unit * distance
        # A search only nears a limit such as a probability's 0.
        at_limit = math.isfinite(value) and abs(value) < 2 and abs(value - round(value)) < 1e-4 * abs(self.unit)
        return float(round(value)) if at_limit else value

    def _rivals(self, point: Point) -> Iterator[Point]:
        likelihood = point.likelihood
        loosened = likelihood.loosened(point.theta)
        if not np.array_equal(loosened, point.theta):
            yield self._search(likelihood, loosened, point.target)
        if likelihood.rivals is not None:
            for rival in likelihood.rivals(point.theta, self.estimand, point.slope / self.unit):
                yield self._search(rival, rival.theta, point.target)

    def _search(self, likelihood: Likelihood, start: Floats, target: float) -> Point:
        measure = self._measure(likelihood, start.size)

        def penalised(theta: Floats) -> Derivatives:
            """The Hessian leaves out the estimand's curvature, which only slows the last steps."""
            value, gradient, hessian = likelihood.objective(theta)
            distance, slopes = measure(theta)
            pull = (target - distance) / SLACK**2
            return (
                value - self.top - pull * (target - distance) / 2,
                gradient + pull * slopes,
                hessian - slopes[:, None] * (slopes / SLACK**2),
            )

        # The tolerance is relative, and the penalty is large where the estimand cannot follow the target.
        tolerance = 1e-4 / (1 + 0.1 * (target / SLACK) ** 2)
        optimum = maximise(penalised, start, likelihood.lower, likelihood.upper, tolerance)
        distance = measure(optimum.theta)[0]
        deviance = -2 * optimum.value - ((target - distance) / SLACK) ** 2
        if not math.isfinite(deviance):
            return Point(likelihood, start, target, target, math.inf, -math.inf)
        return Point(likelihood, optimum.theta, target, distance, math.sqrt(max(deviance, 0.0)), optimum.value)

    def _measure(self, likelihood: Likelihood, size: int) -> Callable[[Floats], tuple[float, Floats]]:
        """The distance as a function of the parameters, with its gradient."""
        if self.weights is not None:
            slopes = np.zeros(size)
            slopes[: self.weights.size] = self.weights / self.unit
            return lambda theta: (float(slopes @ theta) - self.centre / self.unit, slopes)

        def measure(theta: Floats) -> tuple[float, Floats]:
            alone = likelihood.alone
            found, values, jacobian, *_ = alone(theta, self.estimand) if alone else likelihood.estimands(theta)
            if self.estimand not in found:
                return math.nan, np.zeros(size)
            place = found.index(self.estimand)
            return float(values[place] - self.centre) / self.unit, jacobian[place] / self.unit

        return measure


def _settled(point: Point, inner: Point, outer: Point | None, root: float) -> float | None:
    """The end's distance, if the latest point and the nearest ones inside and outside the interval tell it."""
    if point.root < root and point.distance > ENDLESS:
        return math.inf
    pulled = point.root < root and outer is None and point.target > 2 * inner.target
    if pulled and point.distance - inner.distance < 1e-4 and (point.root < inner.root + 1e-2 or not inner.target):
        return max(point.distance, inner.distance)  # the estimand can go no further
    low, high = (point, outer) if point.root < root else (inner, point)
    if high is not None and high.target - low.target < 1e-3:  # the search jumps from one local maximum to another
        return low.distance + (high.distance - low.distance) * (root - low.root) / (high.root - low.root)
    return None


def _proposal(point: Point, previous: Point | None, root: float) -> float:
    """The next target: by the secant through two searches, or by Newton's method from one."""
    if previous is not None and previous.root + point.root < math.inf:
        rate = (point.root - previous.root) / (point.target - previous.target or math.inf)
        return point.target + (root - point.root) / rate if rate > 0 else math.inf
    if point.slope > 0 and 0 < point.root < math.inf:
        rate = point.slope / point.root
        return point.distance + (root - point.root) / rate + SLACK**2 * root * rate
    return math.inf


def _within(target: float, inner: Point, outer: Point | None) -> float:
    """The target, unless it leaves the bracket or is more than three times the last one inside the interval."""
    if outer is None:
        return min(target, 3 * inner.target) if target > inner.target else 3 * inner.target
    return target if inner.target < target < outer.target else (inner.target + outer.target) / 2
