"""A Chain's conditional likelihood (Aguirregabiria and Carro, equation 27), by a recursion over visit counts.

A stratum is the set of histories that share the sufficient statistic for the fixed effects. A history's features
count how often each parameter applies in it.
"""

import math
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from statedep.estimators.estimands import listed
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.fixed.chain import FREE_OF_BETA, IMPOSSIBLE, Chain
from statedep.estimators.fixed.recursion import Sets, unite
from statedep.estimators.inference import Estimates
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import Derivatives, Optimum, maximise
from statedep.estimators.terms.separation import require_maximum
from statedep.panels.arrays import Floats, Ints, sum_by
from statedep.panels.errors import InputError
from statedep.panels.histories import distinct_rows
from statedep.panels.panel import Panel

MAX_NUMBERS = 10**8
"""The recursion keeps a covariance matrix at each node; past this many numbers it is refused."""


def build_lattice(chain: Chain, strata: Ints) -> tuple[Ints, Ints, int]:
    """The edges (parent, child and parameter), the nodes at which a history starts, and the number of nodes.

    These distinct strata are the first nodes. The others (first state, state, visits) are those from which a stratum
    can be reached, found backwards from them. Every edge into a node comes before those out of it.
    """
    parameter, outcome = np.array(chain.parameter), np.array(chain.outcome)
    lengths, edges, count = strata[:, 2:].sum(axis=1), [], len(strata)
    layer, numbers = np.empty((0, strata.shape[1]), dtype=np.int64), np.empty(0, dtype=np.int64)
    for length in range(int(lengths.max()), -1, -1):
        child, before = np.nonzero((layer[:, 2:] > 0) & (parameter.T[layer[:, 1]] != IMPOSSIBLE))
        parents = layer[child]
        places = parameter[before, parents[:, 1]]
        parents[:, 1] = before
        parents[np.arange(len(child)), 2 + before] -= 1
        ending, last = np.nonzero((lengths == length)[:, None] & (strata[:, 1, None] == outcome))
        parents = np.concatenate([parents, np.column_stack([strata[ending, 0], last, strata[ending, 2:]])])
        children, places = np.append(numbers[child], ending), np.append(places, np.full(len(ending), FREE_OF_BETA))
        alive = parents[np.arange(len(parents)), 2 + parents[:, 0]] > 0 if length else parents[:, 0] == parents[:, 1]
        layer, place = distinct_rows(parents[alive])
        numbers = count + np.arange(len(layer))
        edges.append(np.column_stack([numbers[place], children[alive], places[alive]]))
        count += len(layer)
        if count * (len(chain.labels) + 4) ** 2 > MAX_NUMBERS:
            raise InputError(
                "These histories are too long to condition on whole. Set the option 'window', such as to 8."
            )
    return np.concatenate(edges[::-1]), numbers, count


@kernel
def _histories_by_node(indices: Floats, added: Floats, edges: Ints, roots: Ints, nodes: int) -> Sets:
    """The histories that lead to each node. A move with parameter p adds `added[p]`, whose index is `indices[p]`."""
    size = added.shape[1]
    log_weight, gap = np.full(nodes, -math.inf), np.zeros(size)
    sets = log_weight, np.zeros((nodes, size)), np.zeros((nodes, size, size))
    for root in roots:
        log_weight[root] = 0.0
    for e in range(len(edges)):
        parent, child, place = edges[e, 0], edges[e, 1], edges[e, 2]
        if log_weight[parent] > -math.inf:
            unite(sets, child, child, parent, added, place, indices[place], gap)
    return sets


class Conditional:
    """The conditional likelihood of stretches of states, each belonging to a row of a panel."""

    def __init__(self, chain: Chain, row: Ints, states: Ints) -> None:
        if not len(row):
            raise FitError(Status.NO_INFORMATION, "No unit is observed for enough consecutive periods.")
        self.chain, self.row = chain, row
        self.features = chain.features(states).astype(np.float64)
        strata, self.place = distinct_rows(chain.statistics(states))
        self.lattice, self.size = build_lattice(chain, strata), len(strata)
        self.added = np.eye(len(chain.labels) + 1, len(chain.labels))  # FREE_OF_BETA picks the last row, of zeros

    def moments(self, theta: Floats) -> Sets:
        """Of each stratum's histories."""
        log_weight, mean, covariance = _histories_by_node(self.added @ theta, self.added, *self.lattice)
        return log_weight[: self.size], mean[: self.size], covariance[: self.size]

    def objective(self, theta: Floats, stratum_mass: Floats, feature_totals: Floats) -> Derivatives:
        log_weight, mean, covariance = self.moments(theta)
        lower = -(stratum_mass @ covariance.reshape(len(mean), -1)).reshape(theta.size, -1)
        hessian = np.where(lower == 0, lower.T, lower)  # mirrors the lower triangle
        return float(feature_totals @ theta - stratum_mass @ log_weight), feature_totals - stratum_mass @ mean, hessian

    def _totals(self, mass: Floats) -> tuple[Floats, Floats]:
        return sum_by(self.place, mass[self.row]), mass[self.row] @ self.features

    def maximise(self, mass: Floats, start: Floats | None = None) -> Optimum:
        """The optimum where the panel's rows have these masses."""
        stratum_mass, feature_totals = self._totals(mass)
        if start is None:
            start = np.zeros(len(feature_totals))
            flat = -self.objective(start, stratum_mass, feature_totals)[2].diagonal() < 1e-12 * stratum_mass.sum()
            if named := listed(compress(self.chain.coefficients, flat)):
                message = f"No unit's history informs the conditional likelihood of {named}."
                raise FitError(Status.NO_INFORMATION, message)
        optimum = maximise(lambda theta: self.objective(theta, stratum_mass, feature_totals), start)
        require_maximum(optimum, self.chain.coefficients)
        return optimum

    def fit(self, panel: Panel, estimands: Callable[[Floats], Estimates], **fields: Any) -> Fit:
        """The fit of `estimands`, a function of the chain's parameters. `fields` go to the Fit."""
        optimum, rows = self.maximise(panel.mass), len(panel.y)
        _, mean, covariance = self.moments(optimum.theta)
        varies = sum_by(self.row, np.trace(covariance, axis1=1, axis2=2)[self.place] > 1e-12, rows) > 0
        scores, totals = sum_by(self.row, self.features - mean[self.place], rows), self._totals(panel.mass)
        likelihood = Likelihood(optimum.theta, lambda theta: self.objective(theta, *totals), estimands)
        fields["n_observations"] = float(panel.counts @ panel.has_lag.sum(axis=1))
        return likelihood.fit(panel, optimum, scores, "sandwich", n_informative=float(panel.counts @ varies), **fields)
