"""The fixed-effects logit."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from statedep.estimators.base import Estimator, require_binary, require_periods
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.fixed.chamberlain import fit_chamberlain
from statedep.estimators.fixed.matching import fit_matching
from statedep.estimators.fixed.static import fit_static
from statedep.estimators.inference import StandardErrors
from statedep.estimators.options import require
from statedep.panels.errors import unknown
from statedep.panels.panel import Panel


@dataclass(frozen=True)
class FeCml(Estimator):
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
    has_likelihood: ClassVar[bool] = True

    def validate(self) -> None:
        require(self.horizons >= 1, "'horizons' must be at least 1.")
        require(self.bandwidth > 0, "'bandwidth' must be positive.")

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

    def estimate(self, panel: Panel) -> Fit:
        absorbed = _constant_within_units(panel) if panel.covariates else []
        panel = panel.select([name for name in panel.covariates if name not in absorbed])
        remark = f"The fixed effects absorb {', '.join(absorbed)}."
        if panel.covariates:
            fit = fit_matching(panel, self.exact, self.bandwidth) if self.lags else fit_static(panel, self.se)
        elif self.lags:
            fit = fit_chamberlain(panel, self.se, self.horizons, self.overidentification)
        else:
            raise FitError(Status.NOT_IDENTIFIED, f"Not identified. {remark}")
        return replace(fit, message=f"{remark} {fit.message}".strip()) if absorbed else fit


def _constant_within_units(panel: Panel) -> list[str]:
    first = panel.x[np.arange(len(panel.y)), panel.observed.argmax(axis=1)]
    return [
        name
        for j, name in enumerate(panel.covariates)
        if not np.any((panel.x[:, :, j] != first[:, j, None]) & panel.observed)
    ]
