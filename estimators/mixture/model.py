"""The options that pooled and random-effects estimators share, and what they check."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np

from statedep.estimators import names
from statedep.estimators.base import Estimator, Gaps, across_gaps, have_moves, require_binary, require_periods
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.index import Column, Initial, build_index
from statedep.estimators.index.initial import MeanOver, averaged, takes_all, traits
from statedep.estimators.inference import StandardErrors
from statedep.estimators.mixture.objective import Mixture
from statedep.estimators.numerics.links import Link
from statedep.estimators.options import require
from statedep.estimators.predict import Predict
from statedep.panels.arrays import Bools
from statedep.panels.errors import unknown
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples

_SHRUNK = (
    "Too near 0 if it acted before the sample: the first outcome, taken as given, carries part of it. "
    "re_heckman, or initial=free, avoids that."
)


@dataclass(frozen=True)
class IndexEstimator(Estimator):
    """The options that pooled and random-effects estimators share.

    Attributes:
        by_period: covariates with a slope for each period; `intercept` for period effects.
        means: covariates whose unit means are further regressors (Mundlak); `all` for every one that varies.
    """

    lags: Literal[0, 1, 2, 3] = 1
    link: Link = "logit"
    se: StandardErrors = "auto"
    by_period: tuple[str, ...] = ()
    means: tuple[str, ...] = ()
    predict: Predict = field(default_factory=Predict)
    has_likelihood: ClassVar[bool] = True

    @property
    def takes_lag_terms(self) -> bool:
        return self.lags > 0

    def recovered(self, panel: Panel) -> Panel:
        return panel.with_all_outcomes(self.lags) if self.lags else panel

    def together(self, samples: Samples) -> Bools:
        """Further regressors are scaled and checked for each sample, so only a lag can be shared."""
        if self.lags > 1 or self.by_period or self.predict.sequences:
            return super().together(samples)
        if self.lags:
            return have_moves(samples)
        zeros, ones = ((samples.table.y == outcome).any(axis=1) for outcome in (0, 1))
        return samples.have(zeros) & samples.have(ones)

    def check(self, panel: Panel) -> None:
        require_binary(panel, "this model")
        require_periods(panel, 1 + self.lags, "a dynamic model")
        means = () if takes_all(panel, self.means) else self.means
        require(not set(means) & set(panel.lag_terms), "'means' cannot take a term with the lag in it.")
        for name in (*(name for name in self.by_period if name != "intercept"), *means, *self.predict.at):
            if name not in panel.covariates:
                raise unknown("covariate", name, panel.covariates)
        if self.predict.sequences:
            require(set(self.predict.at) == set(panel.covariates), "'predict.at' needs values for every covariate.")
            require_periods(panel, self.lags + max(map(len, self.predict.sequences)), "the longest predicted sequence")

    def modelled(
        self,
        samples: Samples,
        initial: Initial = "exogenous",
        loadings: bool = False,
        mean_over: MeanOver = "later",
        bridge: bool = False,
        extra: Sequence[Column] = (),
    ) -> Mixture:
        """The samples with their index. Static models share theirs, as they treat no first outcome and no gap."""

        def build() -> Mixture:
            options = self.lags, initial, self.by_period, self.means, not loadings, extra, mean_over, bridge
            return Mixture(samples, build_index(samples.table, *options), self.link, loadings)

        if self.lags or extra:
            return build()
        return samples.table.remember((Mixture, self.link, self.by_period, self.means, loadings), build)


@dataclass(frozen=True)
class RandomEffects(IndexEstimator):
    """An index model with a random effect.

    Attributes:
        loadings: the effect has a loading in each period, 1 in the first (Cameron and Taber, 2.1).
    """

    initial: Initial = "free"
    loadings: bool = False
    gaps: Gaps = "restart"
    mean_over: MeanOver = field(default="later", kw_only=True)

    def recovered(self, panel: Panel) -> Panel:
        if self.gaps == "restart":
            return super().recovered(panel)
        return panel if self.initial == "tied" else panel.with_starts(self.lags)

    def together(self, samples: Samples) -> Bools:
        """Nor can the equations of a sample's gaps."""
        if self.loadings or (self.lags and self.initial == "wooldridge"):
            return np.zeros(len(samples), dtype=np.bool_)
        table = samples.table
        has_gap = (table.observed & ~table.has_lag).sum(axis=1) > 1
        return super().together(samples) & ~(samples.largest(has_gap) & bool(self.lags))

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if self.loadings:
            require_periods(panel, 3 + self.lags, "identifying factor loadings (Cameron and Taber, Proposition 5)")
        require_periods(panel, 2 + self.lags, "telling the effect from the error (Cameron and Taber, Proposition 2)")

    def estimate(self, panel: Panel) -> Fit:
        if not self.lags:
            return self.integrate(panel)
        fit = across_gaps(panel, self.gaps, self.integrate)
        if panel.covariates and self.initial in ("wooldridge", "exogenous"):
            shrunk = [name for name in self._shrunk(panel) if name in fit.estimates]
            fit = replace(fit, cautions={**fit.cautions, **dict.fromkeys(shrunk, _SHRUNK)})
        return fit

    def _shrunk(self, panel: Panel) -> list[str]:
        """The slopes and effects of traits. A covariate beside its own mean has a slope from within units."""
        slopes = set(traits(panel)) - set(averaged(panel, self.means))
        variables = [variable.name for variable in panel.variables if slopes & variable.slopes.keys()]
        periods = [
            names.at_period(name, t) for name in slopes.intersection(self.by_period) for t in range(panel.periods)
        ]
        return [*sorted(slopes), *periods, *map(names.effect_of, variables), *map(names.switch_of, variables)]

    def integrate(self, panel: Panel) -> Fit:
        """Maximise the likelihood with the effect integrated out."""
        raise NotImplementedError

    def mixture(self, data: Panel | Samples, extra: Sequence[Column] = ()) -> Mixture:
        model = self.modelled(
            Samples.of(data), self.initial, self.loadings, self.mean_over, self.gaps == "restart", extra
        )
        if model.longest < 2 + self.loadings:
            raise FitError(
                Status.NOT_IDENTIFIED, f"Not identified: no unit has {2 + self.loadings} outcomes to explain."
            )
        return model
