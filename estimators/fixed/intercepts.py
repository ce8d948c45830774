"""Each unit's own intercept by maximum likelihood, given the rest of its index."""

import math
from copy import copy

import numpy as np

from statedep.estimators.fixed.within import Within
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.links import Link, normal_terms
from statedep.estimators.numerics.maximise import Derivatives
from statedep.panels.arrays import Floats, Ints


class Profile:
    """The log-likelihood in the slopes, with each moving unit's intercept at its best. `move_to` sets the attributes.

    Attributes:
        intercepts, loglik: of each of the movers.
        residual, curvature: each cell's first derivative of the log-likelihood in its index, and minus the second.
    """

    def __init__(self, design: Within, link: Link) -> None:
        self.link, self.movers, y = link, design.movers, design.outcomes
        self.x, self.mass = design.regressors(self.movers.cells), design.panel.mass[self.movers.row]
        self.variance_mass = design.panel.variance_mass[self.movers.row]
        self.cell_mass, self.sign, ones = self.movers.repeat(self.mass), 2.0 * y - 1.0, self.movers.total(y)
        self.intercepts: Floats = np.log(ones / (self.movers.sizes - ones)) / (1.6 if link == "probit" else 1.0)
        self.loglik, self.residual, self.curvature = np.empty(len(ones)), np.empty(len(y)), np.empty(len(y))
        self.theta, self.means = np.zeros(len(self.x)), np.zeros((len(self.x), len(self.mass)))

    def copy(self) -> "Profile":
        """One that moves apart from this."""
        other = copy(self)
        for name in ("intercepts", "loglik", "residual", "curvature"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def move_to(self, theta: Floats) -> Floats:
        """Solve for the intercepts, from where the last solution points. Returns the index without them."""
        self.intercepts -= (theta - self.theta) @ self.means
        self.theta, index = theta, theta @ self.x
        found = self.intercepts, self.loglik, self.residual, self.curvature
        _solve(index, self.sign, self.movers.edges, self.link == "probit", found)
        return index

    def centre(self, weight: Floats) -> tuple[Floats, Floats]:
        """The regressors less their weighted unit means, and their weighted cross-products."""
        self.means, centred = _centre(self.x, weight, self.movers.edges)
        return centred, (centred * (weight * self.cell_mass)) @ centred.T

    def __call__(self, theta: Floats) -> Derivatives:
        self.move_to(theta)
        centred, information = self.centre(self.curvature)
        return float(self.mass @ self.loglik), centred @ (self.residual * self.cell_mass), -information


@kernel
def _centre(x: Floats, weight: Floats, edges: Ints) -> tuple[Floats, Floats]:
    means, centred = np.empty((len(x), edges.size - 1)), np.empty(x.shape)
    for k in range(len(x)):
        for i in range(edges.size - 1):
            total, size = 0.0, 1e-300
            for t in range(edges[i], edges[i + 1]):
                total, size = total + x[k, t] * weight[t], size + weight[t]
            means[k, i] = total / size
            for t in range(edges[i], edges[i + 1]):
                centred[k, t] = x[k, t] - means[k, i]
    return means, centred


@kernel
def _solve(index: Floats, sign: Floats, edges: Ints, probit: bool, found: tuple[Floats, ...]) -> None:
    """Newton's method, which bisects where a step leaves the bracket that the signs of the scores have set."""
    values, loglik, residual, curvature = found
    for i in range(values.size):
        low, high, reach = -math.inf, math.inf, 2.0
        for _ in range(200):
            score, information, likelihood, loglik[i] = 0.0, 1e-300, 1.0, 0.0
            for t in range(edges[i], edges[i + 1]):
                z = sign[t] * (index[t] + values[i])
                if probit:
                    chance, ratio = normal_terms(z)
                    if z > 9.0:  # where all of a unit's outcomes are this certain, these still settle its intercept
                        ratio = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
                    curvature[t] = ratio * (ratio + z)
                else:
                    against = math.exp(min(-z, 300.0))
                    chance = 1.0 / (1.0 + against)
                    ratio = against * chance
                    curvature[t] = ratio * chance
                residual[t] = sign[t] * ratio
                score, information, likelihood = score + residual[t], information + curvature[t], likelihood * chance
                if likelihood < 1e-100:
                    loglik[i], likelihood = loglik[i] + math.log(likelihood), 1.0
            step = score / information
            if abs(step) < 1e-6:  # so short a step is taken to first order, with an error of its square
                values[i] += step
                for t in range(edges[i], edges[i + 1]):
                    residual[t] -= curvature[t] * step
                break
            low, high = (values[i], high) if step > 0 else (low, values[i])
            values[i] += min(max(step, -reach), reach)
            reach *= 2.0
            if not low < values[i] < high:
                values[i] = (low + high) / 2
        loglik[i] += math.log(likelihood)
