"""From an optimum's scores and Hessian to the covariance and influence of named estimands."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc

from statedep.estimators.fit import Fit, FitError, Outcome, SpecTest, Status, only
from statedep.estimators.numerics.cholesky import factorise, substitute
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import Optimum
from statedep.estimators.terms.separation import Separated
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.errors import InputError
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples

SINGULAR = 1e-10
"""An information matrix with a unit diagonal and an eigenvalue under this counts as singular."""

_NOT_IDENTIFIED = "The model is not identified here: its information matrix is singular."

StandardErrors = Literal["auto", "hessian", "opg", "sandwich"]
"""`auto` is `hessian`, or `sandwich` with sampling weights. `opg` and `sandwich` sum by unit.

With clusters, errors are always a sandwich by cluster.
"""


class Estimands(NamedTuple):
    """Functions of the parameters and, for sample averages, of the data.

    For several samples, `values` and `jacobian` have a first axis over them, and `direct` has all their rows.

    Attributes:
        jacobian: estimands by parameters.
        direct: panel rows by estimands: the influence with the parameters held fixed.
    """

    names: Sequence[str]
    values: Floats
    jacobian: Floats
    direct: Floats | None = None

    def select(self, kept: Bools) -> "Estimands":
        names = [name for name, keep in zip(self.names, kept, strict=True) if keep]
        return Estimands(
            names, self.values[kept], self.jacobian[kept], None if self.direct is None else self.direct[:, kept]
        )


def join(data: Panel | Samples, *parts: Estimands) -> Estimands:
    """Several groups of estimands as one."""
    names = [name for part in parts for name in part.names]
    direct, first = np.zeros((len(data.counts), len(names))), 0
    for part in parts:
        if part.direct is not None:
            direct[:, first : first + len(part.names)] = part.direct
        first += len(part.names)
    values = np.concatenate([part.values for part in parts], axis=-1)
    return Estimands(names, values, np.concatenate([part.jacobian for part in parts], axis=-2), direct)


def average(panel: Panel, totals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The ratio of the weighted sums of `totals` (rows by estimands) and `sizes`, and its influence."""
    size = panel.mass @ sizes
    values = panel.mass @ totals / size
    return values, (totals - sizes[:, None] * values) / size


def spread(panel: Panel, influence: Floats) -> Floats:
    """The covariance that influence functions imply. With G clusters it sums by cluster, times G / (G - 1)."""
    if panel.clusters is None:
        return (influence.T * panel.variance_mass) @ influence
    totals, size = sum_by(panel.clusters, influence * panel.mass[:, None]), panel.n_clusters
    return totals.T @ totals * (size / (size - 1) if size > 1 else np.nan)


def spreads(samples: Samples, influence: Floats) -> Floats:
    """Each sample's `spread`, for a few estimands. A matrix product over all samples would mix up their rounding."""
    if samples.table.clusters is not None:
        return np.array([spread(samples[number], influence[span]) for number, span in enumerate(samples.spans)])
    return samples.totals(influence[:, :, None] * influence[:, None, :] * samples.variance_mass[:, None, None])


