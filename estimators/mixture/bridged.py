"""The mixture's likelihood for units with gaps, summed over the outcomes that were not seen.

    L_i = sum_k mass_k sum_{unseen y} prod_t F(sign_it (loading_t · point_k + regressors_it(lags) · slopes))

A history is cut wherever its last lags are all known. Within a piece the sum is a forward recursion over the
last outcomes, two states for one lag. The score is the posterior mean of the complete history's score, and the
Hessian adds that score's posterior variance to the mean Hessian (Louis's identity). Equal pieces are computed once.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr

from statedep.estimators.index import Index
from statedep.estimators.mixture.effects import Fitted
from statedep.estimators.mixture.likelihood import INITIAL, LOG_MASS, POINT
from statedep.estimators.numerics.links import Link
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.histories import earlier

_SIGNS = np.array([-1.0, 1.0])
_BLOCK = 100_000
"""Rows are taken in blocks of about this many regressors, which bounds the memory."""


class Step(NamedTuple):
    """One period of some pieces.

    Attributes:
        regressors: pieces by states by columns. A state's binary digits are the last outcomes, the latest last.
        allowed: pieces by outcomes: both where the outcome is unseen.
        place: of each piece's loading among the parameters, or -1.
        own: whether it follows the initial-condition equation.
    """

    regressors: Floats
    allowed: Bools
    place: Ints
    own: Bools


class _Stage(NamedTuple):
    """A step of the forward recursion. Axes are pieces, types, states, and then outcomes or parameters.

    Attributes:
        share: each state's probability given the piece so far; `past` is that times the mean score so far.
        chance: each outcome's probability, over that of what was seen in this period.
        first, second: the derivative of ln F in the index, and minus the second one.
        slope: the index's derivatives in the parameters.
    """

    share: Floats
    past: Floats
    chance: Floats
    first: Floats
    second: Floats
    slope: Floats


class Bridged:
    """The rows of an index that have unseen outcomes. `places` has each cell's loading, as in Step."""

    def __init__(self, index: Index, places: Ints, rows: Ints, mass: Floats) -> None:
        self.rows, self.mass, self.lags = rows, mass[rows], index.lags
        size = max(_BLOCK // (index.sign.shape[1] * (len(index.columns) + 4) * 2 ** (self.lags - 1)), 16)
        parts = [slice(first, first + size) for first in range(0, len(rows), size)]
        self.blocks = [(part, list(_pieces(index, places, rows[part], self.lags))) for part in parts]

    def loglik(self, fitted: Fitted) -> tuple[float, Floats, Floats, Floats]:
        """The value, gradient and Hessian, and each row's score."""
        size, shares = fitted.theta.size, fitted.local[:, LOG_MASS]
        prior = np.zeros((len(shares), size))  # each type's score through its mass
        prior[:, size - fitted.basis.shape[2] :] = fitted.basis[:, LOG_MASS] - shares @ fitted.basis[:, LOG_MASS]
        value, scores = 0.0, np.empty((len(self.rows), size))
        hessian = -self.mass.sum() * (prior.T * shares) @ prior
        for part, groups in self.blocks:
            mass, passes = self.mass[part], [_forward(steps, fitted, 2**self.lags, True) for _, steps in groups]
            logs, by_type = np.zeros((len(mass), len(shares))), np.tile(prior, (len(mass), 1, 1))
            for (uses, _), (log, score, _) in zip(groups, passes, strict=True):
                logs += uses @ log
                by_type += (uses @ score.reshape(len(score), -1)).reshape(by_type.shape)
            total, ratios = _mixed(logs, shares)
            value, weight = value + float(mass @ total), mass[:, None] * ratios * shares
            scores[part] = ((ratios * shares)[:, None, :] @ by_type)[:, 0]
            hessian += _products(weight, by_type, by_type) - _products(mass, scores[part], scores[part])
            for (uses, steps), (_, score, stages) in zip(groups, passes, strict=True):
                share = uses.T @ weight
                hessian += _backward(steps, stages, share, fitted) - _products(share, score, score)
        return value, self.mass @ scores, hessian, scores

    def directional(self, fitted: Fitted) -> Floats:
        """These rows' part of `likelihood.directional`."""
        excess = self.ratios(fitted) - 1.0
        return np.array([self.mass @ excess, self.mass @ excess**2])

    def ratios(self, fitted: Fitted) -> Floats:
        """Rows by types: each type's likelihood over the mixture's."""
        logs = [
            np.sum([uses @ _forward(steps, fitted, 2**self.lags, False)[0] for uses, steps in groups], axis=0)
            for _, groups in self.blocks
        ]
        return _mixed(np.concatenate(logs), fitted.local[:, LOG_MASS])[1]

    def type_scores(self, fitted: Fitted) -> Callable[[Floats], Floats]:
        """Given weights by the panel's rows and types, the weighted sum of the derivatives of these rows' ln L_ik."""
        pieces = [
            (self.rows[part], uses, _forward(steps, fitted, 2**self.lags, True)[1])
            for part, groups in self.blocks
            for uses, steps in groups
        ]
        return lambda weights: np.sum([np.tensordot(u.T @ weights[rows], score) for rows, u, score in pieces], axis=0)


def _pieces(index: Index, places: Ints, rows: Ints, lags: int) -> Iterator[tuple[Any, list[Step]]]:
    """For each length, the distinct pieces, and a sparse matrix of how often each row has each."""
    from scipy.sparse import csr_array

    unseen, sign = index.unseen[rows], index.sign[rows]
    hidden = [earlier(unseen, order) & ~index.auxiliary[rows] for order in range(1, lags + 1)]
    chained = unseen | (sign != 0)
    continues = chained & np.any(hidden, axis=0) & earlier(chained, 1)
    row, start = np.nonzero(chained & ~continues)
    lengths = np.bincount(np.cumsum(~continues[chained]) - 1)
    for length in np.unique(lengths):
        local, steps = row[lengths == length], []
        for j in range(length):
            t, cell = start[lengths == length] + j, rows[local]
            regressors = index.regressors[cell, t][:, None]
            for order in range(1, min(j, lags) + 1):
                added = index.lag_step(order, cell, t) * hidden[order - 1][local, t, None]
                regressors = np.concatenate([regressors, regressors + added[:, None]], axis=1)
            steps.append(Step(regressors, sign[local, t, None] * _SIGNS >= 0, places[cell, t], index.initial[cell, t]))
        table = np.ascontiguousarray(np.hstack([part.reshape(len(local), -1) for step in steps for part in step]))
        _, example, piece = np.unique(table.view(f"V{table.strides[0]}")[:, 0], return_index=True, return_inverse=True)
        uses = csr_array((np.ones(len(local)), (local, piece)), shape=(len(rows), len(example)))
        yield uses, [Step._make(part[example] for part in step) for step in steps]


def _forward(steps: list[Step], fitted: Fitted, states: int, derivatives: bool) -> tuple[Floats, Floats, list[_Stage]]:
    """Each piece's log probability for each type, its score, and what the Hessian needs."""
    theta, _, local, basis, link = fitted
    shape, free = (len(steps[0].own), len(local)), slice(theta.size - basis.shape[2], None)
    log, share, stages = np.zeros(shape), np.ones((*shape, 1)), []
    past = np.zeros((*shape, 1, theta.size * derivatives))
    for regressors, allowed, place, own in steps:
        slopes, loaded = regressors.shape[2], np.flatnonzero(place >= 0)
        loading = np.where(place >= 0, theta[place], 1.0) * ~own
        effect = np.outer(loading, local[:, POINT]) + np.outer(own, local[:, INITIAL])
        z = ((regressors @ theta[:slopes])[:, None, :] + effect[:, :, None])[..., None] * _SIGNS
        chance, ratio, second = _link_terms(z, link)
        chance *= allowed[:, None, None, :]
        total = np.maximum(np.einsum("fks,fksy->fk", share, chance), 1e-300)
        log, chance = log + np.log(total), chance / total[:, :, None, None]
        joint = share[..., None] * chance
        if derivatives:
            slope = np.zeros(past.shape)
            slope[..., :slopes] = regressors[:, None]
            slope[loaded, :, :, place[loaded]] = local[:, POINT, None]
            by_type = loading[:, None, None] * basis[:, POINT] + own[:, None, None] * basis[:, INITIAL]
            slope[..., free] = by_type[:, :, None]
            stages.append(_Stage(share, past, chance, ratio * _SIGNS, second, slope))
            gained = (joint * ratio * _SIGNS)[..., None] * slope[..., None, :]
            past = _to_states(chance[..., None] * past[..., None, :] + gained, states)
        share = _to_states(joint, states)
    return log, past.sum(axis=2), stages


def _backward(steps: list[Step], stages: list[_Stage], weight: Floats, fitted: Fitted) -> Floats:
    """The weighted sum, over pieces and types, of the posterior mean of the Hessian plus the score's square."""
    size, free = fitted.theta.size, fitted.basis.shape[2]
    half, later = np.zeros((size, size)), weight[:, :, None]
    for step, (share, past, chance, first, second, slope) in zip(reversed(steps), reversed(stages), strict=True):
        ahead = chance * np.tile(later, 2 * share.shape[2] // later.shape[2]).reshape(chance.shape)
        pull, curve = (ahead * first).sum(axis=3), share * (ahead * (first**2 - second)).sum(axis=3)
        half += slope.reshape(-1, size).T @ (curve[..., None] / 2 * slope + pull[..., None] * past).reshape(-1, size)
        loaded = step.place >= 0  # the index is a product of a loading and a point
        by_loading = (share * pull).sum(axis=2)[loaded] @ fitted.basis[:, POINT]
        np.add.at(half[:, size - free :], step.place[loaded], by_loading)
        later = ahead.sum(axis=3)
    return half + half.T


def _to_states(values: Floats, states: int) -> Floats:
    """From states by outcomes to the next period's states, summing over the outcome that is forgotten."""
    pieces, types, before = values.shape[:3]
    return np.asarray(values.reshape(pieces, types, -1, min(2 * before, states), *values.shape[4:]).sum(axis=2))


def _link_terms(z: Floats, link: Link) -> tuple[Floats, Floats, Floats]:
    """F, the derivative of ln F, and minus the second one. The last axis holds -z and z."""
    if link == "logit":
        chance = expit(z)
        return chance, chance[..., ::-1].copy(), chance * chance[..., ::-1]
    log = log_ndtr(z)
    ratio = np.exp(-z * z / 2 - log) / np.sqrt(2 * np.pi)
    return np.exp(log), ratio, ratio * (ratio + z)


def _mixed(logs: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Each row's ln L_i, and each type's likelihood over L_i."""
    top = logs[:, shares > 0].max(axis=1, keepdims=True)
    relative = np.exp(np.minimum(logs - top, 200.0))
    total = relative @ shares
    return top[:, 0] + np.log(total), relative / total[:, None]


def _products(weight: Floats, left: Floats, right: Floats) -> Floats:
    """The weighted sum of outer products, over all axes but the last."""
    size = left.shape[-1]
    return (left * weight[..., None]).reshape(-1, size).T @ right.reshape(-1, size)
