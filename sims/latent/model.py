"""The latent-index model and how to draw from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from statedep.estimators.gaps import Course
from statedep.estimators.numerics.compiled import plain_kernel
from statedep.estimators.options import require
from statedep.panels.arrays import Bools, Floats, Ints, Outcomes
from statedep.panels.errors import unknown
from statedep.panels.histories import MISSING
from statedep.panels.panel import Panel
from statedep.panels.terms import Terms, Variable, lag_term
from statedep.sims.latent.covariates import Covariate, draw_regressors
from statedep.sims.latent.distribution import Distribution
from statedep.sims.latent.errors import Errors
from statedep.sims.latent.parts import Dynamics, Initial
from statedep.sims.latent.tally import tally
from statedep.sims.latent.types import Types
from statedep.sims.missing.process import Process


@plain_kernel
def _first_order_outcomes(index: Floats, errors: Floats, lag: float, y: Outcomes) -> None:
    """Writes y_t = 1{index_t + error_t + lag · y_{t-1} > 0}, periods by units."""
    for i in range(y.shape[1]):
        y[0, i] = index[0, i] + errors[0, i] > 0
    for t in range(1, len(y)):
        for i in range(y.shape[1]):
            y[t, i] = index[t, i] + errors[t, i] > (-lag if y[t - 1, i] else 0.0)


class Drawn(NamedTuple):
    """Outcomes by units and periods, each unit's effect, and the errors by periods and units."""

    y: Outcomes
    effect: Floats
    errors: Floats


