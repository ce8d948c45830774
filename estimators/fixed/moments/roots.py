"""Solving estimating equations that are no likelihood's scores, and so may have no root or several."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import chain, filterfalse
from typing import NamedTuple

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.fit import FitError, Status
from statedep.estimators.fixed.within import ABSORBER, Within
from statedep.estimators.terms.rank import independent, least_eigenvalue, require_full_rank
from statedep.estimators.terms.separation import Separated
from statedep.panels.arrays import Floats

Function = Callable[[Floats], Floats]

EXACT = 1e-9
"""A search ends when the equations' mean is this small beside one unit's standard deviation."""
NEAR = 0.03
"""Rough equations count as solved within this many standard errors."""
FADED = 1e-4
"""Equations that keep less than this share of their variance at the start are vanishing, not solved."""
NUDGE, ASTRAY = 1e-7, 3e-3
"""In standard errors: about what rounding does to a search's first step, and what that must not grow to."""
SPARSE = 0.1
"""A dummy is sparse if it varies for no more than this share of the units that move."""


def wide_slopes(function: Function, theta: Floats, steps: Floats) -> Floats:
    """Derivatives, from central differences along the columns of `steps`.

    Steps of a standard error average over the narrow spikes that the equations have with several lags.
    """
    changes = np.stack([function(theta + step) - function(theta - step) for step in steps.T], axis=-1)
    return np.asarray(changes / 2 @ np.linalg.inv(steps))


class Point(NamedTuple):
    """Parameters, each row's functions there, and the length of their whitened mean."""

    theta: Floats
    scores: Floats
    size: float


