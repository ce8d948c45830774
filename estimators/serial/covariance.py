"""The error structures of the dynamic probit, as functions of unconstrained parameters."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from statedep.estimators import names
from statedep.panels.arrays import Floats

Structure = Literal["independent", "random", "ar1", "combined", "unrestricted"]


@dataclass(frozen=True)
class Covariance:
    """error_t = sigma · effect + u_t, with u of variance 1 and AR(1) or independent; or any correlations.

    Attributes:
        own_loading: the effect has a loading of its own in the first period.
        variances: an unrestricted error's variance is free after the first period.
    """

    structure: Structure
    periods: int
    own_loading: bool = False
    variances: bool = False

    @property
    def labels(self) -> list[str]:
        if self.structure == "unrestricted":
            pairs = [names.correlation(*pair) for pair in combinations(range(self.periods), 2)]
            return pairs + [names.at_period("sd", t) for t in range(1, self.periods)] * self.variances
        effect = ["sigma", *["initial_sigma"] * self.own_loading] * (self.structure in ("random", "combined"))
        return effect + ["rho"] * (self.structure in ("ar1", "combined"))

    def start(self) -> Floats:
        """A sigma of 0 is a stationary point, so the search starts away from it."""
        return np.array([0.7 if name.endswith("sigma") else 0.0 for name in self.labels])

    def matrix(self, theta: Floats) -> Floats:
        if self.structure == "unrestricted":
            pairs = self.periods * (self.periods - 1) // 2
            factor = np.eye(self.periods)
            factor.T[np.triu_indices(self.periods, 1)] = theta[:pairs]
            factor /= np.linalg.norm(factor, axis=1, keepdims=True)
            factor[1:] *= np.exp(theta[pairs:, None]) if self.variances else 1.0
            return factor @ factor.T
        given, steps = dict(zip(self.labels, theta, strict=True)), np.arange(self.periods)
        loadings = np.full(self.periods, given.get("sigma", 0.0))
        loadings[0] = given.get("initial_sigma", loadings[0])
        return np.asarray(
            np.outer(loadings, loadings) + np.tanh(given.get("rho", 0.0)) ** np.abs(steps[:, None] - steps)
        )

    def factor(self, theta: Floats) -> Floats:
        return np.asarray(np.linalg.cholesky(self.matrix(theta)), dtype=np.float64)

    def estimands(self, theta: Floats) -> Floats:
        """The values that `labels` name."""
        if self.structure == "unrestricted":
            matrix = self.matrix(theta)
            scale = np.sqrt(matrix.diagonal())
            return np.append(
                (matrix / scale / scale[:, None])[np.triu_indices(self.periods, 1)], scale[1:] if self.variances else []
            )
        return (
            np.where(np.array(self.labels) == "rho", np.tanh(theta), theta * np.sign(theta[:1]))
            if theta.size
            else theta
        )
