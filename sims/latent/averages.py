"""The true average effects of the latent-index model: of the lag, and of each covariate."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from statedep.estimators.estimands import AME, Estimand
from statedep.estimators.numerics.links import Link, cdf, density
from statedep.panels.arrays import Floats
from statedep.sims.latent.covariates import Covariate, variables
from statedep.sims.latent.effects import Effects, Own
from statedep.sims.latent.index_law import index_law
from statedep.sims.latent.model import LatentModel
from statedep.sims.latent.population import every_unit, posterior
from statedep.sims.latent.units import quasi_random_units
from statedep.sims.missing.truth import Seen


class NoClosedFormError(Exception):
    """The index's law has too many components, or none that is known."""


class Averages:
    """Means over the cells that estimators average over: those that are observed together with their lags.

    An effect that does not involve past outcomes is integrated over the index's exact law, where there
    is one. The others are averaged over every unit where they can be listed, and else over quasi-random ones.
    """

    def __init__(self, model: LatentModel, t: int) -> None:
        self.model, self.t = model, t
        self.slopes = model.schedule(t)[2][model.initial.presample :]
        covariates = model.covariates.values()
        self.stationary = model.same_equation and not any(c.trend or _depends_on_period(c) for c in covariates)

    def of_lag(self) -> dict[Estimand, float]:
        """`ame`, and the same in each period that has all its lags."""
        lags = self.model.dynamics.order
        if lags is None or lags >= self.t:
            return {}
        if not self.model.missing.selective:
            with suppress(NoClosedFormError):
                return self._mean(AME, self._of_lag_by_period(), lags)
        return self._mean(AME, self._units[0].of_lag(), lags)

    def _of_lag_by_period(self) -> Floats:
        model = self.model
        if not model.interacts:
            return self._by_period(lambda link, index: cdf(link, index + model.lag) - cdf(link, index), self.slopes)
        return self._by_period(cdf, self.slopes + model.lag_slopes, model.lag) - self._by_period(cdf, self.slopes)

    def of_covariates(self) -> dict[Estimand, float]:
        """`ame_x` for each covariate, and `ate_x` for one that is 0 or 1."""
        model = self.model
        lags = 0 if model.static and not model.initial.points else model.dynamics.order or 1
        if model.covariates and not (lags or model.missing.selective):
            with suppress(NoClosedFormError):
                return self._of_covariates_without_a_past()
        values: dict[Estimand, float] = {}
        for variable in variables(model.covariates):
            for effect, by_cell in self._units[0].of_variable(variable).items():
                values |= self._mean(effect, by_cell, lags)
        return values

    def _of_covariates_without_a_past(self) -> dict[Estimand, float]:
        values: dict[Estimand, float] = {}
        densities = self._by_period(density, self.slopes)
        for j, (name, covariate) in enumerate(self.model.covariates.items()):
            values |= self._mean(Estimand.marginal_effect(name), densities * self.slopes[:, j], 0)
            if covariate.binary:
                others = np.where(np.arange(self.slopes.shape[1]) == j, 0.0, self.slopes)
                change = self._by_period(cdf, others, self.slopes[:, j]) - self._by_period(cdf, others)
                values |= self._mean(Estimand.discrete_effect(name), change, 0)
        return values

    def _by_period(
        self, function: Callable[[Link, Floats], Floats], slopes: Floats, shift: Floats | float = 0.0
    ) -> Floats:
        """The exact mean of function(index + shift) in each period, if the covariates had these slopes."""
        means, shifts = np.empty(self.t), np.broadcast_to(shift, self.t)
        for period in range(self.t):
            if period > 1 and self.stationary:
                means[period] = means[1]
                continue
            law = index_law(self.model, self.t, period, slopes[period])
            if law is None:
                raise NoClosedFormError
            nodes, weights = law
            means[period] = weights @ function(self.model.errors.link, nodes + shifts[period])
        return means

    def _mean(self, estimand: Estimand, effects: Floats, lags: int) -> dict[Estimand, float]:
        """The mean of effects by period, or by unit and period."""
        if effects.ndim > 1:
            return self._units[1].means(estimand, effects, lags)
        return Seen(self.model.missing, np.zeros((1, self.t), dtype=np.int8), np.ones(1)).means(estimand, effects, lags)

    @cached_property
    def _units(self) -> tuple[Effects, Seen]:
        """A list of histories does not tell the errors behind them, which matter where those are correlated."""
        model, t = self.model, self.t
        apart = model.static and not model.missing.selective
        if (model.errors.independent or apart) and (listed := every_unit(model, t)):
            x, y, shares = listed
            effects = Effects(
                model, x, y, lambda: Own(model.heterogeneity.quadrature()[0][:, None], posterior(model, x))
            )
        else:
            x, drawn, shares = quasi_random_units(model.covariates, model.times(t), model.draw)
            effects = Effects(model, x, drawn.y, lambda: Own.of(drawn))
        return effects, Seen(model.missing, effects.y[:, model.initial.presample :], shares)


def _depends_on_period(covariate: Covariate) -> bool:
    """Whether its correlation with the effect differs between periods."""
    uneven = covariate.ar or covariate.selection_periods
    return bool(covariate.selection_square or (covariate.selection and uneven))
