"""A mixture of index models over one panel: its search, and the Fit at an optimum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from statedep.estimators import names
from statedep.estimators.base import Estimator, Gaps, across_gaps, require_binary, require_periods
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.index import Column, Index, Initial, build_index
from statedep.estimators.inference import Estimands, StandardErrors, infer
from statedep.estimators.mixture.derivatives import loglik
from statedep.estimators.mixture.effects import Effect, Fitted, average_effects, sequence_probability
from statedep.estimators.mixture.likelihood import Data, to_blocks, type_parameters
from statedep.estimators.mixture.search import search
from statedep.estimators.numerics.lanes import WIDTH, aligned
from statedep.estimators.numerics.links import Link
from statedep.estimators.numerics.maximise import Optimum
from statedep.estimators.options import require
from statedep.estimators.predict import Predict
from statedep.panels.arrays import Bools, Floats
from statedep.panels.errors import unknown
from statedep.panels.panel import Panel


@dataclass(frozen=True)
class IndexEstimator(Estimator):
    """The options that pooled and random-effects estimators share.

    Attributes:
        by_period: covariates with a slope for each period; `intercept` for period effects.
        means: covariates whose unit means are further regressors (Mundlak).
    """

    lags: Literal[0, 1] = 1
    link: Link = "logit"
    se: StandardErrors = "auto"
    by_period: tuple[str, ...] = ()
    means: tuple[str, ...] = ()
    predict: Predict = field(default_factory=Predict)

    def check(self, panel: Panel) -> None:
        require_binary(panel, "this model")
        require_periods(panel, 1 + self.lags, "a dynamic model")
        for name in (*(name for name in self.by_period if name != "intercept"), *self.means, *self.predict.at):
            if name not in panel.covariates:
                raise unknown("covariate", name, panel.covariates)
        if self.predict.sequences:
            require(set(self.predict.at) == set(panel.covariates), "'predict.at' needs values for every covariate.")
            require_periods(panel, self.lags + max(map(len, self.predict.sequences)), "the longest predicted sequence")


@dataclass(frozen=True)
class RandomEffects(IndexEstimator):
    """An index model with a random effect.

    Attributes:
        loadings: the effect has a loading in each period, 1 in the first (Cameron and Taber, 2.1).
    """

    initial: Initial = "free"
    loadings: bool = False
    gaps: Gaps = "restart"

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if self.loadings:
            require_periods(panel, 3 + self.lags, "identifying factor loadings (Cameron and Taber, Proposition 5)")
        require_periods(panel, 2 + self.lags, "telling the effect from the error (Cameron and Taber, Proposition 2)")

    def estimate(self, panel: Panel) -> Fit:
        return across_gaps(panel, self.gaps, self.integrate) if self.lags else self.integrate(panel)

    def integrate(self, panel: Panel) -> Fit:
        """Maximise the likelihood with the effect integrated out."""
        raise NotImplementedError

    def mixture(self, panel: Panel, extra: Sequence[Column] = ()) -> "Mixture":
        index = build_index(panel, self.lags, self.initial, self.by_period, self.means, not self.loadings, extra)
        model = Mixture(panel, index, self, self.loadings)
        if model.longest < 2 + self.loadings:
            raise FitError(
                Status.NOT_IDENTIFIED, f"Not identified: no unit has {2 + self.loadings} outcomes to explain."
            )
        return model


class Types(NamedTuple):
    """Each type's point, initial intercept and log mass, as `offset + basis @ parameters`."""

    offset: Floats
    basis: Floats


