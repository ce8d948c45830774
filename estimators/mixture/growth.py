"""Growing a mixture's support at the peaks of the directional derivative (Cameron and Taber, 4.1)."""

import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from statedep.estimators.mixture.likelihood import INITIAL, LOG_MASS, POINT
from statedep.estimators.mixture.model import RandomEffects
from statedep.estimators.mixture.objective import Mixture
from statedep.estimators.mixture.support import ROUGH, Support, climb, free_types, one_type, pruned
from statedep.estimators.numerics.compiled import kernel
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel

Starts = Literal["derivative", "diffuse", "zero"]
Start = tuple[Floats, Floats]
"""Slopes, and types with their masses."""

MAX_TYPES = 30
_GRID = np.sinh(np.linspace(-1.5, 1.5, 41)) / np.sinh(1.5)
_PAIRS = np.array([[[-0.7, -0.7, 0.7], [1.5, 1.5, 0.3]], [[-1.5, -1.5, 0.3], [0.7, 0.7, 0.7]]])


class Path:
    """The best mixture found with 1, 2, ... types. Estimators on one panel share it, and extend it as they need."""

    def __init__(self, model: Mixture, starts: Starts) -> None:
        self.model, self.starts, self.complete = model, starts, False
        self.rough = [one_type(model, ROUGH)]
        self._polished: dict[int, Support] = {}

    @classmethod
    def of(cls, panel: Panel, options: RandomEffects, starts: Starts = "derivative") -> "Path":
        key: tuple[object, ...] = (
            cls,
            starts,
            options.lags,
            options.link,
            options.by_period,
            options.means,
            options.initial,
            options.loadings,
            options.gaps,
            options.mean_over,
        )
        return panel.remember(key, lambda: cls(options.mixture(panel), starts))

    def at(self, size: int) -> Support | None:
        """None where no further type raises the likelihood."""
        while len(self.rough) < size and not self.complete:
            grown = self._grow(self.rough[-1])
            self.rough += [grown] if grown else []
            self.complete = grown is None
        return self.rough[size - 1] if size <= len(self.rough) else None

    def polished(self, size: int) -> Support:
        """The mixture of at most `size` types, at full precision and without types that add nothing."""
        if size not in self._polished:
            support = self.at(size) or self.rough[-1]
            support = climb(self.model, support.optimum.theta, support.local)
            while len(fewer := pruned(support.local)) < len(support.local):
                support = climb(self.model, support.optimum.theta, fewer)
            self._polished[size] = support
        return self._polished[size]

    def _grow(self, support: Support) -> Support | None:
        size = len(support.local) + 1
        for _ in range(3):
            found: list[Support] = []
            for start in self._starts(support):
                known = [other.optimum.theta for other in found if other.optimum.converged]
                if (candidate := climb(self.model, *start, ROUGH, known)).value < math.inf:
                    found.append(candidate)
            best = max(found, key=lambda candidate: candidate.value, default=support)
            if not best.value > support.value + 3 * ROUGH * (1 + abs(support.value)):
                break
            fewer = pruned(best.local)
            if len(fewer) == size:
                return best
            # Types merged on the way to a better optimum with the old number, so grow from that one.
            support = climb(self.model, best.optimum.theta, fewer, ROUGH)
        return support if support.value > self.rough[-1].value + 1e-3 else None

    def _starts(self, support: Support) -> Iterator[Start]:
        if self.starts != "derivative":
            yield support.optimum.theta if self.starts == "diffuse" else self.model.neutral(), _diffuse(support.local)
        elif len(support.local) == 1:
            # One type's derivative peaks at both infinities, which are poor places to start from.
            centre = np.append(np.clip(support.local[0, :LOG_MASS], -5, 5), 0.0)
            scale = np.array([self.model.unit, self.model.unit, 1.0])
            yield from ((support.optimum.theta, centre + pair * scale) for pair in _PAIRS)
        else:
            theta = support.optimum.theta
            yield from ((theta, start) for start in candidates(self.model, theta, support.local))


