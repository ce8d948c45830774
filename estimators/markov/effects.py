"""Average effects in a mixture of Markov chains with covariates, and their derivatives."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy.special import expit

from statedep.estimators.estimands import AME, LAMBDA, Estimand
from statedep.estimators.inference import Estimates, average, differentiate
from statedep.estimators.markov import chains
from statedep.estimators.markov.features import feature_values
from statedep.estimators.markov.likelihood import Model
from statedep.estimators.numerics.links import cdf_derivatives
from statedep.estimators.terms.effects import Cells, EffectsAt, Evaluator, Move, Response, moves
from statedep.panels.arrays import Floats, Ints, sum_by
from statedep.panels.panel import Panel


class Effects:
    """The dynamic effect; then each variable's effect on the next outcome, at the observed earlier ones.

    Each is a mean over types, in which stayers have no effect.

    Attributes:
        to_logits: maps the parameters to coefficients, by free types, transition equations and features.
        cells, x: the outcomes that have all their lags, and their features. The `lagged` ones need only the first.
        follows: transition equations by `cells`: which of them governs each.
    """

    def __init__(self, panel: Panel, model: Model, to_logits: Floats, effects_at: EffectsAt) -> None:
        counts, first = model.counts, chains.initial_equations(model.counts.order)
        self.panel, self.model, self.to_logits = panel, model, to_logits[:, first:, : len(counts.features)]
        features, equation = counts.regressors[:, :, : len(counts.features)], chains.equations(panel.y, counts.order)
        self.own, self.lagged_cells = effects_at == "own", Cells(panel, panel.has_lag, 1)
        self.dynamic = (AME if counts.order == 1 else LAMBDA).over(np.unique(self.lagged_cells.period))
        self.lagged_x = features[panel.has_lag]
        self.cells = cells = Cells(panel, panel.observed & (equation >= first), counts.order)
        self.x, self.follows = (
            features[cells.used],
            equation[cells.used] == np.arange(first, to_logits.shape[1])[:, None],
        )
        self.moves = list(self._moves(cells.row, cells.period)) if len(cells.row) and panel.covariates else []

    def _moves(self, row: Ints, period: Ints) -> Iterator[Move]:
        """With `form=cells` there are no derivatives, and a 0/1 variable has an effect only if each cell has both."""
        panel, features, x = self.panel, self.model.counts.features, self.panel.x[row, period]
        for estimand, columns, low, high in moves(panel, row, period, list(map(Estimand.slope, panel.covariates))):
            changes = np.stack([high] if low is None else [low, high])
            if features[0].constant:
                columns = [1 + j for j in columns]
                changes = changes * self.model.counts.original.diagonal()[columns]
            else:
                found = feature_values(features, x + changes @ np.eye(x.shape[1])[columns])
                if low is None or not found.any(axis=2).all():
                    continue
                columns, changes = list(range(len(features))), found - feature_values(features, x)
            changes = np.concatenate([changes * follows[:, None] for follows in self.follows], axis=2)
            columns = [e * len(features) + j for e in range(len(self.follows)) for j in columns]
            yield Move(estimand, columns, None if low is None else changes[0], changes[-1])

    def at(self, theta: Floats, ranking: Ints, only: Estimand | None) -> Iterator[Estimates]:
        """The effects, or `only` one; and the free types' mean shares in the order of `ranking`."""
        panel, model, types = self.panel, self.model, self.model.types
        logits = self.to_logits @ theta

        @cache
        def free_shares(own: bool) -> tuple[Floats, Floats]:
            """Rows by types, and their derivatives: given each unit's `own` outcomes, or not."""
            function = model.posterior if own else model.shares_at
            rows = model.counts.place
            return function(theta)[rows, :types], differentiate(function, theta)[rows, :types]

        def mixed(own: bool, row: Ints, x: Floats, weight: Floats, values: Floats, rates: Floats) -> Response:
            """From each type's `values`, whose `rates` are by types, the equations' logits, and cells."""
            shares, slopes = free_shares(own)
            share = shares.take(row, axis=0).T
            gradient = np.tensordot((weight * share)[:, None] * rates @ x, self.to_logits, 3)
            gradient += np.tensordot(sum_by(row, (weight * values).T, len(shares)), slopes, 2)
            return Response(share * values, share * rates.sum(axis=1), gradient)

        def respond(own: bool, shift: Floats, order: int, weight: Floats) -> Response:
            values, rates, _ = cdf_derivatives("logit", (logits @ self.x.T * self.follows).sum(axis=1) + shift, order)
            return mixed(own, self.cells.row, self.x, weight, values, rates[:, None] * self.follows)

        if only in (None, self.dynamic):
            index, own = self.lagged_x @ logits.swapaxes(1, 2), self.own and self.lagged_cells.tell_of_units(AME)
            rates = differentiate(lambda step: _dynamic_effect(index + step), np.zeros(index.shape[2])).swapaxes(1, 2)
            for estimand, cells in self.lagged_cells.spans(self.dynamic):
                values, _, gradient, _ = mixed(
                    own, cells.row, self.lagged_x, cells.weight, _dynamic_effect(index), rates
                )
                yield cells.average(estimand, values, gradient, own)
        slopes = logits.reshape(types, -1), self.to_logits.reshape(types, -1, theta.size)
        evaluator = Evaluator(*slopes, partial(respond, False), partial(respond, True) if self.own else None)
        yield from evaluator.average_effects((move for move in self.moves if only in (None, move.estimand)), self.cells)
        shares, share_slopes = free_shares(False)
        means, direct = average(panel, shares[:, ranking], np.ones(len(shares)))
        labels = [Estimand.of_type("share", k + 1) for k in range(types)]
        yield Estimates(labels, means, np.tensordot(panel.mass / panel.mass.sum(), share_slopes, 1)[ranking], direct)


def _dynamic_effect(logits: Floats) -> Floats:
    enter, stay = chains.moves(expit(logits))
    return stay - enter
