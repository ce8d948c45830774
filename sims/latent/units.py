"""A weighted set of units that stands for the population, for the averages that have no closed form."""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar, cast

import numpy as np
from scipy.special import ndtri

from statedep.estimators.numerics.cubature import sobol
from statedep.panels.arrays import Floats, Ints
from statedep.sims.latent.covariates import Regressor, draw_regressors

CELLS = 2**19
"""About how many unit-periods are drawn."""
MAX_SOBOL = 256
"""Beyond this many dimensions, Sobol points are no better than random ones."""
T = TypeVar("T")


def quasi_random(draw: Callable[[int, np.random.Generator], T], n: int, periods: int) -> T:
    """`draw(n, rng)` from Sobol points: the same on every call, and closer to the population than a random sample."""
    trial = _Columns(np.empty((periods + 1, 0)))
    draw(periods + 1, cast(np.random.Generator, trial))
    points = sobol(min(trial.used, MAX_SOBOL), 2 ** math.ceil(math.log2(n)))[:n]
    return draw(n, cast(np.random.Generator, _Columns(points)))


def quasi_random_units(
    covariates: Mapping[str, Regressor], times: Ints, outcomes: Callable[[Floats, np.random.Generator], T]
) -> tuple[Floats, T, Floats]:
    """Their covariates, what `outcomes` draws for those, and their shares."""

    def draw(n: int, rng: np.random.Generator) -> tuple[Floats, T, Floats]:
        x = draw_regressors(covariates, n, times, rng)
        return x, outcomes(x, rng), np.full(n, 1 / n)

    periods = max(int(times[-1]) + 1, len(times) / 4)  # a long presample must fit in memory too
    return quasi_random(draw, 2 ** max(int(math.log2(CELLS / periods)), int(math.log2(len(times))) + 1), len(times))


class _Columns:
    """Stands in for a random generator: hands out the columns of `points`, and then random ones.

    There is a point for each unit, and more units than periods, which tells the axes of a shape apart.
    """

    def __init__(self, points: Floats) -> None:
        self.points, self.used, self._rest = points, 0, np.random.default_rng(0)

    def random(self, shape: int | tuple[int, ...]) -> Floats:
        n, sizes = len(self.points), (shape,) if isinstance(shape, int) else shape
        width = math.prod(sizes) // n
        taken = self.points[:, self.used : self.used + width]
        self.used += width
        columns = np.hstack([taken, self._rest.random((n, width - taken.shape[1]))])
        return columns.reshape(sizes) if sizes[0] == n else columns.T

    def standard_normal(self, shape: int | tuple[int, ...]) -> Floats:
        return np.asarray(ndtri(self.random(shape)))

    def standard_exponential(self, shape: int | tuple[int, ...]) -> Floats:
        return -np.log1p(-self.random(shape))