class Equations:
    """Σ mass · function(theta) = 0, for functions whose derivative is roughly minus their variance.

    Attributes:
        frame: its columns are steps in which the functions have unit variance at the start.
        path: the points that the searches for the root have visited.
        spiky: whether there are several terms in the lags. The functions turn sharply where cells' odds then coincide.
    """

    def __init__(self, design: Within, function: Function, start: Floats) -> None:
        self.design, self.function, self.share = design, function, design.panel.mass / design.panel.mass.sum()
        self.units, self.spiky = max(design.panel.n_units, 100.0), bool(design.order[1:].any())
        self.path: list[tuple[Floats, float]] = []
        scores = function(start)
        if not np.abs(scores[:, 0]).max() > 1e-7:
            raise FitError(Status.NO_INFORMATION, "No unit's history informs the moments of the lag.")
        rounded = np.where(np.abs(scores).max(axis=0) > 1e-7, scores, 0.0)
        rows, size = np.count_nonzero(rounded.any(axis=1)), len(start)
        if rows < size and len(independent(rounded)) == rows:  # any columns would pass for collinear
            reason = f"Too few units inform the moments: {rows} with distinct data, for {size} coefficients."
            raise FitError(Status.NO_INFORMATION, reason)
        require_full_rank(rounded, design.coefficients, ABSORBER)
        self.frame = self._frame(scores)
        self.start = Point(start, scores, float(np.linalg.norm(self.share @ scores @ self.frame)))

    def _frame(self, scores: Floats) -> Floats:
        return np.linalg.inv(np.linalg.qr(scores * np.sqrt(self.share)[:, None], mode="r"))

    def steps(self, scores: Floats) -> Floats:
        """Columns about one standard error long."""
        return np.asarray(self._frame(scores) / np.sqrt(self.units))

    def at(self, theta: Floats) -> Point:
        scores = self.function(theta)
        return Point(theta, scores, float(np.linalg.norm(self.share @ scores @ self.frame)))

    def solved(self, point: Point) -> bool:
        """Whether the mean is small beside the functions' own spread there, which must not have faded."""
        whitened = point.scores @ self.frame
        if not np.isfinite(point.size) or least_eigenvalue((whitened.T * self.share) @ whitened) < FADED:
            return False
        return bool(np.linalg.norm(self.share @ point.scores @ self._frame(point.scores)) * self.units**0.5 < NEAR)

    def _broyden(
        self, point: Point, slope: Floats, limit: int, skip: Callable[[Floats], bool] = lambda _: False
    ) -> Iterator[Point]:
        """The points that Broyden's method visits, until it comes to parameters to `skip`.

        `slope` is the whitened mean's derivative in the frame's steps.
        """
        mean = self.share @ point.scores @ self.frame
        for _ in range(limit):
            step = -np.linalg.lstsq(slope, mean)[0]
            if point.size < EXACT or not step.any():
                return
            step /= max(1.0, 2 * float(np.linalg.norm(step)), np.abs(self.frame @ step).max())
            if skip(theta := point.theta + self.frame @ step):
                return
            point = self.at(theta)
            if not np.isfinite(point.size):
                return
            mean, previous = self.share @ point.scores @ self.frame, mean
            slope = slope + np.outer(mean - previous - slope @ step, step) / (step @ step)
            yield point

    def _search(self, best: Point, slope: Floats) -> Point:
        idle = 0
        for point in self._broyden(best, slope, 30 + len(slope)):
            idle = 0 if point.size < best.size / 2 else idle + 1
            best = point if point.size < best.size else best
            self.path.append((point.theta, point.size))
            if idle >= 3 and best.size * self.units**0.5 < NEAR / 100:  # rounding or roughness stops the progress
                break
        return best

    def rough(self) -> bool:
        """Whether rounding may have chosen the root: the search met setbacks, and a nudge sends it astray."""
        sizes = np.array([self.start.size, *(size for _, size in self.path)])
        if np.count_nonzero(sizes > np.minimum.accumulate(sizes)) < 3:
            return False
        steps, size = self.steps(self.start.scores), len(self.frame)
        again = self._broyden(self.at(self.start.theta + NUDGE * steps.sum(axis=1)), -np.eye(size), len(self.path))
        gaps = (
            np.linalg.solve(steps, point.theta - theta) for (theta, _), point in zip(self.path, again, strict=False)
        )
        return any(np.linalg.norm(gap) > ASTRAY for gap in gaps)

    def _slope(self, point: Point) -> Floats:
        slopes = wide_slopes(lambda theta: self.share @ self.function(theta), point.theta, self.frame / self.units**0.5)
        return np.asarray(self.frame.T @ slopes @ self.frame)

    def _aside(self, point: Point) -> list[Floats]:
        """Starts with the lag 1 lower and 1 higher, along the ridge on which the other parameters follow it."""
        ridge = self.frame @ self.frame[0]
        return [point.theta + side * ridge / ridge[0] for side in (-1, 1)]

    def solve(self) -> Point:
        """The root that the start leads to. Fails the fit if no search finds one."""
        guess = -np.eye(len(self.frame))
        first = self._search(self.start, guess)
        if self.solved(first):
            return first
        for start in (first, self.start, *map(self.at, self._aside(self.start))):
            if self.solved(point := self._search(start, self._slope(start))):
                return point
        raise self._failure(first)

    def _failure(self, point: Point) -> FitError:
        """A regressor whose functions fade runs to infinity. If it is a sparse dummy, the fit can go on without it."""
        kept = (self.share @ point.scores**2) / (self.share @ self.start.scores**2)
        worst = int(kept.argmin())
        if kept[worst] < 100 * FADED:
            running = self.design.coefficients[worst]
            return Separated([running], None, [running] * _is_sparse_dummy(self.design, running))
        return FitError(Status.NOT_CONVERGED, "The moment equations have no root near the random-effects estimate.")

    def rival(self, root: Point, suspects: Sequence[Floats], thinned: Function | None = None) -> Point | None:
        """Another root, if a search from one of the `suspects` or from either side of this one ends there.

        A cheaper function, `thinned`, is moved to the same root. Where its search comes back there, that settles it.
        """
        distance, visited = np.linalg.inv(self.steps(root.scores)), [root.theta]

        def near(theta: Floats) -> bool:
            gap = theta - root.theta
            return bool(np.linalg.norm(distance @ gap) < 1 or np.abs(gap).max() < 0.05)

        def no_rival(theta: Floats) -> bool:
            visited.append(theta)
            return near(theta) or abs(theta[0] - root.theta[0]) > 3

        cheap = None
        if thinned and not self.spiky:
            cheap, shift = copy(self), root.scores - thinned(root.theta)
            cheap.function = lambda theta: thinned(theta) + shift
        for start in filterfalse(no_rival, [*suspects, *self._aside(root)]):
            if cheap and not cheap._root_from(start, no_rival) and near(visited[-1]):
                continue
            if found := self._root_from(start, no_rival):
                return found
        return None

    def _root_from(self, theta: Floats, skip: Callable[[Floats], bool]) -> Point | None:
        start = self.at(theta)
        # Short histories leave few moments, so false roots are likeliest there, and a true slope costs least.
        slope = self._slope(start) if self.design.movers.sizes.max() <= 4 else -np.eye(len(self.frame))
        return next(filter(self.solved, chain([start], self._broyden(start, slope, 15, skip))), None)


def _is_sparse_dummy(design: Within, coefficient: Estimand) -> bool:
    panel, movers, name = design.panel, design.movers, coefficient.covariate
    if name not in panel.covariates or name in panel.lag_terms or name in panel.period_dummies:
        return False
    x = panel.x[:, :, panel.covariates.index(name)].ravel()[movers.cells]
    varies = movers.total(x) % movers.sizes > 0
    return bool(np.isin(x, (0, 1)).all() and np.average(varies, weights=panel.mass[movers.row]) <= SPARSE)
