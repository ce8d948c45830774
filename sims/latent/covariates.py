"""Strictly exogenous covariates: their paths over time, and their place in the index."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr

from statedep.estimators.options import require
from statedep.panels.arrays import Floats, Ints
from statedep.panels.histories import all_histories
from statedep.panels.terms import Variable
from statedep.sims.latent.distribution import Distribution, choose


@dataclass(frozen=True)
class Regressor(Distribution):
    """The distribution of a strictly exogenous covariate, standard normal by default.

    It also takes the options of `Distribution`. Neither `ar` nor `permanent` changes its distribution in any one
    period.

    Parameters
    ----------
    sds : tuple of float, default (1.0,)
        As in `Distribution`, with another default.
    fixed : bool, default False
        It is time-invariant: drawn once for each unit, not in each period.
    ar : float, default 0.0
        Its normal part is a stationary AR(1) with this coefficient, and a unit keeps its component with this
        probability.
    permanent : float, default 0.0
        The share of its variance that is time-invariant. `ar` acts on the rest.
    trend : float, default 0.0
        Added for each period since the first observed one.
    above : float, optional
        The covariate is a dummy: 1 where all that exceeds this value, and otherwise 0.
    """

    sds: tuple[float, ...] = (1.0,)
    fixed: bool = False
    _: KW_ONLY
    ar: float = 0.0
    permanent: float = 0.0
    trend: float = 0.0
    above: float | None = None

    def __post_init__(self) -> None:
        advice = "For another law, write the process with `use: equations`."
        require(self.shape == "normal", f"A covariate is a mixture of normals or points, not {self.shape}. {advice}")
        super().__post_init__()

    def validate(self) -> None:
        super().validate()
        require(-1 < self.ar < 1, f"'ar' must be above -1 and below 1, not {self.ar}.")
        require(self.ar >= 0 or len(self.means) == 1, "A negative 'ar' needs a single mean.")
        require(0 <= self.permanent < 1, f"'permanent' must be at least 0 and below 1, not {self.permanent}.")
        cut = self.above is not None
        require(self.normal or not (self.permanent or cut), "'permanent' and 'above' need one mean and an SD above 0.")
        require(
            not (self.fixed and (self.ar or self.permanent or cut)),
            "A 'fixed' covariate is drawn once: it takes no 'ar', 'permanent' or 'above'.",
        )

    @property
    def normal(self) -> bool:
        """Whether it is drawn from one normal distribution."""
        return len(self.means) == 1 and self.sds[0] > 0

    @property
    def points(self) -> tuple[float, ...]:
        """The values that it can take, where they are finitely many and the same in every period."""
        if self.above is not None:
            return (0.0, 1.0)
        return () if any(self.sds) or self.trend else self.means

    @property
    def binary(self) -> bool:
        return set(self.points) == {0.0, 1.0}

    def paths(self, n: int, times: Ints, rng: np.random.Generator) -> Floats:
        """Values by units and periods. `times` is 0 in the first observed period."""
        if self.ar or self.permanent:
            values = self._correlated(n, len(times), rng)
        else:
            values = self.draw((n, 1 if self.fixed else len(times)), rng)[0]
        if self.trend:
            values = values + self.trend * times
        return values if self.above is None else (values > self.above).astype(np.float64)

    def _correlated(self, n: int, periods: int, rng: np.random.Generator) -> Floats:
        means, sds, masses = self.components
        component = choose(masses, (n, periods), rng)
        if len(means) > 1:
            keeps = rng.random((n, periods)) < self.ar
            for t in range(1, periods):
                component[:, t] = np.where(keeps[:, t], component[:, t - 1], component[:, t])
        if not any(self.sds):
            return means[component]
        noise = rng.standard_normal((n, periods))
        for t in range(1, periods):
            noise[:, t] = self.ar * noise[:, t - 1] + math.sqrt(1 - self.ar**2) * noise[:, t]
        if self.permanent:
            noise = math.sqrt(1 - self.permanent) * noise + math.sqrt(self.permanent) * rng.standard_normal((n, 1))
        return means[component] + sds[component] * noise

    def correlations(self, periods: int) -> Floats:
        """The correlation matrix of a normal covariate's path."""
        if self.fixed:
            return np.ones((periods, periods))
        steps = np.arange(periods)
        return (self.permanent + (1 - self.permanent) * self.ar**steps)[abs(steps[:, None] - steps)]

    def path_count(self, periods: int) -> float:
        """How many paths `every_path` lists; infinity where it cannot list them."""
        if self.above is not None:
            return math.inf if self.ar else 2**periods
        return math.inf if any(self.sds) else len(self.means) ** (1 if self.fixed else periods)

    def every_path(self, times: Ints) -> tuple[Floats, Floats]:
        """Every path, a row each, and its probability."""
        if self.above is not None:
            return self._every_cut_path(times)
        means, _, masses = self.components
        draws = 1 if self.fixed else len(times)
        picks = np.indices((len(means),) * draws).reshape(draws, -1).T
        steps = (1 - self.ar) * masses[picks[:, 1:]] + self.ar * (picks[:, 1:] == picks[:, :-1])
        return means[picks] + self.trend * times, masses[picks[:, 0]] * steps.prod(axis=1)

    def _every_cut_path(self, times: Ints) -> tuple[Floats, Floats]:
        """Given the permanent part, the periods are independent."""
        spread = math.sqrt(1 - self.permanent)
        own, weights, _ = Distribution(sds=(min(math.sqrt(self.permanent) / spread, 100),)).quadrature()
        margin = (self.means[0] + self.trend * times - (self.above or 0.0)) / (self.sds[0] * spread)
        chance = weights[None, :]
        for level in margin:
            branches = np.stack([ndtr(-level - own), ndtr(level + own)])
            chance = (chance[:, None] * branches).reshape(-1, len(own))
        return all_histories(len(times)).astype(np.float64), chance.sum(axis=1)


