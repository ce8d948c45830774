"""The pooled model and the mixture with a given number of types."""

from dataclasses import dataclass

from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.index import build_index
from statedep.estimators.mixture.model import IndexEstimator, Mixture, RandomEffects
from statedep.estimators.mixture.support import Support, climb, grow, is_degenerate, one_type, support_fit, two_types
from statedep.estimators.options import require
from statedep.panels.panel import Panel

MAX_TYPES = 30


@dataclass(frozen=True)
class Pooled(IndexEstimator):
    """The logit or probit without heterogeneity, on the periods that have their lag."""

    def estimate(self, panel: Panel) -> Fit:
        model = Mixture(panel, build_index(panel, self.lags, "exogenous", self.by_period, self.means), self)
        return support_fit(model, one_type(model), self)


@dataclass(frozen=True)
class ReMixture(RandomEffects):
    """Maximum likelihood with an effect that takes one of `types` values."""

    types: int = 2

    def validate(self) -> None:
        require(2 <= self.types <= MAX_TYPES, f"'types' must be from 2 to {MAX_TYPES}. One type is `pooled`.")

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if not (panel.covariates or self.lags or self.loadings or self.by_period):
            require(
                2 * self.types - 1 <= panel.periods,
                f"T is too short: {self.types} types without covariates need {2 * self.types - 1} periods.",
            )

    def estimate(self, panel: Panel) -> Fit:
        model = self.mixture(panel)
        support: Support | None = two_types(model)
        for _ in range(self.types - 2):
            support = support and grow(model, support)
        support = support and climb(model, support.optimum.theta, support.local)
        if support is None or is_degenerate(support):
            raise FitError(Status.NOT_IDENTIFIED, f"{self.types} types are not identified: fewer fit as well.")
        return support_fit(model, support, self)
