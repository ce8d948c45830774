"""The conditional likelihood (27) of a Chain, by a recursion over visit counts and never over histories."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.fixed.chain import FREE_OF_BETA, IMPOSSIBLE, Chain
from statedep.estimators.inference import Estimands, infer, require_maximum
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import Derivatives, Optimum, maximise
from statedep.panels.arrays import Floats, Ints, sum_by
from statedep.panels.errors import InputError
from statedep.panels.histories import distinct_rows
from statedep.panels.panel import Panel

MAX_NUMBERS = 10**8
"""The recursion keeps a covariance matrix at each node; past this many numbers it is refused."""


class Lattice(NamedTuple):
    """Nodes (first state, state, visits), and after them one for each stratum.

    Attributes:
        edges: parent, child and parameter; every edge into a node comes before those out of it.
        roots: the nodes at which a history starts.
    """

    edges: Ints
    roots: Ints
    nodes: int
    strata: int


def build_lattice(chain: Chain, strata: Ints) -> Lattice:
    """Only the nodes from which one of these distinct strata can be reached, found backwards from them."""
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
        links = np.column_stack(
            [np.append(numbers[child], ending), np.append(places, np.full(len(ending), FREE_OF_BETA))]
        )
        alive = parents[np.arange(len(parents)), 2 + parents[:, 0]] > 0 if length else parents[:, 0] == parents[:, 1]
        layer, place = distinct_rows(parents[alive])
        numbers = count + np.arange(len(layer))
        edges.append(np.column_stack([numbers[place], links[alive]]))
        count += len(layer)
        if count * (len(chain.labels) + 4) ** 2 > MAX_NUMBERS:
            raise InputError(
                "These histories are too long to condition on whole. Set the option 'window', such as to 8."
            )
    return Lattice(np.concatenate(edges[::-1]), numbers, count, len(strata))


@kernel
def _sweep(theta: Floats, edges: Ints, roots: Ints, nodes: int) -> tuple[Floats, Floats, Floats]:
    """At each node: ln of the histories' total weight, and their features' mean and covariance."""
    size = theta.size
    total, mean, spread = np.full(nodes, -math.inf), np.zeros((nodes, size)), np.zeros((nodes, size, size))
    gap = np.empty(size)
    for root in roots:
        total[root] = 0.0
    for e in range(len(edges)):
        parent, child, place = edges[e, 0], edges[e, 1], edges[e, 2]
        term = total[parent] + (theta[place] if place >= 0 else 0.0)
        if term > -math.inf:
            small = math.exp(-abs(term - total[child]))
            new, old = (1.0, small) if term > total[child] else (small, 1.0)
            new, old, total[child] = (
                new / (1.0 + small),
                old / (1.0 + small),
                max(term, total[child]) + math.log1p(small),
            )
            for j in range(size):
                gap[j] = mean[parent, j] + (j == place) - mean[child, j]
                mean[child, j] += new * gap[j]
                for m in range(j + 1):
                    spread[child, j, m] = (
                        old * (spread[child, j, m] + new * gap[j] * gap[m]) + new * spread[parent, j, m]
                    )
                    spread[child, m, j] = spread[child, j, m]
    return total, mean, spread


class Conditional:
    """The conditional likelihood of stretches of states, each belonging to a row of a panel."""

    def __init__(self, chain: Chain, row: Ints, states: Ints) -> None:
        if not len(row):
            raise FitError(Status.NO_INFORMATION, "No unit is observed for enough consecutive periods.")
        self.chain, self.row = chain, row
        self.features = chain.features(states).astype(np.float64)
        strata, self.place = distinct_rows(chain.statistics(states))
        self.lattice = build_lattice(chain, strata)

    def moments(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """What `_sweep` gives, for each stratum."""
        edges, roots, nodes, strata = self.lattice
        total, mean, spread = _sweep(theta, edges, roots, nodes)
        return total[:strata], mean[:strata], spread[:strata]

    def objective(self, theta: Floats, by_stratum: Floats, features: Floats) -> Derivatives:
        total, mean, spread = self.moments(theta)
        return (
            float(features @ theta - by_stratum @ total),
            features - by_stratum @ mean,
            -np.tensordot(by_stratum, spread, 1),
        )

    def _totals(self, mass: Floats) -> tuple[Floats, Floats]:
        return sum_by(self.place, mass[self.row]), mass[self.row] @ self.features

    def maximise(self, mass: Floats, start: Floats | None = None) -> Optimum:
        """The optimum where the panel's rows have these masses."""
        by_stratum, features = self._totals(mass)
        if start is None:
            start = np.zeros(len(features))
            flat = -self.objective(start, by_stratum, features)[2].diagonal() < 1e-12 * by_stratum.sum()
            if flat.any():
                listed = ", ".join(np.array(self.chain.labels)[flat])
                raise FitError(
                    Status.NO_INFORMATION, f"No unit's history informs the conditional likelihood of {listed}."
                )
        optimum = maximise(lambda theta: self.objective(theta, by_stratum, features), start)
        require_maximum(optimum, self.chain.labels)
        return optimum

    def fit(self, panel: Panel, estimands: Callable[[Floats], Estimands], **fields: Any) -> Fit:
        """The fit of `estimands`, a function of the chain's parameters. `fields` go to the Fit."""
        optimum, rows = self.maximise(panel.mass), len(panel.y)
        _, mean, spread = self.moments(optimum.theta)
        varies = sum_by(self.row, np.trace(spread, axis1=1, axis2=2)[self.place] > 1e-12, rows) > 0

        def likelihood() -> Likelihood:
            totals = self._totals(panel.mass)
            return Likelihood(optimum.theta, lambda theta: self.objective(theta, *totals), estimands)

        return infer(
            panel,
            estimands(optimum.theta),
            sum_by(self.row, self.features - mean[self.place], rows),
            optimum.hessian,
            "sandwich",
            loglik=optimum.value,
            n_informative=float(panel.counts @ varies),
            likelihood=likelihood,
            **fields,
        )