@dataclass(frozen=True)
class LatentModel(Process):
    """The equation of `LatentIndex`, which describes the options, and how to draw from it."""

    lag: float = 0.0
    intercept: tuple[float, ...] = (0.0,)
    loadings: tuple[float, ...] = (1.0,)
    heterogeneity: Distribution = field(default_factory=Distribution)
    dynamics: Dynamics = field(default_factory=Dynamics)
    errors: Errors = field(default_factory=Errors)
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    initial: Initial = field(default_factory=Initial)
    absorbing: bool = False
    trend: float = field(default=0.0, kw_only=True)
    time_effects: bool = field(default=False, kw_only=True)

    def validate(self) -> None:
        size, points = len(self.heterogeneity.means), len(self.initial.points)
        require(points in (0, size), f"{size} heterogeneity components need {size} initial points, not {points}.")
        for name in self.initial.slopes:
            if name not in self.covariates:
                raise unknown("covariate", name, self.covariates)
        for name in {"lag", "ame"} & set(self.covariates):
            require(False, f"A covariate is called '{name}', which is also an estimand's name. Rename it.")

    def check(self, t: int) -> None:
        """Raise InputError if the model cannot run for `t` observed periods."""
        slopes = {f"covariates.{name}.slope": covariate.slope for name, covariate in self.covariates.items()}
        for name, values in {"intercept": self.intercept, "loadings": self.loadings, **slopes}.items():
            require(len(values) in (1, t), f"'{name}' has {len(values)} values; t={t} needs 1 or {t}.")
        rows, total = len(self.errors.covariance), t + self.initial.presample
        require(rows in (0, total), f"'errors.covariance' has {rows} rows, but the process runs {total} periods.")
        for name, covariate in self.covariates.items():
            furthest = max(covariate.selection_periods, key=abs, default=1)
            require(abs(furthest) <= t, f"'covariates.{name}.selection_periods' names period {furthest}, but t={t}.")
        self.missing.check(t)

    @property
    def lag_slopes(self) -> Floats:
        """What each covariate adds to the lag's coefficient."""
        return np.array([covariate.lag or 0.0 for covariate in self.covariates.values()])

    @cached_property
    def interacts(self) -> bool:
        return any(covariate.lag for covariate in self.covariates.values())

    @property
    def static(self) -> bool:
        """Whether past outcomes play no part."""
        return self.lag == 0 and self.dynamics.first_order and not self.interacts

    @property
    def same_equation(self) -> bool:
        """Whether the coefficients are the same in every period after the first."""
        paths = (self.intercept, self.loadings, *(covariate.slope for covariate in self.covariates.values()))
        return not self.trend and all(len(path) == 1 for path in paths)

    def times(self, t: int) -> Ints:
        """The periods that the process runs, with 0 for the first observed one."""
        return np.arange(-self.initial.presample, t)

    def schedule(self, t: int) -> tuple[Floats, Floats, Floats]:
        """Intercepts, loadings and slopes by period. The presample repeats the first observed period's."""
        if t in self._schedules:
            return self._schedules[t]
        self.check(t)
        period = np.maximum(self.times(t), 0)
        columns = [self.intercept, self.loadings, *(covariate.slope for covariate in self.covariates.values())]
        table = np.array([np.array(values)[period % len(values)] for values in columns])
        table[0] += self.trend * self.times(t)
        table[0, 0] = self.initial.shift + (0.0 if self.initial.points else table[0, 0])
        table[1, 0] *= 0.0 if self.initial.points else self.initial.loading
        for j, name in enumerate(self.covariates, start=2):
            table[j, 0] = self.initial.slopes.get(name, table[j, 0])
        table.flags.writeable = False
        return self._schedules.setdefault(t, (table[0], table[1], table[2:].T))

    @cached_property
    def _schedules(self) -> dict[int, tuple[Floats, Floats, Floats]]:
        return {}

    def static_index(self, x: Floats, effect: Floats, component: Ints) -> Floats:
        """The index without dynamics or error, periods by units. `x` includes the presample."""
        presample = self.initial.presample
        intercepts, loadings, slopes = self.schedule(x.shape[1] - presample)
        for j, covariate in enumerate(self.covariates.values()):
            if covariate.selects:
                effect = effect + covariate.added_effect(x[:, presample:, j])
        index = np.multiply.outer(loadings, effect)
        index += intercepts[:, None]
        if self.covariates:
            index += np.einsum("itk,tk->ti", x, slopes)
        if self.initial.points:
            index[0] += np.array(self.initial.points)[component]
        return index

    def dynamic_index(self, past: Outcomes, x: Floats) -> Floats:
        """What each row of `past` adds to the next period's index, in which the covariates are `x`."""
        total = self.dynamics.term(self.lag, past)
        if self.interacts and past.shape[1]:
            total += past[:, -1] * (x @ self.lag_slopes)
        return total

    def draw(
        self, x: Floats, rng: np.random.Generator, course: Course | None = None, given: Outcomes | None = None
    ) -> Drawn:
        """Draw the outcomes of every period, given its covariates. Both include the presample.

        With a `course`, each unit starts where that says, and takes some outcomes from those `given`.
        """
        n, periods = x.shape[:2]
        effects = self.heterogeneity.draw(n, rng)
        index = self.static_index(x, *effects) if course is None else self._staggered_index(x, *effects, course.opening)
        errors, y = self.errors.draw(n, periods, rng), np.empty((periods, n), dtype=np.int8)
        if course is None and self.dynamics.first_order and not self.interacts:
            _first_order_outcomes(index, errors, self.lag, y)
            return Drawn(y.T, effects[0], errors)
        index += errors
        for t in range(periods):
            y[t] = index[t] + self.dynamic_index(y[:t].T, x[:, t]) > 0
            if course is not None and given is not None:
                y[t] = course.running[:, t] & np.where(course.given[:, t], given[:, t] == 1, y[t])
        return Drawn(y.T, effects[0], errors)

    def _staggered_index(self, x: Floats, effect: Floats, component: Ints, opening: Bools) -> Floats:
        """`static_index`, with the initial condition in the `opening` periods."""
        index = self._continuing.static_index(x, effect, component)
        for t, opens in enumerate(map(np.flatnonzero, opening.T) if self.initial != self._continuing.initial else ()):
            if opens.size:
                index[t, opens] = self.static_index(np.roll(x[opens], -t, axis=1), effect[opens], component[opens])[0]
        return index

    @cached_property
    def _continuing(self) -> "LatentModel":
        return replace(self, initial=Initial())

    def observe(self, y: Outcomes) -> Outcomes:
        """What is seen of whole histories: no presample and, if absorbing, nothing after a 0."""
        seen = y[:, self.initial.presample :].copy(order="K")
        if self.absorbing:
            seen[:, 1:][np.cumsum(seen == 0, axis=1)[:, :-1] > 0] = MISSING
        return seen

    def complete_sample(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        x = draw_regressors(self.covariates, n, self.times(t), rng)
        if t not in self._types:
            self._types[t] = self._as_types(t)
        types = self._types[t]
        y = self.observe(types.draw(n, rng) if types else self.draw(x, rng).y)
        return self.as_panel(y, x) if self.covariates or self.time_effects or self.absorbing else tally(y)

    @cached_property
    def _types(self) -> dict[int, Types | None]:
        return {}

    def _as_types(self, t: int) -> Types | None:
        means, sds, masses = self.heterogeneity.components
        ours = type(self).draw is LatentModel.draw and type(self.heterogeneity) is Distribution
        few = not (self.covariates or sds.any()) and len(means) <= 8
        if not (ours and few and self.errors == Errors() and self.dynamics.first_order):
            return None
        index = self.static_index(np.empty((len(means), len(self.times(t)), 0)), means, np.arange(len(means)))
        return Types(np.cumsum(masses[:-1]), expit(-np.add.outer(index, (0.0, self.lag))))

    def as_panel(self, y: Outcomes, x: Floats, counts: Floats | None = None) -> Panel:
        """Observed outcomes with their covariates, terms `lag:NAME` and dummies. `x` includes the presample."""
        x = x[:, self.initial.presample :]
        with_lag, variables = {}, []
        for j, (name, covariate) in enumerate(self.covariates.items()):
            carriers = [name]
            if covariate.lag is not None:
                with_lag[lag_term(name)] = x[:, :, j]
                carriers.append(lag_term(name))
            ones, zeros = dict.fromkeys(carriers, 1.0), dict.fromkeys(carriers, 0.0)
            variables.append(Variable(name, ones, zeros, ones) if covariate.binary else Variable(name, ones, {}, {}))
        x = np.pad(x, ((0, 0), (0, 0), (0, len(with_lag)))) if with_lag else x
        terms = Terms(tuple(variables), with_lag) if with_lag or self.time_effects else None
        return with_dummies(y, x, (*self.covariates, *with_lag), self.time_effects, counts=counts, terms=terms)


def with_dummies(y: Outcomes, x: Floats, covariates: Sequence[str], time_effects: bool, **fields: Any) -> Panel:
    """The panel, and with `time_effects` a dummy for each period after the first. `fields` go to `from_array`."""
    dummies = [f"t={period}" for period in range(2, y.shape[1] + 1) if time_effects]
    if dummies:
        x = np.concatenate([x, np.broadcast_to(np.eye(y.shape[1])[:, 1:], (*y.shape, len(dummies)))], axis=2)
    return Panel.from_array(y, x, (*covariates, *dummies), **fields)