def candidates(model: Mixture, theta: Floats, local: Floats, extra: Callable[[Floats], Floats] | None = None) -> Floats:
    """The types with one more, for each peak of the directional derivative. `extra(points)` is added to that."""
    grid = _grid(model, theta)
    derivative = _derivative(model, theta, local, grid)
    if extra is not None:
        derivative[0] += extra(grid[:, 0, POINT])[:, None]
    return _at_peaks(local, grid, derivative, model.panel.n_units)


def largest_derivative(model: Mixture, support: Support) -> float:
    """The most that the log-likelihood gains for a unit of mass moved to a new type; 0 at the full NPMLE."""
    theta, local = support.optimum.theta, support.local
    grid = _grid(model, theta)
    coarse = _derivative(model, theta, local, grid)[0]
    i, j = np.unravel_index(coarse.argmax(), coarse.shape)
    fine = np.linspace(grid[max(i - 1, 0), j], grid[min(i + 1, len(grid) - 1), j], 9)
    return float(max(coarse.max(), _derivative(model, theta, local, fine).max(axis=1)[0], 0.0))


def _grid(model: Mixture, theta: Floats) -> Floats:
    """Candidate types, by point and by initial intercept, over the range in which outcomes can vary."""
    slopes = theta[: len(model.index.columns)]
    mean, covariance = model.regressor_moments
    reach = 6.0 * model.unit + 2.0 * math.sqrt(abs(slopes @ covariance @ slopes))
    starts = reach * _GRID[::5] if model.own_equation else np.zeros(1)
    grid = np.zeros((_GRID.size, starts.size, 3))
    grid[:, :, POINT], grid[:, :, INITIAL] = (reach * _GRID - slopes @ mean)[:, None], starts
    return grid


def _derivative(model: Mixture, theta: Floats, local: Floats, grid: Floats) -> Floats:
    types = free_types(len(local), model.own_equation)
    sums = model.directional(theta, types, np.concatenate([local, grid.reshape(-1, 3)]))
    return np.ascontiguousarray(sums[:, len(local) :]).reshape(2, *grid.shape[:-1])


@kernel
def _at_peaks(local: Floats, grid: Floats, derivative: Floats, units: float) -> Floats:
    """For each local peak, the types with a new one there, which has the mass of one Newton step towards it."""
    rows, columns, _ = grid.shape
    starts, count, slope = np.empty((rows * columns, len(local) + 1, 3)), 0, derivative[0]
    for i in range(rows):
        for j in range(columns):
            peak = slope[i, j] > 1e-8 * units
            peak &= (i == 0 or slope[i, j] >= slope[i - 1, j]) and (i == rows - 1 or slope[i, j] > slope[i + 1, j])
            peak &= (j == 0 or slope[i, j] >= slope[i, j - 1]) and (j == columns - 1 or slope[i, j] > slope[i, j + 1])
            if not peak:
                continue
            start, mass = starts[count], min(max(slope[i, j] / derivative[1, i, j], 0.005), 0.3)
            start[-1, POINT], start[-1, INITIAL], start[-1, LOG_MASS] = grid[i, j, POINT], grid[i, j, INITIAL], mass
            for k in range(len(local)):
                start[k, LOG_MASS] = local[k, LOG_MASS] * (1 - mass)
                for d in range(LOG_MASS):
                    # A type at infinity feels no pull, so it is brought within reach and may leave again.
                    start[k, d] = min(max(local[k, d], grid[0, 0, d] - 2), grid[-1, -1, d] + 2)
            count += 1
    return starts[:count]


def _diffuse(local: Floats) -> Floats:
    """One type more, evenly spaced with equal masses, keeping the mean and the variance."""
    count, bounded = len(local), np.clip(local, -8.0, 8.0)
    mean = local[:, LOG_MASS] @ bounded
    deviation = np.sqrt(local[:, LOG_MASS] @ (bounded - mean) ** 2) if count > 1 else np.ones(3)
    spread: Floats = mean + np.outer(np.linspace(-1, 1, count + 1), deviation) * math.sqrt(3 * count / (count + 2))
    spread[:, LOG_MASS] = 1 / (count + 1)
    return spread
