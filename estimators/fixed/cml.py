"""The fixed-effects logit."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from statedep.estimators.base import have_moves, require_binary, require_periods
from statedep.estimators.estimands import AME, Estimand
from statedep.estimators.fit import Fit, Outcome, single_fit
from statedep.estimators.fixed.chamberlain import fit_chamberlain
from statedep.estimators.fixed.matching import fit_matching
from statedep.estimators.fixed.static import fit_static
from statedep.estimators.fixed.within import FixedEffects, varies_within
from statedep.estimators.inference import StandardErrors
from statedep.estimators.options import require
from statedep.panels.arrays import Bools
from statedep.panels.errors import unknown
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples


@dataclass(frozen=True)
class FeCml(FixedEffects):
    """Conditional maximum likelihood of the logit with a fixed effect for each unit.

    It is Chamberlain's estimator without covariates, Honoré and Kyriazidou's with them, and the
    static conditional logit with `lags=0`.

    Attributes:
        horizons: also the effects 2, ..., `horizons` periods ahead.
        overidentification: test that windows of every length give the same `ame`.
        exact: the covariates to match exactly; by default those with at most 10 values.
        bandwidth: scales the kernel that matches the other covariates.
    """

    lags: Literal[0, 1] = 1
    se: StandardErrors = "auto"
    horizons: int = 1
    overidentification: bool = False
    exact: tuple[str, ...] | None = None
    bandwidth: float = 2.0
    takes_lag_terms = False
    benchmark_rank = 1
    has_likelihood = True
    prefers_profile = True

    def validate(self) -> None:
        require(self.horizons >= 1, "'horizons' must be at least 1.")
        require(self.bandwidth > 0, "'bandwidth' must be positive.")

    def depth(self, effect: Estimand) -> int:
        return 2 * self.lags if effect == AME else self.lags

    def check(self, panel: Panel) -> None:
        require_binary(panel, "the conditional logit")
        require_periods(panel, 4 if self.lags else 2, f"the {'dynamic' if self.lags else 'static'} conditional logit")
        require(self.lags or panel.covariates, "The static conditional logit needs covariates.")
        if self.horizons > 1 or self.overidentification:
            require(
                self.lags and not panel.covariates, "'horizons' and 'overidentification' need a lag and no covariates."
            )
            require_periods(panel, 2 * self.horizons + 1, f"the effect {self.horizons} periods ahead")
        if self.lags and panel.covariates:
            require(self.se in ("auto", "sandwich"), "With a lag and covariates, only sandwich errors are valid.")
        for name in set(self.exact or ()) - set(panel.covariates):
            raise unknown("covariate", name, panel.covariates)

    @property
    def makes_intervals(self) -> bool:
        return not self.lags or super().makes_intervals

    def suits(self, panel: Panel) -> bool:
        """Covariates that vary over time have to be matched, which leaves few units."""
        return not any(varies_within(panel, panel.observed))

    def for_resamples(self) -> Self:
        return replace(super().for_resamples(), overidentification=False)

    def together(self, samples: Samples) -> Bools:
        return have_moves(samples)

    def estimate_all(self, samples: Samples) -> list[Outcome]:
        return fit_chamberlain(samples, self.se, self.horizons, self.overidentification)

    def estimate_within(self, panel: EstimationSample) -> Fit:
        if not self.lags:
            return fit_static(panel, self.se, self.interval_level)
        if panel.perfectly_predicted is not None:  # not even as a neighbour does such an outcome follow the model
            panel = replace(panel, y=np.where(panel.perfectly_predicted, -1, panel.y).astype(panel.y.dtype))
        if panel.covariates:
            return fit_matching(panel, self.exact, self.bandwidth)
        return single_fit(self.estimate_all(Samples.of(panel)))