class Mixture:
    """The data of one panel in the form that `likelihood` takes. Types are given with each call."""

    def __init__(self, panel: Panel, index: Index, options: IndexEstimator, loadings: bool = False) -> None:
        self.panel, self.index, self.options = panel, index, options
        self.cells, self.masses = to_blocks(index.regressors, index.sign, index.initial, panel.mass)
        self.own_equation = bool(index.initial.any())
        self.places = np.full(panel.periods, -1)
        self.names = index.names
        if loadings:
            free = np.flatnonzero(((index.sign != 0) & ~index.initial).any(axis=0))[1:]
            self.places[free] = len(self.names) + np.arange(free.size)
            self.names += tuple(names.at_period("loading", period) for period in free)
        self.shared = len(self.names)

    @cached_property
    def regressor_moments(self) -> tuple[Floats, Floats]:
        cells = self.index.regressors[self.index.main]
        mean = cells.mean(axis=0)
        return mean, cells.T @ cells / len(cells) - np.outer(mean, mean)

    @property
    def unit(self) -> float:
        """The link's scale against the logit's."""
        return 1.0 if self.options.link == "logit" else 0.55

    @cached_property
    def longest(self) -> int:
        """The most outcomes that one unit has in the model."""
        return int((self.index.sign != 0).sum(axis=1).max())

    def neutral(self) -> Floats:
        """Slopes of 0 and loadings of 1."""
        return (np.arange(self.shared) >= len(self.index.columns)).astype(np.float64)

    def data(self, types: Types) -> Data:
        scores = aligned(len(self.cells) * (self.shared + types.basis.shape[2])).reshape(len(self.cells), -1, WIDTH)
        return self.cells, self.masses, self.places, self.options.link == "probit", types.offset, types.basis, scores

    def scores(self, data: Data) -> Floats:
        """What the last evaluation with this data wrote, as panel rows by parameters."""
        return data[-1].transpose(0, 2, 1).reshape(-1, data[-1].shape[1])[: len(self.panel.y)]

    def climb(
        self, types: Types, start: Floats, lower: Floats, upper: Floats, tolerance: float, known: Sequence[Floats] = ()
    ) -> Optimum:
        rows = np.array(known).reshape(-1, start.size)
        return Optimum(*search(start, self.data(types), lower, upper, tolerance, rows))

    def shifts(self) -> Floats:
        """What centring the regressors added to the point (row 0) and initial intercept (1), a slope each."""
        shifts = np.zeros((2, self.shared))
        for j, column in enumerate(self.index.columns):
            if column.centre:
                shifts[int(column.cells is self.index.initial), j] = column.centre / column.scale
        return shifts

    def result(
        self,
        types: Types,
        optimum: Optimum,
        options: IndexEstimator,
        held: Bools | None = None,
        further: Sequence[Effect] = (),
        **fields: Any,
    ) -> Fit:
        """The Fit of the slopes, the loadings, `further` estimands, the effects and the predictions."""
        theta, panel, data = optimum.theta, self.panel, self.data(types)
        loglik(theta, data)
        scores = self.scores(data)
        fitted = Fitted(theta, self.places, type_parameters(theta, *types), types.basis, options.link)
        effects = [*further, *average_effects(panel, self.index, fitted), *self._predictions(fitted, options)]
        size = self.shared + len(effects)
        values, jacobian, direct = np.empty(size), np.zeros((size, theta.size)), np.zeros((len(panel.y), size))
        for j in range(self.shared):
            jacobian[j, j] = 1 / self.index.columns[j].scale if j < len(self.index.columns) else 1.0
            values[j] = theta[j] * jacobian[j, j]
        for j, effect in enumerate(effects, start=self.shared):
            values[j], jacobian[j] = effect.value, effect.gradient
            if effect.direct is not None:
                direct[:, j] = effect.direct
        estimands = Estimands([*self.names, *(effect.name for effect in effects)], values, jacobian, direct)
        informative = float(panel.counts @ self.index.sign.any(axis=1))
        return infer(
            panel,
            estimands,
            scores,
            optimum.hessian,
            options.se,
            held,
            loglik=optimum.value,
            n_informative=informative,
            **fields,
        )

    def _predictions(self, fitted: Fitted, options: IndexEstimator) -> Iterator[Effect]:
        """A dynamic model's sequences start in the second period, from a first outcome of 0."""
        predict, columns, first = options.predict, self.index.columns, options.lags
        for given in predict.points() if predict.sequences else ():
            cells = np.zeros((self.panel.periods, len(columns)))
            for j, column in enumerate(columns):
                value = given.get(column.source or column.name.removeprefix("mean_"), column.name.startswith("shift_t"))
                cells[:, j] = (column.cells & self.index.main).any(axis=0) * (value - column.centre) / column.scale
            for text in predict.sequences:
                outcomes = np.array(list(text), dtype=np.float64)
                rows = cells[first : first + len(text)].copy()
                if first:
                    rows[:, 0] = np.append(0.0, outcomes[:-1])
                name = names.at_point(f"p{text}" + "|y1=0" * first, given, given.values())
                yield sequence_probability(fitted._replace(places=self.places[first:]), name, rows, outcomes)
