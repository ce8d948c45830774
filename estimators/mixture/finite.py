"""The pooled model and the mixture with a given number of types."""

from dataclasses import dataclass

from statedep.estimators.fit import Outcome, with_likelihood
from statedep.estimators.mixture.growth import MAX_TYPES, Path
from statedep.estimators.mixture.model import IndexEstimator, RandomEffects
from statedep.estimators.mixture.objective import Mixture
from statedep.estimators.mixture.profile import support_likelihood
from statedep.estimators.mixture.support import one_type, support_fits
from statedep.estimators.options import require
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples


@dataclass(frozen=True)
class Pooled(IndexEstimator):
    """The logit or probit without heterogeneity, on the periods that have their lag."""

    def estimate_all(self, samples: Samples) -> list[Outcome]:
        model = Mixture.of(samples, self.spec, self.link)
        supports = one_type(model)
        fits = support_fits(model, supports, self, [1] * len(samples), intercept=True)
        return with_likelihood(fits, lambda: support_likelihood(model, supports[0], self.predict, 1))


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

    def estimate_all(self, samples: Samples) -> list[Outcome]:
        path, sizes = Path.of(samples, self), [self.types] * len(samples)
        supports = path.polished(sizes)
        fits = support_fits(path.model, supports, self, sizes, intercept=self.types == 1)
        return with_likelihood(fits, lambda: support_likelihood(path.model, supports[0], self.predict, self.types))
