"""A mixture of index models over some samples: its searches, and the Fits at their optima."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from statedep.estimators.estimands import INITIAL, INTERCEPT, LOADING, MAIN, Estimand, Kind
from statedep.estimators.fit import Fit, Outcome, Status
from statedep.estimators.index import Index, IndexSpec, build_index
from statedep.estimators.inference import Estimates, StandardErrors, infer_all, join
from statedep.estimators.mixture.blocks import Blocks, places_by_cell
from statedep.estimators.mixture.effects import (
    Fitted,
    Posterior,
    Sites,
    average_effects,
    sequence_probabilities,
    type_scores,
)
from statedep.estimators.mixture.likelihood import FIRST_OUTCOME, LOG_MASS, UNLOADED, Types, type_parameters
from statedep.estimators.mixture.search import Ends, Starts
from statedep.estimators.numerics.links import Link
from statedep.estimators.numerics.maximise import Derivatives, Optimum
from statedep.estimators.predict import Predict
from statedep.estimators.terms.effects import EffectsAt
from statedep.panels.arrays import Bools, Floats, row_sums, where_marked
from statedep.panels.histories import earlier, group
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples

Linear = Mapping[Estimand, Floats]
"""Estimands that are linear in the parameters, with their weights."""
_FIRST_SAMPLE = np.zeros(1, dtype=np.int64)
LOADING_RANGE = (0.25, 3.0)
"""Of an auxiliary equation's loading. It is near 1, and would run off where the effect hardly varies."""