def differentiate(function: Callable[[Floats], Floats], point: Floats, step: float = 1e-5) -> Floats:
    """Central differences, with the last axis for the parameters. For cheap, smooth functions of scaled ones."""
    return np.stack(
        [(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(point.size)], axis=-1
    )


def wald(panel: Panel, values: Floats, influence: Floats) -> SpecTest:
    """The test that `values` are 0 in the population, with as many degrees of freedom as their rank."""
    roots, vectors = np.linalg.eigh(spread(panel, influence))
    kept = roots > SINGULAR * roots.max()
    statistic = float(np.sum((values @ vectors[:, kept]) ** 2 / roots[kept]))
    return chi_squared(statistic, int(kept.sum()))


def chi_squared(statistic: float, df: int) -> SpecTest:
    statistic = max(statistic, 0.0)  # rounding can leave a perfect fit just below 0
    return SpecTest(statistic, df, float(chdtrc(df, statistic)) if df else np.nan)


def require_maximum(optimum: Optimum, names: Sequence[str], optional: Collection[str] = ()) -> None:
    """Fail the fit unless the search converged with its leading parameters, `names`, finite.

    On real data the `optional` ones are dropped if they run off.
    """
    if optimum.settled and optimum.value <= -1e-6:
        return
    if optimum.value > -1e-6:  # every outcome is predicted with certainty
        gone = np.ones(optimum.theta.size, dtype=np.bool_)
    else:
        gone = optimum.drifting if optimum.converged else np.abs(optimum.theta) > 50
    if running := [name for name, runs_off in zip(names, gone, strict=False) if runs_off]:
        spare = [name for name in running if name in optional and optimum.value <= -1e-6]
        raise Separated(running, None, spare)
    if not optimum.converged:
        raise FitError(Status.NOT_CONVERGED, "The search for the maximum did not converge.")


def infer(
    panel: Panel,
    estimands: Estimands,
    scores: Floats,
    hessian: Floats,
    se: StandardErrors = "auto",
    held: Bools | None = None,
    **fields: Any,
) -> Fit:
    """`infer_all` for one sample. `fields` go to the Fit."""
    return only(infer_all(Samples.of(panel), estimands, scores, hessian, se, held, [fields]))


def infer_all(
    samples: Samples,
    estimands: Estimands,
    scores: Floats,
    hessians: Floats,
    se: StandardErrors,
    held: Bools | None,
    fields: Sequence[Mapping[str, Any]],
) -> list[Outcome]:
    """Each sample's Fit for estimands of an M-estimator, by the delta method, with that sample's further `fields`.

    `scores` has one unit's score in each of the samples' rows, and a Hessian is a whole sample's. Parameters
    that are `held` lie on a boundary and count as known. `hessian` and `opg` errors trust the model,
    under which the score is uncorrelated with any function of what the likelihood conditions on;
    other `direct` terms need `sandwich`. With one sample, arrays may leave out the axis over samples.
    """
    names, values, jacobian, direct = estimands
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"A covariate is called '{twice}', which is also an estimand's name. Rename it.")
    number, count, size = len(samples), len(names), scores.shape[1]
    clustered = samples.table.clusters is not None
    sandwich = samples.weighted if se == "auto" and not clustered else np.full(number, se == "sandwich" or clustered)
    influence = np.zeros((len(scores), count)) if direct is None else direct.copy()
    covariances, regular = np.zeros((number, count, count)), np.zeros(number, dtype=np.bool_)
    _delta(
        np.ascontiguousarray(scores),
        np.ascontiguousarray(hessians).reshape(number, size, size),
        np.ascontiguousarray(jacobian).reshape(number, count, size),
        np.ones((number, size), dtype=np.bool_) if held is None else ~held.reshape(number, size),
        (samples.edges, samples.mass, samples.variance_mass),
        se == "opg" and not clustered,
        sandwich,
        (influence, covariances, regular),
    )
    outcomes: list[Outcome] = []
    estimates = values.reshape(number, count).tolist()
    for b, (span, identified) in enumerate(zip(samples.spans, regular.tolist(), strict=True)):
        if identified or not count:
            covariance = spread(samples[b], influence[span]) if clustered else covariances[b]
            outcomes.append(Fit(dict(zip(names, estimates[b], strict=True)), covariance, influence[span], **fields[b]))
        else:
            outcomes.append(FitError(Status.NOT_IDENTIFIED, _NOT_IDENTIFIED))
    return outcomes


@kernel
def _delta(
    scores: Floats,
    hessians: Floats,
    jacobians: Floats,
    moving: Bools,
    samples: tuple[Ints, Floats, Floats],
    opg: bool,
    sandwich: Bools,
    results: tuple[Floats, Floats, Bools],
) -> None:
    """Adds the parameters' part to the influence, and writes each covariance and whether the information is regular."""
    (edges, mass, variance_mass), (influence, covariances, regular) = samples, results
    _, count, most = jacobians.shape
    information, factor, scales = np.zeros((most, most)), np.zeros((most, most)), np.zeros(most)
    solved, free = np.zeros((2 * count, most)), np.zeros(most, dtype=np.int64)
    for b in range(len(hessians)):
        size, rows = 0, range(edges[b], edges[b + 1])
        for j in range(most):
            free[size] = j
            size += moving[b, j]
        scale = scales[:size]
        for outer in range(1 + opg):
            for j in range(size):
                for m in range(j + 1):
                    information[j, m] = 0.0 if outer else hessians[b, free[j], free[m]]
                    for i in range(edges[b], edges[b + outer]):
                        information[j, m] -= mass[i] * scores[i, free[j]] * scores[i, free[m]]
                scale[j] = 1.0 / np.sqrt(-information[j, j])
            regular[b] = factorise(information, scale, -SINGULAR, 0.0, factor)
            if not regular[b]:
                break
            factorise(information, scale, 0.0, 0.0, factor)
            for e in range(count):
                for j in range(size):
                    solved[outer * count + e, j] = jacobians[b, e, free[j]]
                substitute(factor, scale, solved[outer * count + e])
        if not regular[b]:
            continue
        for i in rows:
            for stage in range(2):  # a sandwich takes the parameters' part into its sum, and the others add it after
                if stage != sandwich[b]:
                    for e in range(count):
                        for j in range(size):
                            influence[i, e] += scores[i, free[j]] * solved[e, j]
                for e in range(0 if stage else count):
                    for f in range(count if influence[i, e] != 0.0 else 0):
                        covariances[b, e, f] += variance_mass[i] * influence[i, e] * influence[i, f]
        for e in range(0 if sandwich[b] else count):
            for f in range(count):
                for j in range(size):
                    covariances[b, e, f] += jacobians[b, e, free[j]] * solved[opg * count + f, j]
