"""Average effects in a mixture of Markov chains with covariates, and their derivatives."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from statedep.estimators.estimands import AME, LAMBDA, Estimand
from statedep.estimators.inference import Estimates, average, differentiate, join
from statedep.estimators.markov import chains
from statedep.estimators.markov.counts import Counts
from statedep.estimators.markov.features import feature_values
from statedep.estimators.markov.likelihood import Model
from statedep.estimators.terms.effects import moves
from statedep.panels.arrays import Floats, Ints, sum_by
from statedep.panels.panel import Panel

_STEP = 1e-5


class Effect(NamedTuple):
    """A mean over some of a panel's periods, and over types by their shares, of a function of a few logits.

    Attributes:
        row: the panel row of each period.
        equations, regressors: logits by periods: the equation of each, and along a last axis its features.
        function: of those logits along the last axis.
    """

    estimand: Estimand
    row: Ints
    equations: Ints
    regressors: Floats
    function: Callable[[Floats], Floats]


def _dynamic_effect(logits: Floats) -> Floats:
    enter, stay = chains.moves(expit(logits))
    return stay - enter


def _change(logits: Floats) -> Floats:
    return np.asarray(expit(logits[..., 1]) - expit(logits[..., 0]))


def _derivative(logits: Floats) -> Floats:
    return np.asarray(expit(logits[..., 0]) * expit(-logits[..., 0]) * logits[..., 1])


def effects(panel: Panel, counts: Counts) -> Iterator[Effect]:
    """The dynamic effect; then each variable's effect on the next outcome, at the observed earlier ones.

    With `form=cells` there are no derivatives, and a 0/1 variable has an effect only if every cell exists at both.
    """
    first, features = chains.initial_equations(counts.order), counts.features
    row, period = np.nonzero(panel.has_lag)
    transitions = np.arange(first, len(chains.EQUATIONS[counts.order]))[:, None].repeat(len(row), axis=1)
    own = np.broadcast_to(counts.regressors[row, period, : len(features)], (*transitions.shape, len(features)))
    yield Effect((AME if counts.order == 1 else LAMBDA).over(np.unique(period)), row, transitions, own, _dynamic_effect)

    equation = chains.equations(panel.y, counts.order)
    row, period = np.nonzero(panel.observed & (equation >= first))
    x, twice = panel.x[row, period], np.stack([equation[row, period]] * 2)
    for move in moves(panel, row, period, list(map(Estimand.slope, panel.covariates))) if len(row) else ():
        columns = np.eye(x.shape[1])[move.columns]
        if move.low is not None:
            states = np.stack([x + move.low @ columns, x + move.high @ columns])
            found = feature_values(features, states)
            if found.any(axis=2).all():
                yield Effect(move.estimand, row, twice, found @ counts.original, _change)
        elif features[0].constant:
            found = np.stack([feature_values(features, x), np.pad(move.high @ columns, ((0, 0), (1, 0)))])
            yield Effect(move.estimand, row, twice, found @ counts.original, _derivative)


def averages(
    panel: Panel, model: Model, wanted: Sequence[Effect], ranking: Ints, theta: Floats, logits: Floats
) -> Estimates:
    """The effects, and the free types' mean shares in the order of `ranking`. Stayers have no effects."""
    counts, types, rows = model.counts, model.types, len(panel.y)
    logits, split = logits[:, :, : len(counts.features)], types * model.width

    def free_shares(odds: Floats) -> Floats:
        return model.shares(model.split(np.append(theta[:split], odds))[1])[1][counts.place, :types]

    shares, odds = free_shares(theta[split:]), theta[split:]
    share_slopes = differentiate(free_shares, odds) if odds.size else np.zeros((rows, types, 0))

    def mean(estimand: Estimand, by_type: Floats, sizes: Floats, own_slopes: Floats) -> Estimates:
        value, direct = average(panel, (shares * by_type).sum(axis=1, keepdims=True), sizes)
        slopes = np.append(own_slopes, np.tensordot(panel.mass[:, None] * by_type, share_slopes, 2))
        return Estimates([estimand], value, slopes[None] / (panel.mass @ sizes), direct)

    parts = []
    for estimand, row, equations, regressors, function in wanted:
        index = np.einsum("mcf,kmcf->ckm", regressors, logits[:, equations])
        weight, table = (panel.mass[:, None] * shares)[row], np.zeros((*logits.shape[:2], counts.regressors.shape[2]))
        for m, step in enumerate(_STEP * np.eye(len(equations))):
            rate = weight * (function(index + step) - function(index - step)) / (2 * _STEP)
            for e in np.unique(equations[m]):
                table[:, e, : logits.shape[2]] += (rate.T * (equations[m] == e)) @ regressors[m]
        own_slopes = table[:, counts.slots[:, 0], counts.slots[:, 1]] @ counts.mixing
        parts.append(
            mean(estimand, sum_by(row, function(index), rows), sum_by(row, np.ones(len(row)), rows), own_slopes)
        )
    for number, k in enumerate(ranking[:types], start=1):
        parts.append(
            mean(Estimand.of_type("share", number), np.eye(types)[np.full(rows, k)], np.ones(rows), np.zeros(split))
        )
    return join(panel, *parts)
