"""The likelihood of a mixture of Markov chains (Browning and Carro, 4.3 and 5.11), and its derivatives.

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

    @property
    def first(self) -> int:
        """The first of the design's columns that is a free parameter."""
        return initial_equations(self.counts.order) if self.stationary else 0

    @property
    def width(self) -> int:
        return self.counts.design.shape[1] - self.first

    @property
    def classes(self) -> int:
        return self.types + len(self.stayers)

    @property
    def size(self) -> int:
        return self.types * self.width + (self.classes - 1) * len(self.counts.share_names)

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        far = np.inf if self.counts.design.min() < 0 else FAR  # an index's coefficients may need to cancel
        low, high = np.clip(logit(self.bounds), -far, far)
        own = np.arange(self.size) < self.types * self.width
        far = FAR if len(self.counts.share_names) == 1 else np.inf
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
        own, odds = np.split(theta, [self.types * self.width])
        return own.reshape(self.types, -1), np.append(np.zeros(len(self.counts.share_names)), odds).reshape(
            self.classes, -1
        )

    def shares(self, odds: Floats) -> tuple[Floats, Floats]:
        """Distinct units by classes: the softmax, and the shares that keep their floor."""
        index = self.counts.share_regressors @ odds.T
        free = np.exp(index - index.max(axis=1, keepdims=True))
        free /= free.sum(axis=1, keepdims=True)
        return free, self.floored(free)

    def floored(self, free: Floats) -> Floats:
        return self.least_share + (1 - self.classes * self.least_share) * free

    def objective(self, theta: Floats, hard: bool = False) -> Derivatives:
        found = self.evaluate(theta, hard)
        return found.value, self.counts.mass @ found.scores, found.hessian

    def evaluate(self, theta: Floats, hard: bool = False) -> Evaluation:
        """With `hard`, each unit belongs to its likeliest type: Graham's complete-data likelihood (13)."""
        counts, types, width, mass = self.counts, self.types, self.width, self.counts.mass
        own, odds = self.split(theta)
        index = counts.design @ self.coefficients(own).T
        free, shares = self.shares(odds)
        logs = counts.ones @ index + counts.trials @ log_expit(-index)
        if counts.bridges:
            bridge_logs, bridge_slopes, bridge_bends = counts.bridges.cross(index, counts.design)
            logs += counts.crossings @ bridge_logs
        joint = np.hstack([logs, self.stayer_logs]) + np.log(shares + 1e-300)
        peak = joint.max(axis=1, keepdims=True)
        posterior = np.eye(self.classes)[joint.argmax(axis=1)] if hard else np.exp(joint - peak)
        total = posterior.sum(axis=1, keepdims=True)
        posterior /= total
        weight, chance = mass[:, None] * posterior, expit(index)

        # Each type's own derivatives, first in the design's columns and then in its free parameters.
        columns = counts.design.shape[1]
        flat = np.tile(counts.design, types)
        by_type = counts.ones @ flat - counts.trials @ (flat * np.repeat(chance, columns, axis=1))
        variances = (counts.trials.T @ weight[:, :types]) * chance * expit(-index)
        bends = -(counts.design.T * variances.T[:, None]) @ counts.design
        if counts.bridges:
            by_type += counts.crossings @ bridge_slopes.reshape(-1, types * columns)
            bends += np.einsum("bk,bkde->kde", counts.crossings.T @ weight[:, :types], bridge_bends)
        by_type = by_type.reshape(-1, types, columns)
        if self.stationary:
            slopes, residuals = self._slopes(own), np.einsum("ik,ikd->kd", weight[:, :types], by_type)
            curves = differentiate(lambda shift: self._slopes(own + shift), np.zeros(width), 1e-3)
            bends = slopes.swapaxes(1, 2) @ bends @ slopes + np.einsum("kd,kdef->kef", residuals, curves)
            by_type = np.einsum("ikd,kde->ike", by_type, slopes)

        pull = 1 - self.least_share / (shares + 1e-300)  # how much of a share's logarithm follows the softmax
        gaps = np.eye(self.classes)[:, 1:] - free[:, None, 1:]
        by_share = (gaps[:, :, :, None] * counts.share_regressors[:, None, None]).reshape(len(mass), self.classes, -1)
        each = np.zeros((len(mass), self.classes, self.size))
        each[:, :, types * width :] = pull[:, :, None] * by_share
        hessian = np.zeros((self.size, self.size))
        for k in range(types):
            block = slice(k * width, (k + 1) * width)
            each[:, k, block], hessian[block, block] = by_type[:, k], bends[k]
        bend = (weight * pull * (1 - pull) - (weight * pull).sum(axis=1, keepdims=True) * free).ravel()
        stacked = by_share.reshape(len(bend), -1)
        hessian[types * width :, types * width :] = (stacked.T * bend) @ stacked
        scores = np.einsum("ik,ikp->ip", posterior, each)
        each = (each - scores[:, None]).reshape(-1, self.size)
        return Evaluation(
            float(mass @ (peak + np.log(total))[:, 0]), scores, hessian + (each.T * weight.ravel()) @ each, posterior
        )

    def _slopes(self, own: Floats) -> Floats:
        """The derivative of `coefficients`: types by columns by free parameters."""
        ones, zeros, eye = (
            expit(own),
            expit(-own),
            np.broadcast_to(np.eye(self.width), (self.types, self.width, self.width)),
        )
        enter = zeros[:, :1] * eye[:, 0] + ones[:, 1:2] * eye[:, 1]
        if self.counts.order == 1:
            return np.concatenate([enter[:, None], eye], axis=1)
        stay, start = zeros[:, 2:3] * eye[:, 2] + ones[:, 3:] * eye[:, 3], self.coefficients(own)
        level = expit(-start[:, 1:2]) * enter + expit(start[:, 2:3]) * stay
        return np.concatenate([np.stack([level, enter, stay], axis=1), eye], axis=1)
