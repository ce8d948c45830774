"""The latent-index model and how to draw from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from statedep.estimators.options import Options, require
from statedep.panels.arrays import Floats, Ints, Outcomes
from statedep.panels.errors import unknown
from statedep.panels.histories import MISSING
from statedep.panels.panel import Panel
from statedep.sims.latent.distribution import Distribution
from statedep.sims.latent.errors import Errors
from statedep.sims.latent.parts import Covariate, Dynamics, Initial, draw_regressors


@dataclass(frozen=True)
class LatentModel(Options):
    """y_t = 1{intercept_t + loading_t · effect + lag · y_{t-1} + dynamics + x_t · slopes_t + error_t > 0}.

    Attributes:
        intercept, loadings: one value, or one for each observed period.
        absorbing: a unit is no longer observed after its first 0 (the birth–death environment).
    """

    lag: float = 0.0
    intercept: tuple[float, ...] = (0.0,)
    loadings: tuple[float, ...] = (1.0,)
    heterogeneity: Distribution = field(default_factory=Distribution)
    dynamics: Dynamics = field(default_factory=Dynamics)
    errors: Errors = field(default_factory=Errors)
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    initial: Initial = field(default_factory=Initial)
    absorbing: bool = False

    def validate(self) -> None:
        size, points = len(self.heterogeneity.means), len(self.initial.points)
        require(points in (0, size), f"{size} heterogeneity components need {size} initial points, not {points}.")
        for name in self.initial.slopes:
            if name not in self.covariates:
                raise unknown("covariate", name, self.covariates)
        for name in {"lag", "ame", "intercept", "sigma", "rho"} & set(self.covariates):
            require(False, f"A covariate is called '{name}', which is also an estimand's name. Rename it.")

    def check(self, t: int) -> None:
        """Raise InputError if the model cannot run for `t` observed periods."""
        slopes = {f"covariates.{name}.slope": covariate.slope for name, covariate in self.covariates.items()}
        for name, values in {"intercept": self.intercept, "loadings": self.loadings, **slopes}.items():
            require(len(values) in (1, t), f"'{name}' has {len(values)} values; t={t} needs 1 or {t}.")
        rows, total = len(self.errors.covariance), t + self.initial.presample
        require(rows in (0, total), f"'errors.covariance' has {rows} rows, but the process runs {total} periods.")

    def schedule(self, t: int) -> tuple[Floats, Floats, Floats]:
        """Intercepts, loadings and slopes by period. The presample repeats the first observed period's."""
        self.check(t)
        period = np.maximum(np.arange(-self.initial.presample, t), 0)
        columns = [self.intercept, self.loadings, *(covariate.slope for covariate in self.covariates.values())]
        table = np.array([np.array(values)[period % len(values)] for values in columns])
        table[0, 0] = self.initial.shift + (0.0 if self.initial.points else table[0, 0])
        table[1, 0] *= 0.0 if self.initial.points else self.initial.loading
        for j, name in enumerate(self.covariates, start=2):
            table[j, 0] = self.initial.slopes.get(name, table[j, 0])
        return table[0], table[1], table[2:].T

    def static_index(self, x: Floats, effect: Floats, component: Ints) -> Floats:
        """The index without dynamics or error, periods by units. `x` includes the presample."""
        presample = self.initial.presample
        intercepts, loadings, slopes = self.schedule(x.shape[1] - presample)
        selection = np.array([covariate.selection for covariate in self.covariates.values()])
        if selection.any():
            effect = effect + x[:, presample:].mean(axis=1) @ selection
        index = intercepts[:, None] + loadings[:, None] * effect
        if self.covariates:
            index += np.einsum("itk,tk->ti", x, slopes)
        if self.initial.points:
            index[0] += np.array(self.initial.points)[component]
        return index

    def outcomes(self, x: Floats, rng: np.random.Generator) -> Outcomes:
        """Draw the observed periods' outcomes, given covariates that include the presample."""
        n, periods = x.shape[:2]
        index = self.static_index(x, *self.heterogeneity.draw(n, rng)) + self.errors.draw(n, periods, rng)
        y = np.empty((periods, n), dtype=np.int8)
        for t in range(periods):
            y[t] = index[t] + self.dynamics.term(self.lag, y[:t].T) > 0
        return self.observe(y.T)

    def observe(self, y: Outcomes) -> Outcomes:
        """What is seen of whole histories: no presample and, if absorbing, nothing after a 0."""
        seen = y[:, self.initial.presample :].copy()
        if self.absorbing:
            seen[:, 1:][np.cumsum(seen == 0, axis=1)[:, :-1] > 0] = MISSING
        return seen

    def simulate(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        x = draw_regressors(self.covariates, n, t + self.initial.presample, rng)
        return Panel.from_array(self.outcomes(x, rng), x[:, self.initial.presample :], tuple(self.covariates))
