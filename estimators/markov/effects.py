"""Average effects in a mixture of Markov chains with covariates, and their derivatives."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from statedep.estimators.estimands import AME, LAMBDA, Estimand
from statedep.estimators.inference import Estimates, average, differentiate
from statedep.estimators.markov import chains
from statedep.estimators.markov.features import feature_values
from statedep.estimators.markov.likelihood import Model
from statedep.estimators.numerics.links import cdf_derivatives
from statedep.estimators.terms.effects import Cells, Evaluator, Move, Response, moves
from statedep.panels.arrays import Floats, Ints
from statedep.panels.panel import Panel


class Effects:
    """The dynamic effect; then each variable's effect on the next outcome, at the observed earlier ones.

    Each is a mean over types by their shares, in which stayers have no effect.

    Attributes:
        to_logits: maps the parameters to coefficients, by free types, transition equations and features.
        cells, x: the outcomes that have all their lags, and their features. The `lagged` ones need only the first.
        follows: transition equations by `cells`: which of them governs each.
    """

    def __init__(self, panel: Panel, model: Model, to_logits: Floats) -> None:
        counts, first = model.counts, chains.initial_equations(model.counts.order)
        self.panel, self.model, self.to_logits = panel, model, to_logits[:, first:, : len(counts.features)]
        features, equation = counts.regressors[:, :, : len(counts.features)], chains.equations(panel.y, counts.order)
        row, period = np.nonzero(panel.has_lag)
        self.dynamic = (AME if counts.order == 1 else LAMBDA).over(np.unique(period))
        self.lagged_cells, self.lagged_x = Cells(panel, row), features[row, period]
        row, period = np.nonzero(panel.observed & (equation >= first))
        self.cells, self.x = Cells(panel, row), features[row, period]
        self.follows = equation[row, period] == np.arange(first, to_logits.shape[1])[:, None]
        self.moves = list(self._moves(row, period)) if len(row) else []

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
        logits, split = self.to_logits @ theta, types * model.width

        def free_shares(odds: Floats) -> Floats:
            return model.shares_at(np.append(theta[:split], odds))[model.counts.place, :types]

        shares, share_slopes = free_shares(theta[split:]), differentiate(free_shares, theta[split:])

        def mixed(row: Ints, x: Floats, weight: Floats, values: Floats, rates: Floats) -> Response:
            """From each type's `values`, whose `rates` are by types, the equations' logits, and cells."""
            share = shares.take(row, axis=0).T
            gradient = np.tensordot((weight * share)[:, None] * rates @ x, self.to_logits, 3)
            gradient[split:] += np.tensordot((weight * values).T, share_slopes.take(row, axis=0), 2)
            return Response(share * values, share * rates.sum(axis=1), gradient)

        def respond(shift: Floats, order: int, weight: Floats) -> Response:
            values, rates, _ = cdf_derivatives("logit", (logits @ self.x.T * self.follows).sum(axis=1) + shift, order)
            return mixed(self.cells.row, self.x, weight, values, rates[:, None] * self.follows)

        if only in (None, self.dynamic):
            cells, index = self.lagged_cells, self.lagged_x @ logits.swapaxes(1, 2)
            rates = differentiate(lambda step: _dynamic_effect(index + step), np.zeros(index.shape[2])).swapaxes(1, 2)
            values, _, gradient, _ = mixed(cells.row, self.lagged_x, cells.weight, _dynamic_effect(index), rates)
            yield cells.average(self.dynamic, values, gradient)
        evaluator = Evaluator(logits.reshape(types, -1), self.to_logits.reshape(types, -1, theta.size), respond)
        yield from evaluator.average_effects((move for move in self.moves if only in (None, move.estimand)), self.cells)
        means, direct = average(panel, shares[:, ranking], np.ones(len(shares)))
        slopes = np.tensordot(panel.mass / panel.mass.sum(), share_slopes, 1)[ranking]
        labels = [Estimand.of_type("share", k + 1) for k in range(types)]
        yield Estimates(labels, means, np.pad(slopes, ((0, 0), (split, 0))), direct)


def _dynamic_effect(logits: Floats) -> Floats:
    enter, stay = chains.moves(expit(logits))
    return stay - enter
