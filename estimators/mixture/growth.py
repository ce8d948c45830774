"""Growing a mixture's support at the peaks of the directional derivative (Cameron and Taber, equation 4.1)."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Literal

import numpy as np

from statedep.estimators.mixture.likelihood import INITIAL, LOG_MASS, POINT
from statedep.estimators.mixture.model import RandomEffects
from statedep.estimators.mixture.objective import Mixture
from statedep.estimators.mixture.support import ROUGH, Start, Support, climb, free_types, one_type, pruned
from statedep.estimators.numerics.compiled import plain_kernel
from statedep.panels.arrays import Floats
from statedep.panels.samples import Samples

Starts = Literal["derivative", "diffuse", "zero"]

MAX_TYPES = 30
_GRID = np.sinh(np.linspace(-1.5, 1.5, 41)) / np.sinh(1.5)
_FINE = np.linspace(0, 1, 9)[:, None]
_PAIRS = np.array([[[-0.7, -0.7, 0.7], [1.5, 1.5, 0.3]], [[-1.5, -1.5, 0.3], [0.7, 0.7, 0.7]]])


class Path:
    """Each sample's best mixture with 1, 2, ... types. Estimators share it, and extend it as they need."""

    def __init__(self, model: Mixture, starts: Starts) -> None:
        self.model, self.starts = model, starts
        self.rough = [[support] for support in one_type(model, ROUGH)]
        self._complete: set[int] = set()
        self._polished: dict[tuple[int, int], Support] = {}
        self._pairs = _PAIRS * [model.unit, model.unit, 1.0]

    @classmethod
    def of(cls, samples: Samples, options: RandomEffects, starts: Starts = "derivative") -> "Path":
        key = cls, starts, options.link, options.spec
        return samples.table.remember(key, lambda: cls(options.mixture(samples), starts))

    def at(self, size: int, samples: Sequence[int]) -> dict[int, Support]:
        """Of these samples, all but those in which no further type raises the likelihood."""
        rough = self.rough
        while short := {b: rough[b][-1] for b in samples if len(rough[b]) < size and b not in self._complete}:
            grown = self._grow(short)
            self._complete |= short.keys() - grown.keys()
            for sample, support in grown.items():
                rough[sample].append(support)
        return {sample: rough[sample][size - 1] for sample in samples if len(rough[sample]) >= size}

    def polished(self, sizes: Sequence[int]) -> list[Support]:
        """Each sample's mixture of at most so many types, at full precision and without types that add nothing."""
        for size in set(sizes):
            self.at(size, [sample for sample, wanted in enumerate(sizes) if wanted == size])
        starts = {}
        for sample, size in enumerate(sizes):
            if (sample, size) not in self._polished:
                support = self.rough[sample][:size][-1]
                starts[sample] = support.optimum.theta, support.local[None]
        while starts:
            found, starts = climb(self.model, starts), {}
            for sample, support in found.items():
                self._polished[sample, sizes[sample]] = support
                if len(fewer := pruned(support.local)) < len(support.local):
                    starts[sample] = support.optimum.theta, fewer[None]
        return [self._polished[key] for key in enumerate(sizes)]

    def _grow(self, supports: Mapping[int, Support]) -> dict[int, Support]:
        """With one more type each, or failing that a better optimum with no more, where there is one."""
        grown, latest, going = {}, dict(supports), supports
        for _ in range(3):
            starts, merged = {sample: self._starts(sample, support) for sample, support in going.items()}, {}
            for sample, best in climb(self.model, starts, ROUGH).items():
                value = going[sample].value
                if best.value > value + 3 * ROUGH * (1 + abs(value)):
                    fewer = pruned(best.local)
                    if len(fewer) > len(supports[sample].local):
                        grown[sample] = best
                    else:
                        merged[sample] = best.optimum.theta, fewer[None]
            # Types merged on the way to a better optimum with the old number, so grow from that one.
            going = climb(self.model, merged, ROUGH)
            latest |= going
        return {b: support for b, support in latest.items() if support.value > supports[b].value + 1e-3} | grown

    def _starts(self, sample: int, support: Support) -> Start:
        theta, local = support.optimum.theta, support.local
        if self.starts != "derivative":
            return theta if self.starts == "diffuse" else self.model.neutral(), _diffuse(local)[None]
        if len(local) > 1:
            return theta, candidates(self.model, theta, local, sample=sample)
        # One type's derivative peaks at both infinities, which are poor places to start from.
        point, initial, _ = local[0].tolist()
        return theta, self._pairs + np.array((min(max(point, -5.0), 5.0), min(max(initial, -5.0), 5.0), 0.0))


