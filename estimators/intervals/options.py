"""The options with which every estimator chooses its intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from statedep.estimators.fit import Fit
from statedep.estimators.intervals.bootstrap import percentile_intervals
from statedep.estimators.options import Options, require
from statedep.panels.errors import unknown
from statedep.panels.panel import Panel

Interval = Literal["wald", "profile", "bootstrap"]

POPULATION = 0.99e9
"""A panel of this many units stands for a population, where every interval is Wald's."""


@dataclass(frozen=True, kw_only=True)
class IntervalOptions(Options):
    """How an estimator's 95% intervals are found. They change neither its estimates nor its standard errors.

    Attributes:
        interval_for: the estimands that get that interval; all by default. The others keep Wald's.
        interval_draws, interval_seed: the bootstrap's number of resamples, and their seed.
        has_likelihood: whether the fits offer a `Likelihood`.
    """

    interval: Interval = "wald"
    interval_for: tuple[str, ...] | None = None
    interval_draws: int = 399
    interval_seed: int = 1
    has_likelihood: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(39 <= self.interval_draws <= 10**6, "'interval_draws' must be from 39 to 1,000,000.")
        require(self.interval_seed >= 0, "'interval_seed' cannot be negative.")
        require(
            self.interval != "profile" or self.has_likelihood,
            "interval=profile needs a likelihood, and this estimator has none. Use interval=bootstrap.",
        )

    def with_intervals(self, panel: Panel, attempt: Callable[[Panel], Fit]) -> Fit:
        """`attempt(panel)` with the chosen intervals. `attempt` returns a failed fit rather than raise."""
        fit = attempt(panel)
        if self.interval == "bootstrap" and fit.usable and fit.estimates and panel.n_units < POPULATION:
            for name in self.interval_for or ():
                if name not in fit.estimates:
                    raise unknown("estimand", name, fit.estimates)
            names = list(self.interval_for or fit.estimates)
            fit = percentile_intervals(fit, panel, attempt, names, self.interval_draws, self.interval_seed)
        return fit if fit.likelihood is None else replace(fit, likelihood=None)
