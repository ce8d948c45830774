"""The options of the bias-corrected fixed-effects estimator, and when it cannot be trusted."""

from dataclasses import dataclass, replace
from typing import Literal

from statedep.estimators.base import require_binary, require_periods
from statedep.estimators.fit import Fit
from statedep.estimators.fixed.corrected.analytical import fit_intercepts
from statedep.estimators.fixed.corrected.jackknife import fit_jackknife, fit_jackknifed_likelihood, with_hessian_errors
from statedep.estimators.fixed.groups import explained
from statedep.estimators.fixed.within import FixedEffects
from statedep.estimators.numerics.links import Link
from statedep.estimators.options import require
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel

SHORT = 15
"""With fewer outcomes a unit, much of the bias remains."""
SHORT_IF_STATIC = 8
"""A corrected static model is nearly unbiased from this many on."""
_JACKKNIVES = ("jackknife", "jackknife_likelihood")


@dataclass(frozen=True)
class FeCorrected(FixedEffects):
    """Maximum likelihood with an intercept for each unit. Its bias is of order 1 / T, and 1 / T² once corrected.

    Attributes:
        bandwidth: how many earlier scores the analytical correction allows a regressor to depend on.
            By default as many as there are lags.
        se: `hessian` gives the coefficients Dhaene and Jochmans's errors, from the profile likelihood's Hessian.
        average_effects: false leaves them out, which saves time in a study of the coefficients.
    """

    link: Link = "logit"
    lags: Literal[0, 1, 2, 3] = 1
    correction: Literal["analytical", "jackknife", "jackknife_likelihood", "none"] = "analytical"
    bandwidth: int | None = None
    se: Literal["auto", "hessian"] = "auto"
    average_effects: bool = True

    def validate(self) -> None:
        if self.bandwidth is not None:
            require(self.bandwidth >= 0, "'bandwidth' cannot be negative.")
            require(self.bandwidth or not self.lags, "With a lag, a 'bandwidth' of 0 would leave its bias uncorrected.")

    def check(self, panel: Panel) -> None:
        require_binary(panel, "fe_corrected")
        require(self.lags or panel.covariates, "A static model with fixed effects needs covariates.")
        least = 3 if self.lags else 2  # with two outcomes, a lag's likelihood has no maximum
        halves = 2 if self.correction in _JACKKNIVES else 1
        independent = panel.clusters is None and not panel.weighted
        require(self.se == "auto" or independent, "se=hessian takes no sampling weights or clusters.")
        require_periods(panel, self.lags + halves * least, f"fe_corrected with correction={self.correction}")

    def estimate_within(self, panel: EstimationSample) -> Fit:
        if self.correction in _JACKKNIVES:
            if self.correction == "jackknife":
                fit = fit_jackknife(panel, self.link, self.lags, self.average_effects)
            else:
                fit = fit_jackknifed_likelihood(panel, self.link, self.lags)
            fit = with_hessian_errors(fit, panel, self.link, self.lags) if self.se == "hessian" else fit
            trends = "The jackknife assumes that both halves are alike, which time effects deny."
            return fit.remarked(trends) if panel.period_dummies else fit
        bandwidth = self.lags if self.bandwidth is None else self.bandwidth
        used, earlier = explained(panel, self.lags), None if self.correction == "none" else bandwidth
        return fit_intercepts(panel, self.link, self.lags, used, earlier, self.se, self.average_effects)

    def estimate(self, panel: EstimationSample) -> Fit:
        """With a warning of the bias that remains."""
        fit, sizes = super().estimate(panel), explained(panel, self.lags).sum(axis=1)
        length = panel.mass @ sizes / (panel.mass @ (sizes > 0))
        if self.correction == "none":
            warning = f"Uncorrected: with {length:.3g} outcomes a unit, the bias is of order 1/{length:.3g}."
        elif length < SHORT:
            warning = f"The panel is short: with {length:.3g} outcomes a unit, under {SHORT}, some bias remains."
        else:
            return fit
        if self.lags or self.correction == "none" or length < SHORT_IF_STATIC:
            fit = replace(fit, cautions={**dict.fromkeys(fit.estimates, warning), **fit.cautions})
        advice = f" For the logit, prefer {'fe_moments' if self.lags else 'fe_cml with lags=0'}."
        return fit.remarked(warning + advice if length < SHORT else warning)