def candidates(
    model: Mixture, theta: Floats, local: Floats, extra: Callable[[Floats], Floats] | None = None, sample: int = 0
) -> Floats:
    """The types with one more, for each peak of the directional derivative. `extra(points)` is added to that."""
    grid = _grid(model, sample, theta)
    derivative = _derivative(model, sample, theta, local, grid)
    if extra is not None:
        derivative[0] += extra(grid[:, 0, POINT])[:, None]
    starts = np.empty((derivative[0].size, len(local) + 1, 3))
    return starts[: _at_peaks(local, grid, derivative, model.samples.n_units[sample], starts)]


def largest_derivative(model: Mixture, sample: int, support: Support) -> float:
    """The most that the log-likelihood gains for a unit of mass moved to a new type; 0 at the full NPMLE."""
    theta, local = support.optimum.theta, support.local
    grid = _grid(model, sample, theta)
    coarse = _derivative(model, sample, theta, local, grid)[0]
    i, j = divmod(int(coarse.argmax()), coarse.shape[1])
    low, high = grid[max(i - 1, 0), j], grid[min(i + 1, len(grid) - 1), j]
    fine = _derivative(model, sample, theta, local, low + _FINE * (high - low))[0]
    return float(max(coarse[i, j], fine.max(), 0.0))


def _grid(model: Mixture, sample: int, theta: Floats) -> Floats:
    """Candidate types, by point and by initial intercept, over the range in which outcomes can vary."""
    slopes = theta[: len(model.index.columns)]
    mean, covariance = model.regressor_moments(sample)
    reach = 6.0 * model.unit + 2.0 * math.sqrt(abs(slopes @ covariance @ slopes))
    grid = reach * _unit_grid(model.own_equation)
    grid[:, :, POINT] -= slopes @ mean
    return grid


@cache
def _unit_grid(own_equation: bool) -> Floats:
    initial = _GRID[::5] if own_equation else np.zeros(1)
    grid = np.zeros((_GRID.size, initial.size, 3))
    grid[:, :, POINT], grid[:, :, INITIAL] = _GRID[:, None], initial
    return grid


def _derivative(model: Mixture, sample: int, theta: Floats, local: Floats, grid: Floats) -> Floats:
    types = free_types(len(local), model.own_equation)
    sums = model.directional(theta, types, np.concatenate([local, grid.reshape(-1, 3)]), sample)
    return np.ascontiguousarray(sums[:, len(local) :]).reshape(2, *grid.shape[:-1])


@plain_kernel
def _at_peaks(local: Floats, grid: Floats, derivative: Floats, units: float, starts: Floats) -> int:
    """How many local peaks there are. Writes for each the types with a new one there, of one Newton step's mass."""
    rows, columns, _ = grid.shape
    count, slope = 0, derivative[0]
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
    return count


def _diffuse(local: Floats) -> Floats:
    """One type more, evenly spaced with equal masses, keeping the mean and the variance."""
    count, bounded = len(local), np.clip(local, -8.0, 8.0)
    mean = local[:, LOG_MASS] @ bounded
    deviation = np.sqrt(local[:, LOG_MASS] @ (bounded - mean) ** 2) if count > 1 else np.ones(3)
    spaced: Floats = mean + np.outer(np.linspace(-1, 1, count + 1), deviation) * math.sqrt(3 * count / (count + 2))
    spaced[:, LOG_MASS] = 1 / (count + 1)
    return spaced
