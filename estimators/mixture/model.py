"""The options that pooled and random-effects estimators share, and what they check."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from statedep.estimators.base import Estimator, have_moves, require_binary, require_periods
from statedep.estimators.estimands import MAIN, Kind
from statedep.estimators.fit import Fit, FitError, Status, single_fit
from statedep.estimators.gaps import Gaps, across_gaps, process_starts
from statedep.estimators.index import IndexSpec
from statedep.estimators.index.initial import averaged, takes_all, time_invariant
from statedep.estimators.index.spec import MeanOver
from statedep.estimators.inference import StandardErrors
from statedep.estimators.mixture.first_outcome import flag_wooldridge
from statedep.estimators.mixture.objective import Mixture
from statedep.estimators.model import IndexModel, Initial, Mixing
from statedep.estimators.numerics.links import Link
from statedep.estimators.options import require
from statedep.estimators.predict import Predict
from statedep.estimators.terms.effects import EffectsAt
from statedep.panels.arrays import Bools
from statedep.panels.errors import unknown
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import AnyPanel, Panel
from statedep.panels.question import Wanted
from statedep.panels.samples import Samples

_ATTENUATED = (
    "Attenuated if this time-invariant covariate acted before the sample: the first outcome, taken as given, "
    "carries part of its effect. "
    "re_heckman, or initial=free, avoids that."
)


@dataclass(frozen=True)
class IndexEstimator(Estimator):
    """The options that the pooled and random-effects estimators share, besides those of `Estimator`.

    Parameters
    ----------
    lags : int, default 1
        The number of lagged outcomes, from 0 to 3.
    link : str, default "logit"
        "logit" or "probit".
    se : str, default "auto"
        Standard errors: "hessian", "opg" or "sandwich". "auto" is "hessian", or "sandwich" with weights or clusters.
    by_period : tuple of str, default ()
        Covariates with a slope for each period, such as `x_t3`; "intercept" for time effects.
    means : tuple of str, default ()
        Covariates whose unit means are further regressors (Mundlak); "all" for every time-varying one.
    predict : dict, optional
        Also estimate the probabilities that histories begin with `sequences`, with covariates held `at` values, as in
        `{"sequences": ["11"], "at": {"x": [0.0]}}`.

    References
    ----------
    - Mundlak, Y. (1978). On the pooling of time series and cross section data. Econometrica 46(1), 69–85.

    Examples
    --------
    >>> import statedep, wooldridge
    >>> panel = statedep.Panel.read(wooldridge.data("wagepan"), id="nr", time="year", formula="union ~ married")
    >>> round(statedep.estimators.Pooled(link="probit", means="all").fit(panel).estimates["mean_married"], 2)
    -0.04
    """

    lags: Literal[0, 1, 2, 3] = 1
    link: Link = "logit"
    se: StandardErrors = "auto"
    by_period: tuple[str, ...] = ()
    means: tuple[str, ...] = ()
    predict: Predict = field(default_factory=Predict)
    has_likelihood = True
    gaps = "continue"  # of its process: without an effect, an outcome after a gap is only left out

    @property
    def takes_lag_terms(self) -> bool:
        return self.lags > 0

    @property
    def answers(self) -> tuple[Wanted, ...]:
        return ("margins", "effects", "long_run") if self.lags else ("margins", "effects")

    def recovered(self, panel: AnyPanel) -> AnyPanel:
        return panel.with_all_outcomes(self.lags) if self.lags else panel

    def together(self, samples: Samples) -> Bools:
        """Further regressors are scaled and checked for each sample, so only a lag can be shared."""
        if self.lags > 1 or self.by_period or self.predict.sequences:
            return super().together(samples)
        if self.lags:
            return have_moves(samples)
        zeros, ones = ((samples.table.y == outcome).any(axis=1) for outcome in (0, 1))
        return samples.have(zeros) & samples.have(ones)

    def estimate(self, panel: EstimationSample) -> Fit:
        return single_fit(self.estimate_all(Samples.of(panel)))

    def check(self, panel: Panel) -> None:
        require_binary(panel, "this model")
        require_periods(panel, 1 + self.lags, "a dynamic model")
        means = () if takes_all(panel, self.means) else self.means
        require(not set(means) & set(panel.lag_terms), "'means' cannot take a term with the lag in it.")
        for name in (*(name for name in self.by_period if name != "intercept"), *means, *self.predict.at):
            if name not in panel.covariates:
                raise unknown("covariate", name, panel.covariates)
        if self.predict.sequences:
            require(set(self.predict.at) == set(panel.covariates), "'predict.at' needs values for every covariate.")
            require_periods(panel, self.lags + max(map(len, self.predict.sequences)), "the longest predicted sequence")

    @property
    def spec(self) -> IndexSpec:
        return IndexSpec(self.lags, by_period=self.by_period, means=self.means)

    def fitted_model(self, fit: Fit, panel: Panel) -> IndexModel:
        spec, mixing = self.spec, None
        if "mixing" in fit.details:
            types = fit.details["mixing"]
            types = types() if callable(types) else types
            mixing = Mixing(types["point"], types["mass"], types.get("initial_point", np.empty(0)))
        starts = process_starts(panel, self.recovered, self.gaps, spec.lags)
        later = bool(spec.conditioned and spec.means) and spec.mean_over == "later"
        initial = spec.initial if spec.lags else "tied"
        return IndexModel(panel.covariates, starts, self.link, spec.lags, initial, fit.by_estimand, mixing, later)


@dataclass(frozen=True)
class RandomEffects(IndexEstimator):
    """The options that the random-effects estimators share, besides those of `IndexEstimator` and `Estimator`.

    P(y_t = 1) = F(lag · y_{t-1} + x_t · slopes + α), with the unobserved heterogeneity α integrated out.

    Parameters
    ----------
    initial : str, default "free"
        The initial condition. With "free" or "heckman", the first outcome has an equation of its own. With "wooldridge"
        it is taken as given, and is a regressor. With "exogenous" it is only taken as given. With "tied" it follows the
        main equation, with lags of 0.
    loadings : bool, default False
        α has a factor loading in each period, 1 in the first (Cameron and Taber, equation 2.1). The estimands are
        such as `loading_t3`, and the panel needs one more period.
    gaps : str, default "continue"
        After a gap, "continue" sums over the missing outcomes or gives the next one an equation of its own. "stop"
        leaves the rest of the history out. "first" takes the next outcome as an initial one, which is biased.
    mean_over : str, default "later"
        The periods in `means` under Wooldridge's condition. "later" leaves the first out, and adds its value as a
        regressor. "all" is biased in short panels (Rabe-Hesketh and Skrondal).
    effects_at : str, default "own"
        Average effects are at each unit's posterior effect, "own", or over the fitted distribution, "population".

    References
    ----------
    - Cameron and Taber (1994). A study of nonparametric maximum likelihood for dynamic discrete choice; title unknown.
    - Heckman, J. J. (1981). The incidental parameters problem and the problem of initial conditions in estimating a
      discrete time-discrete data stochastic process. In C. F. Manski and D. McFadden (eds.), Structural Analysis of
      Discrete Data with Econometric Applications, 179–195. MIT Press.
    - Rabe-Hesketh, S. and A. Skrondal (2013). Avoiding biased versions of Wooldridge's simple solution to the initial
      conditions problem. Economics Letters 120, 346–349.
    - Wooldridge, J. M. (2005). Simple solutions to the initial conditions problem in dynamic, nonlinear panel data
      models with unobserved heterogeneity. Journal of Applied Econometrics 20(1), 39–54.

    Examples
    --------
    >>> import statedep, wooldridge
    >>> panel = statedep.Panel.read(wooldridge.data("wagepan"), id="nr", time="year", outcome="union")
    >>> round(statedep.estimators.ReNormal(initial="heckman").fit(panel).estimates["lag"], 2)
    1.49
    """

    initial: Initial = "free"
    loadings: bool = False
    gaps: Gaps = "continue"
    mean_over: MeanOver = field(default="later", kw_only=True)
    effects_at: EffectsAt = field(default="own", kw_only=True)

    @property
    def spec(self) -> IndexSpec:
        """Static models treat no first outcome and no gap, so they share their work whatever those options say."""
        spec = super().spec._replace(loadings=self.loadings, effects_at=self.effects_at)
        return spec._replace(initial=self.initial, mean_over=self.mean_over, gaps=self.gaps) if self.lags else spec

    def recovered(self, panel: AnyPanel) -> AnyPanel:
        if self.gaps == "continue":
            return super().recovered(panel)
        return panel if self.initial == "tied" else panel.with_starts(self.lags)

    def together(self, samples: Samples) -> Bools:
        """Samples with gaps cannot be batched: each needs its own auxiliary equations.

        Nor can those whose units differ in length, where `ame` needs each unit's posterior.
        """
        table = samples.table
        uneven = self.effects_at == "own" and np.ptp(table.has_lag.sum(axis=1))
        if self.loadings or (self.lags and (uneven or self.initial == "wooldridge")):
            return np.zeros(len(samples), dtype=np.bool_)
        has_gap = (table.observed & ~table.has_lag).sum(axis=1) > 1
        return super().together(samples) & ~(samples.largest(has_gap) & bool(self.lags))

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if self.loadings:
            require_periods(panel, 3 + self.lags, "identifying factor loadings (Cameron and Taber, Proposition 5)")
        require_periods(
            panel, 2 + self.lags, "separating the unit effect from the error (Cameron and Taber, Proposition 2)"
        )

    def estimate(self, panel: EstimationSample) -> Fit:
        if not self.lags:
            return self.integrate(panel)
        fit = across_gaps(panel, self.gaps, self.integrate)
        if panel.covariates and self.initial == "wooldridge":
            return flag_wooldridge(fit, panel, self.lags)
        if panel.covariates and self.initial == "exogenous":
            fit = fit.cautioned(dict.fromkeys(self._attenuated(fit, panel), _ATTENUATED))
        return fit

    def _attenuated(self, fit: Fit, panel: Panel) -> Iterator[str]:
        """The slopes and effects of time-invariant covariates, but for those beside their own means."""
        slopes = set(time_invariant(panel)) - set(averaged(panel, self.means))
        variables = {variable.name for variable in panel.variables if slopes & variable.slopes.keys()}
        for name, each in fit.estimands.items():
            is_slope = each.kind == Kind.SLOPE and each.equation == MAIN
            if each.variable in (variables if each.is_effect else slopes if is_slope else ()):
                yield name

    def integrate(self, panel: EstimationSample) -> Fit:
        """Maximise the likelihood with the effect integrated out."""
        return super().estimate(panel)

    def mixture(self, data: Panel | Samples, spec: IndexSpec | None = None) -> Mixture:
        model = Mixture.of(Samples.of(data), spec or self.spec, self.link)
        if model.longest < (least := 2 + self.loadings):
            raise FitError(Status.NOT_IDENTIFIED, f"Not identified: no unit has {least} outcomes to explain.")
        return model
