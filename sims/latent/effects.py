"""Effects on P(y = 1) in each period of given units, at their own unit effects and their own pasts."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from statedep.estimators.estimands import AME, Estimand
from statedep.estimators.numerics.links import Link, cdf, density
from statedep.panels.arrays import Floats, Outcomes
from statedep.panels.terms import Values, Variable, lag_term
from statedep.sims.latent.model import Drawn, LatentModel

STEP = 1 / 128
"""Of the grid that integrals over the effect are interpolated from, to about 1e-10."""
TAIL = 40.0
"""Beyond this index, both links are flat to machine precision."""


class Own(NamedTuple):
    """Each unit's own effect: some `points` with their `chances`, both by points and units or for all units.

    Attributes:
        errors: periods by units. Where they are correlated, the earlier ones are part of a unit's past.
    """

    points: Floats
    chances: Floats
    errors: Floats | None = None

    @classmethod
    def of(cls, drawn: Drawn) -> "Own":
        return cls(drawn.effect[None], np.ones((1, 1)), drawn.errors)


class Effects:
    """Every result is units by observed periods. `x` and `y` include the presample, and `y` has no gaps.

    Where neither a result nor who is seen depends on outcomes, the effect's population law gives the same mean as
    each unit's `own`, and more exactly.
    """

    def __init__(self, model: LatentModel, x: Floats, y: Outcomes, own: Callable[[], Own]) -> None:
        self.model, self.x, self.y, self.own = model, x, y, cache(own)
        self.first, n = model.initial.presample, len(x)
        _, loadings, slopes = model.schedule(x.shape[1] - self.first)
        self.loadings, self.slopes = loadings[self.first :], slopes[self.first :]
        self.level = model.static_index(x, np.zeros(n), np.zeros(n, dtype=np.int64))[self.first :].T
        self.nodes, self.weights, _ = model.heterogeneity.quadrature()

    def of_lag(self) -> Floats:
        """The change as the last outcome goes from 0 to 1, earlier ones being 0."""
        lag = self.model.lag + self.x[:, self.first :] @ self.model.lag_slopes
        mean = self._own_mean if self.model.missing.selective else self._mean
        return mean(cdf, self.level + lag) - mean(cdf, self.level)

    def of_variable(self, variable: Variable) -> dict[Estimand, Floats]:
        """The derivative in it and, if it has two states, the change from one to the other."""

        def chance(state: Values) -> Floats:
            moves = {j: value - self.x[:, self.first :, j] for j, value in self._by_place(state).items()}
            return self._after_own_past(cdf, self._index + self._shift(moves))

        derivative = self._density * self._shift(self._by_place(variable.slopes))
        effects = {Estimand.marginal_effect(variable.name): derivative}
        if variable.high:
            effects[Estimand.discrete_effect(variable.name)] = chance(variable.high) - chance(variable.low)
        return effects

    def every(self, variables: Iterable[Variable], lags: int, static: bool) -> Iterator[tuple[Estimand, int, Floats]]:
        """Every effect that the model defines, with the number of lags that a period needs to count in its mean."""
        if self.model.dynamics.order:
            yield AME, lags, self.of_lag()
        for variable in variables:
            yield from ((each, 0 if static else lags, cells) for each, cells in self.of_variable(variable).items())

    def _by_place(self, values: Values) -> dict[int, Floats | float]:
        """By the number of the model's covariate. A term `lag:z` has the values of z."""
        keys = [name if name in values else lag_term(name) for name in self.model.covariates]
        return {j: values[key] for j, key in enumerate(keys) if key in values}

    def _shift(self, moves: Mapping[int, Floats | float]) -> Floats:
        """What these moves of covariates add to the index. What covariates add to the effect stays as it is."""
        total = np.zeros(self.level.shape)
        for j, move in moves.items():
            total += move * (self.slopes[:, j] + self.model.lag_slopes[j] * self._lagged)
        return total

    @cached_property
    def _lagged(self) -> Outcomes:
        return np.pad(self.y, ((0, 0), (1, 0)))[:, self.first : -1]

    @cached_property
    def _index(self) -> Floats:
        periods = range(self.first, self.y.shape[1])
        return self.level + np.column_stack([self.model.dynamic_index(self.y[:, :t], self.x[:, t]) for t in periods])

    @cached_property
    def _density(self) -> Floats:
        return self._after_own_past(density, self._index)

    def _after_own_past(self, function: Callable[[Link, Floats], Floats], index: Floats) -> Floats:
        apart = self.model.static and not self.model.missing.selective
        return self._mean(function, index) if apart else self._own_mean(function, index)

    def _own_mean(self, function: Callable[[Link, Floats], Floats], index: Floats) -> Floats:
        """P(y = 1) or its derivative, given each unit's own effect and earlier errors."""
        (points, chances, errors), law = self.own(), self.model.errors
        total, sd = np.zeros(index.shape), np.ones(index.shape[1])
        if errors is not None and not law.independent:
            expected, sd = (part[self.first :].T for part in law.given_earlier(errors))
            index = index + expected
        for point, chance in zip(points, chances, strict=True):
            total += chance[:, None] * function(law.link, (index + point[:, None] * self.loadings) / sd)
        return total / sd if function is density else total

    def _mean(self, function: Callable[[Link, Floats], Floats], index: Floats) -> Floats:
        """The mean of function(index + loading · effect) over the effect."""
        means = np.empty(index.shape)
        for loading in np.unique(self.loadings):
            periods = self.loadings == loading
            means[:, periods] = self._integral(function, index[:, periods], loading)
        return means

    def _integral(self, function: Callable[[Link, Floats], Floats], index: Floats, loading: float) -> Floats:
        """Computed on a grid and interpolated, where that takes fewer points."""
        effect, nodes = self.model.heterogeneity, loading * self.nodes
        smoothness = abs(loading) * min(effect.sds) if effect.shape == "normal" else 0.0
        step = STEP * max(smoothness, 1.0)

        def at(points: Floats) -> Floats:
            total = np.zeros(points.shape)
            for node, weight in zip(nodes, self.weights, strict=True):
                total += weight * function(self.model.errors.link, points + node)
            return total

        index = np.clip(index, -nodes.max() - TAIL, -nodes.min() + TAIL)
        low, size = index.min(), int(np.ptp(index) / step) + 4
        if len(nodes) * index.size <= len(nodes) * size + 4 * index.size:
            return at(index)
        return _cubic(at(low + step * np.arange(-1, size)), (index - low) / step)


def _cubic(table: Floats, place: Floats) -> Floats:
    """Lagrange's cubic through the four entries around each place. The table starts at place -1."""
    cell = place.astype(np.int64)
    u = place - cell
    inner = (u + 1) * (u - 2) * ((u - 1) * table[cell + 1] - u * table[cell + 2]) / 2
    outer = u * (u - 1) * ((u + 1) * table[cell + 3] - (u - 2) * table[cell]) / 6
    return np.asarray(inner + outer)
