"""The likelihood of a mixture of Markov chains (Browning and Carro, equations 4.3 and 5.11), and its derivatives.

    L_i = sum_k share_ik prod_cells p_kc^ones_ic (1 - p_kc)^(trials_ic - ones_ic) prod_bridges q_kb^crossings_ib

where q_kb is type k's chance of the outcomes around a gap, summed over the unseen ones.

The parameters are each free type's logit coefficients in turn, and then the coefficients of the shares'
log-odds against the first type. Stayers come after the free types, and have no parameters of their own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit

from statedep.estimators.inference import differentiate
from statedep.estimators.markov.chains import initial_equations
from statedep.estimators.markov.counts import Counts
from statedep.estimators.numerics.maximise import Derivatives
from statedep.panels.arrays import Floats

FAR = 25.0
"""Logits stop here, where they stand for a probability of 0 or 1."""


class Evaluation(NamedTuple):
    """`scores` and `posterior` have a row for each distinct unit."""

    value: float
    scores: Floats
    hessian: Floats
    posterior: Floats


def classified(joint: Floats, mass: Floats, hard: bool) -> tuple[Floats, Floats]:
    """The log-likelihood and the posterior, from the logs of share times likelihood, which this overwrites.

    The last two axes are over classes and units. With `hard`, a unit is in the first of its likeliest classes.
    """
    peak = joint.max(axis=-2, keepdims=True)
    if hard:
        likeliest = joint == peak
        if np.count_nonzero(likeliest) > peak.size:
            likeliest &= likeliest.cumsum(axis=-2) == 1
        return peak[..., 0, :] @ mass, likeliest.astype(np.float64)
    joint -= peak
    total = np.exp(joint, out=joint).sum(axis=-2, keepdims=True)
    joint *= 1 / total
    return (peak + np.log(total))[..., 0, :] @ mass, joint


@dataclass(frozen=True, eq=False)
class Model:
    """A number of types over some counts.

    Attributes:
        stayers: the outcome of each type that never has the other one.
        stationary: each chain starts from its steady state, so its initial equations have no parameters.
        least_share: no type's share falls below it.
    """

    counts: Counts
    types: int
    stayers: tuple[int, ...] = ()
    stationary: bool = False
    bounds: tuple[float, ...] = (0.0, 1.0)
    least_share: float = 0.0

    @cached_property
    def first(self) -> int:
        """The first of the design's columns that is a free parameter."""
        return initial_equations(self.counts.order) if self.stationary else 0

    @cached_property
    def width(self) -> int:
        return self.counts.design.shape[1] - self.first

    @cached_property
    def classes(self) -> int:
        return self.types + len(self.stayers)

    @cached_property
    def size(self) -> int:
        return self.types * self.width + (self.classes - 1) * len(self.counts.share_features)

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        far = np.inf if self.counts.design.min() < 0 else FAR  # an index's coefficients may need to cancel
        low, high = np.clip(logit(self.bounds), -far, far)
        own = np.arange(self.size) < self.types * self.width
        far = FAR if len(self.counts.share_features) == 1 else np.inf
        return np.where(own, low, -far), np.where(own, high, far)

    @cached_property
    def stayer_logs(self) -> Floats:
        """Distinct units by stayers: 0 where a unit could be that stayer, and -inf elsewhere."""
        return np.where(self.counts.always[:, list(self.stayers)], 0.0, -np.inf)

    def coefficients(self, own: Floats) -> Floats:
        """Types by the design's columns, from types by their free parameters."""
        if not self.stationary:
            return own
        ones, zeros = log_expit(own).T, log_expit(-own).T
        if self.counts.order == 1:
            return np.column_stack([ones[0] - zeros[1], own])
        enter, stay = ones[0] - zeros[1], ones[2] - zeros[3]
        return np.column_stack([log_expit(enter) - log_expit(-stay), enter, stay, own])

    def split(self, theta: Floats) -> tuple[Floats, Floats]:
        """Types by their free parameters, and classes by the shares' coefficients (0 for the first)."""
        first, odds = self.types * self.width, np.zeros((self.classes, len(self.counts.share_features)))
        odds[1:] = theta[first:].reshape(odds[1:].shape)
        return theta[:first].reshape(self.types, -1), odds

    def shares_at(self, theta: Floats) -> Floats:
        """Distinct units by classes."""
        return self.shares(self.split(theta)[1], self.counts.share_regressors)[1]

    def shares(self, odds: Floats, regressors: Floats) -> tuple[Floats, Floats]:
        """These `regressors` by classes: the softmax, and the shares that keep their floor."""
        index = regressors @ odds.T
        free = np.exp(index - index.max(axis=1, keepdims=True))
        free /= free.sum(axis=1, keepdims=True)
        return free, self.floored(free)

    def floored(self, free: Floats) -> Floats:
        return self.least_share + (1 - self.classes * self.least_share) * free

    def objective(self, theta: Floats, hard: bool = False) -> Derivatives:
        found = self.evaluate(theta, hard)
        return found.value, self.counts.mass @ found.scores, found.hessian

    def _joint(self, index: Floats, bridged: Floats | None, shares: Floats) -> Floats:
        """Classes by units: the logs of share times likelihood."""
        counts = self.counts
        logs = counts.ones @ index + counts.trials @ log_expit(-index)
        if bridged is not None:
            logs += counts.crossings @ bridged
        joint = np.empty((self.classes, len(counts.mass)))
        joint[: self.types], joint[self.types :] = logs.T, self.stayer_logs.T
        joint += np.log(shares + 1e-300)
        return joint

    def posterior(self, theta: Floats) -> Floats:
        """Distinct units by classes."""
        counts = self.counts
        index = counts.design @ self.coefficients(self.split(theta)[0]).T
        bridged = counts.bridges.cross(index, counts.design)[0] if counts.bridges else None
        return classified(self._joint(index, bridged, self.shares_at(theta).T), counts.mass, False)[1].T

    def evaluate(self, theta: Floats, hard: bool = False) -> Evaluation:
        """With `hard`, each unit belongs to its likeliest type: Graham's complete-data likelihood (13)."""
        counts, types, mass = self.counts, self.types, self.counts.mass
        own, odds = self.split(theta)
        index = counts.design @ self.coefficients(own).T
        # Units run along the last axis. Shares that they all have in common are worked out for one.
        regressors = counts.share_regressors[: 1 if len(counts.share_features) == 1 else None]
        free, shares = (part.T for part in self.shares(odds, regressors))
        crossed = counts.bridges.cross(index, counts.design) if counts.bridges else None
        value, posterior = classified(self._joint(index, crossed[0] if crossed else None, shares), mass, hard)
        weight = mass * posterior
        by_type, bends = self._type_derivatives(own, index, weight[:types], crossed)

        def summed(values: Floats) -> Floats:
            return values.sum(axis=-1, keepdims=True) if len(regressors) == 1 else values

        pull = 1 - self.least_share / (shares + 1e-300)  # how much of a share's logarithm follows the softmax
        gaps = np.eye(self.classes)[:, 1:, None] - free[1:]
        by_share = (gaps[:, :, None] * regressors.T).reshape(self.classes, self.size - own.size, len(regressors))
        scores = np.empty((self.size, len(mass)))
        scores[: own.size] = (by_type * posterior[:types, None]).reshape(own.size, -1)
        if len(regressors) == 1:
            scores[own.size :] = by_share[:, :, 0].T @ (posterior * pull)
        else:
            scores[own.size :] = np.einsum("ki,kpi->pi", posterior * pull, by_share)

        # The posterior mean of each class's Hessian and score product, less the product of the mean score.
        hessian, weighted, pulled = -(scores * mass) @ scores.T, by_type * weight[:types, None], summed(weight) * pull
        bends += weighted @ by_type.swapaxes(1, 2)
        for k in range(types):
            block = slice(k * self.width, (k + 1) * self.width)
            hessian[block, block] += bends[k]
        cross = (summed(weighted) * pull[:types, None]) @ by_share[:types].swapaxes(1, 2)
        hessian[: own.size, own.size :] += cross.reshape(own.size, self.size - own.size)
        hessian[own.size :, : own.size] = hessian[: own.size, own.size :].T
        bend = pulled - pulled.sum(axis=0) * free
        hessian[own.size :, own.size :] += ((by_share * bend[:, None]) @ by_share.swapaxes(1, 2)).sum(axis=0)
        return Evaluation(float(value), scores.T, hessian, posterior.T)

    def _type_derivatives(
        self, own: Floats, index: Floats, weight: Floats, crossed: tuple[Floats, Floats, Floats] | None
    ) -> tuple[Floats, Floats]:
        """In each type's free parameters: its scores, by units, and its Hessian summed with these weights."""
        counts, types, columns, chance = self.counts, self.types, self.counts.design.shape[1], expit(index)
        flat = np.concatenate([counts.design] * types, axis=1)
        by_unit = counts.ones @ flat - counts.trials @ (flat * chance.repeat(columns, axis=1))
        variances = (counts.trials.T @ weight.T) * chance * expit(-index)
        bends = -(counts.design.T * variances.T[:, None]) @ counts.design
        if crossed:
            by_unit += counts.crossings @ crossed[1].reshape(-1, types * columns)
            bends += np.einsum("bk,bkde->kde", counts.crossings.T @ weight.T, crossed[2])
        by_type = np.ascontiguousarray(by_unit.T).reshape(types, columns, -1)
        if not self.stationary:
            return by_type, bends
        slopes, residuals = self._slopes(own), np.einsum("ki,kdi->kd", weight, by_type)
        curves = differentiate(lambda shift: self._slopes(own + shift), np.zeros(self.width), 1e-3)
        bends = slopes.swapaxes(1, 2) @ bends @ slopes + np.einsum("kd,kdef->kef", residuals, curves)
        return slopes.swapaxes(1, 2) @ by_type, bends

    def _slopes(self, own: Floats) -> Floats:
        """The derivative of `coefficients`: types by columns by free parameters."""
        ones, zeros = expit(own), expit(-own)
        eye = np.broadcast_to(np.eye(self.width), (self.types, self.width, self.width))
        enter = zeros[:, :1] * eye[:, 0] + ones[:, 1:2] * eye[:, 1]
        if self.counts.order == 1:
            return np.concatenate([enter[:, None], eye], axis=1)
        stay, start = zeros[:, 2:3] * eye[:, 2] + ones[:, 3:] * eye[:, 3], self.coefficients(own)
        level = expit(-start[:, 1:2]) * enter + expit(start[:, 2:3]) * stay
        return np.concatenate([np.stack([level, enter, stay], axis=1), eye], axis=1)
