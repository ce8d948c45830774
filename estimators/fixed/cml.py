"""The fixed-effects logit."""

from dataclasses import dataclass

from statedep.estimators.base import Estimator, require_binary, require_periods
from statedep.estimators.fit import Fit
from statedep.estimators.fixed.chamberlain import fit_chamberlain
from statedep.estimators.inference import StandardErrors
from statedep.estimators.options import require
from statedep.panels.panel import Panel


@dataclass(frozen=True)
class FeCml(Estimator):
    """Conditional maximum likelihood of the logit with a fixed effect for each unit."""

    se: StandardErrors = "auto"

    def check(self, panel: Panel) -> None:
        require_binary(panel, "the conditional logit")
        require_periods(panel, 4, "the dynamic conditional logit")
        require(not panel.covariates, "The dynamic conditional logit takes no covariates.")

    def estimate(self, panel: Panel) -> Fit:
        return fit_chamberlain(panel, self.se)