def draw_regressors(regressors: Mapping[str, Regressor], n: int, times: Ints, rng: np.random.Generator) -> Floats:
    x = np.empty((n, len(times), len(regressors)))
    for j, regressor in enumerate(regressors.values()):
        x[:, :, j] = regressor.paths(n, times, rng)
    return x


def every_regressor_path(regressors: Mapping[str, Regressor], times: Ints) -> Iterator[tuple[Floats, float]]:
    """Each combination of their paths, periods by regressors, with its probability."""
    for choice in product(*(zip(*regressor.every_path(times), strict=True) for regressor in regressors.values())):
        yield np.array([path for path, _ in choice]).reshape(-1, len(times)).T, math.prod(share for _, share in choice)


def why_unlisted(regressors: Mapping[str, Regressor], periods: int, limit: int) -> str:
    """Why the pairs of a binary history and the regressors' paths are more than `limit`; empty if they are not."""
    counts = (regressor.path_count(periods) for regressor in regressors.values())
    if 2**periods <= limit and 2**periods * math.prod(counts) <= limit:
        return ""
    for name in (name for name, regressor in regressors.items() if math.isinf(regressor.path_count(1))):
        return f"the covariate {name} is continuous, or is cut from a persistent one that is"
    return f"{periods} periods have more than {limit:,} histories" + (" with their covariates" if regressors else "")


def variables(regressors: Mapping[str, Regressor]) -> list[Variable]:
    return [Variable.plain(name, regressor.binary) for name, regressor in regressors.items()]


@dataclass(frozen=True)
class Covariate(Regressor):
    """A covariate with its place in the index of a `LatentIndex`.

    It also takes the options of `Regressor` and `Distribution`.

    Parameters
    ----------
    slope : float or tuple of float, default (1.0,)
        One coefficient, or one for each period.
    selection : float, default 0.0
        Correlated effects: this times the unit's mean of the covariate is added to its effect.
    selection_periods : tuple of int, default ()
        The periods in that mean, counted from 1, or back from -1. All by default.
    selection_square : float, default 0.0
        This times the square of its first observed value is added to the effect too.
    lag : float, optional
        This times the covariate is added to the lag's coefficient. If it is given, even as 0, samples have the term
        `lag:NAME`.
    """

    slope: tuple[float, ...] = (1.0,)
    selection: float = 0.0
    _: KW_ONLY
    selection_periods: tuple[int, ...] = ()
    selection_square: float = 0.0
    lag: float | None = None

    def validate(self) -> None:
        super().validate()
        require(0 not in self.selection_periods, "'selection_periods' counts from 1, or back from -1.")

    @property
    def selects(self) -> bool:
        """Whether the effect depends on this covariate."""
        return bool(self.selection or self.selection_square)

    def selection_weights(self, t: int) -> Floats:
        """What each observed period's value adds to the effect."""
        places = [period - 1 if period > 0 else t + period for period in self.selection_periods] or list(range(t))
        return self.selection * np.bincount(places, minlength=t) / len(places)

    def added_effect(self, observed: Floats) -> Floats:
        """What paths over the observed periods, a row each, add to the effect."""
        return observed @ self.selection_weights(observed.shape[1]) + self.selection_square * observed[:, 0] ** 2
