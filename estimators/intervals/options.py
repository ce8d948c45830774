"""The options with which every estimator chooses its intervals."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

from statedep.estimators.fit import Fit
from statedep.estimators.intervals.bootstrap import LEAST_DRAWS, percentile_intervals
from statedep.estimators.intervals.doubts import with_identification_remark, within_the_possible, without_zero_errors
from statedep.estimators.intervals.profile import profile_intervals
from statedep.estimators.options import Options, require
from statedep.panels.errors import InputError, unknown
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples

Interval = Literal["wald", "profile", "bootstrap"]

NO_LIKELIHOOD = "interval=profile needs a likelihood, and this estimator has none. Use interval=bootstrap."
POPULATION = 0.99e9
"""A panel of this many units stands for a population, where every interval is Wald's."""


@dataclass(frozen=True, kw_only=True)
class IntervalOptions(Options):
    """How an estimator's 95% intervals are found. They change neither its estimates nor its standard errors.

    Attributes:
        interval_for: the estimands that get that interval; all by default. The others keep Wald's.
        interval_draws, interval_seed: the bootstrap's number of resamples, and their seed.
        has_likelihood: whether the fits offer a `Likelihood`.
        prefers_profile: whether it covers better than Wald's interval in the studies of docs/intervals.md.
        profile_cost: about how long one evaluation of the likelihood takes, beside a compiled logit's.
    """

    interval: Interval = "wald"
    interval_for: tuple[str, ...] | None = None
    interval_draws: int = 399
    interval_seed: int = 1
    has_likelihood: ClassVar[bool] = False
    prefers_profile: ClassVar[bool] = False
    profile_cost: ClassVar[int] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require(LEAST_DRAWS <= self.interval_draws <= 10**6, "'interval_draws' must be from 39 to 1,000,000.")
        require(self.interval_seed >= 0, "'interval_seed' cannot be negative.")
        require(self.interval_for != (), "'interval_for' names no estimand. Leave it out to mean all.")
        require(self.interval != "profile" or self.has_likelihood, NO_LIKELIHOOD)

    def fit(self, panel: Panel) -> Fit:
        raise NotImplementedError

    def fit_together(self, samples: Samples) -> dict[int, Fit]:
        raise NotImplementedError

    def for_resamples(self) -> Self:
        """The estimator without the work that leaves its estimates as they are."""
        return replace(self, interval="wald", interval_for=None)

    def finished(self, fit: Fit, panel: Panel | None = None) -> Fit:
        """The fit with the doubts about its errors and, given its panel, with the chosen intervals."""
        fit = with_identification_remark(without_zero_errors(fit))
        if self.interval != "wald" and fit.usable and fit.estimates and panel and panel.n_units < POPULATION:
            fit = within_the_possible(self._with_other_intervals(fit, panel), panel)
        # The likelihood holds the data and cannot be pickled.
        return fit if fit.likelihood is None else replace(fit, likelihood=None)

    def _with_other_intervals(self, fit: Fit, panel: Panel) -> Fit:
        names = [name for name in fit.estimates if self.interval_for is None or name in self.interval_for]
        if absent := [name for name in self.interval_for or () if name not in fit.estimates]:
            # A sample may lack an estimand that others have, so only a list that names none is an error.
            if not names:
                raise unknown("estimand in 'interval_for'", absent[0], fit.estimates)
            fit = fit.remarked(f"'interval_for' names {', '.join(absent)}, which this fit does not have.")
        names = [name for name in names if name not in fit.intervals]  # such as bounds, which only the family knows
        if self.interval == "bootstrap":
            return percentile_intervals(
                fit, panel, self.for_resamples(), names, self.interval_draws, self.interval_seed
            )
        if fit.likelihood is None:
            raise InputError(NO_LIKELIHOOD)
        return profile_intervals(fit, panel, fit.likelihood(), names)
