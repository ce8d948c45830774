"""What an index holds, whatever the sample."""

from typing import Literal, NamedTuple

from statedep.estimators.estimands import Estimand
from statedep.estimators.gaps import Gaps
from statedep.estimators.model import Initial
from statedep.estimators.terms.effects import EffectsAt

MeanOver = Literal["later", "all"]
"""The periods in a covariate's mean under Wooldridge's condition.

`later` leaves the first out, and adds its value as a regressor. `all` is the form that Rabe-Hesketh and
Skrondal (2013) showed to be biased.
"""


class IndexSpec(NamedTuple):
    """Estimators with equal specifications and links share their work on a sample.

    Attributes:
        by_period: covariates with a slope for each period; `intercept` for period effects.
        means: covariates that also enter through their unit means.
        loadings: the effect has a loading in each period. A shift is then no intercept, so nothing is centred.
        history: the coefficients of further functions of past outcomes, in which those before the first count as 0.
        decay: of the geometric one among them.
    """

    lags: int = 0
    initial: Initial = "exogenous"
    by_period: tuple[str, ...] = ()
    means: tuple[str, ...] = ()
    mean_over: MeanOver = "later"
    loadings: bool = False
    gaps: Gaps = "first"
    history: tuple[Estimand, ...] = ()
    decay: float = 0.5
    effects_at: EffectsAt = "own"

    @property
    def conditioned(self) -> int:
        """How many first outcomes are regressors."""
        return self.lags * (self.initial == "wooldridge")

    @property
    def free_start(self) -> bool:
        """Whether the first outcomes have equations of their own."""
        return self.lags > 0 and self.initial in ("free", "heckman")
