"""Each unit's own intercept by maximum likelihood, given the rest of its index."""

import math

import numpy as np

from statedep.estimators.fixed.groups import Groups
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.links import Link, normal_terms
from statedep.panels.arrays import Floats, Ints


class Intercepts:
    """For groups that have both outcomes. `solve` sets the attributes, and starts from the last `values`.

    Attributes:
        loglik: of each group.
        residual, curvature: each cell's first derivative of the log-likelihood in its index, and minus the second.
    """

    def __init__(self, groups: Groups, y: Floats, link: Link) -> None:
        self.edges, self.sign, self.probit = groups.edges, 2.0 * y - 1.0, link == "probit"
        ones = groups.total(y)
        self.values: Floats = np.log(ones / (groups.sizes - ones)) / (1.6 if self.probit else 1.0)
        self.loglik, self.residual, self.curvature = np.empty(len(ones)), np.empty(len(y)), np.empty(len(y))

    def solve(self, index: Floats) -> None:
        _solve(index, self.sign, self.edges, self.probit, self.values, self.loglik, self.residual, self.curvature)


@kernel
def _solve(
    index: Floats,
    sign: Floats,
    edges: Ints,
    probit: bool,
    values: Floats,
    loglik: Floats,
    residual: Floats,
    curvature: Floats,
) -> None:
    """Newton's method, which bisects where a step leaves the bracket that the signs of the scores have set."""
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
            if abs(step) < 1e-9:
                break
            low, high = (values[i], high) if step > 0 else (low, values[i])
            values[i] += min(max(step, -reach), reach)
            reach *= 2.0
            if not low < values[i] < high:
                values[i] = (low + high) / 2
        loglik[i] += math.log(likelihood)
