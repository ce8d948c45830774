"""The pooled model and the mixture with a given number of types."""

from dataclasses import dataclass
from functools import partial

from statedep.estimators.fit import Fit
from statedep.estimators.index import build_index
from statedep.estimators.mixture.growth import MAX_TYPES, Path
from statedep.estimators.mixture.model import IndexEstimator, RandomEffects
from statedep.estimators.mixture.objective import Mixture
from statedep.estimators.mixture.profile import support_likelihood
from statedep.estimators.mixture.support import one_type, support_fit
from statedep.estimators.options import require
from statedep.panels.panel import Panel


@dataclass(frozen=True)
class Pooled(IndexEstimator):
    """The logit or probit without heterogeneity, on the periods that have their lag."""

    def estimate(self, panel: Panel) -> Fit:
        model = Mixture(panel, build_index(panel, self.lags, "exogenous", self.by_period, self.means), self.link)
        support = one_type(model)
        return support_fit(model, support, self, 1, True, lambda: support_likelihood(model, support, self, 1))


@dataclass(frozen=True)
class ReMixture(RandomEffects):
    """Maximum likelihood with an effect that takes one of `types` values."""

    types: int = 2

    def validate(self) -> None:
        require(1 <= self.types <= MAX_TYPES, f"'types' must be from 1 to {MAX_TYPES}, not {self.types}.")

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if not (panel.covariates or self.lags or self.loadings or self.by_period):
            require(
                2 * self.types - 1 <= panel.periods,
                f"T is too short: {self.types} types without covariates need {2 * self.types - 1} periods.",
            )

    def integrate(self, panel: Panel) -> Fit:
        path = Path.of(panel, self)
        support = path.polished(self.types)
        likelihood = partial(support_likelihood, path.model, support, self, self.types)
        return support_fit(path.model, support, self, self.types, self.types == 1, likelihood)