class Mixture:
    """Some samples in the form that `likelihood` takes. Types are given with each call.

    Several samples must have an index that has no regressor but the lag. A method that names no sample is for a
    mixture of one.

    Attributes:
        panel: the samples' table, whose rows are those of `index`.
        coefficients: the parameters that the types share: slopes, then loadings.
        places: of each period's loading among them, or -1 where it is 1.
        auxiliary_loadings: the places of the auxiliary equations' loadings, which come last.
        optional: the parameters outside the main equation. With `unidentified=drop`, one that runs off is dropped.
        unit: the link's scale against the logit's.
        explained: the number of each row's outcomes that are in the model.
    """

    def __init__(
        self, data: Panel | Samples, index: Index, link: Link, loadings: bool = False, effects_at: EffectsAt = "own"
    ) -> None:
        self.samples, self.index, self.link, self.effects_at = Samples.of(data), index, link, effects_at
        self.panel = panel = self.samples.table
        self.own_equation, self.unit = bool(np.count_nonzero(index.initial)), 1.0 if link == "logit" else 0.55
        self.explained = row_sums(np.abs(index.sign))
        self.places, self.coefficients = np.array([UNLOADED] * panel.periods), index.coefficients
        if loadings:
            free = np.flatnonzero(((index.sign != 0) & ~index.initial & ~index.auxiliary).any(axis=0))[1:]
            self.places[free] = len(self.coefficients) + np.arange(free.size)
            self.coefficients += tuple(map(LOADING.at_period, free))
        self.has_loadings = len(self.coefficients) > len(index.columns)
        loaded = [equation for equation in index.auxiliaries if equation.loaded]
        cells = {place: equation.cells for place, equation in enumerate(loaded, len(self.coefficients))}
        self.coefficients += tuple(LOADING.in_equation(equation.name) for equation in loaded)
        self.shared, self.auxiliary_loadings = len(self.coefficients), list(cells)
        self.optional = [each for each in self.coefficients if each.equation != MAIN]

        self.blocks = Blocks(self.samples, index, self.places, cells, link == "probit")
        self._loaded = cells
        self._moments: dict[int, tuple[Floats, Floats]] = {}

    @classmethod
    def of(cls, samples: Samples, spec: IndexSpec, link: Link) -> "Mixture":
        """The samples with their index. Static models share one."""

        def build() -> Mixture:
            return cls(samples, build_index(samples.table, spec), link, spec.loadings, spec.effects_at)

        return build() if spec.lags else samples.table.remember((cls, link, spec), build)

    @cached_property
    def _outcomes(self) -> tuple[Sites, Floats]:
        """Those of the rows without unseen ones, and their signs."""
        index = self.index
        cells = np.flatnonzero((index.sign != 0) & (row_sums(index.unseen) == 0)[:, None])
        places, slot = group(places_by_cell(index, self.places, self._loaded).take(cells) - FIRST_OUTCOME)
        regressors = index.regressors.reshape(index.sign.size, len(index.columns)).take(cells, axis=0)
        return Sites(regressors, cells // self.panel.periods, slot, places + FIRST_OUTCOME), index.sign.take(cells)

    def posterior(self, fitted: Fitted) -> Posterior:
        scores: list[Callable[[Floats], Floats]] = [partial(type_scores, fitted, *self._outcomes)]
        if self.blocks.bridged and self.index.unseen.any():
            model = fitted.theta, fitted.local, fitted.basis, self.link == "probit"
            scores.append(partial(self.blocks.bridged.type_scores, model, np.asarray(self.index.unseen.any(axis=1))))
        return Posterior(self.blocks.ratios(fitted.theta, fitted.local) * fitted.local[:, LOG_MASS], scores)

    def regressor_moments(self, sample: int) -> tuple[Floats, Floats]:
        """The mean and the covariance of the regressors in a sample's rows."""
        if sample not in self._moments:
            regressors, main = self.index.regressors, self.index.main
            if len(self.samples) > 1:
                rows = self.samples.rows[self.samples.spans[sample]]
                regressors, main = regressors[rows], main[rows]
            cells = where_marked(regressors, main)
            mean = cells.sum(axis=0) / len(cells)
            self._moments[sample] = mean, cells.T @ cells / len(cells) - mean[:, None] * mean
        return self._moments[sample]

    @cached_property
    def longest(self) -> int:
        """The most outcomes that one unit has in the model, in the sample where that is least."""
        return int(min(self.samples.largest(self.explained).tolist()))

    def neutral(self) -> Floats:
        """Slopes of 0 and loadings of 1."""
        return np.array([float(j >= len(self.index.columns)) for j in range(self.shared)])

    def objective(self, theta: Floats, types: Types) -> Derivatives:
        """The whole sample's log-likelihood, gradient and Hessian."""
        ends = self.blocks.evaluate(types, _FIRST_SAMPLE, theta[None])
        return ends.value.item(), ends.gradient[0], ends.hessian[0]

    def value(self, theta: Floats, types: Types) -> float:
        """The log-likelihood alone."""
        return self.blocks.value(theta, type_parameters(theta, *types))

    def scores(self, theta: Floats, types: Types, numbers: Sequence[int] = (0,)) -> Floats:
        """The rows of these samples by parameters. `theta` has a row for each."""
        scores = self.blocks.scores(types, np.array(numbers), theta.reshape(len(numbers), -1))
        return scores if len(numbers) == len(self.samples) else scores[self.samples.entries(numbers)]

    def _fitted(self, theta: Floats, types: Types) -> Fitted:
        return Fitted(theta, self.places, type_parameters(theta, *types), types.basis, self.link)

    def directional(self, theta: Floats, types: Types, local: Floats, sample: int = 0) -> Floats:
        """See `likelihood.directional`."""
        return self.blocks.directional(sample, theta, local)

    def bounded(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """These bounds on the parameters, with the auxiliary loadings kept in their range."""
        if self.auxiliary_loadings:
            lower, upper = lower.copy(), upper.copy()
            for bound in (lower, upper):
                bound[..., self.auxiliary_loadings] = np.clip(bound[..., self.auxiliary_loadings], *LOADING_RANGE)
        return lower, upper

    def climb(self, types: Types, start: Floats, lower: Floats, upper: Floats, tolerance: float) -> Optimum:
        """`climb_all` for one start."""
        return self.climb_all(types, Starts(_FIRST_SAMPLE, start[None], lower[None], upper[None]), tolerance).optimum(0)

    def climb_all(self, types: Types, starts: Starts, tolerance: float) -> Ends:
        """The local maximum that is reached from each start."""
        starts = Starts(starts.sample, starts.theta, *self.bounded(starts.lower, starts.upper))
        ends = self.blocks.climb(types, starts, tolerance)
        # Without heterogeneity an auxiliary loading trades off against its intercept, which is not running off.
        for place in self.auxiliary_loadings:
            pair = [place, self.coefficients.index(INTERCEPT.in_equation(self.coefficients[place].equation))]
            ends.step[:, pair] *= np.abs(ends.theta[:, pair]) > 10
        return ends

    def shifts(self) -> Floats:
        """What centring the regressors added to the point (row 0) and initial intercept (1), a parameter each."""
        shifts = np.zeros((2, self.shared))
        if any(column.centre for column in self.index.columns):
            shifts[:, : len(self.index.columns)] = self.index.shifts
        return shifts

    def estimands(self, types: Types, theta: Floats, predict: Predict, further: Linear) -> Estimates:
        """The slopes, the loadings, the `further` estimands, the effects and the predictions, at any parameters.

        For several samples, `theta` has a row for each.
        """
        panel, index, slopes = self.panel, self.index, len(self.index.columns)
        weights = np.empty((*theta.shape[:-1], self.shared + len(further), theta.shape[-1]))
        weights[:] = np.eye(weights.shape[-2], weights.shape[-1])
        weights[..., :slopes, :slopes] = index.to_slopes
        for j, row in enumerate(further.values(), start=self.shared):
            weights[..., j, :] = row
        linear = Estimates([*self.coefficients, *further], np.add.reduce(weights * theta[..., None, :], -1), weights)
        fitted = self._fitted(theta, types)
        posterior = partial(self.posterior, fitted) if self.effects_at == "own" else None
        effects = average_effects(panel, index, fitted, linear, posterior)
        found = join(panel, linear, *effects, *self._predictions(fitted, predict))
        if not index.auxiliaries:
            return found
        return found.select(np.array([each.equation in (MAIN, INITIAL) for each in found.estimands]))

    def results(
        self,
        numbers: Sequence[int],
        types: Types,
        optimum: Optimum,
        estimates: Estimates,
        se: StandardErrors,
        held: Bools,
        fields: Sequence[Mapping[str, Any]],
    ) -> list[Outcome]:
        """These samples' Fits, each with its `fields`. For several, the optimum and `held` have a row for each."""
        if self.auxiliary_loadings:
            # Where the fit is on a boundary, the effect varies too little to show them.
            held, stopped = held.copy(), np.isin(optimum.theta[self.auxiliary_loadings], LOADING_RANGE)
            held[self.auxiliary_loadings] = stopped | (fields[0]["status"] != Status.OK)
        samples, logliks = self.samples, np.array(optimum.value, ndmin=1).tolist()
        explained = self.explained.take(samples.rows)
        units, sizes = (samples.totals(samples.counts * each).tolist() for each in (np.sign(explained), explained))
        fields = [
            {**own, "loglik": loglik, "n_informative": units[number], "n_observations": sizes[number]}
            for number, loglik, own in zip(numbers, logliks, fields, strict=True)
        ]
        scores = self.scores(optimum.theta, types, numbers)
        outcomes = infer_all(samples.take(numbers), estimates, scores, optimum.hessian, se, held, fields)
        return [found.remarked(self.index.remark) if isinstance(found, Fit) else found for found in outcomes]

    def _predictions(self, fitted: Fitted, predict: Predict) -> Iterator[Estimates]:
        """A dynamic model's sequences start after the first outcomes, which are 0."""
        if not predict.sequences:
            return
        index, first = self.index, self.index.lags
        points, longest = predict.points(), max(map(len, predict.sequences))
        span, signs = slice(first, first + longest), np.zeros((len(predict.sequences), first + longest))
        for row, text in enumerate(predict.sequences):
            signs[row, first : first + len(text)] = [2 * int(outcome) - 1 for outcome in text]
        cells = np.empty((len(points), len(signs), longest, len(index.columns)))
        for j, column in enumerate(index.columns):
            usual = float(column.lag > 0 or column.estimand.kind == Kind.TIME_EFFECT)
            values = np.array([given.get(column.estimand.variable, usual) - column.centre for given in points])
            cells[..., j] = values[:, None, None] * (column.cells & index.main)[:, span].any(axis=0)
            if column.lag:
                cells[..., j] *= earlier(signs > 0, column.lag)[:, span]
        later = fitted._replace(places=self.places[span])
        chances, gradients = sequence_probabilities(later, cells @ index.to_slopes, signs[:, span])
        for given, values, jacobian in zip(points, chances, gradients, strict=True):
            yield Estimates(_sequences(predict.sequences, first, *given.items()), values, jacobian)


@lru_cache(64)
def _sequences(sequences: tuple[str, ...], first: int, *point: tuple[str, float]) -> tuple[Estimand, ...]:
    return tuple(Estimand.sequence(text, first).at_point(dict(point)) for text in sequences)
